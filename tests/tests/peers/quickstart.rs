//! The README's first command, as a user without root runs it.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use cygnet_tests::{Host, Scratch, Test, built, tests};

pub(crate) fn tests() -> Vec<Test> {
    tests!(&Host::NEEDS => it_admits_one_client_and_refuses_the_other_and_keeps_its_ca)
}

fn it_admits_one_client_and_refuses_the_other_and_keeps_its_ca() {
    // The user nobody may be unable to reach the checkout.
    let desk = Scratch::new();
    fs::set_permissions(desk.path(""), Permissions::from_mode(0o777)).unwrap();
    for binary in ["pki", "cygnetd"] {
        fs::copy(built(binary), desk.path(binary)).unwrap();
    }
    let script = desk.write("quickstart.sh", include_str!("../../../quickstart.sh"));
    let host = Host::new();
    let run = || {
        let nobody = host.program("/usr/bin/setpriv").line("--reuid 65534 --regid 65534");
        let script = nobody.line("--clear-groups /bin/bash").arg(&script);
        let script = script.env("SWANCTL_DIR", "/nonexistent").env("CDPATH", ".");
        let outcome = script.current_dir(desk.path("")).env("CYGNET_BIN_DIR", ".").succeeds();
        outcome.says("admitted alice@example.org").says("refused bob@example.org");
        outcome.says("closed the SA of bob@example.org").says("was revoked");
        desk.read("quickstart/ca/ca.key")
    };
    assert!(run() == run(), "a second run replaced the CA's key");
    desk.pki("--verify --in quickstart/alice/x509/alice.pem --cacert quickstart/ca/ca.pem")
        .succeeds();
}
