//! What the gateway holds for each IKE_SA, from its admission to its end.

use std::fmt::Display;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use cygnet_ike::{ChildSa, Closed, Established, Path, Role, SaId};
use cygnet_pki::{Identity, Signer};

use super::initiator::Attempt;
use super::review::Papers;
use super::transport::NAT_KEEPALIVE;
use super::{Gateway, journal};
use crate::admission::Refusal;
use crate::config::{Connection, Terms};
use crate::limits::KEEPALIVE_INTERVAL;

pub(super) struct Session {
    pub(super) connection: Arc<Connection>,
    pub(super) terms: Arc<Terms>,
    pub(super) signer: Arc<dyn Signer>,
    /// The addresses that the peer holds from our pools.
    pub(super) leased: Vec<IpAddr>,
    /// Set if we are the initiator.
    pub(super) attempt: Option<Attempt>,
    /// Set once its certificate is accepted.
    pub(super) papers: Option<Arc<Papers>>,
    /// Set if we end it because its certificate is no longer accepted.
    pub(super) ejected: Option<Refusal>,
    /// Set once the peer is authenticated.
    peer: Option<(Identity, Path)>,
    /// Set once we have decided to delete it. Its children may still be on their way to us.
    ending: bool,
    /// The addresses that the peer gave us.
    assigned: Vec<IpAddr>,
    /// The inbound SPIs of the installed children.
    children: Vec<u32>,
    packets_at_last_check: u64,
    /// When each [`Chore`] is next due.
    due: [Option<Instant>; 2],
}

impl Session {
    pub(super) fn new(
        connection: Arc<Connection>,
        terms: Arc<Terms>,
        signer: Arc<dyn Signer>,
    ) -> Self {
        Self {
            connection,
            terms,
            signer,
            leased: Vec::new(),
            attempt: None,
            papers: None,
            ejected: None,
            peer: None,
            ending: false,
            assigned: Vec::new(),
            children: Vec::new(),
            packets_at_last_check: 0,
            due: [None; 2],
        }
    }
}

/// Something that is done for a session again and again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Chore {
    Keepalive,
    Liveness,
}

impl Gateway {
    pub(super) fn established(&mut self, now: Instant, established: &Established) {
        let Established { sa, peer, path, .. } = established;
        let Some(session) = self.sessions.get_mut(sa) else { return };
        session.peer = Some((peer.clone(), *path));
        journal::admitted(established, &session.connection.name);

        if established.role == Role::Initiator {
            for &address in &established.addresses {
                if let Err(error) = self.plane.add_virtual_address(address) {
                    session.ending = true;
                    self.child_failed(now, *sa, &error);
                    return self.endpoint.delete(now, *sa);
                }
                session.assigned.push(address);
            }
        }
        // A peer that connects again has often lost its last SA, which would keep its lease.
        if let Some(earlier) = self.latest.insert(peer.clone(), *sa) {
            self.endpoint.check_liveness(now, earlier);
        }
        self.schedule(now, *sa, Chore::Liveness);
    }

    pub(super) fn child_up(&mut self, now: Instant, sa: SaId, name: &str, child: &ChildSa) {
        let Some(session) = self.sessions.get_mut(&sa).filter(|s| !s.ending) else { return };
        if let Err(error) = self.plane.install(child) {
            self.endpoint.delete_child(now, sa, child.inbound.spi);
            return self.child_failed(now, sa, &error);
        }
        session.children.push(child.inbound.spi);
        if let Some((peer, _)) = &session.peer {
            journal::child_up(peer, name, child);
        }
        if child.udp_encapsulation && session.attempt.is_some() {
            self.schedule(now, sa, Chore::Keepalive);
        }
    }

    pub(super) fn child_failed(&mut self, now: Instant, sa: SaId, why: &dyn Display) {
        if let Some(Session { peer: Some((peer, _)), connection, .. }) = self.sessions.get(&sa) {
            self.journal.child_failed(now, peer, connection, why);
        }
    }

    pub(super) fn child_down(&mut self, sa: SaId, inbound_spi: u32) {
        let Some(session) = self.sessions.get_mut(&sa) else { return };
        // If installing it failed, the SPI may be another session's.
        if session.children.contains(&inbound_spi) {
            session.children.retain(|&spi| spi != inbound_spi);
            self.plane.remove(inbound_spi);
        }
    }

    pub(super) fn closed(&mut self, now: Instant, closed: &Closed) {
        self.questions.remove(&closed.sa);
        let session = self.sessions.remove(&closed.sa);
        let ours = session.as_ref().filter(|session| session.attempt.is_some());
        match session
            .as_ref()
            .and_then(|session| session.ejected.as_ref())
            .zip(closed.peer.as_ref())
        {
            Some((why, peer)) => journal::ejected(peer, closed.path, why),
            None => {
                self.journal.closed(now, closed, ours.map(|ours| ours.connection.name.as_str()))
            }
        }
        self.reviews.forget(closed.sa);
        let Some(session) = session else { return };

        self.leases.release(&session.leased);
        session.assigned.iter().for_each(|&address| self.plane.remove_virtual_address(address));
        for chore in [Chore::Keepalive, Chore::Liveness] {
            if let Some(due) = session.due[chore as usize] {
                self.chores.remove(&(due, closed.sa, chore));
            }
        }
        if let Some((peer, _)) = &session.peer
            && self.latest.get(peer) == Some(&closed.sa)
        {
            self.latest.remove(peer);
        }
        self.try_again(now, session, closed);
    }

    pub(super) fn do_chores(&mut self, now: Instant) {
        while let Some(&(due, sa, chore)) = self.chores.first()
            && due <= now
        {
            self.chores.pop_first();
            let Some(session) = self.sessions.get_mut(&sa) else { continue };
            match (chore, &session.peer) {
                (Chore::Keepalive, &Some((_, path))) => {
                    if let Err(error) = self.transport.send(path, NAT_KEEPALIVE) {
                        self.journal.unsent(now, path, &error);
                    }
                }
                (Chore::Keepalive, None) => {}
                (Chore::Liveness, _) => {
                    let counters = session.children.iter().filter_map(|&c| self.plane.counters(c));
                    let packets = counters.map(|counters| counters.inbound.packets).sum();
                    if std::mem::replace(&mut session.packets_at_last_check, packets) >= packets {
                        self.endpoint.check_liveness(now, sa);
                    }
                }
            }
            self.schedule(now, sa, chore);
        }
    }

    fn schedule(&mut self, now: Instant, sa: SaId, chore: Chore) {
        let Some(session) = self.sessions.get_mut(&sa) else { return };
        let interval = match chore {
            Chore::Keepalive => Some(KEEPALIVE_INTERVAL),
            Chore::Liveness => session.terms.dpd_delay,
        };
        let Some(due) = interval.map(|interval| now + interval) else { return };
        if let Some(replaced) = session.due[chore as usize].replace(due) {
            self.chores.remove(&(replaced, sa, chore));
        }
        self.chores.insert((due, sa, chore));
    }
}
