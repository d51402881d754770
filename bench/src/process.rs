//! One whole process of `pki`, with P-256 keys.

use std::ffi::OsStr;
use std::time::Instant;

use cygnet_tests::{Credential, OPENSSL, STRONGSWAN_PKI, Scratch, built};

use crate::measure::median;

/// The programs take turns, so that a busy moment of the machine falls on all of them.
const ROUNDS: usize = 9;
const RUNS: usize = 15;

/// The task, `pki`'s line and words in its answer, and then OpenSSL's.
const TASKS: [(&str, [&str; 2], [&str; 2]); 3] = [
    (
        "Issue",
        [
            "--issue --type pkcs10 --in leaf.csr --cacert ca.pem --cakey ca.key --outform pem",
            "BEGIN CERTIFICATE",
        ],
        ["x509 -req -in leaf.csr -CA ca.pem -CAkey ca.key", "BEGIN CERTIFICATE"],
    ),
    (
        "Verify",
        ["--verify --in leaf.pem --cacert ca.pem", "trusted"],
        ["verify -CAfile ca.pem leaf.pem", "OK"],
    ),
    (
        "Print",
        ["--print --in leaf.pem", "CN=leaf"],
        ["x509 -in leaf.pem -noout -text", "CN = leaf"],
    ),
];

pub(crate) fn run() {
    let (desk, ca) = (Scratch::new(), Credential::root("Root", Credential::ANY_KEY));
    let leaf = ca.leaf("leaf.example.org", Credential::ANY_KEY);
    for (name, one) in [("ca", &ca), ("leaf", &leaf)] {
        desk.write(&format!("{name}.pem"), &one.certificate);
        desk.write(&format!("{name}.key"), &one.key);
    }
    desk.pki("--req --in leaf.key --dn CN=leaf --outform pem --out leaf.csr").succeeds();
    println!(
        "| Task | Cygnet | strongSwan | OpenSSL | Ratio to the better |\n| --- | --- | --- | --- | --- |"
    );
    for (task, pki, openssl) in TASKS {
        let programs =
            [(built("pki"), pki), (STRONGSWAN_PKI.into(), pki), (OPENSSL.into(), openssl)];
        let rounds = [(); ROUNDS].map(|()| {
            programs.each_ref().map(|(program, task)| milliseconds(&desk, program, *task))
        });
        let [ours, theirs @ ..] =
            [0, 1, 2].map(|index| median(rounds.iter().map(|round| round[index])));
        let ratio = theirs[0].min(theirs[1]) / ours;
        println!(
            "| {task} | {ours:.1} ms | {:.1} ms | {:.1} ms | {ratio:.1} |",
            theirs[0], theirs[1]
        );
    }
    println!(
        "| `/bin/true`, for scale | {:.1} ms | | | |",
        milliseconds(&desk, "/bin/true", ["", ""])
    );
}

fn milliseconds(desk: &Scratch, program: impl AsRef<OsStr>, [line, expected]: [&str; 2]) -> f64 {
    median((0..RUNS).map(|_| {
        let (program, start) = (desk.program(&program, line), Instant::now());
        let outcome = program.succeeds();
        let time = start.elapsed();
        outcome.says(expected);
        time.as_secs_f64() * 1e3
    }))
}
