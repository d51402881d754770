//! What the gateway holds for each IKE_SA, from its admission to its end.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use cygnet_ike::{Authenticated, Closed, Established, Grant, IkeSuite, Path, Role, SaId};

use super::chores::Chore;
use super::initiator::Attempt;
use super::tunnels::Tunnel;
use super::{Gateway, journal, unlist};
use crate::admission::{Holder, Membership, Papers, Presentation, Refusal};
use crate::config::{Child, Connection, Terms, Uniqueness};

pub(super) struct Session {
    pub(super) connection: Arc<Connection>,
    pub(super) terms: Arc<Terms>,
    pub(super) presentation: Presentation,
    /// The outer addresses of its tunnels.
    pub(super) path: Path,
    /// Set if we are the initiator.
    pub(super) attempt: Option<Box<Attempt>>,
    /// Who the peer is, once there is a proof to hold it to.
    pub(super) holder: Option<Arc<Holder>>,
    /// Set once the peer is accepted.
    pub(super) papers: Option<Arc<Papers>>,
    pub(super) membership: Option<Box<Membership>>,
    /// When the peer was authenticated.
    pub(super) since: Option<Instant>,
    /// Its present SPIs and algorithms, once it is established.
    pub(super) keys: Option<([u64; 2], IkeSuite)>,
    /// The configuration has changed during its handshake.
    pub(super) is_outdated: bool,
    /// Why we end it, if the peer is the cause.
    pub(super) ejected: Option<Box<Refusal>>,
    /// Set once we have decided to delete it. Its children may still be on their way to us.
    pub(super) is_ending: bool,
    /// The addresses that the peer holds from our pools.
    pub(super) leased: Vec<IpAddr>,
    /// The addresses that the peer gave us, and the DNS servers with them.
    pub(super) assigned: Vec<IpAddr>,
    pub(super) dns: Vec<IpAddr>,
    pub(super) tunnels: Vec<Tunnel>,
    /// The children that we have asked for and not yet got.
    pub(super) ordered: Vec<Arc<Child>>,
    /// For interface IDs that are unique to the IKE_SA.
    pub(super) tag: u32,
    /// Its key among the sessions that further children can be asked on, beside its connection.
    pub(super) dialled: Option<IpAddr>,
    pub(super) packets_at_last_check: u64,
    pub(super) due: [Option<Instant>; Chore::ALL.len()],
}

impl Session {
    pub(super) fn new(
        connection: Arc<Connection>,
        terms: Arc<Terms>,
        presentation: Presentation,
        path: Path,
    ) -> Self {
        Self {
            connection,
            terms,
            presentation,
            path,
            attempt: None,
            holder: None,
            papers: None,
            membership: None,
            since: None,
            keys: None,
            is_outdated: false,
            ejected: None,
            is_ending: false,
            leased: Vec::new(),
            assigned: Vec::new(),
            dns: Vec::new(),
            tunnels: Vec::new(),
            ordered: Vec::new(),
            tag: 0,
            dialled: None,
            packets_at_last_check: 0,
            due: Default::default(),
        }
    }
}

impl Gateway {
    /// Only now that it has proved itself does a peer get an address, or displace its other SAs.
    pub(super) fn authenticated(&mut self, now: Instant, peer: &Authenticated) {
        let Some(Session { holder: Some(holder), terms, .. }) =
            self.sessions.get(&peer.sa).map(Box::as_ref)
        else {
            return;
        };
        let (holder, terms, outer) = (holder.clone(), terms.clone(), peer.path.remote.ip());
        let inherited = match self.apply_uniqueness(now, peer, &holder) {
            Ok(inherited) => inherited,
            Err(refusal) => return self.endpoint.refuse(now, peer.sa, *refusal),
        };
        let Some(session) = self.sessions.get_mut(&peer.sa) else { return };
        let mut lease =
            self.leases.acquire(&terms.pools, &peer.requested_addresses, &holder, &inherited);
        if lease.dns.is_empty() && !lease.addresses.is_empty() {
            lease.dns.extend(self.config.charon.dns.values().flatten());
        }
        let mut grant = Grant::new(session.presentation.credentials.clone());
        grant.config = terms.sa.value.clone();
        let confine =
            |child: &Arc<Child>| self.leases.confine(&child.config, outer, &lease.addresses);
        grant.children = terms.tunnels().map(confine).collect();
        grant.requires_address = !terms.pools.is_empty();
        grant.addresses.clone_from(&lease.addresses);
        (grant.dns, grant.attributes, session.leased) =
            (lease.dns, lease.attributes, lease.addresses);
        self.by_holder.entry(holder).or_default().push(peer.sa);
        self.endpoint.admit(now, peer.sa, grant);
    }

    pub(super) fn established(&mut self, now: Instant, established: &Established) {
        let (sa, tag) = (established.sa, self.next_tag());
        let Some(session) = self.sessions.get_mut(&sa) else { return };
        (session.since, session.path, session.tag) = (Some(now), established.path, tag);
        session.presentation.credentials.attachments = Vec::new();
        session.keys = self.endpoint.status(sa).map(|status| (status.spis, status.suite));
        self.census.handshakes[usize::from(established.role == Role::Responder)] += 1;
        journal::admitted(established, &session.connection.name, self.reviews.chain(sa));

        if established.role == Role::Initiator {
            if let Some(holder) = &session.holder {
                self.by_holder.entry(holder.clone()).or_default().push(sa);
            }
            session.dns.clone_from(&established.dns);
            for &address in &established.addresses {
                if let Err(error) = self.plane.add_virtual_address(address) {
                    self.child_failed(now, sa, None, &error);
                    return self.end(now, sa, None);
                }
                session.assigned.push(address);
            }
        }
        self.list_for_dialling(sa);
        self.start_chores(now, sa);
        self.announce_sa(now, sa, true);
        if let Some(session) = self.sessions.get(&sa) {
            self.waiters.settle(&session.connection.name, None, Ok(()));
            if session.is_outdated {
                self.schedule(now, sa, Chore::Reconcile);
            }
        }
    }

    pub(super) fn rekeyed(&mut self, now: Instant, sa: SaId, suite: IkeSuite) {
        self.peer_of(sa).iter().for_each(|peer| journal::rekeyed(&peer.identity, suite));
        let keys = self.endpoint.status(sa).map(|status| (status.spis, suite));
        self.announce_rekeying(now, sa, |session| session.keys = keys.or(session.keys));
    }

    /// Children with actions are asked for on an SA that the peer began, too.
    pub(super) fn list_for_dialling(&mut self, sa: SaId) {
        let Some(session) =
            self.sessions.get(&sa).filter(|it| it.dialled.is_none() && it.since.is_some())
        else {
            return;
        };
        if session.connection.ends.is_some()
            || session.terms.children.iter().any(|child| child.actions() != [Default::default(); 3])
        {
            self.dial_list(sa, session.path.remote.ip());
        }
    }

    /// Deletes an SA of our own accord.
    pub(super) fn end(&mut self, now: Instant, sa: SaId, why: Option<Refusal>) {
        if let Some(session) = self.sessions.get_mut(&sa) {
            (session.is_ending, session.ejected) = (true, why.map(Box::new));
        }
        self.endpoint.delete(now, sa);
    }

    pub(super) fn closed(&mut self, now: Instant, closed: &Closed) {
        let sa = closed.sa;
        if closed.was_established {
            self.announce_sa(now, sa, false);
        }
        self.questions.remove(&sa);
        self.conversations.remove(&sa);
        self.reviews.forget(sa);
        let session = self.sessions.remove(&sa);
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
        self.census.closed(closed, session.as_ref().and_then(|it| it.ejected.as_deref()));
        let Some(session) = session else { return };

        self.leases.release(&session.leased);
        session.assigned.iter().for_each(|&address| self.plane.remove_virtual_address(address));
        for (chore, due) in Chore::ALL.into_iter().zip(session.due) {
            due.into_iter().for_each(|due| _ = self.chores.remove(&(due, sa, chore)));
        }
        session.holder.iter().for_each(|holder| unlist(&mut self.by_holder, holder, sa));
        if let Some(address) = session.dialled {
            unlist(&mut self.dialled, &(session.connection.name.clone(), address), sa);
        }
        self.try_again(now, *session, closed);
    }

    /// Gives the addresses of the peer's other SAs that this one may take over.
    fn apply_uniqueness(
        &mut self,
        now: Instant,
        peer: &Authenticated,
        holder: &Holder,
    ) -> Result<Vec<IpAddr>, Box<Refusal>> {
        let session = &self.sessions[&peer.sa];
        let (policy, us, outer) = (
            session.terms.unique,
            &session.presentation.credentials.identity,
            peer.path.remote.ip(),
        );
        let replaces = policy == Uniqueness::Replace
            || (peer.is_initial_contact && policy != Uniqueness::Never);
        let (mut inherited, mut displaced, mut last) = (Vec::new(), Vec::new(), None);
        for (&sa, other) in self
            .by_holder
            .get(holder)
            .into_iter()
            .flatten()
            .filter_map(|sa| Some((sa, self.sessions.get(sa)?)))
        {
            // If both ends connect at once and each deletes the other's SA, none is left.
            let has_crossed = other.attempt.is_some() && other.since >= Some(peer.began);
            if other.is_ending || has_crossed || other.presentation.credentials.identity != *us {
                continue;
            }
            // A reauthentication comes from the same place, and asks for the same address.
            let is_nearby = other.path.remote.ip() == outer;
            let renews =
                |address: &&IpAddr| is_nearby && peer.requested_addresses.contains(address);
            if replaces {
                displaced.push(sa);
                inherited.extend(&other.leased);
            } else if policy == Uniqueness::Keep && other.path.remote != peer.path.remote {
                self.endpoint.check_liveness(now, sa);
                return Err(Refusal::Duplicate(other.path.remote.ip()).into());
            } else {
                inherited.extend(other.leased.iter().filter(renews));
                last = Some(sa);
            }
        }
        // A peer that connects again has often lost its last SA, which would keep its lease.
        last.into_iter().for_each(|sa| self.endpoint.check_liveness(now, sa));
        displaced.into_iter().for_each(|sa| self.end(now, sa, Some(Refusal::Replaced(outer))));
        Ok(inherited)
    }
}
