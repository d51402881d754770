//! `/ocsp`, by POST and GET (RFC 6960 §A.1).

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use axum::body::Bytes;
use axum::extract::Request as Http;
use axum::http::{HeaderValue, Method, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use cygnet_ocsp::{CertId, ErrorStatus, Request, Responder, Status};
use cygnet_pki::unarmour;
use percent_encoding::percent_decode_str;

use super::{Service, routes};
use crate::store::certificates;
use crate::{Result, lock, now};

/// The lifetime of an answer, and so for how long a "good" without a nonce can be replayed.
const LIFETIME_SECONDS: i64 = 3600;
/// For how long an answer without a nonce is sent again, unless a status changes.
const REUSE: Duration = Duration::from_secs(300);
/// About 100 MB.
const MAX_CACHED: usize = 100_000;
const MAX_REQUEST_BYTES: usize = 16 << 10;
/// That of a request about one certificate.
const MAX_CACHED_REQUEST_BYTES: usize = 256;

/// Answers by their requests, and the generation that all of them are of.
#[derive(Default)]
pub(super) struct Cache(Mutex<(i64, Answers)>);

type Answers = HashMap<Vec<u8>, (Bytes, Instant)>;

impl Cache {
    fn get(&self, generation: i64, request: &[u8]) -> Option<Bytes> {
        let cache = lock(&self.0);
        let (answer, made) = cache.1.get(request).filter(|_| cache.0 == generation)?;
        (made.elapsed() < REUSE).then(|| answer.clone())
    }

    fn put(&self, generation: i64, request: &[u8], answer: &Bytes) {
        let mut cache = lock(&self.0);
        if cache.0 != generation || cache.1.len() >= MAX_CACHED {
            *cache = (generation, HashMap::new());
        }
        cache.1.insert(request.into(), (answer.clone(), Instant::now()));
    }
}

/// What follows `/ocsp/`, if the path is ours.
pub(super) fn argument(uri: &Uri) -> Option<&str> {
    let rest = uri.path().strip_prefix("/ocsp")?;
    (rest.is_empty() || rest.starts_with('/')).then(|| rest.trim_start_matches('/'))
}

pub(super) async fn serve(service: &Arc<Service>, http: Http) -> Response {
    let der = match *http.method() {
        Method::POST => match routes::body(http, MAX_REQUEST_BYTES).await {
            Ok(der) => der,
            Err(status) => return status.into_response(),
        },
        Method::GET | Method::HEAD => {
            let encoded = percent_decode_str(argument(http.uri()).unwrap_or_default());
            unarmour(&Vec::from_iter(encoded), &[]).unwrap_or_default().concat().into()
        }
        _ => {
            let allowed = [(header::ALLOW, "GET,HEAD,POST")];
            return (StatusCode::METHOD_NOT_ALLOWED, allowed).into_response();
        }
    };
    let answer = answer(service, &der).await;
    service.metrics.count("ocsp", if answer.is_ok() { "answered" } else { "error" });
    let mut response = Response::new(answer.unwrap_or_else(|status| status.to_der().into()).into());
    let headers = response.headers_mut();
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("application/ocsp-response"));
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-cache"));
    response
}

async fn answer(service: &Arc<Service>, der: &[u8]) -> Result<Bytes, ErrorStatus> {
    // Taken first: an answer may be newer than its generation, and never older.
    let generation = service.statuses.generation();
    if let Some(answer) = generation.and_then(|generation| service.answers.get(generation, der)) {
        return Ok(answer);
    }
    let request = Request::from_der(der).map_err(|_| ErrorStatus::MalformedRequest)?;
    let ca = service.issuer.ca.certificate();
    let (mut statuses, mut is_ours) = (Vec::new(), false);
    for id in request.ids() {
        let is_from_us = id.is_from(ca);
        is_ours |= is_from_us;
        statuses.push(match generation.and_then(|_| service.statuses.of(id.serial())) {
            _ if !is_from_us => Status::Unknown,
            Some(status) => status,
            None => look_up(service, id).await.map_err(|_| ErrorStatus::TryLater)?,
        });
    }
    if !is_ours {
        return Err(ErrorStatus::Unauthorized);
    }
    // An unknown serial number may be issued in the next moment.
    let is_reusable = request.nonce().is_none()
        && der.len() <= MAX_CACHED_REQUEST_BYTES
        && !statuses.contains(&Status::Unknown);
    let (credentials, mut statuses) = (service.credentials(), statuses.into_iter());
    let mut responder = Responder::new(&credentials.ocsp, &service.options.ocsp_key);
    responder.lifetime = Some(LIFETIME_SECONDS);
    let answer = responder.respond(&request, now(), |_| statuses.next().unwrap_or(Status::Unknown));
    let answer = Bytes::from(answer.map_err(|_| ErrorStatus::InternalError)?);
    generation
        .filter(|_| is_reusable)
        .into_iter()
        .for_each(|generation| service.answers.put(generation, der, &answer));
    Ok(answer)
}

async fn look_up(service: &Arc<Service>, id: &CertId) -> Result<Status> {
    let serial = id.serial().clone();
    let record = service.read_promptly(move |sql| certificates::by_serial(sql, &serial));
    Ok(record.await?.map_or(Status::Unknown, |record| record.status()))
}
