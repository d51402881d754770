//! One certificate of a verified chain, and who may speak about its revocation.

use std::sync::Arc;

use super::search::{Goal, Search};
use super::{Findings, Purpose, Rejection, TrustStore, Unchecked, Validator, VerifiedChain};
use crate::{Certificate, Crl, Time};

/// A certificate that chains to an anchor, with all that it takes to judge a CRL or an OCSP answer
/// about it later. Only the URIs of such a certificate should be followed.
#[derive(Clone, Debug)]
pub struct Link {
    /// From the certificate to the anchor; at least two.
    path: Arc<[Certificate]>,
    /// Without CRLs, so that a link keeps no outdated one in memory.
    cas: TrustStore,
    untrusted: Arc<[Certificate]>,
    allow_legacy: bool,
}

/// What [`Findings`] alone say about a certificate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Standing {
    /// It is not revoked.
    Good,
    /// It is revoked.
    Revoked,
    /// They do not tell.
    Unknown,
}

impl Validator<'_> {
    /// The links of `chain`, from the leaf up. The anchor has none.
    pub fn links(&self, chain: &VerifiedChain) -> Vec<Link> {
        let (cas, untrusted) = (self.store.without_crls(), Arc::from(self.untrusted));
        let link = |position| Link {
            path: chain.certificates()[position..].into(),
            cas: cas.clone(),
            untrusted: Arc::clone(&untrusted),
            allow_legacy: self.allow_legacy,
        };
        (0..chain.issuers().len()).map(link).collect()
    }
}

impl Link {
    /// The certificate in question.
    pub fn certificate(&self) -> &Certificate {
        &self.path[0]
    }

    /// The CA that has issued it.
    pub fn issuer(&self) -> &Certificate {
        &self.path[1]
    }

    /// The CAs that its chain was validated against.
    pub fn cas(&self) -> &TrustStore {
        &self.cas
    }

    /// Whether weak algorithms are trusted.
    pub fn allows_legacy(&self) -> bool {
        self.allow_legacy
    }

    /// The signer of `crl`, if that may speak for the certificate's CA.
    pub fn crl_signer(&self, crl: &Crl, now: Time) -> Result<Certificate, Unchecked> {
        if !crl.is_from_issuer_of(self.certificate()) {
            let (is, wanted) = (crl.issuer().clone(), self.issuer().subject().clone());
            return Err(Unchecked::OtherIssuer { is, wanted });
        }
        let too_complex = |reason| Unchecked::SignerRejected(Rejection::new(&self.path, 0, reason));
        Search::new(&self.validator(now)).signer_of(crl, &self.path).map_err(too_complex)?
    }

    /// Checks that this very CA has appointed `delegate` to answer OCSP (RFC 6960 §4.2.2.2).
    pub fn check_ocsp_delegate(&self, delegate: &Certificate, now: Time) -> Result<(), Rejection> {
        let rules = self.validator(now).purpose(Purpose::OcspSigning);
        Search::new(&rules).check_path(&self.beside(delegate), Goal::Leaf).map(drop)
    }

    /// What `findings` say about the certificate, without any installed CRL.
    pub fn standing(&self, findings: &Findings, now: Time) -> Standing {
        match Search::new(&self.validator(now).findings(findings)).status(&self.path) {
            Ok(None) => Standing::Good,
            Err(reason) if reason.is_revocation() => Standing::Revoked,
            _ => Standing::Unknown,
        }
    }

    /// Whether the CRLs in `findings` revoke `sibling`, another certificate of the same CA.
    pub fn is_revoked_beside(&self, sibling: &Certificate, findings: &Findings, now: Time) -> bool {
        Search::new(&self.validator(now).findings(findings)).status(&self.beside(sibling)).is_err()
    }

    fn beside(&self, sibling: &Certificate) -> Vec<Certificate> {
        [std::slice::from_ref(sibling), &self.path[1..]].concat()
    }

    fn validator(&self, now: Time) -> Validator<'_> {
        Validator::new(&self.cas, now).untrusted(&self.untrusted).allow_legacy(self.allow_legacy)
    }
}
