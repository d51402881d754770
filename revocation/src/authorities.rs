//! What the administrator says about where to ask, and whom to believe.

use std::sync::Arc;

use cygnet_pki::{Certificate, Hash};
use rpds::HashTrieMapSync;

/// URIs for the certificates of given CAs, and OCSP signers that are trusted for every CA.
#[derive(Clone, Debug, Default)]
pub struct Authorities {
    uris: HashTrieMapSync<CaId, Uris>,
    pub(crate) ocsp_signers: Arc<Vec<Certificate>>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Uris {
    pub(crate) crl: Vec<String>,
    pub(crate) ocsp: Vec<String>,
}

/// A CA is its name and key: a renewed certificate is the same CA, and a namesake is not.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct CaId(pub(crate) Vec<u8>);

impl CaId {
    pub(crate) fn of(ca: &Certificate) -> Self {
        Self(Hash::Sha256.digest(&[ca.subject().der(), ca.public_key().der()].concat()))
    }
}

impl Authorities {
    /// Adds a place with the CRL of `ca`. Unlike one in a certificate, it may be a `file` URI.
    pub fn add_crl_uri(&mut self, ca: &Certificate, uri: &str) {
        self.edit(ca, |uris| uris.crl.push(uri.into()));
    }

    /// Adds a responder for the certificates that `ca` has issued.
    pub fn add_ocsp_uri(&mut self, ca: &Certificate, uri: &str) {
        self.edit(ca, |uris| uris.ocsp.push(uri.into()));
    }

    /// Says why no CRL could ever be fetched from `uri`.
    pub fn check_crl_uri(uri: &str) -> Result<(), String> {
        crate::download::check(uri)
    }

    /// Says why no responder could ever be reached at `uri`.
    pub fn check_ocsp_uri(uri: &str) -> Result<(), String> {
        crate::download::web_url(uri).map(drop)
    }

    /// Believes the OCSP answers of `signer` while it is valid, whichever CA they are about.
    pub fn add_ocsp_signer(&mut self, signer: Certificate) {
        Arc::make_mut(&mut self.ocsp_signers).push(signer);
    }

    fn edit(&mut self, ca: &Certificate, edit: impl FnOnce(&mut Uris)) {
        let id = CaId::of(ca);
        let mut uris = self.uris_of(&id).clone();
        edit(&mut uris);
        self.uris.insert_mut(id, uris);
    }

    pub(crate) fn uris_of(&self, ca: &CaId) -> &Uris {
        static NONE: Uris = Uris { crl: Vec::new(), ocsp: Vec::new() };
        self.uris.get(ca).unwrap_or(&NONE)
    }
}
