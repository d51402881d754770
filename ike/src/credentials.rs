//! How we prove who we are, and what a peer's proof is held against.

use cygnet_pki::{Certificate, Identity, PublicKey, Secret, SignatureScheme, VerifiedChain};

/// Who we are to a peer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Credentials {
    /// The identity that we claim.
    pub identity: Identity,
    /// How we prove it.
    pub means: Means,
    /// What we send in CERT payloads, our own certificate first.
    pub attachments: Vec<Attachment>,
}

impl Credentials {
    /// Credentials that sign with the key of `certificate`, and send only that.
    pub fn new(identity: Identity, certificate: Certificate) -> Self {
        let means = Means::Signature { key: certificate.public_key().clone(), schemes: Vec::new() };
        Self { identity, means, attachments: vec![certificate.into()] }
    }

    /// Credentials that send no certificate.
    pub fn bare(identity: Identity, means: Means) -> Self {
        Self { identity, means, attachments: Vec::new() }
    }
}

/// How we authenticate.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Means {
    /// By signing. The private key stays with the caller: see [`Event::Sign`](crate::Event::Sign).
    #[non_exhaustive]
    Signature {
        /// The key's public half.
        key: PublicKey,
        /// The schemes to choose from, the preferred first. If there are none, the key's own
        /// scheme with any hash will do, or a classic method for a peer without RFC 7427.
        schemes: Vec<SignatureScheme>,
    },
    /// By a secret that the peer knows too.
    SharedKey(Secret),
    /// By EAP, which only an initiator can.
    Eap,
}

impl Means {
    /// See [`Means::Signature`].
    pub fn signature(key: PublicKey, schemes: Vec<SignatureScheme>) -> Self {
        Self::Signature { key, schemes }
    }
}

/// The content of a CERT payload.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Attachment {
    /// A certificate.
    Certificate(Certificate),
    /// A certificate and where it can be fetched, of which a peer that can fetch gets only the
    /// hash and the URL (RFC 7296 §3.6).
    Published(Certificate, String),
    /// An attribute certificate in DER.
    AttributeCertificate(Vec<u8>),
}

impl From<Certificate> for Attachment {
    fn from(certificate: Certificate) -> Self {
        Self::Certificate(certificate)
    }
}

/// What the caller trusts a peer by.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Evidence {
    /// Its validated chain. The leaf must hold its identity and have signed AUTH, and address
    /// blocks in the chain (RFC 3779) limit its selectors.
    Chain(VerifiedChain),
    /// The keys that are configured for its identity. One must have signed AUTH.
    PublicKeys(Vec<PublicKey>),
    /// The secrets that are configured for its identity. AUTH must be made with one.
    SharedKeys(Vec<Secret>),
}

/// The result of an EAP method that has authenticated both ends.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EapSuccess {
    /// The MSK, with which both ends make their last AUTH payloads.
    pub key: Secret,
    /// The identity that the initiator has proved.
    pub identity: Identity,
    /// For a responder, the chain that proved it, if any. Its address blocks limit selectors.
    pub chain: Option<VerifiedChain>,
}

impl EapSuccess {
    /// A success without a chain.
    pub fn new(key: Secret, identity: Identity) -> Self {
        Self { key, identity, chain: None }
    }
}
