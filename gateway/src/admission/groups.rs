//! Groups, which attribute certificates put a peer into (RFC 5755).

use std::sync::Arc;

use cygnet_pki::{AttributeCertificate, RevocationPolicy, Time, Validator, VerifiedChain};
use cygnet_revocation::{Pending, Subscription};

use super::Court;

/// A peer's place in a group that its connection wants.
#[derive(Clone)]
pub(crate) struct Membership {
    /// The last second of the attribute certificate and of its authority.
    pub(crate) until: Time,
    /// It keeps the authority's revocation status fresh.
    _subscription: Subscription,
}

impl Court<'_> {
    /// The longest-lasting membership of `holder` in one of `wanted`, or else what it has instead.
    ///
    /// A holder is named only by names, which a CA under another root could copy. So unless the
    /// connection `is_bound` to some CAs, it must have the root of the authority.
    pub(super) fn membership(
        self,
        (holder, is_bound): (&VerifiedChain, bool),
        sent: &[Vec<u8>],
        wanted: &[String],
        policy: RevocationPolicy,
    ) -> Result<Result<Membership, String>, Pending> {
        let Self { config, inquiry, now } = self;
        let sent =
            sent.iter().filter_map(|der| AttributeCertificate::from_der(der).ok().map(Arc::new));
        let mut held = Vec::from_iter(
            sent.chain(config.holdings.attribute_certificates.iter().cloned())
                .filter(|it| it.is_for(holder.leaf())),
        );
        held.sort_by_key(|certificate| std::cmp::Reverse(certificate.not_after()));
        let mut faults = Vec::new();
        for certificate in held {
            if !certificate.groups().iter().any(|group| wanted.contains(group)) {
                faults.push(format!(
                    "an attribute certificate has only the groups {:?}",
                    certificate.groups()
                ));
                continue;
            }
            let mut fault = format!("\"{}\" is not in x509aa/", certificate.issuer());
            for authority in config
                .holdings
                .attribute_authorities
                .iter()
                .filter(|it| it.subject() == certificate.issuer())
            {
                if let Err(error) = certificate.check(authority, now, config.sources.allow_legacy) {
                    fault = error.to_string();
                    continue;
                }
                let validator = Validator::new(&config.trust.store, now)
                    .untrusted(holder.issuers())
                    .pinned(std::slice::from_ref(authority))
                    .revocation(policy)
                    .allow_legacy(config.sources.allow_legacy);
                let checked = inquiry.verify(&validator, authority, &config.trust.authorities)?;
                match checked.verdict {
                    Ok(chain) if !is_bound && !shares_anchor(&chain, holder) => {
                        fault = "its attribute authority has no chain to its root; put that \
                                 authority's intermediates in x509ca/, or set remote.cacerts"
                            .into();
                    }
                    Ok(chain) => {
                        let until = chain.not_after().min(certificate.not_after());
                        return Ok(Ok(Membership { until, _subscription: checked.subscription }));
                    }
                    Err(rejection) => fault = rejection.to_string(),
                }
            }
            faults.push(fault);
        }
        Ok(Err(if faults.is_empty() {
            "it has no attribute certificate".into()
        } else {
            faults.join(", and ")
        }))
    }
}

/// A self-signed authority speaks for all. One whose CAs are merely missing speaks for nobody.
fn shares_anchor(authority: &VerifiedChain, holder: &VerifiedChain) -> bool {
    let [ours, theirs] =
        [authority, holder].map(|chain| chain.issuers().last().map(|it| it.public_key().der()));
    authority.leaf().is_root() || (ours.is_some() && ours == theirs)
}
