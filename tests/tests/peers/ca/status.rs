//! The chain, the CRL and OCSP over HTTP.

use std::thread;
use std::time::{Duration, Instant};

use cygnet_tests::{Daemon, OPENSSL, Postgres, Program, Test, tests};

use super::{Lab, NEEDS, URL, eventually, on_both_stores};

pub(super) fn tests() -> Vec<Test> {
    let mut tests = on_both_stores!(
        ocsp_follows_the_store,
        a_client_can_wait_for_the_next_crl,
        only_the_public_routes_exist
    );
    tests.extend(tests!(NEEDS =>
        a_compromised_service_key_is_not_certified_again,
        an_unknown_serial_is_good_as_soon_as_it_is_recorded,
    ));
    tests.extend(tests!(&[NEEDS, &[Postgres::NEED]].concat() =>
        a_store_that_goes_back_makes_nothing_good,
        a_store_in_trouble_shows_in_ocsp_and_the_health_check,
    ));
    tests
}

const PSQL: &str = "/usr/bin/psql";

impl Lab {
    fn sql(&self, statements: &str) -> Program {
        self.run(PSQL, &format!("-v ON_ERROR_STOP=1 {} -c", Postgres::URL)).arg(statements)
    }
}

fn a_compromised_service_key_is_not_certified_again() {
    let lab = Lab::new();
    lab.serve(8080, "").stop();
    let responder = lab.list("--all").into_iter().find(|it| it["name"] == "OCSP responder");
    let serial = responder.unwrap()["serial"].take();
    let revoke = format!("revoke {} --reason key-compromise", serial.as_str().unwrap());
    lab.ca(&revoke).succeeds().says("replace its file");
    lab.ca("serve --listen 127.0.0.1:8080").fails().says("OCSP responder was revoked as compro");
    lab.desk.write("ca/ocsp.key", lab.desk.pki("--gen --type ecdsa").succeeds().stdout);
    let _service = lab.serve(8080, "");
    lab.ocsp(8080, "-serial 1").says("unknown");
}

fn an_unknown_serial_is_good_as_soon_as_it_is_recorded() {
    let lab = Lab::new();
    let _service = lab.serve(8080, "");
    lab.ocsp(8080, "-no_nonce -serial 9").says("9: unknown");
    // An import would count as a change of status, which issuing does not.
    let record = "INSERT INTO certificates (serial, name, name_key, profile, not_after, recorded) \
        VALUES (x'09', 'a', 'a', 'client', 4000000000, 0)";
    let script = "import sqlite3, sys; db = sqlite3.connect('ca/ca.db'); db.execute(sys.argv[1]); db.commit()";
    lab.desk.program("/usr/bin/python3", "-c").arg(script).arg(record).succeeds();
    lab.ocsp(8080, "-no_nonce -serial 9").says("9: good");
}

fn a_store_that_goes_back_makes_nothing_good() {
    let lab = Lab::on_postgres();
    lab.issue("carol", "");
    lab.issue("dave", "");
    lab.ca("revoke carol").succeeds();
    let service = lab.serve(8080, "");
    lab.sql(
        "DELETE FROM certificates WHERE profile = 'client'; UPDATE authority SET generation = 0",
    )
    .succeeds();
    service.wait_for("gone back in time");
    lab.ocsp(8080, "-cert carol.crt -cert dave.crt")
        .says("carol.crt: revoked")
        .says("dave.crt: unknown");
}

fn a_store_in_trouble_shows_in_ocsp_and_the_health_check() {
    let lab = Lab::on_postgres();
    lab.issue("carol", "");
    let _service = lab.serve(8080, "");
    let health = || lab.curl(&format!("{URL}/healthz")).succeeds().text();
    lab.sql("ALTER TABLE crl ADD CONSTRAINT never CHECK (false) NOT VALID").succeeds();
    lab.ca("revoke carol").succeeds();
    eventually(|| health().contains("cannot be brought up to date"));
    lab.sql("ALTER TABLE crl DROP CONSTRAINT never").succeeds();
    eventually(|| health() == "ok\n");

    let _lock = Daemon::start("psql", lab.sql("LOCK authority, certificates; SELECT pg_sleep(50)"));
    eventually(|| health().contains("cannot be reached"));
    let ask = format!("ocsp -url {URL}/ocsp -issuer ca/ca.pem -cert carol.crt");
    lab.run(OPENSSL, &ask).run().says("trylater");
}

fn ocsp_follows_the_store(lab: Lab) {
    lab.issue("carol", "");
    let _service = lab.serve(8080, "");
    lab.issue("dave", "");
    for form in ["", "-no_nonce"] {
        let answer =
            lab.ocsp(8080, &format!("{form} -cert carol.crt -sha256 -cert dave.crt -serial 0x9a"));
        answer.says("carol.crt: good").says("dave.crt: good").says("0x9a: unknown");
        assert!(!answer.stderr.contains("no nonce"));
    }
    // The same serial number under another issuer.
    let serial = lab.shown("carol.crt")["serial"].as_str().unwrap().replace(':', "");
    let mixed = format!(
        "ocsp -url {URL}/ocsp -noverify -issuer ca/ca.pem -cert dave.crt -issuer dave.crt -serial 0x{serial}"
    );
    lab.run(OPENSSL, &mixed).run().says(&format!("{serial}: unknown"));
    lab.ocsp(8080, "-no_nonce -cert carol.crt -reqout request").says(": good");
    lab.ca("revoke carol --reason key-compromise").succeeds();
    thread::sleep(Duration::from_secs(1));
    lab.ocsp(8080, "-no_nonce -cert carol.crt").says("keyCompromise");

    let base64 = lab.desk.openssl("base64 -A -in request").succeeds().text();
    for path in [base64.replace('/', "%2F").replace('+', "%2B").replace('=', "%3D"), base64] {
        lab.curl(&format!("--path-as-is {URL}/ocsp/{path} -o answer")).succeeds();
        let read =
            "ocsp -respin answer -CAfile ca/ca.pem -issuer ca/ca.pem -cert carol.crt -no_nonce";
        lab.desk.openssl(read).succeeds().says("carol.crt: revoked");
    }
    lab.run(OPENSSL, &format!("ocsp -url {URL}/ocsp -issuer dave.crt -serial 1"))
        .run()
        .says("unauthorized");
    assert_eq!(
        lab.curl(&format!("{URL}/ocsp --data junk")).succeeds().stdout,
        [0x30, 3, 0x0a, 1, 1]
    );
}

fn a_client_can_wait_for_the_next_crl(lab: Lab) {
    lab.issue("carol", "");
    let _service = lab.serve(8080, "");
    let get = |flags: &str| {
        lab.curl(&format!("{URL}/ca.crl -o ca.crl --write-out %{{http_code}}:%header{{preference-applied}} {flags}")).succeeds().text()
    };
    assert_eq!(get("--etag-save tag"), "200:");
    assert_eq!(get("--etag-compare tag"), "304:");
    assert_eq!(get("--etag-compare tag -H Prefer:wait=1"), "304:wait=1");
    thread::scope(|scope| {
        let waiting =
            scope.spawn(|| get("--etag-compare tag -H 'Prefer: respond-async, wait=999'"));
        lab.ca("revoke carol").succeeds();
        let revoked = Instant::now();
        assert_eq!(waiting.join().unwrap(), "200:wait=50");
        assert!(revoked.elapsed() < Duration::from_secs(1), "it took {:?}", revoked.elapsed());
    });
    lab.desk
        .openssl("verify -CAfile ca/ca.pem -crl_check -CRLfile ca.crl carol.crt")
        .fails()
        .says("revoked");
}

fn only_the_public_routes_exist(lab: Lab) {
    let mut service = lab.serve(8080, "");
    assert_eq!(
        lab.curl("https://localhost:8080/ca.pem").succeeds().stdout,
        lab.desk.read("ca/ca.pem")
    );
    lab.curl(&format!("--fail {URL}/healthz")).succeeds();
    lab.curl(&format!("{URL}/ca.crl {URL}/metrics"))
        .succeeds()
        .says("service=\"crl\",outcome=\"sent\"} 1");
    lab.desk.write("large", vec![0; (16 << 10) + 1]);
    for (request, status) in [
        ("/ca.key", "404"),
        ("/../ca.db --path-as-is", "404"),
        ("/revoke --data carol", "404"),
        ("/ca.crl -X DELETE", "405"),
        ("/ocsp -X DELETE", "405"),
        ("/ocspx", "404"),
        ("/.well-known/est/cacerts", "403"),
        ("/scep?operation=PKIOperation --data junk", "400"),
        ("/ocsp --data-binary @large", "413"),
    ] {
        assert_eq!(
            lab.curl(&format!("-o /dev/null --write-out %{{http_code}} {URL}{request}"))
                .run()
                .text(),
            status,
            "{request}"
        );
    }
    service.stop();
    let _again = lab.serve(8080, "");
    assert_eq!(lab.list("--all").len(), 3, "the service keeps its certificates");
}
