//! What the command line cannot reach: attributes, absent content and forged messages.

use super::attributes::{CONTENT_TYPE, MESSAGE_DIGEST};
use super::certificate_id::issuer_and_serial;
use super::content_info::{self, DATA, ENVELOPED_DATA, SIGNED_DATA};
use super::*;
use crate::asn1::{tag, write};
use crate::{
    Certificate, CertificateBuilder, Cipher, Hash, KeySpec, MlDsa, Oid, PrivateKey, Signer, Time,
};

fn holder(spec: KeySpec) -> (Certificate, PrivateKey) {
    let (key, now) = (PrivateKey::generate(spec).unwrap(), Time::from_unix(0));
    let builder =
        CertificateBuilder::new("CN=a".parse().unwrap(), key.public_key().clone(), now, now);
    (builder.self_sign(&key).unwrap(), key)
}

fn attribute(oid: &[u8], values: &[&[u8]]) -> Vec<u8> {
    write::sequence(&[write::oid(oid), write::element(tag::SET, values)])
}

/// Why a message is refused whose signature holds, with these parts and any number of signers.
fn refusal(
    content_type: &[u8],
    content: &[u8],
    attributes: &[&[u8]],
    digest: Hash,
    signers: usize,
) -> String {
    let (certificate, key) = holder(KeySpec::Ed25519);
    let scheme = key.public_key().scheme(None).unwrap();
    let set = write::element(tag::SET, attributes);
    let signed = if attributes.is_empty() { content } else { &set };
    let signer = write::sequence(&[
        write::integer(1),
        issuer_and_serial(&certificate),
        digest.to_der(),
        write::unless_empty(tag::constructed(0), attributes),
        scheme.to_der().unwrap(),
        write::octet_string(&key.sign(scheme, signed).unwrap()),
    ]);
    let body = write::sequence(&[
        write::integer(1),
        write::element(tag::SET, &[digest.to_der()]),
        content_info::to_der(content_type, &write::octet_string(content)),
        write::element(tag::SET, &vec![signer; signers]),
    ]);
    let message = SignedData::from_ber(&content_info::to_der(SIGNED_DATA, &body));
    message.and_then(|message| message.verify(&certificate).map(drop)).unwrap_err().to_string()
}

#[test]
fn a_good_signature_does_not_excuse_bad_attributes() {
    let value = write::octet_string(&Hash::Sha512.digest(b"text"));
    let kind = &attribute(CONTENT_TYPE, &[&write::oid(DATA)])[..];
    let digest = &attribute(MESSAGE_DIGEST, &[&value])[..];
    let two_digests = &attribute(MESSAGE_DIGEST, &[&value, &value])[..];
    let stripped = write::element(tag::SET, &[kind, digest]);
    for (content_type, content, attributes, cause) in [
        (DATA, &b"test"[..], &[kind, digest][..], "its digest differs"),
        (DATA, b"text", &[kind], "1.9.4 is missing"),
        (DATA, b"text", &[digest], "1.9.3 is missing"),
        (DATA, b"text", &[kind, digest, digest], "1.9.4 is given twice"),
        (DATA, b"text", &[kind, two_digests], "exactly one value"),
        (ENVELOPED_DATA, b"text", &[kind, digest], "type is not the one"),
        (ENVELOPED_DATA, b"text", &[], "type is not the one"),
        (DATA, &stripped, &[], "type is not the one"),
    ] {
        let refusal = refusal(content_type, content, attributes, Hash::Sha512, 1);
        assert!(refusal.contains(cause), "{refusal}");
    }
    assert!(refusal(DATA, b"text", &[kind, digest], Hash::Md5, 1).contains("digest by md5"));
    assert!(refusal(DATA, b"text", &[kind, digest], Hash::Sha512, 17).contains("16 signers"));
}

#[test]
fn attributes_survive_without_content() {
    let (certificate, key) = holder(KeySpec::MlDsa(MlDsa::P44));
    let [status, nonce, absent] =
        ["2.999.1", "2.999.2", "2.999.3"].map(|o| o.parse::<Oid>().unwrap());
    let builder = SignedDataBuilder::new()
        .printable_attribute(status.clone(), "2")
        .octets_attribute(nonce.clone(), &[9; 16]);
    let message = SignedData::from_ber(&builder.clone().sign(&certificate, &key).unwrap()).unwrap();
    let verified = message.verify(&certificate).unwrap();
    assert_eq!(verified.content(), None);
    assert_eq!(verified.text_attribute(&status).unwrap().as_deref(), Some("2"));
    assert_eq!(verified.octets_attribute(&nonce).unwrap(), Some(&[9; 16][..]));
    assert_eq!(verified.octets_attribute(&absent).unwrap(), None);
    assert!(matches!(verified.octets_attribute(&status), Err(Error::Attribute { .. })));
    for (oid, text, cause) in [(status, "3", "given twice"), (absent, "a_b", "PrintableString")] {
        let refusal = builder.clone().printable_attribute(oid, text).sign(&certificate, &key);
        assert!(refusal.unwrap_err().to_string().contains(cause));
    }
}

#[test]
fn only_a_signer_can_have_signed() {
    let ((certificate, key), (other, _)) = (holder(KeySpec::Ed25519), holder(KeySpec::Ed25519));
    let der = SignedDataBuilder::new().content(b"text").sign(&certificate, &key).unwrap();
    let message = SignedData::from_ber(&der).unwrap();
    assert!(matches!(message.verify(&other), Err(Error::NotASigner(_))));
}

#[test]
fn a_bundle_keeps_its_order() {
    let [a, b] = [(); 2].map(|()| holder(KeySpec::Ed25519).0);
    for bundle in [[a.clone(), b.clone()], [b, a]] {
        assert_eq!(SignedData::from_ber(&certs_only(&bundle, &[])).unwrap().certificates(), bundle);
    }
}

#[test]
fn no_damage_panics_or_changes_verified_content() {
    let (certificate, key) = holder(KeySpec::Ed25519);
    let der = SignedDataBuilder::new().content(b"text").sign(&certificate, &key).unwrap();
    for at in 0..der.len() {
        assert!(Message::decode(&der[..at]).is_err());
        for octet in [0, 0x80, der[at] ^ 1, der[at] ^ 0x20] {
            let damaged = [&der[..at], &[octet], &der[at + 1..]].concat();
            if let Ok(Message::Signed(message)) = Message::decode(&damaged)
                && let Ok(verified) = message.verify(&certificate)
            {
                assert_eq!(verified.content(), Some(&b"text"[..]));
            }
        }
    }
}

#[test]
fn a_damaged_key_and_a_damaged_padding_fail_alike() {
    let (certificate, key) = holder(KeySpec::Rsa(2048));
    let der =
        encrypt(b"sixteen bytes...", Cipher::Aes128, std::slice::from_ref(&certificate)).unwrap();
    let (in_the_key, before_the_padding) = (der.len() - 100, der.len() - 17);
    for at in [in_the_key, before_the_padding] {
        let mut damaged = der.clone();
        damaged[at] ^= 0x40;
        match EnvelopedData::from_ber(&damaged).unwrap().decrypt(&certificate, &key) {
            Ok(noise) => assert!(at == in_the_key && noise.expose() != b"sixteen bytes..."),
            Err(error) => assert!(matches!(error, Error::Decryption)),
        }
    }
}

#[test]
fn the_digest_must_be_the_one_of_the_signature() {
    let scheme = crate::SignatureScheme::Ecdsa(Hash::Sha256).to_der().unwrap();
    let error = algorithms::read(&Hash::Md5.to_der(), &scheme).unwrap_err();
    assert!(error.to_string().contains("over a digest by md5"), "{error}");
}
