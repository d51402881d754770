//! What an [`Endpoint`](crate::Endpoint) tells and asks its caller.

use std::fmt;
use std::net::IpAddr;

use cygnet_pki::{Certificate, Identity, SignatureScheme, VerifiedChain};

use crate::{AuthorityId, ChildFailure, ChildSa, Failure, IkeSuite, Path, TrafficSelector};

/// Names an IKE_SA. It is our own SPI, and prints as such.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SaId(pub(crate) u64);

impl fmt::Display for SaId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

/// Which end began the IKE_SA.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// We did.
    Initiator,
    /// The peer did.
    Responder,
}

/// A UDP payload to send from `path.local` to `path.remote`, as it is.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transmit {
    /// The two ends.
    pub path: Path,
    /// The bytes, with the non-ESP marker where the ports call for one.
    pub datagram: Vec<u8>,
}

/// A question or a piece of news. Questions may be answered at any later time, in any order.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event {
    /// May this initiator connect? Answer with [`Endpoint::admit`](crate::Endpoint::admit) or
    /// [`Endpoint::refuse`](crate::Endpoint::refuse).
    Admit(Box<Admission>),
    /// Is this the responder that we meant to reach? Answer with
    /// [`Endpoint::trust_responder`](crate::Endpoint::trust_responder) or
    /// [`Endpoint::refuse`](crate::Endpoint::refuse).
    VerifyResponder(Box<Claim>),
    /// Sign with the key of the SA's [`Credentials`](crate::Credentials). Answer with
    /// [`Endpoint::signed`](crate::Endpoint::signed).
    Sign(SignRequest),
    /// Both ends are authenticated. `ChildUp` or `ChildFailed` comes next.
    Established(Box<Established>),
    /// Install this child SA.
    ChildUp {
        /// Its IKE_SA.
        sa: SaId,
        /// The name of the [`ChildConfig`](crate::ChildConfig) that was chosen.
        name: String,
        /// What the data plane needs.
        child: Box<ChildSa>,
    },
    /// A child SA was not made. The IKE_SA stays up.
    ChildFailed {
        /// Its IKE_SA.
        sa: SaId,
        /// Why.
        failure: ChildFailure,
    },
    /// Remove this child SA. Each `ChildUp` is followed by exactly one, before `Closed`.
    ChildDown {
        /// Its IKE_SA.
        sa: SaId,
        /// The SPI of [`ChildSa::inbound`].
        inbound_spi: u32,
    },
    /// The last event of an SA, given exactly once however it ends. Release what it held.
    Closed(Box<Closed>),
    /// An IKE_SA_INIT request was turned away, and no SA was made. Anybody can cause this from a
    /// forged address, so limit how often it is logged.
    Rejected {
        /// Where it came from.
        path: Path,
        /// Why.
        failure: Failure,
    },
}

/// Who a peer says it is. Nothing here is proven yet.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Claim {
    /// The SA that waits for the answer.
    pub sa: SaId,
    /// The outer addresses. If IKE_AUTH came from another address than IKE_SA_INIT, they are those
    /// of IKE_SA_INIT, which a peer cannot forge without being on the path.
    pub path: Path,
    /// The negotiated algorithms.
    pub suite: IkeSuite,
    /// The peer's identity.
    pub identity: Identity,
    /// Its certificates, its own first (RFC 7296 §3.6). There may be none.
    pub certificates: Vec<Certificate>,
}

/// An initiator's IKE_AUTH request.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Admission {
    /// Who it says it is.
    pub claim: Claim,
    /// The identity that it wants us to have, if it named one.
    pub requested_identity: Option<Identity>,
    /// The CAs that it trusts, if it sent a certificate request.
    pub authorities: Option<Vec<AuthorityId>>,
    /// The virtual addresses that it asks for; `0.0.0.0` and `::` ask for any.
    pub requested_addresses: Vec<IpAddr>,
    /// The selectors that it proposes for our side.
    pub local_selectors: Vec<TrafficSelector>,
    /// The selectors that it proposes for its side.
    pub remote_selectors: Vec<TrafficSelector>,
}

/// Bytes to sign for our AUTH payload.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SignRequest {
    /// The SA that waits for the answer.
    pub sa: SaId,
    /// A scheme that fits our key and that the peer accepts.
    pub scheme: SignatureScheme,
    /// The whole message, not yet hashed.
    pub message: Vec<u8>,
}

/// A new IKE_SA.
#[derive(Debug)]
#[non_exhaustive]
pub struct Established {
    /// Its name.
    pub sa: SaId,
    /// Our role.
    pub role: Role,
    /// The outer addresses.
    pub path: Path,
    /// The negotiated algorithms.
    pub suite: IkeSuite,
    /// The peer's proven identity.
    pub peer: Identity,
    /// The chain that proved it, handed back so that revocation can be watched.
    pub peer_chain: VerifiedChain,
    /// How the peer signed.
    pub peer_scheme: SignatureScheme,
    /// The initiator's virtual addresses.
    pub addresses: Vec<IpAddr>,
    /// The DNS servers given to the initiator.
    pub dns: Vec<IpAddr>,
}

/// The end of an SA.
#[derive(Debug)]
#[non_exhaustive]
pub struct Closed {
    /// Its name, which is now stale.
    pub sa: SaId,
    /// The outer addresses.
    pub path: Path,
    /// The peer's identity, if it gave one. It is proven only if `was_established`.
    pub peer: Option<Identity>,
    /// Whether [`Event::Established`] was given for it.
    pub was_established: bool,
    /// Why it ended.
    pub reason: CloseReason,
}

/// Why an SA ended.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CloseReason {
    /// By [`Endpoint::delete`](crate::Endpoint::delete).
    #[error("deleted at our end")]
    DeletedLocally,
    /// By the peer's Delete payload.
    #[error("deleted by the peer")]
    DeletedByPeer,
    /// By a refusal, an error or a timeout.
    #[error(transparent)]
    Failed(#[from] Failure),
}
