//! What was learnt from the CAs' servers, as an argument to validation.

use crate::{Certificate, Crl, CrlEntry};

/// Fetched CRLs, OCSP answers, and the reasons why there are none.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    pub(super) crls: Vec<Crl>,
    /// Each with the delegate that vouched for it.
    pub(super) good: Vec<(Certificate, Option<Certificate>)>,
    pub(super) revoked: Vec<(Certificate, CrlEntry)>,
    failures: Vec<(Certificate, String)>,
}

impl Findings {
    /// Nothing so far.
    pub const fn new() -> Self {
        Self { crls: Vec::new(), good: Vec::new(), revoked: Vec::new(), failures: Vec::new() }
    }

    /// Adds a CRL, which is then weighed like an installed one.
    pub fn add_crl(&mut self, crl: Crl) {
        if !self.crls.iter().any(|known| known.is_same_copy(&crl)) {
            self.crls.push(crl);
        }
    }

    /// Adds an authentic and current OCSP answer "good". It does not count if a CRL lists the
    /// certificate, or the `delegate` of the CA that signed the answer.
    pub fn add_good(&mut self, certificate: Certificate, delegate: Option<Certificate>) {
        self.good.push((certificate, delegate));
    }

    /// Adds an authentic OCSP answer "revoked".
    pub fn add_revoked(&mut self, certificate: Certificate, entry: CrlEntry) {
        self.revoked.push((certificate, entry));
    }

    /// Adds why a server gave no status. `ifuri` then needs one from elsewhere.
    pub fn add_failure(&mut self, certificate: Certificate, why: String) {
        self.failures.push((certificate, why));
    }

    /// Whether nothing has been added.
    pub fn is_empty(&self) -> bool {
        self.crls.len() + self.good.len() + self.revoked.len() + self.failures.len() == 0
    }

    pub(super) fn none() -> &'static Self {
        static NONE: Findings = Findings::new();
        &NONE
    }

    pub(super) fn failures_of(&self, certificate: &Certificate) -> Vec<&str> {
        let own = self.failures.iter().filter(|(about, _)| about == certificate);
        own.map(|(_, why)| why.as_str()).collect()
    }
}
