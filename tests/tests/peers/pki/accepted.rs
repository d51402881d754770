//! OpenSSL and strongSwan accept all that we write, and we what they write.

use cygnet_tests::{Scratch, Test};

use super::{AS_CA, PEERS};

const KEYS: &[(&str, &str)] = &[
    ("rsa", "--type rsa"),
    ("p256", "--type ecdsa --size 256"),
    ("p384", "--type ecdsa"),
    ("p521", "--type ecdsa --size 521"),
    ("ed25519", "--type ed25519"),
    ("ed448", "--type ed448"),
];

pub(super) fn tests() -> Vec<Test> {
    let mut tests = Vec::new();
    for (name, key) in KEYS {
        for form in ["der", "pem"] {
            let name = format!("peers_accept_our_{name}_{form}");
            tests.push(Test::new(module_path!(), &name, PEERS, move || peers_accept(key, form)));
        }
        let name = format!("we_accept_strongswans_{name}");
        tests.push(Test::new(module_path!(), &name, PEERS, move || we_accept(key)));
    }
    tests
}

/// The command lines of a whole PKI, each with the file that its output goes to.
fn life_cycle(key: &str) -> Vec<(&'static str, String)> {
    let sub = "--cacert sub.crt --cakey sub.key";
    vec![
        ("ca.key", format!("--gen {key}")),
        ("sub.key", format!("--gen {key}")),
        ("leaf.key", format!("--gen {key}")),
        ("sub.pub", "--pub --in sub.key".into()),
        ("leaf.req", "--req --in leaf.key --dn 'O=Example, CN=carol' --san c@example.org".into()),
        ("ca.crt", "--self --in ca.key --ca --dn 'O=Example, CN=Root' --lifetime 20000".into()),
        ("sub.crt", format!("--issue {AS_CA} --in sub.pub --ca --pathlen 0 --dn CN=Sub")),
        ("good.crt", format!("--issue {sub} --type pkcs10 --in leaf.req --flag clientAuth")),
        ("bad.crt", format!("--issue {sub} --type pkcs10 --in leaf.req --serial 9a")),
        ("ca.crl", format!("--signcrl {AS_CA}")),
        ("sub.crl", format!("--signcrl {sub} --reason key-compromise --cert bad.crt")),
    ]
}

const VERIFY: &str = "--verify --cacert ca.crt --cacert sub.crt --crl ca.crl --crl sub.crl --in";

fn peers_accept(key: &str, form: &str) {
    let desk = Scratch::new();
    for (file, line) in life_cycle(key) {
        desk.pki(&format!("{line} --outform {form} --out {file}")).succeeds();
    }

    desk.strongswan_pki(&format!("{VERIFY} good.crt")).succeeds().says("certificate not revoked");
    desk.strongswan_pki(&format!("{VERIFY} bad.crt")).fails().says("reason: key compromise");
    let public = desk.strongswan_pki(&format!("--pub --in sub.key --outform {form}")).succeeds();
    assert_eq!(public.stdout, desk.read("sub.pub"));
    desk.strongswan_pki(&format!("--issue {AS_CA} --type pkcs10 --in leaf.req")).succeeds();

    let openssl = |line: &str| desk.openssl(&format!("{line} -inform {form}")).succeeds();
    openssl("pkey -check -noout -in leaf.key").says("Key is valid");
    openssl("pkey -pubin -noout -in sub.pub");
    openssl("req -verify -noout -in leaf.req").says("verify OK");
    for name in ["ca", "sub", "good", "bad"] {
        openssl(&format!("x509 -in {name}.crt -out {name}.pem"));
    }
    desk.write(
        "crls.pem",
        ["ca", "sub"].map(|ca| openssl(&format!("crl -in {ca}.crl")).stdout).concat(),
    );
    let verify =
        "verify -x509_strict -crl_check_all -CAfile ca.pem -untrusted sub.pem -CRLfile crls.pem";
    desk.openssl(&format!("{verify} good.pem")).succeeds();
    desk.openssl(&format!("{verify} bad.pem")).fails().says("certificate revoked");
}

fn we_accept(key: &str) {
    let desk = Scratch::new();
    for (file, line) in life_cycle(key) {
        desk.write(file, desk.strongswan_pki(&line).succeeds().stdout);
    }
    desk.pki(&format!("{VERIFY} good.crt --revocation strict")).succeeds();
    desk.pki(&format!("{VERIFY} bad.crt")).fails().says("serial 9a, reason: key compromise");
    desk.pki(&format!("--issue {AS_CA} --in leaf.req")).succeeds();
    assert_eq!(desk.pki("--pub --in sub.key").succeeds().stdout, desk.read("sub.pub"));
}
