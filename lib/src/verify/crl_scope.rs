//! What authentic CRLs say about one certificate (RFC 5280 §6.3.3).
//!
//! The two answers need unequal evidence. "Not revoked" takes a current CRL that has the
//! certificate in its scope. "Revoked" takes any listing that its CA signed, however old or narrow
//! the CRL, for no flaw in a CRL may let a revoked certificate back in.

use super::{Reason, Unchecked};
use crate::x509::extensions::distribution::ALL_REASONS;
use crate::{Certificate, Crl, CrlEntry, Identity, Time};

/// A CRL whose signer may speak for the certificate.
pub(super) struct Evidence<'a> {
    pub(super) crl: &'a Crl,
    pub(super) entry: Option<CrlEntry>,
    /// The revocation reasons for which it has the certificate in its scope.
    pub(super) reasons: u16,
    /// Why it cannot show that the certificate is good, apart from its dates.
    pub(super) flaw: Option<Unchecked>,
    /// Its signer's own standing hangs on this certificate, so it cannot lift a hold on that.
    pub(super) is_circular: bool,
}

/// §6.3.3 (b) and (d): the reasons for which `crl` covers `certificate`. `is_indirect` says
/// whether the CRL may cover certificates of other issuers.
pub(super) fn reasons_covered(crl: &Crl, is_indirect: bool, certificate: &Certificate) -> u16 {
    let scope = crl.scope();
    let other_kind = if certificate.is_ca() { scope.only_end_entities } else { scope.only_cas };
    if other_kind || scope.only_attribute_certificates {
        return 0;
    }
    let crl_issuer = Identity::Dn(crl.issuer().clone());
    let is_direct = crl.issuer() == certificate.issuer();
    let scope_names = scope.name.as_ref().map(|name| name.resolve(crl.issuer()));
    let is_for = |names: &[Identity]| {
        scope_names.as_ref().is_none_or(|own| names.iter().any(|name| own.contains(name)))
    };
    let points = certificate.extensions().distribution_points.iter().filter(|point| {
        let from_its_issuer = match &point.crl_issuers[..] {
            [] => is_direct,
            issuers => is_indirect && issuers.contains(&crl_issuer),
        };
        from_its_issuer
            && is_for(
                &point.name.as_ref().map_or(point.crl_issuers.clone(), |n| n.resolve(crl.issuer())),
            )
    });
    let reasons = match points.map(|point| point.reasons).reduce(|a, b| a | b) {
        Some(reasons) => reasons,
        // The last paragraph of §6.3.3: the issuer's own name is a distribution point too.
        None if is_direct && is_for(std::slice::from_ref(&crl_issuer)) => ALL_REASONS,
        None => 0,
    };
    reasons & scope.reasons() & ALL_REASONS
}

/// The revocation that `evidence` shows, if any.
pub(super) fn revocation(evidence: &[Evidence<'_>], now: Time) -> Option<Reason> {
    let released = |hold: &Evidence<'_>| {
        evidence.iter().any(|later| {
            let releases = match (later.crl.base_number(), &later.entry) {
                (_, Some(entry)) => !entry.reason.is_revocation(),
                (None, None) => true,
                // A delta repeats every change since its base, so its silence ends a newer hold.
                (Some(base), None) => {
                    hold.crl.base_number().is_some() && hold.crl.number().is_some_and(|n| base < n)
                }
            };
            releases
                && later.flaw.is_none()
                && !later.is_circular
                && later.crl.has_begun(now)
                && is_later(later.crl, hold.crl)
        })
    };
    evidence.iter().find_map(|item| {
        let entry = item.entry.as_ref().filter(|entry| entry.reason.is_revocation())?;
        let reason = match item.crl.unknown_critical() {
            Some(oid) => Reason::ListedWithUnknownExtension(oid.clone()),
            None => Reason::Revoked(entry.clone()),
        };
        (entry.reason.is_final() || !released(item)).then_some(reason)
    })
}

/// Whether `evidence` covers every reason with current CRLs, and what stood in the way.
pub(super) fn coverage(evidence: &[Evidence<'_>], now: Time) -> Result<(), Vec<Unchecked>> {
    let (mut covered, mut gaps) = (0, Vec::new());
    for item in evidence {
        let has_base = |base_number| {
            evidence.iter().any(|base| {
                let is_complete = base.crl.base_number().is_none() && base.flaw.is_none();
                is_complete
                    && base.crl.has_scope_of(item.crl)
                    && base.crl.authority_key_id() == item.crl.authority_key_id()
                    && base.crl.number() >= Some(base_number)
            })
        };
        if item.reasons == 0 {
            gaps.push(Unchecked::OutOfScope(item.crl.issuer().clone()));
        } else if let Some(flaw) = &item.flaw {
            gaps.push(flaw.clone());
        } else if !item.crl.has_begun(now) {
            gaps.push(Unchecked::NotYetValid(item.crl.this_update()));
        } else if let Some(due) = item.crl.next_update().filter(|due| *due < now) {
            gaps.push(Unchecked::Expired(due));
        } else if !item.crl.base_number().is_none_or(has_base) {
            gaps.push(Unchecked::DeltaWithoutBase(item.crl.issuer().clone()));
        } else {
            covered |= item.reasons;
        }
    }
    gaps.extend((covered != 0).then_some(Unchecked::SomeReasonsOnly));
    if covered == ALL_REASONS { Ok(()) } else { Err(gaps) }
}

/// Equal numbers say nothing about order: such CRLs were made without knowing of each other.
fn is_later(later: &Crl, earlier: &Crl) -> bool {
    later.has_scope_of(earlier)
        && match later.number().zip(earlier.number()) {
            Some((later, earlier)) => later > earlier,
            None => later.this_update() > earlier.this_update(),
        }
}
