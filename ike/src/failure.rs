//! Why a handshake, an IKE_SA or a child SA failed. Each prints as a cause and a way out.

use std::fmt;

use cygnet_pki::{Certificate, Identity, SignatureScheme};

use crate::limits::{MAX_CERTIFICATES, MAX_CHILDREN, MAX_MESSAGE_LEN};
use crate::wire::{DecodeError, Notify};
use crate::{Group, NotifyKind, Proposal, TrafficSelector, join};

/// The caller's own error, carried through to [`Event::Closed`](crate::Event::Closed).
pub type CallerError = Box<dyn std::error::Error + Send + Sync>;

/// Why an IKE_SA was not made, or did not last.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// The caller refused the peer, for this reason.
    #[error("{0}")]
    Refused(CallerError),
    /// The caller gave no policy for these addresses.
    #[error("no connection fits these addresses; check local_addrs and remote_addrs")]
    NoPolicy,
    /// Unauthenticated peers hold as many SAs as they may.
    #[error("{0} handshakes are already under way, which is the limit; the peer will try again")]
    TooManyHalfOpen(usize),
    /// The peer's address holds as many half-open SAs as it may.
    #[error("{0} handshakes from this address are already under way; the peer will try again")]
    TooManyFromSource(usize),
    /// The peer does not speak version 2.
    #[error("the peer speaks IKEv{0}; set it to IKEv2")]
    Version(u8),
    /// No IKE algorithms in common.
    #[error(
        "no IKE proposal in common: {0}; add one of the peer's to `proposals`, or change the peer's"
    )]
    NoProposal(ProposalMismatch),
    /// The responder wants a group that we did not offer.
    #[error("the peer insists on key exchange {0}; add it to `proposals`, or change the peer's")]
    UnofferedGroup(String),
    /// The responder keeps asking for a new cookie or another group.
    #[error("the peer keeps asking for IKE_SA_INIT to start again; see its log")]
    TooManyRestarts,
    /// The peer's public value fails the checks of RFC 6989 or RFC 7748.
    #[error("the peer's {0} public value is invalid; its software is faulty or hostile")]
    InvalidKeyShare(Group),
    /// A message breaks the protocol.
    #[error("malformed message: {0}; the peer's software is faulty or hostile")]
    Malformed(&'static str),
    /// A message has a critical payload of this type, which we do not know.
    #[error("the peer insists on payload type {0}, which is unknown here; turn that extension off")]
    UnknownCriticalPayload(u8),
    /// The peer sent this many certificates, which is over the limit.
    #[error(
        "the peer sent {0} certificates, and the limit is {MAX_CERTIFICATES}; have it send only \
         its own chain"
    )]
    TooManyCertificates(usize),
    /// A certificate from the peer could not be parsed.
    #[error("the peer's certificate cannot be read ({0}); issue it again")]
    UnreadableCertificate(CallerError),
    /// The peer authenticates by the method with this IANA number.
    #[error(
        "the peer authenticates with {}, which is not supported; set it to a certificate, a \
         pre-shared key or EAP",
        method_name(*.0)
    )]
    AuthMethod(u8),
    /// The peer signed with SHA-1 though it can do better.
    #[error(
        "the peer announces RFC 7427 signatures, yet uses classic RSA with SHA-1; set it to sign \
         with SHA-2"
    )]
    NeedlessClassicRsa,
    /// The peer's method is not the one that the [`Evidence`](crate::Evidence) is for.
    #[error("the peer authenticates in another way than its connection wants; correct `auth`")]
    WrongMethod,
    /// AUTH was made with another secret.
    #[error("its pre-shared key is not ours; set the same secret at both ends")]
    WrongSharedKey,
    /// AUTH does not verify under any key that is configured for the peer.
    #[error("the AUTH signature was not made with a key in remote.pubkeys; add the peer's there")]
    WrongPublicKey,
    /// After EAP, AUTH was not made with its key.
    #[error("its AUTH payload was not made with the key from EAP; someone may be relaying EAP")]
    WrongEapKey,
    /// The peer wants a second round of authentication (RFC 4739).
    #[error(
        "the peer wants multiple authentication rounds, which are not supported; set it to one"
    )]
    SeveralRounds,
    /// One end needs IKE_AUTH without a child, and the other will not have that.
    #[error("only one end allows a childless IKE_SA (RFC 6023); correct `childless` at either")]
    Childless,
    /// Its keys have reached the end of their life.
    #[error("it was not rekeyed within rekey_time and over_time")]
    NotRekeyed,
    /// Its authentication has.
    #[error("it was not reauthenticated within reauth_time and over_time")]
    NotReauthenticated,
    /// The peer's AlgorithmIdentifier is not one that we know.
    #[error(
        "the peer's signature algorithm is not supported ({0}); set it to RSA or ECDSA with \
         SHA-2, or Ed25519"
    )]
    UnknownScheme(CallerError),
    /// The peer signed with a hash that we did not announce, such as SHA-1 or MD5.
    #[error(
        "the peer signed with {0}, whose hash is not accepted; set it to SHA-256, SHA-384 or \
         SHA-512"
    )]
    UnannouncedHash(SignatureScheme),
    /// The peer announced no hash with which our key can sign.
    #[error(
        "the peer accepts no signature that our key can make; enable SHA-2 signatures \
         there, or use another type of key here"
    )]
    NoCommonHash,
    /// The peer's certificate does not hold the identity that it claims.
    #[error(
        "identity \"{identity}\" is not in the certificate of \"{subject}\"; set the peer's id to \
         a name in its certificate, or issue one with this name as a SAN",
        subject = certificate.subject()
    )]
    #[non_exhaustive]
    IdentityNotInCertificate {
        /// What it claimed.
        identity: Identity,
        /// The leaf of its validated chain.
        certificate: Certificate,
    },
    /// AUTH does not verify under the key of this, the peer's, certificate.
    #[error(
        "the AUTH signature was not made with the key in the certificate of \"{subject}\"; give \
         the peer the private key that belongs to its certificate",
        subject = .0.subject()
    )]
    BadSignature(Certificate),
    /// The responder is not the one asked for, which is this.
    #[error("the responder does not identify as \"{0}\"; correct the remote id or the address")]
    WrongResponder(Identity),
    /// Our own identity is one that cannot be sent, such as `%any`.
    #[error("our identity \"{0}\" is a pattern; set the local id to a name in our certificate")]
    OwnIdentityIsPattern(Identity),
    /// The caller could not sign.
    #[error("signing with our key failed: {0}")]
    Signing(CallerError),
    /// One of our own messages would be too large.
    #[error("our message exceeds {MAX_MESSAGE_LEN} bytes; send fewer certificates or selectors")]
    MessageTooLarge,
    /// The peer reported an error.
    #[error("the peer answered {0}; its log says why")]
    Peer(NotifyKind),
    /// Something took too long.
    #[error("timed out {0}")]
    Timeout(Awaited),
}

impl Failure {
    /// What the peer is told. All refusals look alike, so that they reveal no configuration.
    pub(crate) fn notification(&self) -> Notify {
        match self {
            Self::NoPolicy | Self::NoProposal(_) => NotifyKind::NO_PROPOSAL_CHOSEN.into(),
            Self::Version(_) => NotifyKind::INVALID_MAJOR_VERSION.into(),
            Self::Malformed(_) | Self::Childless => NotifyKind::INVALID_SYNTAX.into(),
            Self::UnknownCriticalPayload(kind) => {
                Notify::new(NotifyKind::UNSUPPORTED_CRITICAL_PAYLOAD, [*kind])
            }
            _ => NotifyKind::AUTHENTICATION_FAILED.into(),
        }
    }
}

impl From<DecodeError> for Failure {
    fn from(error: DecodeError) -> Self {
        match error {
            DecodeError::Malformed(what) => Self::Malformed(what),
            DecodeError::UnknownCritical(kind) => Self::UnknownCriticalPayload(kind),
        }
    }
}

/// What did not come in time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Awaited {
    /// A response to our request.
    #[error("waiting for a response; check that the peer is up and that UDP 500 and 4500 reach it")]
    Response,
    /// The initiator's IKE_AUTH request.
    #[error("waiting for IKE_AUTH; check that UDP 4500 and IP fragments get through")]
    AuthRequest,
    /// The next step of EAP.
    #[error("in EAP; the user may not have answered a prompt")]
    Eap,
    /// The caller's verdict on the peer.
    #[error("checking the peer's certificate; check the hosts that serve CRLs and OCSP")]
    Verdict,
    /// The caller's signature.
    #[error("signing with our key; check the token that holds it")]
    Signature,
}

fn method_name(number: u8) -> String {
    match number {
        3 => "DSA signatures".into(),
        13 => "NULL authentication".into(),
        _ => format!("method {number}"),
    }
}

/// Both ends' proposals, when none fit.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the peer offers {}, and we accept {}", list(offered), list(configured))]
#[non_exhaustive]
pub struct ProposalMismatch {
    /// The peer's first few, as keywords. They may name algorithms that we lack.
    pub offered: Vec<String>,
    /// Ours.
    pub configured: Vec<Proposal>,
}

/// Why a child SA was not made.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ChildFailure {
    /// NO_PROPOSAL_CHOSEN.
    #[error(
        "no ESP proposal in common: {0}; add one of the peer's to `esp_proposals`, or change the \
         peer's"
    )]
    NoProposal(ProposalMismatch),
    /// TS_UNACCEPTABLE.
    #[error(
        "no child allows traffic between {} here and {} at the peer; correct local_ts and \
         remote_ts at either end",
        list(local),
        list(remote)
    )]
    #[non_exhaustive]
    Selectors {
        /// What the peer proposed for our side.
        local: Vec<TrafficSelector>,
        /// What the peer proposed for its side.
        remote: Vec<TrafficSelector>,
    },
    /// INTERNAL_ADDRESS_FAILURE.
    #[error(
        "the peer asked for a virtual address and there is none to give; add a pool of that \
         family, or enlarge it"
    )]
    NoAddress,
    /// FAILED_CP_REQUIRED.
    #[error(
        "the connection has pools, but the peer asked for no virtual address; set `vips` there"
    )]
    AddressRequired,
    /// NO_ADDITIONAL_SAS.
    #[error("the IKE_SA has {MAX_CHILDREN} children, which is the limit; use wider selectors")]
    TooMany,
    /// The peer asked for a child in IKE_AUTH, where we take none.
    #[error("childless = force, but the peer asked for a child in IKE_AUTH; set that there too")]
    NotChildless,
    /// Its public value is invalid.
    #[error("the peer's {0} public value is invalid; its software is faulty or hostile")]
    InvalidKeyShare(Group),
    /// The responder reported an error.
    #[error("the peer answered {0}; its log says why")]
    Peer(NotifyKind),
    /// The responder's answer is not one that our request allows.
    #[error("the peer's answer {0}; its software is faulty")]
    BadAnswer(&'static str),
}

impl ChildFailure {
    pub(crate) fn notification(&self) -> NotifyKind {
        match self {
            Self::NoProposal(_)
            | Self::BadAnswer(_)
            | Self::NotChildless
            | Self::InvalidKeyShare(_) => NotifyKind::NO_PROPOSAL_CHOSEN,
            Self::Selectors { .. } => NotifyKind::TS_UNACCEPTABLE,
            Self::NoAddress => NotifyKind::INTERNAL_ADDRESS_FAILURE,
            Self::AddressRequired => NotifyKind::FAILED_CP_REQUIRED,
            Self::TooMany => NotifyKind::NO_ADDITIONAL_SAS,
            Self::Peer(kind) => *kind,
        }
    }
}

/// Enough of a list to act on, and few enough that a peer cannot flood the log.
fn list<T: fmt::Display>(items: &[T]) -> String {
    const SHOWN: usize = 8;
    match items.len() {
        0 => "nothing".to_owned(),
        1..=SHOWN => join(items, ", "),
        count => format!("{} and {} more", join(&items[..SHOWN], ", "), count - SHOWN),
    }
}
