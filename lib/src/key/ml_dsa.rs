//! ML-DSA (FIPS 204) as certificates use it: pure, with an empty context (RFC 9881).

use std::fmt;

use aws_lc_rs::signature::{self as aws, KeyPair, PqdsaKeyPair, UnparsedPublicKey};

use super::{KeyType, PublicKey};
use crate::asn1::oid::oid;
use crate::asn1::{Reader, Tlv, tag, write};
use crate::{Error, Secret};

/// A parameter set of ML-DSA.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum MlDsa {
    /// ML-DSA-44.
    P44,
    /// ML-DSA-65.
    P65,
    /// ML-DSA-87.
    P87,
}

/// The `seed` alternative of a private key (RFC 9881 §6).
const SEED: u8 = tag::primitive(0);

impl MlDsa {
    pub(super) fn from_oid(oid: &[u8]) -> Option<Self> {
        [Self::P44, Self::P65, Self::P87].into_iter().find(|set| set.oid() == oid)
    }

    /// It names both the key and the signature.
    pub(super) const fn oid(self) -> &'static [u8] {
        match self {
            Self::P44 => oid!("2.16.840.1.101.3.4.3.17"),
            Self::P65 => oid!("2.16.840.1.101.3.4.3.18"),
            Self::P87 => oid!("2.16.840.1.101.3.4.3.19"),
        }
    }

    pub(super) fn verify(self, key: &[u8], message: &[u8], signature: &[u8]) -> bool {
        let algorithm = match self {
            Self::P44 => &aws::ML_DSA_44,
            Self::P65 => &aws::ML_DSA_65,
            Self::P87 => &aws::ML_DSA_87,
        };
        UnparsedPublicKey::new(algorithm, key).verify(message, signature).is_ok()
    }

    fn signing(self) -> &'static aws::PqdsaSigningAlgorithm {
        match self {
            Self::P44 => &aws::ML_DSA_44_SIGNING,
            Self::P65 => &aws::ML_DSA_65_SIGNING,
            Self::P87 => &aws::ML_DSA_87_SIGNING,
        }
    }
}

impl fmt::Display for MlDsa {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::P44 => "ML-DSA-44",
            Self::P65 => "ML-DSA-65",
            Self::P87 => "ML-DSA-87",
        })
    }
}

pub(super) struct MlDsaKey {
    /// The content of PKCS#8's privateKey.
    pub(super) encoded: Secret,
    pair: PqdsaKeyPair,
}

impl MlDsaKey {
    pub(super) fn from_seed(set: MlDsa, seed: &[u8]) -> Result<(Self, PublicKey), Error> {
        Self::read(set, Secret::new(write::element(SEED, &[seed])).expose())
    }

    /// Reads a key as its seed, expanded, or both.
    pub(super) fn read(set: MlDsa, encoded: &[u8]) -> Result<(Self, PublicKey), Error> {
        let from_seed = |seed: Tlv<'_>| PqdsaKeyPair::from_seed(set.signing(), seed.value).ok();
        let expanded =
            |key: Tlv<'_>| PqdsaKeyPair::from_raw_private_key(set.signing(), key.value).ok();
        let both = |mut members: Reader<'_>| {
            let (pair, other) =
                (from_seed(members.next()?.ok()?)?, expanded(members.next()?.ok()?)?);
            (pair.public_key().as_ref() == other.public_key().as_ref()).then_some(pair)
        };
        let choice = Tlv::parse(encoded).map_err(Error::malformed("ML-DSA private key"))?;
        let pair = match choice.tag {
            SEED => from_seed(choice),
            tag::OCTET_STRING => expanded(choice),
            _ => both(choice.children()),
        };
        let pair = pair.ok_or(Error::InvalidKey(KeyType::MlDsa(set)))?;
        let algorithm = write::sequence(&[write::oid(set.oid())]);
        let public = PublicKey::from_parts(&algorithm, pair.public_key().as_ref())?;
        Ok((Self { encoded: Secret::new(encoded.to_vec()), pair }, public))
    }

    pub(super) fn sign(&self, message: &[u8]) -> Option<Vec<u8>> {
        let mut signature = vec![0; self.pair.algorithm().signature_len()];
        self.pair.sign(message, &mut signature).ok()?;
        Some(signature)
    }
}

#[cfg(test)]
mod tests {
    use aws_lc_rs::encoding::AsRawBytes;

    use super::*;

    #[test]
    fn the_three_forms_of_a_key_are_one_key_unless_their_halves_differ() {
        let key_of = |seed: u8| MlDsaKey::from_seed(MlDsa::P44, &[seed; 32]).unwrap();
        let (key, public) = key_of(1);
        let expanded = write::octet_string(key.pair.private_key().as_raw_bytes().unwrap().as_ref());
        let both = |seed: u8| write::sequence(&[&write::octet_string(&[seed; 32]), &expanded]);
        for form in [&expanded, &both(1)] {
            assert_eq!(MlDsaKey::read(MlDsa::P44, form).unwrap().1, public);
        }
        assert!(matches!(MlDsaKey::read(MlDsa::P44, &both(2)), Err(Error::InvalidKey(_))));
    }
}
