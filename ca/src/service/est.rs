//! `/.well-known/est/` (RFC 7030), over TLS only.

use std::sync::Arc;

use axum::Extension;
use axum::extract::{Request as Http, State};
use axum::http::{HeaderMap, Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use base64::Engine;
use cygnet_est::message;
use cygnet_pki::{Certificate, Secret};

use super::listener::Peer;
use super::{Service, routes};
use crate::Error;
use crate::enrol::{Application, Credential, Decision};

const MAX_REQUEST_BYTES: usize = 32 << 10;
/// In seconds.
const RETRY_AFTER: &str = "5";

pub(super) async fn serve(
    State(service): State<Arc<Service>>,
    Extension(peer): Extension<Arc<Peer>>,
    http: Http,
) -> Response {
    let Some(own) = &peer.certificates else {
        return (StatusCode::FORBIDDEN, "EST needs TLS: use https on this same port\n")
            .into_response();
    };
    let holder = match (http.method(), http.uri().path().trim_start_matches("/.well-known/est/")) {
        (&Method::GET, "cacerts") => return certificates(service.issuer.ca.chain()),
        (&Method::GET, "csrattrs") => return StatusCode::NO_CONTENT.into_response(),
        (&Method::POST, "simpleenroll") => None,
        (&Method::POST, "simplereenroll") if own.is_empty() => {
            return unauthorised("renewal needs the old certificate in TLS");
        }
        (&Method::POST, "simplereenroll") => own.first().cloned(),
        _ => return StatusCode::NOT_FOUND.into_response(),
    };
    let Ok(password) = password(http.headers()) else {
        return unauthorised("only HTTP Basic is known here");
    };
    let body = match routes::body(http, MAX_REQUEST_BYTES).await {
        Ok(body) => body,
        Err(status) => return status.into_response(),
    };
    let decide = move |service: &Service| {
        let request =
            message::decode_request(&body).map_err(|error| Error::Refused(error.to_string()))?;
        let token = password
            .iter()
            .chain(request.challenge_password())
            .map(Secret::expose)
            .find(|token| !token.is_empty());
        let credential = holder
            .as_ref()
            .map(Credential::Holder)
            .or(token.map(Credential::Token))
            .unwrap_or(Credential::None);
        let (poller, source) = (request.public_key(), &*peer.address);
        let decision = service.issuer.decide(&Application {
            request: &request,
            transaction: "",
            credential,
            poller,
            source,
        })?;
        service.note("est", source, &decision);
        Ok(decision)
    };
    match service.enrolling(decide).await {
        Ok(Decision::Issued(certificate)) => certificates(&[certificate]),
        Ok(Decision::Pending) => {
            (StatusCode::ACCEPTED, [(header::RETRY_AFTER, RETRY_AFTER)]).into_response()
        }
        Ok(Decision::Unauthorised(why)) => unauthorised(&why),
        Ok(Decision::Refused(why)) => (StatusCode::FORBIDDEN, why + "\n").into_response(),
        Ok(Decision::Busy) => (StatusCode::SERVICE_UNAVAILABLE, routes::BUSY).into_response(),
        Err(error) => routes::failure(&error),
    }
}

/// The token is the password, under any user's name.
fn password(headers: &HeaderMap) -> Result<Option<Secret>, ()> {
    let Some(value) = headers.get(header::AUTHORIZATION) else { return Ok(None) };
    let (scheme, encoded) = value.to_str().ok().and_then(|value| value.split_once(' ')).ok_or(())?;
    let pair = Secret::new(
        base64::engine::general_purpose::STANDARD.decode(encoded.trim()).map_err(drop)?,
    );
    let colon = pair
        .expose()
        .iter()
        .rposition(|&byte| byte == b':')
        .filter(|_| scheme.eq_ignore_ascii_case("basic"));
    Ok(Some(Secret::new(pair.expose()[colon.ok_or(())? + 1..].into())))
}

fn certificates(certificates: &[Certificate]) -> Response {
    let headers = [
        ("content-type", "application/pkcs7-mime; smime-type=certs-only"),
        ("content-transfer-encoding", "base64"),
    ];
    (headers, message::encode_certificates(certificates)).into_response()
}

fn unauthorised(why: &str) -> Response {
    (
        StatusCode::UNAUTHORIZED,
        [(header::WWW_AUTHENTICATE, "Basic realm=\"EST\"")],
        format!("{why}\n"),
    )
        .into_response()
}
