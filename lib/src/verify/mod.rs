//! The one validator: path building and RFC 5280 §6.

mod budget;
mod chain;
mod crl_check;
mod crl_scope;
mod name_constraints;
mod path;
mod policy;
mod rejection;
mod search;
mod store;

use std::str::FromStr;

pub use chain::VerifiedChain;
pub use policy::PolicyRules;
pub use rejection::{Reason, Rejection, Unchecked};
pub use store::TrustStore;

use crate::{Certificate, SyntaxError, Time};

/// What happens to a certificate whose revocation status cannot be told.
/// One that is known to be revoked is refused under every policy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum RevocationPolicy {
    /// It is accepted.
    #[default]
    Relaxed,
    /// It is accepted only if it names no CRL or OCSP URI and no CRL of its CA is installed.
    IfUri,
    /// It is refused.
    Strict,
}

/// What the key of the first certificate is going to be used for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Purpose {
    /// Anything; its key usage is not looked at.
    #[default]
    Any,
    /// Signing an IKE exchange (RFC 4945 §5.1.3.2).
    Ike,
}

/// Decides whether a certificate is trusted at one instant.
#[derive(Clone, Debug)]
#[must_use]
pub struct Validator<'a> {
    store: &'a TrustStore,
    now: Time,
    untrusted: &'a [Certificate],
    pinned: &'a [Certificate],
    revocation: RevocationPolicy,
    purpose: Purpose,
    policy: PolicyRules,
    allow_legacy: bool,
}

impl<'a> Validator<'a> {
    /// Validates against the anchors and CRLs of `store` as of `now`.
    pub fn new(store: &'a TrustStore, now: Time) -> Self {
        Self {
            store,
            now,
            untrusted: &[],
            pinned: &[],
            revocation: RevocationPolicy::default(),
            purpose: Purpose::default(),
            policy: PolicyRules::default(),
            allow_legacy: false,
        }
    }

    /// Certificates from anywhere, such as the peer, that may complete a chain. None of them is
    /// ever an anchor.
    pub fn untrusted(self, untrusted: &'a [Certificate]) -> Self {
        Self { untrusted, ..self }
    }

    /// End entities that the administrator trusts even without a chain. One that has a chain is
    /// validated along it like any other.
    pub fn pinned(self, pinned: &'a [Certificate]) -> Self {
        Self { pinned, ..self }
    }

    /// Sets the revocation policy, for every certificate of the chain.
    pub fn revocation(self, revocation: RevocationPolicy) -> Self {
        Self { revocation, ..self }
    }

    /// Sets what the key must be good for.
    pub fn purpose(self, purpose: Purpose) -> Self {
        Self { purpose, ..self }
    }

    /// Sets which certificate policies are acceptable.
    pub fn policy(self, policy: PolicyRules) -> Self {
        Self { policy, ..self }
    }

    /// Whether MD5, SHA-1, DSA and RSA under 2048 bits are trusted.
    pub fn allow_legacy(self, allow_legacy: bool) -> Self {
        Self { allow_legacy, ..self }
    }

    /// Finds a valid chain from `leaf` to an anchor, or the most telling reason why there is none.
    pub fn verify(&self, leaf: &Certificate) -> Result<VerifiedChain, Rejection> {
        search::Search::new(self).verify(leaf)
    }
}

impl FromStr for RevocationPolicy {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Self, SyntaxError> {
        match text.to_ascii_lowercase().as_str() {
            "relaxed" => Ok(Self::Relaxed),
            "ifuri" => Ok(Self::IfUri),
            "strict" => Ok(Self::Strict),
            _ => Err(SyntaxError::new("revocation policy", text, "use strict, ifuri or relaxed")),
        }
    }
}
