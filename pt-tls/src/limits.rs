//! Bounds on what a peer can make us hold or do.

use std::time::Duration;

/// Bytes in a PT-TLS message: room for some 50,000 packages.
pub(crate) const MAX_MESSAGE_BYTES: usize = 2 << 20;

/// The same before the assessment has begun, and so before a client is authenticated.
pub(crate) const MAX_OPENING_BYTES: usize = 4096;

/// PT-TLS messages that one connection takes, retries included.
pub(crate) const MAX_MESSAGES: usize = 256;

/// Packages in one PA-TNC message.
pub(crate) const MAX_PACKAGES: usize = 100_000;

/// Retries that our collectors may ask for on one connection.
pub(crate) const MAX_RETRIES: usize = 3;

/// Reasons, and remediations, that are kept of one verdict.
pub(crate) const MAX_REMARKS: usize = 64;

/// Bytes of a faulty message that an error quotes (RFC 6876 §3.9).
pub(crate) const MAX_QUOTED_BYTES: usize = 1024;

/// Connections that a server serves at once. Further ones wait.
pub(crate) const MAX_CONNECTIONS: usize = 256;

/// Of those, how many one address or IPv6 /64 may have. Further ones are closed.
pub(crate) const MAX_CONNECTIONS_PER_ADDRESS: usize = 32;

/// How long a peer may take over the TLS handshake and over each message, unless that is set.
pub const TIMEOUT: Duration = Duration::from_secs(30);

/// How long a server keeps a client that has its verdict, for retries.
pub(crate) const MAX_STAY: Duration = Duration::from_secs(3600);

/// The wait before a server says that a password is wrong.
pub(crate) const WRONG_PASSWORD_DELAY: Duration = Duration::from_secs(1);
