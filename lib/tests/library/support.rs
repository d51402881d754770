//! Small hierarchies of CAs, at a fixed time.

use cygnet_pki::asn1::{Reader, write};
use cygnet_pki::{
    Certificate, CertificateBuilder, Crl, CrlBuilder, CrlEntry, KeySpec, PrivateKey, Reason,
    Rejection, RevocationReason, Signer, Time, TrustStore, VerifiedChain,
};

pub(crate) fn day(number: i64) -> Time {
    Time::from_unix(1_800_000_000 + number * 86_400)
}

pub(crate) struct Holder {
    pub(crate) key: PrivateKey,
    pub(crate) certificate: Certificate,
}

/// Valid from day -10 through day 10.
pub(crate) fn content(name: &str, key: &PrivateKey) -> CertificateBuilder {
    CertificateBuilder::new(name.parse().unwrap(), key.public_key().clone(), day(-10), day(10))
}

pub(crate) fn new_key() -> PrivateKey {
    PrivateKey::generate(KeySpec::Ed25519).unwrap()
}

impl Holder {
    pub(crate) fn root(name: &str) -> Self {
        Self::root_with(name, new_key())
    }

    pub(crate) fn root_with(name: &str, key: PrivateKey) -> Self {
        Self { certificate: content(name, &key).ca(None).self_sign(&key).unwrap(), key }
    }

    pub(crate) fn issue(&self, name: &str, edit: impl FnOnce(&mut CertificateBuilder)) -> Self {
        let key = new_key();
        let mut builder = content(name, &key);
        edit(&mut builder);
        Self { certificate: self.sign(&builder), key }
    }

    pub(crate) fn sign(&self, builder: &CertificateBuilder) -> Certificate {
        builder.sign(&self.certificate, &self.key).unwrap()
    }

    /// Signs a certificate or the like again, after `edit` has changed its encoded fields.
    pub(crate) fn rewrite(&self, der: &[u8], edit: impl FnOnce(&mut Vec<Vec<u8>>)) -> Vec<u8> {
        let fields = Reader::of_sequence(der).unwrap().sequence().unwrap();
        let mut fields = fields.map_all(|field| Ok(field.raw.to_vec())).unwrap();
        edit(&mut fields);
        let content = write::sequence(&fields);
        let scheme = self.key.public_key().scheme(None).unwrap();
        let signature = write::bit_string(&self.key.sign(scheme, &content).unwrap());
        write::sequence(&[content, scheme.to_der().unwrap(), signature])
    }

    /// A root of its own, with what `edit` adds.
    pub(crate) fn edited_root(name: &str, edit: impl FnOnce(&mut CertificateBuilder)) -> Self {
        let key = new_key();
        let mut builder = content(name, &key).ca(None);
        edit(&mut builder);
        Self { certificate: builder.self_sign(&key).unwrap(), key }
    }

    pub(crate) fn leaf(&self, name: &str) -> Certificate {
        self.issue(name, |_| {}).certificate
    }

    pub(crate) fn ca(&self, name: &str) -> Self {
        self.issue(name, make_ca)
    }

    /// Current from day -1 through day 1.
    pub(crate) fn crl(&self, revoked: &[&Certificate], edit: impl FnOnce(&mut CrlBuilder)) -> Crl {
        let mut builder = CrlBuilder::new(day(-1), day(1));
        let entry = |c: &&Certificate| {
            CrlEntry::new(c.serial().clone(), day(-2), RevocationReason::Superseded)
        };
        builder.entries = revoked.iter().map(entry).collect();
        edit(&mut builder);
        builder.sign(&self.certificate, &self.key).unwrap()
    }

    pub(crate) fn store(&self, crls: impl IntoIterator<Item = Crl>) -> TrustStore {
        let mut store = TrustStore::new();
        store.add_ca(self.certificate.clone());
        crls.into_iter().for_each(|crl| store.add_crl(crl));
        store
    }
}

pub(crate) fn make_ca(builder: &mut CertificateBuilder) {
    *builder = builder.clone().ca(None);
}

#[track_caller]
pub(crate) fn fault(verdict: Result<VerifiedChain, Rejection>) -> (usize, Reason) {
    let rejection = verdict.unwrap_err();
    (rejection.position(), rejection.reason().clone())
}
