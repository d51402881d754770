//! The values of `--type`.

use clap::ValueEnum;
use cygnet_pki::{KeyType, Kind, MlDsa};

/// What `--type` can say.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum InputType {
    Priv,
    Rsa,
    Ecdsa,
    Ed25519,
    Ed448,
    #[value(alias = "ml-dsa-44")]
    Mldsa44,
    #[value(alias = "ml-dsa-65")]
    Mldsa65,
    #[value(alias = "ml-dsa-87")]
    Mldsa87,
    Pub,
    Pkcs10,
    X509,
    Crl,
    Ac,
}

impl InputType {
    pub(super) fn kind(self) -> Kind {
        match self {
            Self::Pub => Kind::PublicKey,
            Self::Pkcs10 => Kind::Request,
            Self::X509 => Kind::Certificate,
            Self::Crl => Kind::Crl,
            Self::Ac => Kind::AttributeCertificate,
            _ => Kind::PrivateKey,
        }
    }

    pub(super) fn admits(self, key: KeyType) -> bool {
        match self {
            Self::Rsa => key == KeyType::Rsa,
            Self::Ecdsa => matches!(key, KeyType::Ecdsa(_)),
            Self::Ed25519 => key == KeyType::Ed25519,
            Self::Ed448 => key == KeyType::Ed448,
            Self::Mldsa44 => key == KeyType::MlDsa(MlDsa::P44),
            Self::Mldsa65 => key == KeyType::MlDsa(MlDsa::P65),
            Self::Mldsa87 => key == KeyType::MlDsa(MlDsa::P87),
            _ => true,
        }
    }
}
