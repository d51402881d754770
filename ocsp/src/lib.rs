//! OCSP messages (RFC 6960, RFC 8954). Nothing here uses a network or a clock.
//!
//! A client sends a [`Request`], and has [`Response::answer`] check what comes back. A server reads
//! the request, and signs its reply with a [`Responder`].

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
