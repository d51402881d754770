//! What is offered in IKE_SA_INIT, before the peer has a name.

use std::cmp::Reverse;

use cygnet_ike::{AuthorityId, Childless, InitPolicy, Path, Proposal, Protocol};

use super::address_match;
use crate::config::{Config, Connection, Terms};
use crate::lists::extend_unique;

/// That of the connections whose addresses fit, the closest first.
pub(crate) fn init_policy(config: &Config, path: Path, encapsulate: bool) -> Option<InitPolicy> {
    let mut fitting: Vec<_> = (config
        .connections
        .iter()
        .filter(|connection| connection.takes_peers))
    .filter_map(|connection| Some((Reverse(address_match(connection, path)?), &**connection)))
    .collect();
    fitting.sort_by_key(|(rank, _)| *rank);
    let fitting: Vec<_> = fitting.into_iter().map(|(_, connection)| connection).collect();
    (!fitting.is_empty()).then(|| policy_of(config, &fitting, encapsulate))
}

/// All that any of `connections` would offer.
pub(crate) fn policy_of(
    config: &Config,
    connections: &[&Connection],
    encapsulate: bool,
) -> InitPolicy {
    let loaded = || connections.iter().filter_map(|connection| connection.terms.as_deref().ok());
    let mut proposals = Vec::new();
    extend_unique(
        &mut proposals,
        loaded().flat_map(|terms| terms.sa.value.proposals.iter().cloned()),
    );
    let none_loaded = proposals.is_empty();
    if none_loaded {
        // The peer goes on to IKE_AUTH, so that its refusal names it and the true cause.
        proposals = Proposal::defaults(Protocol::Ike);
    }
    let mut policy = InitPolicy::new(proposals);
    policy.force_encapsulation = encapsulate || loaded().any(|terms| terms.encapsulate);
    policy.announces_fragmentation =
        none_loaded || loaded().any(|terms| terms.announces_fragmentation);
    policy.announces_childless =
        none_loaded || loaded().any(|terms| terms.sa.value.childless != Childless::Never);
    policy.announces_lookup =
        config.charon.hash_and_url && config.trust.certificate_bases().next().is_some();
    policy.authorities =
        (none_loaded || loaded().any(|terms: &Terms| terms.send_certreq)).then(|| {
            let further = connections.iter().flat_map(|c| config.trust.own_cas(&c.remote));
            let all = config.trust.requested().iter().copied().chain(further.map(AuthorityId::of));
            cygnet_pki::distinct(all)
        });
    policy
}
