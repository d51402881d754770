//! The one validator: path building and RFC 5280 §6.

mod budget;
mod chain;
mod crl_check;
mod crl_scope;
mod findings;
mod link;
mod name_constraints;
mod path;
mod policy;
mod purpose;
mod rejection;
mod search;
mod store;

use std::str::FromStr;

pub(crate) use budget::MAX_CHAIN_LEN;
pub use chain::VerifiedChain;
pub use findings::Findings;
pub use link::{Link, Standing};
pub use policy::PolicyRules;
pub use purpose::Purpose;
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

/// Decides whether a certificate is trusted at one instant.
#[derive(Clone, Debug)]
#[must_use]
pub struct Validator<'a> {
    store: &'a TrustStore,
    now: Time,
    untrusted: &'a [Certificate],
    pinned: &'a [Certificate],
    findings: &'a Findings,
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
            findings: Findings::none(),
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

    /// The same rules, against another store.
    #[doc(hidden)]
    pub fn with_store(self, store: &'a TrustStore) -> Self {
        Self { store, ..self }
    }

    /// What the CAs' servers have said, which counts beside the CRLs of the store.
    pub fn findings(self, findings: &'a Findings) -> Self {
        Self { findings, ..self }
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

    /// The anchors and CRLs that it validates against.
    pub fn store(&self) -> &'a TrustStore {
        self.store
    }

    /// The instant as of which it validates.
    pub fn time(&self) -> Time {
        self.now
    }

    /// The certificates that it may complete a chain with.
    #[doc(hidden)]
    pub fn supplied(&self) -> &'a [Certificate] {
        self.untrusted
    }

    /// Whether it trusts weak algorithms.
    pub fn allows_legacy(&self) -> bool {
        self.allow_legacy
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
