//! Our two halves against each other. Other implementations are met in the peer tests.

use std::sync::{Arc, LazyLock};

use cygnet_pki::cms::{self, SignedDataBuilder};
use cygnet_pki::{
    CaBundle, Certificate, CertificateBuilder, Cipher, Hash, KeySpec, KeyUsage, PrivateKey,
    RequestBuilder, Signer, Time,
};

use crate::attributes::*;
use crate::*;

/// Those of the CA and of the device.
static KEYS: LazyLock<[Arc<PrivateKey>; 2]> =
    LazyLock::new(|| [(); 2].map(|()| PrivateKey::generate(KeySpec::Rsa(2048)).unwrap().into()));

fn now() -> Time {
    Time::from_unix(1_800_000_000)
}

fn content(name: &str, key: &PrivateKey) -> CertificateBuilder {
    CertificateBuilder::new(name.parse().unwrap(), key.public_key().clone(), now(), now())
}

fn self_signed(key: Arc<PrivateKey>) -> Requester {
    Requester::new(content("CN=device", &key).self_sign(&*key).unwrap(), key).unwrap()
}

fn setup() -> (Certificate, &'static PrivateKey, Transaction) {
    let key = &*KEYS[0];
    let ca = content("CN=CA", key).ca(None).self_sign(key).unwrap();
    let authority = Authority::new(CaBundle::new([ca.clone()], false), &[], &[], now()).unwrap();
    let device = self_signed(KEYS[1].clone());
    let request = RequestBuilder::new("CN=device".parse().unwrap()).sign(device.key()).unwrap();
    (ca, key, Transaction::new(request, authority, device))
}

#[test]
fn a_renewal_by_a_key_that_cannot_decrypt_brings_its_own_recipient() {
    let (ca, ca_key, mut transaction) = setup();
    let (first_id, key) =
        (transaction.id(), Arc::new(PrivateKey::generate(KeySpec::Ed25519).unwrap()));
    let old = content("CN=device", &key).sign(&ca, ca_key).unwrap();
    let rsa = std::mem::replace(&mut transaction.signer, Requester::new(old.clone(), key).unwrap());
    assert_ne!(transaction.id(), first_id);
    let open = |message: &Message| Incoming::from_ber(message.der()).unwrap().open(&ca, ca_key);
    assert_eq!(open(&transaction.enrol().unwrap()).unwrap_err(), FailInfo::BadAlg);

    let issued = [content("CN=device", rsa.key()).sign(&ca, ca_key).unwrap()];
    transaction.recipient = Some(rsa);
    let message = transaction.enrol().unwrap();
    let incoming = Incoming::from_ber(message.der()).unwrap();
    assert!(matches!(open(&message), Ok(Operation::Enrol(_))) && *incoming.signer() == old);
    let reply = incoming.reply(Reply::Certificates(&issued), &ca, ca_key).unwrap();
    let outcome = transaction.read_reply(&message, &reply, now()).unwrap();
    assert!(matches!(outcome, Outcome::Issued(chain) if *chain.leaf() == issued[0]));
}

#[test]
fn a_refusal_carries_its_reason_and_text() {
    let (ca, ca_key, transaction) = setup();
    let message = transaction.poll().unwrap();
    let incoming = Incoming::from_ber(message.der()).unwrap();
    assert!(matches!(incoming.open(&ca, ca_key), Ok(Operation::Poll)));
    let reply = incoming.reply(Reply::Failure(FailInfo::BadCertId, Some("zu spät")), &ca, ca_key);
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

#[test]
fn a_message_is_from_the_holder_of_its_signers_key() {
    let (.., transaction) = setup();
    let mut message = transaction.enrol().unwrap().der().to_vec();
    *message.last_mut().unwrap() ^= 1;
    let error = Incoming::from_ber(&message).unwrap_err();
    assert!(error.to_string().contains("signature"), "{error}");
}

#[test]
fn a_server_takes_only_a_whole_request_that_its_key_has_signed() {
    let (ca, ca_key, Transaction { request, signer, .. }) = setup();
    let send = |kind, id: &str, content: &[u8]| {
        let sealed = cms::encrypt(content, Cipher::Aes128, std::slice::from_ref(&ca)).unwrap();
        let builder = begin(kind, id).unwrap().0.content(&sealed);
        Incoming::from_ber(&builder.sign(signer.certificate(), signer.key()).unwrap())
    };
    let open = |kind, content: &[u8]| send(kind, "1", content).unwrap().open(&ca, ca_key).err();
    let mut altered = request.der().to_vec();
    *altered.last_mut().unwrap() ^= 1;
    assert_eq!(open(PKCS_REQ, request.der()), None);
    assert_eq!(open(PKCS_REQ, &altered), Some(FailInfo::BadMessageCheck));
    // Otherwise a forger could append blocks, and learn whether their padding is good.
    assert_eq!(
        open(PKCS_REQ, &[request.der(), &[0; 32]].concat()),
        Some(FailInfo::BadMessageCheck)
    );
    assert_eq!(open(CERT_REP, request.der()), Some(FailInfo::BadRequest));
    let error = send(PKCS_REQ, &"1".repeat(257), request.der()).unwrap_err();
    assert!(error.to_string().contains("usual length"), "{error}");
}

#[test]
fn any_weak_part_makes_a_message_legacy() {
    let (.., sound) = setup();
    let weak = self_signed(PrivateKey::generate(KeySpec::Rsa(1024)).unwrap().into());
    let is_legacy =
        |it: Transaction| Incoming::from_ber(it.enrol().unwrap().der()).unwrap().is_legacy();
    assert!(is_legacy(Transaction { digest: Hash::Sha1, ..sound.clone() }));
    assert!(is_legacy(Transaction { cipher: Cipher::TripleDes, ..sound.clone() }));
    assert!(is_legacy(Transaction { signer: weak, ..sound.clone() }));
    assert!(!is_legacy(sound));
}

#[test]
fn an_ra_must_be_valid_and_have_the_usage_for_its_job() {
    let ((ca, ca_key, _), key) = (setup(), &*KEYS[1]);
    let ra = |usage, issuer: &Certificate, issuer_key| {
        let mut builder = content("CN=RA", key);
        builder.extensions.key_usage = Some(usage);
        builder.sign(issuer, issuer_key).unwrap()
    };
    let with = |ra: &Certificate, signed_by: &[Certificate]| {
        Authority::new(CaBundle::new([ca.clone(), ra.clone()], false), &[], signed_by, now())
    };
    let (signs, decrypts) = (KeyUsage::DIGITAL_SIGNATURE, KeyUsage::KEY_ENCIPHERMENT);
    let (signer, decrypter) = (ra(signs, &ca, ca_key), ra(decrypts, &ca, ca_key));
    let roles = |authority: Result<Authority, _>| authority.map(|it| (it.recipient, it.signers));
    let only_ca = vec![ca.clone()];
    assert_eq!(roles(with(&decrypter, &[])).unwrap(), (decrypter, only_ca.clone()));
    let only_ra = vec![signer.clone()];
    assert_eq!(roles(with(&signer, &only_ra)).unwrap(), (ca.clone(), only_ra));

    let namesake = content("CN=CA", key).ca(None).self_sign(key).unwrap();
    assert_eq!(with(&ra(signs, &namesake, key), &[]).unwrap().signers, only_ca);
    let error = with(&ra(decrypts, &namesake, key), &[]).unwrap_err();
    assert!(error.to_string().contains("bad signature"), "{error}");
}

#[test]
fn a_reply_must_be_the_cas_and_for_this_message() {
    let (ca, ca_key, transaction) = setup();
    let (sent, id) = (transaction.enrol().unwrap(), transaction.id());
    let incoming = Incoming::from_ber(sent.der()).unwrap();
    let why =
        |sent, reply: &[u8]| transaction.read_reply(sent, reply, now()).unwrap_err().to_string();
    let (device, poll) = (transaction.signer.key(), transaction.poll().unwrap());
    let pending = |signer, key| incoming.reply(Reply::Pending, signer, key).unwrap();
    assert!(why(&poll, &pending(&ca, ca_key)).contains("another nonce"));
    let sibling = content("CN=other", device).sign(&ca, ca_key).unwrap();
    assert!(why(&sent, &pending(&sibling, device)).contains("neither the CA nor an RA"));

    let signed = |builder: SignedDataBuilder<'_>| why(&sent, &builder.sign(&ca, ca_key).unwrap());
    let made = |kind, id| begin(kind, id).unwrap().0;
    let md5 = ca.public_key().scheme(Some(Hash::Md5)).unwrap();
    assert!(signed(made(CERT_REP, &id).scheme(md5)).contains("--allow-legacy"));
    assert!(signed(made(PKCS_REQ, &id)).contains("unexpected messageType"));
    assert!(signed(made(CERT_REP, "1")).contains("another transaction ID"));

    let other = content("CN=Other", ca_key).ca(None).self_sign(ca_key).unwrap();
    let foreign = [content("CN=device", device).sign(&other, ca_key).unwrap(), other];
    let reply = incoming.reply(Reply::Certificates(&foreign), &ca, ca_key).unwrap();
    assert!(why(&sent, &reply).contains("the issued certificate is not trusted"));
}
