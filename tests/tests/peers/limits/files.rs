//! Files and standard input.

use std::time::SystemTime;

use cygnet_pki::{CertificateBuilder, Time, to_pem};
use cygnet_tests::{Credential, Scratch, Test, built, tests};

use super::{LONG, NEED, PRLIMIT, nested};

pub(super) fn tests() -> Vec<Test> {
    tests!(&[NEED] =>
        a_mesh_of_cross_signed_cas_is_refused,
        endless_input_is_refused,
        huge_lengths_deep_nesting_and_endless_iterations_are_refused,
        loops_and_deep_nesting_in_configurations_are_refused,
    )
}

/// Standard input is endless. A program that hits a cap dies by a signal, and has no status.
#[track_caller]
fn refuses(desk: &Scratch, line: &str, why: &str) {
    let (program, arguments) = line.split_once(' ').unwrap();
    let capped = desk
        .program(PRLIMIT, "--as=1500000000 --cpu=20 /bin/sh -c")
        .arg("exec \"$0\" \"$@\" </dev/zero");
    let outcome = capped.arg(built(program)).line(arguments).fails();
    assert_eq!(outcome.says(why).code, Some(1), "{line}");
}

fn a_mesh_of_cross_signed_cas_is_refused() {
    let (desk, now) = (Scratch::new(), Time::from(SystemTime::now()));
    let root = |number| Credential::root(&format!("CA {number}"), Credential::ANY_KEY);
    let (anchor, cas) = (root(0), Vec::from_iter((1..=30).map(root)));
    let signers = Vec::from_iter(cas.iter().map(|ca| (ca.parsed(), ca.signer())));
    let mesh = signers.iter().flat_map(|(issuer, key)| {
        signers.iter().map(move |(ca, _)| {
            let (name, public) = (ca.subject().clone(), ca.public_key().clone());
            let cross = CertificateBuilder::new(name, public, now, now.plus_seconds(3600)).ca(None);
            to_pem("CERTIFICATE", cross.sign(issuer, key).unwrap().der())
        })
    });
    desk.write("mesh.pem", String::from_iter(mesh));
    desk.write("anchor.pem", anchor.certificate);
    desk.write("leaf.pem", cas[0].leaf("leaf", Credential::ANY_KEY).certificate);
    refuses(
        &desk,
        "pki --verify --in leaf.pem --cacert anchor.pem --untrusted mesh.pem",
        "too tangled",
    );
}

fn endless_input_is_refused() {
    let (desk, ca) = (Scratch::new(), Credential::root("Root", Credential::ANY_KEY));
    desk.write("ca.pem", &ca.certificate);
    desk.write("ca.key", &ca.key);
    std::fs::create_dir(desk.path("endless"))
        .and_then(|()| std::os::unix::fs::symlink("/dev/zero", desk.path("endless/ca.conf")))
        .unwrap();
    let server = "pt-tls-server --cert ca.pem --key ca.key --cacert ca.pem --listen 127.0.0.1:0";
    for (line, why) in [
        ("pki --print", "standard input: larger than the limit of 512 MiB"),
        ("pki --verify --in ca.pem --crl /dev/zero", "larger than the limit of 512 MiB"),
        ("pki --pkcs7 --show", "larger than the limit of 256 MiB"),
        ("pki --ocsp", "it is not a valid OCSP message: invalid length: it is too large\n"),
        ("pki --gen --options /dev/zero", "larger than the limit of 1 MiB"),
        (
            "pki --gen --type ecdsa --encrypt --password-file /dev/zero",
            "larger than the limit of 4096 bytes",
        ),
        ("cygnetd --check --config /dev/zero", "larger than the limit of 64 MiB"),
        (
            "pki ca import --dir new --no-password --cacert ca.pem --cakey ca.key --index /dev/zero",
            "larger than the limit of 512 MiB",
        ),
        ("pki ca list --dir endless", "ca.conf: larger than the limit of 1 MiB"),
        (&format!("{server} --policy /dev/zero"), "larger than the limit of 1 MiB"),
    ] {
        refuses(&desk, line, why);
    }
}

fn huge_lengths_deep_nesting_and_endless_iterations_are_refused() {
    let desk = Scratch::new();
    desk.write("long", LONG);
    desk.write("deep", nested(100_000));
    // An empty PKCS#12 file with a MAC of SHA-1, whose last field is the count of iterations.
    let head = b"\x30\x4b\x02\x01\x03\x30\x11\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07\x01\xa0\x04\x04\x02\x30\x00\
        \x30\x33\x30\x21\x30\x09\x06\x05\x2b\x0e\x03\x02\x1a\x05\x00\x04\x14";
    desk.write(
        "slow",
        [&head[..], &[0; 20], &[4, 8], &[0; 8], &[2, 4], &2_000_000_000u32.to_be_bytes()].concat(),
    );
    for (line, why) in [
        ("pki --print --in long", "found truncated DER"),
        ("pki --print --in deep", "ASN.1 data of an unknown kind"),
        ("pki --pkcs7 --show --in long", "expected PKCS#7"),
        ("pki --pkcs7 --show --in deep", "expected PKCS#7"),
        ("pki --ocsp --in long", "not a valid OCSP message: the data is truncated\n"),
        ("pki --pkcs12 --list --in slow", "more than the limit of 20000000 iterations"),
    ] {
        refuses(&desk, line, why);
    }
}

fn loops_and_deep_nesting_in_configurations_are_refused() {
    let desk = Scratch::new();
    desk.write("deep.conf", "a {".repeat(100_000) + &"}".repeat(100_000));
    desk.write("swanctl.conf", "include swanctl.conf");
    desk.write("ipsec.conf", "include ipsec.conf");
    desk.write("options", "--options options");
    let (value, heirs) =
        ("a".repeat(1 << 20), |line: fn(usize) -> String| String::from_iter((0..3000).map(line)));
    desk.write(
        "heirs.conf",
        format!("t {{ remote_addrs = {value}\n}}\n{}", heirs(|n| format!("c{n} : t {{ }}\n"))),
    );
    desk.write(
        "also.conf",
        format!("conn t\n right={value}\n{}", heirs(|n| format!("conn c{n}\n also=t\n"))),
    );
    desk.write("comment", format!("#{value}"));
    desk.write("again.conf", "include comment\n".repeat(99_999));
    for (line, why) in [
        ("cygnetd --check --config deep.conf", "deep.conf:1: sections nest more than 32 deep"),
        ("cygnetd --check --config swanctl.conf", "it includes itself"),
        ("cygnetd --check --config ipsec.conf", "it includes itself"),
        ("cygnetd --check --config heirs.conf", "expands to more than 4000000 items"),
        ("cygnetd --check --config also.conf", "expands to more than 4000000 items"),
        ("cygnetd --check --config again.conf", "all files together have more than 64 MiB"),
        ("pki --gen --options options", "include each other in a loop"),
    ] {
        refuses(&desk, line, why);
    }
}
