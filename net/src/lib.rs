//! Bounded HTTP and LDAP requests, and TLS under Cygnet's one validator.
//!
//! Cygnet's own crates share this one. Its interface may change with any release.
//!
//! ```
//! use cygnet_net::{Error, Limits, http::Request, tls::Tls};
//!
//! # let url = cygnet_testkit::serve(|| vec![0; 2000]);
//! let limits = Limits { timeout: std::time::Duration::from_secs(60), max_bytes: 1000 };
//! let reply = Request::get(url.parse()?).send_blocking(&Tls::default(), limits);
//! assert!(matches!(reply, Err(Error::TooLarge(1000))));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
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
