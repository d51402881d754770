//! Writers that run side by side, and are killed at any moment.

use std::collections::HashSet;
use std::thread;

use cygnet_pki::{Bundle, Crl};
use cygnet_tests::{Daemon, OPENSSL, Postgres, Test, tests};

use super::{Lab, NEEDS, URL, eventually, json, on_both_stores, pause_up_to};

pub(super) fn tests() -> Vec<Test> {
    let mut tests = on_both_stores!(
        what_was_handed_out_is_recorded,
        crl_numbers_only_rise_among_replicas_that_are_killed
    );
    tests.extend(tests!(&[NEEDS, &[Postgres::NEED]].concat() => without_its_store_the_service_calls_nobody_good));
    tests
}

fn what_was_handed_out_is_recorded(lab: Lab) {
    let lab = &lab;
    let write = |writer| {
        String::from_iter((0..5).map(|round| {
            let batch = Daemon::start(
                "pki",
                lab.ca(&format!("issue w{writer}r{round} --count 100000 -v 0")),
            );
            if round > 0 {
                batch.wait_for("END CERTIFICATE");
            }
            pause_up_to(200);
            let printed = batch.kill();
            printed[..printed.rfind("-----BEGIN").unwrap_or(0)].to_owned()
        }))
    };
    let printed = thread::scope(|scope| {
        [1, 2, 3]
            .map(|writer| scope.spawn(move || write(writer)))
            .map(|w| w.join().unwrap())
            .concat()
    });
    let recorded = HashSet::<String>::from_iter(
        lab.list("").iter().map(|row| row["serial"].as_str().unwrap().into()),
    );
    let handed_out = Bundle::decode("output", printed.into()).unwrap().certificates().unwrap();
    assert!(
        handed_out.iter().all(|certificate| recorded.contains(&certificate.serial().to_string()))
    );
    let log = json(lab.ca("log --json"));
    assert_eq!(
        log.as_array().unwrap().iter().filter(|entry| entry["action"] == "issue").count(),
        recorded.len()
    );
}

fn crl_numbers_only_rise_among_replicas_that_are_killed(lab: Lab) {
    lab.ca("issue d --count 12").succeeds();
    let mut replicas = [8080, 8081].map(|port| Some(lab.serve(port, "")));
    let fetch = |port| {
        Crl::from_der(lab.curl(&format!("http://127.0.0.1:{port}/ca.crl")).succeeds().stdout)
            .unwrap()
    };
    let mut seen = Vec::new();
    for round in 1..=6 {
        thread::scope(|scope| {
            for revoke in [round, round + 6].map(|number| lab.ca(&format!("revoke d-{number}"))) {
                scope.spawn(|| revoke.succeeds());
            }
            pause_up_to(250);
            replicas[round % 2] = None;
        });
        replicas[round % 2] = Some(lab.serve(8080 + round as u16 % 2, ""));
        for port in [8080, 8081] {
            eventually(|| {
                seen.push(fetch(port));
                seen[seen.len() - 1].entry_count() == 2 * round
            });
        }
    }
    seen.sort_by_key(|crl| crl.number().cloned());
    seen.dedup();
    assert!(
        seen.windows(2).all(|pair| pair[0].number() < pair[1].number()
            && pair[0].entry_count() < pair[1].entry_count())
    );
}

fn without_its_store_the_service_calls_nobody_good() {
    let mut lab = Lab::on_postgres();
    lab.issue("carol", "");
    let _service = lab.serve(8080, "");
    let says = |lab: &Lab, text| {
        let ask = format!(
            "ocsp -url {URL}/ocsp -CAfile ca/ca.pem -no_nonce -issuer ca/ca.pem -cert carol.crt"
        );
        eventually(|| lab.run(OPENSSL, &ask).run().text().contains(text));
    };
    says(&lab, "good");
    lab.postgres.as_mut().unwrap().stop(&lab.host);
    says(&lab, "trylater");
    lab.curl(&format!("--fail {URL}/healthz")).fails().says("503");
    lab.postgres.as_mut().unwrap().start(&lab.host);
    lab.ca("revoke carol").succeeds();
    says(&lab, "revoked");
}
