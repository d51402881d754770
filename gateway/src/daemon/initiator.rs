//! Connections that we begin: `start_action = start`.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Instant;

use cygnet_dataplane::SocketRole;
use cygnet_ike::{Awaited, ChildConfig, CloseReason, Closed, Connect, Failure, Path};

use super::sessions::Session;
use super::{Gateway, journal};
use crate::admission;
use crate::config::{Connection, Ports, Start, Terms};

/// One try at one child. Each child that starts gets an IKE_SA of its own.
pub(super) struct Attempt {
    start: Start,
    number: u64,
}

impl Gateway {
    pub(super) fn start_connections(&mut self, now: Instant) {
        for connection in &self.config.clone().connections {
            let Ok(terms) = &connection.terms else { continue };
            for start in &terms.starts {
                self.connect(now, connection, terms, Attempt { start: start.clone(), number: 1 });
            }
        }
        self.flush();
    }

    /// Only silence is worth another try: a refusal would be repeated.
    pub(super) fn try_again(&mut self, now: Instant, session: Session, closed: &Closed) {
        let Session { connection, terms, attempt: Some(mut attempt), .. } = session else { return };
        let unanswered =
            matches!(closed.reason, CloseReason::Failed(Failure::Timeout(Awaited::Response)));
        let tries_left = terms.keying_tries.is_none_or(|tries| attempt.number < tries);
        if unanswered && tries_left && !closed.was_established && !self.stopping {
            attempt.number += 1;
            self.connect(now, &connection, &terms, attempt);
        }
    }

    fn connect(
        &mut self,
        now: Instant,
        connection: &Arc<Connection>,
        terms: &Arc<Terms>,
        attempt: Attempt,
    ) {
        let Start { remote, child, .. } = &attempt.start;
        let (path, nat_path) = match self.paths(&attempt.start) {
            Ok(paths) => paths,
            Err(error) => return journal::unreachable(&connection.name, *remote, &error),
        };
        let Some(own) = terms.own.first() else { return };
        let encapsulate = self.plane.needs_udp_encapsulation();
        let policy = admission::policy_of(&self.config, &[connection], encapsulate);
        let mut credentials = own.credentials.clone();
        credentials.send_certificates = terms.send_cert.applies(true);
        let child: Arc<ChildConfig> = self.leases.confine(child, remote.ip(), &[]);

        let mut order = Connect::new(path, Arc::new(policy), credentials, child);
        order.nat_path = nat_path;
        order.responder = connection.remote.exact_identity().cloned();
        order.addresses.clone_from(&terms.vips);

        journal::connecting(&connection.name, *remote);
        let mut session = Session::new(connection.clone(), terms.clone(), own.signer.clone());
        session.attempt = Some(attempt);
        self.sessions.insert(self.endpoint.connect(now, order), session);
    }

    /// Only port 500 has a known partner to move to behind a NAT. Any other is taken to be the
    /// peer's NAT traversal port, and is reached from ours.
    fn paths(&self, start: &Start) -> io::Result<(Path, Path)> {
        let &Start { local, remote, .. } = start;
        let nat_local = self.transport.local_end(SocketRole::NatTraversal, local, remote)?;
        if remote.port() != Ports::STANDARD.ike {
            let path = Path { local: nat_local, remote };
            return Ok((path, path));
        }
        let local = self.transport.local_end(SocketRole::Ike, local, remote)?;
        let nat_remote = SocketAddr::new(remote.ip(), Ports::STANDARD.nat_t);
        Ok((Path { local, remote }, Path { local: nat_local, remote: nat_remote }))
    }
}
