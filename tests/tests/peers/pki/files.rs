//! Files as people really have them, and output wherever it may go.

use cygnet_tests::{Terminal, Test, built, tests};

use super::{AS_CA, PEERS, small_pki};

pub(super) fn tests() -> Vec<Test> {
    let mut tests = tests!(&[] =>
        every_mangled_pem_reads_as_the_clean_one,
        a_chain_counts_in_any_order_and_beside_its_key,
        wrong_files_are_named_with_what_they_are,
        a_closed_pipe_is_quiet,
        binary_output_never_reaches_a_terminal,
    );
    tests.extend(tests!(PEERS => openssls_other_forms_are_read));
    tests
}

fn mangled(pem: &str) -> Vec<(&'static str, Vec<u8>)> {
    let wide =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let prefixed =
        |prefix: &str| String::from_iter(pem.lines().map(|line| format!("{prefix}{line}\n")));
    let (marked, windows) = (format!("\u{feff}{pem}"), pem.replace('\n', "\r\n"));
    vec![
        ("UTF-16 LE", wide(&format!("\u{feff}{windows}"), u16::to_le_bytes)),
        ("UTF-16 BE", wide(&marked, u16::to_be_bytes)),
        ("UTF-16 without a mark", wide(pem, u16::to_le_bytes)),
        ("a byte-order mark", marked.into()),
        ("CRLF", windows.into()),
        ("YAML", format!("data: |\n{}", prefixed("    ")).into()),
        ("mail", prefixed("> ").into()),
        ("JSON", format!("{{\"pem\": {pem:?}}}").into()),
        ("text before it", [b"0 Z\xfcrich\n", pem.as_bytes()].concat()),
        ("one line", pem.replace('\n', "").into()),
        ("spaces", pem.replace('\n', " ").into()),
        (
            "bare Base64",
            String::from_iter(pem.lines().filter(|line| !line.starts_with('-'))).into(),
        ),
        ("an old label", pem.replace("CERTIFICATE REQ", "NEW CERTIFICATE REQ").into()),
    ]
}

fn every_mangled_pem_reads_as_the_clean_one() {
    let desk = small_pki();
    for line in [
        "--gen --type ecdsa",
        "--gen --type ed25519",
        "--pub --in ca.key",
        "--req --in carol.key --dn CN=x",
        "--self --in ca.key --dn CN=x",
        &format!("--signcrl {AS_CA} --serial 01"),
    ] {
        let clean = desk.pki(line).line("--outform pem").succeeds().text();
        let print = |file: Vec<u8>| desk.pki("--print --json").stdin(file).run();
        let expected = print(clean.clone().into()).says("\"type\"").text();
        for (how, file) in mangled(&clean) {
            let outcome = print(file);
            assert!(outcome.text() == expected, "{line} with {how}: {outcome}");
        }
    }
}

fn a_chain_counts_in_any_order_and_beside_its_key() {
    let desk = small_pki();
    let pem = |line: &str| desk.pki(line).line("--outform pem").succeeds().stdout;
    let key = pem("--gen --type ed25519");
    desk.write("leaf.key", &key);
    let sub = pem(&format!("--issue {AS_CA} --in carol.key --ca --dn CN=Sub"));
    desk.write("sub.pem", &sub);
    let leaf = pem("--issue --cacert sub.pem --cakey carol.key --in leaf.key --dn CN=leaf");
    for parts in [[&leaf, &sub, &key], [&sub, &key, &leaf], [&key, &leaf, &sub]] {
        desk.write("all.pem", parts.map(Vec::as_slice).concat());
        desk.pki("--verify --in all.pem --cacert ca.crt --id CN=leaf").succeeds();
        desk.pki("--req --in all.pem --dn CN=again").succeeds();
    }
}

fn openssls_other_forms_are_read() {
    let desk = small_pki();
    desk.openssl("ecparam -genkey -name prime256v1 -out ec.key").succeeds();
    assert!(desk.read("ec.key").starts_with(b"-----BEGIN EC PARAMETERS"));
    let public = desk.openssl("pkey -in ec.key -pubout -outform der").succeeds().stdout;
    assert_eq!(desk.pki("--pub --in ec.key").succeeds().stdout, public);

    desk.openssl("x509 -inform der -in ca.crt -out ca.pem").succeeds();
    for line in [
        "x509 -in ca.pem -text",
        "x509 -in ca.pem -trustout -addtrust serverAuth",
        "crl2pkcs7 -nocrl -certfile ca.pem",
    ] {
        desk.write("other", desk.openssl(line).succeeds().stdout);
        desk.pki("--verify --in carol.crt --cacert other").succeeds();
    }
    desk.openssl("genpkey -algorithm x25519 -out x.key").succeeds();
    desk.write("both.pem", [desk.read("x.key"), desk.read("ca.pem")].concat());
    desk.pki("--verify --in carol.crt --cacert both.pem").succeeds();
    desk.pki("--self --dn CN=x --in both.pem").fails().says("1.3.101.110 is not supported");
}

fn wrong_files_are_named_with_what_they_are() {
    let desk = small_pki();
    let pem = desk.pki("--self --in ca.key --dn CN=x --outform pem").succeeds().stdout;
    for (content, message) in [
        (&b""[..], "found an empty file, but expected a certificate"),
        (b"<html>Not found</html>", "found HTML or XML, but expected a certificate"),
        (b"hello, world", "found text without a PEM block, but expected a certificate"),
        (&desk.read("ca.key"), "found a private key, but expected a certificate"),
        (&desk.read("ca.crt")[..200], "damaged certificate: the data is truncated"),
        (&pem[..200], "the PEM block \"CERTIFICATE\" has no END line"),
    ] {
        desk.write("file", content);
        desk.pki("--verify --in file").fails().says(&format!("pki: file: {message}"));
    }
}

fn a_closed_pipe_is_quiet() {
    let desk = small_pki();
    let serials = (1..3000).map(|serial| format!("--serial={serial}"));
    desk.pki(&format!("--signcrl {AS_CA} --out long.crl")).args(serials).succeeds();
    let pipeline = "set -o pipefail; $0 --print --in long.crl | head -n 1";
    let outcome = desk.program("/bin/bash", "-c").arg(pipeline).arg(built("pki")).succeeds();
    assert_eq!(outcome.stderr, "");
}

fn binary_output_never_reaches_a_terminal() {
    let desk = small_pki();
    for (line, hint) in [
        ("--gen --type ed25519", "--outform pem"),
        ("--self --in ca.key --dn CN=x", "--outform pem"),
        ("--keyid --in ca.key --format bin", "--format hex"),
    ] {
        let (status, screen) = Terminal::start(desk.pki(line)).finish();
        assert!(status == Some(1) && screen.contains(hint) && screen.is_ascii(), "{screen}");
    }
}
