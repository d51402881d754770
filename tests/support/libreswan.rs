//! Libreswan's IKE daemon. It needs ESP in the kernel.

use crate::{Credential, Daemon, Host, Need, OPENSSL, Program, Scratch};

/// Its package conflicts with strongSwan's, so `unpack-libreswan.sh` puts it here.
const FOLDER: &str = "/var/cache/cygnet-tests/libreswan/usr/libexec/ipsec";
const CERTUTIL: &str = "/usr/bin/certutil";

/// `pluto`, with one connection called `vpn`.
pub struct Pluto {
    /// Its process and log.
    pub daemon: Daemon,
    files: Scratch,
}

impl Pluto {
    /// What a test with it needs.
    pub const NEEDS: [Need; 3] = [
        Need::Installed("/var/cache/cygnet-tests/libreswan/usr/libexec/ipsec/pluto"),
        Need::Installed(CERTUTIL),
        Need::Installed(OPENSSL),
    ];

    /// `settings` are those of the connection, in which `own` is the left end.
    pub fn start(host: &Host, ca: &Credential, own: &Credential, settings: &[&str]) -> Self {
        let files = Scratch::new();
        files.write("ca.pem", &ca.certificate);
        files.write("own.pem", [&own.certificate[..], &own.key].concat());
        files.write("secrets", "");
        files
            .openssl("pkcs12 -export -in own.pem -name own -passout pass: -out own.p12")
            .succeeds();
        files.program(CERTUTIL, "-N --empty-password -d sql:.").succeeds();
        files.program(CERTUTIL, "-A -n ca -t CT,, -i ca.pem -d sql:.").succeeds();
        files.program("/usr/bin/pk12util", "-i own.p12 -d sql:. -W").arg("").succeeds();
        let common = ["leftcert=own", "leftsendcert=always", "leftupdown=%disabled", "auto=add"];
        let lines = String::from_iter(common.iter().chain(settings).map(|it| format!(" {it}\n")));
        files.write("ipsec.conf", format!("conn vpn\n{lines}"));

        // It runs its helpers from a fixed path.
        let start = format!(
            "mount -n -t tmpfs tmpfs /usr/libexec && ln -s {FOLDER} /usr/libexec/ipsec && \
             exec {FOLDER}/pluto --nofork --stderrlog --no-dnssec --config $PWD/ipsec.conf \
             --rundir $PWD --nssdir $PWD --ipsecdir $PWD --secretsfile $PWD/secrets"
        );
        let program = host.program("/usr/bin/unshare").line("--mount /bin/sh -c").arg(start);
        let daemon = Daemon::start("pluto", program.current_dir(files.path("")));
        daemon.wait_for("listening for IKE messages");
        Self { daemon, files }
    }

    /// `whack`, talking to this daemon.
    pub fn whack(&self, line: &str) -> Program {
        self.files.program(format!("{FOLDER}/whack"), "--ctlsocket pluto.ctl").line(line)
    }
}
