//! Keys from passwords, within a bound on the work that a file may ask for.

use std::cell::Cell;
use std::num::NonZeroU32;

pub(crate) use ::pkcs12::kdf::Pkcs12KeyType as Purpose;
use aws_lc_rs::pbkdf2 as fast;
use zeroize::Zeroizing;

use super::{malformed, salt_and_count};
use crate::asn1::oid::oid;
use crate::asn1::{DerError, Reader, Tlv, tag, write};
use crate::{Error, Hash, Oid, Secret};

/// For all of one file. The most careful writers take a few million. A fuzzer cannot wait for those.
const MAX_ITERATIONS: u32 = if cfg!(fuzzing) { 200 } else { 20_000_000 };
/// Sixteen times what OpenSSL takes by default.
const MAX_SCRYPT_MIB: u64 = 256;
/// The longest key that a file may ask for: that of HMAC-SHA-512.
const MAX_KEY_LEN: usize = 64;
/// The most that [`Password::spellings`] gives.
pub(crate) const SPELLINGS: usize = 2;

const PBKDF2: &[u8] = oid!("1.2.840.113549.1.5.12");
const SCRYPT: &[u8] = oid!("1.3.6.1.4.1.11591.4.11");
const HMAC_SHA256: &[u8] = oid!("1.2.840.113549.2.9");
const HMACS: [(&[u8], Hash); 5] = [
    (oid!("1.2.840.113549.2.7"), Hash::Sha1),
    (oid!("1.2.840.113549.2.8"), Hash::Sha224),
    (HMAC_SHA256, Hash::Sha256),
    (oid!("1.2.840.113549.2.10"), Hash::Sha384),
    (oid!("1.2.840.113549.2.11"), Hash::Sha512),
];

/// A password as PKCS#5 takes it, and as the BMPString of PKCS#12.
pub(crate) struct Password {
    bytes: Secret,
    wide: Secret,
}

impl Password {
    pub(crate) fn new(password: &Secret) -> Self {
        match str::from_utf8(password.expose()) {
            Ok(text) => Self::widened(password, text.encode_utf16()),
            Err(_) => Self::widened_bytewise(password),
        }
    }

    /// The ways in which writers of PKCS#12 have encoded `password`, the right one first.
    pub(crate) fn spellings(password: &Secret) -> Vec<Self> {
        let mut all = vec![Self::new(password)];
        if password.expose().is_empty() {
            all.push(Self { bytes: Secret::default(), wide: Secret::default() });
        } else if !password.expose().is_ascii() {
            // OpenSSL before 1.1.0 took each byte for a character.
            all.push(Self::widened_bytewise(password));
        }
        all
    }

    fn widened_bytewise(password: &Secret) -> Self {
        Self::widened(password, password.expose().iter().map(|&byte| byte.into()))
    }

    fn widened(password: &Secret, units: impl Iterator<Item = u16>) -> Self {
        let mut wide = Vec::with_capacity(2 * password.expose().len() + 2);
        wide.extend(units.chain([0]).flat_map(u16::to_be_bytes));
        Self { bytes: password.clone(), wide: Secret::new(wide) }
    }
}

/// What is left of the iterations for one file and one password.
pub(crate) struct Work(Cell<u32>);

impl Default for Work {
    fn default() -> Self {
        Self(MAX_ITERATIONS.into())
    }
}

impl Work {
    pub(crate) fn spend(&self, iterations: u32) -> Result<NonZeroU32, Error> {
        self.0.set(self.0.get().checked_sub(iterations).ok_or_else(|| {
            Error::Refused(format!(
                "its password takes more than the limit of {MAX_ITERATIONS} iterations"
            ))
        })?);
        NonZeroU32::new(iterations).ok_or(malformed(DerError::Invalid("iteration count")))
    }
}

pub(super) fn pbkdf2_identifier(salt: &[u8], iterations: u32) -> Vec<u8> {
    let hmac = write::sequence(&[write::oid(HMAC_SHA256), write::null()]);
    let parameters =
        write::sequence(&[write::octet_string(salt), write::integer(iterations), hmac]);
    write::sequence(&[write::oid(PBKDF2), parameters])
}

pub(crate) fn hmac_hash(identifier: Tlv<'_>) -> Result<Hash, Error> {
    let oid = identifier.sequence().and_then(|mut members| members.oid()).map_err(malformed)?;
    let known = HMACS.iter().find(|(known, _)| *known == oid).map(|(_, hash)| *hash);
    known.ok_or_else(|| Error::Unsupported(format!("the MAC {}", Oid::from_content(oid))))
}

/// PBKDF2 or scrypt, as `function` says. Without `key_len`, that must give the length too.
pub(crate) fn pbes2(
    function: Tlv<'_>,
    password: &Password,
    key_len: Option<usize>,
    work: &Work,
) -> Result<Secret, Error> {
    let mut members = function.sequence().map_err(malformed)?;
    let oid = members.oid().map_err(malformed)?;
    if oid != PBKDF2 && oid != SCRYPT {
        return Err(Error::Unsupported(format!("the key derivation {}", Oid::from_content(oid))));
    }
    let mut parameters = members.sequence().map_err(malformed)?;
    let (salt, count) = salt_and_count(&mut parameters).map_err(malformed)?;
    let costs = (oid == SCRYPT).then(|| scrypt_costs(count, &mut parameters, work)).transpose()?;
    let stated = parameters.optional(tag::INTEGER).and_then(|len| len.map(Tlv::u32).transpose());
    let key_len = key_len.or(stated.map_err(malformed)?.map(|len| len as usize));
    let key_len = key_len.filter(|len| (1..=MAX_KEY_LEN).contains(len));
    let mut key = vec![0; key_len.ok_or(malformed(DerError::Invalid("key length")))?];
    let password = password.bytes.expose();
    if let Some(costs) = costs {
        scrypt::scrypt(password, salt, &costs, &mut key).map_err(|_| Error::Crypto("scrypt"))?;
        return Ok(Secret::new(key));
    }
    let hash =
        parameters.next().transpose().map_err(malformed)?.map_or(Ok(Hash::Sha1), hmac_hash)?;
    let iterations = work.spend(count)?;
    let algorithm = match hash {
        Hash::Sha1 => fast::PBKDF2_HMAC_SHA1,
        Hash::Sha256 => fast::PBKDF2_HMAC_SHA256,
        Hash::Sha384 => fast::PBKDF2_HMAC_SHA384,
        Hash::Sha512 => fast::PBKDF2_HMAC_SHA512,
        _ => {
            pbkdf2::pbkdf2_hmac::<sha2::Sha224>(password, salt, count, &mut key);
            return Ok(Secret::new(key));
        }
    };
    fast::derive(algorithm, iterations, salt, password, &mut key);
    Ok(Secret::new(key))
}

/// RFC 7914 §7. Each block of 128 bytes that it fills costs about one iteration.
fn scrypt_costs(
    cost: u32,
    parameters: &mut Reader<'_>,
    work: &Work,
) -> Result<scrypt::Params, Error> {
    let mut number = || parameters.expect(tag::INTEGER).and_then(Tlv::u32).map_err(malformed);
    let (block_size, lanes) = (number()?, number()?);
    let blocks = (u64::from(cost) + u64::from(lanes)).saturating_mul(block_size.into());
    if blocks > MAX_SCRYPT_MIB << 13 {
        return Err(Error::Refused(format!(
            "its password takes more than the limit of {MAX_SCRYPT_MIB} MiB"
        )));
    }
    work.spend((blocks as u32).saturating_mul(lanes))?;
    let costs = scrypt::Params::new(cost.trailing_zeros() as u8, block_size, lanes).ok();
    costs
        .filter(|_| cost.is_power_of_two())
        .ok_or(malformed(DerError::Invalid("scrypt parameters")))
}

/// RFC 7292 appendix B.
pub(crate) fn pkcs12(
    hash: Hash,
    password: &Password,
    salt: &[u8],
    iterations: NonZeroU32,
    purpose: Purpose,
    len: usize,
) -> Result<Secret, Error> {
    let derive = match hash {
        Hash::Sha1 => pkcs12::kdf::derive_key::<sha1::Sha1>,
        Hash::Sha224 => pkcs12::kdf::derive_key::<sha2::Sha224>,
        Hash::Sha256 => pkcs12::kdf::derive_key::<sha2::Sha256>,
        Hash::Sha384 => pkcs12::kdf::derive_key::<sha2::Sha384>,
        Hash::Sha512 => pkcs12::kdf::derive_key::<sha2::Sha512>,
        other => return Err(Error::Unsupported(format!("PKCS#12 with {other}"))),
    };
    let key = derive(password.wide.expose(), salt, purpose, iterations.get().cast_signed(), len);
    key.map(Secret::new).map_err(|_| Error::Crypto("deriving a PKCS#12 key"))
}

/// RFC 8018 §5.1.
pub(super) fn pbkdf1(
    hash: Hash,
    password: &Password,
    salt: &[u8],
    iterations: NonZeroU32,
) -> Secret {
    let start = Secret::new([password.bytes.expose(), salt].concat());
    (0..iterations.get()).fold(start, |last, _| Secret::new(hash.digest(last.expose())))
}

/// What OpenSSL does for `DEK-Info`: each block is the MD5 of the last, the password and the salt.
pub(super) fn pem(password: &Password, salt: &[u8], len: usize) -> Secret {
    const BLOCK: usize = 16;
    let mut key = Vec::with_capacity(len + BLOCK);
    while key.len() < len {
        let last = &key[key.len().saturating_sub(BLOCK)..];
        let input = Zeroizing::new([last, password.bytes.expose(), salt].concat());
        key.extend_from_slice(&Zeroizing::new(Hash::Md5.digest(&input)));
    }
    key.truncate(len);
    Secret::new(key)
}
