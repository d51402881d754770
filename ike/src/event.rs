//! What an [`Endpoint`](crate::Endpoint) tells and asks its caller.

use std::fmt;
use std::net::IpAddr;
use std::time::Instant;

use cygnet_pki::{Certificate, Identity, SignatureScheme};

use crate::{AuthorityId, ChildFailure, ChildId, ChildSa, Failure, IkeSuite, Path};

/// Names an IKE_SA through all its rekeyings. It is a number that is never used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SaId(pub(crate) u64);

impl From<SaId> for u64 {
    fn from(SaId(number): SaId) -> Self {
        number
    }
}

impl fmt::Display for SaId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Which end began the IKE_SA.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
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
    /// Is there a way in for this initiator? Answer with
    /// [`Endpoint::verify`](crate::Endpoint::verify),
    /// [`Endpoint::begin_eap`](crate::Endpoint::begin_eap) or
    /// [`Endpoint::refuse`](crate::Endpoint::refuse).
    Admit(Box<Admission>),
    /// The initiator has proved who it is. Answer with [`Endpoint::admit`](crate::Endpoint::admit)
    /// or [`Endpoint::refuse`](crate::Endpoint::refuse).
    Authenticated(Box<Authenticated>),
    /// Is this the responder that we meant to reach? Answer with
    /// [`Endpoint::verify`](crate::Endpoint::verify) or
    /// [`Endpoint::refuse`](crate::Endpoint::refuse).
    VerifyResponder(Box<Claim>),
    /// The peer has sent an EAP packet. Answer with
    /// [`Endpoint::send_eap`](crate::Endpoint::send_eap),
    /// [`Endpoint::finish_eap`](crate::Endpoint::finish_eap) or
    /// [`Endpoint::refuse`](crate::Endpoint::refuse).
    #[non_exhaustive]
    Eap {
        /// Its IKE_SA.
        sa: SaId,
        /// The whole packet.
        packet: Vec<u8>,
    },
    /// Sign with the key of the SA's [`Credentials`](crate::Credentials). Answer with
    /// [`Endpoint::signed`](crate::Endpoint::signed).
    Sign(SignRequest),
    /// Both ends are authenticated.
    Established(Box<Established>),
    /// The IKE_SA has new keys.
    #[non_exhaustive]
    Rekeyed {
        /// Its name, which stays.
        sa: SaId,
        /// Its algorithms from now on.
        suite: IkeSuite,
    },
    /// The IKE_SA was not rekeyed. Unless another try succeeds, it will expire.
    #[non_exhaustive]
    RekeyFailed {
        /// The IKE_SA.
        sa: SaId,
        /// Why.
        failure: Failure,
    },
    /// An SA that we began is near its end. Connect anew, and then delete this one.
    Reauthenticate(SaId),
    /// All child SAs of this IKE_SA go another way from now on.
    #[non_exhaustive]
    Moved {
        /// The IKE_SA.
        sa: SaId,
        /// As [`ChildSa::path`].
        path: Path,
        /// As [`ChildSa::udp_encapsulation`].
        udp_encapsulation: bool,
    },
    /// Install this new child SA, and send with it.
    #[non_exhaustive]
    ChildUp {
        /// Its IKE_SA.
        sa: SaId,
        /// The child.
        id: ChildId,
        /// The name of the [`ChildConfig`](crate::ChildConfig) that was chosen.
        name: String,
        /// Our role in the exchange that made it.
        role: Role,
        /// What the data plane needs.
        child: Box<ChildSa>,
    },
    /// Receive with this further pair too. The peer may not be ready for it to send.
    #[non_exhaustive]
    ChildRekeyed {
        /// Its IKE_SA.
        sa: SaId,
        /// The child.
        id: ChildId,
        /// What the data plane needs.
        child: Box<ChildSa>,
    },
    /// Send with this pair from now on.
    #[non_exhaustive]
    ChildSwitched {
        /// Its IKE_SA.
        sa: SaId,
        /// The child.
        id: ChildId,
        /// The SPI of [`ChildSa::inbound`].
        inbound_spi: u32,
    },
    /// Remove this pair, which no longer sends. The child goes on.
    #[non_exhaustive]
    ChildRetired {
        /// Its IKE_SA.
        sa: SaId,
        /// The child.
        id: ChildId,
        /// The SPI of [`ChildSa::inbound`].
        inbound_spi: u32,
    },
    /// A child SA was not made, or not rekeyed. The IKE_SA stays up.
    #[non_exhaustive]
    ChildFailed {
        /// Its IKE_SA.
        sa: SaId,
        /// The name of its configuration, if it was a new one that the caller had asked for.
        ordered: Option<String>,
        /// Why.
        failure: ChildFailure,
    },
    /// Remove every pair of this child. Each `ChildUp` is followed by exactly one, before `Closed`.
    #[non_exhaustive]
    ChildDown {
        /// Its IKE_SA.
        sa: SaId,
        /// The child.
        id: ChildId,
        /// Why.
        cause: ChildEnd,
    },
    /// The last event of an SA, given exactly once however it ends. Release what it held.
    Closed(Box<Closed>),
    /// An IKE_SA_INIT request was turned away, and no SA was made. Anybody can cause this from a
    /// forged address, so limit how often it is logged.
    #[non_exhaustive]
    Rejected {
        /// Where it came from.
        path: Path,
        /// Why.
        failure: Failure,
    },
}

impl Event {
    /// The IKE_SA that it is about.
    pub fn sa(&self) -> Option<SaId> {
        Some(match self {
            Self::Admit(it) => it.claim.sa,
            Self::Authenticated(it) => it.sa,
            Self::VerifyResponder(it) => it.sa,
            Self::Sign(it) => it.sa,
            Self::Established(it) => it.sa,
            Self::Closed(it) => it.sa,
            Self::Reauthenticate(sa)
            | Self::Eap { sa, .. }
            | Self::Rekeyed { sa, .. }
            | Self::RekeyFailed { sa, .. }
            | Self::Moved { sa, .. }
            | Self::ChildUp { sa, .. }
            | Self::ChildRekeyed { sa, .. }
            | Self::ChildSwitched { sa, .. }
            | Self::ChildRetired { sa, .. }
            | Self::ChildFailed { sa, .. }
            | Self::ChildDown { sa, .. } => *sa,
            Self::Rejected { .. } => return None,
        })
    }
}

/// Why a child SA has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ChildEnd {
    /// We have deleted it or its IKE_SA.
    #[error("deleted at our end")]
    DeletedLocally,
    /// The peer has.
    #[error("deleted by the peer")]
    DeletedByPeer,
    /// It or its IKE_SA was not replaced in time.
    #[error("it has expired")]
    Expired,
    /// The peer does not answer.
    #[error("the peer has gone")]
    PeerLost,
    /// Its IKE_SA has ended with an error.
    #[error("its SA has failed")]
    Broken,
}

/// How a peer authenticates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// With this signature scheme, under RFC 7427 or a classic method.
    Signature(SignatureScheme),
    /// With a shared secret.
    SharedKey,
    /// With EAP.
    Eap,
}

/// A certificate that the peer has named and not sent.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CertificateLink {
    /// Where it belongs among the peer's certificates.
    pub position: usize,
    /// The SHA-1 hash of its encoding.
    pub hash: [u8; 20],
    /// Where the peer says that it is.
    pub url: String,
}

/// How an established SA stands.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Status {
    /// The outer addresses.
    pub path: Path,
    /// Whether a NAT changes our address, and so needs keepalives.
    pub is_behind_nat: bool,
    /// Whether [`Endpoint::migrate`](crate::Endpoint::migrate) can move it.
    pub can_migrate: bool,
    /// When the peer last sent a new IKE message.
    pub heard_at: Instant,
    /// Whether a NAT changes the peer's address, or the peer pretends so.
    pub is_peer_behind_nat: bool,
    /// The SPIs of its present keys: the initiator's, then the responder's.
    pub spis: [u64; 2],
    /// Whether the first of them is ours.
    pub is_spi_initiator: bool,
    /// Its algorithms.
    pub suite: IkeSuite,
    /// When we replace its keys.
    pub rekeys_at: Option<Instant>,
    /// When it must be authenticated anew.
    pub reauthenticates_at: Option<Instant>,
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
    /// Those that it gave by hash and URL.
    pub links: Vec<CertificateLink>,
    /// Its attribute certificates, unread.
    pub attribute_certificates: Vec<Vec<u8>>,
    /// How it authenticates.
    pub method: Method,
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
}

/// An initiator that has proved its identity.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Authenticated {
    /// The SA that waits for the answer.
    pub sa: SaId,
    /// As [`Claim::path`].
    pub path: Path,
    /// Its identity; after EAP, the one that EAP has proved.
    pub peer: Identity,
    /// The virtual addresses that it asks for; `0.0.0.0` and `::` ask for any.
    pub requested_addresses: Vec<IpAddr>,
    /// Whether it says that it holds no other SA with us.
    pub is_initial_contact: bool,
    /// When its IKE_SA_INIT request came.
    pub began: Instant,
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
    /// How it has proved that.
    pub method: Method,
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

impl From<&CloseReason> for ChildEnd {
    fn from(reason: &CloseReason) -> Self {
        match reason {
            CloseReason::DeletedByPeer => Self::DeletedByPeer,
            CloseReason::Failed(Failure::Timeout(_)) => Self::PeerLost,
            CloseReason::Failed(Failure::NotRekeyed | Failure::NotReauthenticated) => Self::Expired,
            CloseReason::Failed(_) => Self::Broken,
            CloseReason::DeletedLocally => Self::DeletedLocally,
        }
    }
}
