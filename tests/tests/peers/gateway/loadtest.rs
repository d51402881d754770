//! `ipsec loadtest`, against strongSwan and against `cygnetd`.

use std::collections::HashSet;

use cygnet_pki::Bundle;
use cygnet_tests::{Charon, Credential, Daemon, Program, Terminal, Test, built, tests};
use serde_json::{Value, json};

use super::{ANY_KEY, CLOSED, GATEWAY, Lab, list_sas};

pub(super) fn tests() -> Vec<Test> {
    tests!(&Charon::NEEDS =>
        distinct_clients_get_tunnels_from_strongswan_and_leave,
        failures_are_counted_by_their_reason,
        a_test_ends_when_its_time_is_up,
        only_a_terminal_gets_a_progress_bar,
        held_clients_report_a_revocation_and_leave_on_a_signal,
    )
}

fn loadtest(lab: &Lab, ca: &Credential, flags: &str) -> Program {
    let files = &lab.client.site.files;
    files.write("ca.pem", &ca.certificate);
    files.write("ca.key", &ca.key);
    let line = format!("loadtest 192.0.2.1 --cacert ca.pem --cakey ca.key {flags}");
    lab.client.host.program(built("ipsec")).line(&line).current_dir(files.path(""))
}

fn summary(program: Program) -> (Option<i32>, Value) {
    let outcome = program.arg("--json").run();
    (outcome.code, serde_json::from_slice(&outcome.stdout).unwrap())
}

fn distinct_clients_get_tunnels_from_strongswan_and_leave() {
    let lab = Lab::new();
    let (gateway, issuer) = (lab.gateway.charon(), lab.root.intermediate("Issuing"));
    let flags = format!("--id {GATEWAY} --trust x509ca --count 20 --parallel 4 --save all.pem");
    let (code, summary) = summary(loadtest(&lab, &issuer, &flags));
    assert_eq!(
        (code, &summary["admitted"], &summary["failures"]),
        (Some(0), &json!(20), &json!({}))
    );
    // At 100 a second, the twentieth may not begin before this.
    assert!(summary["seconds"].as_f64().unwrap() >= 0.19);
    assert!(
        summary["latency_ms"]["p50"].as_f64().unwrap()
            <= summary["latency_ms"]["max"].as_f64().unwrap()
    );
    gateway.daemon.wait_for_nth(20, "established with SPIs");
    gateway.daemon.wait_for("to peer 'client20.loadtest.invalid'");
    gateway.daemon.wait_for_nth(20, "IKE_SA deleted");
    assert!(!list_sas(&gateway).text().contains("ESTABLISHED"));
    let saved =
        Bundle::open(lab.client.site.files.path("all.pem")).unwrap().certificates().unwrap();
    assert_eq!(HashSet::<_>::from_iter(saved.iter().map(|it| it.public_key().der())).len(), 20);
    loadtest(&lab, &issuer, &flags).fails().says("cannot create all.pem");
}

fn failures_are_counted_by_their_reason() {
    let lab = Lab::new();
    let (_gateway, other) = (lab.gateway.cygnetd(), Credential::root("Other", ANY_KEY));
    lab.client.site.files.write("other.pem", &other.certificate);
    for (ca, flags, why) in [
        (&other, "--trust x509ca", "AUTHENTICATION_FAILED"),
        (&lab.root, "--trust other.pem", "CN=Root"),
        (&lab.root, "--remote-ts 10.9.0.0/16", "TS_UNACCEPTABLE"),
    ] {
        loadtest(&lab, ca, &format!("--id {GATEWAY} --count 3 {flags}"))
            .fails()
            .says("0 of 3 clients got in")
            .says("3 failed: ")
            .says(why);
    }
    lab.client.site.ipsec("loadtest --cacert ca.pem --cakey ca.key").fails().says("<GATEWAY>");
}

fn a_test_ends_when_its_time_is_up() {
    let lab = Lab::new();
    let (code, summary) =
        summary(loadtest(&lab, &lab.root, "--count 10 --parallel 2 --rate 1000 --time 2s"));
    assert_eq!(
        (code, &summary["failures"], &summary["not_begun"]),
        (Some(1), &json!({"the time was up": 2}), &json!(8))
    );
}

fn only_a_terminal_gets_a_progress_bar() {
    let lab = Lab::new();
    let _gateway = lab.gateway.cygnetd();
    let test = || {
        loadtest(&lab, &lab.root, &format!("--id {GATEWAY} --count 10 --rate 20"))
            .env("TERM", "xterm")
    };
    let (status, screen) = Terminal::start(test()).finish();
    assert!(status == Some(0) && screen.contains('█') && screen.contains("/10, "), "{screen}");
    assert!(!test().succeeds().says("10 of 10").stderr.contains("/10, "));
}

fn held_clients_report_a_revocation_and_leave_on_a_signal() {
    let mut lab = Lab::new();
    lab.gateway.site.add_crl(&lab.root, &[]);
    let gateway = lab.gateway.cygnetd();
    let held = |flags| {
        let crowd = Daemon::start(
            "loadtest",
            loadtest(&lab, &lab.root, &format!("--id {GATEWAY} --hold 10m --rate 1000 {flags}")),
        );
        crowd.wait_for("login time");
        crowd
    };
    let (mut many, one) =
        (held("--count 200"), held("--count 1 --first 777 --childless --save one.pem"));
    let revoked =
        Credential { certificate: lab.client.site.files.read("one.pem"), ..lab.root.clone() };
    lab.gateway.site.add_crl(&lab.root, &[&revoked]);
    one.wait_for("client777.loadtest.invalid: deleted by the peer");
    many.stop();
    gateway.wait_for_nth(201, CLOSED);
    assert_eq!(many.lines_with("delet"), [""; 0]);
}
