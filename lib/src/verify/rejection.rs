//! Why a certificate is not trusted, and what would fix it.

use std::fmt;

use crate::{Certificate, CrlEntry, DerError, Identity, Name, Oid, SignatureScheme, Time};

/// A refusal by the validator. It displays as one line: the certificate, the cause, the way out.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rejection {
    chain: Vec<Certificate>,
    position: usize,
    reason: Box<Reason>,
}

/// What is wrong with the certificate at fault. Each displays as a predicate of that certificate.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Reason {
    /// No certificate has the name of its issuer.
    #[error(
        "was issued by \"{0}\", which is not a trusted CA; install that CA's certificate, or \
         supply the missing intermediate"
    )]
    UnknownIssuer(Name),
    /// The only CA like its issuer has the same RDNs in reverse order.
    #[error(
        "names its issuer \"{0}\", but the CA's own name has these parts reversed, which makes it \
         another name; issue the certificate again"
    )]
    ReversedIssuer(Name),
    /// The chain ends in a root that is not an anchor.
    #[error("is a root that is not a trusted CA; install it as one only if you trust it")]
    UntrustedRoot,
    /// The key of the CA with its issuer's name did not sign it.
    #[error(
        "has a bad signature: the key of \"{0}\" did not make it, so another CA has that name or \
         the certificate was altered; get a certificate from the trusted CA"
    )]
    BadSignature(Name),
    /// We lack the named algorithm of its signature.
    #[error("cannot be verified: {0}; issue it again with RSA, ECDSA or EdDSA")]
    UnsupportedAlgorithm(String),
    /// Its signature uses a broken algorithm.
    #[error("is signed by {0}, which is weak; issue it again, or pass --allow-legacy")]
    LegacySignature(SignatureScheme),
    /// Its key, as described, is too weak.
    #[error("has a weak key ({0}); replace the key, or pass --allow-legacy")]
    LegacyKey(String),
    /// Its validity starts at this later time.
    #[error("is not valid before {0}; wait, or check the clocks")]
    NotYetValid(Time),
    /// Its validity ended at this time.
    #[error("expired on {0}; renew it")]
    Expired(Time),
    /// It has issued a certificate without being a CA.
    #[error("is not a CA, yet issued a certificate; a CA needs basicConstraints (pki --ca)")]
    NotACa,
    /// Its key usage lacks the named bit.
    #[error("has a key usage without {0}; issue it again with that usage")]
    KeyUsage(&'static str),
    /// Its extended key usage lacks the named purpose.
    #[error("lacks the extended key usage {0}; issue it again with --flag {0}")]
    ExtendedKeyUsage(&'static str),
    /// More CAs follow it than this path length.
    #[error("allows a path length of {0}, but more CAs follow it; issue from a CA higher up")]
    PathTooLong(u32),
    /// It has this critical extension, which we do not know.
    #[error("has the unknown critical extension {0}; issue it again without")]
    UnknownCriticalExtension(Oid),
    /// This extension cannot be read.
    #[error("has a malformed extension {0} ({1}); issue it again")]
    MalformedExtension(Oid, DerError),
    /// One of its names is outside what a CA above it permits.
    #[error(
        "has the {} \"{name}\", which the name constraints of \"{ca}\" do not permit; issue it \
         again without that name",
        name.kind()
    )]
    #[non_exhaustive]
    NameNotPermitted {
        /// The name at fault.
        name: Identity,
        /// The CA with the constraints.
        ca: Name,
    },
    /// One of its names is excluded by a CA above it.
    #[error(
        "has the {} \"{name}\", which the name constraints of \"{ca}\" exclude; issue it again \
         without that name",
        name.kind()
    )]
    #[non_exhaustive]
    NameExcluded {
        /// The name at fault.
        name: Identity,
        /// The CA with the constraints.
        ca: Name,
    },
    /// A policy is required, and none holds from the anchor down to it.
    #[error(
        "has no acceptable certificate policy, and one is required; issue it under a policy that \
         its CAs have too"
    )]
    NoAcceptablePolicy,
    /// It maps a policy to or from anyPolicy.
    #[error("has a policy mapping with anyPolicy, which is forbidden; issue it again without")]
    AnyPolicyMapped,
    /// It claims addresses or AS numbers that its issuer lacks (RFC 3779).
    #[error("claims address blocks or AS numbers that its issuer does not hold; issue it again")]
    ResourcesNotHeld,
    /// Its CA has revoked it.
    #[error(
        "was revoked on {} (serial {}, reason: {}); {}",
        .0.date, .0.serial, .0.reason,
        if .0.reason.is_final() { "its holder needs a new certificate" } else { "its CA can lift the hold" }
    )]
    Revoked(CrlEntry),
    /// A CRL of its CA lists it, in a way that we cannot fully read.
    #[error("is listed in a CRL that has the unknown critical extension {0}; issue a CRL without")]
    ListedWithUnknownExtension(Oid),
    /// It is above a CRL's signer, but not above the certificate that the CRL is asked about.
    #[error("is not above the certificate checked; get the CRL from that certificate's own CA")]
    ForeignCrlSigner,
    /// The revocation policy demands a status, and there is none.
    #[error("has no revocation status, and the revocation policy requires one: {0}")]
    RevocationUnknown(Unchecked),
    /// The search ran out of its allowance of work.
    #[error(
        "has a chain that is too long or too tangled to check; supply only the CAs and CRLs it needs"
    )]
    TooComplex,
}

/// Why a certificate has no revocation status.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Unchecked {
    /// There is no CRL from this issuer.
    #[error("there is no CRL from \"{0}\"; install one")]
    NoCrl(Name),
    /// The issuer's CRLs are for other certificates or other distribution points.
    #[error("no CRL from \"{0}\" has it in its scope; install the one of its distribution point")]
    OutOfScope(Name),
    /// A fetched CRL is not from the certificate's CA.
    #[error("the CRL is from \"{is}\", not from \"{wanted}\"; publish that CA's there")]
    #[non_exhaustive]
    OtherIssuer {
        /// The CRL's issuer.
        is: Name,
        /// The certificate's issuer.
        wanted: Name,
    },
    /// No trusted key with the issuer's name signed the CRL.
    #[error("the CRL from \"{0}\" has a bad signature; get it again from that CA")]
    BadSignature(Name),
    /// The certificate of the CRL's signer is not trusted.
    #[error("the CRL's signer is not trusted: {0}")]
    SignerRejected(Rejection),
    /// The CRL's signer lacks the key usage cRLSign.
    #[error("the key usage of \"{0}\" lacks cRLSign; issue its certificate again")]
    SignerMayNotSign(Name),
    /// The CRL's signature uses a broken algorithm.
    #[error("the CRL is signed by {0}, which is weak; sign it again, or pass --allow-legacy")]
    LegacySignature(SignatureScheme),
    /// The CRL has this critical extension, which we do not know.
    #[error("the CRL has the unknown critical extension {0}; issue one without")]
    UnknownCriticalExtension(Oid),
    /// There is a delta CRL, but not the complete one that it adds to.
    #[error("there is only a delta CRL from \"{0}\"; install its base")]
    DeltaWithoutBase(Name),
    /// The CRLs together do not cover every reason for revocation.
    #[error("the CRLs cover only some revocation reasons; install those for the others")]
    SomeReasonsOnly,
    /// The CRL is dated at this later time.
    #[error("the CRL is not valid before {0}; check the clocks")]
    NotYetValid(Time),
    /// The CRL should have been replaced at this time.
    #[error("the CRL expired on {0}; issue a new one")]
    Expired(Time),
    /// Its CA's servers gave no status, for the reasons told.
    #[error("{0}")]
    Unavailable(String),
}

impl Rejection {
    pub(super) fn new(chain: &[Certificate], position: usize, reason: Reason) -> Self {
        Self { chain: chain.to_vec(), position, reason: reason.into() }
    }

    /// The chain that was tried, from the leaf up as far as it went.
    pub fn chain(&self) -> &[Certificate] {
        &self.chain
    }

    /// The index in [`Self::chain`] of the certificate at fault.
    pub fn position(&self) -> usize {
        self.position
    }

    /// The certificate at fault.
    pub fn certificate(&self) -> &Certificate {
        &self.chain[self.position]
    }

    /// What is wrong with it.
    pub fn reason(&self) -> &Reason {
        &self.reason
    }
}

impl fmt::Display for Rejection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let role = if self.position == 0 { "certificate" } else { "CA certificate" };
        write!(f, "the {role} {} {}", self.certificate(), self.reason)
    }
}

impl std::error::Error for Rejection {}

impl Reason {
    /// Of several failed chains, the one that came closest to success is reported.
    pub(super) fn rank(&self) -> u8 {
        match self {
            Self::TooComplex => 0,
            Self::UnknownIssuer(_) => 1,
            Self::ReversedIssuer(_) | Self::UntrustedRoot | Self::ForeignCrlSigner => 2,
            Self::BadSignature(_) => 3,
            Self::UnsupportedAlgorithm(_) => 4,
            Self::RevocationUnknown(_) => 6,
            Self::Revoked(_) | Self::ListedWithUnknownExtension(_) => 7,
            _ => 5,
        }
    }

    /// Whether its CA has revoked it, which no other chain or policy could outweigh.
    pub fn is_revocation(&self) -> bool {
        matches!(self, Self::Revoked(_) | Self::ListedWithUnknownExtension(_))
    }
}

impl Unchecked {
    /// Of several unusable CRLs, the one that came closest to being of use is reported.
    pub(super) fn rank(&self) -> u8 {
        match self {
            Self::NoCrl(_) => 0,
            Self::OutOfScope(_) => 1,
            Self::BadSignature(_) => 2,
            Self::SignerRejected(_) => 3,
            Self::SomeReasonsOnly | Self::DeltaWithoutBase(_) => 4,
            _ => 5,
        }
    }

    /// Adds why no server made up for it.
    pub(super) fn after(self, failures: &[&str]) -> Self {
        match self {
            // These are faults of an installed CRL, and callers act on them.
            Self::BadSignature(_) | Self::SignerRejected(_) => self,
            _ if failures.is_empty() => self,
            Self::NoCrl(_) => Self::Unavailable(failures.join("; ")),
            _ if failures.iter().any(|told| told.contains(&self.to_string())) => {
                Self::Unavailable(failures.join("; "))
            }
            _ => Self::Unavailable(format!("{}; and {self}", failures.join("; "))),
        }
    }
}
