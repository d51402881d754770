//! Authenticated encryption in the layout that the SK payload and ESP share.

use std::fmt;

use aws_lc_rs::aead::{self, Aad, LessSafeKey, Nonce, UnboundKey};
use aws_lc_rs::cipher::{
    self, DecryptingKey, DecryptionContext, EncryptingKey, EncryptionContext, UnboundCipherKey,
};
use aws_lc_rs::error::Unspecified;
use aws_lc_rs::{constant_time, hmac};
use cygnet_pki::Secret;

use crate::algorithm::{AEAD_SALT_LEN, Encryption, Integrity};

/// The keys of one direction.
#[derive(Clone, Debug)]
pub struct CipherKeys {
    /// [`Encryption::key_len`] bytes: for an AEAD, the key and then the salt.
    pub encryption: Secret,
    /// [`Integrity::key_len`] bytes, or none for an AEAD.
    pub integrity: Secret,
}

/// Seals or opens the packets of one direction, in place and without allocating.
///
/// A packet is `header | IV | body | ICV`. The header is authenticated; the body is encrypted too.
/// Padding the body to a multiple of [`Cipher::block_len`] is the caller's job, as IKE and ESP do
/// it differently.
pub struct Cipher(Mode);

impl Cipher {
    /// Expands `keys`. An AEAD takes no integrity algorithm, and AES-CBC needs one.
    pub fn new(
        encryption: Encryption,
        integrity: Option<Integrity>,
        keys: &CipherKeys,
    ) -> Result<Self, CipherError> {
        if keys.encryption.expose().len() != encryption.key_len()
            || keys.integrity.expose().len() != integrity.map_or(0, Integrity::key_len)
        {
            return Err(CipherError::Key);
        }
        let mode = match (encryption, integrity) {
            (Encryption::Aes128Gcm16, None) => Mode::aead(&aead::AES_128_GCM, keys),
            (Encryption::Aes192Gcm16, None) => Mode::aead(&aead::AES_192_GCM, keys),
            (Encryption::Aes256Gcm16, None) => Mode::aead(&aead::AES_256_GCM, keys),
            (Encryption::ChaCha20Poly1305, None) => Mode::aead(&aead::CHACHA20_POLY1305, keys),
            (Encryption::Aes128Cbc, Some(mac)) => Mode::cbc(&cipher::AES_128, mac, keys),
            (Encryption::Aes192Cbc, Some(mac)) => Mode::cbc(&cipher::AES_192, mac, keys),
            (Encryption::Aes256Cbc, Some(mac)) => Mode::cbc(&cipher::AES_256, mac, keys),
            _ => Err(Unspecified),
        };
        mode.map(Self).map_err(|_| CipherError::Key)
    }

    /// Bytes between the header and the body.
    pub fn iv_len(&self) -> usize {
        match self.0 {
            Mode::Aead { .. } => AEAD_IV_LEN,
            Mode::Cbc(_) => AES_BLOCK_LEN,
        }
    }

    /// Bytes after the body.
    pub fn icv_len(&self) -> usize {
        match &self.0 {
            Mode::Aead { key, .. } => key.algorithm().tag_len(),
            Mode::Cbc(cbc) => cbc.icv_len,
        }
    }

    /// The body's length must be a multiple of this: 1 for an AEAD, 16 for AES-CBC.
    pub fn block_len(&self) -> usize {
        match self.0 {
            Mode::Aead { .. } => 1,
            Mode::Cbc(_) => AES_BLOCK_LEN,
        }
    }

    /// Encrypts the body of `packet` and fills in the IV and the ICV, for which it has room.
    ///
    /// The IV is made from `counter`, which **must never repeat** under one key. ESP's sequence
    /// number serves.
    pub fn seal(
        &self,
        counter: u64,
        packet: &mut [u8],
        header_len: usize,
    ) -> Result<(), CipherError> {
        self.seal_with(counter, packet, header_len, None)
    }

    /// Seals an ESP packet with an extended sequence number, whose high half is authenticated but
    /// not sent.
    pub fn seal_extended(&self, sequence: u64, packet: &mut [u8]) -> Result<(), CipherError> {
        self.seal_with(sequence, packet, ESP_HEADER_LEN, Some((sequence >> 32) as u32))
    }

    /// Checks the ICV in constant time and returns the decrypted body, padding included. It lies
    /// at `header_len + iv_len()`. After an error the body's bytes are unspecified.
    pub fn open<'a>(
        &self,
        packet: &'a mut [u8],
        header_len: usize,
    ) -> Result<&'a mut [u8], CipherError> {
        self.open_with(packet, header_len, None)
    }

    /// The counterpart of [`Cipher::seal_extended`].
    pub fn open_extended<'a>(
        &self,
        sequence: u64,
        packet: &'a mut [u8],
    ) -> Result<&'a mut [u8], CipherError> {
        self.open_with(packet, ESP_HEADER_LEN, Some((sequence >> 32) as u32))
    }

    fn seal_with(
        &self,
        counter: u64,
        packet: &mut [u8],
        header_len: usize,
        high: Option<u32>,
    ) -> Result<(), CipherError> {
        let (protected, icv) = self.split_icv(packet, header_len)?;
        let (header, rest) = protected.split_at_mut(header_len);
        match &self.0 {
            Mode::Aead { key, salt } => {
                let (iv, body) = rest.split_at_mut(AEAD_IV_LEN);
                iv.copy_from_slice(&counter.to_be_bytes());
                let extended = high.map(|high| extended_header(header, high));
                let aad = Aad::from(extended.as_ref().map_or(&*header, |it| it));
                let tag = key
                    .seal_in_place_separate_tag(aead_nonce(salt, iv), aad, body)
                    .map_err(|_| CipherError::Length)?;
                icv.copy_from_slice(tag.as_ref());
            }
            Mode::Cbc(cbc) => {
                // The IV must be unpredictable, so it is the encrypted counter (SP 800-38A
                // appendix C). Chaining from a zero block yields it and the body in one pass.
                rest[..AES_BLOCK_LEN].copy_from_slice(&u128::from(counter).to_be_bytes());
                let zero = EncryptionContext::Iv128([0; AES_BLOCK_LEN].into());
                cbc.encrypt.less_safe_encrypt(rest, zero).map_err(|_| CipherError::Length)?;
                icv.copy_from_slice(&cbc.tag(protected, high).as_ref()[..cbc.icv_len]);
            }
        }
        Ok(())
    }

    fn open_with<'a>(
        &self,
        packet: &'a mut [u8],
        header_len: usize,
        high: Option<u32>,
    ) -> Result<&'a mut [u8], CipherError> {
        let (protected, icv) = self.split_icv(packet, header_len)?;
        match &self.0 {
            Mode::Aead { key, salt } => {
                let (header, rest) = protected.split_at_mut(header_len);
                let (iv, body) = rest.split_at_mut(AEAD_IV_LEN);
                let extended = high.map(|high| extended_header(header, high));
                let aad = Aad::from(extended.as_ref().map_or(&*header, |it| it));
                key.open_in_place_separate_tag(aead_nonce(salt, iv), aad, icv, body)
                    .map_err(|_| CipherError::Integrity)
            }
            Mode::Cbc(cbc) => {
                let expected = cbc.tag(protected, high);
                constant_time::verify_slices_are_equal(&expected.as_ref()[..cbc.icv_len], icv)
                    .map_err(|_| CipherError::Integrity)?;
                let (iv, body) = protected[header_len..]
                    .split_first_chunk_mut::<AES_BLOCK_LEN>()
                    .ok_or(CipherError::Length)?;
                let iv = DecryptionContext::Iv128((*iv).into());
                cbc.decrypt.decrypt(body, iv).map_err(|_| CipherError::Length)
            }
        }
    }

    /// Checks all lengths, so that the slicing after it cannot fail.
    fn split_icv<'a>(
        &self,
        packet: &'a mut [u8],
        header_len: usize,
    ) -> Result<(&'a mut [u8], &'a mut [u8]), CipherError> {
        let overhead = header_len.saturating_add(self.iv_len() + self.icv_len());
        match packet.len().checked_sub(overhead) {
            Some(body_len) if body_len.is_multiple_of(self.block_len()) => {
                Ok(packet.split_at_mut(packet.len() - self.icv_len()))
            }
            _ => Err(CipherError::Length),
        }
    }
}

impl fmt::Debug for Cipher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Cipher(..)")
    }
}

/// Why a [`Cipher`] refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CipherError {
    /// The algorithms do not go together, or a key has the wrong length.
    #[error("the keys do not fit the algorithms")]
    Key,
    /// The packet is too short, or its body is not whole blocks.
    #[error("the packet's length does not fit the cipher")]
    Length,
    /// The packet was changed, or made with another key.
    #[error("the integrity check failed")]
    Integrity,
}

const ESP_HEADER_LEN: usize = 8;
const AEAD_IV_LEN: usize = 8;
const AES_BLOCK_LEN: usize = 16;

enum Mode {
    Aead { key: LessSafeKey, salt: [u8; AEAD_SALT_LEN] },
    Cbc(Box<Cbc>),
}

struct Cbc {
    encrypt: EncryptingKey,
    decrypt: DecryptingKey,
    mac: hmac::Key,
    icv_len: usize,
}

impl Cbc {
    /// RFC 4303 §3.3.2.1: the high half of an extended sequence number follows the packet.
    fn tag(&self, protected: &[u8], high: Option<u32>) -> hmac::Tag {
        let mut context = hmac::Context::with_key(&self.mac);
        context.update(protected);
        high.into_iter().for_each(|high| context.update(&high.to_be_bytes()));
        context.sign()
    }
}

impl Mode {
    fn aead(algorithm: &'static aead::Algorithm, keys: &CipherKeys) -> Result<Self, Unspecified> {
        let (key, salt) = keys.encryption.expose().split_last_chunk().ok_or(Unspecified)?;
        Ok(Self::Aead { key: LessSafeKey::new(UnboundKey::new(algorithm, key)?), salt: *salt })
    }

    fn cbc(
        algorithm: &'static cipher::Algorithm,
        integrity: Integrity,
        keys: &CipherKeys,
    ) -> Result<Self, Unspecified> {
        let key = || UnboundCipherKey::new(algorithm, keys.encryption.expose());
        Ok(Self::Cbc(Box::new(Cbc {
            encrypt: EncryptingKey::cbc(key()?)?,
            decrypt: DecryptingKey::cbc(key()?)?,
            mac: super::hmac_key(integrity.prf(), keys.integrity.expose()),
            icv_len: integrity.icv_len(),
        })))
    }
}

/// RFC 4106 §4: the salt, then the packet's IV.
fn aead_nonce(salt: &[u8; AEAD_SALT_LEN], iv: &[u8]) -> Nonce {
    let mut nonce = [0; AEAD_SALT_LEN + AEAD_IV_LEN];
    nonce[..AEAD_SALT_LEN].copy_from_slice(salt);
    nonce[AEAD_SALT_LEN..].copy_from_slice(iv);
    Nonce::assume_unique_for_key(nonce)
}

/// RFC 4106 §5: the SPI, then all 64 bits of the sequence number.
fn extended_header(header: &[u8], high: u32) -> [u8; ESP_HEADER_LEN + 4] {
    let mut extended = [0; ESP_HEADER_LEN + 4];
    extended[..4].copy_from_slice(&header[..4]);
    extended[4..8].copy_from_slice(&high.to_be_bytes());
    extended[8..].copy_from_slice(&header[4..]);
    extended
}
