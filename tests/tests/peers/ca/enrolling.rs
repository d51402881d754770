//! Who gets a certificate over SCEP and EST, and who does not.

use std::thread;

use cygnet_pki::cms::{self, SignedData, SignedDataBuilder};
use cygnet_pki::{Bundle, Cipher, Oid};
use cygnet_tests::{Credential, Daemon, Program, Test, tests};

use super::{Lab, NEEDS, URL, eventually, on_both_stores, pause_up_to};

pub(super) fn tests() -> Vec<Test> {
    let mut tests = on_both_stores!(
        a_token_gives_one_certificate_with_its_own_names,
        a_request_without_a_token_waits_for_the_operator,
        renewal_needs_a_valid_certificate_and_keeps_its_names,
        an_alternative_name_of_another_holder_is_not_approved,
        a_token_is_spent_once_among_two_replicas,
        a_token_gives_one_recorded_certificate_though_the_service_is_killed,
    );
    tests.extend(tests!(NEEDS =>
        the_queue_is_bounded,
        failed_decryptions_look_alike,
        each_protocol_takes_only_its_own_proofs,
    ));
    tests
}

#[derive(Clone, Copy)]
enum Protocol {
    Scep,
    Est,
}

const BOTH: [Protocol; 2] = [Protocol::Scep, Protocol::Est];

impl Lab {
    /// Asks for `names`, given as flags, with the key in the file `key`, which is made if need be.
    fn enrol(&self, protocol: Protocol, port: u16, key: &str, names: &str, token: &str) -> Program {
        if !self.desk.path(key).exists() {
            self.desk.pki(&format!("--gen --type ecdsa --size 256 --out {key}")).succeeds();
        }
        let flag =
            |name: &str| if token.is_empty() { String::new() } else { format!("{name}{token}") };
        match protocol {
            Protocol::Scep => {
                let server = format!("--url http://127.0.0.1:{port}/scep");
                self.pki(&format!("--scepca {server} --out {key}.cas")).succeeds();
                self.pki(&format!(
                    "--scep {server} --cacert {key}.cas --in {key} {names} {}",
                    flag("--password ")
                ))
            }
            Protocol::Est => {
                let request = self.desk.pki(&format!("--req --in {key} {names}")).succeeds().stdout;
                self.pki(&format!(
                    "--est --url https://127.0.0.1:{port} --cacert ca/ca.pem {} --in",
                    flag("--userpass any:")
                ))
                .arg(self.desk.write(&format!("{key}.req"), request))
            }
        }
    }

    fn names_in(&self, certificate: Vec<u8>) -> String {
        let line = "x509 -inform der -noout -subject -ext subjectAltName,extendedKeyUsage,basicConstraints";
        Vec::from_iter(
            self.desk.openssl(line).stdin(certificate).succeeds().text().split_whitespace(),
        )
        .join(" ")
    }
}

fn a_token_gives_one_certificate_with_its_own_names(lab: Lab) {
    let _service = lab.serve(8080, "");
    for protocol in BOTH {
        let enrol = |key, names, token: &str| lab.enrol(protocol, 8080, key, names, token);
        let (token, own) =
            (lab.token("laptop.example.org --san 192.0.2.7"), "--dn CN=laptop.example.org");
        enrol("a", "--dn CN=ceo.example.org", &token).fails().says("for another name");
        enrol("a", "--dn 'CN=laptop.example.org, CN=ceo'", &token)
            .fails()
            .says("several common names");
        enrol("a", own, "0123").fails().says("wrong, spent or expired");
        let greedy = "--dn 'O=Admins, CN=Laptop.example.org' --san ceo.example.org --profile ocsp";
        let issued = enrol("a", greedy, &token).succeeds().stdout;
        assert_eq!(
            lab.names_in(issued.clone()),
            "subject=CN = laptop.example.org X509v3 Subject Alternative Name: DNS:laptop.example.org, \
             IP Address:192.0.2.7 X509v3 Extended Key Usage: TLS Web Client Authentication"
        );
        assert_eq!(enrol("a", greedy, &token).succeeds().stdout, issued);
        enrol("b", own, &token).fails().says("wrong, spent or expired");

        let unused = lab.token("laptop.example.org");
        assert!(
            lab.desk.program("/bin/grep", &format!("-r -e {token} -e {unused} ca")).run().code
                == Some(1)
        );
        lab.ca("revoke laptop.example.org").succeeds();
        enrol("a", greedy, &token).fails();
        enrol("b", own, &unused).fails();
    }
    let brief = lab.token("phone --expires 0s");
    thread::sleep(std::time::Duration::from_secs(1));
    lab.enrol(Protocol::Est, 8080, "b", "--dn CN=phone", &brief).fails().says("expired");
}

fn a_request_without_a_token_waits_for_the_operator(lab: Lab) {
    let _service = lab.serve(8080, "");
    for (protocol, name) in BOTH.into_iter().zip(["one", "two"]) {
        let names = format!("--dn CN={name} --san ceo.example.org");
        let enrol = |key: &str| {
            lab.enrol(protocol, 8080, &format!("{name}.{key}"), &names, "").line("-t 1")
        };
        let impostor = enrol("eve").line("-m 1").fails();
        let device = Daemon::start("pki", enrol("own").line(&format!("--out {name}.crt")));
        let shown = device.wait_for("fingerprint (SHA-256)");
        lab.ca(&format!("approve {name}")).fails().says("compare fingerprints");
        for request in lab.list("--pending") {
            let (id, fingerprint) =
                (request["id"].as_str().unwrap(), request["fingerprint"].as_str().unwrap());
            assert!(shown.contains(fingerprint) || impostor.stderr.contains(fingerprint));
            lab.ca(&format!(
                "{} {id}",
                if shown.contains(fingerprint) { "approve" } else { "reject" }
            ))
            .succeeds();
        }
        device.wait_for("issued");
        enrol("eve").fails().says("an operator has rejected the request");
        assert!(!lab.names_in(enrol("own").succeeds().stdout).contains("ceo"));
        enrol("late").line("-m 1").fails();
        lab.ca(&format!("approve {name}")).fails().says("has a valid certificate already");
        lab.ca(&format!("reject {name}")).succeeds();
        assert!(lab.list("--pending").is_empty() && lab.list(name).len() == 1);
    }
}

fn renewal_needs_a_valid_certificate_and_keeps_its_names(lab: Lab) {
    let _service = lab.serve(8080, "");
    let forged = Credential::root("CA", Credential::ANY_KEY).leaf("carol", Credential::ANY_KEY);
    lab.desk.write("forged.crt", forged.certificate);
    lab.desk.write("forged.key", forged.key);
    lab.issue("carol", "--san carol@example.org");
    lab.issue("dave", "");
    lab.issue("Lower", "--profile subca");
    lab.ca("revoke dave").succeeds();
    for protocol in BOTH {
        let renew = |old: &str, names: &str| {
            lab.enrol(protocol, 8080, "new", names, "")
                .line(&format!("--cert {old}.crt --key {old}.key"))
        };
        let names =
            lab.names_in(renew("carol", "--dn CN=carol --san ceo.example.org").succeeds().stdout);
        assert!(
            names.contains("DNS:carol.internal, email:carol@example.org X509")
                && !names.contains("ceo"),
            "{names}"
        );
        renew("carol", "--dn CN=ceo").fails().says("for another name");
        renew("dave", "--dn CN=dave").fails().says("was revoked");
        renew("forged", "--dn CN=carol").fails().says("bad signature");
        renew("Lower", "--dn CN=Lower").fails().says("only an operator");
    }
    assert!(lab.list("--pending").is_empty());
}

fn a_token_is_spent_once_among_two_replicas(lab: Lab) {
    let _replicas = [lab.serve(8080, ""), lab.serve(8081, "")];
    for round in 0..3 {
        let (token, names) = (lab.token(&format!("d{round}")), format!("--dn CN=d{round}"));
        let racers =
            Vec::from_iter((0..8).map(|n| {
                lab.enrol(Protocol::Est, 8080 + n % 2, &format!("key{n}"), &names, &token)
            }));
        let codes = thread::scope(|scope| {
            let running =
                Vec::from_iter(racers.into_iter().map(|racer| scope.spawn(|| racer.run().code)));
            Vec::from_iter(running.into_iter().map(|racer| racer.join().unwrap()))
        });
        assert_eq!(codes.iter().filter(|code| **code == Some(0)).count(), 1);
    }
    assert_eq!(lab.list("").len(), 3);
}

fn a_token_gives_one_recorded_certificate_though_the_service_is_killed(lab: Lab) {
    let mut service = lab.serve(8080, "");
    for name in ["a", "b", "c"] {
        let (token, names) = (lab.token(name), format!("--dn CN={name}"));
        let enrol = || lab.enrol(Protocol::Est, 8080, "key", &names, &token);
        let first = enrol();
        let first = thread::scope(|scope| {
            let running = scope.spawn(|| first.run());
            pause_up_to(60);
            service.kill();
            running.join().unwrap()
        });
        service = lab.serve(8080, "");
        let again = enrol().succeeds();
        assert!(first.stdout.is_empty() || first.stdout == again.stdout);
        assert_eq!(lab.list(name).len(), 1);
    }
}

fn each_protocol_takes_only_its_own_proofs() {
    let lab = Lab::new();
    let (_service, token) = (lab.serve(8080, ""), lab.token("a"));
    let scep = lab.enrol(Protocol::Scep, 8080, "key", "--dn CN=a", &token);
    scep.line("--cipher des3").fails().says("serve with --allow-legacy");
    lab.desk.pki("--req --in key --dn CN=a --out request").succeeds();
    let pair = lab.desk.openssl("base64 -A").stdin(format!("a:{token}")).succeeds().text();
    for (scheme, operation, authorization, why) in [
        ("http", "simpleenroll", "Basic", "EST needs TLS"),
        ("https", "simpleenroll", "Bearer", "only HTTP Basic"),
        ("https", "simplereenroll", "Basic", "needs the old certificate"),
    ] {
        let url = format!("{scheme}://127.0.0.1:8080/.well-known/est/{operation}");
        let post = format!("--data-binary @request -H 'Authorization: {authorization} {pair}'");
        lab.curl(&format!("{url} {post}")).succeeds().says(why);
    }
    assert!(lab.list("").is_empty());
}

fn the_queue_is_bounded() {
    let lab = Lab::new();
    let _service = lab.serve(8080, "");
    lab.desk.pki("--gen --type ed25519 --out key").succeeds();
    let posts = (0..102).map(|number| {
        lab.desk.pki(&format!("--req --in key --dn CN=n{number} --outform pem --out {number}")).succeeds();
        format!("--cacert ca/ca.pem -o /dev/null -w %{{http_code}}, --data-binary @{number} https://127.0.0.1:8080/.well-known/est/simpleenroll")
    });
    let statuses = lab.curl(&Vec::from_iter(posts).join(" --next ")).succeeds().text();
    assert_eq!(statuses, "202,".repeat(100) + "503,503,");
    lab.enrol(Protocol::Est, 8080, "key", "--dn CN=a", &lab.token("a")).succeeds();
}

fn failed_decryptions_look_alike() {
    let lab = Lab::new();
    let _service = lab.serve(8080, "");
    let cas = lab.pki(&format!("--scepca --url {URL}/scep --outform pem")).succeeds().stdout;
    let ra = Bundle::decode("RA", cas).unwrap().certificates().unwrap().pop().unwrap();
    let (device, attribute) = (Credential::root("device", "--type rsa"), |arc| {
        format!("2.16.840.1.113733.1.9.{arc}").parse::<Oid>().unwrap()
    });
    let request = lab.desk.pki("--req --dn CN=device").stdin(device.key.clone()).succeeds().stdout;
    let sound = cms::encrypt(&request, Cipher::Aes128, std::slice::from_ref(&ra)).unwrap();
    let answer_to = |kind: &str, envelope: &[u8]| {
        let message = SignedDataBuilder::new()
            .content(envelope)
            .printable_attribute(attribute(2), kind)
            .printable_attribute(attribute(7), "1")
            .octets_attribute(attribute(5), &[0; 16]);
        let post = lab.curl(&format!("{URL}/scep?operation=PKIOperation --data-binary @-"));
        let reply =
            post.stdin(message.sign(&device.parsed(), &device.signer()).unwrap()).succeeds().stdout;
        let signed = SignedData::from_ber(&reply).unwrap();
        let verified = signed.verify(&ra).unwrap();
        (
            reply.len(),
            [3, 4].map(|arc| {
                verified.text_attribute(&attribute(arc)).unwrap().unwrap_or_default().to_string()
            }),
        )
    };
    let answer = |envelope: &[u8]| answer_to("19", envelope);
    assert_eq!(answer(&sound).1, ["3", ""]);
    let unparsable =
        answer(&cms::encrypt(b"no request", Cipher::Aes128, std::slice::from_ref(&ra)).unwrap());
    assert_eq!(unparsable.1, ["2", "1"]);
    // In the wrapped key, in the request's signature, and in the padding.
    for position in [200, sound.len() - 60, sound.len() - 17] {
        let mut altered = sound.clone();
        altered[position] ^= 0x55;
        assert_eq!(answer(&altered), unparsable, "{position}");
    }
    // An empty name and a serial number, for GetCert and GetCRL, with good and bad padding.
    let id = [&[0x30, 45, 0x30, 0, 2, 1, 1][..], &[0; 40]].concat();
    let good = cms::encrypt(&id, Cipher::Aes128, std::slice::from_ref(&ra)).unwrap();
    let mut bad = good.clone();
    bad[good.len() - 17] ^= 0x55;
    for (kind, status) in [("21", ["2", "2"]), ("22", ["0", ""])] {
        assert_eq!(answer_to(kind, &good).1, status);
        assert_eq!(answer_to(kind, &good), answer_to(kind, &bad));
    }
}

fn an_alternative_name_of_another_holder_is_not_approved(lab: Lab) {
    lab.issue("gw.example.org", "--profile gateway --san vpn.example.org");
    let _service = lab.serve(8080, "");
    let ask = lab.enrol(Protocol::Scep, 8080, "key", "--dn CN=VPN.example.org", "");
    let _device = Daemon::start("device", ask);
    eventually(|| lab.list("--pending").len() == 1);
    lab.ca("approve vpn.example.org").fails().says("\"CN=gw.example.org\" holds the name");
}
