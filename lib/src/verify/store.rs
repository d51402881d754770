//! What the local administrator has installed: CAs and CRLs.

use rpds::HashTrieMapSync;

use crate::{Certificate, Crl, Name};

/// The trusted CAs and the known CRLs, each indexed by name. Clones share what they have
/// in common.
#[derive(Clone, Debug, Default)]
pub struct TrustStore {
    cas: HashTrieMapSync<Name, Vec<Certificate>>,
    /// The anchors that are no roots.
    appointed: Vec<Certificate>,
    crls: HashTrieMapSync<Name, Vec<Crl>>,
}

impl TrustStore {
    /// A store that trusts nobody.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a CA. A [root](Certificate::is_root) becomes a trust anchor. Any other only helps to
    /// build chains, so that removing or revoking something above it takes effect.
    pub fn add_ca(&mut self, certificate: Certificate) {
        file_under(&mut self.cas, &certificate.subject().clone(), certificate);
    }

    /// Adds a CA as an anchor even if it is no root. Nothing above it is then looked at.
    pub fn add_anchor(&mut self, certificate: Certificate) {
        self.appointed.extend((!certificate.is_root()).then(|| certificate.clone()));
        self.add_ca(certificate);
    }

    /// Adds a CRL. It counts once a chain shows that the right CA signed it.
    pub fn add_crl(&mut self, crl: Crl) {
        file_under(&mut self.crls, &crl.issuer().clone(), crl);
    }

    /// All CAs, in no particular order.
    pub fn cas(&self) -> impl Iterator<Item = &Certificate> {
        self.cas.values().flatten()
    }

    /// The trust anchors, in no particular order.
    pub fn anchors(&self) -> impl Iterator<Item = &Certificate> {
        self.cas().filter(|certificate| self.is_anchor(certificate))
    }

    /// All CRLs, in no particular order.
    pub fn crls(&self) -> impl Iterator<Item = &Crl> {
        self.crls.values().flatten()
    }

    /// The CAs whose subject is `name`.
    pub fn cas_named(&self, name: &Name) -> &[Certificate] {
        self.cas.get(name).map_or(&[], Vec::as_slice)
    }

    /// The CRLs whose issuer is `name`.
    pub fn crls_of(&self, name: &Name) -> &[Crl] {
        self.crls.get(name).map_or(&[], Vec::as_slice)
    }

    /// The CRLs in the name of the certificate's issuer, or of a cRLIssuer that it names.
    pub fn crls_for(&self, certificate: &Certificate) -> impl Iterator<Item = &Crl> + use<'_> {
        let mut lots: Vec<&[Crl]> = Vec::new();
        for lot in certificate.crl_issuers().map(|name| self.crls_of(name)) {
            if !lot.is_empty() && lots.iter().all(|known| !std::ptr::eq(*known, lot)) {
                lots.push(lot);
            }
        }
        lots.into_iter().flatten()
    }

    /// The same CAs, and no CRL.
    #[must_use]
    pub fn without_crls(&self) -> Self {
        Self { crls: HashTrieMapSync::default(), ..self.clone() }
    }

    pub(super) fn is_anchor(&self, certificate: &Certificate) -> bool {
        (certificate.is_root() && self.cas_named(certificate.subject()).contains(certificate))
            || self.appointed.contains(certificate)
    }
}

fn file_under<T: Clone + PartialEq>(
    index: &mut HashTrieMapSync<Name, Vec<T>>,
    name: &Name,
    item: T,
) {
    match index.get_mut(name) {
        Some(namesakes) if namesakes.contains(&item) => {}
        Some(namesakes) => namesakes.push(item),
        None => index.insert_mut(name.clone(), vec![item]),
    }
}
