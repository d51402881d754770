//! `pki ca serve`: the chain, the CRL, OCSP, SCEP and EST on one port. Nothing here administers.

mod credentials;
mod est;
mod listener;
mod metrics;
mod ocsp;
mod publisher;
mod routes;
mod scep;
mod statuses;

use std::net::{SocketAddr, TcpListener};
use std::sync::{Arc, RwLock};
use std::thread;
use std::time::{Duration, Instant};

use cygnet_pki::PrivateKey;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::Semaphore;

use self::credentials::Credentials;
use self::metrics::Metrics;
use self::publisher::Publisher;
use self::statuses::Statuses;
use crate::store::Sql;
use crate::{Error, Issuer, Result};

/// How often the store is asked what other processes have changed.
const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// How often the service's own certificates are checked for renewal.
const RENEWAL_INTERVAL: Duration = Duration::from_secs(60);
/// Threads for the store and for RSA, and so at most as many connections to PostgreSQL.
const MAX_BLOCKING_THREADS: usize = 12;
/// Those of them that enrolment may take. The rest are for OCSP.
const MAX_ENROLMENTS: usize = 8;
/// For how long OCSP and the health check wait for the store.
const STORE_PATIENCE: Duration = Duration::from_secs(2);
/// The least wait after a chore has failed.
const BACK_OFF: Duration = Duration::from_secs(1);

pub struct Options {
    pub listen: SocketAddr,
    /// For the TLS certificate, beside the host of the CA's URL and the address listened on.
    pub names: Vec<String>,
    pub ra_key: PrivateKey,
    pub ocsp_key: PrivateKey,
    pub tls_key: Arc<PrivateKey>,
}

struct Service {
    issuer: Issuer,
    options: Options,
    credentials: RwLock<Arc<Credentials>>,
    statuses: Statuses,
    publisher: Publisher,
    answers: ocsp::Cache,
    metrics: Metrics,
    enrolments: Semaphore,
}

/// Serves until SIGTERM or SIGINT. It logs through `tracing`.
pub fn run(issuer: Issuer, options: Options) -> Result<()> {
    let failed = |error| Error::Refused(format!("cannot listen on {}: {error}", options.listen));
    let socket = TcpListener::bind(options.listen).map_err(failed)?;
    let address =
        socket.set_nonblocking(true).and_then(|()| socket.local_addr()).map_err(failed)?;
    if issuer.ca.url().is_none() {
        tracing::warn!("the CA has no URL, so its certificates do not lead to this service");
    }
    let service = Arc::new(Service {
        credentials: RwLock::new(Credentials::obtain(&issuer, &options)?.into()),
        statuses: Statuses::load(&issuer.ca)?,
        publisher: Publisher::start(&issuer)?,
        answers: ocsp::Cache::default(),
        metrics: Metrics::default(),
        enrolments: Semaphore::new(MAX_ENROLMENTS),
        issuer,
        options,
    });
    service
        .repeat("statuses", POLL_INTERVAL, |service| service.statuses.refresh(&service.issuer.ca));
    service.repeat("the CRL", POLL_INTERVAL, |service| service.publisher.refresh(&service.issuer));
    service.repeat("the service's certificates", RENEWAL_INTERVAL, Service::renew_credentials);

    let serve = async {
        let (mut terminate, mut interrupt) =
            (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        let socket = socket.try_into()?;
        tracing::info!(
            "listening on {address} for HTTP and HTTPS, as {}",
            service.issuer.ca.certificate()
        );
        cygnet_net::systemd::notify("READY=1");
        tokio::select! {
            () = listener::accept(socket, service.clone()) => {}
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
        std::io::Result::Ok(())
    };
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    let runtime = runtime.max_blocking_threads(MAX_BLOCKING_THREADS).enable_all().build();
    let served = runtime.and_then(|runtime| {
        let served = runtime.block_on(serve);
        runtime.shutdown_timeout(Duration::from_secs(2));
        served
    });
    served.map_err(|error| Error::Refused(format!("cannot serve: {error}")))
}

impl Service {
    /// Does `chore` on a thread of its own for as long as the process lives, and logs when it
    /// begins and ceases to fail.
    fn repeat(
        self: &Arc<Self>,
        what: &'static str,
        interval: Duration,
        chore: fn(&Self) -> Result<()>,
    ) {
        let (service, mut last) = (self.clone(), None::<String>);
        thread::spawn(move || {
            loop {
                thread::sleep(if last.is_some() { interval.max(BACK_OFF) } else { interval });
                let failure = chore(&service).err().map(|error| error.to_string());
                match &failure {
                    _ if failure.is_some() == last.is_some() => {}
                    Some(why) => tracing::error!("cannot keep {what} up to date: {why}"),
                    None => tracing::info!("keeping {what} up to date again"),
                }
                last = failure;
            }
        });
    }

    fn credentials(&self) -> Arc<Credentials> {
        self.credentials.read().unwrap_or_else(std::sync::PoisonError::into_inner).clone()
    }

    fn renew_credentials(&self) -> Result<()> {
        let fresh = Credentials::obtain(&self.issuer, &self.options)?;
        *self.credentials.write().unwrap_or_else(std::sync::PoisonError::into_inner) = fresh.into();
        Ok(())
    }

    async fn enrolling<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Self) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let _place = self.enrolments.acquire().await;
        self.blocking(work).await
    }

    /// Fails rather than wait for a store that hangs.
    async fn read_promptly<T: Send + 'static>(
        self: &Arc<Self>,
        query: impl Fn(&mut dyn Sql) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let deadline = Instant::now() + STORE_PATIENCE;
        let late = || Error::Store("it does not answer".into());
        let read = self.blocking(move |service| match Instant::now() < deadline {
            true => service.issuer.ca.store.read(query),
            false => Err(late()),
        });
        tokio::time::timeout_at(deadline.into(), read).await.unwrap_or_else(|_| Err(late()))
    }

    /// Runs work that waits for the store or computes for long.
    async fn blocking<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Self) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let service = self.clone();
        let done = tokio::task::spawn_blocking(move || work(&service)).await;
        done.unwrap_or_else(|error| Err(Error::Store(error.to_string())))
    }
}
