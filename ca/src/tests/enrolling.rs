//! What a device gets for its request.

use cygnet_pki::{
    Certificate, CertificateBuilder, Hash, KeySpec, KeyUsage, Name, Oid, PrivateKey, Request,
    RequestBuilder, RevocationReason, Signer,
};

use super::{Lab, client, content, new_key, refused, rsa_key};
use crate::enrol::{Application, Credential, Decision};
use crate::{DAY, Order, Profile, Records, now};

fn request(subject: &str, key: &PrivateKey) -> Request {
    RequestBuilder::new(subject.parse().unwrap()).sign(key).unwrap()
}

fn application<'a>(request: &'a Request, credential: Credential<'a>) -> Application<'a> {
    Application {
        request,
        transaction: "1",
        credential,
        poller: request.public_key(),
        source: "2001:db8::1",
    }
}

impl Lab {
    fn ask(&self, request: &Request, credential: Credential<'_>) -> Decision {
        self.issuer.decide(&application(request, credential)).unwrap()
    }

    fn token(&self, name: &str, seconds: i64) -> Vec<u8> {
        self.issuer.ca.token(&client(name), seconds).unwrap().into()
    }

    fn enqueue(&self, name: &str) {
        let request = RequestBuilder::new(Name::from_common_name(name).unwrap()).sign(&new_key());
        self.ask(&request.unwrap(), Credential::None).is("pending");
    }

    fn approve(&self, target: &str) -> crate::Result<Certificate> {
        Ok(self.issuer.approve(target, |name| client(&name))?.certificate)
    }
}

impl Decision {
    #[track_caller]
    fn is(self, expected: &str) {
        let told = match self {
            Self::Issued(_) => "issued".into(),
            Self::Pending => "pending".into(),
            Self::Busy => "busy".into(),
            Self::Unauthorised(why) | Self::Refused(why) => why,
        };
        assert!(told.contains(expected), "expected {expected:?}, but got {told:?}");
    }

    #[track_caller]
    fn issued(self) -> Certificate {
        let Self::Issued(certificate) = self else { panic!("nothing was issued") };
        certificate
    }
}

#[test]
fn an_unfit_request_does_not_even_wait() {
    let (lab, key) = (Lab::new(), rsa_key());
    let shaped = |shape: &dyn Fn(&mut RequestBuilder)| {
        let mut builder = RequestBuilder::new("CN=a".parse().unwrap());
        shape(&mut builder);
        builder.sign(&key).unwrap()
    };
    let sha1 = key.public_key().scheme(Some(Hash::Sha1)).unwrap();
    let names = vec!["a.example.org".parse().unwrap(); 2000];
    for (request, why) in [
        (request("CN=a", &PrivateKey::generate(KeySpec::Rsa(1024)).unwrap()), "is weak"),
        (shaped(&|it| it.scheme = Some(sha1)), "needs --allow-legacy"),
        (shaped(&|it| it.extensions.subject_alt_names.clone_from(&names)), "too large"),
        (request("CN=a, CN=b", &key), "several common names"),
        (request("O=Example", &key), "no common name"),
        (shaped(&|it| it.subject = Name::from_common_name("a\nb").unwrap()), "cannot be a name"),
    ] {
        lab.ask(&request, Credential::None).is(why);
    }
    assert!(lab.issuer.ca.waiting().unwrap().is_empty());
}

#[test]
fn a_token_is_good_for_one_name_and_one_transaction() {
    let (lab, key, bad) = (Lab::new(), new_key(), "wrong, spent or expired");
    let (token, own) = (lab.token("a", 60), request("CN=a", &key));
    let with_token = Credential::Token(&token);
    lab.ask(&own, Credential::Token(b"guess")).is(bad);
    lab.ask(&own, Credential::Token(&lab.token("a", -1))).is(bad);
    lab.ask(&request("CN=b", &key), with_token).is("for another name");
    let issued = lab.ask(&own, with_token).issued();
    assert_eq!(lab.ask(&own, with_token).issued(), issued);

    lab.ask(&request("CN=a", &new_key()), with_token).is(bad);
    lab.ask(&request("CN=b", &key), with_token).is(bad);
    lab.ask(&own, Credential::Token(b"guess")).is(bad);
    let later = Application { transaction: "2", ..application(&own, with_token) };
    lab.issuer.decide(&later).unwrap().is(bad);

    let unused = lab.token("a", 60);
    lab.issuer.ca.revoke("a", RevocationReason::Unspecified).unwrap();
    lab.ask(&own, with_token).is(bad);
    lab.ask(&own, Credential::Token(&unused)).is(bad);
}

#[test]
fn a_compromised_key_spends_no_token() {
    let (lab, key) = (Lab::new(), new_key());
    lab.revoke(&lab.order(&client("a"), &key).unwrap(), RevocationReason::KeyCompromise);
    let token = lab.token("a", 60);
    lab.ask(&request("CN=a", &key), Credential::Token(&token)).is("revoked as compromised");
    lab.ask(&request("CN=a", &new_key()), Credential::Token(&token)).issued();
}

#[test]
fn only_an_ordinary_valid_certificate_on_record_renews_itself() {
    let (lab, stranger, asked) = (Lab::new(), new_key(), request("CN=old", &new_key()));
    let (good, revoked) = (lab.issue("old"), lab.issue("old"));
    lab.revoke(&revoked, RevocationReason::CertificateHold);
    let mut forged = content("CN=old", &stranger);
    forged.serial = Some(good.serial().clone());
    let namesake = content("CN=CA", &stranger).ca(None).self_sign(&stranger).unwrap();
    let usage = |usage| move |it: &mut CertificateBuilder| it.extensions.key_usage = Some(usage);
    let service = lab.imported(|_| {});
    lab.sql("UPDATE certificates SET profile = 'service' WHERE profile = 'imported'");
    for (old, why) in [
        (forged.sign(&namesake, &stranger).unwrap(), "bad signature"),
        (lab.imported(|it| it.not_after = now().plus_seconds(-DAY)), "expired"),
        (lab.foreign(|_| {}), "has no record"),
        (revoked, "was revoked"),
        (lab.imported(|it| it.extensions.ca = Some(true)), "only an operator"),
        (
            lab.imported(|it| it.extensions.extended_key_usage = vec![Oid::OCSP_SIGNING]),
            "only an operator",
        ),
        (lab.imported(usage(KeyUsage::DIGITAL_SIGNATURE | KeyUsage::CRL_SIGN)), "only an operator"),
        (service, "only an operator"),
        (lab.imported(usage(KeyUsage::KEY_ENCIPHERMENT)), "may not sign"),
    ] {
        lab.ask(&asked, Credential::Holder(&old)).is(why);
    }
    let new = lab.ask(&asked, Credential::Holder(&good)).issued();
    assert!(new.identities().eq(good.identities()));
    lab.revoke(&good, RevocationReason::Superseded);
    lab.ask(&asked, Credential::Holder(&good)).is("was revoked");
}

#[test]
fn only_the_device_polls_for_its_request() {
    let (lab, stranger, helper) = (Lab::new(), new_key(), new_key());
    let asked = request("CN=a", &new_key());
    let (own, helper, stranger) = (asked.public_key(), helper.public_key(), stranger.public_key());
    let send = |poller| {
        let sent = Application { poller, ..application(&asked, Credential::None) };
        lab.issuer.decide(&sent).unwrap().is("pending");
    };
    let poll = |poller| lab.issuer.poll("1", poller).unwrap();
    send(helper);
    send(stranger);
    assert!(poll(helper).is_some() && poll(stranger).is_none());
    send(own);
    let issued = lab.approve("a").unwrap();
    assert_eq!(poll(own).unwrap().issued(), issued);
}

#[test]
fn an_approval_is_for_one_fresh_request_and_an_ordinary_profile() {
    let (lab, rejected) = (Lab::new(), request("CN=a", &new_key()));
    lab.ask(&rejected, Credential::None).is("pending");
    let id = lab.issuer.ca.waiting().unwrap().remove(0).id;
    lab.enqueue("A");
    lab.enqueue(&id);
    refused(lab.approve("a"), "several requests");
    assert_eq!(lab.issuer.ca.reject(&id).unwrap().name, "a");
    lab.ask(&rejected, Credential::None).is("has rejected");
    for profile in [Profile::Ocsp, Profile::SubCa] {
        let order = |name| Order::new(name, profile);
        refused(lab.issuer.approve("a", order), "cannot be enrolled for");
        refused(lab.issuer.ca.token(&order("a".into()), 60), "cannot be enrolled for");
    }
    lab.sql("UPDATE requests SET received = received - 8 * 86400");
    refused(lab.approve("a"), "no request");
}

#[test]
fn no_identity_of_another_holder_is_approved() {
    let lab = Lab::new();
    let mut order = client("carol");
    order.subject = Some("CN=boss".parse().unwrap());
    order.alternative_names = vec!["vpn.example.org".parse().unwrap()];
    lab.order(&order, &new_key()).unwrap();
    lab.issue("dave");
    let index = cygnet_ocsp::Index::parse(b"V\t491231000000Z\t\t09\tunknown\t/CN=erin\n").unwrap();
    lab.issuer.ca.import(&Records { indexes: vec![index], ..Records::default() }).unwrap();
    for (name, why) in [
        ("erin", "has a valid certificate already"),
        ("erin.internal", "the same identity"),
        ("vpn.example.org", "holds the name vpn.example.org"),
        ("boss", "holds the name CN=boss"),
        // A letter of full width, which names in certificates do not tell from the usual one.
        ("\u{ff44}ave", "\"CN=dave\" holds the name"),
        ("ca", "the CA's own"),
    ] {
        lab.enqueue(name);
        refused(lab.approve(name), why);
    }
}

#[test]
fn the_queue_is_bounded_for_each_network_and_in_all() {
    for (count, source) in [(100, "2001:db8::2"), (1000, "192.0.2.1")] {
        let lab = Lab::new();
        lab.sql(&format!(
            "WITH RECURSIVE numbers(n) AS (SELECT 2 UNION SELECT n + 1 FROM numbers WHERE n < {count})
            INSERT INTO requests SELECT n, x'00', n, '{source}', x'00', unixepoch(), 'waiting', NULL FROM numbers"
        ));
        lab.enqueue("last");
        lab.ask(&request("CN=late", &new_key()), Credential::None).is("busy");
    }
}

#[test]
fn each_step_of_an_enrolment_is_in_the_audit() {
    let lab = Lab::new();
    lab.imported(|_| {});
    let old = lab.ask(&request("CN=a", &new_key()), Credential::Token(&lab.token("a", 60)));
    lab.ask(&request("CN=a", &new_key()), Credential::Holder(&old.issued())).issued();
    lab.enqueue("b");
    lab.approve("b").unwrap();
    lab.enqueue("c");
    lab.issuer.ca.reject("c").unwrap();
    lab.token("d", 60);
    lab.issuer.ca.revoke("d", RevocationReason::Unspecified).unwrap();
    lab.issuer.crl().unwrap();
    let audit = lab.issuer.ca.audit().unwrap();
    assert_eq!(
        Vec::from_iter(audit.iter().map(|it| format!("{}: {} {}", it.actor, it.action, it.name))),
        [
            "operator: import old",
            "operator: token a",
            "2001:db8::1: enrol a",
            "2001:db8::1: renew a",
            "2001:db8::1: request b",
            "operator: approve b",
            "2001:db8::1: request c",
            "operator: reject c",
            "operator: token d",
            "operator: withdraw tokens d",
            "operator: sign CRL ",
        ]
    );
}
