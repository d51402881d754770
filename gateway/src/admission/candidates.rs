//! Which connections a peer's addresses and identities lead to, the closest first.

use std::cmp::Reverse;
use std::net::IpAddr;
use std::sync::Arc;

use cygnet_ike::{Method, Path};
use cygnet_pki::{Identity, MatchQuality};

use super::{Applicant, Misfit, Unmet, own};
use crate::config::auth::Auth;
use crate::config::{Config, Connection, Host, IdPattern, RangeArithmetic};

/// Connections that tie stay in the order of the file.
pub(super) fn ranked<'a>(
    config: &'a Config,
    applicant: &Applicant<'_>,
) -> Vec<&'a Arc<Connection>> {
    let rank = |connection: &'a Arc<Connection>| {
        let identity = identity_match(connection, applicant.identity)
            .filter(|_| connection.takes_peers && peer_misfit(connection, applicant).is_none())?;
        let user = applicant.eap_identity.and_then(|user| eap_match(connection, applicant, user));
        let addresses = applicant.path.map_or(Some(0), |path| address_match(connection, path))?;
        answers_to(connection, applicant.requested_identity)
            .then_some((Reverse((identity, user, addresses)), connection))
    };
    let mut ranked: Vec<_> = config.connections.iter().filter_map(rank).collect();
    ranked.sort_by_key(|(rank, _)| *rank);
    ranked.into_iter().map(|(_, connection)| connection).collect()
}

/// Why each connection is no candidate, those that came closest first.
pub(super) fn misfits(config: &Config, applicant: &Applicant<'_>) -> Vec<Misfit> {
    let misfit = |connection: &Arc<Connection>| {
        let requested = applicant.requested_identity;
        let Connection { local_hosts, remote_hosts, local_id, .. } = &**connection;
        if let Some(misfit) = peer_misfit(connection, applicant) {
            return Some(misfit);
        }
        if let Some(requested) = requested.filter(|_| !answers_to(connection, requested)) {
            let at = local_id.as_ref().map_or(&connection.at, |rule| &rule.at);
            return Some(Misfit::new(connection, at, Unmet::OwnIdentity(requested.clone())));
        }
        let Path { local, remote } = applicant.path?;
        if host_match(&remote_hosts.value, remote.ip()).is_none() {
            return Some(Misfit::new(
                connection,
                &remote_hosts.at,
                Unmet::RemoteAddress(remote.ip()),
            ));
        }
        let is_served = host_match(&local_hosts.value, local.ip()).is_some();
        (!is_served)
            .then(|| Misfit::new(connection, &local_hosts.at, Unmet::LocalAddress(local.ip())))
    };
    let open = config.connections.iter().filter(|connection| connection.takes_peers);
    let mut misfits: Vec<_> = open.filter_map(misfit).collect();
    misfits.sort_by_key(|misfit| matches!(*misfit.unmet, Unmet::Identity { .. }));
    misfits
}

/// The rule about its identities or its method that a peer fails.
pub(super) fn peer_misfit(connection: &Connection, applicant: &Applicant<'_>) -> Option<Misfit> {
    let rules = &connection.remote;
    if identity_match(connection, applicant.identity).is_none() {
        return Some(identity_misfit(connection, applicant.identity));
    }
    let method_fits = match (&rules.auth.value, applicant.method) {
        (Auth::Signature(_), None | Some(Method::Signature(_)))
        | (Auth::SharedKey, Some(Method::SharedKey)) => true,
        (Auth::Eap(methods, _), Some(Method::Eap)) => {
            applicant.eap_method.is_none_or(|used| methods.contains(&used))
        }
        _ => false,
    };
    if !method_fits {
        let used = match (applicant.method, applicant.eap_method) {
            (_, Some(method)) => method.to_string(),
            (Some(Method::Eap), _) => "EAP".into(),
            (Some(Method::SharedKey), _) => "a pre-shared key".into(),
            _ => "a public key".into(),
        };
        return Some(Misfit::new(connection, &rules.auth.at, Unmet::Method(used)));
    }
    let user =
        applicant.eap_identity.filter(|user| eap_match(connection, applicant, user).is_none())?;
    let (wanted, at) = rules
        .eap_id
        .as_ref()
        .map_or((applicant.identity, &rules.auth.at), |rule| (&rule.value, &rule.at));
    Some(Misfit::new(
        connection,
        at,
        Unmet::EapIdentity { wanted: wanted.clone(), claimed: user.clone() },
    ))
}

fn eap_match(
    connection: &Connection,
    applicant: &Applicant<'_>,
    user: &Identity,
) -> Option<MatchQuality> {
    match &connection.remote.eap_id {
        Some(pattern) => user.matches(&pattern.value),
        None => (user == applicant.identity).then_some(MatchQuality::ANY),
    }
}

pub(super) fn identity_match(connection: &Connection, identity: &Identity) -> Option<MatchQuality> {
    let mut pinned = connection.remote.certs.iter().flat_map(|rule| &rule.value);
    match &connection.remote.id.value {
        // Naming a peer's certificate is as specific as naming the peer.
        IdPattern::Given(Identity::Any) if pinned.any(|own| own.has_identity(identity)) => {
            Some(MatchQuality::EXACT)
        }
        IdPattern::Given(pattern) => identity.matches(pattern),
        IdPattern::Unreadable => Some(MatchQuality::EXACT),
    }
}

pub(super) fn identity_misfit(connection: &Connection, identity: &Identity) -> Misfit {
    let wanted = match &connection.remote.id.value {
        IdPattern::Given(pattern) => pattern.clone(),
        IdPattern::Unreadable => Identity::Any,
    };
    let unmet = Unmet::Identity { wanted, claimed: identity.clone() };
    Misfit::new(connection, &connection.remote.id.at, unmet)
}

fn answers_to(connection: &Connection, requested: Option<&Identity>) -> bool {
    match (&connection.terms, &connection.local_id, requested) {
        (Ok(terms), ..) if matches!(terms.local.auth, Auth::Signature(_)) => terms
            .local
            .keys
            .iter()
            .any(|key| own::identity_with(connection, key, requested).is_some()),
        (_, Some(id), Some(requested)) if !id.value.has_wildcards() => {
            id.value.matches(requested).is_some()
        }
        _ => true,
    }
}

pub(crate) fn address_match(connection: &Connection, path: Path) -> Option<u8> {
    let local = host_match(&connection.local_hosts.value, path.local.ip())?;
    Some(local + host_match(&connection.remote_hosts.value, path.remote.ip())?)
}

/// A single address outranks a range, and that outranks `%any`.
fn host_match(hosts: &[Host], address: IpAddr) -> Option<u8> {
    let quality = |host: &Host| match host {
        Host::Any => Some(0),
        Host::Range(range) if !range.contains(address) => None,
        Host::Range(range) if range.span() > 0 => Some(1),
        Host::Range(_) | Host::Name(_) => Some(2),
    };
    hosts.iter().filter_map(quality).max()
}
