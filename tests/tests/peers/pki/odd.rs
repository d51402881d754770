//! Certificates in encodings that strict parsers refuse or alter, and with algorithms that we lack.

use std::fs;
use std::path::Path;

use cygnet_tests::{Program, Scratch, Test, built, tests};

use super::PEERS;

pub(super) fn tests() -> Vec<Test> {
    let mut tests =
        tests!(&[] => every_one_verifies_and_prints_its_oddity, a_version_1_crl_revokes);
    tests
        .extend(tests!(PEERS => algorithms_that_we_lack_still_print, reversed_names_are_called_so));
    tests
}

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/data/odd");

const SHOWN: &[(&str, &str)] = &[
    ("critical-false-written-out.der", "CN=leaf"),
    ("critical-true-as-01.der", "CN=leaf"),
    ("extension-uuid-oid.der", "CN=leaf"),
    ("generalized-time-2020.der", "not before Jan 01 00:00:00 2020"),
    ("issuer-as-bmp-string.der", "CN=Odd Root"),
    ("name-printable-with-at.der", "CN=a@b_c"),
    ("name-t61-latin1.der", "CN=Zoë"),
    ("name-universal-string.der", "CN=Zoë"),
    ("not-after-9999.der", "Dec 31 23:59:59 9999"),
    ("not-before-1960.der", "Jan 01 00:00:00 1960"),
    ("rdn-unsorted.der", "OU=z, CN=a"),
    ("root.der", "CA self-signed"),
    ("serial-22-bytes.der", "01:01:01:01:01:01:01:01:01:01:01:01"),
    ("serial-9a.der", "serial:    9a\n"),
    ("serial-negative.der", "85:01 (negative)"),
    ("version-1.crl", "9a: Jan 01"),
    ("version-1.der", "CN=leaf"),
];

fn pki(line: &str) -> Program {
    Program::new(built("pki")).current_dir(FOLDER).line(line)
}

fn every_one_verifies_and_prints_its_oddity() {
    assert_eq!(fs::read_dir(Path::new(FOLDER)).unwrap().count(), SHOWN.len());
    for (file, shown) in SHOWN {
        pki(&format!("--print --in {file}")).succeeds().says(shown);
        if file.ends_with(".der") {
            pki(&format!("--verify --cacert root.der --at 2027-01-01 --in {file}")).succeeds();
        }
    }
}

fn a_version_1_crl_revokes() {
    let verify = "--verify --cacert root.der --crl version-1.crl --at 2027-01-01 --in";
    pki(&format!("{verify} serial-9a.der")).fails().says("was revoked");
    pki(&format!("{verify} serial-negative.der")).succeeds();
}

fn algorithms_that_we_lack_still_print() {
    let desk = Scratch::new();
    for (options, shown, cause) in [
        (
            "ec -pkeyopt ec_paramgen_curve:brainpoolP256r1",
            "the curve 1.3.36.3.3.2.8.1.1.7",
            "curve",
        ),
        ("rsa:2048 -ripemd160", "RSA 2048 bits", "the signature algorithm 1.3.36.3.3.1.2"),
    ] {
        let make = format!("req -x509 -nodes -newkey {options}");
        desk.openssl(&format!("{make} -subj /CN=CA -keyout ca.key -out ca.crt")).succeeds();
        desk.openssl(&format!(
            "{make} -subj /CN=x -keyout x.key -out x.crt -CA ca.crt -CAkey ca.key"
        ))
        .succeeds();
        desk.pki("--print --in x.crt").succeeds().says("subject:  \"CN=x\"").says(shown);
        desk.pki("--print --json --in x.crt").succeeds();
        desk.pki("--verify --in x.crt --cacert ca.crt")
            .fails()
            .says("cannot be verified")
            .says(cause);
    }
}

fn reversed_names_are_called_so() {
    let desk = super::small_pki();
    desk.pki("--self --in ca.key --ca --dn 'CN=CA, O=Example' --out reversed.crt").succeeds();
    desk.pki("--verify --in carol.crt --cacert reversed.crt").fails().says("these parts reversed");
}
