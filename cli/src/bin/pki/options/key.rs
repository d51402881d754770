//! The type and size of a new key.

use anyhow::{Context, Result};
use clap::ValueEnum;
use cygnet_pki::{Curve, KeySpec, MlDsa};

use crate::output::note;

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum Algorithm {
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
}

/// For commands whose default key depends on its use.
#[derive(clap::Args)]
pub(crate) struct KeyChoice {
    /// The algorithm of a new key
    #[arg(long = "type", value_name = "TYPE", ignore_case = true)]
    algorithm: Option<Algorithm>,
    /// Its size
    #[arg(long, value_name = "BITS")]
    size: Option<usize>,
}

impl Algorithm {
    pub(crate) fn spec(self, size: Option<usize>) -> Result<KeySpec> {
        if size.is_some() && !matches!(self, Self::Rsa | Self::Ecdsa) {
            note("warning: this type of key has one size, so --size is not used");
        }
        Ok(match self {
            Self::Rsa => KeySpec::Rsa(size.unwrap_or(2048)),
            Self::Ecdsa => KeySpec::Ecdsa(
                Curve::from_bits(size.unwrap_or(384))
                    .context("an ECDSA key has 256, 384 or 521 bits")?,
            ),
            Self::Ed25519 => KeySpec::Ed25519,
            Self::Ed448 => KeySpec::Ed448,
            Self::Mldsa44 => KeySpec::MlDsa(MlDsa::P44),
            Self::Mldsa65 => KeySpec::MlDsa(MlDsa::P65),
            Self::Mldsa87 => KeySpec::MlDsa(MlDsa::P87),
        })
    }
}

impl KeyChoice {
    /// ECDSA has 256 bits, and RSA `rsa_bits`, unless a size is given.
    pub(crate) fn spec(&self, usual: Algorithm, rsa_bits: usize) -> Result<KeySpec> {
        let algorithm = self.algorithm.unwrap_or(usual);
        algorithm.spec(match algorithm {
            Algorithm::Rsa => self.size.or(Some(rsa_bits)),
            Algorithm::Ecdsa => self.size.or(Some(256)),
            _ => self.size,
        })
    }

    pub(crate) fn is_given(&self) -> bool {
        self.algorithm.is_some() || self.size.is_some()
    }
}
