//! `pt-tls-client` and `pt-tls-server`: against each other, and against strongSwan's recorded
//! messages inside OpenSSL's TLS.

mod authentication;
mod collectors;
mod sessions;

use cygnet_tests::{
    Credential, Daemon, Host, Need, OPENSSL, Outcome, Program, Scratch, SoftHsm, Test, WebServer,
    built,
};
use serde_json::Value;

const ANY_KEY: &str = Credential::ANY_KEY;
const BY_KEY: &str = "--cert carol.pem --key carol.key";
const BY_PASSWORD: &str = "--client carol --secret example-password";
const NO_RULE: &str = "otherwise = deny";
const RPMBUILD: &str = "/usr/bin/rpmbuild";

pub(crate) fn tests() -> Vec<Test> {
    [authentication::tests, collectors::tests, sessions::tests]
        .into_iter()
        .flat_map(|tests| tests())
        .collect()
}

fn needs() -> Vec<Need> {
    let programs = [Need::Installed(OPENSSL), Need::Installed(RPMBUILD), WebServer::NEED];
    [&Host::NEEDS[..], &SoftHsm::NEEDS, &programs].concat()
}

struct Lab {
    host: Host,
    desk: Scratch,
    root: Credential,
}

impl Lab {
    fn new() -> Self {
        let lab = Self {
            host: Host::new(),
            desk: Scratch::new(),
            root: Credential::root("Root", ANY_KEY),
        };
        lab.hold("ca", &lab.root);
        lab.hold("pdp", &lab.root.leaf("127.0.0.1", ANY_KEY));
        lab.hold("carol", &lab.root.leaf("carol@example.org", ANY_KEY));
        lab.desk.write("users", "carol:example-password\n");
        lab
    }

    fn hold(&self, name: &str, credential: &Credential) {
        self.desk.write(&format!("{name}.pem"), &credential.certificate);
        self.desk.write(&format!("{name}.key"), &credential.key);
    }

    fn program(&self, path: impl AsRef<std::ffi::OsStr>, line: &str) -> Program {
        self.host
            .program(path)
            .current_dir(self.desk.path(""))
            .env("HOME", self.desk.path(""))
            .env("no_proxy", "*")
            .line(line)
    }

    fn server(&self, policy: &str, flags: &str) -> Daemon {
        self.desk.write("policy", policy);
        let line =
            format!("--listen 127.0.0.1:271 --cert pdp.pem --key pdp.key --policy policy {flags}");
        let server = Daemon::start("pt-tls-server", self.program(built("pt-tls-server"), &line));
        server.wait_for("listening");
        server
    }

    fn client(&self, flags: &str) -> Program {
        self.program(built("pt-tls-client"), &format!("--connect 127.0.0.1 --cert ca.pem {flags}"))
    }

    /// A client for which alone the first path of each pair takes the place of the second.
    fn client_seeing(&self, pairs: &[&str], flags: &str) -> Program {
        let mounts = String::from_iter(pairs.iter().map(|it| format!("mount -n --bind {it} && ")));
        self.program("/usr/bin/unshare", "--mount /bin/sh -c")
            .arg(format!("{mounts}exec \"$0\" --connect 127.0.0.1 --cert ca.pem {flags}"))
            .arg(built("pt-tls-client"))
    }
}

fn verdict(outcome: &Outcome) -> Value {
    serde_json::from_slice(&outcome.stdout).unwrap_or_else(|_| panic!("{outcome}"))
}

/// The messages of one end of the recorded exchange.
fn recorded(sender: &str) -> Vec<u8> {
    let lines = include_str!("../../../data/pt-tls-exchange.txt")
        .lines()
        .filter_map(|line| line.strip_prefix(sender));
    lines.flat_map(|line| cygnet_pki::parse_hex(line.trim()).unwrap()).collect()
}

/// OpenSSL's server, which sends the recorded half to one client and logs what that sends.
fn recorded_server(lab: &Lab, version: &str) -> Daemon {
    lab.desk.write("half", recorded("server"));
    let pipeline = format!(
        "exec {OPENSSL} s_server -quiet -naccept 1 {version} -accept 127.0.0.1:271 -cert pdp.pem -key pdp.key <>fifo >heard"
    );
    let server = Daemon::start(
        "openssl",
        lab.program("/bin/sh", "-c")
            .arg(format!("rm -f fifo; mkfifo fifo; exec 3<>fifo; cat half >&3; {pipeline}")),
    );
    while !lab.program("/bin/ss", "-Hltn sport = 271").succeeds().text().contains("LISTEN") {
        assert_eq!(server.lines_with(""), [""; 0]);
    }
    server
}

fn has_heard_the_password(lab: &Lab, server: Daemon) -> bool {
    server.wait_for_end();
    lab.desk.read("heard").windows(16).any(|it| it == b"example-password")
}
