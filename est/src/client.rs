//! EST over HTTPS (RFC 7030 §4.1, §4.2).

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use cygnet_net::http::{self, Reply};
use cygnet_net::tls::{Own, Tls};
use cygnet_net::{Limits, Url};
use cygnet_pki::{CaBundle, Certificate, Fingerprint, Request, Secret, Signer, VerifiedChain};

use crate::{Error, message};

const WELL_KNOWN: &str = "/.well-known/est";

/// Which enrolment is asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Operation {
    /// A first certificate: `simpleenroll`.
    Enrol,
    /// A successor to the one that the client authenticates with: `simplereenroll`.
    Reenrol,
}

/// A reply that is believed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Outcome {
    /// The certificate, with its chain.
    Issued(VerifiedChain),
    /// The request waits for approval, and is to be sent again; after this time, if there is one.
    Pending(Option<Duration>),
}

/// One server. Its methods block.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Client {
    /// Up to the operation's name.
    base: Url,
    /// For how long it may be silent.
    pub timeout: Duration,
    /// The user's name, a colon and the password, for HTTP Basic.
    pub user_and_password: Option<Secret>,
    own: Option<Own>,
}

impl Client {
    /// The server at `url`. A `label` chooses among its CAs or profiles.
    pub fn new(url: &str, label: Option<&str>) -> Result<Self, Error> {
        let base = Url::parse(url).ok().filter(|url| url.scheme() == "https");
        let mut base =
            base.ok_or(Error::Url("EST needs TLS: write the URL as https://HOST[:PORT]"))?;
        if base.password().is_some() || !base.username().is_empty() {
            return Err(Error::Url("give the user and password with --userpass, not in the URL"));
        }
        if label.is_some_and(|label| ["", ".", ".."].contains(&label) || label.contains('/')) {
            return Err(Error::Url("a label is one part of a path, without a slash"));
        }
        let path = base.path().trim_end_matches('/');
        base.set_path(&if path.contains(WELL_KNOWN) {
            path.into()
        } else {
            format!("{path}{WELL_KNOWN}")
        });
        base.path_segments_mut().iter_mut().for_each(|path| _ = path.extend(label));
        Ok(Self { base, timeout: Duration::from_secs(30), user_and_password: None, own: None })
    }

    /// Authenticates in TLS with `chain`, whose first certificate must be that of `key`.
    pub fn authenticate_as(
        &mut self,
        chain: Vec<Certificate>,
        key: Arc<dyn Signer>,
    ) -> Result<(), Error> {
        let leaf = chain.first().ok_or(Error::NoCertificate)?;
        leaf.check_key(&*key)?;
        self.own = Some(Own { chain, key });
        Ok(())
    }

    /// The CA's certificates, from a server under `cas`, or else under one of the system's.
    pub fn ca_certificates(&self, cas: Option<&CaBundle>) -> Result<Vec<Certificate>, Error> {
        self.get_cas(&cas.map_or(Tls { system_roots: true, ..Tls::default() }, tls_under))
    }

    /// §4.1.1: the CA's certificates from any server, which are then held to `fingerprint`.
    pub fn pinned_cas(
        &self,
        fingerprint: &Fingerprint,
        allow_legacy: bool,
    ) -> Result<CaBundle, Error> {
        let sent = self.get_cas(&Tls { is_provisional: true, ..Tls::default() })?;
        Ok(CaBundle::pinned(&sent, fingerprint, allow_legacy, SystemTime::now().into())?)
    }

    /// Sends `request`. Both the server and the new certificate must be under `cas`.
    pub fn enrol(
        &self,
        operation: Operation,
        request: &Request,
        cas: &CaBundle,
    ) -> Result<Outcome, Error> {
        let url = self.url_for(if operation == Operation::Enrol {
            "simpleenroll"
        } else {
            "simplereenroll"
        });
        let mut post =
            http::Request::post(url.clone(), message::PKCS10, message::encode_request(request))
                .header("content-transfer-encoding", "base64");
        if let Some(secret) = &self.user_and_password {
            post =
                post.header("authorization", format!("Basic {}", STANDARD.encode(secret.expose())));
        }
        let tls = Tls { own: self.own.clone(), ..tls_under(cas) };
        let reply = self.send(&url, post, &tls)?;
        if reply.status == 202 {
            return Ok(Outcome::Pending(reply.header("retry-after").and_then(parse_delay)));
        }
        let mut sent = self.certificates_in(&url, reply)?;
        let issued =
            |sent: &[_]| cas.issued_for(request.public_key(), sent, SystemTime::now().into());
        // §4.2.3: the reply holds the one certificate, and its intermediates come from elsewhere.
        if issued(&sent).is_err() {
            sent.extend(self.get_cas(&tls).unwrap_or_default());
        }
        Ok(Outcome::Issued(issued(&sent)?))
    }

    fn get_cas(&self, tls: &Tls) -> Result<Vec<Certificate>, Error> {
        let url = self.url_for("cacerts");
        self.certificates_in(&url, self.send(&url, http::Request::get(url.clone()), tls)?)
    }

    fn url_for(&self, operation: &str) -> Url {
        let mut url = self.base.clone();
        url.set_path(&format!("{}/{operation}", self.base.path()));
        url
    }

    fn send(&self, url: &Url, request: http::Request, tls: &Tls) -> Result<Reply, Error> {
        let limits = Limits { timeout: self.timeout, max_bytes: message::MAX_BYTES as u64 };
        request.confidential().send_blocking(tls, limits).map_err(|error| self.fault(url, &error))
    }

    fn certificates_in(&self, url: &Url, reply: Reply) -> Result<Vec<Certificate>, Error> {
        let body = reply.expect(&[message::PKCS7, "application/x-pkcs7-mime"]);
        message::decode_certificates(&body.map_err(|error| self.fault(url, &error))?)
    }

    fn fault(&self, url: &Url, error: &cygnet_net::Error) -> Error {
        use cygnet_net::Error::{Connection, Status};
        let is_anonymous = self.user_and_password.is_none() && self.own.is_none();
        let is_alert = matches!(error, Connection(why) if why.contains("alert") && why.contains("Cert") || why.contains("UnknownCA"));
        let is_refusal = is_alert || matches!(error, Status(401 | 403, _));
        let advice = match error {
            _ if is_refusal && is_anonymous => "; give --userpass, or --cert and --key",
            _ if is_refusal => {
                "; check the password or certificate, and that it may ask for this name"
            }
            Status(404, _) => "; check the URL and --label",
            _ => "",
        };
        let is_transient = error.is_transient() && !is_refusal;
        Error::Http { url: http::shown(url), why: format!("{error}{advice}"), is_transient }
    }
}

fn tls_under(cas: &CaBundle) -> Tls {
    Tls { cas: cas.store().clone(), allow_legacy: cas.allows_legacy(), ..Tls::default() }
}

/// RFC 9110 §10.2.3: seconds, or a date.
fn parse_delay(text: &str) -> Option<Duration> {
    text.trim().parse().ok().map(Duration::from_secs).or_else(|| {
        let date = jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(text).ok()?;
        let left = date.as_second() - cygnet_pki::Time::from(SystemTime::now()).unix();
        Some(Duration::from_secs(left.try_into().unwrap_or(0)))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_url_may_be_given_with_or_without_its_well_known_path() {
        for (url, label, path) in [
            ("https://127.0.0.1", None, "/.well-known/est/cacerts"),
            ("https://127.0.0.1/pki/", Some("a b"), "/pki/.well-known/est/a%20b/cacerts"),
            ("https://127.0.0.1/.well-known/est/vpn/", None, "/.well-known/est/vpn/cacerts"),
        ] {
            assert_eq!(Client::new(url, label).unwrap().url_for("cacerts").path(), path);
        }
    }

    #[test]
    fn a_delay_is_seconds_or_a_date() {
        assert_eq!(parse_delay(" 7"), Some(Duration::from_secs(7)));
        assert_eq!(parse_delay("Sun, 06 Nov 1994 08:49:37 GMT"), Some(Duration::ZERO));
        assert_eq!(parse_delay("soon"), None);
    }
}
