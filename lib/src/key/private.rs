//! Private keys in memory.

use std::fmt;

use aws_lc_rs::signature::Ed25519KeyPair;
use zeroize::Zeroizing;

use super::ecdsa::EcdsaKey;
use super::ml_dsa::MlDsaKey;
use super::public::{describe_algorithm, key_type_of};
use super::rsa::RsaKey;
use super::{
    Curve, KeyType, MlDsa, PublicKey, SignatureScheme, Signer, eddsa, random, safe_primes,
};
use crate::asn1::{Reader, Tlv, tag, write};
use crate::{Error, Secret};

/// What kind of key to generate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum KeySpec {
    /// RSA with a modulus of this many bits.
    Rsa(usize),
    /// RSA with a modulus of this many bits, made of safe primes. This takes far longer.
    RsaSafePrimes(usize),
    /// ECDSA on this curve.
    Ecdsa(Curve),
    /// Ed25519.
    Ed25519,
    /// Ed448.
    Ed448,
    /// ML-DSA with this parameter set.
    MlDsa(MlDsa),
}

/// A private key in memory.
pub struct PrivateKey {
    material: Material,
    public: PublicKey,
}

enum Material {
    Rsa(RsaKey),
    Ecdsa(EcdsaKey),
    Ed25519 { seed: Secret, pair: Ed25519KeyPair },
    Ed448(Box<ed448_goldilocks::SigningKey>),
    MlDsa(MlDsaKey),
}

impl PrivateKey {
    /// Makes a new key.
    pub fn generate(spec: KeySpec) -> Result<Self, Error> {
        match spec {
            KeySpec::Rsa(bits) => Self::from_der(RsaKey::generate(bits)?.expose()),
            KeySpec::RsaSafePrimes(bits) => {
                super::rsa::check_signing_size(bits)?;
                Self::rsa(safe_primes::generate(bits)?.expose())
            }
            KeySpec::Ecdsa(curve) => Self::from_der(EcdsaKey::generate(curve)?.expose()),
            KeySpec::Ed25519 => Self::ed25519(&*Zeroizing::new(random::<32>()?)),
            KeySpec::Ed448 => Self::ed448(&*Zeroizing::new(random::<57>()?)),
            KeySpec::MlDsa(set) => {
                MlDsaKey::from_seed(set, &*Zeroizing::new(random::<32>()?)).map(Self::ml_dsa)
            }
        }
    }

    /// Reads an unencrypted key as PKCS#8, PKCS#1 or SEC 1.
    pub fn from_der(der: &[u8]) -> Result<Self, Error> {
        let malformed = Error::malformed("private key");
        let mut members = Reader::of_sequence(der).map_err(malformed)?;
        members.expect(tag::INTEGER).map_err(malformed)?;
        let second = members.element().map_err(malformed)?;
        match second.tag {
            tag::INTEGER => Self::rsa(der),
            tag::OCTET_STRING => Self::ecdsa(der, None),
            _ => Self::pkcs8(second, members.expect(tag::OCTET_STRING).map_err(malformed)?),
        }
    }

    /// The key as strongSwan writes it: PKCS#1 for RSA, SEC 1 for ECDSA, and else PKCS#8.
    pub fn to_der(&self) -> Secret {
        match &self.material {
            Material::Rsa(key) => key.pkcs1.clone(),
            Material::Ecdsa(key) => key.to_sec1(),
            _ => self.to_pkcs8(),
        }
    }

    /// The PEM label that goes with [`Self::to_der`].
    pub fn pem_label(&self) -> &'static str {
        match self.material {
            Material::Rsa(_) => "RSA PRIVATE KEY",
            Material::Ecdsa(_) => "EC PRIVATE KEY",
            _ => "PRIVATE KEY",
        }
    }

    /// The key as unencrypted PKCS#8.
    pub fn to_pkcs8(&self) -> Secret {
        let key = match &self.material {
            Material::Ed25519 { seed, .. } => Secret::new(write::octet_string(seed.expose())),
            Material::Ed448(key) => Secret::new(write::octet_string(key.as_bytes())),
            Material::MlDsa(key) => key.encoded.clone(),
            Material::Rsa(_) | Material::Ecdsa(_) => self.to_der(),
        };
        let key = Secret::new(write::octet_string(key.expose()));
        Secret::new(write::sequence(&[&write::integer(0), self.public.algorithm(), key.expose()]))
    }

    fn pkcs8(algorithm: Tlv<'_>, key: Tlv<'_>) -> Result<Self, Error> {
        let malformed = Error::malformed("private key");
        match key_type_of(algorithm).map_err(malformed)? {
            KeyType::Rsa => {
                let mut private = Self::rsa(key.value)?;
                // The algorithm may restrict the key to PSS.
                private.public = PublicKey::from_parts(algorithm.raw, private.public.key())?;
                Ok(private)
            }
            KeyType::Ecdsa(curve) => Self::ecdsa(key.value, Some(curve)),
            KeyType::Ed25519 => Self::ed25519(key.inner().map_err(malformed)?.value),
            KeyType::Ed448 => Self::ed448(key.inner().map_err(malformed)?.value),
            KeyType::MlDsa(set) => MlDsaKey::read(set, key.value).map(Self::ml_dsa),
            KeyType::Dsa => Err(Error::Unsupported("a DSA private key".into())),
            KeyType::Unsupported => Err(Error::Unsupported(describe_algorithm(algorithm.raw))),
        }
    }

    fn rsa(pkcs1: &[u8]) -> Result<Self, Error> {
        RsaKey::from_pkcs1(pkcs1).map(|(key, public)| Self { material: Material::Rsa(key), public })
    }

    fn ecdsa(sec1: &[u8], curve: Option<Curve>) -> Result<Self, Error> {
        let (key, public) = EcdsaKey::from_sec1(sec1, curve)?;
        Ok(Self { material: Material::Ecdsa(key), public })
    }

    fn ed25519(seed: &[u8]) -> Result<Self, Error> {
        let (pair, public) = eddsa::ed25519(seed)?;
        Ok(Self { material: Material::Ed25519 { seed: Secret::new(seed.to_vec()), pair }, public })
    }

    fn ed448(seed: &[u8]) -> Result<Self, Error> {
        let (key, public) = eddsa::ed448(seed)?;
        Ok(Self { material: Material::Ed448(key.into()), public })
    }

    fn ml_dsa((key, public): (MlDsaKey, PublicKey)) -> Self {
        Self { material: Material::MlDsa(key), public }
    }
}

impl Signer for PrivateKey {
    fn is_quick(&self, scheme: SignatureScheme) -> bool {
        matches!(
            (self.public.key_type(), scheme),
            (KeyType::Ecdsa(Curve::P256), SignatureScheme::Ecdsa(super::Hash::Sha256))
                | (KeyType::Ed25519, _)
        )
    }

    fn public_key(&self) -> &PublicKey {
        &self.public
    }

    fn sign(&self, scheme: SignatureScheme, message: &[u8]) -> Result<Vec<u8>, Error> {
        let signature = match (&self.material, scheme) {
            (Material::Rsa(key), _) => key.sign(scheme, message),
            (Material::Ecdsa(key), SignatureScheme::Ecdsa(hash)) => key.sign(hash, message),
            (Material::Ed25519 { pair, .. }, SignatureScheme::Ed25519) => {
                pair.try_sign(message).ok().map(|signature| signature.as_ref().to_vec())
            }
            (Material::Ed448(key), SignatureScheme::Ed448) => {
                Some(key.sign_raw(message).to_bytes().to_vec())
            }
            (Material::MlDsa(key), SignatureScheme::MlDsa(set))
                if self.public.key_type() == KeyType::MlDsa(set) =>
            {
                key.sign(message)
            }
            _ => None,
        };
        signature.ok_or(Error::SchemeMismatch { key: self.public.key_type(), scheme })
    }
}

impl fmt::Debug for PrivateKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PrivateKey({})", self.public)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Hash, SignatureError};

    #[test]
    fn every_key_survives_both_encodings_and_signs_with_every_hash() {
        let curves = [Curve::P256, Curve::P384, Curve::P521].map(KeySpec::Ecdsa);
        let others = [KeySpec::Rsa(1024), KeySpec::Rsa(2048), KeySpec::Ed25519, KeySpec::Ed448];
        let lattices = [MlDsa::P44, MlDsa::P65, MlDsa::P87].map(KeySpec::MlDsa);
        for spec in others.into_iter().chain(curves).chain(lattices) {
            let original = PrivateKey::generate(spec).unwrap();
            let key = PrivateKey::from_der(original.to_der().expose()).unwrap();
            let key = PrivateKey::from_der(key.to_pkcs8().expose()).unwrap();
            let public = original.public_key();
            for hash in [Hash::Sha1, Hash::Sha256, Hash::Sha512, Hash::Sha3_224] {
                let scheme = public.scheme(Some(hash)).unwrap();
                let signature = key.sign(scheme, b"message").unwrap();
                assert_eq!(public.verify(scheme, b"message", &signature), Ok(()), "{spec:?}");
                let forged = public.verify(scheme, b"massage", &signature);
                assert_eq!(forged, Err(SignatureError::Mismatch));
            }
        }
    }
}
