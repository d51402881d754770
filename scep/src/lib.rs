//! The Simple Certificate Enrolment Protocol (RFC 8894).
//!
//! A device makes its messages with a [`Transaction`], and sends them with a [`Client`]. A server
//! reads each as an [`Incoming`], and answers through that. Only the client uses a network.
//!
//! ```
//! use cygnet_scep::{Authority, Incoming, Operation, Outcome, Reply, Requester, Transaction};
//! # use cygnet_pki::*;
//! # let now = Time::from(std::time::SystemTime::now());
//! # let content = |name: &str, key: &PrivateKey| {
//! #     CertificateBuilder::new(name.parse().unwrap(), key.public_key().clone(), now, now.plus_seconds(60))
//! # };
//! # let ca_key = PrivateKey::generate(KeySpec::Rsa(2048))?;
//! # let ca = content("CN=CA", &ca_key).ca(None).self_sign(&ca_key)?;
//! # let key = PrivateKey::generate(KeySpec::Rsa(2048))?;
//! # let self_signed = content("CN=device", &key).self_sign(&key)?;
//!
//! let request = RequestBuilder::new("CN=device".parse()?).sign(&key)?;
//! let authority = Authority::new(CaBundle::new([ca.clone()], false), &[], &[], now)?;
//! let device = Transaction::new(request, authority, Requester::new(self_signed, key.into())?);
//! let sent = device.enrol()?;
//!
//! // A real server would first decide whether the device may have a certificate.
//! let incoming = Incoming::from_ber(sent.der())?;
//! let Ok(Operation::Enrol(asked)) = incoming.open(&ca, &ca_key) else { panic!() };
//! let (name, public) = (asked.subject().clone(), asked.public_key().clone());
//! let issued = CertificateBuilder::new(name, public, now, now.plus_seconds(60)).sign(&ca, &ca_key)?;
//! let reply = incoming.reply(Reply::Certificates(&[issued]), &ca, &ca_key)?;
//!
//! assert!(matches!(device.read_reply(&sent, &reply, now)?, Outcome::Issued(_)));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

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
const MAX_MESSAGE_BYTES: usize = 1 << 20;

/// The media type of a request or reply.
pub const PKI_MESSAGE: &str = "application/x-pki-message";
/// The media type of a CA's one certificate.
pub(crate) const CA_CERTIFICATE: &str = "application/x-x509-ca-cert";
/// The media type of the certificates of a CA and its RAs.
pub const CA_RA_CERTIFICATES: &str = "application/x-x509-ca-ra-cert";
