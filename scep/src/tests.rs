//! Our two halves against each other. Other implementations are met in the peer tests.

use std::sync::Arc;

use cygnet_pki::{
    CaBundle, Certificate, CertificateBuilder, Cipher, Hash, KeySpec, PrivateKey, RequestBuilder,
    Signer, Time,
};

use crate::*;

fn now() -> Time {
    Time::from_unix(1_800_000_000)
}

fn content(name: &str, key: &PrivateKey) -> CertificateBuilder {
    CertificateBuilder::new(name.parse().unwrap(), key.public_key().clone(), now(), now())
}

fn self_signed(spec: KeySpec) -> Requester {
    let key = PrivateKey::generate(spec).unwrap();
    Requester::new(content("CN=device", &key).self_sign(&key).unwrap(), key.into()).unwrap()
}

fn setup() -> (Certificate, PrivateKey, Transaction) {
    let key = PrivateKey::generate(KeySpec::Rsa(2048)).unwrap();
    let ca = content("CN=CA", &key).ca(None).self_sign(&key).unwrap();
    let authority = Authority::new(CaBundle::new([ca.clone()], false), &[], &[], now()).unwrap();
    let device = self_signed(KeySpec::Rsa(2048));
    let request = RequestBuilder::new("CN=device".parse().unwrap()).sign(device.key()).unwrap();
    (ca, key, Transaction::new(request, authority, device))
}

#[test]
fn a_renewal_by_a_key_that_cannot_decrypt_brings_its_own_recipient() {
    let (ca, ca_key, mut transaction) = setup();
    let (first_id, key) =
        (transaction.id(), Arc::new(PrivateKey::generate(KeySpec::Ed25519).unwrap()));
    let old = content("CN=device", &key).sign(&ca, &ca_key).unwrap();
    let rsa = std::mem::replace(&mut transaction.signer, Requester::new(old.clone(), key).unwrap());
    assert_ne!(transaction.id(), first_id);
    let open = |message: &Message| Incoming::from_ber(message.der()).unwrap().open(&ca, &ca_key);
    assert_eq!(open(&transaction.enrol().unwrap()).unwrap_err(), FailInfo::BadAlg);

    let issued = [content("CN=device", rsa.key()).sign(&ca, &ca_key).unwrap()];
    transaction.recipient = Some(rsa);
    let message = transaction.enrol().unwrap();
    let incoming = Incoming::from_ber(message.der()).unwrap();
    assert!(matches!(open(&message), Ok(Operation::Enrol(_))) && *incoming.signer() == old);
    let reply = incoming.reply(Reply::Certificates(&issued), &ca, &ca_key).unwrap();
    let outcome = transaction.read_reply(&message, &reply, now()).unwrap();
    assert!(matches!(outcome, Outcome::Issued(chain) if *chain.leaf() == issued[0]));
}

#[test]
fn a_refusal_carries_its_reason_and_text() {
    let (ca, ca_key, transaction) = setup();
    let message = transaction.poll().unwrap();
    let incoming = Incoming::from_ber(message.der()).unwrap();
    assert!(matches!(incoming.open(&ca, &ca_key), Ok(Operation::Poll)));
    let reply = incoming.reply(Reply::Failure(FailInfo::BadCertId, Some("zu spät")), &ca, &ca_key);
    let error = transaction.read_reply(&message, &reply.unwrap(), now()).unwrap_err();
    assert!(error.to_string().contains("badCertId (\"zu spät\")"), "{error}");
}

#[test]
fn the_best_offer_is_taken() {
    for (text, cipher, digest, has_post) in [
        ("", Cipher::Aes128, Hash::Sha256, false),
        ("DES3\r\nSHA-1\r\n", Cipher::TripleDes, Hash::Sha1, false),
        ("des3\nsha-1\nSCEPStandard", Cipher::Aes128, Hash::Sha256, true),
        ("SHA-256\nSHA-512\nAES\nPOSTPKIOperation", Cipher::Aes128, Hash::Sha512, true),
    ] {
        let offer = Capabilities::parse(text);
        assert_eq!(
            (offer.best_cipher(), offer.best_digest(), offer.has_post()),
            (cipher, digest, has_post)
        );
    }
}
