//! Children that we ask for, and the connections that we begin for them.

use std::fmt::Display;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Instant;

use cygnet_dataplane::SocketRole;
use cygnet_ike::{Awaited, ChildEnd, CloseReason, Closed, Connect, Failure, Path, SaId};

use super::chores::Chore;
use super::policies::name_of;
use super::sessions::Session;
use super::tunnels::Tunnel;
use super::{Gateway, journal};
use crate::admission::{self, Presentation};
use crate::config::{Action, Child, Connection, Ends, Ports, Uniqueness};
use crate::limits::{RESTART_DELAY, RETRY_AFTER_REFUSAL, TRAP_RETRY, TRAP_SILENCE};

/// One try at an IKE_SA.
#[derive(Clone)]
pub(super) struct Attempt {
    pub(super) ends: Ends,
    number: u64,
    /// The SA that it reauthenticates, and that one's virtual addresses.
    predecessor: Option<(SaId, Vec<IpAddr>)>,
}

/// A child that should be up.
pub(super) struct Wish {
    pub(super) connection: Arc<Connection>,
    pub(super) child: Arc<Child>,
    /// Without them, only `via` will do.
    pub(super) ends: Option<Ends>,
    /// An SA to ask on, if it is still there.
    pub(super) via: Option<SaId>,
}

impl Wish {
    /// Makes it a wish under `connection`, if that has such a child.
    pub(super) fn follow(&mut self, connection: &Arc<Connection>) -> bool {
        let Some(child) =
            connection.terms.as_ref().ok().and_then(|terms| terms.child(self.child.name()))
        else {
            return false;
        };
        let of_packet = self.ends.filter(|_| self.connection.ends.is_none());
        (self.child, self.ends, self.connection) =
            (child.clone(), connection.ends.or(of_packet), connection.clone());
        !child.is_shunt()
    }
}

impl Gateway {
    /// Does nothing if the child is up or on its way.
    pub(super) fn fulfil(&mut self, now: Instant, Wish { connection, child, ends, via }: Wish) {
        let listed =
            ends.and_then(|ends| self.dialled.get(&(connection.name.clone(), ends.remote.ip())));
        let all = via.iter().chain(listed.into_iter().flatten());
        let open = Vec::from_iter(
            all.filter_map(|sa| Some((*sa, self.sessions.get(sa).filter(|it| !it.is_ending)?))),
        );
        let is_up =
            |session: &Session| session.tunnels.iter().any(|it| it.child.name() == child.name());
        let has_it = |session: &Session| {
            is_up(session) || session.ordered.iter().any(|it| it.name() == child.name())
        };
        if open.iter().any(|(_, session)| is_up(session)) {
            self.waiters.settle(&connection.name, Some(child.name()), Ok(()));
        }
        match (open.last(), ends) {
            _ if self.stopping || open.iter().any(|(_, session)| has_it(session)) => {}
            (Some(&(sa, _)), _) => self.order(now, sa, child),
            (None, Some(ends)) => self.connect(
                now,
                &connection,
                vec![child],
                Attempt { ends, number: 1, predecessor: None },
            ),
            (None, None) => {}
        }
    }

    /// An IKE_SA without children, unless there is one already.
    pub(super) fn dial(&mut self, now: Instant, connection: &Arc<Connection>, ends: Ends) {
        let listed = self.dialled.get(&(connection.name.clone(), ends.remote.ip()));
        match listed
            .into_iter()
            .flatten()
            .filter_map(|sa| self.sessions.get(sa))
            .find(|it| !it.is_ending)
        {
            Some(session) if session.since.is_some() => {
                self.waiters.settle(&connection.name, None, Ok(()))
            }
            Some(_) => {}
            None => self.connect(
                now,
                connection,
                Vec::new(),
                Attempt { ends, number: 1, predecessor: None },
            ),
        }
    }

    /// `close_action` and `dpd_action`. A child that we keep up is also made anew if it expires or fails.
    pub(super) fn act_on_loss(&mut self, now: Instant, sa: SaId, tunnel: &Tunnel, cause: ChildEnd) {
        let Some(session) = self.sessions.get(&sa).filter(|_| !self.stopping) else { return };
        let (connection, child) = (session.connection.clone(), tunnel.child.clone());
        // The actions of a child that is gone have gone with it.
        let is_current = || {
            self.config.connection(&connection.name).is_some_and(|it| Arc::ptr_eq(it, &connection))
        };
        if child.actions() == [Action::default(); 3]
            || !is_current()
            || session.terms.child(child.name()).is_none()
        {
            return;
        }
        let traps = child.close_action.traps || child.dpd_action.traps;
        let action = match cause {
            ChildEnd::DeletedByPeer => child.close_action,
            ChildEnd::PeerLost => child.dpd_action,
            ChildEnd::DeletedLocally if !tunnel.has_failed => {
                Action { traps: traps && session.ejected.is_some(), starts: false }
            }
            _ => Action {
                traps,
                starts: tunnel.is_ours && child.actions().iter().any(|it| it.starts),
            },
        };
        let ends = session.attempt.as_ref().map(|attempt| attempt.ends).or(session.connection.ends);
        if action.traps
            && let Err(error) = self.install_policy(&connection, &child)
        {
            tracing::error!("{error}");
        }
        if action.starts {
            self.defer(now + RESTART_DELAY, Wish { connection, child, ends, via: Some(sa) });
        }
    }

    pub(super) fn defer(&mut self, due: Instant, wish: Wish) {
        self.deferred
            .insert(self.deferred.partition_point(|(other, _)| *other <= due), (due, wish));
    }

    pub(super) fn fulfil_deferred(&mut self, now: Instant) {
        while let Some((_, wish)) = self.deferred.pop_front_if(|(due, _)| *due <= now) {
            self.fulfil(now, wish);
        }
    }

    /// The new SA and its children come first, so that traffic goes on.
    pub(super) fn reauthenticate(&mut self, now: Instant, sa: SaId) {
        let Some(session) = self.sessions.get(&sa).filter(|_| !self.stopping) else { return };
        let Some(attempt) = &session.attempt else { return };
        let children = session
            .tunnels
            .iter()
            .map(|tunnel| &tunnel.child)
            .chain(&session.ordered)
            .cloned()
            .collect();
        let attempt = Attempt {
            ends: attempt.ends,
            number: 1,
            predecessor: Some((sa, session.assigned.clone())),
        };
        let (connection, is_empty) =
            (session.connection.clone(), session.tunnels.is_empty() && session.ordered.is_empty());
        // With no child to keep up, it may as well end.
        if is_empty {
            self.end(now, sa, None)
        } else {
            self.connect(now, &connection, children, attempt)
        }
    }

    /// One of the children that we have asked for is up, or has failed.
    pub(super) fn order_done(&mut self, now: Instant, sa: SaId, name: &str, is_up: bool) {
        let Some(session) = self.sessions.get_mut(&sa) else { return };
        let Some(child) = session.ordered.extract_if(.., |child| child.name() == name).next()
        else {
            return;
        };
        // An SA stays to its end if its successor lacks one of its children.
        let attempt = session.attempt.as_mut().filter(|_| session.ordered.is_empty() || !is_up);
        let predecessor = attempt.and_then(|attempt| attempt.predecessor.take());
        match predecessor {
            Some((predecessor, _)) if is_up => self.schedule(now, predecessor, Chore::Retire),
            _ if !is_up => {
                let wish = Wish {
                    connection: session.connection.clone(),
                    child,
                    ends: session.connection.ends,
                    via: Some(sa),
                };
                self.retry(now, wish);
            }
            _ => {}
        }
    }

    /// Silence is worth another try at once.
    pub(super) fn try_again(&mut self, now: Instant, session: Session, closed: &Closed) {
        let Session { connection, terms, ordered, attempt, ejected, .. } = session;
        let has_tries_left =
            |attempt: &Attempt| terms.keying_tries.is_none_or(|tries| attempt.number < tries);
        let may_go_on = !ordered.is_empty() && !self.stopping;
        if let (CloseReason::Failed(Failure::Timeout(Awaited::Response)), Some(attempt)) =
            (&closed.reason, attempt.as_deref().filter(|it| may_go_on && has_tries_left(it)))
        {
            return self.connect(
                now,
                &connection,
                ordered,
                Attempt { number: attempt.number + 1, ..attempt.clone() },
            );
        }
        let why: &dyn Display = ejected.as_ref().map_or(&closed.reason, |why| why);
        if attempt.is_some() || !ordered.is_empty() {
            self.waiters.fail(&connection.name, &ordered, why);
        }
        let Some(attempt) =
            attempt.filter(|_| may_go_on && matches!(closed.reason, CloseReason::Failed(_)))
        else {
            return;
        };
        for child in ordered {
            self.retry(
                now,
                Wish { connection: connection.clone(), child, ends: Some(attempt.ends), via: None },
            );
        }
    }

    /// A refusal is worth another try only if there is no limit, or if a trap has traffic waiting.
    fn retry(&mut self, now: Instant, wish: Wish) {
        let trap = self.policies.by_name.get(&name_of(&wish.connection, &wish.child));
        if trap.and_then(|it| it.sprung_at).is_some_and(|at| now < at + TRAP_SILENCE) {
            self.defer(now + TRAP_RETRY, wish);
        } else if wish.connection.terms.as_ref().is_ok_and(|terms| terms.keying_tries.is_none()) {
            self.defer(now + RETRY_AFTER_REFUSAL, wish);
        }
    }

    /// Lists an SA as one that further children for the peer at `address` can be asked on.
    pub(super) fn dial_list(&mut self, sa: SaId, address: IpAddr) {
        let Some(session) = self.sessions.get_mut(&sa) else { return };
        session.dialled = Some(address);
        self.dialled.entry((session.connection.name.clone(), address)).or_default().push(sa);
    }

    fn order(&mut self, now: Instant, sa: SaId, child: Arc<Child>) {
        let Some(session) = self.sessions.get_mut(&sa) else { return };
        let config = self.leases.confine(&child.config, session.path.remote.ip(), &session.leased);
        session.ordered.push(child);
        self.endpoint.create_child(now, sa, config);
    }

    fn connect(
        &mut self,
        now: Instant,
        connection: &Arc<Connection>,
        children: Vec<Arc<Child>>,
        attempt: Attempt,
    ) {
        let (Ok(terms), remote) = (&connection.terms, attempt.ends.remote) else { return };
        let (path, nat_path) = match self.paths(attempt.ends) {
            Ok(paths) => paths,
            Err(error) => {
                self.journal.unreachable(now, &connection.name, remote, &error);
                self.waiters.fail(&connection.name, &children, &error);
                // The network may not be up yet.
                let wish = |child| Wish {
                    connection: connection.clone(),
                    child,
                    ends: Some(attempt.ends),
                    via: None,
                };
                let kept =
                    children.into_iter().filter(|child| child.actions().iter().any(|it| it.starts));
                return kept.for_each(|child| self.defer(now + RESTART_DELAY, wish(child)));
            }
        };
        let presentation = match Presentation::to_responder(
            &self.config,
            connection,
            terms,
            path.local.ip(),
            remote.ip(),
        ) {
            Ok(presentation) => presentation,
            Err(why) => {
                self.journal.unreachable(now, &connection.name, remote, &why);
                return self.waiters.fail(&connection.name, &children, &why);
            }
        };
        let policy =
            admission::policy_of(&self.config, &[connection], self.plane.needs_udp_encapsulation());
        let mut order = Connect::new(path, Arc::new(policy), presentation.credentials.clone());
        (order.nat_path, order.config) = (nat_path, terms.sa.value.clone());
        order.responder = connection.remote.exact_identity().cloned();
        order.children = terms
            .tunnels()
            .map(|child| self.leases.confine(&child.config, remote.ip(), &[]))
            .collect();
        let kept = attempt
            .predecessor
            .as_ref()
            .map(|(_, addresses)| addresses)
            .filter(|it| !it.is_empty());
        order.addresses.clone_from(kept.unwrap_or(&terms.vips));
        order.is_initial_contact = terms.unique != Uniqueness::Never
            && attempt.predecessor.is_none()
            && self.is_alone_with(connection, remote.ip());

        let mut session = Session::new(connection.clone(), terms.clone(), presentation, path);
        session.attempt = Some(attempt.into());
        let sa = self.endpoint.connect(now, order);
        self.sessions.insert(sa, session.into());
        let _scope = self.scope(sa);
        journal::connecting(&connection.name, remote);
        self.dial_list(sa, remote.ip());
        children.into_iter().for_each(|child| self.order(now, sa, child));
    }

    /// INITIAL_CONTACT would end the SAs of any other connection of ours to the same peer.
    fn is_alone_with(&self, connection: &Connection, address: IpAddr) -> bool {
        let peer = connection.remote.exact_identity();
        let is_rival = |other: &&Arc<Connection>| {
            let reaches_it =
                other.terms.is_ok() && other.ends.is_some_and(|ends| ends.remote.ip() == address);
            other.name != connection.name && (reaches_it || other.remote.exact_identity() == peer)
        };
        peer.is_some()
            && !self.config.connections.iter().any(|other| is_rival(&other))
            && self.by_holder.keys().all(|holder| Some(&holder.identity) != peer)
    }

    /// Only port 500 has a known partner to move to behind a NAT. Any other is taken to be the
    /// peer's NAT traversal port, and is reached from ours.
    fn paths(&self, Ends { local, remote }: Ends) -> io::Result<(Path, Path)> {
        let own = self.transport.own_address(local, remote, &*self.plane)?;
        let nat_local = self.transport.local_end(SocketRole::NatTraversal, own)?;
        if remote.port() != Ports::STANDARD.ike {
            let path = Path { local: nat_local, remote };
            return Ok((path, path));
        }
        let local = self.transport.local_end(SocketRole::Ike, own)?;
        let nat_remote = SocketAddr::new(remote.ip(), Ports::STANDARD.nat_t);
        Ok((Path { local, remote }, Path { local: nat_local, remote: nat_remote }))
    }
}
