//! Encryption under a password: PBES1 and PBES2 (RFC 8018), PKCS#12's own (RFC 7292), and PEM's.

pub(crate) mod kdf;

use self::kdf::{Password, Purpose, Work};
use crate::asn1::oid::oid;
use crate::asn1::{DerError, Reader, Tlv, ber, tag, write};
use crate::key::random;
use crate::{Cipher, Error, Hash, Oid, PrivateKey, Secret, parse_hex};

const PBES2: &[u8] = oid!("1.2.840.113549.1.5.13");
const SHA1_3DES: &[u8] = oid!("1.2.840.113549.1.12.1.3");

/// OWASP's figure for PBKDF2 with HMAC-SHA-256.
const KEY_FILE_ITERATIONS: u32 = 600_000;

const fn rc2(key_len: u8) -> Cipher {
    Cipher::Rc2 { key_len, effective_bits: key_len as u16 * 8 }
}

const PBES1: [(&[u8], Hash, Cipher); 4] = [
    (oid!("1.2.840.113549.1.5.3"), Hash::Md5, Cipher::Des),
    (oid!("1.2.840.113549.1.5.6"), Hash::Md5, rc2(8)),
    (oid!("1.2.840.113549.1.5.10"), Hash::Sha1, Cipher::Des),
    (oid!("1.2.840.113549.1.5.11"), Hash::Sha1, rc2(8)),
];

const PKCS12: [(&[u8], Cipher); 4] = [
    (SHA1_3DES, Cipher::TripleDes),
    (oid!("1.2.840.113549.1.12.1.4"), Cipher::TwoKeyTripleDes),
    (oid!("1.2.840.113549.1.12.1.5"), rc2(16)),
    (oid!("1.2.840.113549.1.12.1.6"), rc2(5)),
];

impl PrivateKey {
    /// The key as PKCS#8 under PBES2, with AES-256 and PBKDF2-HMAC-SHA-256.
    pub fn to_encrypted_pkcs8(&self, password: &Secret) -> Result<Vec<u8>, Error> {
        encrypt_key(self, &Password::new(password), KEY_FILE_ITERATIONS, false)
    }
}

/// An EncryptedPrivateKeyInfo.
pub(crate) fn encrypt_key(
    key: &PrivateKey,
    password: &Password,
    iterations: u32,
    legacy: bool,
) -> Result<Vec<u8>, Error> {
    let (algorithm, data) = encrypt(key.to_pkcs8().expose(), password, iterations, legacy)?;
    Ok(write::sequence(&[algorithm, write::octet_string(&data)]))
}

/// The AlgorithmIdentifier and the ciphertext. `legacy` is 3DES with SHA-1, and else it is AES.
pub(crate) fn encrypt(
    plaintext: &[u8],
    password: &Password,
    iterations: u32,
    legacy: bool,
) -> Result<(Vec<u8>, Vec<u8>), Error> {
    let salt = random::<16>()?;
    let algorithm = if legacy {
        let parameters = write::sequence(&[write::octet_string(&salt), write::integer(iterations)]);
        write::sequence(&[write::oid(SHA1_3DES), parameters])
    } else {
        let cipher = Cipher::Aes256.to_der(&random::<16>()?)?;
        write::sequence(&[
            write::oid(PBES2),
            write::sequence(&[kdf::pbkdf2_identifier(&salt, iterations), cipher]),
        ])
    };
    let (cipher, key, iv) =
        derive(Tlv::parse(&algorithm).map_err(malformed)?, password, &Work::default())?;
    let ciphertext = cipher.encrypt(key.expose(), iv.expose(), plaintext)?;
    Ok((algorithm, ciphertext))
}

/// The PKCS#8 inside an EncryptedPrivateKeyInfo.
pub(crate) fn decrypt_key(
    info: Tlv<'_>,
    password: &Password,
    work: &Work,
) -> Result<Secret, Error> {
    let mut members = info.sequence().map_err(malformed)?;
    let algorithm = members.element().map_err(malformed)?;
    decrypt(algorithm, members.expect(tag::OCTET_STRING).map_err(malformed)?.value, password, work)
}

/// Decrypts what must be one SEQUENCE.
pub(crate) fn decrypt(
    algorithm: Tlv<'_>,
    data: &[u8],
    password: &Password,
    work: &Work,
) -> Result<Secret, Error> {
    let (cipher, key, iv) = derive(algorithm, password, work)?;
    open(cipher, &key, iv.expose(), data)
}

/// Decrypts the body of a PEM block whose `DEK-Info` header has the value `dek_info`.
pub(crate) fn decrypt_pem(
    dek_info: &str,
    data: &[u8],
    password: &Password,
) -> Result<Secret, Error> {
    let (name, iv) = dek_info.split_once(',').unwrap_or((dek_info, ""));
    let cipher: Cipher =
        name.parse().map_err(|_| Error::Unsupported(format!("the cipher {name:?}")))?;
    let iv = parse_hex(iv).filter(|iv| iv.len() == cipher.iv_len());
    let iv = iv.ok_or(malformed(DerError::Invalid("DEK-Info header")))?;
    open(cipher, &kdf::pem(password, &iv[..8], cipher.key_len()), &iv, data)
}

/// These schemes have no integrity check, so a wrong password shows only as noise.
fn open(cipher: Cipher, key: &Secret, iv: &[u8], data: &[u8]) -> Result<Secret, Error> {
    if data.is_empty() || !data.len().is_multiple_of(cipher.iv_len()) {
        return Err(malformed(DerError::Truncated));
    }
    let plaintext = cipher.decrypt(key.expose(), iv, data).ok_or(Error::WrongPassword)?;
    let flat =
        ber::flatten(plaintext.expose()).ok().filter(|der| der.first() == Some(&tag::SEQUENCE));
    flat.map(|der| Secret::new(der.into_owned())).ok_or(Error::WrongPassword)
}

/// The cipher with its key and IV.
fn derive(
    algorithm: Tlv<'_>,
    password: &Password,
    work: &Work,
) -> Result<(Cipher, Secret, Secret), Error> {
    let mut members = algorithm.sequence().map_err(malformed)?;
    let oid = members.oid().map_err(malformed)?;
    let mut parameters = members.sequence().map_err(malformed)?;
    if oid == PBES2 {
        let function = parameters.element().map_err(malformed)?;
        let (cipher, iv) = Cipher::read(parameters.element().map_err(malformed)?)?;
        let key = kdf::pbes2(function, password, Some(cipher.key_len()), work)?;
        Ok((cipher, key, Secret::new(iv.to_vec())))
    } else if let Some(&(_, hash, cipher)) = PBES1.iter().find(|(known, ..)| *known == oid) {
        let (salt, iterations) = salt_and_count(&mut parameters).map_err(malformed)?;
        let derived = kdf::pbkdf1(hash, password, salt, work.spend(iterations)?);
        let part = |range: std::ops::Range<usize>| Secret::new(derived.expose()[range].to_vec());
        Ok((cipher, part(0..8), part(8..16)))
    } else if let Some(&(_, cipher)) = PKCS12.iter().find(|(known, _)| *known == oid) {
        let (salt, iterations) = salt_and_count(&mut parameters).map_err(malformed)?;
        let part = |purpose, len| {
            kdf::pkcs12(Hash::Sha1, password, salt, work.spend(iterations)?, purpose, len)
        };
        Ok((
            cipher,
            part(Purpose::EncryptionKey, cipher.key_len())?,
            part(Purpose::Iv, cipher.iv_len())?,
        ))
    } else {
        Err(Error::Unsupported(format!("the encryption scheme {}", Oid::from_content(oid))))
    }
}

fn salt_and_count<'a>(members: &mut Reader<'a>) -> Result<(&'a [u8], u32), DerError> {
    Ok((members.expect(tag::OCTET_STRING)?.value, members.expect(tag::INTEGER)?.u32()?))
}

fn malformed(cause: DerError) -> Error {
    Error::Malformed { kind: "encrypted data", cause }
}
