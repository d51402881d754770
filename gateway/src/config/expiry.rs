//! Points out what has expired before a peer has to find out.

use cygnet_pki::{Certificate, Crl, Time, TrustStore};

use super::Sources;
use crate::diagnostic::Diagnostic;

/// Warns of each expired CA and CRL that has no successor.
pub(super) fn warn(trust: &TrustStore, sources: &Sources, warnings: &mut Vec<Diagnostic>) {
    let now = sources.now;
    let cas = trust.cas().filter(|ca| {
        trust.cas_named(ca.subject()).iter().all(|namesake| namesake.not_after() < now)
    });
    let cas = cas.map(|ca| {
        let date = ca.not_after();
        ("x509ca", format!("the CA {ca} expired on {date}, so its peers are refused; renew it"))
    });
    let crls = trust.crls().filter_map(|crl| {
        let date = expiry(crl, now)?;
        let mut series = trust.crls_of(crl.issuer()).iter().filter(|other| same_signer(crl, other));
        let message = format!(
            "the CRL from \"{}\" expired on {date}, so revocation = strict and ifuri refuse its \
             peers, and relaxed misses later revocations; issue a new one",
            crl.issuer()
        );
        series.all(|other| expiry(other, now).is_some()).then_some(("x509crl", message))
    });
    let mut found: Vec<_> = cas.chain(crls).collect();
    found.sort();
    warnings.extend(
        found
            .iter()
            .map(|(folder, why)| Diagnostic::in_file(&sources.credentials.join(folder), why)),
    );
}

pub(crate) fn is_current(certificate: &Certificate, now: Time) -> bool {
    (certificate.not_before()..=certificate.not_after()).contains(&now)
}

fn expiry(crl: &Crl, now: Time) -> Option<Time> {
    crl.next_update().filter(|due| *due < now)
}

fn same_signer(a: &Crl, b: &Crl) -> bool {
    a.authority_key_id() == b.authority_key_id()
}
