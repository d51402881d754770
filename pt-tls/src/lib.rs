//! Posture assessment: PA-TNC (RFC 5792) in PB-TNC (RFC 5793) in PT-TLS (RFC 6876).
//!
//! A [`Session`] is one end of it, without sockets or clocks. [`Client`] and [`Server`] run one in
//! TLS. [`Collector`]s say how a host stands, and a [`Policy`] says how it should.
//!
//! ```
//! use cygnet_pt_tls::{Access, Collector, Roles, Session};
//!
//! let mut client = Session::client(Roles::client(vec![Collector::operating_system()]), None);
//! let policy = "forbidden_packages = no-such-package".parse()?;
//! let mut server = Session::server(Roles::server(policy), None);
//! while !client.is_decided() {
//!     server.receive(client.take_output().expose())?;
//!     client.receive(server.take_output().expose())?;
//! }
//! assert_eq!(client.verdict_on_us().map(|verdict| verdict.access), Some(Access::Allowed));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod broker;
mod collector;
mod error;
#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzzing;
mod limits;
mod policy;
mod session;
#[cfg(test)]
mod tests;
mod tls;
mod users;
mod verdict;
mod verifier;
mod wire;

pub use broker::Roles;
pub use collector::Collector;
pub use error::{Error, LineError};
pub use limits::TIMEOUT;
pub use policy::Policy;
pub use session::Session;
pub use tls::{Client, Server, Settings, Trust};
pub use users::{Login, Users};
pub use verdict::{Access, Assessment, Verdict};

/// The port that IANA has assigned.
pub const PORT: u16 = 271;
