//! The integrity check of a PKCS#12 file: the classic one, and PBMAC1 (RFC 9579).

use aws_lc_rs::hmac;

use super::malformed;
use crate::asn1::oid::oid;
use crate::asn1::{DerError, Tlv, tag, write};
use crate::pbe::kdf::{self, Password, Purpose, Work};
use crate::{Error, Hash, Oid, Secret};

const PBMAC1: &[u8] = oid!("1.2.840.113549.1.5.14");
/// RFC 9579 §9: a shorter key could be guessed in place of the password.
const MIN_KEY_LEN: usize = 20;

/// The MacData for `content`.
pub(super) fn create(
    hash: Hash,
    content: &[u8],
    password: &Password,
    iterations: u32,
) -> Result<Vec<u8>, Error> {
    let salt = crate::key::random::<16>()?;
    let key = classic_key(hash, password, &salt, iterations, &Work::default())?;
    let digest = write::octet_string(hmac::sign(&hmac_key(hash, &key)?, content).as_ref());
    let info = write::sequence(&[hash.to_der(), digest]);
    Ok(write::sequence(&[info, write::octet_string(&salt), write::integer(iterations)]))
}

pub(super) fn holds(
    mac_data: Tlv<'_>,
    content: &[u8],
    password: &Password,
    work: &Work,
) -> Result<bool, Error> {
    let split = || {
        let mut members = mac_data.sequence()?;
        let mut info = members.sequence()?;
        let (algorithm, digest) = (info.element()?, info.expect(tag::OCTET_STRING)?.value);
        let salt = members.expect(tag::OCTET_STRING)?.value;
        let iterations = members.optional(tag::INTEGER)?.map_or(Ok(1), Tlv::u32)?;
        Ok((algorithm, Hash::read(algorithm)?, digest, salt, iterations))
    };
    let (algorithm, hash, digest, salt, iterations) = split().map_err(malformed)?;
    let (hash, key) = match hash {
        Some(hash) => (hash, classic_key(hash, password, salt, iterations, work)?),
        None => pbmac1_key(algorithm, password, work)?,
    };
    Ok(hmac::verify(&hmac_key(hash, &key)?, content, digest).is_ok())
}

fn classic_key(
    hash: Hash,
    password: &Password,
    salt: &[u8],
    iterations: u32,
    work: &Work,
) -> Result<Secret, Error> {
    kdf::pkcs12(hash, password, salt, work.spend(iterations)?, Purpose::Mac, hash.output_len())
}

fn pbmac1_key(
    algorithm: Tlv<'_>,
    password: &Password,
    work: &Work,
) -> Result<(Hash, Secret), Error> {
    let mut members = algorithm.children();
    let oid = members.oid().map_err(malformed)?;
    if oid != PBMAC1 {
        return Err(Error::Unsupported(format!("the MAC {}", Oid::from_content(oid))));
    }
    let mut parameters = members.sequence().map_err(malformed)?;
    let key = kdf::pbes2(parameters.element().map_err(malformed)?, password, None, work)?;
    if key.expose().len() < MIN_KEY_LEN {
        return Err(malformed(DerError::Invalid("MAC key length")));
    }
    Ok((kdf::hmac_hash(parameters.element().map_err(malformed)?)?, key))
}

fn hmac_key(hash: Hash, key: &Secret) -> Result<hmac::Key, Error> {
    let algorithm = match hash {
        Hash::Sha1 => hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY,
        Hash::Sha224 => hmac::HMAC_SHA224,
        Hash::Sha256 => hmac::HMAC_SHA256,
        Hash::Sha384 => hmac::HMAC_SHA384,
        Hash::Sha512 => hmac::HMAC_SHA512,
        other => return Err(Error::Unsupported(format!("HMAC with {other}"))),
    };
    Ok(hmac::Key::new(algorithm, key.expose()))
}
