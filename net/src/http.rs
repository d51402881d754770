//! One HTTP exchange.

use reqwest::header::{CONTENT_TYPE, HeaderMap};
use reqwest::redirect::Policy;
use reqwest::{Method, StatusCode};
use url::{Host, Url};

use crate::allowance::Allowance;
use crate::tls::Tls;
use crate::{Error, Limits};

const MAX_REDIRECTS: usize = 5;
const USER_AGENT: &str = concat!("cygnet/", env!("CARGO_PKG_VERSION"));

pub struct Request {
    url: Url,
    headers: Vec<(&'static str, String)>,
    body: Option<Vec<u8>>,
}

/// A reply of any status.
pub struct Reply {
    pub status: u16,
    pub body: Vec<u8>,
    headers: HeaderMap,
}

impl Request {
    pub fn get(url: Url) -> Self {
        Self { url, headers: Vec::new(), body: None }
    }

    pub fn post(url: Url, media_type: &str, body: Vec<u8>) -> Self {
        Self { body: Some(body), ..Self::get(url) }.header(CONTENT_TYPE.as_str(), media_type)
    }

    #[must_use]
    pub fn header(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.headers.push((name, value.into()));
        self
    }

    /// Follows redirects, and uses the proxy that the environment names except for loopback.
    pub async fn send(self, tls: &Tls, limits: Limits) -> Result<Reply, Error> {
        if !["http", "https"].contains(&self.url.scheme()) {
            return Err(Error::Uri("it is not an http or https URI".into()));
        }
        let mut client = reqwest::Client::builder()
            .user_agent(USER_AGENT)
            .http1_title_case_headers()
            .redirect(Policy::limited(MAX_REDIRECTS))
            .referer(false)
            .tls_backend_preconfigured(tls.client_config()?);
        if is_loopback(&self.url) {
            client = client.no_proxy();
        }
        let method = if self.body.is_some() { Method::POST } else { Method::GET };
        let mut request = client.build().map_err(explain)?.request(method, self.url);
        for (name, value) in self.headers {
            request = request.header(name, value);
        }
        if let Some(body) = self.body {
            request = request.body(body);
        }

        let mut allowance = Allowance::new(limits);
        let mut response = allowance.wait(request.send()).await?.map_err(explain)?;
        let announced = response.content_length().unwrap_or(0);
        allowance.expect(announced)?;
        let mut body = Vec::with_capacity(announced as usize);
        while let Some(chunk) = allowance.wait(response.chunk()).await?.map_err(explain)? {
            allowance.receive(chunk.len())?;
            body.extend_from_slice(&chunk);
        }
        let headers = std::mem::take(response.headers_mut());
        Ok(Reply { status: response.status().as_u16(), body, headers })
    }
}

impl Reply {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    /// Such as "HTTP 404 Not Found".
    pub fn status_text(&self) -> String {
        let reason = StatusCode::from_u16(self.status).ok().and_then(|s| s.canonical_reason());
        format!("HTTP {} {}", self.status, reason.unwrap_or_default()).trim_end().into()
    }

    /// Whether the body is a web page, as proxies and misrouted servers send.
    pub fn is_html(&self) -> bool {
        self.body.trim_ascii_start().starts_with(b"<")
    }
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        host => host == Some(Host::Domain("localhost")),
    }
}

fn explain(error: reqwest::Error) -> Error {
    if error.is_redirect() { Error::Redirects(MAX_REDIRECTS) } else { Error::of_transport(&error) }
}
