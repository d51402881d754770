//! The end that connects, and is assessed.

use std::io;
use std::net::{IpAddr, TcpStream, ToSocketAddrs};
use std::sync::Arc;
use std::time::{Duration, Instant};

use cygnet_net::tls::{Judge, Own, Tls};
use cygnet_pki::{Certificate, Identity, Purpose, Signer};
use cygnet_revocation::Checker;
use rustls::ClientConnection;
use rustls::pki_types::ServerName;

use super::Trust;
use super::link::Link;
use crate::limits::TIMEOUT;
use crate::{Error, Login, PORT, Roles, Session};

/// How to reach a server, and who we are to it.
#[non_exhaustive]
pub struct Client {
    /// Its name or address, which its certificate must hold.
    pub host: String,
    /// Its port.
    pub port: u16,
    /// Who may have issued that certificate.
    pub trust: Trust,
    /// Our key, and our certificate with its intermediates.
    pub own: Option<(Arc<dyn Signer>, Vec<Certificate>)>,
    /// For a server that asks for SASL.
    pub login: Option<Login>,
    /// How long the server may take over each step.
    pub timeout: Duration,
    /// How long to stay after the first verdict, for retries.
    pub stay: Duration,
}

impl Client {
    /// One for the usual port, without credentials.
    pub fn new(host: impl Into<String>, trust: Trust) -> Self {
        Self {
            host: host.into(),
            port: PORT,
            trust,
            own: None,
            login: None,
            timeout: TIMEOUT,
            stay: Duration::ZERO,
        }
    }

    /// Gives a session that has ended with its verdicts. It must not be called from asynchronous code.
    pub fn run(self, roles: Roles) -> Result<Session, Error> {
        let (stream, tls) = (self.connect()?, self.tls()?);
        let mut link = Link::open(stream, tls.into(), self.timeout)?;
        let (mut session, mut decided_at) = (Session::client(roles, self.login), None);
        let outcome = loop {
            if session.has_ended()
                || (session.is_decided()
                    && decided_at.get_or_insert_with(Instant::now).elapsed() >= self.stay)
            {
                break Ok(());
            }
            session.retry_if_wanted();
            if let Err(error) = link.step(&mut session) {
                break Err(error);
            }
        };
        link.close(&mut session);
        outcome.map(|()| session)
    }

    fn connect(&self) -> io::Result<TcpStream> {
        let (host, port) = (&self.host, self.port);
        let fault = |error: io::Error| {
            io::Error::new(error.kind(), format!("cannot reach {host} on port {port}: {error}"))
        };
        let mut result = Err(io::Error::other("it has no address"));
        for address in (host.as_str(), port).to_socket_addrs().map_err(fault)? {
            result = result.or_else(|_| TcpStream::connect_timeout(&address, self.timeout));
        }
        result.map_err(fault)
    }

    fn tls(&self) -> Result<ClientConnection, Error> {
        let (trust, checker) =
            (self.trust.clone(), Arc::new(Checker::start(Default::default())?.0));
        let host = self.host.strip_suffix('.').unwrap_or(&self.host).to_owned();
        let judge = Judge(Arc::new(move |leaf, others| {
            trust.judge(&checker, leaf, others, Purpose::TlsServer)?;
            // RFC 6876 §3.4.2.1.
            let is_named =
                host.parse::<IpAddr>().is_ok() || leaf.has_identity(&Identity::Fqdn(host.clone()));
            match leaf.serves_host(&host) && !is_named {
                true => Err(format!(
                    "{leaf} covers {host} only by a wildcard, which PT-TLS does not allow"
                )),
                false => Ok(()),
            }
        }));
        let own = self.own.clone().map(|(key, chain)| Own { key, chain });
        let fault = |error: &dyn std::error::Error| Error::Tls(error.to_string());
        let config = Tls { judge: Some(judge), own, ..Tls::default() }
            .client_config()
            .map_err(|it| fault(&it))?;
        let name = ServerName::try_from(self.host.clone()).map_err(|it| fault(&it))?;
        ClientConnection::new(config.into(), name).map_err(|it| fault(&it))
    }
}
