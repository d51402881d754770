//! Who is let in, and which server is believed.

use std::time::Instant;

use cygnet_tests::{Credential, Daemon, OPENSSL, SoftHsm, Test, WebServer, tests};

use super::{
    ANY_KEY, BY_KEY, BY_PASSWORD, Lab, NO_RULE, has_heard_the_password, needs, recorded,
    recorded_server,
};

pub(super) fn tests() -> Vec<Test> {
    tests!(&needs() =>
        each_way_to_authenticate_works,
        a_client_that_is_not_trusted_is_not_assessed,
        without_a_ca_a_certificate_counts_for_nothing_and_a_guess_takes_a_second,
        an_untrusted_server_never_hears_the_password,
        a_wildcard_does_not_name_a_server,
        a_removed_user_gets_no_verdict_and_keeps_none,
        a_client_that_stays_is_dropped_when_it_is_revoked,
    )
}

fn each_way_to_authenticate_works() {
    let lab = Lab::new();
    let server = lab.server(NO_RULE, "--cacert ca.pem --users users");
    let sales = lab.root.intermediate("Sales");
    lab.hold("sales", &sales);
    lab.hold("dave", &sales.leaf("dave@example.org", "--type rsa --size 2048"));
    lab.desk.write("secret", "example-password\n");
    lab.desk.write("flags", "# As strongSwan's.\n--cert carol.pem\n--key carol.key --quiet\n");
    for (nth, (flags, who)) in (1..).zip([
        (BY_KEY, "CN=carol@example.org"),
        ("-x dave.pem -x sales.pem -k dave.key -t rsa -p 271 -v 2", "CN=dave@example.org"),
        ("--optionsfrom flags", "CN=carol@example.org"),
        ("-+ flags -d 1 -i carol", "CN=carol@example.org"),
        (BY_PASSWORD, "\"carol\""),
        ("-i carol --password-file secret", "\"carol\""),
        ("-i carol --password example-password", "\"carol\""),
        ("--options flags", "CN=carol@example.org"),
    ]) {
        let outcome = lab.client(flags).succeeds();
        assert_eq!(outcome.text(), "assessment:     compliant\nrecommendation: allowed\n");
        assert_eq!(outcome.stderr.is_empty(), flags.contains("flags"), "{outcome}");
        assert!(server.wait_for_nth(nth, "allowed").contains(who));
    }
    lab.client(&format!("{BY_KEY} --key-type rsa")).fails().says("--key-type asks for another");
    lab.client(&format!("{BY_PASSWORD} --key-type rsa")).fails().says("--key-type needs --key");

    let hsm = SoftHsm::new(&lab.desk);
    hsm.add_token("card").add_key("card", "01", "EC:prime256v1");
    lab.desk.write("card.pub", hsm.pki("--pub --keyid 01").succeeds().stdout);
    lab.desk
        .pki("--issue --in card.pub --cacert ca.pem --cakey ca.key --dn CN=card --out card.der")
        .succeeds();
    hsm.tool("card", "--write-object card.der --type cert --id 01").succeeds();
    hsm.with_store(lab.client("--certid 01 --keyid 0x01 --password-file pin"))
        .env("CYGNET_PKCS11_MODULE", SoftHsm::MODULE)
        .succeeds();
    server.wait_for("allowed \"CN=card\"");
}

fn a_client_that_is_not_trusted_is_not_assessed() {
    let lab = Lab::new();
    let revoked = lab.root.leaf("revoked@example.org", ANY_KEY);
    lab.hold("revoked", &revoked);
    lab.hold("foreign", &Credential::root("Other", ANY_KEY).leaf("carol@example.org", ANY_KEY));
    lab.hold("server", &lab.root.issue("web", ANY_KEY, "--flag serverAuth"));
    lab.desk.write("ca.crl", lab.root.crl(&[&revoked]));
    let mut server = lab.server(NO_RULE, "--cacert ca.pem --crl ca.crl --users users");
    for (nth, (flags, told, logged)) in (1..).zip([
        ("-x revoked.pem -k revoked.key", "neither our certificate", "was revoked on"),
        ("-x foreign.pem -k foreign.key", "neither our certificate", "CN=Other"),
        ("-x server.pem -k server.key", "neither our certificate", "clientAuth"),
        ("-i carol -s wrong", "refused the user or the password", "is wrong"),
        ("", "wants SASL (PLAIN)", "SASL mechanism error"),
    ]) {
        assert_eq!(lab.client(flags).fails().says(told).code, Some(1));
        let line = server.wait_for_nth(nth, "failed");
        assert!(line.contains(logged), "{line}");
    }
    server.stop();
    assert_eq!(server.lines_with("allowed"), [""; 0]);
    let server = lab.server(NO_RULE, "--cacert ca.pem");
    lab.client(BY_PASSWORD).fails();
    server.wait_for("it sent no certificate");
}

fn without_a_ca_a_certificate_counts_for_nothing_and_a_guess_takes_a_second() {
    let lab = Lab::new();
    let _server = lab.server(NO_RULE, "--users users");
    lab.client(BY_KEY).fails().says("wants SASL (PLAIN)");
    let began = Instant::now();
    lab.client("-i carol -s wrong").fails().says("refused the user or the password");
    assert!(began.elapsed().as_secs() >= 1);
}

fn an_untrusted_server_never_hears_the_password() {
    let lab = Lab::new();
    let (web, pointing) = (
        WebServer::start(&lab.host, &lab.root.leaf("127.0.0.1", ANY_KEY)),
        lab.root.issue("pdp", ANY_KEY, "--san 127.0.0.1 --crl http://127.0.0.1/ca.crl"),
    );
    let (plain, listed) =
        (lab.root.leaf("127.0.0.1", ANY_KEY), lab.root.leaf("127.0.0.1", ANY_KEY));
    web.publish("ca.crl", &lab.root.crl(&[&pointing]));
    lab.desk.write("ca.crl", lab.root.crl(&[&listed]));
    for (own, flags, why) in [
        (&Credential::root("Other", ANY_KEY).leaf("127.0.0.1", ANY_KEY), "", "CN=Other"),
        (&lab.root.leaf("other.example.org", ANY_KEY), "", "lacks the alternative name 127.0.0.1"),
        (&lab.root.issue("pdp", ANY_KEY, "--san 127.0.0.1 --flag clientAuth"), "", "serverAuth"),
        (&pointing, "", "was revoked on"),
        (&listed, "--crl ca.crl", "was revoked on"),
        (&plain, "--revocation strict", "CRL"),
    ] {
        lab.hold("pdp", own);
        let server = recorded_server(&lab, "-tls1_3");
        lab.client(&format!("{BY_PASSWORD} {flags}"))
            .fails()
            .says("the peer is not trusted")
            .says(why);
        assert!(!has_heard_the_password(&lab, server));
    }
}

fn a_wildcard_does_not_name_a_server() {
    let lab = Lab::new();
    lab.hold(
        "pdp",
        &lab.root.issue("pdp", ANY_KEY, "--san dns:*.example.org --san named.example.org"),
    );
    let (_server, hosts) =
        (lab.server(NO_RULE, "--users users"), "127.0.0.1 pdp.example.org named.example.org\n");
    lab.desk.write("hosts", hosts);
    let client = |name: &str| {
        lab.client_seeing(&["hosts /etc/hosts"], &format!("-c {name}.example.org {BY_PASSWORD}"))
    };
    client("named").succeeds();
    client("pdp").fails().says("only by a wildcard");
}

fn a_removed_user_gets_no_verdict_and_keeps_none() {
    let lab = Lab::new();
    let server = lab.server(NO_RULE, "--users users");
    let staying = Daemon::start("pt-tls-client", lab.client(&format!("{BY_PASSWORD} --stay 600")));
    server.wait_for("allowed");
    // This one has finished TLS, and logs in only after the reload.
    lab.desk.write("login", recorded("client"));
    let script = format!(
        "(until [ -e go ]; do sleep 0.1; done; cat login) | {OPENSSL} s_client -quiet -brief -connect 127.0.0.1:271"
    );
    let late =
        Daemon::start("openssl", lab.program("/usr/bin/timeout", "60 /bin/sh -c").arg(script));
    late.wait_for("CONNECTION ESTABLISHED");
    lab.desk.write("users", "dave:example-password\n");
    server.hang_up();
    assert!(server.wait_for_nth(3, "127.0.0.1").contains("no longer accepted"));
    lab.desk.write("go", "");
    assert!(server.wait_for_nth(4, "127.0.0.1").contains("were reloaded before it had a verdict"));
    staying.wait_for("local error");
    assert_eq!((server.lines_with("allowed").len(), staying.lines_with("allowed").len()), (1, 0));
}

fn a_client_that_stays_is_dropped_when_it_is_revoked() {
    let lab = Lab::new();
    let dave = lab.root.leaf("dave", ANY_KEY);
    lab.hold("dave", &dave);
    lab.desk.write("ca.crl", lab.root.crl(&[]));
    let server = lab.server(NO_RULE, "--cacert ca.pem --crl ca.crl");
    let staying = Daemon::start("pt-tls-client", lab.client("-x dave.pem -k dave.key --stay 600"));
    server.wait_for("allowed");
    lab.desk.write("ca.crl", lab.root.crl(&[&dave]));
    server.hang_up();
    let line = server.wait_for_nth(3, "127.0.0.1");
    assert!(line.contains("no longer accepted"), "{line}");
    staying.wait_for("local error");
}
