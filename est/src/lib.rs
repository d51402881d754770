//! Enrolment over Secure Transport (RFC 7030, RFC 8951).
//!
//! [`message`] has the bodies for both sides. Only the [`Client`] uses a network.
//!
//! ```
//! use cygnet_est::message;
//! use cygnet_pki::{KeySpec, PrivateKey, RequestBuilder};
//!
//! let key = PrivateKey::generate(KeySpec::Ed25519)?;
//! let request = RequestBuilder::new("CN=device".parse()?).sign(&key)?;
//! let body = message::encode_request(&request);
//! assert_eq!(message::decode_request(&body)?.subject(), request.subject());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod client;
mod error;
pub mod message;

pub use client::{Client, Operation, Outcome};
pub use error::Error;
