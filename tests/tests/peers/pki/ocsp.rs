//! `pki --ocsp`, with OpenSSL as the client.

use cygnet_tests::{Credential, Outcome, Scratch, Test, tests};

use super::{PEERS, unread};

pub(super) fn tests() -> Vec<Test> {
    tests!(PEERS =>
        openssl_believes_each_kind_of_signer,
        a_request_is_shown,
        what_cannot_be_answered_gets_an_error_response,
        a_bad_setup_answers_nothing,
        a_signer_vouches_only_for_its_own_ca,
        an_unread_request_is_still_refused,
    )
}

const ANY_KEY: &str = Credential::ANY_KEY;
const ASK: &str = "-issuer ca.pem -cert good.pem -cert revoked.pem -cert unknown.pem";
const RESPOND: &str =
    "--ocsp --respond --in request --out response --cacert ca.pem --index index.txt";

fn desk() -> Scratch {
    let (desk, ca) = (Scratch::new(), Credential::root("ca", "--type rsa"));
    let [good, revoked, unknown] =
        ["good", "revoked", "unknown"].map(|name| ca.leaf(name, ANY_KEY));
    let delegate = ca.issue("delegate", ANY_KEY, "--flag ocspSigning");
    let (other, independent) =
        (Credential::root("other", ANY_KEY), Credential::self_signed("independent", ""));
    desk.write("index.txt", Credential::index(&[&good], &[&revoked]));
    desk.write("empty.txt", "");
    for one in [ca, good, revoked, unknown, delegate, other, independent] {
        desk.write(&format!("{}.pem", one.name), one.certificate);
        desk.write(&format!("{}.key", one.name), one.key);
    }
    desk
}

fn ask(desk: &Scratch, flags: &str) {
    desk.openssl("ocsp -reqout request").line(flags).succeeds();
}

fn read(desk: &Scratch, flags: &str) -> Outcome {
    desk.openssl("ocsp -reqin request -respin response -resp_text").line(flags).run()
}

fn openssl_believes_each_kind_of_signer() {
    let desk = desk();
    for (request, signer, trust, shown) in [
        ("", "--key ca.key --lifetime 5", "-CAfile ca.pem", "Next Update"),
        ("-sha256 -no_nonce", "-k ca.key -R pss -g sha384", "-CAfile ca.pem", "rsassaPss"),
        (
            "-signer good.pem -signkey good.key",
            "-k ca.key -k delegate.key -c delegate.pem",
            "-CAfile ca.pem",
            "CN=delegate",
        ),
        ("", "-k independent.key -c independent.pem", "-VAfile independent.pem", "OCSP Nonce"),
        ("", "-k other.key -k ca.key -C other.pem -x empty.txt", "-CAfile ca.pem", "CN=ca"),
    ] {
        ask(&desk, &format!("{request} {ASK}"));
        desk.pki(RESPOND).line(signer).succeeds();
        let outcome = read(&desk, trust);
        outcome.says("Response verify OK").says("Revocation Reason: keyCompromise").says(shown);
        let text = outcome.text();
        let statuses = text.lines().filter_map(|line| line.trim().strip_prefix("Cert Status: "));
        assert_eq!(Vec::from_iter(statuses), ["good", "revoked", "unknown"]);
        assert!(!outcome.stderr.contains("once"), "{outcome}");
    }
}

fn a_request_is_shown() {
    let desk = desk();
    ask(&desk, "-issuer ca.pem -serial 0x9a");
    desk.pki("--ocsp --in request")
        .succeeds()
        .says("serialNumber:   9a")
        .says("(no match)")
        .says("nonce:");
    desk.pki("-o -C ca.pem").stdin(desk.read("request")).succeeds().says("(ok)").says("CN=ca");
    desk.pki("--ocsp --in ca.pem").fails().says("ca.pem: it is not a valid OCSP message");
}

fn what_cannot_be_answered_gets_an_error_response() {
    let desk = desk();
    let answers = |status, why| {
        desk.pki(RESPOND).line("--key ca.key").succeeds().says(why);
        desk.openssl("ocsp -respin response").run().says(status);
    };
    ask(&desk, "-issuer other.pem -serial 1");
    answers("unauthorized", "no --cacert");
    ask(&desk, &format!("-signer independent.pem -signkey independent.key {ASK}"));
    answers("unauthorized", "signer is not trusted");
    ask(&desk, &format!("-signer good.pem -signkey good.key {ASK}"));
    let mut altered = desk.read("request");
    let hash = altered.windows(4).position(|bytes| bytes == [5, 0, 4, 20]).unwrap() + 4;
    altered[hash] ^= 1;
    desk.write("request", altered);
    answers("unauthorized", "bad signature");
    desk.write("request", "junk");
    answers("malformedrequest", "not a valid OCSP message");
}

fn a_bad_setup_answers_nothing() {
    let desk = desk();
    ask(&desk, ASK);
    desk.write("spaces.txt", String::from_utf8(desk.read("index.txt")).unwrap().replace('\t', " "));
    for (flags, why) in [
        ("", "--key"),
        ("--key good.key", "does not match"),
        ("--key good.key --cert good.pem", "no --key may answer"),
        ("--key ca.key --index empty.txt", "two of --index"),
        (
            "--key ca.key --cacert other.pem --index spaces.txt",
            "spaces.txt: line 1: expected 6 fields",
        ),
    ] {
        desk.pki(RESPOND).line(flags).fails().says(why);
        assert!(!desk.path("response").exists());
    }
}

fn a_signer_vouches_only_for_its_own_ca() {
    let desk = desk();
    let other = Credential::root("other", ANY_KEY);
    let foreign = other.leaf("foreign", ANY_KEY);
    desk.write("other.pem", &other.certificate);
    desk.write("foreign.pem", &foreign.certificate);
    desk.write("other.txt", Credential::index(&[&foreign], &[]));
    ask(&desk, "-issuer ca.pem -cert good.pem -issuer other.pem -cert foreign.pem");
    desk.pki(RESPOND).line("--key ca.key --cacert other.pem --index other.txt").succeeds();
    read(&desk, "-noverify").says("Cert Status: good").says("Cert Status: unknown");

    let namesakes = Credential::root("ca", ANY_KEY).issue("ocsp", ANY_KEY, "--flag ocspSigning");
    desk.write("both.pem", [namesakes.certificate, namesakes.key].concat());
    desk.pki(RESPOND).line("--key both.pem --cert both.pem").fails().says("no --key may answer");
}

fn an_unread_request_is_still_refused() {
    let desk = desk();
    ask(&desk, &format!("-signer independent.pem -signkey independent.key {ASK}"));
    unread(&desk, "--ocsp --in request --cacert ca.pem").fails().says("is not trusted");
}
