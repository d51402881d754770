//! Every line that the gateway logs about peers: one event, one line.

use std::fmt::{self, Display};
use std::io;
use std::net::SocketAddr;
use std::time::Instant;

use cygnet_dataplane::Action;
use cygnet_ike::{
    ChildEnd, ChildSa, CloseReason, Closed, Established, Failure, IkeSuite, Method, Path, Role,
};
use cygnet_pki::{Identity, TrustStore, VerifiedChain};
use tracing::{error, info, warn};

use super::throttle::Throttle;
use crate::config::Connection;
use crate::limits::{LOG_PERIOD, MAX_JUNK_LINES, MAX_REFUSAL_LINES};
use crate::one_line::{Brief, OneLine};

/// The lines that strangers can cause. Junk has its own budget, so it cannot hide a refusal.
pub(super) struct Journal {
    junk: Throttle,
    refusals: Throttle,
    statuses: Throttle,
}

impl Journal {
    pub(super) fn rejected(&mut self, now: Instant, path: Path, why: &dyn Display) {
        if self.junk.allows(now) {
            warn!("dropped a handshake from {}: {}", path.remote.ip(), OneLine(why));
        }
    }

    pub(super) fn unsent(&mut self, now: Instant, path: Path, error: &io::Error) {
        if self.junk.allows(now) {
            warn!(target: "cygnet::net", "cannot send from {} to {}: {error}", path.local, path.remote);
        }
    }

    pub(super) fn unreachable(
        &mut self,
        now: Instant,
        connection: &str,
        remote: SocketAddr,
        why: &dyn Display,
    ) {
        if self.junk.allows(now) {
            error!("cannot start connection \"{connection}\" to {remote}: {why}");
        }
    }

    pub(super) fn rekey_failed(&mut self, now: Instant, peer: &Identity, why: &Failure) {
        if self.refusals.allows(now) {
            warn!("cannot rekey the SA of {}: {}", Who(peer), OneLine(why));
        }
    }

    pub(super) fn moved(&mut self, now: Instant, peer: &Identity, Path { local, remote }: Path) {
        if self.statuses.allows(now) {
            info!("the SA of {} has moved: {local} here, {remote} there", Who(peer));
        }
    }

    pub(super) fn child_failed(
        &mut self,
        now: Instant,
        peer: &Identity,
        connection: &Connection,
        why: &dyn Display,
    ) {
        if self.refusals.allows(now) {
            let (name, at) = (&connection.name, &connection.at);
            warn!(target: "cygnet::chd", "no tunnel for {} on connection \"{name}\" ({at}): {}", Who(peer), OneLine(why));
        }
    }

    /// `ours` names the connection if we began the SA.
    pub(super) fn closed(&mut self, now: Instant, closed: &Closed, ours: Option<&str>) {
        let (address, why) = (closed.path.remote.ip(), OneLine(&closed.reason));
        match (&closed.peer, &closed.reason, ours) {
            (Some(peer), ..) if closed.was_established => {
                info!(target: "cygnet::ike::audit", "closed the SA of {} from {address}: {why}", Who(peer));
            }
            (_, CloseReason::DeletedLocally, _) => {}
            (_, CloseReason::Failed(Failure::Peer(_)), Some(name)) => {
                warn!(target: "cygnet::ike::audit", "refused by {address} on connection \"{name}\": {why}");
            }
            (Some(peer), ..) => {
                if self.refusals.allows(now) {
                    warn!(target: "cygnet::ike::audit", "refused {} from {address}: {why}", Who(peer));
                }
            }
            (None, _, Some(name)) => warn!("connection \"{name}\" to {address} failed: {why}"),
            (None, why, None) => self.rejected(now, closed.path, why),
        }
    }

    /// A connected peer's chain has lost or gained a revocation status.
    pub(super) fn status_changed(&mut self, now: Instant, peer: &Identity, chain: &VerifiedChain) {
        if self.statuses.allows(now) {
            match unchecked(chain) {
                Some(gap) => warn!("{} stays connected, but {gap}", Who(peer)),
                None => info!("the chain of {} is now known not to be revoked", Who(peer)),
            }
        }
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        [&self.junk, &self.refusals, &self.statuses]
            .into_iter()
            .filter_map(Throttle::deadline)
            .min()
    }

    pub(super) fn handle_timeout(&mut self, now: Instant) {
        if let Some(count) = self.junk.end_period(now) {
            warn!("left {count} more lines about failed handshakes out of the log");
        }
        if let Some(count) = self.refusals.end_period(now) {
            warn!("left {count} more refusals out of the log");
        }
        if let Some(count) = self.statuses.end_period(now) {
            warn!("left {count} more changes of address or revocation status out of the log");
        }
    }
}

impl Default for Journal {
    fn default() -> Self {
        Self {
            junk: Throttle::new(MAX_JUNK_LINES, LOG_PERIOD),
            refusals: Throttle::new(MAX_REFUSAL_LINES, LOG_PERIOD),
            statuses: Throttle::new(MAX_REFUSAL_LINES, LOG_PERIOD),
        }
    }
}

pub(super) fn listening(addresses: impl Iterator<Item = SocketAddr>, plane: &str) {
    info!(target: "cygnet::dmn", "listening on {} (data plane: {plane})", list(addresses));
}

pub(super) fn connecting(connection: &str, remote: SocketAddr) {
    info!("starting connection \"{connection}\" to {remote}");
}

pub(super) fn policy(connection: &str, child: &str, action: Action) {
    let kind = match action {
        Action::Pass => "pass",
        Action::Drop => "drop",
        _ => "trap",
    };
    info!(target: "cygnet::knl", "installed the {kind} policy of child \"{child}\" on connection \"{connection}\"");
}

pub(super) fn rekeyed(peer: &Identity, suite: IkeSuite) {
    info!("rekeyed the SA of {}: {suite}", Who(peer));
}

pub(super) fn child_rekeyed(peer: &Identity, name: &str) {
    info!(target: "cygnet::chd", "rekeyed child \"{name}\" for {}", Who(peer));
}

pub(super) fn child_down(peer: &Identity, name: &str, cause: ChildEnd) {
    info!(target: "cygnet::chd::audit", "child \"{name}\" is down for {}: {cause}", Who(peer));
}

pub(super) fn idle(peer: &Identity, name: &str) {
    info!(target: "cygnet::chd", "child \"{name}\" for {} has reached its inactivity", Who(peer));
}

pub(super) fn admitted(established: &Established, connection: &str, chain: Option<&VerifiedChain>) {
    let Established { peer, path, suite, addresses, dns, role, method, .. } = established;
    let mut details = vec![format!("connection \"{connection}\""), suite.to_string()];
    if !addresses.is_empty() {
        let whose = if *role == Role::Initiator { "our address" } else { "address" };
        details.push(format!("{whose} {}", list(addresses)));
    }
    if *role == Role::Initiator && !dns.is_empty() {
        details.push(format!("DNS {} (not installed)", list(dns)));
    }
    details.push(match (method, chain) {
        (Method::Signature(scheme), _) => format!("by {scheme}"),
        (Method::SharedKey, _) => "by a pre-shared key".into(),
        (_, Some(_)) => "by EAP-TLS".into(),
        (_, None) => "by EAP-MSCHAPv2".into(),
    });
    details.extend(chain.and_then(unchecked));
    info!(target: "cygnet::ike::audit", "admitted {} from {}: {}", Who(peer), path.remote.ip(), details.join(", "));
}

pub(super) fn ejected(peer: &Identity, path: Path, why: &dyn Display) {
    warn!(target: "cygnet::ike::audit", "closed the SA of {} from {}: {}", Who(peer), path.remote.ip(), OneLine(why));
}

pub(super) fn files_read(store: &TrustStore) {
    info!(target: "cygnet::cfg", "files have changed; CAs: {}, CRLs: {}", store.cas().count(), store.crls().count());
}

pub(super) fn unchecked(chain: &VerifiedChain) -> Option<String> {
    let (certificate, why) = chain.unchecked().first()?;
    Some(format!("revocation of {} is unchecked: {}", Brief(certificate), OneLine(why)))
}

pub(super) fn child_up(peer: &Identity, name: &str, child: &ChildSa) {
    let (local, remote) =
        (Brief(list(&child.local_selectors)), Brief(list(&child.remote_selectors)));
    info!(target: "cygnet::chd::audit", "child \"{name}\" is up for {}: {local} here, {remote} there, {}{}",
        Who(peer),
        child.suite,
        if child.is_transport { ", in transport mode" } else { "" }
    );
}

/// An identity, quoted unless it is one plain word, so that it cannot pass for more of the line.
struct Who<'a>(&'a Identity);

impl Display for Who<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = Brief(self.0).to_string();
        if !text.is_empty() && text.chars().all(|c| c.is_ascii_graphic() && c != '"') {
            return f.write_str(&text);
        }
        write!(f, "\"{}\"", text.replace('"', "\\x22"))
    }
}

fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_identity_cannot_pass_for_more_of_the_line() {
        let shown = |text: &str| Who(&Identity::Fqdn(text.into())).to_string();
        assert_eq!(shown("carol.example.org"), "carol.example.org");
        assert_eq!(shown("a\" from ::1: x\nadmitted b"), r#""a\x22 from ::1: x\x0aadmitted b""#);
    }
}
