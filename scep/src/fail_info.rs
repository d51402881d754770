//! Why a server refuses (RFC 8894 §3.2.1.4).

use std::fmt;

/// The reason in a reply of failure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FailInfo {
    /// An algorithm is not supported.
    BadAlg,
    /// A signature does not hold, or the content cannot be decrypted.
    BadMessageCheck,
    /// The request is not permitted.
    BadRequest,
    /// The signing time is too far off.
    BadTime,
    /// No certificate or request matches.
    BadCertId,
    /// The server gave none, or one that is not in the standard.
    Other,
}

/// In the order of their codes, each with its likely causes.
const REASONS: [(FailInfo, &str, &str); 5] = [
    (FailInfo::BadAlg, "badAlg", "it lacks the cipher, the digest or the type of key; name others"),
    (
        FailInfo::BadMessageCheck,
        "badMessageCheck",
        "it could not decrypt or verify the request; its certificates may have changed, so fetch \
         them again, or it does not accept the certificate that is being renewed",
    ),
    (
        FailInfo::BadRequest,
        "badRequest",
        "the challenge password is wrong, missing, used or expired; the name, profile or type of key \
         is not allowed; the name already has a certificate; or an operator has rejected it",
    ),
    (FailInfo::BadTime, "badTime", "the clock here or there is wrong"),
    (
        FailInfo::BadCertId,
        "badCertId",
        "it does not know the pending request or the old certificate",
    ),
];

impl FailInfo {
    pub(crate) fn from_code(code: &str) -> Self {
        let known = code.parse().ok().and_then(|code: usize| REASONS.get(code));
        known.map_or(Self::Other, |(reason, ..)| *reason)
    }

    pub(crate) fn code(self) -> String {
        (if self == Self::Other { Self::BadRequest } else { self } as usize).to_string()
    }

    pub(crate) fn causes(self) -> &'static str {
        REASONS.get(self as usize).map_or("see the server's log", |(.., causes)| causes)
    }
}

impl fmt::Display for FailInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(REASONS.get(*self as usize).map_or("no known failInfo", |(_, name, _)| name))
    }
}
