//! The daemon's life, from its options to its exit.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use cygnet_dataplane::{DataPlane, NoPlane, TunPlane, XfrmPlane};
use cygnet_net::systemd;
use cygnet_revocation::{Checker, Settings};
use tokio::net::TcpListener;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::mpsc;
use tokio::time::MissedTickBehavior;

use super::control::ControlSocket;
use super::remote::Remote;
use super::transport::Transport;
use super::{Gateway, Inputs, journal, metrics};
use crate::config::{Config, Edit};
use crate::limits::{RESOLVE_INTERVAL, SHUTDOWN_GRACE, WATCH_INTERVAL};
use crate::logging::Loggers;

/// How to run, apart from what the configuration says.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The addresses to listen on; all of them if there are none.
    pub listen: Vec<IpAddr>,
    /// How CRLs and OCSP answers are fetched and kept.
    pub revocation: Settings,
    /// The control socket. Without it, that is the one in `strongswan.conf`, or else the usual one
    /// if it can be had.
    pub socket: Option<PathBuf>,
    /// Where to serve `/metrics`, if anywhere.
    pub metrics: Option<SocketAddr>,
    /// Whether the log goes to syslog, and not to standard error, if no logger is configured.
    pub logs_to_syslog: bool,
    /// Whether that log has level 2 at least.
    pub is_verbose: bool,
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
    #[non_exhaustive]
    Listen {
        /// Its address.
        address: SocketAddr,
        /// What the system answered.
        cause: io::Error,
    },
    /// The control socket could not be made.
    #[error("cannot listen on {}: {cause}", path.display())]
    #[non_exhaustive]
    Socket {
        /// Its path.
        path: PathBuf,
        /// What the system answered.
        cause: io::Error,
    },
    /// A log could not be opened.
    #[error(transparent)]
    Log(io::Error),
    /// The data plane could not be set up.
    #[error(transparent)]
    Plane(#[from] cygnet_dataplane::Error),
    /// A trap, pass or drop policy could not be installed.
    #[error(
        "cannot install the policy of child \"{child}\" on connection \"{connection}\": {cause}"
    )]
    #[non_exhaustive]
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
    Runtime(io::Error),
}

// Not derived: that makes the cause a source too, and a chain of errors would show it twice.
impl From<io::Error> for StartError {
    fn from(cause: io::Error) -> Self {
        Self::Runtime(cause)
    }
}

/// Serves peers until SIGTERM or SIGINT, then deletes their SAs and removes what it installed.
/// SIGHUP reloads the configuration. It logs through `tracing`; see [`start_log`](crate::start_log).
pub fn run(config: Config, options: &Options) -> Result<(), StartError> {
    cygnet_net::descriptors::raise_limit();
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    // The blocking pool does public-key work, which gains nothing from more threads than cores.
    let outcome =
        runtime.max_blocking_threads(cores).enable_all().build()?.block_on(serve(config, options));
    Loggers::standard().install();
    outcome
}

async fn serve(config: Config, options: &Options) -> Result<(), StartError> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let hangup = signal(SignalKind::hangup())?;
    let socket =
        ControlSocket::bind(options.socket.as_deref().or(config.charon.socket.as_deref()))?;
    let (sender, notices) = mpsc::unbounded_channel();
    let notify = move |notice| _ = sender.send(notice);
    let plane: Arc<dyn DataPlane> = match config.sources.plane.resolve() {
        Plane::Auto | Plane::Xfrm => Arc::new(XfrmPlane::open(notify)?),
        Plane::Tun => Arc::new(TunPlane::open(notify)?),
        Plane::None => Arc::new(NoPlane),
    };
    let transport = Transport::bind(&options.listen, config.charon.ports, plane.as_ref())?;
    let (mut readers, datagrams) = transport.start_readers(&plane);
    let (checker, changes) = Checker::start(options.revocation.clone())?;
    let (remote, calls) = Remote::new();
    let mut ticks = tokio::time::interval(WATCH_INTERVAL);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut inputs = Inputs { datagrams, notices, changes, calls, ticks };
    if let Some(caveat) = plane.caveat() {
        tracing::warn!("{caveat}");
    }
    if let Some(address) = options.metrics {
        let listener = TcpListener::bind(address)
            .await
            .map_err(|cause| StartError::Listen { address, cause })?;
        tracing::info!("metrics are at http://{}/metrics", listener.local_addr()?);
        tokio::spawn(metrics::serve(listener, remote.clone()));
    }
    let mut gateway = Gateway::new(config, options, checker, transport, plane)?;
    gateway.open_log(&gateway.config).map_err(StartError::Log)?.install();
    gateway.install_policies()?;
    journal::listening(gateway.transport.addresses(), gateway.plane.name());
    for connection in gateway.config.clone().connections.iter() {
        gateway.start_connection(Instant::now(), connection);
    }
    gateway.flush();
    socket.into_iter().for_each(|socket| _ = tokio::spawn(socket.serve(remote.clone())));
    tokio::spawn(reload_on(hangup, remote.clone()));
    tokio::spawn(follow_host_names(remote.clone()));
    systemd::notify("READY=1");
    loop {
        tokio::select! {
            () = gateway.step(&mut inputs) => {}
            _ = terminate.recv() => break,
            _ = interrupt.recv() => break,
            () = remote.shutdown.notified() => break,
        }
    }
    systemd::notify("STOPPING=1");
    tokio::select! {
        _ = tokio::time::timeout(SHUTDOWN_GRACE, gateway.stop(&mut inputs)) => {}
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
    }
    readers.shutdown().await;
    Ok(())
}

/// An edit logs how it went.
async fn reload_on(mut signal: Signal, remote: Remote) {
    while signal.recv().await.is_some() {
        let _ = remote.edit(Edit::Reload).await;
    }
}

async fn follow_host_names(remote: Remote) {
    loop {
        tokio::time::sleep(RESOLVE_INTERVAL).await;
        if remote.config().await.is_ok_and(|config| config.has_host_names()) {
            let _ = remote.edit(Edit::Resolve).await;
        }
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
