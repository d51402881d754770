//! Events, on their way to the clients that want them.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use cygnet_vici::{Message, Packet};
use tokio::sync::mpsc;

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

    pub(super) fn to(&self, event: &str) -> Vec<Arc<Registration>> {
        self.0.iter().filter_map(Weak::upgrade).filter(|it| it.event == event).collect()
    }

    /// The message is made only if somebody wants it.
    pub(super) fn publish(&self, event: &str, message: impl FnOnce() -> Option<Message>) {
        let audience = self.to(event);
        if !audience.is_empty()
            && let Some(packet) = message().and_then(|it| encode(event, it))
        {
            audience.iter().for_each(|it| it.outbox.post(packet.clone()));
        }
    }
}
