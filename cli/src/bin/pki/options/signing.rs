//! Who signs, and how.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::ValueEnum;
use cygnet_pki::{Certificate, Hash, KeyType, PublicKey, SignatureScheme, Signer};

use crate::input;
use crate::output::note;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Padding {
    Pkcs1,
    Pss,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Signature")]
pub(crate) struct Signing {
    /// md5, sha1, sha224, sha256, sha384, sha512 or sha3_224 to sha3_512 [default: by the key]
    #[arg(short = 'g', long)]
    pub(crate) digest: Option<Hash>,
    /// The padding of an RSA signature [default: pkcs1]
    #[arg(short = 'R', long, value_name = "PADDING", ignore_case = true)]
    rsa_padding: Option<Padding>,
    /// Use and certify RSA keys under 2048 bits, and trust MD5, SHA-1 and DSA
    #[arg(long)]
    pub(crate) allow_legacy: bool,
}

impl Signing {
    /// The scheme for signing with `key`. Naming a weak digest is asking for it.
    pub(crate) fn scheme(&self, key: &PublicKey) -> Result<SignatureScheme> {
        self.check_strength(key)?;
        let scheme = key.scheme(self.digest)?;
        if let (Some(digest), None) = (self.digest, scheme.hash()) {
            note(format_args!("warning: {scheme} has its own hash, so {digest} is not used"));
        }
        Ok(match (self.rsa_padding, key.key_type(), scheme.hash()) {
            (Some(Padding::Pss), KeyType::Rsa, Some(hash)) => SignatureScheme::rsa_pss(hash),
            (Some(Padding::Pkcs1), ..) if matches!(scheme, SignatureScheme::RsaPss { .. }) => {
                bail!("the key is restricted to PSS, so --rsa-padding pkcs1 cannot be used")
            }
            (Some(Padding::Pss), other, _) => {
                note(format_args!("warning: the key is {other}, so --rsa-padding is not used"));
                scheme
            }
            _ => scheme,
        })
    }

    pub(crate) fn is_pss(&self) -> bool {
        self.rsa_padding == Some(Padding::Pss)
    }

    pub(crate) fn check_strength(&self, key: &PublicKey) -> Result<()> {
        Ok(key.check_strength(self.allow_legacy)?)
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "CA")]
pub(crate) struct Authority {
    /// The CA's certificate
    #[arg(short = 'c', long, value_name = "FILE")]
    cacert: PathBuf,
    /// The CA's private key
    #[arg(short = 'k', long, value_name = "FILE", required_unless_present = "cakeyid")]
    cakey: Option<PathBuf>,
    /// The CA's key in a token, by its hexadecimal handle or PKCS#11 URI
    #[arg(short = 'x', long, value_name = "HANDLE", conflicts_with = "cakey")]
    cakeyid: Option<String>,
}

impl Authority {
    pub(crate) fn load(&self) -> Result<(Certificate, Box<dyn Signer>)> {
        let key = signer(self.cakey.as_deref(), self.cakeyid.as_deref())?;
        Ok((certificate_of(&*key, &self.cacert)?, key))
    }
}

/// The key in the token if there is a `handle`, and else in the file.
pub(crate) fn signer(file: Option<&Path>, handle: Option<&str>) -> Result<Box<dyn Signer>> {
    match handle {
        Some(handle) => cygnet::token::signer(handle),
        None => Ok(Box::new(input::open(file)?.private_key()?)),
    }
}

/// The certificate for `key` in the file at `path`, which may hold its whole chain.
pub(crate) fn certificate_of(key: &dyn Signer, path: &Path) -> Result<Certificate> {
    let mut chain = input::open(Some(path))?.chain()?;
    match chain.iter().position(|certificate| certificate.public_key() == key.public_key()) {
        Some(at) => Ok(chain.swap_remove(at)),
        None => bail!(
            "the private key does not match the certificate {} in {}; give that certificate's own key",
            chain[0],
            path.display()
        ),
    }
}
