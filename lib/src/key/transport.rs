//! RSA key transport (RFC 3370 §4.2, RFC 3560).

use aws_lc_rs::hmac;
use rsa::Oaep;
use rsa::pkcs1::DecodeRsaPrivateKey;

use super::hash::with_digest;
use super::public::describe_algorithm;
use super::scheme::MGF1;
use super::{Hash, KeyType, PrivateKey, PublicKey, Signer, rsa as rsa_key};
use crate::asn1::oid::oid;
use crate::asn1::{DerError, Reader, Tlv, tag};
use crate::{Error, Secret};

const RSAES_OAEP: &[u8] = oid!("1.2.840.113549.1.1.7");
const P_SPECIFIED: &[u8] = oid!("1.2.840.113549.1.1.9");

/// How a content key is padded before RSA encrypts it.
pub(crate) enum Padding<'a> {
    Pkcs1,
    Oaep { hash: Hash, mask_hash: Hash, label: &'a [u8] },
}

impl<'a> Padding<'a> {
    /// Reads an AlgorithmIdentifier.
    pub(crate) fn from_der(identifier: &'a [u8]) -> Result<Self, Error> {
        let malformed = Error::malformed("key transport algorithm");
        let mut members = Reader::of_sequence(identifier).map_err(malformed)?;
        match members.oid().map_err(malformed)? {
            rsa_key::RSA_ENCRYPTION => Ok(Self::Pkcs1),
            RSAES_OAEP => {
                members.element().and_then(read_oaep).map_err(malformed)?.ok_or_else(|| {
                    Error::Unsupported("RSAES-OAEP with these hash or mask parameters".into())
                })
            }
            _ => Err(Error::Unsupported(describe_algorithm(identifier))),
        }
    }
}

/// Encrypts `content_key` with PKCS#1 v1.5, which every peer reads. Gives the AlgorithmIdentifier
/// and the ciphertext.
pub(crate) fn wrap(key: &PublicKey, content_key: &[u8]) -> Result<(Vec<u8>, Vec<u8>), Error> {
    check_usable(key)?;
    let wrapped = rsa_key::general_public(key.key())
        .and_then(|key| key.pkcs1v15_encrypt(content_key).ok())
        .ok_or_else(|| Error::Unsupported(format!("encrypting to this key ({key})")))?;
    Ok((rsa_key::algorithm(), wrapped))
}

/// Decrypts a content key of `length` bytes, at most 64.
///
/// Under PKCS#1 v1.5 a bad padding or length gives a wrong key and no error (RFC 3218 §2.3.2).
/// `None` tells only what is safe to tell: the ciphertext is out of range, or is not OAEP.
pub(crate) fn unwrap(
    key: &PrivateKey,
    padding: Padding<'_>,
    wrapped: &[u8],
    length: usize,
) -> Result<Option<Secret>, Error> {
    check_usable(key.public_key())?;
    let pkcs1 = key.to_der();
    let key = rsa::PrivateKey::from_pkcs1_der(pkcs1.expose())
        .map_err(|_| Error::InvalidKey(KeyType::Rsa))?;
    Ok(match padding {
        Padding::Pkcs1 => key.pkcs1v15_decrypt(wrapped).ok().map(|found| {
            let stand_in = stand_in(&pkcs1, wrapped, length);
            select(&Secret::new(found), stand_in.as_ref(), length)
        }),
        Padding::Oaep { hash, mask_hash, label } => {
            let found = with_digest!(hash, D => with_digest!(mask_hash, M => {
                key.decrypt(Oaep::<D, M>::new_with_mgf_hash_and_label(label), wrapped)
            }));
            found.ok().map(Secret::new).filter(|found| found.expose().len() == length)
        }
    })
}

fn check_usable(key: &PublicKey) -> Result<(), Error> {
    let oid = Reader::of_sequence(key.algorithm()).and_then(|mut members| members.oid());
    if oid == Ok(rsa_key::RSA_ENCRYPTION) {
        return Ok(());
    }
    Err(Error::Refused(format!(
        "this key ({key}) can only sign; encryption needs an RSA key that is not restricted to PSS"
    )))
}

/// Unpredictable, yet the same each time: a random one would show when a message is sent again.
fn stand_in(private_key: &Secret, wrapped: &[u8], length: usize) -> hmac::Tag {
    let mut mac = hmac::Context::with_key(&hmac::Key::new(hmac::HMAC_SHA512, private_key.expose()));
    mac.update(&length.to_be_bytes());
    mac.update(wrapped);
    mac.sign()
}

/// `found` if it has `length` bytes and else `stand_in`, chosen by a mask and not a branch.
fn select(found: &Secret, stand_in: &[u8], length: usize) -> Secret {
    let found = found.expose();
    let mask = std::hint::black_box(u8::from(found.len() == length)).wrapping_neg();
    let pairs = stand_in.iter().take(length).zip(found.iter().chain(std::iter::repeat(&0)));
    Secret::new(pairs.map(|(stand_in, found)| found & mask | stand_in & !mask).collect())
}

/// RFC 4055 §4.1. `None` is a combination that we lack.
fn read_oaep(parameters: Tlv<'_>) -> Result<Option<Padding<'_>>, DerError> {
    let mut members = parameters.sequence()?;
    let hash = members.explicit(0)?.map_or(Ok(Some(Hash::Sha1)), Hash::read)?;
    let mut argument = |number, function| {
        let Some(identifier) = members.explicit(number)? else { return Ok(None) };
        let mut identifier = identifier.sequence()?;
        if identifier.oid()? != function {
            return Err(DerError::Invalid("OAEP mask or label function"));
        }
        identifier.element().map(Some)
    };
    let mask_hash = argument(1, MGF1)?.map_or(Ok(Some(Hash::Sha1)), Hash::read)?;
    let label = argument(2, P_SPECIFIED)?.map(|l| l.require(tag::OCTET_STRING)).transpose()?;
    let label = label.map_or(&[][..], |label| label.value);
    members.finish()?;
    Ok(hash.zip(mask_hash).map(|(hash, mask_hash)| Padding::Oaep { hash, mask_hash, label }))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::KeySpec;

    #[test]
    fn a_bad_padding_or_length_gives_a_steady_wrong_key() {
        let key = PrivateKey::generate(KeySpec::Rsa(2048)).unwrap();
        let open = |wrapped: &[u8]| {
            unwrap(&key, Padding::Pkcs1, wrapped, 16).unwrap().unwrap().expose().to_vec()
        };
        let wrapped = |content_key: &[u8]| wrap(key.public_key(), content_key).unwrap().1;
        assert_eq!(open(&wrapped(&[7; 16])), [7; 16]);
        for bad in [wrapped(&[7; 24]), wrapped(&[]), vec![1; 256]] {
            let first = open(&bad);
            assert!(first.len() == 16 && first != [7; 16] && first != [0; 16]);
            assert_eq!(open(&bad), first);
        }
    }
}
