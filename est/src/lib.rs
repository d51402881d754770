//! Enrolment over Secure Transport (RFC 7030, RFC 8951).
//!
//! [`message`] has the bodies for both sides. Only the [`Client`] uses a network.

mod client;
mod error;
pub mod message;

pub use client::{Client, Operation, Outcome};
pub use error::Error;
