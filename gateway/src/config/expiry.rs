//! Points out what has expired, or soon will, before a peer has to find out.

use cygnet_pki::Time;
use cygnet_revocation::expires_soon;

use super::Trust;
use crate::diagnostic::Diagnostic;
use crate::lists::grouped;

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
    let series = grouped(trust.crls(), |crl| (crl.issuer(), crl.authority_key_id()));
    let crls = series.values().filter_map(|all| {
        let crl = all.iter().max_by_key(|crl| crl.next_update().unwrap_or(Time::MAX))?;
        let date = crl.next_update().filter(|due| *due < now || expires_soon(crl, now))?;
        let (expires, then) = if date < now { ("expired", "so") } else { ("expires", "and then") };
        let message = format!(
            "the CRL from \"{}\" {expires} on {date}, {then} revocation = strict and ifuri refuse \
             its peers, and relaxed misses later revocations, unless they fetch a status; \
             issue a new one",
            crl.issuer()
        );
        Some((crl_folder, message))
    });
    let mut found: Vec<_> = cas.chain(crls).collect();
    found.sort();
    found.iter().map(|(folder, why)| Diagnostic::in_file(folder, why)).collect()
}
