//! The running gateway: one task owns the IKE endpoint, and all else reports to it.

mod chores;
mod eap;
mod folders;
mod handshake;
mod initiator;
mod jobs;
mod journal;
mod lookup;
mod policies;
mod review;
mod sessions;
mod socket;
mod throttle;
mod transport;
mod tunnels;
mod updown;

use std::collections::{BTreeSet, HashMap, HashSet, VecDeque};
use std::hash::Hash;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Instant;

use cygnet_dataplane::{DataPlane, NoPlane, Notice, TunPlane, XfrmPlane};
use cygnet_ike::{Endpoint, Event, Path, SaId, SystemRandom};
use cygnet_revocation::{Changes, Checker, Settings};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{Interval, MissedTickBehavior};

use self::chores::Chore;
use self::eap::Conversation;
use self::initiator::Wish;
use self::jobs::Outcome;
use self::journal::Journal;
use self::policies::Policies;
use self::review::Reviews;
use self::sessions::Session;
use self::transport::{Datagram, Queues, Transport};
use self::updown::Runner;
use crate::admission::{self, Holder};
use crate::config::{Config, Trust};
use crate::limits::{SHUTDOWN_GRACE, WATCH_INTERVAL};
use crate::pools::Leases;

/// How to run, apart from what the configuration says.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// What carries the traffic.
    pub plane: Plane,
    /// The addresses to listen on; all of them if there are none.
    pub listen: Vec<IpAddr>,
    /// How CRLs and OCSP answers are fetched and kept.
    pub revocation: Settings,
}

/// A choice of data plane.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Plane {
    /// The best one that carries traffic. It never falls back to [`Plane::None`].
    #[default]
    Auto,
    /// ESP in the kernel.
    Xfrm,
    /// ESP in user space, over a TUN device.
    Tun,
    /// Authenticate peers, and carry nothing.
    None,
}

impl Plane {
    /// What [`Plane::Auto`] comes to on this host. Without the right to ask the kernel, that is
    /// taken to have ESP.
    pub fn resolve(self) -> Self {
        match self {
            Self::Auto if let Err(cygnet_dataplane::Error::NoKernelEsp(_)) = XfrmPlane::probe() => {
                Self::Tun
            }
            Self::Auto => Self::Xfrm,
            chosen => chosen,
        }
    }
}

/// Why the gateway did not start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    /// A socket could not be bound.
    #[error("cannot listen on {address}: {cause}{}", listen_advice(cause))]
    Listen {
        /// Its address.
        address: SocketAddr,
        /// What the system answered.
        cause: io::Error,
    },
    /// The data plane could not be set up.
    #[error(transparent)]
    Plane(#[from] cygnet_dataplane::Error),
    /// A trap, pass or drop policy could not be installed.
    #[error(
        "cannot install the policy of child \"{child}\" on connection \"{connection}\": {cause}"
    )]
    Policy {
        /// The connection's name.
        connection: String,
        /// The child's.
        child: String,
        /// What the data plane answered.
        cause: cygnet_dataplane::Error,
    },
    /// Threads or signal handlers could not be set up.
    #[error("cannot start the event loop: {0}")]
    Runtime(#[from] io::Error),
}

/// Serves peers until SIGTERM or SIGINT, then deletes their SAs and removes what it installed.
/// It logs through `tracing`.
pub fn run(config: Config, options: &Options) -> Result<(), StartError> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    // The blocking pool does public-key work, which gains nothing from more threads than cores.
    runtime.max_blocking_threads(cores).enable_all().build()?.block_on(serve(config, options))
}

async fn serve(config: Config, options: &Options) -> Result<(), StartError> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut hangup = signal(SignalKind::hangup())?;
    let (sender, notices) = mpsc::unbounded_channel();
    let notify = move |notice| _ = sender.send(notice);
    let plane: Arc<dyn DataPlane> = match options.plane.resolve() {
        Plane::Auto | Plane::Xfrm => Arc::new(XfrmPlane::open(notify)?),
        Plane::Tun => Arc::new(TunPlane::open(notify)?),
        Plane::None => Arc::new(NoPlane),
    };
    let transport = Transport::bind(&options.listen, config.charon.ports, plane.as_ref())?;
    let (mut readers, datagrams) = transport.start_readers(&plane);
    let (checker, changes) = Checker::start(options.revocation.clone())?;
    let mut ticks = tokio::time::interval(WATCH_INTERVAL);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut inputs = Inputs {
        datagrams,
        notices,
        changes,
        files: folders::follow(config.trust.clone())?,
        ticks,
    };
    if let Some(caveat) = plane.caveat() {
        tracing::warn!("{caveat}");
    }
    let mut gateway = Gateway::new(config, checker, transport, plane, Runner::start()?);
    gateway.install_policies()?;
    journal::listening(gateway.transport.addresses(), gateway.plane.name());
    for connection in &gateway.config.clone().connections {
        gateway.start_connection(Instant::now(), connection, |_| true);
    }
    gateway.flush();
    loop {
        tokio::select! {
            () = gateway.step(&mut inputs) => {}
            _ = terminate.recv() => break,
            _ = interrupt.recv() => break,
            _ = hangup.recv() => tracing::warn!("SIGHUP is ignored: CAs and CRLs are followed without it, and all else needs a restart"),
        }
    }
    tokio::select! {
        _ = tokio::time::timeout(SHUTDOWN_GRACE, gateway.stop(&mut inputs)) => {}
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
    }
    readers.shutdown().await;
    Ok(())
}

/// What the event loop waits for, beside its jobs and deadlines.
struct Inputs {
    datagrams: Queues<mpsc::Receiver<Datagram>>,
    notices: mpsc::UnboundedReceiver<Notice>,
    changes: Changes,
    files: mpsc::Receiver<Trust>,
    /// Certificates expire by the wall clock, which can jump, so no deadline is set for them.
    ticks: Interval,
}

struct Gateway {
    config: Arc<Config>,
    checker: Checker,
    reviews: Reviews,
    endpoint: Endpoint,
    transport: Transport,
    /// Dropped before the plane, so that the last scripts still find its device.
    scripts: Runner,
    plane: Arc<dyn DataPlane>,
    leases: Leases,
    journal: Journal,
    /// The SAs that we began, or whose peer passed admission.
    sessions: HashMap<SaId, Session>,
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
        checker: Checker,
        transport: Transport,
        plane: Arc<dyn DataPlane>,
        scripts: Runner,
    ) -> Self {
        Self {
            leases: Leases::new(&config.pools),
            endpoint: Endpoint::new(config.charon.endpoint.clone(), SystemRandom),
            config: Arc::new(config),
            checker,
            reviews: Reviews::default(),
            scripts,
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
        }
    }

    /// Waits for one thing to happen and deals with it. Cancelling it loses nothing.
    async fn step(&mut self, inputs: &mut Inputs) {
        let next_chore = self.chores.first().map(|&(due, ..)| due);
        let next_wish = self.deferred.front().map(|&(due, _)| due);
        let deadlines =
            [self.endpoint.next_deadline(), self.journal.deadline(), next_chore, next_wish];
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
            Some(trust) = inputs.files.recv() => self.files_changed(trust),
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
            Event::Eap { sa, packet } => self.eap_packet(now, sa, packet),
            Event::Rekeyed { sa, suite } => {
                self.peer_of(sa).iter().for_each(|peer| journal::rekeyed(&peer.identity, suite))
            }
            Event::RekeyFailed { sa, failure } => self
                .peer_of(sa)
                .iter()
                .for_each(|peer| self.journal.rekey_failed(now, &peer.identity, &failure)),
            Event::Reauthenticate(sa) => self.reauthenticate(now, sa),
            Event::Moved { sa, path, udp_encapsulation } => {
                self.moved(now, sa, path, udp_encapsulation)
            }
            Event::ChildUp { sa, id, name, role, child } => {
                self.child_up(now, sa, id, &name, role, &child)
            }
            Event::ChildRekeyed { sa, id, child } => self.child_rekeyed(now, sa, id, &child),
            Event::ChildSwitched { sa, id, inbound_spi } => {
                self.child_switched(now, sa, id, inbound_spi)
            }
            Event::ChildRetired { sa, id, inbound_spi } => self.child_retired(sa, id, inbound_spi),
            Event::ChildFailed { sa, ordered, failure } => {
                self.child_failed(now, sa, ordered.as_deref(), &failure)
            }
            Event::ChildDown { sa, id, cause } => self.child_down(now, sa, id, cause),
            Event::Closed(closed) => self.closed(now, &closed),
            Event::Rejected { .. } if self.stopping => {}
            Event::Rejected { path, failure } => self.journal.rejected(now, path, &failure),
            // A question left unanswered times out, which refuses its peer.
            _ => tracing::error!("the IKE endpoint gave an event that the gateway does not know"),
        }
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

fn listen_advice(cause: &io::Error) -> &'static str {
    match cause.kind() {
        io::ErrorKind::PermissionDenied => {
            "; run as root, or set charon.port and charon.port_nat_t to high ports in the file \
             that STRONGSWAN_CONF names"
        }
        io::ErrorKind::AddrInUse => "; stop the other IKE daemon, or choose other ports",
        io::ErrorKind::AddrNotAvailable => "; give --listen an address of this host",
        _ => "",
    }
}
