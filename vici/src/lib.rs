//! VICI, the protocol of the gateway's control socket: its [`Packet`]s, and a [`Client`].
//!
//! ```
//! use cygnet_vici::{Message, Packet};
//!
//! let request = Packet::Request("initiate".into(), Message::new().with("child", "office"));
//! let framed = request.encode()?;
//! assert_eq!(Packet::decode(&framed[4..])?, request);
//! # Ok::<(), cygnet_vici::Error>(())
//! ```

mod client;
mod message;
mod packet;

pub use client::Client;
pub use message::{Message, Value};
pub use packet::Packet;

/// Where stock clients look for the socket.
pub const DEFAULT_SOCKET: &str = "/var/run/charon.vici";

/// Bytes in a packet from a client.
pub const MAX_REQUEST_LEN: usize = 512 << 10;

/// Bytes in a packet from a server: room for a million leases.
const MAX_REPLY_LEN: usize = 256 << 20;

/// Sections within sections. A connection needs four.
const MAX_DEPTH: usize = 32;

/// Why a packet was not made, read or answered.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// It breaks the protocol.
    #[error("malformed VICI packet: {0}")]
    Malformed(&'static str),
    /// A name has more than 255 bytes, or a value more than 65,535.
    #[error("a name or a value is too long for VICI")]
    TooLong,
    /// The server lacks this command or event.
    #[error("the daemon does not know \"{0}\"")]
    Unknown(String),
    /// The socket has failed.
    #[error(transparent)]
    Io(#[from] std::io::Error),
}
