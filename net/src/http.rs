//! One HTTP exchange.

use cygnet_pki::Escaped;
use reqwest::header::{CONTENT_TYPE, HeaderMap};
use reqwest::redirect::Policy;
use reqwest::{Method, StatusCode};
use url::{Host, Url};

use crate::allowance::Allowance;
use crate::tls::Tls;
use crate::{Error, Limits};

const MAX_REDIRECTS: usize = 5;
const MAX_EXCERPT_CHARS: usize = 200;
const USER_AGENT: &str = concat!("cygnet/", env!("CARGO_PKG_VERSION"));

pub struct Request {
    url: Url,
    headers: Vec<(&'static str, String)>,
    body: Option<Vec<u8>>,
    is_confidential: bool,
}

/// A reply of any status.
pub struct Reply {
    pub status: u16,
    pub body: Vec<u8>,
    headers: HeaderMap,
}

impl Request {
    pub fn get(url: Url) -> Self {
        Self { url, headers: Vec::new(), body: None, is_confidential: false }
    }

    pub fn post(url: Url, media_type: &str, body: Vec<u8>) -> Self {
        Self { body: Some(body), ..Self::get(url) }.header(CONTENT_TYPE.as_str(), media_type)
    }

    #[must_use]
    pub fn header(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.headers.push((name, value.into()));
        self
    }

    /// Forbids a redirect out of TLS.
    #[must_use]
    pub fn confidential(self) -> Self {
        Self { is_confidential: true, ..self }
    }

    /// As [`Request::send`], for code that is not asynchronous.
    pub fn send_blocking(self, tls: &Tls, limits: Limits) -> Result<Reply, Error> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let reply = runtime.block_on(self.send(tls, limits));
        // A name lookup that hangs is not waited for.
        runtime.shutdown_background();
        reply
    }

    /// Follows redirects, and uses the proxy that the environment names except for loopback.
    pub async fn send(self, tls: &Tls, limits: Limits) -> Result<Reply, Error> {
        if !["http", "https"].contains(&self.url.scheme()) {
            return Err(Error::Uri("it is not an http or https URI".into()));
        }
        // Other redirects would turn a POST into a GET.
        let keeps_method = |status: StatusCode| matches!(status.as_u16(), 307 | 308);
        let is_post = self.body.is_some();
        let policy =
            Policy::custom(move |attempt| match is_post && !keeps_method(attempt.status()) {
                true => attempt.stop(),
                false => Policy::limited(MAX_REDIRECTS).redirect(attempt),
            });
        let mut client = reqwest::Client::builder()
            .user_agent(USER_AGENT)
            .http1_title_case_headers()
            .redirect(policy)
            .referer(false)
            .https_only(self.is_confidential)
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
        let target =
            self.header("location").map(|url| format!(", to {}", Escaped(url))).unwrap_or_default();
        format!("HTTP {} {}", self.status, reason.unwrap_or_default()).trim_end().to_owned()
            + &target
    }

    /// The body, if the status is 200 and the media type is one of `types`.
    pub fn expect(self, types: &[&str]) -> Result<Vec<u8>, Error> {
        let sent =
            self.header("content-type").unwrap_or_default().split(';').next().unwrap_or_default();
        let sent = sent.trim().to_ascii_lowercase();
        if self.status != 200 {
            Err(Error::Status(self.status, self.status_text() + &self.excerpt()))
        } else if self.is_html() {
            Err(Error::WebPage(self.excerpt()))
        } else if !types.contains(&&*sent) {
            Err(Error::MediaType { sent: Escaped(&sent).to_string(), expected: types[0].into() })
        } else {
            Ok(self.body)
        }
    }

    /// A page's title or the start of plain text, quoted after a colon; or else nothing.
    fn excerpt(&self) -> String {
        let Ok(text) = str::from_utf8(&self.body) else { return String::new() };
        let text = if self.is_html() {
            let start = text.to_ascii_lowercase().find("<title>").map_or(text.len(), |at| at + 7);
            text[start..].split('<').next().unwrap_or_default()
        } else {
            text
        };
        let words = Vec::from_iter(text.split_whitespace().take(MAX_EXCERPT_CHARS)).join(" ");
        let words = String::from_iter(words.chars().take(MAX_EXCERPT_CHARS));
        if words.is_empty() { words } else { format!(": \"{}\"", Escaped(&words)) }
    }

    /// Whether the body is a web page, as proxies and misrouted servers send.
    pub fn is_html(&self) -> bool {
        let body = self.body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&self.body);
        body.trim_ascii_start().starts_with(b"<")
    }
}

/// `url` without its user and password, for messages.
pub fn shown(url: &Url) -> String {
    let mut url = url.clone();
    let _ = url.set_password(None).and_then(|()| url.set_username(""));
    url.into()
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        host => host == Some(Host::Domain("localhost")),
    }
}

fn explain(error: reqwest::Error) -> Error {
    match Error::of_transport(&error) {
        Error::Connection(why) if error.is_redirect() && why.contains("scheme") => {
            Error::Protocol("the server redirects to a URL without TLS".into())
        }
        _ if error.is_redirect() => Error::Redirects(MAX_REDIRECTS),
        other => other,
    }
}
