//! Why an enrolment has failed.

use cygnet_pki::{BundleError, cms};

/// Why a message cannot be sent or believed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The URL or the label cannot be used, for the reason told.
    #[error("{0}")]
    Url(&'static str),
    /// No usable reply came.
    #[error("{url}: {why}")]
    #[non_exhaustive]
    Http {
        /// The operation's URL, without any password.
        url: String,
        /// What went wrong.
        why: String,
        /// Whether it may be over soon.
        is_transient: bool,
    },
    /// The reply is not a bundle of certificates.
    #[error("the reply cannot be read: {0}")]
    Cms(cms::Error),
    /// The reply is an empty bundle.
    #[error("the reply holds no certificate")]
    NoCertificate,
    /// A key or request is at fault.
    #[error(transparent)]
    Credential(#[from] cygnet_pki::Error),
    /// The request's own key did not sign it.
    #[error("the request was altered, or not made with its key")]
    RequestSignature,
    /// The certificates from the server are not the right ones.
    #[error(transparent)]
    Bundle(#[from] BundleError),
}

// Not derived: that makes the cause a source too, and a chain of errors would show it twice.
impl From<cms::Error> for Error {
    fn from(cause: cms::Error) -> Self {
        Self::Cms(cause)
    }
}
