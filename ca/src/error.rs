//! Why the CA did not do something.

use std::io;
use std::path::{Path, PathBuf};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// What was asked is not allowed or makes no sense.
    #[error("{0}")]
    Refused(String),
    #[error("the store: {0}")]
    Store(String),
    #[error("{}: {}", .0.display(), .1)]
    File(PathBuf, io::Error),
    #[error(transparent)]
    Pki(#[from] cygnet_pki::Error),
    #[error(transparent)]
    Load(#[from] cygnet_pki::LoadError),
    #[error(transparent)]
    Cms(#[from] cygnet_pki::cms::Error),
}

impl Error {
    pub(crate) fn at(path: &Path) -> impl Fn(io::Error) -> Self {
        move |error| Self::File(path.to_owned(), error)
    }
}

/// Returns an [`Error::Refused`] with a formatted message.
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::Error::Refused(format!($($message)*)))
    };
}
pub(crate) use refuse;
