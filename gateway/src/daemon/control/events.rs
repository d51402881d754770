//! Events, on their way to the clients that want them.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::time::Instant;

use cygnet_ike::{ChildId, Path, SaId};
use cygnet_vici::{Message, Packet};
use tokio::sync::mpsc;

use crate::daemon::Gateway;
use crate::daemon::sessions::Session;
use crate::daemon::tunnels::Pair;
use crate::limits::MAX_QUEUED_EVENTS;
use crate::logging::{self, Listener, Record, Subject};

/// Those that a client can register for.
pub(super) const EVENTS: [&str; 14] = [
    "log",
    "control-log",
    "list-sa",
    "list-policy",
    "list-conn",
    "list-cert",
    "list-authority",
    "list-status",
    "list-refusal",
    "ike-updown",
    "ike-rekey",
    "ike-update",
    "child-updown",
    "child-rekey",
];

/// One client's queue. Nothing waits for room in it.
pub(super) struct Outbox {
    sender: mpsc::Sender<Arc<[u8]>>,
    pub(super) is_overrun: AtomicBool,
}

impl Outbox {
    pub(super) fn new() -> (Arc<Self>, mpsc::Receiver<Arc<[u8]>>) {
        let (sender, receiver) = mpsc::channel(MAX_QUEUED_EVENTS);
        (Self { sender, is_overrun: AtomicBool::new(false) }.into(), receiver)
    }

    fn post(&self, packet: Arc<[u8]>) {
        self.is_overrun.fetch_or(self.sender.try_send(packet).is_err(), Ordering::Relaxed);
    }
}

type Filter = Box<dyn Fn(&Subject) -> bool + Send + Sync>;

/// A client gets `event` for as long as this exists.
pub(super) struct Registration {
    pub(super) event: &'static str,
    outbox: Arc<Outbox>,
    /// For the events of the log: the highest level, and which SAs are of interest.
    level: i8,
    filter: Option<Filter>,
}

impl Registration {
    pub(super) fn new(event: &'static str, outbox: &Arc<Outbox>) -> Arc<Self> {
        let registration = Arc::new(Self { event, outbox: outbox.clone(), level: 1, filter: None });
        if event == "log" {
            logging::add_listener(&registration);
        }
        registration
    }

    pub(super) fn control_log(
        outbox: &Arc<Outbox>,
        level: i8,
        filter: impl Fn(&Subject) -> bool + Send + Sync + 'static,
    ) -> Arc<Self> {
        let registration = Arc::new(Self {
            event: "control-log",
            outbox: outbox.clone(),
            level,
            filter: Some(Box::new(filter)),
        });
        logging::add_listener(&registration);
        registration
    }
}

impl Listener for Registration {
    fn level(&self) -> i8 {
        self.level
    }

    fn hear(&self, record: &Record) {
        let subject = record.subject.as_ref();
        if self.filter.as_ref().is_none_or(|wants| subject.is_some_and(wants)) {
            let message = Message::new()
                .with("group", record.group_name())
                .with("level", record.level)
                .with("thread", record.thread);
            let message = message
                .with_some("ikesa-name", subject.and_then(Subject::name))
                .with_some("ikesa-uniqueid", subject.map(|it| it.sa));
            encode(self.event, message.with("msg", &record.message))
                .into_iter()
                .for_each(|packet| self.outbox.post(packet));
        }
    }
}

/// Gives nothing for one that VICI cannot carry.
pub(super) fn encode(event: &str, message: Message) -> Option<Arc<[u8]>> {
    Packet::Event(event.into(), message).encode().ok().map(Into::into)
}

#[derive(Default)]
pub(in crate::daemon) struct Subscribers(Vec<Weak<Registration>>);

impl Subscribers {
    pub(super) fn add(&mut self, registration: Weak<Registration>) {
        self.0.retain(|other| other.strong_count() > 0);
        self.0.push(registration);
    }

    fn to(&self, event: &str) -> Vec<Arc<Registration>> {
        self.0.iter().filter_map(Weak::upgrade).filter(|it| it.event == event).collect()
    }

    /// The message is made only if somebody wants it.
    fn publish(&self, event: &str, message: impl FnOnce() -> Option<Message>) {
        let audience = self.to(event);
        if !audience.is_empty()
            && let Some(packet) = message().and_then(|it| encode(event, it))
        {
            audience.iter().for_each(|it| it.outbox.post(packet.clone()));
        }
    }
}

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
