//! The commands of `docs/guide.md`, as they stand there.

use cygnet_tests::{Charon, Daemon, Host, Need, Scratch, Site, Test, built, tests};

const GUIDE: &str = include_str!("../../../docs/guide.md");
const LAST_STEP: &str = "## Put someone out";

pub(crate) fn tests() -> Vec<Test> {
    let needs = [&Charon::NEEDS[..], &[Need::Installed("/usr/sbin/sysctl")]].concat();
    tests!(&needs => its_commands_connect_a_client_and_cut_it_off)
}

fn commands(text: &str) -> String {
    text.split("```sh\n").skip(1).filter_map(|rest| Some(rest.split_once("```")?.0)).collect()
}

fn its_commands_connect_a_client_and_cut_it_off() {
    let (desk, gateway, laptop) = (Scratch::new(), Host::new(), Host::new());
    gateway.connect(&laptop, "wan");
    gateway.add_addresses("wan", &["192.0.2.1/24"]);
    gateway.add_addresses("lo", &["10.1.0.1/32"]);
    laptop.add_addresses("wan", &["192.0.2.2/24"]);
    desk.write("hosts", "192.0.2.1 vpn.example.org\n");
    let (setting_up, revoking) = GUIDE.split_once(LAST_STEP).unwrap();
    let script = format!(
        "mount -n -t tmpfs tmpfs /run; mount -n --bind hosts /etc/hosts\n{}\
         echo ready; until [ -e go ]; do sleep 0.1; done\n{}echo renewed; wait",
        commands(setting_up),
        commands(revoking),
    );
    let path = format!("{}:/usr/sbin:/usr/bin", built("pki").with_file_name("").display());
    // In a PID namespace, all that the script starts ends with it.
    let shell = gateway
        .program("/usr/bin/unshare")
        .line("--mount --pid --kill-child /bin/sh -ec")
        .arg(script);
    let shell = Daemon::start(
        "the guide",
        shell.current_dir(desk.path("")).env("PATH", path).env("no_proxy", "*"),
    );
    shell.wait_for("ready");

    let site = Site::default();
    let client = Charon::start(&laptop, &site);
    let exported = String::from_utf8(desk.read("laptop/swanctl.conf")).unwrap();
    let file = desk.write(
        "laptop/swanctl.conf",
        exported.replace("addrs = vpn.example.org", "addrs = 192.0.2.1"),
    );
    client
        .swanctl("--load-all --file")
        .arg(file)
        .env("SWANCTL_DIR", desk.path("laptop"))
        .succeeds();
    client.swanctl("--initiate --child vpn --timeout 30").succeeds();
    laptop.pings("10.1.0.1");
    desk.write("go", "");
    client.daemon.wait_for("received DELETE for IKE_SA");
    client.swanctl("--initiate --child vpn --timeout 30").fails().says("AUTHENTICATION_FAILED");
    shell.wait_for("renewed");
    assert_eq!(desk.read("gateway.pem"), desk.read("gateway/x509/vpn.example.org.pem"));
}
