//! The values of `--type`.

use clap::ValueEnum;
use cygnet_pki::{KeyType, Kind};

/// What `--type` can say.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum InputType {
    Priv,
    Rsa,
    Ecdsa,
    Ed25519,
    Pub,
    Pkcs10,
    X509,
    Crl,
}

impl InputType {
    pub(super) fn kind(self) -> Kind {
        match self {
            Self::Priv | Self::Rsa | Self::Ecdsa | Self::Ed25519 => Kind::PrivateKey,
            Self::Pub => Kind::PublicKey,
            Self::Pkcs10 => Kind::Request,
            Self::X509 => Kind::Certificate,
            Self::Crl => Kind::Crl,
        }
    }

    pub(super) fn admits(self, key: KeyType) -> bool {
        match self {
            Self::Rsa => key == KeyType::Rsa,
            Self::Ecdsa => matches!(key, KeyType::Ecdsa(_)),
            Self::Ed25519 => key == KeyType::Ed25519,
            _ => true,
        }
    }
}
