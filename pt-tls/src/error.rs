//! Why there is no verdict.

use std::io;
use std::time::Duration;

/// Why an assessment has failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The peer has broken the protocol, and was told so.
    #[error("the peer broke the protocol: {0}")]
    Violation(String),
    /// The peer has sent an error.
    #[error("the peer reports: {0}")]
    Reported(String),
    /// The peer has ended the session without a verdict.
    #[error("the peer closed the connection before the assessment was done")]
    Closed,
    /// The server wants a password, and we have none.
    #[error(
        "the server wants SASL ({0}); give a user and a password for PLAIN, or a certificate that it trusts"
    )]
    NoMechanism(String),
    /// The server has refused our password.
    #[error("the server refused the user or the password")]
    LoginRefused,
    /// The client has given a wrong user or password.
    #[error("the password for {0:?} is wrong, or there is no such user")]
    WrongPassword(String),
    /// The client has not authenticated, for this reason.
    #[error("{0}")]
    Unauthenticated(String),
    /// The server's settings were replaced in the middle of an assessment.
    #[error("the files were reloaded before it had a verdict")]
    Outdated,
    /// The server does not let itself be assessed.
    #[error("the server does not offer mutual assessment")]
    NotMutual,
    /// The peer was silent, or too slow, for this long.
    #[error("the peer sent no whole message within {} s", .0.as_secs())]
    Timeout(Duration),
    /// TLS has failed, or the server is not trusted.
    #[error("{0}")]
    Tls(String),
    /// A collector could not be loaded.
    #[error("cannot load the collector \"{name}\": {why}")]
    #[non_exhaustive]
    Collector {
        /// Its name in `tnc_config`.
        name: String,
        /// What went wrong.
        why: String,
    },
    /// The network has failed.
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// What is wrong with a line of a file.
#[derive(Debug, thiserror::Error)]
#[error("line {line}: {message}")]
#[non_exhaustive]
pub struct LineError {
    /// Counted from 1.
    pub line: usize,
    /// What is wrong, and how to mend it.
    pub message: String,
}

/// Has `read` take each line that is neither empty nor a comment.
pub(crate) fn each_line(
    text: &str,
    mut read: impl FnMut(&str) -> Result<(), String>,
) -> Result<(), LineError> {
    let mut lines = (1..)
        .zip(text.lines().map(str::trim))
        .filter(|(_, line)| !line.is_empty() && !line.starts_with('#'));
    lines.try_for_each(|(line, text)| read(text).map_err(|message| LineError { line, message }))
}
