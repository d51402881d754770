//! Why a data plane could not start, or could not take a child SA.

use std::io;
use std::net::{IpAddr, SocketAddr};

use cygnet_ike::CipherError;

/// A failure of a [`DataPlane`](crate::DataPlane). Its text is complete in one line.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The kernel refused a request.
    #[error("cannot {action}: {cause}{}", advice(cause))]
    #[non_exhaustive]
    System {
        /// What was tried.
        action: String,
        /// What the kernel answered.
        cause: io::Error,
    },
    /// Another process has a plane in this network namespace.
    #[error(
        "another cygnetd carries traffic here: stop it, or run this one in another network \
         namespace or with --dataplane none"
    )]
    InUse,
    /// The kernel has no IPsec, or no ESP.
    #[error(
        "the kernel does not take an ESP SA ({0}): load xfrm_user and esp4, or use --dataplane tun"
    )]
    NoKernelEsp(io::Error),
    /// The kernel's IPsec has refused something.
    #[error("the kernel refuses the {what}: {cause}; it may lack an algorithm, or the interface")]
    #[non_exhaustive]
    Kernel {
        /// "SA" or "policy".
        what: &'static str,
        /// What it answered.
        cause: io::Error,
    },
    /// This plane cannot honour what is named.
    #[error("{0} needs the xfrm data plane")]
    NeedsKernel(&'static str),
    /// The selectors are too ragged.
    #[error("the selectors need more than {0} policies: use subnets and fewer ranges of ports")]
    TooManyPolicies(usize),
    /// The child wants plain ESP, which this plane cannot send.
    #[error(
        "the TUN data plane carries ESP only in UDP, but the peer did not agree to that: enable \
         NAT traversal on the peer"
    )]
    NotEncapsulated,
    /// No registered socket can send from the child's local address.
    #[error("ESP cannot leave from {0}: have the peer use the NAT traversal port, usually 4500")]
    NoSocket(SocketAddr),
    /// The peer assigned an address that no host may hold.
    #[error("the virtual address {0} is reserved: correct the peer's pool")]
    ReservedAddress(IpAddr),
    /// Another child has the same inbound SPI.
    #[error("SPI {0:08x} already belongs to another child SA: connect again to draw a new one")]
    SpiInUse(u32),
    /// The child's remote selectors are too ragged.
    #[error("the remote selectors need more than {0} routes: use subnets instead of ranges")]
    TooManyRoutes(usize),
    /// The child's keys are unusable.
    #[error("cannot key the child SA: {0}")]
    Keys(CipherError),
}

// Not derived: that makes the cause a source too, and a chain of errors would show it twice.
impl From<CipherError> for Error {
    fn from(cause: CipherError) -> Self {
        Self::Keys(cause)
    }
}

impl Error {
    pub(crate) fn system(action: impl Into<String>, cause: impl Into<io::Error>) -> Self {
        Self::System { action: action.into(), cause: cause.into() }
    }
}

fn advice(cause: &io::Error) -> &'static str {
    match cause.kind() {
        io::ErrorKind::PermissionDenied => {
            "; run as root or with CAP_NET_ADMIN, or use --dataplane none to carry no traffic"
        }
        io::ErrorKind::NotFound => {
            "; load the tun kernel module, and give a container the device /dev/net/tun"
        }
        io::ErrorKind::Unsupported => "; the kernel needs policy routing for this address family",
        _ => "",
    }
}
