//! `pki --estca` and `pki --est`, against nginx for TLS and a script behind it.

use std::sync::{Arc, Mutex};

use cygnet_pki::{Fingerprint, to_pem, unarmour};
use cygnet_tests::{
    Credential, HttpRequest, Program, Script, SoftHsm, Test, Turn, WebServer, tests,
};

use super::{ANY_KEY, Device, NEEDS, RSA, certs_only, fails_with, issue};

pub(super) fn tests() -> Vec<Test> {
    let mut tests = tests!(&[NEEDS, &[WebServer::NEED]].concat() =>
        the_cas_come_from_a_trusted_or_pinned_server,
        enrolment_sends_the_password_only_to_a_trusted_server,
        reenrolment_authenticates_with_each_type_of_key,
        a_pending_request_is_sent_again_when_the_server_says,
        a_bad_reply_is_refused_for_its_reason,
        a_pin_holds_beside_other_cas_and_a_weak_key_is_not_sent,
    );
    tests.extend(tests!(&[NEEDS, &[WebServer::NEED], &SoftHsm::NEEDS].concat() => a_key_in_a_token_authenticates));
    tests
}

const URL: &str = "--url https://127.0.0.1";
const CERTS_ONLY: &str = "application/pkcs7-mime; smime-type=certs-only";

struct Lab {
    device: Device,
    root: Credential,
    issuer: Credential,
    /// What the server does about the next enrolments; after them, it issues.
    turns: Arc<Mutex<Vec<Turn>>>,
    script: Script,
    _tls: WebServer,
}

/// OpenSSL's bundle in Base64, in lines that end in CRLF.
fn body(certificates: &[u8]) -> String {
    let pem = to_pem("X", &certs_only(certificates));
    pem.lines().filter(|line| !line.starts_with('-')).flat_map(|line| [line, "\r\n"]).collect()
}

impl Lab {
    fn new() -> Self {
        let (device, root) = (Device::new(), Credential::root("Root", ANY_KEY));
        let (issuer, turns) = (root.intermediate("Issuing CA"), Arc::<Mutex<Vec<_>>>::default());
        let (ca, cas, planned) =
            (issuer.clone(), [&issuer.certificate[..], &root.certificate].concat(), turns.clone());
        let script = Script::start(&device.host, 81, move |http| {
            let mut planned = planned.lock().unwrap();
            match http.target.ends_with("/cacerts") {
                true => Turn::typed(CERTS_ONLY, body(&cas)),
                false if planned.is_empty() => {
                    let request = unarmour(&http.body, &[]).unwrap().remove(0);
                    Turn::typed(
                        "Application/PKCS7-MIME ;smime-type=\"certs-only\"",
                        body(&issue(&ca, &request)),
                    )
                }
                false => planned.remove(0),
            }
        });
        let tls = WebServer::start(&device.host, &root.leaf("127.0.0.1", ANY_KEY));
        device.desk.write("root.pem", &root.certificate);
        device.desk.write("other.pem", Credential::root("Other", ANY_KEY).certificate);
        device.make_key("carol.key", ANY_KEY);
        device.desk.pki("--req --in carol.key --dn CN=carol --out carol.req").succeeds();
        Self { device, root, issuer, turns, script, _tls: tls }
    }

    fn est(&self, flags: &str) -> Program {
        self.device.pki(&format!("--est {URL} --cacert root.pem --in carol.req {flags}"))
    }

    fn posts(&self) -> Vec<HttpRequest> {
        self.script.requests().into_iter().filter(|http| http.method == "POST").collect()
    }

    /// The last enrolment's operation, and whom nginx took its client for.
    fn last(&self) -> (String, String) {
        let http = self.posts().pop().unwrap();
        (
            http.target.replace("/.well-known/est/", ""),
            http.header("x-client").unwrap_or_default().into(),
        )
    }
}

fn the_cas_come_from_a_trusted_or_pinned_server() {
    let lab = Lab::new();
    let estca = |flags: &str| lab.device.pki(&format!("--estca {URL} {flags}"));
    estca("--cacert root.pem --label staff --caout ca.crt").succeeds();
    assert_eq!(lab.script.requests()[0].target, "/.well-known/est/staff/cacerts");
    assert_eq!(
        [lab.device.certificate("ca.crt"), lab.device.certificate("ca-1.crt")],
        [lab.root.parsed(), lab.issuer.parsed()]
    );

    let pin = format!("--fingerprint {}", Fingerprint::of(&lab.root.parsed()));
    let bundle = estca(&format!("{pin} --outform pem")).succeeds().stdout;
    assert_eq!(bundle, [&lab.root.certificate[..], &lab.issuer.certificate].concat());
    lab.device.pki(&format!("--est {URL} {pin} --in carol.req")).succeeds();

    fails_with(estca("--outform pem"), "TLS certificate is not trusted");
    fails_with(estca("--outform pem --cacert other.pem"), "TLS certificate is not trusted");
    fails_with(
        estca(&format!("--outform pem --fingerprint {}", "00".repeat(32))),
        "may be another server",
    );
}

fn enrolment_sends_the_password_only_to_a_trusted_server() {
    let lab = Lab::new();
    for (server, why) in [
        ("--url https://127.0.0.1 --cacert other.pem", "not a trusted CA"),
        ("--url https://localhost --cacert root.pem", "lacks the alternative name localhost"),
        ("--url http://127.0.0.1 --cacert root.pem", "EST needs TLS"),
    ] {
        fails_with(
            lab.device.pki(&format!("--est {server} --in carol.req --userpass carol:s3cret")),
            why,
        );
    }
    assert!(lab.script.requests().is_empty());

    lab.device.desk.write("secret", "s3:cret\n");
    for flags in ["--userpass carol:s3:cret", "--userpass carol --password-file secret"] {
        let outcome = lab.est(&format!("{flags} --label staff -v 4 --out carol.crt")).succeeds();
        assert!(!outcome.stderr.contains("cret"));
        lab.device.has_pair("carol.key", "carol.crt");
        let http = lab.posts().pop().unwrap();
        assert_eq!(http.header("authorization"), Some("Basic Y2Fyb2w6czM6Y3JldA=="));
        assert_eq!(http.header("content-type"), Some("application/pkcs10"));
        assert_eq!(lab.last(), ("staff/simpleenroll".into(), String::new()));
    }
}

fn reenrolment_authenticates_with_each_type_of_key() {
    let lab = Lab::new();
    let own = "--cert old.crt --key old.key";
    for key_type in [RSA, ANY_KEY, "--type ecdsa --size 384", "--type ed25519"] {
        let old = lab.issuer.leaf("carol", key_type);
        lab.device.desk.write("old.crt", old.certificate);
        lab.device.desk.write("old.key", old.key);
        for port in [443, 444] {
            lab.est(&format!("{own} {URL}:{port}")).succeeds();
            assert_eq!(lab.last(), ("simplereenroll".into(), "CN=carol,O=Example".into()));
        }
    }
    lab.est(&format!("{own} --initial")).succeeds();
    assert_eq!(lab.last(), ("simpleenroll".into(), "CN=carol,O=Example".into()));
    lab.device.desk.pki("--req --in old.key --dn CN=carol --out same.req").succeeds();
    lab.turns.lock().unwrap().push(Turn::typed(CERTS_ONLY, body(&lab.device.desk.read("old.crt"))));
    fails_with(lab.est(&format!("{own} --in same.req")), "the old certificate again");
    let count = lab.posts().len();
    assert!(lab.est(&format!("{own} --renew-within 30d")).succeeds().stdout.is_empty());
    fails_with(lab.est("--cert old.crt --key carol.key"), "does not belong");
    assert_eq!(lab.posts().len(), count);
}

fn a_key_in_a_token_authenticates() {
    let lab = Lab::new();
    let hsm = SoftHsm::new(&lab.device.desk);
    hsm.add_token("device");
    for (id, key_type) in [("01", "rsa:2048"), ("02", "EC:prime256v1")] {
        hsm.add_key("device", id, key_type);
        let request = hsm.pki(&format!("--req --keyid {id} --dn CN=key{id}")).succeeds().stdout;
        let old = unarmour(&issue(&lab.issuer, &request), &["CERTIFICATE"]).unwrap().remove(0);
        lab.device.desk.write("old.der", old);
        hsm.tool("device", &format!("--write-object old.der --type cert --id {id}")).succeeds();
        let est = lab.est(&format!("--certid {id} --keyid {id} --password-file pin"));
        hsm.with_store(est).env("CYGNET_PKCS11_MODULE", SoftHsm::MODULE).succeeds();
        assert_eq!(lab.last(), ("simplereenroll".into(), format!("CN=key{id}")));
    }
}

fn a_pending_request_is_sent_again_when_the_server_says() {
    let lab = Lab::new();
    let later = |delay: &str| Turn::Reply(202, format!("Retry-After: {delay}\r\n"), Vec::new());
    *lab.turns.lock().unwrap() =
        vec![later("3600"), later("1"), Turn::status(503), later("Sun, 06 Nov 1994 08:49:37 GMT")];
    fails_with(lab.est("--maxpolltime 30"), "still pending");
    lab.est("--interval 2").succeeds().says("again in 1 s").says("HTTP 503").says("again in 2 s");
    let posts = lab.posts();
    assert!(posts.len() == 5 && posts.iter().all(|http| http.body == posts[0].body));
}

fn a_bad_reply_is_refused_for_its_reason() {
    let lab = Lab::new();
    let request = lab.device.desk.read("carol.req");
    let foreign = issue(&Credential::root("Issuing CA", ANY_KEY), &request);
    let other = Credential::root("Other", ANY_KEY);
    let with_its_root = [issue(&other, &request), other.certificate].concat();
    let reply = |status, header: &str, text: &str| {
        Turn::Reply(status, format!("{header}\r\n"), text.into())
    };
    for (turn, why) in [
        (reply(401, "WWW-Authenticate: Basic", ""), "HTTP 401 Unauthorized; give --userpass"),
        (reply(400, "Content-Type: text/plain", "no such\nprofile"), "\"no such profile\""),
        (reply(307, "Location: http://127.0.0.1:81/", ""), "without TLS"),
        (reply(301, "Location: https://127.0.0.1/new", ""), "to https://127.0.0.1/new"),
        (Turn::typed("text/html", "<h1>Welcome</h1>"), "an HTML page"),
        (Turn::typed("text/plain", body(&foreign)), "media type is \"text/plain\""),
        (Turn::typed(CERTS_ONLY, vec![b'A'; 2 << 20]), "larger than the limit"),
        (Turn::typed(CERTS_ONLY, "junk!"), "cannot be read"),
        (Turn::typed(CERTS_ONLY, body(&foreign)), "the issued certificate is not trusted"),
        (Turn::typed(CERTS_ONLY, body(&with_its_root)), "the issued certificate is not trusted"),
        (
            Turn::typed(CERTS_ONLY, body(&lab.issuer.leaf("carol", ANY_KEY).certificate)),
            "our public key",
        ),
    ] {
        lab.turns.lock().unwrap().push(turn);
        fails_with(lab.est(""), why);
    }
    lab.turns.lock().unwrap().push(Turn::Hang);
    fails_with(lab.est("--timeout 1"), "did not answer within 1 s");
}

fn a_pin_holds_beside_other_cas_and_a_weak_key_is_not_sent() {
    let lab = Lab::new();
    let pin = format!("--fingerprint {}", Fingerprint::of(&lab.issuer.parsed()));
    lab.est(&pin).succeeds();
    let beside = issue(&lab.root, &lab.device.desk.read("carol.req"));
    lab.turns.lock().unwrap().push(Turn::typed(CERTS_ONLY, body(&beside)));
    fails_with(lab.est(&pin), "not under the CA with that fingerprint");

    lab.device.make_key("weak.key", "--size 1024");
    lab.device.desk.pki("--req --in weak.key --dn CN=a --allow-legacy --out weak.req").succeeds();
    fails_with(lab.est("--in weak.req"), "is weak");
    assert_eq!(lab.posts().len(), 2);
}
