//! One CA, the certificates that it issues, and the validation that a gateway would do.

use std::sync::LazyLock;

use cygnet_ike::{CallerError, Credentials, SignRequest};
use cygnet_pki::*;
use cygnet_testkit::{Holder as Issuer, now};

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
    &AUTHORITY.certificate
}

pub(crate) fn holder(name: &str, spec: KeySpec) -> Holder {
    issue(name, spec, &AUTHORITY)
}

/// Someone from another CA of the same name.
pub(crate) fn stranger() -> Holder {
    issue("mallory@example.org", P256, &Issuer::root(CA))
}

/// Someone who may have only the addresses in `block` (RFC 3779), and the chain that says so.
pub(crate) fn limited(name: &str, block: &str) -> (Holder, VerifiedChain) {
    let resources = Resources::from_addresses(&[block.parse().unwrap()]);
    let authority = Issuer::edited_root(CA, |ca| ca.extensions.resources = resources);
    let holder = issue(name, P256, &authority);
    let store = authority.store([]);
    let chain = Validator::new(&store, now()).verify(&holder.certificate).unwrap();
    (holder, chain)
}

pub(crate) fn validate(certificates: &[Certificate]) -> Result<VerifiedChain, &'static str> {
    let (leaf, intermediates) = certificates.split_first().ok_or(UNTRUSTED)?;
    let store = AUTHORITY.store([]);
    Validator::new(&store, now()).untrusted(intermediates).verify(leaf).map_err(|_| UNTRUSTED)
}

static AUTHORITY: LazyLock<Issuer> = LazyLock::new(|| Issuer::root(CA));

const CA: &str = "O=Example, CN=CA";

/// Each holder gets all the addresses of its CA.
fn issue(name: &str, spec: KeySpec, ca: &Issuer) -> Holder {
    let key = PrivateKey::generate(spec).unwrap();
    let Issuer { certificate, key } =
        Issuer::new(&format!("O=Example, CN={name}"), key, Some(ca), |it| {
            it.extensions.subject_alt_names = vec![identity(name)];
            it.extensions.resources = ca.certificate.extensions().resources.clone();
        });
    Holder { credentials: Credentials::new(identity(name), certificate.clone()), certificate, key }
}
