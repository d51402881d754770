//! Signature schemes and their AlgorithmIdentifiers.

use std::fmt;

use self::SignatureScheme::{Dsa, Ecdsa, Ed448, Ed25519, RsaPkcs1, RsaPss};
use super::{Hash, MlDsa};
use crate::asn1::oid::oid;
use crate::asn1::{DerError, Reader, Tlv, tag, write};
use crate::{Error, Oid};

pub(super) const RSASSA_PSS: &[u8] = oid!("1.2.840.113549.1.1.10");
pub(super) const ED25519: &[u8] = oid!("1.3.101.112");
pub(super) const ED448: &[u8] = oid!("1.3.101.113");
pub(super) const MGF1: &[u8] = oid!("1.2.840.113549.1.1.8");

/// RFC 4055 §3.1.
const DEFAULT_PSS_SALT_LEN: u16 = 20;

/// A way to sign: the algorithm with all its parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SignatureScheme {
    /// RSASSA-PKCS1-v1_5.
    RsaPkcs1(Hash),
    /// RSASSA-PSS with MGF1 over the same hash.
    RsaPss {
        /// The hash of the message and of the mask.
        hash: Hash,
        /// The length of the salt in bytes.
        salt_len: u16,
    },
    /// ECDSA, with the signature as a DER sequence of two integers.
    Ecdsa(Hash),
    /// Pure Ed25519.
    Ed25519,
    /// Pure Ed448, with an empty context.
    Ed448,
    /// Pure ML-DSA, with an empty context.
    MlDsa(MlDsa),
    /// DSA, with the signature as a DER sequence of two integers.
    Dsa(Hash),
}

/// The schemes that an OID alone names. Of two for one scheme, the first is written.
const SCHEMES: &[(SignatureScheme, &[u8])] = &[
    (RsaPkcs1(Hash::Md5), oid!("1.2.840.113549.1.1.4")),
    (RsaPkcs1(Hash::Sha1), oid!("1.2.840.113549.1.1.5")),
    (RsaPkcs1(Hash::Sha1), oid!("1.3.14.3.2.29")),
    (RsaPkcs1(Hash::Sha224), oid!("1.2.840.113549.1.1.14")),
    (RsaPkcs1(Hash::Sha256), oid!("1.2.840.113549.1.1.11")),
    (RsaPkcs1(Hash::Sha384), oid!("1.2.840.113549.1.1.12")),
    (RsaPkcs1(Hash::Sha512), oid!("1.2.840.113549.1.1.13")),
    (RsaPkcs1(Hash::Sha3_224), oid!("2.16.840.1.101.3.4.3.13")),
    (RsaPkcs1(Hash::Sha3_256), oid!("2.16.840.1.101.3.4.3.14")),
    (RsaPkcs1(Hash::Sha3_384), oid!("2.16.840.1.101.3.4.3.15")),
    (RsaPkcs1(Hash::Sha3_512), oid!("2.16.840.1.101.3.4.3.16")),
    (Ecdsa(Hash::Sha1), oid!("1.2.840.10045.4.1")),
    (Ecdsa(Hash::Sha224), oid!("1.2.840.10045.4.3.1")),
    (Ecdsa(Hash::Sha256), oid!("1.2.840.10045.4.3.2")),
    (Ecdsa(Hash::Sha384), oid!("1.2.840.10045.4.3.3")),
    (Ecdsa(Hash::Sha512), oid!("1.2.840.10045.4.3.4")),
    (Ecdsa(Hash::Sha3_224), oid!("2.16.840.1.101.3.4.3.9")),
    (Ecdsa(Hash::Sha3_256), oid!("2.16.840.1.101.3.4.3.10")),
    (Ecdsa(Hash::Sha3_384), oid!("2.16.840.1.101.3.4.3.11")),
    (Ecdsa(Hash::Sha3_512), oid!("2.16.840.1.101.3.4.3.12")),
    (Ed25519, ED25519),
    (Ed448, ED448),
    (SignatureScheme::MlDsa(MlDsa::P44), MlDsa::P44.oid()),
    (SignatureScheme::MlDsa(MlDsa::P65), MlDsa::P65.oid()),
    (SignatureScheme::MlDsa(MlDsa::P87), MlDsa::P87.oid()),
    (Dsa(Hash::Sha1), oid!("1.2.840.10040.4.3")),
    (Dsa(Hash::Sha224), oid!("2.16.840.1.101.3.4.3.1")),
    (Dsa(Hash::Sha256), oid!("2.16.840.1.101.3.4.3.2")),
];

impl SignatureScheme {
    /// RSASSA-PSS with a salt as long as the digest.
    pub fn rsa_pss(hash: Hash) -> Self {
        RsaPss { hash, salt_len: hash.output_len() as u16 }
    }

    /// Reads an AlgorithmIdentifier.
    pub fn from_der(identifier: &[u8]) -> Result<Self, Error> {
        let malformed = Error::malformed("signature algorithm");
        let mut members = Reader::of_sequence(identifier).map_err(malformed)?;
        let oid = members.oid().map_err(malformed)?;
        if oid == RSASSA_PSS {
            return members.element().and_then(read_pss_parameters).map_err(malformed)?.ok_or_else(
                || Error::Unsupported("RSASSA-PSS with these hash or mask parameters".into()),
            );
        }
        let (scheme, _) = SCHEMES.iter().find(|(_, known)| *known == oid).ok_or_else(|| {
            Error::Unsupported(format!("the signature algorithm {}", Oid::from_content(oid)))
        })?;
        members.optional(tag::NULL).and_then(|_| members.finish()).map_err(malformed)?;
        Ok(*scheme)
    }

    /// The AlgorithmIdentifier. ECDSA with MD5 has none.
    pub fn to_der(self) -> Result<Vec<u8>, Error> {
        if let RsaPss { hash, salt_len } = self {
            return Ok(write::sequence(&[write::oid(RSASSA_PSS), pss_parameters(hash, salt_len)]));
        }
        let (_, oid) = SCHEMES
            .iter()
            .find(|(scheme, _)| *scheme == self)
            .ok_or_else(|| Error::Unsupported(self.to_string()))?;
        let parameters = if matches!(self, RsaPkcs1(_)) { write::null() } else { Vec::new() };
        Ok(write::sequence(&[write::oid(oid), parameters]))
    }

    /// The hash that the message goes through first; `None` if the scheme signs it whole.
    pub fn hash(self) -> Option<Hash> {
        match self {
            RsaPkcs1(hash) | RsaPss { hash, .. } | Ecdsa(hash) | Dsa(hash) => Some(hash),
            Ed25519 | Ed448 | Self::MlDsa(_) => None,
        }
    }

    /// Whether the scheme is too weak to be trusted unless that is asked for.
    pub fn is_legacy(self) -> bool {
        matches!(self, Dsa(_)) || self.hash().is_some_and(Hash::is_legacy)
    }
}

impl fmt::Display for SignatureScheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            RsaPkcs1(hash) => write!(f, "RSA with {hash}"),
            RsaPss { hash, .. } => write!(f, "RSA-PSS with {hash}"),
            Ecdsa(hash) => write!(f, "ECDSA with {hash}"),
            Ed25519 => f.write_str("Ed25519"),
            Ed448 => f.write_str("Ed448"),
            Self::MlDsa(set) => set.fmt(f),
            Dsa(hash) => write!(f, "DSA with {hash}"),
        }
    }
}

/// RFC 4055 §3.1. `None` is a combination that we lack.
fn read_pss_parameters(parameters: Tlv<'_>) -> Result<Option<SignatureScheme>, DerError> {
    let mut members = parameters.sequence()?;
    let hash = members.explicit(0)?.map_or(Ok(Some(Hash::Sha1)), Hash::read)?;
    let mask_hash = match members.explicit(1)? {
        Some(mask) => {
            let mut mask = mask.sequence()?;
            if mask.oid()? == MGF1 { Hash::read(mask.element()?)? } else { None }
        }
        None => Some(Hash::Sha1),
    };
    let salt_len = members.explicit(2)?.map_or(Ok(DEFAULT_PSS_SALT_LEN.into()), Tlv::u32)?;
    let trailer = members.explicit(3)?.map_or(Ok(1), Tlv::u32)?;
    members.finish()?;
    let usable = hash.filter(|_| hash == mask_hash && trailer == 1);
    Ok(usable.zip(salt_len.try_into().ok()).map(|(hash, salt_len)| RsaPss { hash, salt_len }))
}

fn pss_parameters(hash: Hash, salt_len: u16) -> Vec<u8> {
    let mut fields = Vec::new();
    if hash != Hash::Sha1 {
        fields.push(write::explicit(0, hash.to_der()));
        fields.push(write::explicit(1, write::sequence(&[write::oid(MGF1), hash.to_der()])));
    }
    if salt_len != DEFAULT_PSS_SALT_LEN {
        fields.push(write::explicit(2, write::integer(salt_len.into())));
    }
    write::sequence(&fields)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn identifiers_are_those_of_rfc_7427_appendix_a() {
        for (scheme, expected) in [
            (RsaPkcs1(Hash::Sha256), "300d06092a864886f70d01010b0500"),
            (Ecdsa(Hash::Sha384), "300a06082a8648ce3d040303"),
            (SignatureScheme::rsa_pss(Hash::Sha1), "300d06092a864886f70d01010a3000"),
        ] {
            let der = scheme.to_der().unwrap();
            assert_eq!(hex::encode(&der), expected);
            assert_eq!(SignatureScheme::from_der(&der).unwrap(), scheme);
        }
    }
}
