//! Encrypted keys, PKCS#12 and PKCS#7 bundles.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use cygnet_tests::{Need, Scratch, Terminal, Test, test_data, tests};

use super::{AS_CA, PEERS, small_pki};

pub(super) fn tests() -> Vec<Test> {
    let mut tests = tests!(PEERS =>
        openssls_encrypted_keys_are_read,
        openssls_pkcs12_files_are_read,
        peers_read_what_we_encrypt,
        damage_is_not_called_a_wrong_password,
        a_password_is_asked_for_only_when_needed,
        pem_headers_and_trust_settings_are_heeded,
    );
    tests.extend(tests!(&[Need::TestData] => files_from_windows_nss_and_openssl_are_read));
    tests
}

const LEGACY: &str = "-provider legacy -provider default";

/// `x.key` and `x.pem` under `ca.pem`, all in PEM, and the password `Grüße` in `pw`.
fn desk() -> Scratch {
    let desk = small_pki();
    desk.write("pw", "Grüße\n");
    desk.write("wrong", "Gruesse\n");
    desk.pki("--gen --outform pem --out x.key").succeeds();
    desk.pki(&format!("--issue {AS_CA} --in x.key --dn CN=x --outform pem --out x.pem")).succeeds();
    desk.openssl("x509 -inform der -in ca.crt -out ca.pem").succeeds();
    desk
}

#[track_caller]
fn opens_with_its_password_only(desk: &Scratch, how: &str) {
    let public = desk.pki("--pub --in x.key").succeeds().stdout;
    let opened = desk.pki("--pub --type priv --in locked --password-file pw").run();
    assert!(opened.stdout == public, "{how}: {opened}");
    desk.pki("--pub --in locked --password-file wrong").fails().says("locked: wrong password");
}

fn openssls_encrypted_keys_are_read() {
    let desk = desk();
    let pbes2 = ["aes128 -v2prf hmacWithSHA1", "aes256 -outform der", "des3 -v2prf hmacWithSHA512"];
    let more = [
        "aes192 -v2prf hmacWithSHA224",
        "camellia256",
        "rc2-40-cbc",
        "aes128 -scrypt_N 1024 -scrypt_r 8 -scrypt_p 2",
    ];
    let pbes1 = [
        "MD5-DES",
        "SHA1-DES",
        "MD5-RC2-64",
        "SHA1-3DES",
        "SHA1-2DES",
        "SHA1-RC2-40",
        "SHA1-RC2-128",
    ];
    let lines = (pbes2.iter().chain(&more).map(|cipher| format!("pkcs8 -topk8 -v2 {cipher}")))
        .chain(pbes1.map(|scheme| format!("pkcs8 -topk8 -v1 PBE-{scheme}")))
        .chain(
            ["des", "des3", "aes128", "aes256"].map(|cipher| format!("rsa -traditional -{cipher}")),
        );
    for line in lines {
        desk.openssl(&format!("{line} {LEGACY} -in x.key -passout file:pw -out locked")).succeeds();
        opens_with_its_password_only(&desk, &line);
    }
    let rc4 = format!(
        "pkcs8 -topk8 -v1 PBE-SHA1-RC4-128 {LEGACY} -in x.key -passout file:pw -out locked"
    );
    desk.openssl(&rc4).succeeds();
    desk.pki("--pub --in locked --password-file pw").fails().says("is not supported");
}

fn openssls_pkcs12_files_are_read() {
    let desk = desk();
    let export = "pkcs12 -export -inkey x.key -in x.pem -certfile ca.pem -out locked";
    for options in
        ["", "-legacy", "-legacy -descert", "-nomac", "-macalg sha512 -nomaciter", "-certpbe NONE"]
    {
        desk.openssl(&format!("{export} -passout file:pw {options}")).succeeds();
        opens_with_its_password_only(&desk, options);
        desk.pki("--verify --in locked --cacert ca.crt --password-file pw").succeeds();
    }
    desk.openssl(&format!("{export} -passout pass:foo")).succeeds();
    desk.write("foo", "foo\n");
    for action in ["--list", "--export 1", "--export 2 --outform pem", "--export 3", "--export 4"] {
        let line = format!("--pkcs12 --in locked {action}");
        let ours = desk.pki(&line).line("--password-file foo").run();
        let theirs = desk.strongswan_pki(&line).stdin("foo\n").without_terminal().run();
        assert!((ours.code, &ours.stdout) == (theirs.code, &theirs.stdout), "{ours}\n{theirs}");
    }
    desk.openssl(&format!("{export} -passout pass:")).succeeds();
    desk.pki("--pub --in locked").without_terminal().succeeds();
}

fn peers_read_what_we_encrypt() {
    let desk = desk();
    desk.write("pw", "foo\n");
    desk.pki("--gen --type ecdsa --outform pem --password-file pw --out new.key").succeeds();
    desk.openssl("asn1parse -in new.key").succeeds().says(":0927C0").says("aes-256-cbc");
    desk.openssl("pkey -check -noout -in new.key -passin file:pw").succeeds().says("is valid");
    desk.strongswan_pki("--pub --in new.key").stdin("foo\n").without_terminal().succeeds();

    let create = "--pkcs12 --create --cert x.pem --cacert ca.crt --password-file pw --out x.p12";
    for (flag, cipher, mac) in
        [("", "AES-256-CBC", "sha256"), ("--legacy", "3-KeyTripleDES", "sha1")]
    {
        desk.pki(&format!("{create} --key x.key --name Zoë {flag}")).succeeds();
        let shown = desk.openssl("pkcs12 -info -nodes -in x.p12 -passin file:pw").succeeds();
        shown
            .says(cipher)
            .says(&format!("MAC: {mac}"))
            .says("friendlyName: Zo")
            .says("PRIVATE KEY");
        let listed = desk.strongswan_pki("--pkcs12 --list --in x.p12").stdin("foo\n");
        listed.without_terminal().succeeds().says("CN=CA\" (CA)").says("[ 3] RSA 2048 bits");
    }
    assert_eq!(fs::metadata(desk.path("x.p12")).unwrap().permissions().mode() & 0o777, 0o600);
    desk.pki(&format!("{create} --key ca.key")).fails().says("does not match");
    desk.write("pw", "\n");
    desk.pki(&format!("{create} --key x.key")).fails().says("is empty");
}

fn damage_is_not_called_a_wrong_password() {
    let desk = desk();
    let whole =
        desk.openssl("pkcs12 -export -inkey x.key -in x.pem -passout file:pw").succeeds().stdout;
    let list = |file: &[u8]| desk.pki("--pkcs12 --list --password-file pw").stdin(file).fails();
    list(&whole[..whole.len() / 2]).says("damaged PKCS#12 file: the data is truncated");
    for at in [200, whole.len() - 300, whole.len() - 20] {
        let mut altered = whole.clone();
        altered[at] ^= 1;
        list(&altered).says("the file was altered");
    }
    // The file ends with a salt of 8 bytes and a count of 2. Two billion take the same room.
    let mut greedy = whole[..whole.len() - 14].to_vec();
    greedy.extend([&[4, 6][..], &[0; 6], &[2, 4, 0x77, 0x35, 0x94, 0]].concat());
    list(&greedy).says("more than the limit of 20000000 iterations");
}

fn a_password_is_asked_for_only_when_needed() {
    let desk = desk();
    let key =
        desk.openssl("pkcs8 -topk8 -in ca.key -inform der -passout pass:hush").succeeds().stdout;
    desk.write("both.pem", [key, desk.read("ca.pem")].concat());
    desk.pki("--verify --in x.pem --cacert both.pem").without_terminal().succeeds();
    let sign = "--signcrl --cacert both.pem --cakey both.pem --out ca.crl";
    desk.pki(sign)
        .without_terminal()
        .fails()
        .says("both.pem: it is encrypted")
        .says("--password-file");

    let mut terminal = Terminal::start(desk.pki(sign));
    terminal.answer_secretly("password of both.pem", "shush").answer_secretly("was wrong", "hush");
    let (status, screen) = terminal.finish();
    assert!(status == Some(0) && !screen.contains("hush"), "{screen}");

    let mut terminal = Terminal::start(desk.pki("--gen --type ed25519 --encrypt --out new.key"));
    terminal.answer_secretly("new password", "one").answer_secretly("again", "two");
    assert!(terminal.finish().1.contains("differ") && !desk.path("new.key").exists());
}

fn files_from_windows_nss_and_openssl_are_read() {
    let desk = Scratch::new();
    let files = Vec::from_iter(fs::read_dir(test_data("containers")).unwrap().flatten());
    assert_eq!(files.len(), 11);
    for file in files {
        let name = file.file_name().into_string().unwrap();
        desk.write("pw", if name.starts_with("unicode") { "Hello, 世界" } else { "foo" });
        let print = desk.pki("--print --json --password-file pw --in").arg(file.path());
        let shown = print.succeeds().text();
        let count = |kind: &str| shown.matches(&format!("\"type\": \"{kind}\"")).count();
        if name.ends_with(".p12") {
            assert_eq!((count("certificate"), count("private_key")), (1, 1), "{name}");
        } else {
            assert!(count(if name.contains("crl") { "crl" } else { "certificate" }) > 0, "{name}");
        }
    }
}

fn pem_headers_and_trust_settings_are_heeded() {
    let desk = desk();
    let mut key =
        desk.openssl("rsa -in x.key -traditional -aes128 -passout file:pw").succeeds().stdout;
    key.retain(|&byte| byte != b'\n');
    let key_id = desk.pki("--keyid --password-file pw").stdin(key).succeeds().stdout;
    assert_eq!(key_id, desk.pki("--keyid --in x.key").succeeds().stdout);

    let verify = |settings: &str| {
        desk.openssl("x509 -in ca.pem -trustout -out trusted.pem").line(settings).succeeds();
        desk.pki("--verify --in x.pem --cacert trusted.pem")
    };
    verify("-addtrust serverAuth -addreject emailProtection").succeeds();
    verify("-addreject anyExtendedKeyUsage").fails().says("marked as rejected");
}
