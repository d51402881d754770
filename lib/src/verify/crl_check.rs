//! Checks a path for revocation: which CRLs are authentic, and what the policy makes of them.

use super::crl_scope::{self, Evidence};
use super::path::{Fault, working_key};
use super::search::{Goal, Search, is_other_key};
use super::{Reason, RevocationPolicy, Unchecked};
use crate::{Certificate, Crl, KeyUsage, PublicKey};

/// A CRL signer's chain can need a CRL from another signer. Real ones go one level deep.
const MAX_SIGNER_DEPTH: usize = 4;

impl Search<'_> {
    /// Returns the certificates that the policy lets through without a status.
    pub(super) fn check_revocation(
        &self,
        path: &[Certificate],
    ) -> Result<Vec<(Certificate, Unchecked)>, Fault> {
        let mut unknown = Vec::new();
        // The leaf comes first, since its revocation ends the whole search.
        for position in 0..path.len() {
            let gap = self.status(&path[position..]).map_err(|reason| (position, reason))?;
            // An anchor can be listed, but nobody vouches for it.
            unknown.extend(gap.filter(|_| !is_anchor(path, position)).map(|gap| (position, gap)));
        }
        match unknown.iter().rfind(|(position, gap)| self.needs_status(&path[*position], gap)) {
            Some((position, gap)) => Err((*position, Reason::RevocationUnknown(gap.clone()))),
            None => Ok(unknown.into_iter().map(|(at, gap)| (path[at].clone(), gap)).collect()),
        }
    }

    fn needs_status(&self, certificate: &Certificate, gap: &Unchecked) -> bool {
        let extensions = certificate.extensions();
        match self.rules.revocation {
            RevocationPolicy::Strict => true,
            RevocationPolicy::Relaxed => false,
            RevocationPolicy::IfUri => {
                !matches!(gap, Unchecked::NoCrl(_))
                    || !extensions.ocsp_uris.is_empty()
                    || extensions.distribution_points.iter().any(|point| point.uris().count() > 0)
            }
        }
    }

    /// The status of `path[0]`: `Ok(None)` is good, `Ok(Some(_))` unknown, `Err(_)` revoked.
    pub(super) fn status(&self, path: &[Certificate]) -> Result<Option<Unchecked>, Reason> {
        let (certificate, findings) = (&path[0], self.rules.findings);
        if let Some((_, entry)) = findings.revoked.iter().find(|(about, _)| about == certificate) {
            return Err(Reason::Revoked(entry.clone()));
        }
        let Some(gap) = self.status_by_crl(path)? else { return Ok(None) };
        let mut failures = findings.failures_of(certificate);
        for (_, delegate) in findings.good.iter().filter(|(about, _)| about == certificate) {
            let Some(delegate) = delegate else { return Ok(None) };
            match self.status_by_crl(&[std::slice::from_ref(delegate), &path[1..]].concat()) {
                Ok(_) => return Ok(None),
                Err(_) => failures.push("the signer of its OCSP answer is revoked; replace that"),
            }
        }
        Ok(Some(gap.after(&failures)))
    }

    fn status_by_crl(&self, path: &[Certificate]) -> Result<Option<Unchecked>, Reason> {
        let certificate = &path[0];
        let (mut evidence, mut gaps) = (Vec::new(), Vec::new());
        for crl in self.crls_for(certificate) {
            match self.signer_of(crl, path)? {
                Ok(signer) => evidence.push(self.weigh(crl, &signer, certificate)),
                // A pinned certificate's CA may be unknown. Its CRL can then do no more than refuse.
                Err(gap) if path.len() == 1 && !certificate.is_root() => {
                    let entry = crl.find(certificate.issuer(), certificate.serial());
                    let (reasons, flaw) = (u16::MAX, Some(gap));
                    evidence.push(Evidence { crl, entry, reasons, flaw, is_circular: false });
                }
                Err(gap) => gaps.push(gap),
            }
        }
        if let Some(revoked) = crl_scope::revocation(&evidence, self.rules.now) {
            return Err(revoked);
        }
        Ok(crl_scope::coverage(&evidence, self.rules.now).err().map(|more| {
            let most_telling = gaps.into_iter().chain(more).max_by_key(Unchecked::rank);
            most_telling.unwrap_or_else(|| Unchecked::NoCrl(certificate.issuer().clone()))
        }))
    }

    fn crls_for(&self, certificate: &Certificate) -> Vec<&Crl> {
        let fetched = self.rules.findings.crls.iter();
        let fetched = fetched.filter(|crl| crl.is_from_issuer_of(certificate));
        self.rules.store.crls_for(certificate).chain(fetched).collect()
    }

    fn weigh<'c>(
        &self,
        crl: &'c Crl,
        signer: &Certificate,
        certificate: &Certificate,
    ) -> Evidence<'c> {
        // strongSwan's delegated signers do not mark their CRLs as indirect. A signer that cannot
        // issue certificates can only mean those of its own CA.
        let is_delegated = !crl.scope().indirect
            && !signer.is_ca()
            && !signer.is_root()
            && signer.issuer() == certificate.issuer();
        let listed_under = if is_delegated { crl.issuer() } else { certificate.issuer() };
        let weak =
            crl.signature_scheme().ok().filter(|s| s.is_legacy() && !self.rules.allow_legacy);
        let flaw = if signer.allows(KeyUsage::CRL_SIGN) {
            let unknown = crl.unknown_critical().cloned().map(Unchecked::UnknownCriticalExtension);
            unknown.or(weak.map(Unchecked::LegacySignature))
        } else {
            Some(Unchecked::SignerMayNotSign(signer.subject().clone()))
        };
        Evidence {
            crl,
            entry: crl.find(listed_under, certificate.serial()),
            reasons: crl_scope::reasons_covered(
                crl,
                crl.scope().indirect || is_delegated,
                certificate,
            ),
            flaw,
            is_circular: self.open_signers.borrow().contains(signer),
        }
    }

    /// §6.3.3 (f) and (g): a trusted certificate whose key signed `crl`. The outer error is an
    /// exhausted budget.
    pub(super) fn signer_of(
        &self,
        crl: &Crl,
        path: &[Certificate],
    ) -> Result<Result<Certificate, Unchecked>, Reason> {
        let validated = &path[usize::from(path.len() > 1)..];
        let mut gap = Unchecked::BadSignature(crl.issuer().clone());
        let mut candidates =
            Vec::from_iter(validated.iter().filter(|ca| ca.subject() == crl.issuer()));
        let others = self.named(crl.issuer(), crl.authority_key_id());
        candidates
            .extend(others.into_iter().filter(|c| !validated.iter().any(|ca| ca.is_same_ca(c))));
        candidates.sort_by_key(|candidate| is_other_key(candidate, crl.authority_key_id()));
        for signer in candidates {
            self.budget.candidate()?;
            let key = match validated.iter().position(|ca| ca == signer) {
                Some(position) => {
                    let key = working_key(&validated[position..]);
                    // A CA may have left any number of CRLs, and each is verified only once.
                    if crl.signed().verify(&key).is_ok() {
                        return Ok(Ok(signer.clone()));
                    }
                    self.budget.signature()?;
                    continue;
                }
                None => self.validate_signer(signer, path)?,
            };
            match key {
                Ok(key) if self.check_signature(crl.signed(), &key)?.is_ok() => {
                    return Ok(Ok(signer.clone()));
                }
                Err(rejection) if !is_other_key(signer, crl.authority_key_id()) => {
                    gap = Unchecked::SignerRejected(rejection);
                }
                _ => {}
            }
        }
        Ok(Err(gap))
    }

    fn validate_signer(
        &self,
        signer: &Certificate,
        checked: &[Certificate],
    ) -> Result<Result<PublicKey, super::Rejection>, Reason> {
        // A signer's own CRL may cover its certificate, whose chain is then already in hand.
        if self.open_signers.borrow().contains(signer) {
            return Ok(Ok(signer.public_key().clone()));
        }
        if self.open_signers.borrow().len() == MAX_SIGNER_DEPTH {
            return Err(self.budget.give_up());
        }
        self.open_signers.borrow_mut().push(signer.clone());
        let verdict = self.find_chain(signer, Goal::CrlSigner { checked });
        self.open_signers.borrow_mut().pop();
        Ok(verdict.map(|chain| working_key(chain.certificates())))
    }
}

/// A pinned certificate stands alone too, but unless it is a root, its CA can vouch for it.
fn is_anchor(path: &[Certificate], position: usize) -> bool {
    position == path.len() - 1 && (position > 0 || path[position].is_root())
}
