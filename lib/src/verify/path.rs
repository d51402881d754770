//! Validates one complete path (RFC 5280 §6.1). Paths run from the leaf to the anchor.

use super::purpose::check_purpose;
use super::search::{Goal, Search};
use super::{PolicyRules, Reason, Rejection, VerifiedChain, name_constraints, policy};
use crate::{Certificate, KeyUsage, PublicKey, SignatureError};

/// The index of the certificate at fault, and its fault.
pub(super) type Fault = (usize, Reason);

impl Search<'_> {
    pub(super) fn check_path(
        &self,
        path: &[Certificate],
        goal: Goal<'_>,
    ) -> Result<VerifiedChain, Rejection> {
        self.check(path, goal).map_err(|(position, reason)| Rejection::new(path, position, reason))
    }

    fn check(&self, path: &[Certificate], goal: Goal<'_>) -> Result<VerifiedChain, Fault> {
        let top = path.len() - 1;
        if let Goal::CrlSigner { checked } = goal {
            check_signer_lineage(path, checked)?;
        }
        // Signatures come first, so that every later complaint is about what a CA really signed.
        for position in (0..top).rev() {
            self.check_issued_by(&path[position], &path[position + 1..])
                .map_err(|r| (position, r))?;
        }
        for position in (0..=top).rev() {
            self.check_alone(path, position).map_err(|reason| (position, reason))?;
        }
        match goal {
            Goal::Leaf => check_purpose(&path[0], self.rules.purpose).map_err(|r| (0, r))?,
            Goal::CrlSigner { .. } if is_appointed(&path[0]) => {}
            Goal::CrlSigner { .. } => return Err((0, Reason::KeyUsage("cRLSign"))),
        }
        name_constraints::check(path, &self.budget)?;
        check_resources(path)?;
        let policies = match goal {
            Goal::Leaf => policy::check(path, &self.rules.policy, &self.budget)?,
            Goal::CrlSigner { .. } => policy::check(path, &PolicyRules::default(), &self.budget)?,
        };
        let mut unchecked = self.check_revocation(path)?;
        // A gateway keeps a chain for each peer.
        unchecked.shrink_to_fit();
        Ok(VerifiedChain { certificates: path.to_vec(), unchecked, policies })
    }

    fn check_issued_by(
        &self,
        certificate: &Certificate,
        issuers: &[Certificate],
    ) -> Result<(), Reason> {
        match self.check_signature(certificate.signed(), &working_key(issuers))? {
            Ok(()) => Ok(()),
            Err(SignatureError::Mismatch) => {
                Err(Reason::BadSignature(issuers[0].subject().clone()))
            }
            Err(SignatureError::Unsupported(what)) => Err(Reason::UnsupportedAlgorithm(what)),
        }
    }

    /// The anchor is held to its own validity and constraints too (RFC 5937). Its signature on
    /// itself proves nothing, so that may be weak.
    fn check_alone(&self, path: &[Certificate], position: usize) -> Result<(), Reason> {
        let (certificate, is_anchor) = (&path[position], position == path.len() - 1);
        let extensions = certificate.extensions();
        if self.rules.now < certificate.not_before() {
            return Err(Reason::NotYetValid(certificate.not_before()));
        }
        if self.rules.now > certificate.not_after() {
            return Err(Reason::Expired(certificate.not_after()));
        }
        if !self.rules.allow_legacy {
            if certificate.public_key().is_legacy() {
                return Err(Reason::LegacyKey(certificate.public_key().to_string()));
            }
            if let Some(scheme) =
                certificate.signature_scheme().ok().filter(|s| !is_anchor && s.is_legacy())
            {
                return Err(Reason::LegacySignature(scheme));
            }
        }
        if let Some((oid, cause)) = extensions.malformed.first() {
            return Err(Reason::MalformedExtension(oid.clone(), cause.clone()));
        }
        if let Some(oid) = extensions.unknown_critical.first() {
            return Err(Reason::UnknownCriticalExtension(oid.clone()));
        }
        if position > 0 { check_ca(certificate, is_anchor, &path[1..position]) } else { Ok(()) }
    }
}

/// The key of `path[0]`, with any parameters that it inherits along the path.
pub(super) fn working_key(path: &[Certificate]) -> PublicKey {
    let anchor = path[path.len() - 1].public_key().clone();
    path.iter().rfold(anchor, |above, certificate| certificate.public_key().inheriting(&above))
}

/// Most end entities have no key usage, and one that got a CA's name must not speak for that CA.
fn is_appointed(signer: &Certificate) -> bool {
    signer.allows(KeyUsage::CRL_SIGN) && (signer.is_ca() || signer.extensions().key_usage.is_some())
}

/// RFC 5280 §6.3.3 (f): a CRL's signer must have the anchor of the certificate checked. One that
/// bears the name of that certificate's CA must also descend from the same CAs (RFC 4158 §8.2), or
/// any CA could speak for its siblings, and for its parent about itself.
fn check_signer_lineage(path: &[Certificate], checked: &[Certificate]) -> Result<(), Fault> {
    let top = path.len() - 1;
    if !path[top].is_same_ca(&checked[checked.len() - 1]) {
        return Err((top, Reason::ForeignCrlSigner));
    }
    let is_namesake = path[0].subject() == checked[0].issuer();
    let is_foreign = |ca: &Certificate| checked.iter().all(|own| own.issuer() != ca.subject());
    match (1..top).find(|position| is_namesake && is_foreign(&path[*position])) {
        Some(position) => Err((position, Reason::ForeignCrlSigner)),
        None => Ok(()),
    }
}

/// RFC 5280 §6.1.4 (k) to (n).
fn check_ca(ca: &Certificate, is_anchor: bool, cas_below: &[Certificate]) -> Result<(), Reason> {
    // Version 1 has no extensions, so installing such a root is the only way to call it a CA.
    let is_ca = if ca.version() < 3 { is_anchor } else { ca.is_ca() };
    if !is_ca {
        return Err(Reason::NotACa);
    }
    if !ca.allows(KeyUsage::KEY_CERT_SIGN) {
        return Err(Reason::KeyUsage("keyCertSign"));
    }
    let length = cas_below.iter().filter(|below| !below.is_self_issued()).count();
    match ca.extensions().path_len {
        Some(limit) if length > limit as usize => Err(Reason::PathTooLong(limit)),
        _ => Ok(()),
    }
}

fn check_resources(path: &[Certificate]) -> Result<(), Fault> {
    let top = path.len() - 1;
    let mut held = path[top].extensions().resources.clone();
    for position in (0..top).rev() {
        let claimed = &path[position].extensions().resources;
        held = claimed.under(&held).ok_or((position, Reason::ResourcesNotHeld))?;
    }
    Ok(())
}
