//! The course of a session: recorded, mutual, repeated or too slow.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use cygnet_tests::{Daemon, OPENSSL, Test, tests};
use serde_json::json;

use super::{
    BY_KEY, BY_PASSWORD, Lab, NO_RULE, has_heard_the_password, needs, recorded, recorded_server,
    verdict,
};

pub(super) fn tests() -> Vec<Test> {
    tests!(&needs() =>
        our_client_completes_against_the_recorded_server,
        our_server_completes_against_the_recorded_client,
        mutual_assessment_judges_the_server_too,
        a_client_that_stays_is_assessed_under_the_new_policy,
        a_silent_or_trickling_peer_times_out,
        a_client_that_talks_but_does_not_log_in_is_dropped,
    )
}

fn our_client_completes_against_the_recorded_server() {
    let lab = Lab::new();
    for version in ["-tls1_2", "-tls1_3"] {
        let server = recorded_server(&lab, version);
        let outcome = lab.client(&format!("{BY_PASSWORD} --json")).succeeds();
        assert_eq!(
            verdict(&outcome),
            json!({"assessment": "don't know", "recommendation": "allowed", "reasons": [], "remediation": [], "server": null})
        );
        assert!(has_heard_the_password(&lab, server));
    }
}

fn our_server_completes_against_the_recorded_client() {
    let lab = Lab::new();
    let server = lab.server("minimum_version = Debian 13\n", "--users users");
    for (nth, version) in (1..).zip(["-tls1_2", "-tls1_3"]) {
        let client = |input: &[u8]| {
            lab.program(OPENSSL, &format!("s_client -quiet {version} -connect 127.0.0.1:271"))
                .stdin(input)
                .run()
        };
        client(&recorded("client")).says("upgrade to Debian 13.0");
        assert!(server.wait_for_nth(nth, "denied \"carol\"").contains(
            "(Debian 12 x86_64 device 00112233445566778899aabbccddeeff): non-compliant major"
        ));
        // A length of 4 GiB draws Invalid Parameter, and the close lets OpenSSL end.
        let oversized = [0, 0, 0, 0, 0, 0, 0, 7, 255, 255, 255, 255, 0, 0, 0, 0];
        assert_eq!(
            client(&oversized).stdout[16..],
            [&[0, 0, 0, 0, 0, 0, 0, 6][..], &oversized].concat()
        );
    }
}

fn mutual_assessment_judges_the_server_too() {
    let lab = Lab::new();
    let server = lab.server(NO_RULE, "--cacert ca.pem");
    lab.client(&format!("{BY_KEY} --mutual")).fails().says("does not offer mutual");
    drop(server);
    let server = lab.server("required_packages = openssl", "--cacert ca.pem --mutual");
    lab.client(BY_KEY).succeeds();
    lab.client(&format!("{BY_KEY} -m")).succeeds().says("the server (");
    lab.desk.write("ours", "forbidden_packages = openssl");
    let outcome = lab.client(&format!("{BY_KEY} --mutual --policy ours --json")).fails();
    assert_eq!(
        (
            outcome.code,
            &verdict(&outcome)["recommendation"],
            &verdict(&outcome)["server"]["remediation"]
        ),
        (Some(3), &json!("allowed"), &json!(["remove openssl"]))
    );
    server.wait_for("finds this host denied");
}

fn a_client_that_stays_is_assessed_under_the_new_policy() {
    let lab = Lab::new();
    let mut server = lab.server(NO_RULE, "--users users");
    let client = Daemon::start("pt-tls-client", lab.client(&format!("{BY_PASSWORD} --stay 600")));
    server.wait_for("allowed");
    for (policy, logged) in [
        ("forbidden_package = openssl", "policy:1: unknown key"),
        ("# nothing", "policy:1: it is empty"),
        ("forbidden_packages = openssl", "denied"),
    ] {
        lab.desk.write("policy", policy);
        server.hang_up();
        server.wait_for(logged);
    }
    server.stop();
    client.wait_for("recommendation: denied");
}

fn a_silent_or_trickling_peer_times_out() {
    let lab = Lab::new();
    let server = lab.server(NO_RULE, "--users users --timeout 1");
    let mut trickler = lab.host.enter(|| TcpStream::connect("127.0.0.1:271").unwrap());
    // A TLS record that is never whole.
    let bytes = [22, 3, 1, 60, 0].into_iter().chain([0; 600]);
    let sent = bytes
        .take_while(|&byte| trickler.write_all(&[byte]).is_ok())
        .inspect(|_| std::thread::sleep(std::time::Duration::from_millis(100)))
        .count();
    assert!(sent < 600 && trickler.read(&mut [0]).unwrap_or(0) == 0);
    lab.program(OPENSSL, "s_client -quiet -connect 127.0.0.1:271").run();
    server.wait_for_nth(2, "no whole message within 1 s");
    let _deaf = lab.host.enter(|| TcpListener::bind("127.0.0.1:272").unwrap());
    assert_eq!(
        lab.client("--port 272 --timeout 1").fails().says("no whole message within 1 s").code,
        Some(1)
    );
}

fn a_client_that_talks_but_does_not_log_in_is_dropped() {
    let lab = Lab::new();
    let server = lab.server(NO_RULE, "--users users --timeout 2");
    // The reserved error, which is ignored in any state.
    lab.desk.write("ping", [0u32, 8, 24, 0, 0, 0].map(u32::to_be_bytes).concat());
    let script = format!(
        "for n in $(seq 50); do cat ping || break; sleep 0.1; done | {OPENSSL} s_client -quiet -connect 127.0.0.1:271"
    );
    lab.program("/bin/sh", "-c").arg(script).run();
    assert!(server.wait_for("failed").contains("has not logged in within the time allowed"));
}
