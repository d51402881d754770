//! Asks one responder about one certificate, in whichever form it takes (RFC 6960 §A.1).

use std::time::{Duration, Instant};

use cygnet_net::{Limits, Url, http};
use cygnet_ocsp::{
    Answer, CertId, Error, ErrorStatus, MAX_MESSAGE_BYTES, Nonce, Question, Request, Response,
};
use cygnet_pki::{Certificate, Hash, Link};

use crate::checker::Shared;
use crate::download::{self, Shown};
use crate::limits::STYLE_KEPT;
use crate::{lock, now};

#[derive(Clone, Copy)]
struct Style {
    is_post: bool,
    nonce_len: Option<usize>,
    hash: Hash,
}

/// Tried in turn while a responder rejects the request as such.
const STYLES: [Style; 6] = [
    // RFC 8954 §2.1.
    Style { is_post: true, nonce_len: Some(Nonce::MAX_LEN), hash: Hash::Sha1 },
    // For responders from before that, which take no longer nonce than OpenSSL's.
    Style { is_post: true, nonce_len: Some(16), hash: Hash::Sha1 },
    Style { is_post: true, nonce_len: Some(Nonce::MAX_LEN), hash: Hash::Sha256 },
    Style { is_post: true, nonce_len: None, hash: Hash::Sha1 },
    // RFC 5019, for answers that are signed ahead and served by caches.
    Style { is_post: false, nonce_len: None, hash: Hash::Sha1 },
    Style { is_post: false, nonce_len: None, hash: Hash::Sha256 },
];

enum Fault {
    /// The responder is of no use to anyone for now.
    Outage(String),
    /// Another style might do.
    Rejected(String),
    /// It broke down, perhaps over the length of the nonce.
    Stumbled(String),
    Other(String),
}

/// The answer, and the response that holds it.
pub(super) async fn ask(
    shared: &Shared,
    uri: &str,
    timeout: Duration,
    link: &Link,
    signers: &[Certificate],
) -> Result<(Answer, Vec<u8>), String> {
    let (url, responder) = (download::web_url(uri)?, shared.responders.get(uri));
    let _turn = responder.requests.acquire().await;
    let limits = Limits { timeout, max_bytes: MAX_MESSAGE_BYTES as u64 };
    responder.admit_request(limits.timeout)?;
    let known = lock(&responder.style).filter(|(_, since)| since.elapsed() < STYLE_KEPT);
    let (began, usual) = (Instant::now(), known.map_or(0, |(style, _)| style));
    let (mut first_rejection, mut has_stumbled) = (None, false);
    for style in std::iter::once(usual).chain((0..STYLES.len()).filter(|other| *other != usual)) {
        // A passing fault must not cost the nonce.
        if has_stumbled && STYLES[style].nonce_len.is_none() {
            continue;
        }
        let outcome = exchange(&url, STYLES[style], limits, link, signers).await;
        let outage = if let Err(Fault::Outage(why)) = &outcome { Some(why.as_str()) } else { None };
        responder.record(began, outage);
        match outcome {
            Ok(answered) => {
                if style != usual {
                    let before = lock(&responder.style).replace((style, Instant::now()));
                    if STYLES[style].nonce_len.is_none()
                        && before.is_none_or(|(old, _)| old != style)
                    {
                        tracing::warn!("the OCSP responder at {} takes no nonce", Shown(uri));
                    }
                }
                return Ok(answered);
            }
            Err(Fault::Rejected(why)) => drop(first_rejection.get_or_insert(why)),
            Err(Fault::Stumbled(why)) => {
                has_stumbled = true;
                first_rejection.get_or_insert(why);
            }
            Err(Fault::Outage(why) | Fault::Other(why)) => return Err(why),
        }
    }
    Err(first_rejection.unwrap_or_default())
}

async fn exchange(
    url: &Url,
    style: Style,
    limits: Limits,
    link: &Link,
    signers: &[Certificate],
) -> Result<(Answer, Vec<u8>), Fault> {
    let nonce = style.nonce_len.map(Nonce::random).transpose();
    let nonce = nonce.map_err(|error| Fault::Other(error.to_string()))?;
    let request = Request::new(CertId::new(link.certificate(), link.issuer(), style.hash), nonce);
    let tls = cygnet_net::tls::Tls::for_downloads(link.cas(), link.allows_legacy());
    let reply = match wrap(&request, url, style).send(&tls, limits).await {
        Err(error @ cygnet_net::Error::TooLarge(_)) => return Err(Fault::Other(error.to_string())),
        reply => reply.map_err(|error| Fault::Outage(error.to_string()))?,
    };
    let refusal = || format!("the server says {}", reply.status_text());
    match reply.status {
        200 if reply.is_html() => return Err(Fault::Other("the server sent a web page".into())),
        200 => {}
        429 | 502..=504 => return Err(Fault::Outage(refusal())),
        500 => return Err(Fault::Stumbled(refusal())),
        _ => return Err(Fault::Rejected(refusal())),
    }
    let mut question = Question::new(link);
    (question.nonce, question.trusted_signers) = (request.nonce(), signers);
    match Response::from_der(&reply.body).and_then(|response| response.answer(&question, now())) {
        Ok(answer) => Ok((answer, reply.body)),
        Err(error @ Error::Status(ErrorStatus::TryLater)) => Err(Fault::Outage(error.to_string())),
        Err(error @ Error::Status(ErrorStatus::InternalError)) => {
            Err(Fault::Stumbled(error.to_string()))
        }
        Err(error @ Error::Status(_)) => Err(Fault::Rejected(error.to_string())),
        Err(error) => Err(Fault::Other(error.to_string())),
    }
}

fn wrap(request: &Request, url: &Url, style: Style) -> http::Request {
    if style.is_post {
        return http::Request::post(url.clone(), "application/ocsp-request", request.der().into());
    }
    let mut url = url.clone();
    url.set_path(&format!("{}/{}", url.path().trim_end_matches('/'), request.to_url_path()));
    http::Request::get(url)
}
