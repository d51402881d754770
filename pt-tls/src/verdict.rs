//! What a verifier has decided.

use std::fmt;

/// The result of one assessment. Its texts are the peer's own, and may hold anything.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verdict {
    /// How the host stands.
    pub assessment: Assessment,
    /// What follows. If the server gives no recommendation, only a compliant host is allowed.
    pub access: Access,
    /// Why.
    pub reasons: Vec<String>,
    /// What to do about it: texts and URIs.
    pub remediation: Vec<String>,
}

/// RFC 5793 §4.6, in the order of its numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Assessment {
    /// It meets the policy.
    Compliant,
    /// It fails it in a small way.
    MinorNonCompliance,
    /// It fails it.
    MajorNonCompliance,
    /// The verifier has failed.
    Error,
    /// The verifier lacks what it needs to know.
    DontKnow,
}

/// RFC 5793 §4.7, from the best to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Access {
    /// Full access.
    Allowed,
    /// Only enough to be mended.
    Quarantined,
    /// None.
    Denied,
}

impl fmt::Display for Assessment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(
            ["compliant", "non-compliant minor", "non-compliant major", "error", "don't know"]
                [*self as usize],
        )
    }
}

impl fmt::Display for Access {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["allowed", "quarantined", "denied"][*self as usize])
    }
}
