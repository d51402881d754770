//! Ed25519 and Ed448 (RFC 8032, RFC 8410).

use aws_lc_rs::signature::{self as aws, Ed25519KeyPair, KeyPair, UnparsedPublicKey};
use ed448_goldilocks::{Signature, SigningKey, VerifyingKey};

use super::{KeyType, PublicKey};
use crate::Error;

pub(super) fn verify_ed25519(key: &[u8], message: &[u8], signature: &[u8]) -> bool {
    // The library would also take a whole SubjectPublicKeyInfo here.
    key.len() == aws::ED25519_PUBLIC_KEY_LEN
        && UnparsedPublicKey::new(&aws::ED25519, key).verify(message, signature).is_ok()
}

pub(super) fn verify_ed448(key: &[u8], message: &[u8], signature: &[u8]) -> bool {
    let key = key.try_into().ok().and_then(|key| VerifyingKey::from_bytes(key).ok());
    key.zip(Signature::from_slice(signature).ok())
        .is_some_and(|(key, signature)| key.verify_raw(&signature, message).is_ok())
}

pub(super) fn ed25519(seed: &[u8]) -> Result<(Ed25519KeyPair, PublicKey), Error> {
    let pair = Ed25519KeyPair::from_seed_unchecked(seed)
        .map_err(|_| Error::InvalidKey(KeyType::Ed25519))?;
    let public = PublicKey::from_eddsa(pair.public_key().as_ref())?;
    Ok((pair, public))
}

pub(super) fn ed448(seed: &[u8]) -> Result<(SigningKey, PublicKey), Error> {
    let key = SigningKey::try_from(seed).map_err(|_| Error::InvalidKey(KeyType::Ed448))?;
    let public = PublicKey::from_eddsa(key.verifying_key().as_ref())?;
    Ok((key, public))
}
