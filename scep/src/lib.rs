//! The Simple Certificate Enrolment Protocol (RFC 8894).
//!
//! A device makes its messages with a [`Transaction`], and sends them with a [`Client`]. A server
//! reads each as an [`Incoming`], and answers through that. Only the client uses a network.

mod attributes;
mod authority;
mod capabilities;
mod client;
mod error;
mod fail_info;
mod server;
#[cfg(test)]
mod tests;
mod transaction;

pub use authority::Authority;
pub use capabilities::Capabilities;
pub use client::{Client, Method};
pub use error::Error;
pub use fail_info::FailInfo;
pub use server::{Incoming, Operation, Reply};
pub use transaction::{Message, Outcome, Requester, Transaction};

/// The largest message. Real ones have a few kilobytes.
pub const MAX_MESSAGE_BYTES: usize = 1 << 20;

/// The media type of a request or reply.
pub const PKI_MESSAGE: &str = "application/x-pki-message";
/// The media type of a CA's one certificate.
pub const CA_CERTIFICATE: &str = "application/x-x509-ca-cert";
/// The media type of the certificates of a CA and its RAs.
pub const CA_RA_CERTIFICATES: &str = "application/x-x509-ca-ra-cert";
