//! Small hierarchies of CAs.

use std::sync::LazyLock;
use std::time::SystemTime;

use cygnet_pki::asn1::{Reader, write};
use cygnet_pki::{
    Certificate, CertificateBuilder, Crl, CrlBuilder, CrlEntry, KeySpec, PrivateKey,
    RevocationReason, Signer, Time, TrustStore,
};

/// One instant, near enough to the clock for code that reads that.
pub fn now() -> Time {
    static NOW: LazyLock<Time> = LazyLock::new(|| SystemTime::now().into());
    *NOW
}

/// So many days after [`now`].
pub fn day(number: i64) -> Time {
    now().plus_seconds(number * 86_400)
}

/// One whose type does not matter.
pub fn new_key() -> PrivateKey {
    PrivateKey::generate(KeySpec::Ed25519).unwrap()
}

/// Valid from day -10 through day 10. A `name` that is no distinguished name is the common name:
/// with a dot, of an end entity with that subjectAltName, and without, of a CA.
pub fn content(name: &str, key: &PrivateKey) -> CertificateBuilder {
    let is_distinguished = name.contains('=');
    let subject = if is_distinguished { name.into() } else { format!("CN={name}") };
    let mut builder = CertificateBuilder::new(
        subject.parse().unwrap(),
        key.public_key().clone(),
        day(-10),
        day(10),
    );
    match (is_distinguished, name.contains('.')) {
        (true, _) => {}
        (_, true) => builder.extensions.subject_alt_names.push(name.parse().unwrap()),
        (_, false) => builder = builder.ca(None),
    }
    builder
}

/// A certificate and its key. Names are as for [`content`].
pub struct Holder {
    /// The certificate.
    pub certificate: Certificate,
    /// The key.
    pub key: PrivateKey,
}

impl Holder {
    /// Without an `issuer` it signs for itself.
    pub fn new(
        name: &str,
        key: PrivateKey,
        issuer: Option<&Self>,
        edit: impl FnOnce(&mut CertificateBuilder),
    ) -> Self {
        let mut builder = content(name, &key);
        if issuer.is_none() && builder.extensions.subject_alt_names.is_empty() {
            builder = builder.ca(None);
        }
        edit(&mut builder);
        let certificate =
            issuer.map_or_else(|| builder.self_sign(&key).unwrap(), |ca| ca.sign(&builder));
        Self { certificate, key }
    }

    /// One that signs for itself.
    pub fn root(name: &str) -> Self {
        Self::root_with(name, new_key())
    }

    /// The same, with this key.
    pub fn root_with(name: &str, key: PrivateKey) -> Self {
        Self::new(name, key, None, |_| ())
    }

    /// The same, with what `edit` changes.
    pub fn edited_root(name: &str, edit: impl FnOnce(&mut CertificateBuilder)) -> Self {
        Self::new(name, new_key(), None, edit)
    }

    /// One under this CA.
    pub fn issue(&self, name: &str) -> Self {
        self.issue_with(name, |_| ())
    }

    /// The same, with what `edit` changes.
    pub fn issue_with(&self, name: &str, edit: impl FnOnce(&mut CertificateBuilder)) -> Self {
        Self::new(name, new_key(), Some(self), edit)
    }

    /// The same, without its key.
    pub fn leaf(&self, name: &str) -> Certificate {
        self.issue(name).certificate
    }

    /// A CA under this one.
    pub fn ca(&self, name: &str) -> Self {
        self.issue_with(name, |it| *it = it.clone().ca(None))
    }

    /// Signs as the CA.
    pub fn sign(&self, builder: &CertificateBuilder) -> Certificate {
        builder.sign(&self.certificate, &self.key).unwrap()
    }

    /// Signs a certificate or the like again, after `edit` has changed its encoded fields.
    pub fn rewrite(&self, der: &[u8], edit: impl FnOnce(&mut Vec<Vec<u8>>)) -> Vec<u8> {
        let fields = Reader::of_sequence(der).unwrap().sequence().unwrap();
        let mut fields = fields.map_all(|field| Ok(field.raw.to_vec())).unwrap();
        edit(&mut fields);
        let content = write::sequence(&fields);
        let scheme = self.key.public_key().scheme(None).unwrap();
        let signature = write::bit_string(&self.key.sign(scheme, &content).unwrap());
        write::sequence(&[content, scheme.to_der().unwrap(), signature])
    }

    /// Current from day -1 through day 1.
    pub fn crl(&self, revoked: &[&Certificate], edit: impl FnOnce(&mut CrlBuilder)) -> Crl {
        let mut builder = CrlBuilder::new(day(-1), day(1));
        let entry = |it: &&Certificate| {
            CrlEntry::new(it.serial().clone(), day(-2), RevocationReason::Superseded)
        };
        builder.entries = revoked.iter().map(entry).collect();
        edit(&mut builder);
        builder.sign(&self.certificate, &self.key).unwrap()
    }

    /// The same for a file, with compromised keys. A longer one is a later one.
    pub fn crl_der(&self, revoked: &[&Self]) -> Vec<u8> {
        let crl = self.crl(&Vec::from_iter(revoked.iter().map(|it| &it.certificate)), |crl| {
            crl.number = Some((1 + revoked.len() as u64).into());
            crl.entries.iter_mut().for_each(|it| it.reason = RevocationReason::KeyCompromise);
        });
        crl.der().into()
    }

    /// The same with a bad signature.
    pub fn damaged_crl(&self, revoked: &[&Self]) -> Vec<u8> {
        let mut crl = self.crl_der(revoked);
        *crl.last_mut().unwrap() ^= 1;
        crl
    }

    /// One with this CA and `crls`.
    pub fn store(&self, crls: impl IntoIterator<Item = Crl>) -> TrustStore {
        let mut store = TrustStore::new();
        store.add_ca(self.certificate.clone());
        crls.into_iter().for_each(|crl| store.add_crl(crl));
        store
    }
}
