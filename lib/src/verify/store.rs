//! What the local administrator has installed: CAs and CRLs.

use std::hash::Hash;

use rpds::{HashTrieMapSync, HashTrieSetSync};

use crate::{Certificate, Crl, Name, VerifiedChain};

/// The trusted CAs and the known CRLs, each indexed by name. Clones share what they have
/// in common.
#[derive(Clone, Debug, Default)]
pub struct TrustStore {
    cas: Index<Certificate>,
    /// The anchors that are no roots.
    appointed: HashTrieSetSync<Certificate>,
    crls: Index<Crl>,
}

impl TrustStore {
    /// A store that trusts nobody.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a CA. A [root](Certificate::is_root) becomes a trust anchor. Any other only helps to
    /// build chains, so that removing or revoking something above it takes effect.
    pub fn add_ca(&mut self, certificate: Certificate) {
        self.cas.add(certificate.subject(), &certificate);
    }

    /// Adds a CA as an anchor even if it is no root. Nothing above it is then looked at.
    pub fn add_anchor(&mut self, certificate: Certificate) {
        if !certificate.is_root() {
            self.appointed.insert_mut(certificate.clone());
        }
        self.add_ca(certificate);
    }

    /// Adds a CRL. It counts once a chain shows that the right CA signed it.
    pub fn add_crl(&mut self, crl: Crl) {
        self.crls.add(crl.issuer(), &crl);
    }

    /// All CAs, in no particular order.
    pub fn cas(&self) -> impl Iterator<Item = &Certificate> {
        self.cas.iter()
    }

    /// The trust anchors, in no particular order.
    pub fn anchors(&self) -> impl Iterator<Item = &Certificate> {
        self.cas().filter(|certificate| self.is_anchor(certificate))
    }

    /// All CRLs, in no particular order.
    pub fn crls(&self) -> impl Iterator<Item = &Crl> {
        self.crls.iter()
    }

    /// The CAs whose subject is `name`.
    pub fn cas_named(&self, name: &Name) -> &[Certificate] {
        self.cas.named(name)
    }

    /// The CRLs whose issuer is `name`.
    pub fn crls_of(&self, name: &Name) -> &[Crl] {
        self.crls.named(name)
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

    /// A certificate of `chain` and its CA, if a CRL of that CA has a bad signature. A sound older
    /// CRL beside it gives a status, but lacks the newer revocations.
    #[doc(hidden)]
    pub fn link_with_damaged_crl<'a>(
        &self,
        chain: &'a VerifiedChain,
    ) -> Option<(&'a Certificate, &'a Certificate)> {
        let mut links = chain.certificates().iter().zip(chain.issuers());
        links.find(|(_, ca)| {
            self.crls_of(ca.subject()).iter().any(|crl| crl.is_damaged_copy_from(ca))
        })
    }

    /// The same CAs, and no CRL.
    #[must_use]
    pub fn without_crls(&self) -> Self {
        Self { crls: Index::default(), ..self.clone() }
    }

    pub(super) fn is_anchor(&self, certificate: &Certificate) -> bool {
        (certificate.is_root() && self.cas.all.contains(certificate))
            || self.appointed.contains(certificate)
    }
}

/// Items by a name that several may share, each once.
#[derive(Clone, Debug)]
struct Index<T: Eq + Hash> {
    by_name: HashTrieMapSync<Name, Vec<T>>,
    all: HashTrieSetSync<T>,
}

impl<T: Clone + Eq + Hash> Index<T> {
    fn add(&mut self, name: &Name, item: &T) {
        if self.all.contains(item) {
            return;
        }
        self.all.insert_mut(item.clone());
        match self.by_name.get_mut(name) {
            Some(namesakes) => namesakes.push(item.clone()),
            None => self.by_name.insert_mut(name.clone(), vec![item.clone()]),
        }
    }

    fn named(&self, name: &Name) -> &[T] {
        self.by_name.get(name).map_or(&[], Vec::as_slice)
    }

    fn iter(&self) -> impl Iterator<Item = &T> {
        self.by_name.values().flatten()
    }
}

impl<T: Eq + Hash> Default for Index<T> {
    fn default() -> Self {
        Self { by_name: HashTrieMapSync::new_sync(), all: HashTrieSetSync::new_sync() }
    }
}
