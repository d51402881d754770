//! A PKI that is the same in every run, so that a corpus stays good.

use std::sync::{Arc, LazyLock};

use cygnet_pki::asn1::{tag, write};
use cygnet_pki::{
    Bundle, Certificate, CertificateBuilder, Name, PrivateKey, SignatureScheme, Signer, Time,
    TrustStore,
};

use crate::der;

/// A certificate and its key.
pub struct Holder {
    /// The certificate.
    pub certificate: Certificate,
    /// The key.
    pub key: Arc<PrivateKey>,
}

/// The root, `CN=CA`. The files in `seeds/` are issued in its name.
pub static CA: LazyLock<Holder> = LazyLock::new(|| root("CN=CA", ed25519(1)));
/// `vpn.example.org`, with serial number 2.
pub static GATEWAY: LazyLock<Holder> = LazyLock::new(|| leaf("vpn.example.org", 2));
/// `carol@example.org`, with serial number 3.
pub static CAROL: LazyLock<Holder> = LazyLock::new(|| leaf("carol@example.org", 3));
/// A root that can decrypt.
pub static RSA: LazyLock<Holder> = LazyLock::new(|| {
    let key = Bundle::decode("", include_bytes!("../seeds/rsa.key").into());
    root("CN=RSA", key.and_then(Bundle::private_key).unwrap())
});

const ED25519: &[u8] = b"\x30\x05\x06\x03\x2b\x65\x70";
const SIGNATURE_LEN: usize = 64;

/// When all of it is valid.
pub fn now() -> Time {
    Time::from_unix(1_800_000_000)
}

/// A store with [`CA`] alone.
pub fn store() -> TrustStore {
    let mut store = TrustStore::new();
    store.add_ca(CA.certificate.clone());
    store
}

/// A certificate that is yet to be signed.
pub fn content(subject: Name, key: &PrivateKey, serial: u8) -> CertificateBuilder {
    let (from, to) = (now().plus_seconds(-86_400), now().plus_seconds(86_400));
    let mut builder = CertificateBuilder::new(subject, key.public_key().clone(), from, to);
    builder.serial = Some(u64::from(serial).into());
    builder
}

/// Has [`CA`] make each Ed25519 signature in `input` anew, so that what is damaged gets past it.
pub fn signed_anew(input: &[u8]) -> Vec<u8> {
    let mut output = input.to_vec();
    for element in der::elements(input).into_iter().rev().filter(|it| it.tag == tag::SEQUENCE) {
        let members = Vec::from_iter(element.children().map_while(Result::ok).take(3));
        if let [content, algorithm, signature] = members[..]
            && (algorithm.raw, signature.value.len()) == (ED25519, 1 + SIGNATURE_LEN)
        {
            let fresh = CA.key.sign(SignatureScheme::Ed25519, &output[content.range_in(input)]);
            let end = signature.range_in(input).end;
            output[end - SIGNATURE_LEN..end].copy_from_slice(&fresh.unwrap());
        }
    }
    output
}

fn ed25519(number: u8) -> PrivateKey {
    let key = write::octet_string(&write::octet_string(&[number; 32]));
    PrivateKey::from_der(&write::sequence(&[&write::integer(0), ED25519, &key])).unwrap()
}

fn root(name: &str, key: PrivateKey) -> Holder {
    let certificate = content(name.parse().unwrap(), &key, 1).ca(None).self_sign(&key).unwrap();
    Holder { certificate, key: key.into() }
}

fn leaf(name: &str, number: u8) -> Holder {
    let key = ed25519(number);
    let mut builder = content(format!("CN={name}").parse().unwrap(), &key, number);
    builder.extensions.subject_alt_names = vec![name.parse().unwrap()];
    Holder { certificate: builder.sign(&CA.certificate, &*CA.key).unwrap(), key: key.into() }
}
