//! The paths, and what their handlers share.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::{Body, Bytes};
use axum::extract::{Request, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use cygnet_pki::{Escaped, to_pem};
use hyper::body::Incoming;
use hyper::service::Service as _;
use hyper_util::service::TowerToHyperService;

use super::listener::Peer;
use super::{Service, est, metrics, ocsp, publisher, scep};
use crate::enrol::Decision;
use crate::store::authority;
use crate::{Error, now};

/// For the head of a request, for its body, and between two requests.
pub(super) const PATIENCE: Duration = Duration::from_secs(15);
pub(super) const BUSY: &str =
    "too many requests are waiting for approval; use a token, or try later";

#[derive(Clone)]
pub(super) struct Routes {
    pub(super) service: Arc<Service>,
    router: TowerToHyperService<Router>,
}

impl Routes {
    pub(super) fn new(service: Arc<Service>) -> Self {
        let scep = get(scep::serve).post(scep::serve);
        let router = Router::new()
            .route("/ca.pem", get(chain))
            .route("/ca.crl", get(publisher::serve))
            .route("/scep", scep.clone())
            // Cisco's devices add `pkiclient.exe`.
            .route("/scep/{*program}", scep)
            .route("/.well-known/est/{*operation}", get(est::serve).post(est::serve))
            .route("/healthz", get(health))
            .route("/metrics", get(metrics::serve))
            .with_state(service.clone());
        Self { service, router: TowerToHyperService::new(router) }
    }

    pub(super) async fn answer(
        &self,
        mut request: Request<Incoming>,
        peer: &Arc<Peer>,
    ) -> Result<Response, Infallible> {
        // The router would cost more than a cached OCSP answer does.
        if ocsp::argument(request.uri()).is_some() {
            return Ok(ocsp::serve(&self.service, request.map(Body::new)).await);
        }
        request.extensions_mut().insert(peer.clone());
        self.router.call(request).await
    }
}

pub(super) async fn body(request: Request, limit: usize) -> Result<Bytes, StatusCode> {
    // Closing on unread data resets the connection, and the client may never see the status.
    let read = axum::body::to_bytes(request.into_body(), 2 * limit);
    let read =
        tokio::time::timeout(PATIENCE, read).await.map_err(|_| StatusCode::REQUEST_TIMEOUT)?;
    read.ok().filter(|body| body.len() <= limit).ok_or(StatusCode::PAYLOAD_TOO_LARGE)
}

/// What is wrong with the CA goes to its log, and not to strangers.
pub(super) fn failure(error: &Error) -> Response {
    if let Error::Refused(why) = error {
        return (StatusCode::BAD_REQUEST, format!("{why}\n")).into_response();
    }
    tracing::error!("{error}");
    (StatusCode::SERVICE_UNAVAILABLE, "the CA cannot do that now\n").into_response()
}

impl Service {
    pub(super) fn note(&self, protocol: &'static str, source: &str, decision: &Decision) {
        let refuse = |why: &str| {
            if self.metrics.may_log() {
                tracing::warn!("refused {source} over {protocol}: {}", Escaped(why));
            }
            "refused"
        };
        let outcome = match decision {
            Decision::Issued(certificate) => {
                tracing::info!(
                    "gave {certificate} (serial {}) to {source} over {protocol}",
                    certificate.serial()
                );
                "issued"
            }
            Decision::Pending => "pending",
            Decision::Unauthorised(why) | Decision::Refused(why) => refuse(why),
            Decision::Busy => refuse(BUSY),
        };
        self.metrics.count(protocol, outcome);
    }
}

async fn chain(State(service): State<Arc<Service>>) -> Response {
    let pem = String::from_iter(
        service.issuer.ca.chain().iter().map(|ca| to_pem("CERTIFICATE", ca.der())),
    );
    ([(header::CONTENT_TYPE, "application/pem-certificate-chain")], pem).into_response()
}

async fn health(State(service): State<Arc<Service>>) -> (StatusCode, &'static str) {
    let has_store = service.statuses.generation().is_some()
        || service.read_promptly(authority::progress).await.is_ok();
    if !has_store {
        (StatusCode::SERVICE_UNAVAILABLE, "the store cannot be reached\n")
    } else if service.publisher.is_behind() {
        (StatusCode::SERVICE_UNAVAILABLE, "the CRL cannot be brought up to date\n")
    } else if service.publisher.current().next_update.min(service.credentials().ocsp.not_after())
        < now()
    {
        (StatusCode::SERVICE_UNAVAILABLE, "the CRL or the CA has expired\n")
    } else {
        (StatusCode::OK, "ok\n")
    }
}
