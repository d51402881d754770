//! OCSP messages (RFC 6960, RFC 8954). Nothing here uses a network or a clock.
//!
//! A client sends a [`Request`], and has [`Response::answer`] check what comes back. A server reads
//! the request, and signs its reply with a [`Responder`].
//!
//! ```
//! use cygnet_ocsp::{CertId, Question, Request, Responder, Response, Status};
//! # use cygnet_pki::*;
//! # let now = Time::from(std::time::SystemTime::now());
//! # let content = |name: &str, key: &PrivateKey| {
//! #     CertificateBuilder::new(name.parse().unwrap(), key.public_key().clone(), now, now.plus_seconds(60))
//! # };
//! # let ca_key = PrivateKey::generate(KeySpec::Ed25519)?;
//! # let ca = content("CN=CA", &ca_key).ca(None).self_sign(&ca_key)?;
//! # let key = PrivateKey::generate(KeySpec::Ed25519)?;
//! # let carol = content("CN=carol", &key).sign(&ca, &ca_key)?;
//! # let mut store = TrustStore::new();
//! # store.add_ca(ca.clone());
//!
//! let request = Request::new(CertId::new(&carol, &ca, Hash::Sha256), None);
//! let reply = Responder::new(&ca, &ca_key).respond(&request, now, |_| Status::Good)?;
//!
//! let validator = Validator::new(&store, now);
//! let links = validator.links(&validator.verify(&carol)?);
//! let answer = Response::from_der(&reply)?.answer(&Question::new(&links[0]), now)?;
//! assert_eq!(answer.status, Status::Good);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod answer;
mod cert_id;
mod error;
mod index;
mod nonce;
mod request;
mod responder;
mod response;
mod signature;
mod status;
#[cfg(test)]
mod tests;

pub use answer::{Answer, Question};
pub use cert_id::CertId;
pub use error::{Error, ErrorStatus};
pub use index::{Index, IndexEntry, IndexError};
pub use nonce::Nonce;
pub use request::Request;
pub use responder::Responder;
pub use response::Response;
pub use status::Status;

/// The largest request or response. Real ones have a few kilobytes.
pub const MAX_MESSAGE_BYTES: usize = 256 << 10;
