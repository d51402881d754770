//! Keys and signatures.

mod dsa;
mod ecdsa;
mod eddsa;
mod export;
mod hash;
mod ml_dsa;
mod private;
mod public;
mod rsa;
mod safe_primes;
mod scheme;
pub(crate) mod transport;

use std::fmt;

pub use ecdsa::Curve;
pub(crate) use ecdsa::EC_PUBLIC_KEY;
pub use hash::Hash;
pub(crate) use hash::Message;
pub use ml_dsa::MlDsa;
pub use private::{KeySpec, PrivateKey};
pub use public::{PublicKey, SignatureError};
pub use scheme::SignatureScheme;

pub(crate) use self::rsa::RSA_ENCRYPTION;
use crate::Error;

/// Something that holds a private key and signs with it.
pub trait Signer: Send + Sync {
    /// The public half of the key.
    fn public_key(&self) -> &PublicKey;

    /// Signs `message`, which the signer hashes as `scheme` says. This may block.
    fn sign(&self, scheme: SignatureScheme, message: &[u8]) -> Result<Vec<u8>, Error>;

    /// Whether signing never blocks, and costs less than handing the work to another thread.
    fn is_quick(&self, _scheme: SignatureScheme) -> bool {
        false
    }
}

/// The algorithm of a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum KeyType {
    /// RSA.
    Rsa,
    /// ECDSA on a NIST curve.
    Ecdsa(Curve),
    /// Ed25519.
    Ed25519,
    /// Ed448.
    Ed448,
    /// ML-DSA (FIPS 204).
    MlDsa(MlDsa),
    /// DSA, for verifying only.
    Dsa,
    /// An algorithm or curve that we lack. Such a key can be shown, and verifies nothing.
    Unsupported,
}

impl fmt::Display for KeyType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Rsa => "RSA",
            Self::Ecdsa(_) => "ECDSA",
            Self::Ed25519 => "ED25519",
            Self::Ed448 => "ED448",
            Self::MlDsa(set) => return set.fmt(f),
            Self::Dsa => "DSA",
            Self::Unsupported => "unsupported",
        })
    }
}

/// Fills an array from the system's random source.
pub fn random<const N: usize>() -> Result<[u8; N], Error> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(|_| Error::Crypto("reading the system's random source"))?;
    Ok(bytes)
}
