//! What strongSwan 5.9.8 lacks: ML-DSA, JSON, bundles, Unicode, more DNS keys.

use cygnet_tests::{Scratch, Test, tests};
use serde_json::{Value, json};

use super::{AS_CA, PEERS, small_pki};

pub(super) fn tests() -> Vec<Test> {
    let mut tests = tests!(&[] =>
        ml_dsa_serves_a_whole_pki,
        a_bundle_is_shown_whole_as_text_and_as_json,
        names_print_as_unicode_and_cannot_steer_a_terminal,
        a_verdict_in_json_names_the_certificate_at_fault,
        dns_keys_are_those_of_the_rfcs,
        flags_replace_or_change_those_of_a_request,
        a_request_cannot_make_itself_a_ca,
    );
    tests.extend(tests!(PEERS => safe_primes_are_safe));
    tests
}

fn json_of(desk: &Scratch, line: &str) -> Value {
    serde_json::from_slice(&desk.pki(line).run().stdout).unwrap()
}

fn ml_dsa_serves_a_whole_pki() {
    // FIPS 204 table 2, and the last arc of each OID in RFC 9881.
    for (set, key_len, arc) in [(44, 1312, 17), (65, 1952, 18), (87, 2592, 19)] {
        let desk = Scratch::new();
        for line in [
            &format!("--gen --type mldsa{set} --out ca.key"),
            &format!("--gen --type ml-dsa-{set} --outform pem --out carol.key"),
            "--self --in ca.key --ca --dn CN=CA --out ca.crt",
            "--req --in carol.key --dn CN=carol --out carol.req",
            &format!("--issue {AS_CA} --in carol.req --out carol.crt"),
            &format!("--signcrl {AS_CA} --out ca.crl"),
        ] {
            desk.pki(line).succeeds();
        }
        let verify = "--verify --cacert ca.crt --crl ca.crl --revocation strict";
        let mut certificate = desk.read("carol.crt");
        desk.pki(verify).stdin(certificate.clone()).succeeds();
        *certificate.last_mut().unwrap() ^= 1;
        desk.pki(verify).stdin(certificate).fails().says("bad signature");

        let algorithm = [0x30, 11, 6, 9, 0x60, 0x86, 0x48, 1, 0x65, 3, 4, 3, arc];
        let public = desk.pki("--pub --in carol.crt").succeeds().stdout;
        assert_eq!((&public[4..17], public.len()), (&algorithm[..], 22 + key_len));
        let seed_only = [&[0x30, 52, 2, 1, 0], &algorithm[..], &[4, 34, 0x80, 32]].concat();
        assert!(desk.read("ca.key").starts_with(&seed_only));
    }
}

fn a_bundle_is_shown_whole_as_text_and_as_json() {
    let desk = small_pki();
    let dates = "-F 2030-01-01 -T 2031-01-01";
    let bundle = [
        format!("--issue {AS_CA} --in carol.key --dn CN=a -a dns:192.0.2.1 -e serverAuth {dates}"),
        format!("--signcrl {AS_CA} --reason superseded --date 86400 --serial 9a"),
        "--req --in carol.key --dn CN=b --password hush".into(),
        "--acert --in carol.crt -c ca.crt -k ca.key --group sales".into(),
        "--gen --type ed448".into(),
        "--pub --in ca.key".into(),
    ];
    desk.write("all", bundle.map(|line| desk.pki(&line).line("-f pem").succeeds().stdout).concat());
    let text = desk.pki("--print --in all").succeeds().text();
    assert!(text.split("\n\n").count() == 6 && !text.contains("hush"), "{text}");

    let all = json_of(&desk, "--print --json --in all");
    for (pointer, expected) in [
        ("/0/type", json!("certificate")),
        ("/0/not_after", json!("2031-01-01T00:00:00Z")),
        ("/0/extensions/alt_names", json!(["dns:192.0.2.1"])),
        ("/0/extensions/extended_key_usage", json!(["serverAuth"])),
        (
            "/1/revoked",
            json!([{"serial": "9a", "date": "1970-01-02T00:00:00Z", "reason": "superseded"}]),
        ),
        ("/2/has_challenge", json!(true)),
        ("/3/holder_serial", json!("9a")),
        ("/3/groups", json!(["sales"])),
        ("/4/key/algorithm", json!("ED448")),
        ("/5/type", json!("public_key")),
    ] {
        assert_eq!(all.pointer(pointer), Some(&expected), "{pointer}");
    }
}

fn names_print_as_unicode_and_cannot_steer_a_terminal() {
    let desk = small_pki();
    let hostile = "\u{1b}[2J\n\u{9b}\u{202e}x";
    desk.pki("--self --in ca.key --out x.crt --dn")
        .arg(format!("L=Zürich, CN={hostile}"))
        .succeeds();
    desk.pki("--acert --in x.crt -c ca.crt -k ca.key --out x.ac --group").arg(hostile).succeeds();
    for line in ["--in x.crt", "--in x.crt --json", "--in x.ac", "--in x.ac --json"] {
        let shown = desk.pki("--print").line(line).succeeds().says("L=Zürich").text();
        assert!(
            !shown.contains(['\u{1b}', '\u{9b}', '\u{202e}']) && !shown.contains("J\n"),
            "{shown}"
        );
    }
    assert_eq!(json_of(&desk, "--print --json --in x.ac")[0]["groups"], json!([hostile]));
}

fn a_verdict_in_json_names_the_certificate_at_fault() {
    let desk = small_pki();
    let verify = "--verify --json --in carol.crt --cacert ca.crt";
    let good = json_of(&desk, verify);
    assert_eq!((&good["trusted"], &good["unchecked"][0]["position"]), (&json!(true), &json!(0)));
    desk.pki(&format!("--signcrl {AS_CA} --cert carol.crt --out ca.crl")).succeeds();
    let bad = json_of(&desk, &format!("{verify} --crl ca.crl"));
    assert_eq!([&bad["trusted"], &bad["revoked"]], [false, true]);
    assert_eq!(bad["chain"][bad["fault"]["position"].as_u64().unwrap() as usize]["serial"], "9a");
}

fn dns_keys_are_those_of_the_rfcs() {
    let desk = Scratch::new();
    // RFC 8080 §6.1, and RFC 6605 §6.1, each seed behind the header of its key format.
    for (private, public) in [
        (
            "MC4CAQAwBQYDK2VwBCIEIDgyMjYwMzg0NjI4MDgwMTIyNjQ1MTkwMjA0MTQyMjYy",
            "l02Woi0iS8Aa25FQkUd9RMzZHJpBoRQwAQEX1SxZJA4=",
        ),
        (
            "MDECAQEEIBlOkp0PzrvsQuUbpriFCLiWbXl09s9Dv6JNbN/BLepkoAoGCCqGSM49AwEH",
            "GojIhhXUN/u4v54ZQqGSnyhWJwaubCvTmeexv7bR6edbkrSqQpF64cYbcB7wNcP+e+MAnLr+Wi9xMWyQLc8NAA==",
        ),
    ] {
        assert_eq!(desk.pki("--pub --outform dnskey").stdin(private).succeeds().text(), public);
    }
}

fn a_request_cannot_make_itself_a_ca() {
    use cygnet_pki::{KeySpec, KeyUsage, PrivateKey, RequestBuilder};
    let desk = small_pki();
    let mut request = RequestBuilder::new("CN=mallory".parse().unwrap());
    request.extensions.ca = Some(true);
    request.extensions.key_usage = Some(KeyUsage::KEY_CERT_SIGN | KeyUsage::CRL_SIGN);
    desk.write(
        "x.req",
        request.sign(&PrivateKey::generate(KeySpec::Ed25519).unwrap()).unwrap().der(),
    );
    desk.pki(&format!("--issue {AS_CA} --in x.req --out x.crt"))
        .succeeds()
        .says("only --ca grants");
    let granted = &json_of(&desk, "--print --json --in x.crt")[0]["extensions"];
    assert_eq!((&granted["ca"], &granted["key_usage"]), (&json!(false), &json!([])));
}

fn flags_replace_or_change_those_of_a_request() {
    let desk = small_pki();
    desk.pki("--req --in carol.key --dn CN=x -e serverAuth -e clientAuth --out x.req").succeeds();
    for (flags, purposes) in [
        ("", json!(["serverAuth", "clientAuth"])),
        ("--flag -serverAuth", json!(["clientAuth"])),
        ("--flag +ocspSigning --flag -clientAuth", json!(["serverAuth", "ocspSigning"])),
        ("--flag ikeIntermediate", json!(["ikeIntermediate"])),
    ] {
        desk.pki(&format!("--issue {AS_CA} --in x.req --out x.crt {flags}")).succeeds();
        let shown = json_of(&desk, "--print --json --in x.crt");
        assert_eq!(shown[0]["extensions"]["extended_key_usage"], purposes, "{flags}");
    }
}

fn safe_primes_are_safe() {
    let desk = Scratch::new();
    desk.pki("--gen --size 1024 --safe-primes --out x.key").succeeds();
    desk.openssl("pkey -check -text -inform der -in x.key")
        .succeeds()
        .says("(1024 bit")
        .says("Key is valid");
    let listing = desk.openssl("asn1parse -inform der -in x.key").succeeds().text();
    for prime in listing.lines().skip(5).take(2).map(|line| line.rsplit(':').next().unwrap()) {
        let mut carry = 0;
        let half = String::from_iter(prime.chars().map(|digit| {
            let value = carry * 16 + digit.to_digit(16).unwrap();
            carry = value % 2;
            char::from_digit(value / 2, 16).unwrap()
        }));
        desk.openssl(&format!("prime -hex {half}")).succeeds().says(") is prime");
    }
}
