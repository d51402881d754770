//! What `pki` refuses, each for its reason, and what it leaves behind.

use std::os::unix::fs::PermissionsExt;

use cygnet_pki::{Bundle, RequestBuilder};
use cygnet_tests::{Test, built, tests};

use super::{AS_CA, small_pki, unread};

pub(super) fn tests() -> Vec<Test> {
    tests!(&[] =>
        bad_command_lines_name_their_cause,
        an_altered_request_is_refused,
        a_weak_or_malformed_request_is_refused,
        a_certificate_vouches_for_itself_only_without_cas,
        a_failed_verification_shows_chain_and_culprit,
        a_failure_leaves_the_output_file_whole,
        keys_are_readable_by_their_owner_only,
        every_spelling_of_a_command_is_the_same,
        a_revocation_survives_later_crls,
        a_file_stands_for_its_leaves,
        out_destroys_neither_a_key_nor_a_log,
    )
}

fn bad_command_lines_name_their_cause() {
    let desk = small_pki();
    desk.pki("--gen --size 1024 --out weak.key").succeeds();
    desk.pki("--self --in carol.key --ca --dn CN=Other --out other.crt").succeeds();
    desk.pki("--signcrl --cacert other.crt --cakey carol.key --out other.crl").succeeds();
    desk.write("crls/ca.crl", "");
    let issue = format!("--issue {AS_CA} --in carol.key");
    let signcrl = format!("--signcrl {AS_CA}");
    for (line, cause) in [
        ("--gen --type ecdsa --size 255", "256, 384 or 521"),
        ("--gen --size 512", "1024 to 8192 bits"),
        ("--gen --type bliss", "BLISS is withdrawn"),
        ("--pub --type bliss --in ca.key", "BLISS is withdrawn"),
        ("--gen --shares 3 --threshold 2", "RSA key shares"),
        ("--gen --type ecdsa --safe-primes", "RSA keys only"),
        ("--acert --in carol.crt -c ca.crt -k carol.key", "does not match"),
        ("--self --in ca.key", "--dn"),
        ("--self --in ca.key --dn S=Bern", "ST= for a state"),
        ("--self --in ca.key --type rsa --dn CN=x", "found a key of type ECDSA"),
        (
            "--self --in ca.crt --dn CN=x",
            "ca.crt: found a certificate, but expected one private key",
        ),
        ("--self --in weak.key --dn CN=x", "--allow-legacy"),
        ("--print --in missing", "missing: No such file"),
        ("--issue --cacert ca.crt --cakey carol.key --in ca.key --dn CN=x", "does not match"),
        ("--issue --cacert carol.crt --cakey carol.key --in ca.key --dn CN=x", "is not a CA"),
        (&format!("--issue {AS_CA} --in weak.key --dn CN=x"), "--allow-legacy"),
        (&issue, "needs a distinguished name or an alternative name"),
        (&format!("{issue} --san 10.0.0.0/8"), "cannot be a name in a certificate"),
        (&format!("{issue} --san zürich.example"), "xn--"),
        (&format!("{issue} --san a --flag server"), "serverAuth"),
        (&format!("{issue} --san a --serial xyz"), "hexadecimal"),
        (&format!("{issue} --san a --crlissuer CN=x"), "must follow a --crl"),
        (&format!("{issue} --san a -F 2031-01-01 -T 2030-01-01"), "before it starts"),
        (&format!("{signcrl} --cert other.crt"), "only that CA can revoke it"),
        (&format!("{signcrl} --serial 01 --reason superseded"), "must come before"),
        (&format!("{signcrl} --lastcrl other.crl"), "was not signed by the key"),
        (&format!("{signcrl} --lastcrl a --lastcrl b"), "only once"),
        ("--verify --in ca.crt --in carol.crt", "only once"),
        ("--verify --in carol.crt --cacert ca.crt --crl crls", "ca.crl: found an empty file"),
        ("--self --dn CN=x --in pkcs11:object=a?pin-value=1", "is no file"),
        ("--self --dn CN=x --keyid pkcs11:object=a,pin-value=1", "?pin-value=PIN"),
        ("--signcrl --cacert carol.crt --cakey carol.key", "may not sign CRLs"),
    ] {
        let outcome = desk.pki(line).fails();
        outcome.says(cause);
        assert_eq!((outcome.code, outcome.stdout.len()), (Some(1), 0), "{outcome}");
    }
}

fn an_altered_request_is_refused() {
    let desk = small_pki();
    let mut request = desk.pki("--req --in carol.key --dn CN=carol").succeeds().stdout;
    let name = request.windows(5).position(|bytes| bytes == b"carol").unwrap();
    request[name..name + 5].copy_from_slice(b"admin");
    desk.pki(&format!("--issue {AS_CA}")).stdin(request).fails().says("request was altered");
}

fn a_weak_or_malformed_request_is_refused() {
    let desk = small_pki();
    let issue = |request: &[u8]| desk.pki(&format!("--issue {AS_CA}")).stdin(request);
    let weak = desk.pki("--req --in ca.key --dn CN=x --digest sha1").succeeds().stdout;
    issue(&weak).fails().says("the request is signed by ECDSA with sha1");
    issue(&weak).line("--allow-legacy").succeeds();

    let key = Bundle::open(desk.path("carol.key")).unwrap().private_key().unwrap();
    let mut builder = RequestBuilder::new("CN=x".parse().unwrap());
    builder.extensions.unknown_critical = vec!["2.5.29.17".parse().unwrap()];
    issue(builder.sign(&key).unwrap().der()).fails().says("malformed extension 2.5.29.17");
}

fn a_certificate_vouches_for_itself_only_without_cas() {
    let desk = small_pki();
    let mut own = desk.pki("--self --in carol.key --dn CN=x").succeeds().stdout;
    desk.pki("--verify").stdin(&own[..]).succeeds();
    desk.pki("--verify --cacert ca.crt").stdin(&own[..]).fails().says("not a trusted CA");
    *own.last_mut().unwrap() ^= 1;
    desk.pki("--verify").stdin(own).fails().says("not a trusted CA");
}

fn a_failed_verification_shows_chain_and_culprit() {
    let desk = small_pki();
    let past = "-F 2020-01-01 -T 2021-01-01";
    desk.pki(&format!("--issue {AS_CA} --in carol.key --ca --dn CN=Old {past} -s 7 --out old.crt"))
        .succeeds();
    desk.pki("--issue --cacert old.crt --cakey carol.key --in ca.key --dn CN=x --out x.crt")
        .succeeds();
    let outcome = desk.pki("--verify --in x.crt --untrusted old.crt --cacert ca.crt").fails();
    assert_eq!((outcome.code, outcome.text().as_str()), (Some(1), "certificate untrusted\n"));
    outcome.says("1: \"CN=Old\", serial 07  <- at fault").says("2: \"O=Example, CN=CA\"");
    outcome.says("the CA certificate \"CN=Old\" expired on 2021-01-01 00:00:00 UTC");

    desk.pki("--verify --in carol.crt").fails().says("not a trusted CA");
    unread(&desk, "--verify --in carol.crt").fails().says("not a trusted CA");
    desk.pki("--verify --in carol.crt --cacert ca.crt --id CN=carol").succeeds();
    desk.pki("--verify --in carol.crt --cacert ca.crt --id CN=*").fails().says("does not hold");
    assert_eq!(desk.pki("--verify --in ca.crt --at 2000-01-01").fails().code, Some(2));
}

fn a_failure_leaves_the_output_file_whole() {
    let desk = small_pki();
    let before = desk.read("carol.crt");
    desk.pki(&format!("--issue {AS_CA} --in missing --dn CN=x --out carol.crt")).fails();
    assert_eq!(desk.read("carol.crt"), before);
    assert_eq!(desk.path("").read_dir().unwrap().count(), 4);
}

fn keys_are_readable_by_their_owner_only() {
    let desk = small_pki();
    let redirect =
        format!("umask 022; {} gen -t ed25519 > shell.key", cygnet_tests::built("pki").display());
    desk.program("/bin/sh", "-c").arg(redirect).succeeds();
    for file in ["ca.key", "shell.key"] {
        assert_eq!(desk.path(file).metadata().unwrap().permissions().mode() & 0o777, 0o600);
    }
}

fn every_spelling_of_a_command_is_the_same() {
    let desk = small_pki();
    desk.write("pub.opt", "# carol's key\n--in 'carol.key'\n");
    let expected = desk.pki("--pub --in carol.key").succeeds().stdout;
    for line in
        ["pub --in=carol.key", "-p -icarol.key", "--pu --i carol.crt", "-v 0 pub -+ pub.opt"]
    {
        assert_eq!(desk.pki(line).succeeds().stdout, expected, "{line}");
    }
}

fn a_revocation_survives_later_crls() {
    let desk = small_pki();
    let signcrl =
        |flags: &str| desk.pki(&format!("--signcrl {AS_CA} {flags} --out ca.crl")).succeeds();
    signcrl("--reason superseded --cert carol.crt");
    signcrl("--lastcrl ca.crl --serial 01");
    signcrl("--lastcrl ca.crl --reason certificate-hold --serial 9a");
    desk.pki("--print --in ca.crl").succeeds().says("serial:    03").says("2 revoked certificates");
    desk.pki("--verify --in carol.crt --cacert ca.crt --crl ca.crl").fails().says("superseded");
}

fn a_file_stands_for_its_leaves() {
    let desk = small_pki();
    desk.pki(&format!("--issue {AS_CA} --in carol.key --dn CN=dave --out dave.crt")).succeeds();
    desk.write("all", ["ca.crt", "carol.crt", "dave.crt"].map(|name| desk.read(name)).concat());
    let key_id = |file| desk.pki("--keyid --in").arg(file).succeeds().stdout;
    assert_eq!(key_id("all"), key_id("carol.crt"));
    desk.pki("--verify --in all --cacert ca.crt").succeeds().says("only \"CN=carol\" is checked");
    desk.pki(&format!("--signcrl {AS_CA} --reason superseded --cert all --out ca.crl")).succeeds();
    for leaf in ["carol.crt", "dave.crt"] {
        desk.pki("--verify --cacert ca.crt --crl ca.crl --in").arg(leaf).fails().says("superseded");
    }
}

fn out_destroys_neither_a_key_nor_a_log() {
    let desk = small_pki();
    let key = desk.read("ca.key");
    desk.pki(&format!("--signcrl {AS_CA} --out ./ca.key")).fails().says("would be lost");
    assert_eq!(desk.read("ca.key"), key);

    desk.write("log", "earlier\n");
    let append = "-c '$0 --pub --in ca.key --outform pem --out /dev/stdout >> log'";
    desk.program("/bin/sh", append).arg(built("pki")).succeeds();
    assert!(desk.read("log").starts_with(b"earlier\n-----BEGIN PUBLIC KEY"));
}
