//! Why a request got no reply. Each displays as the cause alone; the caller names the URI.

use std::time::Duration;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("{0}")]
    Uri(String),
    #[error("{0}")]
    Connection(String),
    #[error("the server's TLS certificate is not trusted: {0}")]
    Untrusted(String),
    #[error("the server did not answer within {} s", .0.as_secs())]
    Silent(Duration),
    #[error("the server sends too slowly")]
    Slow,
    #[error("the reply is larger than the limit of {}", size(*.0))]
    TooLarge(u64),
    #[error("the server redirects more than {0} times")]
    Redirects(usize),
    #[error("{0}")]
    Protocol(String),
    #[error("the server says {1}")]
    Status(u16, String),
    #[error("the server sent an HTML page{0}; check the URL, and any proxy on the way")]
    WebPage(String),
    #[error("the reply's media type is \"{sent}\", but should be {expected}; check the URL")]
    MediaType { sent: String, expected: String },
}

impl Error {
    /// Whether the same request may succeed a little later.
    pub fn is_transient(&self) -> bool {
        matches!(
            self,
            Self::Connection(_) | Self::Silent(_) | Self::Slow | Self::Status(429 | 502..=504, _)
        )
    }

    /// The innermost cause is the one that tells.
    pub(crate) fn of_transport(error: &(dyn std::error::Error + 'static)) -> Self {
        let wrapped = error.downcast_ref::<std::io::Error>().and_then(std::io::Error::get_ref);
        if let Some(rustls::Error::InvalidCertificate(why)) = error.downcast_ref() {
            return Self::Untrusted(match why {
                rustls::CertificateError::Other(ours) => ours.to_string(),
                other => other.to_string(),
            });
        }
        match wrapped.map(|inner| inner as _).or(error.source()) {
            Some(cause) => Self::of_transport(cause),
            None => Self::Connection(error.to_string()),
        }
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::of_transport(&error)
    }
}

fn size(bytes: u64) -> String {
    match bytes {
        0x10_0000.. => format!("{} MB", bytes >> 20),
        _ => format!("{} kB", bytes >> 10),
    }
}
