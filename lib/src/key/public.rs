//! Public keys.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::{Curve, Hash, KeyType, MlDsa, SignatureScheme, dsa, ecdsa, eddsa, rsa, scheme};
use crate::asn1::{DerError, Reader, Tlv, tag, write};
use crate::{Error, Oid};

/// RSA keys below this size are trusted only on request.
const MIN_RSA_BITS: usize = 2048;

/// A public key, with the SubjectPublicKeyInfo that it was read from. Clones share their data.
#[derive(Clone)]
pub struct PublicKey(Arc<Parts>);

struct Parts {
    spki: Box<[u8]>,
    algorithm: Range<usize>,
    /// The key runs from here to the end.
    key_start: usize,
    key_type: KeyType,
    bits: usize,
}

/// Why a signature is not believed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SignatureError {
    /// Another key made it, or the data was changed.
    #[error("the signature does not match the key")]
    Mismatch,
    /// We lack the named algorithm.
    #[error("{0}")]
    Unsupported(String),
}

impl PublicKey {
    /// Reads a SubjectPublicKeyInfo, of any algorithm.
    pub fn from_der(spki: &[u8]) -> Result<Self, DerError> {
        let mut members = Reader::of_sequence(spki)?;
        let algorithm = members.expect(tag::SEQUENCE)?;
        let (key, _) = members.expect(tag::BIT_STRING)?.bits()?;
        members.finish()?;
        let key_type = key_type_of(algorithm)?;
        let bits = match key_type {
            KeyType::Rsa => rsa::modulus_bits(key)?,
            KeyType::Ecdsa(curve) => curve.bits(),
            KeyType::Dsa => match dsa::parameters(algorithm.raw) {
                Some([prime, ..]) => prime.len() * 8,
                None => Tlv::parse(key)?.unsigned()?.len() * 8,
            },
            _ => key.len() * 8,
        };
        let (algorithm, key_start) = (algorithm.range_in(spki), spki.len() - key.len());
        Ok(Self(Arc::new(Parts { spki: spki.into(), algorithm, key_start, key_type, bits })))
    }

    pub(crate) fn from_parts(algorithm: &[u8], key: &[u8]) -> Result<Self, Error> {
        Self::from_der(&write::sequence(&[algorithm, &write::bit_string(key)]))
            .map_err(Error::malformed("public key"))
    }

    /// Reads a bare RSAPublicKey.
    pub(crate) fn from_pkcs1(der: &[u8]) -> Result<Self, Error> {
        Self::from_parts(&rsa::algorithm(), der)
    }

    pub(crate) fn from_rsa(modulus: &[u8], exponent: &[u8]) -> Result<Self, Error> {
        Self::from_pkcs1(&rsa::encode_public(modulus, exponent))
    }

    /// `curve` is the encoded ECParameters.
    pub(crate) fn from_ecdsa(curve: &[u8], point: &[u8]) -> Result<Self, Error> {
        Self::from_parts(&write::sequence(&[&write::oid(ecdsa::EC_PUBLIC_KEY), curve]), point)
    }

    /// The length of `point` tells its curve.
    pub(crate) fn from_eddsa(point: &[u8]) -> Result<Self, Error> {
        let oid = if point.len() == 32 { scheme::ED25519 } else { scheme::ED448 };
        Self::from_parts(&write::sequence(&[write::oid(oid)]), point)
    }

    /// The SubjectPublicKeyInfo.
    pub fn der(&self) -> &[u8] {
        &self.0.spki
    }

    /// The algorithm.
    pub fn key_type(&self) -> KeyType {
        self.0.key_type
    }

    /// The size of the modulus, of the curve, or else of the encoded key.
    pub fn bits(&self) -> usize {
        self.0.bits
    }

    /// Whether the key is too weak to be trusted unless that is asked for.
    pub fn is_legacy(&self) -> bool {
        match self.key_type() {
            KeyType::Rsa => self.bits() < MIN_RSA_BITS,
            key_type => key_type == KeyType::Dsa,
        }
    }

    /// Refuses a weak key for our own use, in the words of the programs.
    #[doc(hidden)]
    pub fn check_strength(&self, allow_legacy: bool) -> Result<(), Error> {
        if self.is_legacy() && !allow_legacy {
            return Err(Error::Refused(format!(
                "the key ({self}) is weak; make a new one, or pass --allow-legacy"
            )));
        }
        Ok(())
    }

    /// The SHA-1 hash of the key alone: the usual subjectKeyIdentifier (RFC 5280 §4.2.1.2).
    pub fn key_id(&self) -> Vec<u8> {
        Hash::Sha1.digest(self.key())
    }

    /// The SHA-1 hash of the SubjectPublicKeyInfo, by which IKE names a CA (RFC 7296 §3.7).
    pub fn info_id(&self) -> Vec<u8> {
        Hash::Sha1.digest(self.der())
    }

    /// The scheme for this key with `hash`, or with the hash that equals the key in strength.
    /// Keys that sign a message whole take no hash, and ignore it.
    pub fn scheme(&self, hash: Option<Hash>) -> Result<SignatureScheme, Error> {
        match self.key_type() {
            KeyType::Rsa => {
                if let Ok(fixed) = SignatureScheme::from_der(self.algorithm())
                    && hash.is_none_or(|hash| fixed.hash() == Some(hash))
                {
                    return Ok(fixed);
                }
                // NIST SP 800-57 part 1, table 2.
                let hash = hash.unwrap_or(match self.bits() {
                    ..=3072 => Hash::Sha256,
                    3073..=7680 => Hash::Sha384,
                    _ => Hash::Sha512,
                });
                Ok(if self.is_pss_only() {
                    SignatureScheme::rsa_pss(hash)
                } else {
                    SignatureScheme::RsaPkcs1(hash)
                })
            }
            KeyType::Ecdsa(curve) => Ok(SignatureScheme::Ecdsa(hash.unwrap_or(curve.hash()))),
            KeyType::Ed25519 => Ok(SignatureScheme::Ed25519),
            KeyType::Ed448 => Ok(SignatureScheme::Ed448),
            KeyType::MlDsa(set) => Ok(SignatureScheme::MlDsa(set)),
            KeyType::Dsa => Ok(SignatureScheme::Dsa(hash.unwrap_or(Hash::Sha256))),
            KeyType::Unsupported => Err(Error::Unsupported(self.to_string())),
        }
    }

    /// Checks `signature` over `message`. Whether key and scheme are strong enough is the
    /// caller's decision.
    pub fn verify(
        &self,
        scheme: SignatureScheme,
        message: &[u8],
        signature: &[u8],
    ) -> Result<(), SignatureError> {
        self.verify_message(scheme, super::Message { bytes: message, digest: None }, signature)
    }

    pub(crate) fn verify_message(
        &self,
        scheme: SignatureScheme,
        whole: super::Message<'_>,
        signature: &[u8],
    ) -> Result<(), SignatureError> {
        let (key, message) = (self.key(), whole.bytes);
        let valid = match (self.key_type(), scheme) {
            (KeyType::Rsa, _) if !self.permits(scheme) => {
                let refusal = format!("this RSA-PSS key does not permit this use of {scheme}");
                return Err(SignatureError::Unsupported(refusal));
            }
            (KeyType::Rsa, _) => rsa::verify(key, self.bits(), scheme, whole, signature)?,
            (KeyType::Ecdsa(curve), SignatureScheme::Ecdsa(hash)) => {
                ecdsa::verify(curve, key, hash, whole, signature)
            }
            (KeyType::Ed25519, SignatureScheme::Ed25519) => {
                eddsa::verify_ed25519(key, message, signature)
            }
            (KeyType::Ed448, SignatureScheme::Ed448) => {
                eddsa::verify_ed448(key, message, signature)
            }
            (KeyType::MlDsa(own), SignatureScheme::MlDsa(set)) => {
                own == set && set.verify(key, message, signature)
            }
            (KeyType::Dsa, SignatureScheme::Dsa(hash)) => {
                dsa::verify(self.algorithm(), key, hash, message, signature)?
            }
            (KeyType::Unsupported, _) => {
                return Err(SignatureError::Unsupported(format!("{self} is not supported")));
            }
            _ => false,
        };
        if valid { Ok(()) } else { Err(SignatureError::Mismatch) }
    }

    /// RFC 5280 §6.1.4 (e): a DSA key without parameters has those of its issuer's key.
    pub(crate) fn inheriting(&self, issuer: &Self) -> Self {
        let inherits = [self, issuer].iter().all(|key| key.key_type() == KeyType::Dsa)
            && dsa::parameters(self.algorithm()).is_none();
        let whole = inherits.then(|| Self::from_parts(issuer.algorithm(), self.key()).ok());
        whole.flatten().unwrap_or_else(|| self.clone())
    }

    #[doc(hidden)]
    pub fn key(&self) -> &[u8] {
        &self.0.spki[self.0.key_start..]
    }

    pub(crate) fn algorithm(&self) -> &[u8] {
        &self.0.spki[self.0.algorithm.clone()]
    }

    /// RFC 4055 §3.3: the parameters of a PSS key fix the hash and the shortest salt.
    fn permits(&self, scheme: SignatureScheme) -> bool {
        use SignatureScheme::RsaPss;
        let is_unrestricted =
            || self.algorithm() == write::sequence(&[write::oid(scheme::RSASSA_PSS)]);
        match (scheme, SignatureScheme::from_der(self.algorithm())) {
            _ if !self.is_pss_only() => true,
            (RsaPss { hash, salt_len }, Ok(RsaPss { hash: fixed, salt_len: shortest })) => {
                hash == fixed && salt_len >= shortest
            }
            (RsaPss { .. }, _) => is_unrestricted(),
            _ => false,
        }
    }

    /// RFC 4055 §1.2: such a key must not be used with other paddings.
    fn is_pss_only(&self) -> bool {
        Reader::of_sequence(self.algorithm()).and_then(|mut members| members.oid())
            == Ok(scheme::RSASSA_PSS)
    }
}

/// Keys are equal when they have the same private half, however they are encoded.
impl PartialEq for PublicKey {
    fn eq(&self, other: &Self) -> bool {
        match (self.key_type(), other.key_type()) {
            (KeyType::Ecdsa(a), KeyType::Ecdsa(b)) => {
                a == b && ecdsa::compress(self.key()) == ecdsa::compress(other.key())
            }
            (KeyType::Rsa, KeyType::Rsa) => self.key() == other.key(),
            _ => self.der() == other.der(),
        }
    }
}

impl Eq for PublicKey {}

impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.key_type() {
            KeyType::Unsupported => f.write_str(&describe_algorithm(self.algorithm())),
            KeyType::MlDsa(set) => set.fmt(f),
            key_type => write!(f, "{key_type} {} bits", self.bits()),
        }
    }
}

impl fmt::Debug for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PublicKey({self})")
    }
}

pub(super) fn key_type_of(algorithm: Tlv<'_>) -> Result<KeyType, DerError> {
    let mut members = algorithm.sequence()?;
    Ok(match members.oid()? {
        rsa::RSA_ENCRYPTION | scheme::RSASSA_PSS => KeyType::Rsa,
        ecdsa::EC_PUBLIC_KEY => members
            .oid()
            .ok()
            .and_then(Curve::from_oid)
            .map_or(KeyType::Unsupported, KeyType::Ecdsa),
        scheme::ED25519 => KeyType::Ed25519,
        scheme::ED448 => KeyType::Ed448,
        dsa::DSA => KeyType::Dsa,
        other => MlDsa::from_oid(other).map_or(KeyType::Unsupported, KeyType::MlDsa),
    })
}

/// Names an AlgorithmIdentifier that we lack.
pub(super) fn describe_algorithm(algorithm: &[u8]) -> String {
    let mut members = Reader::of_sequence(algorithm).unwrap_or(Reader::new(&[]));
    match (members.oid().unwrap_or_default(), members.oid()) {
        (ecdsa::EC_PUBLIC_KEY, Ok(curve)) => format!("the curve {}", Oid::from_content(curve)),
        (ecdsa::EC_PUBLIC_KEY, Err(_)) => "a curve with explicit parameters".into(),
        (oid, _) => format!("the key algorithm {}", Oid::from_content(oid)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{KeySpec, PrivateKey, Signer};

    #[test]
    fn a_pss_key_is_held_to_its_parameters() {
        let key = PrivateKey::generate(KeySpec::Rsa(2048)).unwrap();
        let accepts = |algorithm: &[u8], scheme| {
            let public = PublicKey::from_parts(algorithm, key.public_key().key()).unwrap();
            public.verify(scheme, b"text", &key.sign(scheme, b"text").unwrap()).is_ok()
        };
        let [sha256, sha384] = [Hash::Sha256, Hash::Sha384].map(SignatureScheme::rsa_pss);
        let salted =
            |salt_len| SignatureScheme::RsaPss { hash: Hash::Sha256, salt_len }.to_der().unwrap();
        let open = write::sequence(&[write::oid(scheme::RSASSA_PSS)]);
        assert!(accepts(&open, sha384) && accepts(&salted(20), sha256));
        assert!(!accepts(&salted(20), sha384) && !accepts(&salted(33), sha256));
        assert!(!accepts(&open, SignatureScheme::RsaPkcs1(Hash::Sha256)));
    }
}
