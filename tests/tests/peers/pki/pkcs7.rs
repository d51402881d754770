//! `pki --pkcs7`.

use std::os::unix::fs::PermissionsExt;
use std::sync::LazyLock;

use cygnet_pki::asn1::{Reader, write};
use cygnet_pki::{Bundle, cms};
use cygnet_tests::{Credential, Need, STRONGSWAN_PKI, Scratch, Test, test_data, tests};

use super::PEERS;

const CERTTOOL: &str = "/usr/bin/certtool";
const LETTER: &[u8] = b"Dear Dave,\n\0\xff\r\n";
const AS_CAROL: &str = "--cert carol.crt --key carol.key";
const OPENSSL_SIGN: &str = "-sign -binary -nodetach -in letter -outform der";

pub(super) fn tests() -> Vec<Test> {
    let mut tests = tests!(PEERS =>
        strongswan_reads_ours_and_we_read_its,
        openssl_verifies_our_signatures,
        we_verify_openssl_signatures,
        envelopes_pass_to_and_from_openssl,
        openssl_reads_what_only_the_library_writes,
        only_a_named_or_chained_signer_is_trusted,
        a_crl_in_the_message_counts,
        weak_algorithms_need_the_switch,
        bad_input_names_its_cause,
    );
    tests.extend(tests!(&[Need::TestData, Need::Installed(STRONGSWAN_PKI)] =>
        bundles_show_as_in_strongswan,
    ));
    tests.extend(tests!(&[Need::Installed(CERTTOOL)] => ed25519_passes_to_and_from_gnutls));
    tests
}

/// `carol` and `dave` with RSA keys under `ca`, `erin` with ECDSA under `sub`, and a `letter`.
fn desk() -> Scratch {
    static HOLDERS: LazyLock<[Credential; 5]> = LazyLock::new(|| {
        let ca = Credential::root("ca", Credential::ANY_KEY);
        let sub = ca.intermediate("sub");
        let [carol, dave] = ["carol", "dave"].map(|name| ca.leaf(name, "--size 2048"));
        [carol, dave, sub.leaf("erin", Credential::ANY_KEY), sub, ca]
    });
    let desk = Scratch::new();
    HOLDERS.iter().for_each(|holder| install(&desk, holder));
    desk.write("letter", LETTER);
    // OpenSSL names her by key only if her certificate has a subjectKeyIdentifier.
    let issue = "req -x509 -CA ca.crt -CAkey ca.key -key carol.key -subj /CN=carol -out carol.crt";
    desk.openssl(issue).line("-addext basicConstraints=CA:false").succeeds();
    desk
}

fn install(desk: &Scratch, holder: &Credential) {
    desk.write(&format!("{}.crt", holder.name), &holder.certificate);
    desk.write(&format!("{}.key", holder.name), &holder.key);
}

#[track_caller]
fn ours(desk: &Scratch, line: &str, input: &[u8]) -> Vec<u8> {
    desk.pki("--pkcs7").line(line).stdin(input).succeeds().stdout
}

#[track_caller]
fn refuses(desk: &Scratch, line: &str, input: &[u8], cause: &str) {
    let outcome = desk.pki("--pkcs7 --out result").line(line).stdin(input).fails();
    outcome.says(cause);
    assert!(outcome.code == Some(1) && outcome.stdout.is_empty(), "{outcome}");
    assert!(!desk.path("result").exists(), "{outcome}");
}

fn signed_by_openssl(desk: &Scratch, tool: &str, flags: &str) -> Vec<u8> {
    let line = format!("{tool} {OPENSSL_SIGN} -signer carol.crt -inkey carol.key {flags}");
    desk.openssl(&line).succeeds().stdout
}

fn encrypted_by_openssl(desk: &Scratch, flags: &str) -> Vec<u8> {
    let line = "cms -encrypt -binary -in letter -outform der -provider default -provider legacy";
    desk.openssl(line).line("-recip carol.crt").line(flags).succeeds().stdout
}

fn strongswan_reads_ours_and_we_read_its() {
    let desk = desk();
    for (make, open) in [("--sign", "--verify"), ("--encrypt", "--decrypt")] {
        let message = ours(&desk, &format!("{make} {AS_CAROL}"), LETTER);
        let opened = desk.strongswan_pki(&format!("-7 {open} {AS_CAROL}")).stdin(message);
        assert_eq!(opened.succeeds().stdout, LETTER);
        // Version 5.9.8 exits with 1 when these succeed.
        let message =
            desk.strongswan_pki(&format!("-7 {make} {AS_CAROL}")).stdin(LETTER).run().stdout;
        assert_eq!(ours(&desk, &format!("{open} {AS_CAROL}"), &message), LETTER);
        let shown = desk.strongswan_pki("-7 --show").stdin(&message[..]).succeeds();
        assert_eq!(ours(&desk, "--show", &message), shown.stdout);
    }
}

fn bundles_show_as_in_strongswan() {
    let desk = Scratch::new();
    for name in ["nss.p7c", "windows.p7c", "openssl_crl.p7c"] {
        let path = test_data("containers").join(name);
        let theirs = desk.strongswan_pki("-7 -p -i").arg(&path).succeeds();
        assert_eq!(desk.pki("-7 -p -i").arg(&path).succeeds().text(), theirs.text());
    }
}

fn openssl_verifies_our_signatures() {
    let desk = desk();
    for (flags, algorithm) in [
        (AS_CAROL, "rsaEncryption"),
        (&format!("{AS_CAROL} --digest sha1"), "rsaEncryption"),
        (&format!("{AS_CAROL} --digest sha384 --rsa-padding pss"), "rsassaPss"),
        ("--cert sub.crt --cert erin.crt --key erin.key", "ecdsa-with-SHA256"),
    ] {
        desk.write("message", ours(&desk, &format!("--sign {flags}"), LETTER));
        let verify = desk.openssl("cms -verify -binary -inform der -in message -CAfile ca.crt");
        assert_eq!(verify.succeeds().stdout, LETTER);
        let dump = desk.openssl("cms -cmsout -print -inform der -in message").succeeds().text();
        assert!(dump.split_once("signerInfos").unwrap().1.contains(algorithm), "{dump}");
    }
}

fn we_verify_openssl_signatures() {
    let desk = desk();
    for (tool, flags) in [
        ("smime", ""),
        ("smime", "-stream -outform pem"),
        ("cms", "-stream"),
        ("cms", "-outform pem -md sha512"),
        ("cms", "-noattr"),
        ("cms", "-keyid"),
        ("cms", "-econtent_type 2.999.1"),
        ("cms", "-keyopt rsa_padding_mode:pss"),
        ("cms", "-signer dave.crt -inkey dave.key"),
    ] {
        let message = signed_by_openssl(&desk, tool, flags);
        for trusted in ["carol", "ca"] {
            assert_eq!(ours(&desk, &format!("--verify --cert {trusted}.crt"), &message), LETTER);
        }
    }
    let long = LETTER.repeat(1000);
    desk.write("letter", &long);
    let as_erin = "-signer erin.crt -inkey erin.key -certfile sub.crt -stream";
    let chunked = desk.openssl(&format!("cms {OPENSSL_SIGN} {as_erin}")).succeeds().stdout;
    assert_eq!(ours(&desk, "--verify --cert ca.crt", &chunked), long);
}

/// OpenSSL 3.0 has no Ed25519 in CMS.
fn ed25519_passes_to_and_from_gnutls() {
    let desk = Scratch::new();
    install(&desk, &Credential::root("ca", Credential::ANY_KEY).leaf("carol", "--type ed25519"));
    let certtool = |line| desk.program(CERTTOOL, line).line("--load-certificate carol.crt");
    let message = ours(&desk, &format!("--sign {AS_CAROL}"), LETTER);
    certtool("--p7-verify --inder").stdin(message).succeeds().says("Signature status: ok");
    for attributes in ["--p7-time", "--no-p7-time"] {
        let sign = certtool("--p7-sign --load-privkey carol.key").arg(attributes);
        let message = sign.stdin(LETTER).succeeds().stdout;
        assert_eq!(ours(&desk, "--verify --cert carol.crt", &message), LETTER);
    }
}

fn envelopes_pass_to_and_from_openssl() {
    let desk = desk();
    let letter = LETTER.repeat(1000);
    desk.write("letter", &letter);
    let message = ours(&desk, "--encrypt --cert carol.crt --cert dave.crt", &letter);
    for name in ["carol", "dave"] {
        let line = format!("cms -decrypt -binary -inform der -recip {name}.crt -inkey {name}.key");
        assert_eq!(desk.openssl(&line).stdin(&message[..]).succeeds().stdout, letter);
    }
    ours(&desk, &format!("--decrypt {AS_CAROL} --out plain"), &message);
    assert_eq!(desk.path("plain").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    let oaep = "-aes128 -keyopt rsa_padding_mode:oaep";
    for flags in [
        "-aes128 -stream",
        "-aes192 -keyid",
        "-aes256 -outform pem -recip dave.crt -recip erin.crt",
        "-camellia128",
        "-camellia192",
        "-camellia256",
        oaep,
        &format!("{oaep} -keyopt rsa_oaep_md:sha256"),
        &format!("{oaep} -keyopt rsa_mgf1_md:sha384 -keyopt rsa_oaep_label:0102"),
    ] {
        let message = encrypted_by_openssl(&desk, flags);
        assert_eq!(ours(&desk, &format!("--decrypt {AS_CAROL}"), &message), letter, "{flags}");
    }
}

fn openssl_reads_what_only_the_library_writes() {
    let desk = desk();
    let carol = Bundle::open(desk.path("carol.crt")).unwrap().certificates().unwrap();
    for cipher in ["des", "3des", "aes192", "aes256", "camellia128", "camellia192", "camellia256"] {
        let message = cms::encrypt(LETTER, cipher.parse().unwrap(), &carol).unwrap();
        let line = "cms -decrypt -binary -inform der -provider default -provider legacy";
        let decrypt = desk.openssl(line).line("-recip carol.crt -inkey carol.key");
        assert_eq!(decrypt.stdin(message).succeeds().stdout, LETTER);
    }
    let theirs = desk.openssl("crl2pkcs7 -nocrl -certfile carol.crt -outform der").succeeds();
    assert_eq!(cms::certs_only(&carol, &[]), theirs.stdout);
}

fn only_a_named_or_chained_signer_is_trusted() {
    let desk = desk();
    let genuine = ours(&desk, &format!("--sign {AS_CAROL} --cert ca.crt"), LETTER);
    refuses(&desk, "--verify --cert dave.crt", &genuine, "no trusted signature");
    desk.write("chain.crt", [desk.read("dave.crt"), desk.read("ca.crt")].concat());
    refuses(&desk, "--verify --cert chain.crt", &genuine, "no trusted signature");

    let (was, is) = (b"Dear Dave", b"Dear Mike");
    let at = genuine.windows(was.len()).position(|window| window == was).unwrap();
    let altered = [&genuine[..at], is, &genuine[at + is.len()..]].concat();
    refuses(&desk, "--verify --cert ca.crt", &altered, "its digest differs");

    for (name, key) in [("real", "carol"), ("twin", "dave")] {
        desk.pki(&format!("--self --in {key}.key --dn CN=x --serial 01 --out {name}.crt"))
            .succeeds();
    }
    let forged = ours(&desk, "--sign --cert twin.crt --key dave.key", LETTER);
    refuses(&desk, "--verify --cert real.crt", &forged, "signature does not match");
    refuses(&desk, "--verify --cert ca.crt", &forged, "no trusted signature");
    assert_eq!(ours(&desk, "--verify --cert twin.crt", &forged), LETTER);

    let issue = "--issue --cacert ca.crt --cakey ca.key --in carol.key --dn CN=x --out x.crt";
    let past = "--not-before '01.01.20 00:00:00' --not-after '01.01.21 00:00:00'";
    for (flags, cause) in [(past, "expired"), ("--flag crlSign", "does not allow signing")] {
        desk.pki(issue).line(flags).succeeds();
        let message = ours(&desk, "--sign --cert x.crt --key carol.key", LETTER);
        refuses(&desk, "--verify --cert ca.crt", &message, cause);
    }

    let bare = signed_by_openssl(&desk, "cms", "-nocerts");
    refuses(&desk, "--verify --cert ca.crt", &bare, "is missing; give it with --cert");
    assert_eq!(ours(&desk, "--verify --cert carol.crt", &bare), LETTER);
    let bundle = desk.openssl("crl2pkcs7 -nocrl -certfile ca.crt").succeeds().stdout;
    refuses(&desk, "--verify --cert ca.crt", &bundle, "nobody has signed");
}

fn a_crl_in_the_message_counts() {
    let desk = desk();
    let crl = desk.pki("--signcrl --cacert ca.crt --cakey ca.key --cert carol.crt").succeeds();
    let message = ours(&desk, &format!("--sign {AS_CAROL}"), LETTER);
    let mut outer = Reader::of_sequence(&message).unwrap();
    let content_type = outer.element().unwrap().raw.to_vec();
    let fields = outer.explicit(0).unwrap().unwrap().children();
    let mut fields = fields.map_all(|field| Ok(field.raw.to_vec())).unwrap();
    fields.insert(4, write::explicit(1, crl.stdout));
    let message = write::sequence(&[content_type, write::explicit(0, write::sequence(&fields))]);
    refuses(&desk, "--verify --cert ca.crt", &message, "was revoked");
}

fn weak_algorithms_need_the_switch() {
    let desk = desk();
    let signed =
        ["-md md5", "-md sha1"].map(|flags| ("--verify", signed_by_openssl(&desk, "cms", flags)));
    let encrypted = ["-des", "-des3", "-rc2-40", "-rc2-128"]
        .map(|flags| ("--decrypt", encrypted_by_openssl(&desk, flags)));
    for (action, message) in signed.into_iter().chain(encrypted) {
        refuses(&desk, &format!("{action} {AS_CAROL}"), &message, "--allow-legacy");
        assert_eq!(ours(&desk, &format!("{action} {AS_CAROL} --allow-legacy"), &message), LETTER);
    }
    desk.pki("--gen --size 1024 --out weak.key").succeeds();
    desk.pki("--self --in weak.key --dn CN=weak --allow-legacy --out weak.crt").succeeds();
    let as_weak = "--cert weak.crt --key weak.key";
    for (make, open) in [("--sign", "--verify"), ("--encrypt", "--decrypt")] {
        refuses(&desk, &format!("{make} {as_weak}"), LETTER, "--allow-legacy");
        let message = ours(&desk, &format!("{make} {as_weak} --allow-legacy"), LETTER);
        refuses(&desk, &format!("{open} {as_weak}"), &message, "--allow-legacy");
    }
}

fn bad_input_names_its_cause() {
    let desk = desk();
    desk.openssl("req -x509 -newkey ed448 -nodes -subj /CN=x -keyout 448.key -out 448.crt")
        .succeeds();
    let signed = ours(&desk, &format!("--sign {AS_CAROL}"), LETTER);
    let sealed = ours(&desk, "--encrypt --cert carol.crt", b"sixteen bytes...");
    let mut damaged = sealed.clone();
    damaged[sealed.len() - 17] ^= 0x40;
    let detached = "cms -sign -binary -in letter -outform der -signer carol.crt -inkey carol.key";
    let detached = desk.openssl(detached).succeeds().stdout;
    let decrypt = &format!("--decrypt {AS_CAROL}")[..];
    for (line, input, cause) in [
        ("--cert ca.crt", LETTER, "--sign|--verify"),
        ("--show --verify --cert ca.crt", LETTER, "cannot be used with"),
        ("--encrypt --cert carol.crt --rsa-padding pss", LETTER, "cannot be used with"),
        ("--verify", &signed, "--cert"),
        ("--sign --cert carol.crt", LETTER, "--key"),
        ("--sign --cert carol.crt --key dave.key", LETTER, "dave.key: the private key matches no"),
        ("--sign --cert 448.crt --key 448.key", LETTER, "Ed448 in PKCS#7"),
        ("--encrypt --cert erin.crt", LETTER, "erin.crt: encryption needs an RSA key"),
        ("--encrypt --cert carol.crt", b"", "standard input: the input is empty"),
        ("--show --in ca.crt", b"", "ca.crt: found another kind of data"),
        ("--show", &signed[..200], "truncated"),
        (
            "--verify --cert ca.crt",
            &sealed,
            "found enveloped-data, but expected PKCS#7 signed-data",
        ),
        ("--verify --cert ca.crt", &detached, "the signature is detached"),
        (decrypt, &signed, "found signed-data"),
        (decrypt, &damaged, "decryption failed"),
        (decrypt, &encrypted_by_openssl(&desk, "-aes-128-gcm"), "authenticated-enveloped-data"),
        ("--decrypt --cert dave.crt --key dave.key", &sealed, "not encrypted to"),
    ] {
        refuses(&desk, line, input, cause);
    }
}
