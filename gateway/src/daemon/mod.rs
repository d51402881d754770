//! The running gateway: one task owns the IKE endpoint, and all else reports to it.

mod census;
mod chores;
mod control;
mod eap;
mod folders;
mod handshake;
mod initiator;
mod jobs;
mod journal;
mod lookup;
#[cfg(any(test, fuzzing))]
#[cfg_attr(not(fuzzing), expect(unreachable_pub))]
pub(crate) mod loopback;
mod metrics;
mod policies;
mod reload;
mod remote;
mod review;
mod sessions;
mod socket;
mod start;
#[cfg(test)]
mod tests;
mod throttle;
mod transport;
mod tunnels;
mod updown;
mod waiters;

use std::collections::{BTreeSet, HashMap, HashSet, VecDeque};
use std::hash::Hash;
use std::io;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use cygnet_dataplane::{DataPlane, Notice};
use cygnet_ike::{Endpoint, Event, Path, SaId, SystemRandom};
use cygnet_revocation::{Changes, Checker};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::Interval;

use self::census::Census;
use self::chores::Chore;
use self::control::Subscribers;
pub use self::control::explain;
use self::eap::Conversation;
use self::folders::Follower;
use self::initiator::Wish;
use self::jobs::Outcome;
use self::journal::Journal;
use self::policies::Policies;
use self::remote::Call;
use self::review::Reviews;
use self::sessions::Session;
pub use self::start::{Options, Plane, StartError, run};
use self::transport::{Datagram, Queues, Transport};
use self::updown::Runner;
use self::waiters::Waiters;
use crate::admission::{self, Holder};
use crate::config::Config;
use crate::logging::{Scope, Subject};
use crate::pools::Leases;

/// What the event loop waits for, beside its jobs and deadlines.
struct Inputs {
    datagrams: Queues<mpsc::Receiver<Datagram>>,
    notices: mpsc::UnboundedReceiver<Notice>,
    changes: Changes,
    calls: mpsc::UnboundedReceiver<Call>,
    /// Certificates expire by the wall clock, which can jump, so no deadline is set for them.
    ticks: Interval,
}

struct Gateway {
    config: Arc<Config>,
    options: Options,
    follower: Follower,
    /// From when and until when a client that has cleared the credentials may be loading them again.
    loading: Option<(Instant, Instant)>,
    subscribers: Subscribers,
    waiters: Waiters,
    census: Census,
    tunnel_count: usize,
    checker: Checker,
    reviews: Reviews,
    endpoint: Endpoint,
    transport: Transport,
    /// Dropped before the plane, so that the last scripts still find its device.
    scripts: Runner,
    plane: Arc<dyn DataPlane>,
    leases: Leases,
    journal: Journal,
    /// The SAs that we began, or whose peer passed admission. Boxed, so that the table's spare
    /// capacity costs pointers only.
    sessions: HashMap<SaId, Box<Session>>,
    /// The SAs of each authenticated peer, the oldest first.
    by_holder: HashMap<Arc<Holder>, Vec<SaId>>,
    /// The SA of each installed pair, by its inbound SPI.
    by_spi: HashMap<u32, SaId>,
    /// The SAs that further children can be asked on, by connection and peer.
    dialled: HashMap<(String, IpAddr), Vec<SaId>>,
    /// Children to start again, the earliest first.
    deferred: VecDeque<(Instant, Wish)>,
    policies: Policies,
    /// Those that wait for a peer or a verdict. A job holds the others.
    conversations: HashMap<SaId, Conversation>,
    last_tag: u32,
    chores: BTreeSet<(Instant, SaId, Chore)>,
    jobs: JoinSet<Outcome>,
    /// The SAs that are still open and wait for one of `jobs`.
    questions: HashSet<SaId>,
    stopping: bool,
}

impl Gateway {
    fn new(
        config: Config,
        options: &Options,
        checker: Checker,
        transport: Transport,
        plane: Arc<dyn DataPlane>,
    ) -> io::Result<Self> {
        Ok(Self {
            options: options.clone(),
            follower: Follower::start((*config.trust).clone())?,
            loading: None,
            subscribers: Subscribers::default(),
            waiters: Waiters::default(),
            census: Census::new(),
            tunnel_count: 0,
            leases: Leases::new(config.pools.by_name.iter()),
            endpoint: Endpoint::new(config.charon.endpoint.clone(), SystemRandom),
            config: Arc::new(config),
            checker,
            reviews: Reviews::default(),
            scripts: Runner::start()?,
            transport,
            plane,
            journal: Journal::default(),
            sessions: HashMap::new(),
            by_holder: HashMap::new(),
            by_spi: HashMap::new(),
            dialled: HashMap::new(),
            deferred: VecDeque::new(),
            policies: Policies::default(),
            conversations: HashMap::new(),
            last_tag: u32::MAX,
            chores: BTreeSet::new(),
            jobs: JoinSet::new(),
            questions: HashSet::new(),
            stopping: false,
        })
    }

    /// Waits for one thing to happen and deals with it. Cancelling it loses nothing.
    async fn step(&mut self, inputs: &mut Inputs) {
        let next_chore = self.chores.first().map(|&(due, ..)| due);
        let next_wish = self.deferred.front().map(|&(due, _)| due);
        let deadlines = [
            self.endpoint.next_deadline(),
            self.journal.deadline(),
            next_chore,
            next_wish,
            self.loading.map(|(_, until)| until),
        ];
        tokio::select! {
            Some((path, datagram)) = inputs.datagrams.first.recv() => self.receive(path, &datagram),
            Some((path, datagram)) = inputs.datagrams.later.recv() => self.receive(path, &datagram),
            Some(notice) = inputs.notices.recv() => self.notice(Instant::now(), notice),
            Some(finished) = self.jobs.join_next() => match finished {
                Ok(outcome) => self.job_done(Instant::now(), outcome),
                // Its SA gets no answer, and times out.
                Err(error) => tracing::error!("a handshake failed inside Cygnet: {error}"),
            },
            Some(change) = inputs.changes.next() => self.source_changed(&change),
            Some(trust) = self.follower.next() => self.files_changed(trust),
            Some(call) = inputs.calls.recv() => call(self),
            _ = inputs.ticks.tick() => {
                self.notice_expiry();
                self.follow_own_address();
            }
            () = sleep_until(deadlines.into_iter().flatten().min()) => {
                let now = Instant::now();
                self.endpoint.handle_timeout(now);
                self.journal.handle_timeout(now);
                self.flush();
                self.do_chores(now);
                self.finish_loading(now);
                self.fulfil_deferred(now);
            }
        }
        self.flush();
        self.start_reviews();
    }

    fn receive(&mut self, path: Path, datagram: &[u8]) {
        let encapsulate = self.plane.needs_udp_encapsulation();
        self.endpoint.receive(Instant::now(), path, datagram, |path| {
            let policy = admission::init_policy(&self.config, path, encapsulate);
            policy.filter(|_| !self.stopping).map(Arc::new)
        });
    }

    /// Events go first, so that a child SA is installed before its peer learns of it.
    fn flush(&mut self) {
        let now = Instant::now();
        while let Some(event) = self.endpoint.poll_event() {
            let _scope = event.sa().map(|sa| self.scope(sa));
            self.handle(now, event);
        }
        while let Some(transmit) = self.endpoint.poll_transmit() {
            if let Err(error) = self.transport.send(transmit.path, &transmit.datagram) {
                self.journal.unsent(now, transmit.path, &error);
            }
        }
    }

    fn handle(&mut self, now: Instant, event: Event) {
        match event {
            Event::Admit(request) => self.judge_initiator(now, request),
            Event::VerifyResponder(claim) => self.judge_responder(now, claim),
            Event::Sign(request) => self.sign(now, request),
            Event::Established(established) => self.established(now, &established),
            Event::Authenticated(peer) => self.authenticated(now, &peer),
            Event::Eap { sa, packet, .. } => self.eap_packet(now, sa, packet),
            Event::Rekeyed { sa, suite, .. } => self.rekeyed(now, sa, suite),
            Event::RekeyFailed { sa, failure, .. } => self
                .peer_of(sa)
                .iter()
                .for_each(|peer| self.journal.rekey_failed(now, &peer.identity, &failure)),
            Event::Reauthenticate(sa) => self.reauthenticate(now, sa),
            Event::Moved { sa, path, udp_encapsulation, .. } => {
                self.moved(now, sa, path, udp_encapsulation)
            }
            Event::ChildUp { sa, id, name, role, child, .. } => {
                self.child_up(now, sa, id, &name, role, &child)
            }
            Event::ChildRekeyed { sa, id, child, .. } => self.child_rekeyed(now, sa, id, &child),
            Event::ChildSwitched { sa, id, inbound_spi, .. } => {
                self.child_switched(now, sa, id, inbound_spi)
            }
            Event::ChildRetired { sa, id, inbound_spi, .. } => {
                self.child_retired(sa, id, inbound_spi)
            }
            Event::ChildFailed { sa, ordered, failure, .. } => {
                self.child_failed(now, sa, ordered.as_deref(), &failure)
            }
            Event::ChildDown { sa, id, cause, .. } => self.child_down(now, sa, id, cause),
            Event::Closed(closed) => self.closed(now, &closed),
            Event::Rejected { .. } if self.stopping => {}
            Event::Rejected { path, failure, .. } => {
                self.census.rejected(&failure);
                self.journal.rejected(now, path, &failure);
            }
            // A question left unanswered times out, which refuses its peer.
            _ => tracing::error!("the IKE endpoint gave an event that the gateway does not know"),
        }
    }

    /// Makes what is logged from now on about `sa`.
    fn scope(&self, sa: SaId) -> Scope {
        Subject { sa, connection: self.sessions.get(&sa).map(|session| session.connection.clone()) }
            .enter()
    }

    fn peer_of(&self, sa: SaId) -> Option<Arc<Holder>> {
        self.sessions.get(&sa)?.holder.clone()
    }

    /// Deletes every SA, and returns when all peers have confirmed that.
    async fn stop(&mut self, inputs: &mut Inputs) {
        self.stopping = true;
        tracing::info!("stopping");
        for &sa in self.sessions.keys() {
            self.endpoint.delete(Instant::now(), sa);
        }
        self.flush();
        while self.endpoint.awaits_response() {
            self.step(inputs).await;
        }
    }
}

fn unlist<K: Eq + Hash>(index: &mut HashMap<K, Vec<SaId>>, key: &K, sa: SaId) {
    let Some(listed) = index.get_mut(key) else { return };
    listed.retain(|&other| other != sa);
    if listed.is_empty() {
        index.remove(key);
    }
}

async fn sleep_until(deadline: Option<Instant>) {
    match deadline {
        Some(deadline) => tokio::time::sleep_until(deadline.into()).await,
        None => std::future::pending().await,
    }
}
