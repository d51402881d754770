//! Points out what has expired, or soon will, before a peer has to find out.

use cygnet_pki::{Certificate, Crl, Time};
use cygnet_revocation::expires_soon;

use super::Trust;
use crate::diagnostic::Diagnostic;

/// One for each CA and CRL that is running out and has no successor.
pub(crate) fn warnings(trust: &Trust, now: Time) -> Vec<Diagnostic> {
    let ([ca_folder, crl_folder], trust) = (trust.folders(), &trust.store);
    let cas = trust.cas().filter(|ca| {
        trust.cas_named(ca.subject()).iter().all(|namesake| namesake.not_after() < now)
    });
    let cas = cas.map(|ca| {
        let date = ca.not_after();
        (ca_folder, format!("the CA {ca} expired on {date}, so its peers are refused; renew it"))
    });
    let crls = trust.crls().filter_map(|crl| {
        let date = crl.next_update().filter(|due| *due < now || expires_soon(crl, now))?;
        let mut series = trust.crls_of(crl.issuer()).iter().filter(|other| same_signer(crl, other));
        let (expires, then) = if date < now { ("expired", "so") } else { ("expires", "and then") };
        let message = format!(
            "the CRL from \"{}\" {expires} on {date}, {then} revocation = strict and ifuri refuse \
             its peers, and relaxed misses later revocations; issue a new one",
            crl.issuer()
        );
        let is_last = series.all(|other| other.next_update().is_some_and(|due| due <= date));
        is_last.then_some((crl_folder, message))
    });
    let mut found: Vec<_> = cas.chain(crls).collect();
    found.sort();
    found.iter().map(|(folder, why)| Diagnostic::in_file(folder, why)).collect()
}

pub(crate) fn is_current(certificate: &Certificate, now: Time) -> bool {
    (certificate.not_before()..=certificate.not_after()).contains(&now)
}

fn same_signer(a: &Crl, b: &Crl) -> bool {
    a.authority_key_id() == b.authority_key_id()
}
