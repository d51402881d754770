//! Why a message is of no use.

use cygnet_pki::asn1::{tag, write};
use cygnet_pki::{DerError, Oid, Rejection, Time};

/// Why a message cannot be read or believed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// It is not the structure that was expected.
    #[error("it is not a valid OCSP message: {0}")]
    Malformed(DerError),
    /// The responder sent this in place of an answer.
    #[error("the responder says {0}")]
    Status(ErrorStatus),
    /// The answer is only about other certificates.
    #[error("the answer is about another certificate")]
    OtherCertificate,
    /// The answer was made for another request.
    #[error("the answer has the nonce of another request, so it is a replay")]
    WrongNonce,
    /// We have no certificate for whoever signed it.
    #[error("the answer is signed by neither the CA, nor a delegate of it, nor a trusted signer")]
    UnknownSigner,
    /// The signer has no right to answer for the CA.
    #[error("the answer's signer may not speak for the CA: {0}")]
    SignerRejected(Rejection),
    /// The signer's key did not sign it.
    #[error("the message has a bad signature")]
    BadSignature,
    /// The signature's algorithm, as described, is unsupported or weak.
    #[error("the message's signature is not trusted: {0}")]
    Algorithm(String),
    /// It has this critical extension, which we do not know.
    #[error("the message has the unknown critical extension {0}")]
    UnknownCriticalExtension(Oid),
    /// The answer is dated at this later time.
    #[error("the answer is not valid before {0}; check the clocks")]
    NotYetValid(Time),
    /// The answer lapsed at this time.
    #[error("the answer is stale since {0}")]
    Stale(Time),
}

// Not derived: that makes the cause a source too, and a chain of errors would show it twice.
impl From<DerError> for Error {
    fn from(cause: DerError) -> Self {
        Self::Malformed(cause)
    }
}

/// The unsigned replies of RFC 6960 §2.3.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ErrorStatus {
    /// The request cannot be read.
    #[error("malformedRequest")]
    MalformedRequest = 1,
    /// The responder is broken.
    #[error("internalError")]
    InternalError = 2,
    /// The responder has no answer for now.
    #[error("tryLater")]
    TryLater = 3,
    /// The request must be signed.
    #[error("sigRequired")]
    SignatureRequired = 5,
    /// The responder does not answer to this client, or for this CA.
    #[error("unauthorized")]
    Unauthorized = 6,
}

impl ErrorStatus {
    /// The whole response that says this.
    pub fn to_der(self) -> Vec<u8> {
        write::sequence(&[write::unsigned(tag::ENUMERATED, &[self as u8])])
    }

    pub(crate) fn from_code(code: u32) -> Result<Self, DerError> {
        use ErrorStatus::*;
        [MalformedRequest, InternalError, TryLater, SignatureRequired, Unauthorized]
            .into_iter()
            .find(|status| *status as u32 == code)
            .ok_or(DerError::Invalid("response status"))
    }
}
