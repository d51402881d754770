//! `pki --gen`

use anyhow::{Context, Result};
use clap::ValueEnum;
use cygnet_pki::{Curve, KeySpec, PrivateKey, Signer};

use crate::output::{Output, note};

#[derive(Clone, Copy, ValueEnum)]
enum Algorithm {
    Rsa,
    Ecdsa,
    Ed25519,
}

/// Generate a private key
#[derive(clap::Args)]
#[command(after_help = "Examples:
  pki --gen --type ed25519 --outform pem --out ca.key
  pki --gen --size 3072 --out carol.key")]
pub(crate) struct Args {
    /// The algorithm
    #[arg(
        short = 't',
        long = "type",
        value_name = "TYPE",
        default_value = "rsa",
        ignore_case = true
    )]
    algorithm: Algorithm,
    /// The size: 1024 to 8192 for RSA [default: 2048]; 256, 384 or 521 for ECDSA [default: 384]
    #[arg(short = 's', long, value_name = "BITS")]
    size: Option<usize>,
    #[command(flatten)]
    output: Output,
}

impl Args {
    pub(super) fn run(self) -> Result<()> {
        let key = PrivateKey::generate(match self.algorithm {
            Algorithm::Rsa => KeySpec::Rsa(self.size.unwrap_or(2048)),
            Algorithm::Ecdsa => KeySpec::Ecdsa(
                Curve::from_bits(self.size.unwrap_or(384))
                    .context("an ECDSA key has 256, 384 or 521 bits")?,
            ),
            Algorithm::Ed25519 => KeySpec::Ed25519,
        })?;
        if key.public_key().is_legacy() {
            note("warning: this key is weak, and is used only with --allow-legacy");
        }
        self.output.write_key(&key)
    }
}
