//! `/scep` (RFC 8894 §4).

use std::sync::Arc;

use axum::Extension;
use axum::extract::{Request as Http, State};
use axum::http::{Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use cygnet_pki::{cms, unarmour};
use cygnet_scep::{CA_RA_CERTIFICATES, FailInfo, Incoming, Operation, PKI_MESSAGE, Reply};
use percent_encoding::percent_decode_str;

use super::listener::Peer;
use super::{Service, routes};
use crate::enrol::{Application, Credential, Decision};
use crate::{Error, Result};

const CAPABILITIES: &str = "AES\nPOSTPKIOperation\nRenewal\nSCEPStandard\nSHA-256\nSHA-512\n";
const LEGACY_CAPABILITIES: &str = "DES3\nSHA-1\n";
const MAX_MESSAGE_BYTES: usize = 64 << 10;

pub(super) async fn serve(
    State(service): State<Arc<Service>>,
    Extension(peer): Extension<Arc<Peer>>,
    http: Http,
) -> Response {
    // A plus stays one: many clients do not escape their Base64.
    let uri = http.uri().clone();
    let parameter = |name| {
        let pairs =
            uri.query().unwrap_or_default().split('&').filter_map(|pair| pair.split_once('='));
        Vec::from_iter(
            pairs
                .filter(|(known, _)| *known == name)
                .take(1)
                .flat_map(|(_, value)| percent_decode_str(value)),
        )
    };
    let typed =
        |media_type, body: Vec<u8>| ([(header::CONTENT_TYPE, media_type)], body).into_response();
    let message = match &parameter("operation")[..] {
        b"GetCACaps" => {
            let more = if service.issuer.allow_legacy { LEGACY_CAPABILITIES } else { "" };
            return typed("text/plain", [CAPABILITIES, more].concat().into());
        }
        b"GetCACert" => {
            let all = [&[service.credentials().ra.clone()], service.issuer.ca.chain()].concat();
            return typed(CA_RA_CERTIFICATES, cms::certs_only(&all, &[]));
        }
        b"PKIOperation" if http.method() == Method::POST => {
            match routes::body(http, MAX_MESSAGE_BYTES).await {
                Ok(body) => body.to_vec(),
                Err(status) => return status.into_response(),
            }
        }
        b"PKIOperation" => {
            // Debian's scepclient uses the alphabet for URLs.
            let text =
                String::from_utf8_lossy(&parameter("message")).replace('-', "+").replace('_', "/");
            unarmour(text.as_bytes(), &[]).unwrap_or_default().concat()
        }
        _ => {
            return (
                StatusCode::BAD_REQUEST,
                "the operation must be GetCACaps, GetCACert or PKIOperation\n",
            )
                .into_response();
        }
    };
    match service.enrolling(move |service| service.operate(&message, &peer.address)).await {
        Ok(reply) => typed(PKI_MESSAGE, reply),
        Err(error) => routes::failure(&error),
    }
}

impl Service {
    fn operate(&self, message: &[u8], source: &str) -> Result<Vec<u8>> {
        let refused = |error: cygnet_scep::Error| Error::Refused(error.to_string());
        let incoming = Incoming::from_ber(message).map_err(refused)?;
        let (ra, key, ca) = (&self.credentials().ra, &self.options.ra_key, &self.issuer.ca);
        let reply = |reply: Reply<'_>| incoming.reply(reply, ra, key).map_err(refused);
        let failure = |reason: FailInfo, text: Option<&str>| {
            self.note(
                "scep",
                source,
                &Decision::Refused(text.map_or(reason.to_string(), Into::into)),
            );
            reply(Reply::Failure(reason, text))
        };
        if incoming.is_legacy() && !self.issuer.allow_legacy {
            return failure(
                FailInfo::BadAlg,
                Some("use AES, SHA-256 and RSA-2048, or serve with --allow-legacy"),
            );
        }
        let (transaction, signer) = (incoming.transaction_id(), incoming.signer());
        let decision = match incoming.open(ra, key) {
            Err(reason) => return failure(reason, None),
            Ok(Operation::Enrol(request)) => {
                let token = request
                    .challenge_password()
                    .map(|token| token.expose())
                    .filter(|token| !token.is_empty());
                let decide = |credential| {
                    let poller = signer.public_key();
                    self.issuer.decide(&Application {
                        request: &request,
                        transaction,
                        credential,
                        poller,
                        source,
                    })
                };
                // Devices repeat their spent token when they renew, and sign with a dead certificate
                // when they start anew.
                match (token, signer.issuer() == ca.certificate().subject()) {
                    (Some(token), true) => match decide(Credential::Token(token))? {
                        Decision::Unauthorised(first) => {
                            match decide(Credential::Holder(signer))? {
                                Decision::Unauthorised(second) => {
                                    Decision::Unauthorised(format!("{first}, and {second}"))
                                }
                                decision => decision,
                            }
                        }
                        decision => decision,
                    },
                    (Some(token), false) => decide(Credential::Token(token))?,
                    (None, true) => decide(Credential::Holder(signer))?,
                    (None, false) => decide(Credential::None)?,
                }
            }
            Ok(Operation::Poll) => match self.issuer.poll(transaction, signer.public_key())? {
                Some(decision) => decision,
                None => return failure(FailInfo::BadCertId, Some("no such request is waiting")),
            },
            Ok(Operation::GetCrl) => return reply(Reply::Crl(&self.issuer.crl()?)),
            Ok(_) => return failure(FailInfo::BadRequest, None),
        };
        self.note("scep", source, &decision);
        reply(match &decision {
            Decision::Issued(certificate) => Reply::Certificates(std::slice::from_ref(certificate)),
            Decision::Pending => Reply::Pending,
            Decision::Unauthorised(why) | Decision::Refused(why) => {
                Reply::Failure(FailInfo::BadRequest, Some(why))
            }
            Decision::Busy => Reply::Failure(FailInfo::BadRequest, Some(routes::BUSY)),
        })
    }
}
