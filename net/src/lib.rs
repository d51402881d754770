//! Bounded HTTP and LDAP requests, and TLS under Cygnet's one validator.
//!
//! Cygnet's own crates share this one. Its interface may change with any release.
#![doc(hidden)]

mod allowance;
pub mod descriptors;
mod error;
pub mod http;
pub mod ldap;
pub mod quota;
pub mod systemd;
pub mod tls;

pub use allowance::Limits;
pub use error::Error;
pub use url::Url;
