//! Errors of reading, writing and signing. Those of validation are in `verify`.

use crate::{DerError, Escaped, KeyType, Name, SignatureScheme};

/// Why a credential could not be read or made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input is meant as `kind`, but is not a valid one.
    #[error("damaged {kind}: {cause}")]
    #[non_exhaustive]
    Malformed {
        /// What the input is meant to be, such as "certificate".
        kind: &'static str,
        /// What is wrong with it.
        cause: DerError,
    },
    /// The input is larger than any real credential.
    #[error("larger than the limit of {0} MiB")]
    TooLarge(u64),
    /// A PEM block is broken.
    #[error("the PEM block \"{}\" {problem}", Escaped(label))]
    #[non_exhaustive]
    Pem {
        /// The block's label.
        label: String,
        /// What is wrong with it.
        problem: &'static str,
    },
    /// The input holds something else than what was asked for; the text says what.
    #[error("found {0}")]
    WrongKind(String),
    /// The input is encrypted, and no password was at hand; the text says how to give one.
    #[error("it is encrypted: {0}")]
    PasswordNeeded(String),
    /// No password that was given opens the input.
    #[error("wrong password")]
    WrongPassword,
    /// The input could not be read.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// The named algorithm, size or form is not implemented.
    #[error("{0} is not supported")]
    Unsupported(String),
    /// The parts of a private key do not fit together.
    #[error("the {0} private key is inconsistent")]
    InvalidKey(KeyType),
    /// The key cannot make signatures of this kind.
    #[error("this {key} key cannot sign with {scheme}")]
    #[non_exhaustive]
    SchemeMismatch {
        /// The type of the key.
        key: KeyType,
        /// The scheme that was asked for.
        scheme: SignatureScheme,
    },
    /// The signing key is not the one in the issuer's certificate.
    #[error("the private key does not belong to the certificate \"{0}\"")]
    KeyMismatch(Name),
    /// What was to be signed would break the given rule.
    #[error("{0}")]
    Refused(String),
    /// A token could not do what was asked; the text says why.
    #[error("{0}")]
    Token(String),
    /// The cryptographic library or the system's random source failed at this operation.
    #[error("{0} failed")]
    Crypto(&'static str),
}

impl Error {
    pub(crate) fn malformed(kind: &'static str) -> impl Fn(DerError) -> Self + Copy {
        move |cause| Self::Malformed { kind, cause }
    }
}

/// Why typed text is not a valid name, identity, number or time.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("\"{}\" is not a valid {kind}: {advice}", Escaped(text))]
pub struct SyntaxError {
    kind: &'static str,
    text: String,
    advice: String,
}

impl SyntaxError {
    pub(crate) fn new(kind: &'static str, text: &str, advice: impl Into<String>) -> Self {
        Self { kind, text: text.to_owned(), advice: advice.into() }
    }
}
