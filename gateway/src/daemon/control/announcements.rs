//! The events about SAs.

use std::time::Instant;

use cygnet_ike::{ChildId, Path, SaId};
use cygnet_vici::Message;

use crate::daemon::Gateway;
use crate::daemon::sessions::Session;
use crate::daemon::tunnels::Pair;

impl Gateway {
    pub(in crate::daemon) fn announce_sa(&self, now: Instant, sa: SaId, is_up: bool) {
        self.subscribers.publish("ike-updown", || {
            let session = self.sessions.get(&sa)?;
            Some(
                direction(is_up)
                    .with_section(&session.connection.name, self.describe_sa(now, sa, session)),
            )
        });
    }

    pub(in crate::daemon) fn announce_rekeying(
        &mut self,
        now: Instant,
        sa: SaId,
        change: impl FnOnce(&mut Session),
    ) {
        let is_wanted = !self.subscribers.to("ike-rekey").is_empty();
        let old = self
            .sessions
            .get(&sa)
            .filter(|_| is_wanted)
            .map(|session| self.describe_sa(now, sa, session));
        if let Some(session) = self.sessions.get_mut(&sa) {
            change(session);
        }
        self.subscribers.publish("ike-rekey", || {
            let session = self.sessions.get(&sa)?;
            let both =
                Message::from_iter([("old", old?), ("new", self.describe_sa(now, sa, session))]);
            Some(Message::new().with_section(&session.connection.name, both))
        });
    }

    pub(in crate::daemon) fn announce_move(
        &self,
        now: Instant,
        sa: SaId,
        Path { local, remote }: Path,
    ) {
        self.subscribers.publish("ike-update", || {
            let session = self.sessions.get(&sa)?;
            let ends = Message::new()
                .with("local-host", local.ip())
                .with("local-port", local.port())
                .with("remote-host", remote.ip())
                .with("remote-port", remote.port());
            Some(ends.with_section(&session.connection.name, self.describe_sa(now, sa, session)))
        });
    }

    pub(in crate::daemon) fn announce_tunnel(
        &self,
        now: Instant,
        sa: SaId,
        id: ChildId,
        is_up: bool,
    ) {
        self.subscribers.publish("child-updown", || {
            let session = self.sessions.get(&sa)?;
            let tunnel = session.tunnels.iter().find(|it| it.id == id)?;
            let state = if is_up { "INSTALLED" } else { "DELETED" };
            let children = Message::new().with_section(
                tunnel.key(),
                self.describe_tunnel(now, sa, tunnel, tunnel.pair, state),
            );
            Some(direction(is_up).with_section(
                &session.connection.name,
                self.describe_sa(now, sa, session).with_section("child-sas", children),
            ))
        });
    }

    pub(in crate::daemon) fn announce_tunnel_rekeying(
        &self,
        now: Instant,
        sa: SaId,
        id: ChildId,
        old: Pair,
    ) {
        self.subscribers.publish("child-rekey", || {
            let session = self.sessions.get(&sa)?;
            let tunnel = session.tunnels.iter().find(|it| it.id == id)?;
            let both = [("old", old, "REKEYED"), ("new", tunnel.pair, "INSTALLED")].map(
                |(name, pair, state)| (name, self.describe_tunnel(now, sa, tunnel, pair, state)),
            );
            let children =
                Message::new().with_section(tunnel.child.name(), Message::from_iter(both));
            Some(Message::new().with_section(
                &session.connection.name,
                self.describe_sa(now, sa, session).with_section("child-sas", children),
            ))
        });
    }
}

fn direction(is_up: bool) -> Message {
    Message::new().with_some("up", is_up.then_some("yes"))
}
