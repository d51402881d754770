//! EAP (RFC 3748) for IKEv2, as the [`Server`] and as the [`Peer`]. Each takes a packet and says
//! what [`Step`] comes next.
//!
//! Nothing here decides whom to trust. A method shows only that the other end holds a key or a
//! password, and then stops at [`Step::Judge`] until the caller resumes it.
//!
//! ```
//! use cygnet_eap::{Peer, Server, Step};
//!
//! let (mut server, mut peer) = (Server::default(), Peer::new(&"carol@example.org".parse()?, Vec::new()));
//! let Step::Send(response) = peer.receive(&server.ask_identity())? else { panic!() };
//! let Step::Identity(claimed) = server.receive(&response)? else { panic!() };
//! assert_eq!(claimed.to_string(), "carol@example.org");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod error;
mod mschap;
mod packet;
mod peer;
mod server;
#[cfg(test)]
mod tests;
mod tls;

use std::fmt;

use cygnet_pki::{Certificate, Identity, Secret};

pub use error::Error;
pub use mschap::password_hash;
pub use peer::Peer;
pub use server::Server;
pub use tls::{TlsSetup, TlsVersion};

/// A method that yields a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// RFC 5216 and RFC 9190.
    Tls,
    /// RFC 2759, as Windows carries it in EAP.
    MsChapV2,
}

impl Method {
    /// All of them, the stronger first.
    pub const ALL: &[Self] = &[Self::Tls, Self::MsChapV2];

    fn number(self) -> u8 {
        match self {
            Self::Tls => 13,
            Self::MsChapV2 => 26,
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Tls => "eap-tls",
            Self::MsChapV2 => "eap-mschapv2",
        })
    }
}

/// A method with what it needs.
#[derive(Clone)]
#[non_exhaustive]
pub enum Setup {
    /// EAP-TLS.
    Tls(TlsSetup),
    /// EAP-MSCHAPv2, with the [hashes](password_hash) of the user's passwords. A peer uses the first.
    MsChapV2(Vec<Secret>),
}

impl Setup {
    fn method(&self) -> Method {
        match self {
            Self::Tls(_) => Method::Tls,
            Self::MsChapV2(_) => Method::MsChapV2,
        }
    }
}

/// What the caller is to do next.
#[derive(Debug)]
#[non_exhaustive]
pub enum Step {
    /// Send this packet.
    Send(Vec<u8>),
    /// The peer says that it is this. Call [`Server::begin`].
    Identity(Identity),
    /// The other end holds the key of the first of these certificates, or with none, a password.
    /// Call `resume` if that is to be trusted.
    Judge(Method, Vec<Certificate>),
    /// The method has succeeded, and this is its MSK. A server's caller sends EAP-Success.
    Done(Secret),
}

/// What a method does next. Its data has no EAP header.
enum Progress {
    Send(Vec<u8>),
    Judge(Vec<Certificate>),
    Done(Secret),
}

/// One end of one method.
trait Engine: Send {
    fn receive(&mut self, data: &[u8]) -> Result<Progress, Error>;

    /// What to send after [`Progress::Judge`].
    fn resume(&mut self) -> Result<Vec<u8>, Error>;

    /// For a peer, the MSK if the server has proved itself.
    fn key(&self) -> Option<Secret>;
}
