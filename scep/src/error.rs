//! Why an enrolment has failed.

use cygnet_pki::{BundleError, Escaped, Rejection, SignatureScheme, cms};

use crate::FailInfo;

/// Why a message cannot be made, sent or believed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The URL is not one of a SCEP server.
    #[error("the URL cannot be used: {0}")]
    Url(String),
    /// No usable reply came.
    #[error("{url}: {why}")]
    #[non_exhaustive]
    Http {
        /// The server, without any password.
        url: String,
        /// What went wrong.
        why: String,
        /// Whether it may be over soon.
        is_transient: bool,
    },
    /// The certificates at hand do not say whom to encrypt to, for the reason told.
    #[error("{0}")]
    NoRecipient(String),
    /// The certificate of the CA or RA is not valid.
    #[error("the server's certificate cannot be used: {0}")]
    Authority(Rejection),
    /// The CMS is damaged, or its signature does not hold.
    #[error(transparent)]
    Cms(#[from] cms::Error),
    /// A key, certificate or request is at fault.
    #[error(transparent)]
    Credential(#[from] cygnet_pki::Error),
    /// The message lacks the named part.
    #[error("the message has no {0}")]
    Missing(&'static str),
    /// The named attribute has a value that does not belong here.
    #[error("the message has the unexpected {0} \"{value}\"", value = Escaped(.1))]
    Unexpected(&'static str, String),
    /// Someone else than the CA or its RA, as described, has signed the reply.
    #[error(
        "the reply is signed by {0}, which is neither the CA nor an RA that was given; if the \
         server has new certificates, fetch them again"
    )]
    Signer(String),
    /// The reply's signature is too weak.
    #[error("the reply is signed by {0}, which is weak; pass --allow-legacy to accept it")]
    WeakSignature(SignatureScheme),
    /// The reply is for another transaction.
    #[error("the reply has another transaction ID than the request")]
    TransactionId,
    /// The reply is for another message.
    #[error("the reply has another nonce than the request, so it is a replay")]
    Nonce,
    /// The server has refused, with this reason and text.
    #[error(
        "the server refused the request with {0}{text}. Likely causes: {causes}",
        text = .1.as_ref().map(|text| format!(" (\"{}\")", Escaped(text))).unwrap_or_default(),
        causes = .0.causes()
    )]
    Refused(FailInfo, Option<String>),
    /// The certificates from the server are not the right ones.
    #[error(transparent)]
    Bundle(#[from] BundleError),
}
