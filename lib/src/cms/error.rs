//! Why a message could not be read, believed or made.

use crate::{DerError, Oid, SignatureError};

/// Why a CMS message could not be read, believed or made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input is not a well-formed message.
    #[error("damaged PKCS#7 message: {0}")]
    Malformed(DerError),
    /// The input is something else than what was asked for.
    #[error("found {found}, but expected PKCS#7 {expected}")]
    #[non_exhaustive]
    WrongType {
        /// What it is.
        found: String,
        /// What was asked for, such as "signed-data".
        expected: &'static str,
    },
    /// The message has more signers or recipients than any real one.
    #[error("the message has more than {0} {1}")]
    TooMany(usize, &'static str),
    /// The named algorithm or form is not implemented.
    #[error("{0} is not supported")]
    Unsupported(String),
    /// No signer of the message is the named certificate.
    #[error("the message is not signed by {0}")]
    NotASigner(String),
    /// The signature does not hold under the certificate's key.
    #[error(transparent)]
    Signature(#[from] SignatureError),
    /// The signature holds, but is for other content.
    #[error("the content is not the one that was signed: its digest differs")]
    DigestMismatch,
    /// The signature holds, but is for content that the message does not hold.
    #[error("the signature is detached: the message does not hold the content that was signed")]
    Detached,
    /// The signature holds, but does not vouch for the type that the content claims.
    #[error("the content's type is not the one that was signed")]
    ContentTypeMismatch,
    /// A signed attribute is missing, repeated or of the wrong type.
    #[error("the signed attribute {oid} {problem}")]
    #[non_exhaustive]
    Attribute {
        /// Which attribute.
        oid: Oid,
        /// What is wrong with it.
        problem: &'static str,
    },
    /// No RSA recipient of the message is the named certificate.
    #[error("the message is not encrypted to {0}")]
    NotARecipient(String),
    /// Decryption failed. It never says at which step, since that would help to break the key.
    #[error("decryption failed: the message is damaged, or was encrypted to another key")]
    Decryption,
    /// A certificate, CRL or key is at fault.
    #[error(transparent)]
    Credential(#[from] crate::Error),
}

// Not derived: that makes the cause a source too, and a chain of errors would show it twice.
impl From<DerError> for Error {
    fn from(cause: DerError) -> Self {
        Self::Malformed(cause)
    }
}
