//! ECDSA: aws-lc for the usual pairs of curve and hash, and RustCrypto for the others.

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{self as aws, EcdsaKeyPair, KeyPair, UnparsedPublicKey};
use p256::ecdsa::signature::hazmat::{PrehashSigner, PrehashVerifier};

use super::hash::Message;
use super::{Hash, KeyType, PublicKey};
use crate::asn1::oid::oid;
use crate::asn1::{DerError, Reader, Tlv, tag, write};
use crate::{Error, Secret};

pub(crate) const EC_PUBLIC_KEY: &[u8] = oid!("1.2.840.10045.2.1");

/// A NIST curve.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Curve {
    /// P-256, also called secp256r1 and prime256v1.
    P256,
    /// P-384, also called secp384r1.
    P384,
    /// P-521, also called secp521r1.
    P521,
}

/// Evaluates `$body` with `$module` as the RustCrypto ECDSA module of `$curve`.
macro_rules! with_curve {
    ($curve:expr, $module:ident => $body:expr) => {
        with_curve!(@arms $curve, $module, $body, P256 p256, P384 p384, P521 p521)
    };
    (@arms $curve:expr, $module:ident, $body:expr, $($name:ident $library:ident),*) => {
        match $curve {
            $(Curve::$name => {
                use $library::ecdsa as $module;
                $body
            })*
        }
    };
}

impl Curve {
    const ALL: [Self; 3] = [Self::P256, Self::P384, Self::P521];

    /// The curve of this size.
    pub fn from_bits(bits: usize) -> Option<Self> {
        Self::ALL.into_iter().find(|curve| curve.bits() == bits)
    }

    /// The size of the field in bits.
    pub fn bits(self) -> usize {
        match self {
            Self::P256 => 256,
            Self::P384 => 384,
            Self::P521 => 521,
        }
    }

    pub(super) fn hash(self) -> Hash {
        match self {
            Self::P256 => Hash::Sha256,
            Self::P384 => Hash::Sha384,
            Self::P521 => Hash::Sha512,
        }
    }

    pub(super) fn from_oid(oid: &[u8]) -> Option<Self> {
        Self::ALL.into_iter().find(|curve| curve.oid() == oid)
    }

    fn oid(self) -> &'static [u8] {
        match self {
            Self::P256 => oid!("1.2.840.10045.3.1.7"),
            Self::P384 => oid!("1.3.132.0.34"),
            Self::P521 => oid!("1.3.132.0.35"),
        }
    }

    fn algorithm(self) -> Vec<u8> {
        write::sequence(&[write::oid(EC_PUBLIC_KEY), write::oid(self.oid())])
    }

    fn fast_signing(self) -> &'static aws::EcdsaSigningAlgorithm {
        match self {
            Self::P256 => &aws::ECDSA_P256_SHA256_ASN1_SIGNING,
            Self::P384 => &aws::ECDSA_P384_SHA384_ASN1_SIGNING,
            Self::P521 => &aws::ECDSA_P521_SHA512_ASN1_SIGNING,
        }
    }

    /// RustCrypto refuses a digest far shorter than the field; leading zeros keep its value.
    fn prehash(self, hash: Hash, message: &[u8]) -> Vec<u8> {
        self.padded(hash.digest(message))
    }

    fn padded(self, digest: Vec<u8>) -> Vec<u8> {
        pad_to(self.bits() / 8, &digest)
    }
}

fn pad_to(length: usize, number: &[u8]) -> Vec<u8> {
    [&vec![0; length.saturating_sub(number.len())], number].concat()
}

/// The compressed form of a point (SEC 1 §2.3.3).
pub(super) fn compress(point: &[u8]) -> Vec<u8> {
    match point {
        [4, xy @ .., last] => [&[2 | last & 1], &xy[..xy.len().div_ceil(2)]].concat(),
        _ => point.to_vec(),
    }
}

pub(super) fn verify(
    curve: Curve,
    point: &[u8],
    hash: Hash,
    message: Message<'_>,
    signature: &[u8],
) -> bool {
    let general = || {
        with_curve!(curve, ecdsa => {
            let key = ecdsa::VerifyingKey::from_sec1_bytes(point).ok();
            key.zip(ecdsa::Signature::from_der(signature).ok()).is_some_and(|(key, signature)| {
                key.verify_prehash(&curve.padded(message.hashed(hash)), &signature).is_ok()
            })
        })
    };
    let fast = match (curve, hash) {
        _ if message.digest.is_some() => return general(),
        (Curve::P256, Hash::Sha256) => &aws::ECDSA_P256_SHA256_ASN1,
        (Curve::P256, Hash::Sha384) => &aws::ECDSA_P256_SHA384_ASN1,
        (Curve::P256, Hash::Sha512) => &aws::ECDSA_P256_SHA512_ASN1,
        (Curve::P384, Hash::Sha256) => &aws::ECDSA_P384_SHA256_ASN1,
        (Curve::P384, Hash::Sha384) => &aws::ECDSA_P384_SHA384_ASN1,
        (Curve::P384, Hash::Sha512) => &aws::ECDSA_P384_SHA512_ASN1,
        (Curve::P521, Hash::Sha256) => &aws::ECDSA_P521_SHA256_ASN1,
        (Curve::P521, Hash::Sha384) => &aws::ECDSA_P521_SHA384_ASN1,
        (Curve::P521, Hash::Sha512) => &aws::ECDSA_P521_SHA512_ASN1,
        _ => return general(),
    };
    UnparsedPublicKey::new(fast, point).verify(message.bytes, signature).is_ok()
}

pub(super) struct EcdsaKey {
    curve: Curve,
    scalar: Secret,
    fast: EcdsaKeyPair,
}

impl EcdsaKey {
    /// Makes a key, as PKCS#8.
    pub(super) fn generate(curve: Curve) -> Result<Secret, Error> {
        let der = EcdsaKeyPair::generate(curve.fast_signing()).and_then(|key| key.to_pkcs8v1());
        let der = der.map_err(|_| Error::Crypto("generating an ECDSA key"))?;
        Ok(Secret::new(der.as_ref().to_vec()))
    }

    /// Reads an ECPrivateKey (RFC 5915), whose curve may be named outside it.
    pub(super) fn from_sec1(der: &[u8], outer: Option<Curve>) -> Result<(Self, PublicKey), Error> {
        let (scalar, parameters) = sec1_fields(der).map_err(Error::malformed("EC private key"))?;
        let curve = outer.or_else(|| Curve::from_oid(parameters?.value)).ok_or_else(|| {
            let parameters = parameters.map_or(&[][..], |parameters| parameters.raw);
            let algorithm = write::sequence(&[&write::oid(EC_PUBLIC_KEY), parameters]);
            Error::Unsupported(super::public::describe_algorithm(&algorithm))
        })?;
        let scalar = Secret::new(pad_to(curve.bits().div_ceil(8), write::trim_zeros(scalar)));
        // Leaving the point out makes the library derive it, so it always fits the scalar.
        let fast = EcdsaKeyPair::from_private_key_der(
            curve.fast_signing(),
            encode_sec1(curve, &scalar, &[]).expose(),
        )
        .map_err(|_| Error::InvalidKey(KeyType::Ecdsa(curve)))?;
        let public = PublicKey::from_parts(&curve.algorithm(), fast.public_key().as_ref())?;
        Ok((Self { curve, scalar, fast }, public))
    }

    pub(super) fn to_sec1(&self) -> Secret {
        let point = write::explicit(1, write::bit_string(self.fast.public_key().as_ref()));
        encode_sec1(self.curve, &self.scalar, &point)
    }

    pub(super) fn sign(&self, hash: Hash, message: &[u8]) -> Option<Vec<u8>> {
        if hash == self.curve.hash() {
            return Some(self.fast.sign(&SystemRandom::new(), message).ok()?.as_ref().to_vec());
        }
        with_curve!(self.curve, ecdsa => {
            let key = ecdsa::SigningKey::from_slice(self.scalar.expose()).ok()?;
            let signature: ecdsa::Signature =
                key.sign_prehash(&self.curve.prehash(hash, message)).ok()?;
            Some(signature.to_der().as_bytes().to_vec())
        })
    }
}

fn sec1_fields(der: &[u8]) -> Result<(&[u8], Option<Tlv<'_>>), DerError> {
    let mut members = Reader::of_sequence(der)?;
    members.expect(tag::INTEGER)?;
    Ok((members.expect(tag::OCTET_STRING)?.value, members.explicit(0)?))
}

fn encode_sec1(curve: Curve, scalar: &Secret, point_field: &[u8]) -> Secret {
    let scalar = Secret::new(write::octet_string(scalar.expose()));
    let parameters = write::explicit(0, write::oid(curve.oid()));
    Secret::new(write::sequence(&[&write::integer(1), scalar.expose(), &parameters, point_field]))
}
