//! Each way to install, and the CA's systemd unit. The gateway's unit is tried with its logs.

use std::fs;
use std::os::unix::net::UnixDatagram;

use cygnet_tests::{Daemon, Host, Need, PATIENCE, Program, Scratch, Test, built, tests};

pub(crate) fn tests() -> Vec<Test> {
    let programs = ["/usr/bin/curl", "/usr/bin/dpkg-shlibdeps"].map(Need::Installed);
    tests!(&[&Host::NEEDS[..], &programs].concat() =>
        the_package_installs_and_runs_the_quickstart,
        cargo_installs_all_programs,
        the_cas_unit_serves_port_80_without_root,
    )
}

const README: &str = include_str!("../../../README.md");

/// In a PID namespace, no package's script reaches the daemons of other tests.
fn trial(desk: &Scratch, way: &str) -> Program {
    let script = "packaging/try-install.sh";
    assert!(README.contains(script));
    desk.program("/usr/bin/unshare", "--pid --kill-child --mount-proc")
        .arg(format!("{}/../{script}", env!("CARGO_MANIFEST_DIR")))
        .line(way)
        .env("CARGO_TARGET_DIR", desk.path(""))
        .patience(5 * PATIENCE)
}

fn the_package_installs_and_runs_the_quickstart() {
    let desk = Scratch::new();
    let trial = trial(&desk, "deb")
        .env("CYGNET_BIN_DIR", built("pki").with_file_name(""))
        .env("DPKG_DEB_COMPRESSOR_TYPE", "none");
    let outcome = trial.succeeds();
    outcome.says("admitted alice@example.org").says("closed the SA of bob@example.org");
    outcome.says("a purge of strongswan-starter deletes").says("precious");
}

/// It takes over what was compiled for the tests. `.ci/run` tries `--git`, which needs a commit.
fn cargo_installs_all_programs() {
    let script = include_str!("../../../packaging/try-install.sh");
    let commands = Vec::from_iter(README.split('`').filter(|it| it.contains("cargo install")));
    assert_eq!(commands.len(), 2);
    for command in commands {
        assert!(
            script
                .replace("\\\n        ", "")
                .contains(&command.replace("URL", "\"file://$repository\"")),
            "{command}"
        );
    }
    let (desk, pki) = (Scratch::new(), built("pki"));
    let trial = trial(&desk, "path --debug --offline")
        .env("CARGO_BUILD_BUILD_DIR", pki.ancestors().nth(2).unwrap());
    trial.succeeds().says("admitted alice@example.org").says("closed the SA of bob@example.org");
}

fn the_cas_unit_serves_port_80_without_root() {
    let unit = include_str!("../../../packaging/cygnet-ca.service");
    let setting =
        |key| unit.lines().find_map(|it| it.strip_prefix(key)?.strip_prefix('=')).unwrap();
    let (desk, host) = (Scratch::new(), Host::new());
    let password = setting("LoadCredential");
    desk.write(password, "example-password\n");
    desk.pki(&format!("ca init --dir ca --type ecdsa --dn CN=CA --password-file {password}"))
        .succeeds();
    fs::copy(built("pki"), desk.path("pki")).unwrap();
    let systemd = UnixDatagram::bind(desk.path("notify")).unwrap();
    desk.program("/bin/chown", "-R 65534 .").succeeds();

    let capabilities = |key| setting(key).replace("CAP_", "+").replace(' ', ",").to_lowercase();
    let (ambient, bound) =
        (capabilities("AmbientCapabilities"), capabilities("CapabilityBoundingSet"));
    let command = setting("ExecStart")
        .replace("/usr/bin", ".")
        .replace(&format!("/var/lib/{}", setting("StateDirectory")), "ca")
        .replace("%d", ".");
    let service = host.program("/usr/bin/setpriv").current_dir(desk.path("")).line(&format!(
        "--reuid 65534 --regid 65534 --clear-groups --pdeathsig KILL --no-new-privs \
         --inh-caps {ambient} --ambient-caps {ambient} --bounding-set -all,{bound} {command}"
    ));
    let mut service = Daemon::start("the unit", service.env("NOTIFY_SOCKET", desk.path("notify")));
    let mut heard = [0; 7];
    systemd.set_read_timeout(Some(PATIENCE)).and_then(|()| systemd.recv(&mut heard)).unwrap();
    assert_eq!((setting("Type"), &heard), ("notify", b"READY=1"));
    host.program("/usr/bin/curl")
        .line("-sf --noproxy * http://127.0.0.1/healthz")
        .succeeds()
        .says("ok");
    service.stop();
}
