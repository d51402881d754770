//! What is done for an SA by the clock.

use std::time::{Duration, Instant};

use cygnet_ike::{SaId, Status};

use super::transport::NAT_KEEPALIVE;
use super::{Gateway, journal};
use crate::limits::{RESTART_DELAY, ROAM_INTERVAL};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Chore {
    Keepalive,
    Liveness,
    Inactivity,
    Roam,
    /// Delete it, now that a reauthentication has replaced it.
    Retire,
    /// Hold it to a configuration that came during its handshake.
    Reconcile,
}

impl Chore {
    pub(super) const ALL: [Self; 6] = [
        Self::Keepalive,
        Self::Liveness,
        Self::Inactivity,
        Self::Roam,
        Self::Retire,
        Self::Reconcile,
    ];
}

/// Looks at a tunnel's counters in each period of `inactivity`.
const LOOKS_FOR_INACTIVITY: u32 = 4;

impl Gateway {
    /// Also after a move, which may have put us behind a NAT.
    pub(super) fn start_chores(&mut self, now: Instant, sa: SaId) {
        for chore in [Chore::Keepalive, Chore::Liveness, Chore::Inactivity, Chore::Roam] {
            self.schedule(now, sa, chore);
        }
    }

    pub(super) fn do_chores(&mut self, now: Instant) {
        while let Some(&(due, sa, chore)) = self.chores.first()
            && due <= now
        {
            self.chores.pop_first();
            let Some(status) = self.endpoint.status(sa) else { continue };
            let _scope = self.scope(sa);
            match chore {
                Chore::Keepalive => {
                    if let Err(error) = self.transport.send(status.path, NAT_KEEPALIVE) {
                        self.journal.unsent(now, status.path, &error);
                    }
                }
                Chore::Liveness => self.check_if_silent(now, sa, status),
                Chore::Inactivity => self.close_idle_tunnels(now, sa),
                Chore::Roam => self.roam(now, sa, status),
                Chore::Retire => self.end(now, sa, None),
                Chore::Reconcile => {
                    let connection = self
                        .sessions
                        .get(&sa)
                        .and_then(|it| self.config.connection(&it.connection.name))
                        .cloned();
                    self.reconcile_session(now, sa, connection.as_ref());
                    continue;
                }
            }
            self.schedule(now, sa, chore);
        }
    }

    pub(super) fn schedule(&mut self, now: Instant, sa: SaId, chore: Chore) {
        let Some((session, status)) = self.sessions.get_mut(&sa).zip(self.endpoint.status(sa))
        else {
            return;
        };
        let terms = &session.terms;
        // An initiator that forces UDP does so to pass a firewall, which forgets as a NAT does.
        let needs_keepalives = status.path.has_marker()
            && (status.is_behind_nat || (session.attempt.is_some() && terms.encapsulate));
        let interval = match chore {
            Chore::Keepalive => self.config.charon.keep_alive.filter(|_| needs_keepalives),
            Chore::Liveness => terms.dpd_delay,
            Chore::Inactivity => terms
                .children
                .iter()
                .filter_map(|child| child.inactivity)
                .min()
                .map(|it| it / LOOKS_FOR_INACTIVITY),
            Chore::Roam => session
                .attempt
                .as_ref()
                .filter(|it| terms.sa.value.mobike && it.ends.local.is_none())
                .map(|_| ROAM_INTERVAL),
            Chore::Retire => Some(RESTART_DELAY),
            Chore::Reconcile => Some(Duration::ZERO),
        };
        let due = interval.map(|interval| now + interval);
        if let Some(replaced) = std::mem::replace(&mut session.due[chore as usize], due) {
            self.chores.remove(&(replaced, sa, chore));
        }
        self.chores.extend(due.map(|due| (due, sa, chore)));
    }

    fn check_if_silent(&mut self, now: Instant, sa: SaId, status: Status) {
        let Some(session) = self.sessions.get_mut(&sa) else { return };
        let packets =
            session.tunnels.iter().map(|tunnel| tunnel.traffic(&*self.plane)[0].packets).sum();
        let has_traffic = std::mem::replace(&mut session.packets_at_last_check, packets) < packets;
        // Half, so that the answer to the last check does not count.
        let lately = session.terms.dpd_delay.unwrap_or(Duration::ZERO) / 2;
        if !has_traffic && now.saturating_duration_since(status.heard_at) >= lately {
            self.endpoint.check_liveness(now, sa);
        }
    }

    fn close_idle_tunnels(&mut self, now: Instant, sa: SaId) {
        let Some(session) = self.sessions.get_mut(&sa) else { return };
        for tunnel in &mut session.tunnels {
            if tunnel.has_been_idle(now, &*self.plane) {
                session
                    .holder
                    .iter()
                    .for_each(|holder| journal::idle(&holder.identity, tunnel.child.name()));
                self.endpoint.delete_child(now, sa, tunnel.id);
            }
        }
    }

    fn roam(&mut self, now: Instant, sa: SaId, Status { mut path, can_migrate, .. }: Status) {
        if let Some(Ok(local)) =
            can_migrate.then(|| self.transport.own_address(None, path.remote, &*self.plane))
        {
            path.local.set_ip(local);
            self.endpoint.migrate(now, sa, path);
        }
    }
}
