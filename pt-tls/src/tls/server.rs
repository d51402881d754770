//! The end that listens, and assesses.

use std::net::{IpAddr, TcpListener, TcpStream};
use std::sync::{Arc, Condvar, Mutex, PoisonError, RwLock};
use std::thread;
use std::time::{Duration, Instant};

use cygnet_net::quota::{self, Quota};
use cygnet_net::tls::{Own, client_chain};
use cygnet_pki::{Certificate, Escaped, Purpose, Signer};
use cygnet_revocation::Checker;
use rustls::{Connection, ServerConnection};

use super::Trust;
use super::link::Link;
use crate::limits::{
    MAX_CONNECTIONS, MAX_CONNECTIONS_PER_ADDRESS, MAX_STAY, TIMEOUT, WRONG_PASSWORD_DELAY,
};
use crate::{Collector, Error, Policy, Roles, Session, Users, Verdict};

/// What a server goes by. A client needs a certificate that `trust` accepts, or else to be among
/// `users`.
#[non_exhaustive]
pub struct Settings {
    /// Our key.
    pub key: Arc<dyn Signer>,
    /// Our certificate, then its intermediates.
    pub chain: Vec<Certificate>,
    /// What clients are held to.
    pub policy: Policy,
    /// Without it, a client's certificate counts for nothing.
    pub trust: Option<Trust>,
    /// Who may log in by SASL.
    pub users: Option<Arc<Users>>,
    /// Whether clients may assess this host too.
    pub is_mutual: bool,
    /// How long a client may take over each step.
    pub timeout: Duration,
}

impl Settings {
    /// They let nobody in until they have `trust` or `users`.
    pub fn new(key: Arc<dyn Signer>, chain: Vec<Certificate>, policy: Policy) -> Self {
        Self { key, chain, policy, trust: None, users: None, is_mutual: false, timeout: TIMEOUT }
    }
}

/// A policy server. It logs each verdict through `tracing`.
pub struct Server {
    settings: RwLock<Arc<Settings>>,
    checker: Arc<Checker>,
    clients: Mutex<usize>,
    quota: Quota,
    one_has_left: Condvar,
}

/// A client's place among those that are served.
struct Place<'a> {
    server: &'a Server,
    address: IpAddr,
    _share: quota::Place,
}

impl Server {
    /// One that does not yet listen.
    pub fn new(settings: Settings) -> Result<Self, Error> {
        let checker = Arc::new(Checker::start(Default::default())?.0);
        Ok(Self {
            settings: RwLock::new(settings.into()),
            checker,
            clients: Mutex::default(),
            quota: Quota::new(MAX_CONNECTIONS_PER_ADDRESS),
            one_has_left: Condvar::new(),
        })
    }

    /// Clients that have stayed are assessed again, if they are still let in. Those that are still
    /// waiting for a verdict get an error.
    pub fn replace_settings(&self, settings: Settings) {
        *self.settings.write().unwrap_or_else(PoisonError::into_inner) = settings.into();
    }

    /// Serves each client on a thread of its own.
    pub fn serve(&self, listener: &TcpListener) -> ! {
        thread::scope(|scope| {
            loop {
                let started = listener.accept().and_then(|(stream, from)| {
                    let Some(place) = self.admit(from.ip().to_canonical()) else { return Ok(()) };
                    let client = move || {
                        // Bound here, so that the thread holds all of it, and not only its address.
                        let place = place;
                        self.converse(stream, place.address).unwrap_or_else(|error| {
                            tracing::warn!(
                                "failed {}: {}",
                                place.address,
                                Escaped(&error.to_string())
                            )
                        })
                    };
                    thread::Builder::new().spawn_scoped(scope, client).map(drop)
                });
                if let Err(error) = started {
                    tracing::warn!("cannot accept a client: {error}");
                    thread::sleep(Duration::from_millis(200));
                }
            }
        })
    }

    fn admit(&self, address: IpAddr) -> Option<Place<'_>> {
        let _share = self.quota.take(address)?;
        let clients = self.clients.lock().unwrap_or_else(PoisonError::into_inner);
        let room = self.one_has_left.wait_while(clients, |count| *count >= MAX_CONNECTIONS);
        *room.unwrap_or_else(PoisonError::into_inner) += 1;
        Some(Place { server: self, address, _share })
    }

    fn settings(&self) -> Arc<Settings> {
        self.settings.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn converse(&self, stream: TcpStream, address: IpAddr) -> Result<(), Error> {
        let settings = self.settings();
        let own = Own { key: settings.key.clone(), chain: settings.chain.clone() };
        let cas = Vec::from_iter(settings.trust.iter().flat_map(|it| it.store.cas()).cloned());
        let config = own
            .server_config(&cas, rustls::DEFAULT_VERSIONS)
            .map_err(|error| Error::Tls(error.to_string()))?;
        let tls =
            ServerConnection::new(config.into()).map_err(|error| Error::Tls(error.to_string()))?;
        let mut link = Link::open(stream, tls.into(), settings.timeout)?;
        let chain =
            if let Connection::Server(tls) = &link.tls { client_chain(tls) } else { Vec::new() };
        let mut roles = Roles::server(settings.policy.clone());
        if settings.is_mutual {
            roles = roles.with_collectors(vec![Collector::operating_system()]);
        }
        let mut session = match (self.certified(&settings, &chain), &settings.users) {
            (Some(Ok(())), _) => Session::server(roles, None),
            (Some(Err(why)), _) => Session::refusing(why),
            (None, Some(users)) => Session::server(roles, Some(users.clone())),
            (None, None) => {
                Session::refusing("it sent no certificate, and there are no users".into())
            }
        };
        let outcome = self.assess(&mut link, &mut session, settings, &chain, address);
        if let Err(Error::WrongPassword(_)) = outcome {
            thread::sleep(WRONG_PASSWORD_DELAY);
        }
        link.close(&mut session);
        outcome
    }

    /// Gives nothing if no certificate is in play.
    fn certified(&self, settings: &Settings, chain: &[Certificate]) -> Option<Result<(), String>> {
        let (trust, (leaf, others)) = settings.trust.as_ref().zip(chain.split_first())?;
        Some(trust.judge(&self.checker, leaf, others, Purpose::TlsClient))
    }

    fn assess(
        &self,
        link: &mut Link,
        session: &mut Session,
        mut settings: Arc<Settings>,
        chain: &[Certificate],
        address: IpAddr,
    ) -> Result<(), Error> {
        let (began, mut logged) = (Instant::now(), [false; 2]);
        while !session.has_ended() && began.elapsed() < MAX_STAY {
            let current = self.settings();
            if session.is_decided() && !Arc::ptr_eq(&current, &settings) {
                let is_still_in = match session.user() {
                    Some(user) => current
                        .users
                        .as_ref()
                        .zip(settings.users.as_ref())
                        .is_some_and(|(new, old)| new.agrees_with(old, user)),
                    None => self.certified(&current, chain) == Some(Ok(())),
                };
                if !is_still_in {
                    session.abort();
                    return Err(Error::Unauthenticated(
                        "its certificate or password is no longer accepted".into(),
                    ));
                }
                session.reassess(current.policy.clone());
                (settings, logged[0]) = (current, false);
            }
            if !session.is_assessing() && began.elapsed() > settings.timeout {
                return Err(Error::Unauthenticated(
                    "it has not logged in within the time allowed".into(),
                ));
            }
            let (was_decided, stepped) = (session.is_decided(), link.step(session));
            if !was_decided && !Arc::ptr_eq(&self.settings(), &settings) {
                session.abort();
                return Err(Error::Outdated);
            }
            // A verdict that is in the log has left, even if the server is stopped right then.
            let stepped = stepped.and_then(|()| link.flush(session));
            let who = || {
                format!(
                    "{} from {address}",
                    session.user().map_or_else(
                        || chain.first().map(Certificate::to_string).unwrap_or_default(),
                        |user| format!("{user:?}")
                    )
                )
            };
            if let Some(verdict) = news(&mut logged[0], session.verdict_on_peer()) {
                tracing::info!(
                    "{} {} ({}): {}",
                    verdict.access,
                    who(),
                    Escaped(&session.description_of_peer()),
                    Escaped(&summary(verdict))
                );
            }
            if let Some(verdict) = news(&mut logged[1], session.verdict_on_us()) {
                tracing::info!(
                    "{} finds this host {}: {}",
                    who(),
                    verdict.access,
                    Escaped(&summary(verdict))
                );
            }
            stepped?;
        }
        Ok(())
    }
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        *self.server.clients.lock().unwrap_or_else(PoisonError::into_inner) -= 1;
        self.server.one_has_left.notify_one();
    }
}

fn news<'a>(is_known: &mut bool, verdict: Option<&'a Verdict>) -> Option<&'a Verdict> {
    let was_known = std::mem::replace(is_known, verdict.is_some());
    verdict.filter(|_| !was_known)
}

fn summary(verdict: &Verdict) -> String {
    let all = [verdict.assessment.to_string()].into_iter().chain(verdict.reasons.iter().cloned());
    Vec::from_iter(all).join("; ").chars().take(4096).collect()
}
