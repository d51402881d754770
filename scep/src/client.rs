//! SCEP over HTTP (RFC 8894 §4).

use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use cygnet_net::http::{self, Reply, Request};
use cygnet_net::tls::Tls;
use cygnet_net::{Limits, Url};
use cygnet_pki::{Bundle, Certificate, TrustStore};

use crate::{
    CA_CERTIFICATE, CA_RA_CERTIFICATES, Capabilities, Error, MAX_MESSAGE_BYTES, Message,
    PKI_MESSAGE,
};

/// How a message is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// In the URL, which every server takes.
    Get,
    /// As the body.
    Post,
}

/// One server. Its methods block.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Client {
    url: Url,
    /// Which of its CAs is meant. A server with only one needs none.
    pub ca_name: Option<String>,
    /// For how long it may be silent.
    pub timeout: Duration,
    /// The CAs beside the system's that an `https` server may be under.
    pub tls_cas: TrustStore,
    is_provisional: bool,
}

impl Client {
    /// The server at `url`.
    pub fn new(url: &str) -> Result<Self, Error> {
        let url = Url::parse(url).ok().filter(|url| ["http", "https"].contains(&url.scheme()));
        let url = url.ok_or(Error::Url("write it as http://HOST/PATH".into()))?;
        Ok(Self {
            url,
            ca_name: None,
            timeout: Duration::from_secs(30),
            tls_cas: TrustStore::new(),
            is_provisional: false,
        })
    }

    /// The URL without any password.
    pub fn url(&self) -> String {
        http::shown(&self.url)
    }

    /// The certificates of the CA and its RAs. Nothing vouches for them.
    pub fn ca_certificates(&self) -> Result<Vec<Certificate>, Error> {
        let types = [
            CA_RA_CERTIFICATES,
            CA_CERTIFICATE,
            "application/x-x509-ca-ra-cert-chain",
            "application/pkix-cert",
        ];
        let reply = self.send(Request::get(self.url_for("GetCACert", self.ca_name.as_deref())))?;
        let body = reply.expect(&types).map_err(|error| match (&error, &self.ca_name) {
            (cygnet_net::Error::Status(400..=404, _), None) => {
                self.fault(&error, "; check the URL, or name the CA with --ca-name")
            }
            _ => self.fault(&error, ""),
        })?;
        let certificates = Bundle::decode_public("", body).and_then(Bundle::certificates);
        certificates.map_err(|error| Error::Http {
            url: self.url(),
            why: error.cause.to_string(),
            is_transient: false,
        })
    }

    /// The same from any `https` server, for a caller that holds them to a fingerprint.
    pub fn ca_certificates_for_pinning(&self) -> Result<Vec<Certificate>, Error> {
        Self { is_provisional: true, ..self.clone() }.ca_certificates()
    }

    /// What it can do. §3.5.2: one that answers with an error can do only the least.
    pub fn capabilities(&self) -> Result<Capabilities, Error> {
        let reply = self.send(Request::get(self.url_for("GetCACaps", self.ca_name.as_deref())))?;
        let text = String::from_utf8_lossy(&reply.body);
        Ok(Capabilities::parse(if reply.status == 200 && !reply.is_html() { &text } else { "" }))
    }

    /// Sends `message`, and gives the reply unchecked.
    pub fn exchange(&self, message: &Message, method: Method) -> Result<Vec<u8>, Error> {
        let request = match method {
            Method::Get => {
                Request::get(self.url_for("PKIOperation", Some(&STANDARD.encode(message.der()))))
            }
            Method::Post => {
                Request::post(self.url_for("PKIOperation", None), PKI_MESSAGE, message.der().into())
            }
        };
        self.send(request)?.expect(&[PKI_MESSAGE]).map_err(|error| self.fault(&error, ""))
    }

    fn url_for(&self, operation: &str, message: Option<&str>) -> Url {
        let mut url = self.url.clone();
        let own = url.query().map_or(0, str::len);
        url.query_pairs_mut()
            .append_pair("operation", operation)
            .extend_pairs(message.map(|m| ("message", m)));
        // Not every server takes a plus for a space.
        let (own, added) = url.query().unwrap_or_default().split_at(own);
        url.set_query(Some(&[own, &added.replace('+', "%20")].concat()));
        url
    }

    fn send(&self, request: Request) -> Result<Reply, Error> {
        let tls = Tls {
            cas: self.tls_cas.clone(),
            system_roots: true,
            is_provisional: self.is_provisional,
            ..Tls::default()
        };
        let limits = Limits { timeout: self.timeout, max_bytes: MAX_MESSAGE_BYTES as u64 };
        request.send_blocking(&tls, limits).map_err(|error| self.fault(&error, ""))
    }

    fn fault(&self, error: &cygnet_net::Error, advice: &str) -> Error {
        Error::Http {
            url: self.url(),
            why: format!("{error}{advice}"),
            is_transient: error.is_transient(),
        }
    }
}
