//! One CA, the certificates that it issues, and the validation that a gateway would do.

use std::sync::LazyLock;

use cygnet_ike::{CallerError, Credentials, SignRequest};
use cygnet_pki::*;

pub(crate) const P256: KeySpec = KeySpec::Ecdsa(Curve::P256);
pub(crate) const UNTRUSTED: &str = "no chain to our CA";

pub(crate) struct Holder {
    pub(crate) credentials: Credentials,
    pub(crate) certificate: Certificate,
    pub(crate) key: PrivateKey,
}

impl Holder {
    pub(crate) fn sign(&self, request: &SignRequest) -> Result<Vec<u8>, CallerError> {
        Ok(self.key.sign(request.scheme, &request.message)?)
    }
}

pub(crate) fn identity(text: &str) -> Identity {
    text.parse().unwrap()
}

pub(crate) fn authority() -> &'static Certificate {
    &AUTHORITY.0
}

pub(crate) fn holder(name: &str, spec: KeySpec) -> Holder {
    issue(name, spec, &AUTHORITY)
}

/// Someone from another CA of the same name.
pub(crate) fn stranger() -> Holder {
    issue("mallory@example.org", P256, &new_authority())
}

/// Someone who may have only the addresses in `block` (RFC 3779), and the chain that says so.
pub(crate) fn limited(name: &str, block: &str) -> (Holder, VerifiedChain) {
    let resources = Resources::from_addresses(&[block.parse().unwrap()]);
    let authority = authority_over(resources);
    let holder = issue(name, P256, &authority);
    let mut store = TrustStore::new();
    store.add_ca(authority.0);
    let chain = Validator::new(&store, today()).verify(&holder.certificate).unwrap();
    (holder, chain)
}

pub(crate) fn validate(certificates: &[Certificate]) -> Result<VerifiedChain, &'static str> {
    let (leaf, intermediates) = certificates.split_first().ok_or(UNTRUSTED)?;
    let mut store = TrustStore::new();
    store.add_ca(authority().clone());
    Validator::new(&store, today()).untrusted(intermediates).verify(leaf).map_err(|_| UNTRUSTED)
}

static AUTHORITY: LazyLock<(Certificate, PrivateKey)> = LazyLock::new(new_authority);

fn today() -> Time {
    Time::from_unix(1_800_000_000)
}

fn builder(name: &str, key: &PrivateKey) -> CertificateBuilder {
    let subject = format!("O=Example, CN={name}").parse().unwrap();
    CertificateBuilder::new(subject, key.public_key().clone(), today(), today().plus_seconds(60))
}

fn new_authority() -> (Certificate, PrivateKey) {
    authority_over(Resources::default())
}

/// It hands all of `resources` on to each holder.
fn authority_over(resources: Resources) -> (Certificate, PrivateKey) {
    let key = PrivateKey::generate(P256).unwrap();
    let mut builder = builder("CA", &key).ca(None);
    builder.extensions.resources = resources;
    (builder.self_sign(&key).unwrap(), key)
}

fn issue(name: &str, spec: KeySpec, (issuer, issuer_key): &(Certificate, PrivateKey)) -> Holder {
    let key = PrivateKey::generate(spec).unwrap();
    let mut builder = builder(name, &key);
    builder.extensions.subject_alt_names = vec![identity(name)];
    builder.extensions.resources = issuer.extensions().resources.clone();
    let certificate = builder.sign(issuer, issuer_key).unwrap();
    Holder { credentials: Credentials::new(identity(name), certificate.clone()), certificate, key }
}
