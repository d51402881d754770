//! RSA: aws-lc for the usual sizes and hashes, and the `rsa` crate for the rest.

use std::ops::RangeInclusive;

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::rsa::KeySize;
use aws_lc_rs::signature::{self as aws, RsaKeyPair, UnparsedPublicKey};
use rsa::pkcs1::{DecodeRsaPrivateKey, EncodeRsaPrivateKey};
use rsa::{BoxedUint, Pkcs1v15Sign, Pss};

use super::hash::{Message, with_digest};
use super::{Hash, KeyType, PublicKey, SignatureError, SignatureScheme};
use crate::asn1::oid::oid;
use crate::asn1::{DerError, Reader, tag, write};
use crate::{Error, Secret};

pub(crate) const RSA_ENCRYPTION: &[u8] = oid!("1.2.840.113549.1.1.1");

/// The sizes of keys that we make and sign with.
const SIGNING_BITS: RangeInclusive<usize> = 1024..=8192;
/// The sizes that we verify with. The work grows with the square of the size.
const VERIFYING_BITS: RangeInclusive<usize> = 1024..=16384;

pub(super) fn algorithm() -> Vec<u8> {
    write::sequence(&[write::oid(RSA_ENCRYPTION), write::null()])
}

/// The modulus and exponent of an RSAPublicKey.
pub(super) fn components(key: &[u8]) -> Result<(&[u8], &[u8]), DerError> {
    let mut members = Reader::of_sequence(key)?;
    // Some writers omit the zero octet that keeps the modulus positive.
    let modulus = write::trim_zeros(members.expect(tag::INTEGER)?.value);
    let exponent = members.expect(tag::INTEGER)?.unsigned()?;
    members.finish()?;
    Ok((modulus, exponent))
}

pub(super) fn modulus_bits(key: &[u8]) -> Result<usize, DerError> {
    let (modulus, _) = components(key)?;
    let first = modulus.first().ok_or(DerError::Invalid("RSA modulus"))?;
    Ok(modulus.len() * 8 - first.leading_zeros() as usize)
}

fn fast_algorithms(
    scheme: SignatureScheme,
) -> Option<(&'static aws::RsaParameters, &'static dyn aws::RsaEncoding)> {
    let hash = scheme.hash()?;
    let is_pss = scheme == SignatureScheme::rsa_pss(hash);
    if !is_pss && scheme != SignatureScheme::RsaPkcs1(hash) {
        return None;
    }
    Some(match (hash, is_pss) {
        (Hash::Sha256, false) => (&aws::RSA_PKCS1_2048_8192_SHA256, &aws::RSA_PKCS1_SHA256),
        (Hash::Sha384, false) => (&aws::RSA_PKCS1_2048_8192_SHA384, &aws::RSA_PKCS1_SHA384),
        (Hash::Sha512, false) => (&aws::RSA_PKCS1_2048_8192_SHA512, &aws::RSA_PKCS1_SHA512),
        (Hash::Sha256, true) => (&aws::RSA_PSS_2048_8192_SHA256, &aws::RSA_PSS_SHA256),
        (Hash::Sha384, true) => (&aws::RSA_PSS_2048_8192_SHA384, &aws::RSA_PSS_SHA384),
        (Hash::Sha512, true) => (&aws::RSA_PSS_2048_8192_SHA512, &aws::RSA_PSS_SHA512),
        _ => return None,
    })
}

pub(super) fn verify(
    key: &[u8],
    bits: usize,
    scheme: SignatureScheme,
    message: Message<'_>,
    signature: &[u8],
) -> Result<bool, SignatureError> {
    let unusable =
        || SignatureError::Unsupported(format!("this RSA key of {bits} bits is unusable"));
    let (modulus, exponent) = components(key).map_err(|_| unusable())?;
    if let (2048..=8192, Some((parameters, _)), None) =
        (bits, fast_algorithms(scheme), message.digest)
    {
        let key = encode_public(modulus, exponent);
        return Ok(UnparsedPublicKey::new(parameters, key)
            .verify(message.bytes, signature)
            .is_ok());
    }
    let key = general_public(key).ok_or_else(unusable)?;
    Ok(match scheme {
        SignatureScheme::RsaPkcs1(hash) => {
            let padding = with_digest!(hash, D => Pkcs1v15Sign::new::<D>());
            key.verify(padding, &message.hashed(hash), signature).is_ok()
        }
        SignatureScheme::RsaPss { hash, salt_len } => with_digest!(hash, D => {
            let padding = Pss::<D>::new_with_salt(salt_len.into());
            key.verify(padding, &message.hashed(hash), signature).is_ok()
        }),
        _ => false,
    })
}

/// An RSAPublicKey for the `rsa` crate, unless it is damaged or out of bounds.
pub(super) fn general_public(key: &[u8]) -> Option<rsa::PublicKey> {
    let (modulus, exponent) = components(key).ok()?;
    if !VERIFYING_BITS.contains(&modulus_bits(key).ok()?) || !(1..=8).contains(&exponent.len()) {
        return None;
    }
    let number = BoxedUint::from_be_slice_vartime;
    rsa::PublicKey::new_with_size_limits(number(modulus), number(exponent), VERIFYING_BITS).ok()
}

pub(super) fn encode_public(modulus: &[u8], exponent: &[u8]) -> Vec<u8> {
    write::sequence(&[modulus, exponent].map(|number| write::unsigned(tag::INTEGER, number)))
}

pub(super) struct RsaKey {
    pub(super) pkcs1: Secret,
    fast: Option<RsaKeyPair>,
}

impl RsaKey {
    /// Makes a key, as PKCS#8 or PKCS#1.
    pub(super) fn generate(bits: usize) -> Result<Secret, Error> {
        let failed = Error::Crypto("generating an RSA key");
        let size = match bits {
            2048 => KeySize::Rsa2048,
            3072 => KeySize::Rsa3072,
            4096 => KeySize::Rsa4096,
            8192 => KeySize::Rsa8192,
            _ => {
                check_signing_size(bits)?;
                let key = rsa::PrivateKey::new_unchecked(&mut getrandom::SysRng, bits).ok();
                let der = key.and_then(|key| key.to_pkcs1_der().ok()).ok_or(failed)?;
                return Ok(Secret::new(der.as_bytes().to_vec()));
            }
        };
        let der = RsaKeyPair::generate(size).and_then(|key| key.as_der()).map_err(|_| failed)?;
        Ok(Secret::new(der.as_ref().to_vec()))
    }

    pub(super) fn from_pkcs1(der: &[u8]) -> Result<(Self, PublicKey), Error> {
        let public_part = || {
            let mut members = Reader::of_sequence(der)?;
            members.expect(tag::INTEGER)?;
            Ok(encode_public(members.element()?.unsigned()?, members.element()?.unsigned()?))
        };
        let public = public_part().map_err(Error::malformed("RSA private key"))?;
        let public = PublicKey::from_pkcs1(&public)?;
        check_signing_size(public.bits())?;
        let key = Self { pkcs1: Secret::new(der.to_vec()), fast: RsaKeyPair::from_der(der).ok() };
        if key.fast.is_none() {
            key.general()?;
        }
        Ok((key, public))
    }

    /// `None` if `scheme` is not for RSA, or its padding does not fit the key.
    pub(super) fn sign(&self, scheme: SignatureScheme, message: &[u8]) -> Option<Vec<u8>> {
        if let (Some(key), Some((_, encoding))) = (&self.fast, fast_algorithms(scheme)) {
            let mut signature = vec![0; key.public_modulus_len()];
            key.sign(encoding, &SystemRandom::new(), message, &mut signature).ok()?;
            return Some(signature);
        }
        let key = self.general().ok()?;
        match scheme {
            SignatureScheme::RsaPkcs1(hash) => {
                key.sign(with_digest!(hash, D => Pkcs1v15Sign::new::<D>()), &hash.digest(message))
            }
            SignatureScheme::RsaPss { hash, salt_len } => with_digest!(hash, D => {
                key.sign(Pss::<D>::new_with_salt(salt_len.into()), &hash.digest(message))
            }),
            _ => return None,
        }
        .ok()
    }

    fn general(&self) -> Result<rsa::PrivateKey, Error> {
        rsa::PrivateKey::from_pkcs1_der(self.pkcs1.expose())
            .map_err(|_| Error::InvalidKey(KeyType::Rsa))
    }
}

pub(super) fn check_signing_size(bits: usize) -> Result<(), Error> {
    if SIGNING_BITS.contains(&bits) {
        return Ok(());
    }
    let (least, most) = SIGNING_BITS.into_inner();
    Err(Error::Refused(format!("an RSA private key must have {least} to {most} bits, not {bits}")))
}
