//! IKE's and ESP's use of the cryptographic libraries.

pub(crate) mod cipher;
pub(crate) mod key_exchange;
pub(crate) mod keys;
mod modp;
#[cfg(test)]
mod tests;

use aws_lc_rs::{digest, hmac};

use crate::Prf;

/// A source of unpredictable bytes, for SPIs, nonces and private values.
pub trait Random: Send {
    /// Overwrites all of `bytes`.
    fn fill(&mut self, bytes: &mut [u8]);
}

/// AWS-LC's generator, seeded by the operating system.
#[derive(Clone, Copy, Debug, Default)]
pub struct SystemRandom;

impl Random for SystemRandom {
    fn fill(&mut self, bytes: &mut [u8]) {
        aws_lc_rs::rand::fill(bytes).expect("no key can be made without the system's randomness");
    }
}

/// RFC 7296 fixes SHA-1 for NAT detection and for naming CAs. Neither rests on its strength.
pub(crate) fn sha1(parts: &[&[u8]]) -> [u8; 20] {
    hash(&digest::SHA1_FOR_LEGACY_USE_ONLY, parts)
}

pub(crate) fn sha256(parts: &[&[u8]]) -> [u8; 32] {
    hash(&digest::SHA256, parts)
}

fn hash<const N: usize>(algorithm: &'static digest::Algorithm, parts: &[&[u8]]) -> [u8; N] {
    let mut context = digest::Context::new(algorithm);
    parts.iter().for_each(|part| context.update(part));
    let digest = context.finish();
    std::array::from_fn(|index| digest.as_ref()[index])
}

fn hmac_key(prf: Prf, key: &[u8]) -> hmac::Key {
    let algorithm = match prf {
        Prf::HmacSha1 => hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY,
        Prf::HmacSha256 => hmac::HMAC_SHA256,
        Prf::HmacSha384 => hmac::HMAC_SHA384,
        Prf::HmacSha512 => hmac::HMAC_SHA512,
    };
    hmac::Key::new(algorithm, key)
}
