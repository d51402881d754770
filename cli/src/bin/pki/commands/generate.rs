//! `pki --gen`

use anyhow::{Result, bail};
use cygnet_pki::{KeySpec, PrivateKey, Signer};

use crate::options::key::Algorithm;
use crate::output::{Output, note};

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
    /// Make an RSA key of safe primes, which can take minutes
    #[arg(short = 'p', long)]
    safe_primes: bool,
    #[arg(short = 'n', long, hide = true)]
    shares: Option<String>,
    #[arg(short = 'l', long, hide = true)]
    threshold: Option<String>,
    /// Encrypt the key under a password; --password-file implies this
    #[arg(long, help_heading = "Output")]
    encrypt: bool,
    #[command(flatten)]
    output: Output,
}

impl Args {
    pub(super) fn run(self) -> Result<()> {
        let key = PrivateKey::generate(self.spec()?)?;
        if key.public_key().is_legacy() {
            note("warning: this key is weak, and is used only with --allow-legacy");
        }
        self.output.write_key(&key, self.encrypt || cygnet::password::has_file())
    }

    fn spec(&self) -> Result<KeySpec> {
        if self.shares.is_some() || self.threshold.is_some() {
            bail!(
                "RSA key shares (--shares, --threshold) are not supported; keep the key in a token"
            );
        }
        if self.safe_primes && !matches!(self.algorithm, Algorithm::Rsa) {
            bail!("--safe-primes is for RSA keys only");
        }
        Ok(match self.algorithm.spec(self.size)? {
            KeySpec::Rsa(bits) if self.safe_primes => KeySpec::RsaSafePrimes(bits),
            spec => spec,
        })
    }
}
