//! Block ciphers in CBC mode, as containers use them.

use std::fmt;
use std::str::FromStr;

use cbc::cipher::block_padding::Pkcs7;
use cbc::cipher::{BlockModeDecrypt, BlockModeEncrypt, InnerIvInit, KeyInit};
use zeroize::Zeroizing;

use crate::asn1::oid::oid;
use crate::asn1::{DerError, Tlv, tag, write};
use crate::{Error, Oid, Secret, SyntaxError};

/// A block cipher in CBC mode with PKCS#7 padding, named in text as `aes256` or `3des`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the names are the standards' own")]
pub enum Cipher {
    Des,
    TripleDes,
    Aes128,
    Aes192,
    Aes256,
    Camellia128,
    Camellia192,
    Camellia256,
    /// Found only in old PKCS#12 files; it has no identifier of its own.
    #[non_exhaustive]
    TwoKeyTripleDes,
    /// Found only in old files. The key's length is in bytes.
    #[non_exhaustive]
    Rc2 {
        key_len: u8,
        effective_bits: u16,
    },
}

const CIPHERS: [(Cipher, &str, &[u8]); 8] = [
    (Cipher::Des, "des", oid!("1.3.14.3.2.7")),
    (Cipher::TripleDes, "3des", oid!("1.2.840.113549.3.7")),
    (Cipher::Aes128, "aes128", oid!("2.16.840.1.101.3.4.1.2")),
    (Cipher::Aes192, "aes192", oid!("2.16.840.1.101.3.4.1.22")),
    (Cipher::Aes256, "aes256", oid!("2.16.840.1.101.3.4.1.42")),
    (Cipher::Camellia128, "camellia128", oid!("1.2.392.200011.61.1.1.1.2")),
    (Cipher::Camellia192, "camellia192", oid!("1.2.392.200011.61.1.1.1.3")),
    (Cipher::Camellia256, "camellia256", oid!("1.2.392.200011.61.1.1.1.4")),
];

const RC2_CBC: &[u8] = oid!("1.2.840.113549.3.2");
/// RFC 8018 §B.2.3: the parameter version, and the effective key bits that it stands for.
const RC2_VERSIONS: [(u32, u16); 3] = [(160, 40), (120, 64), (58, 128)];

/// Evaluates `$body` with `$block` as the keyed block cipher; returns `None` if the key is unfit.
macro_rules! with_block_cipher {
    ($cipher:expr, $key:expr, $block:ident => $body:expr) => {
        with_block_cipher!(@arms $cipher, $key, $block, $body, Des des::Des, TripleDes des::TdesEde3,
            TwoKeyTripleDes des::TdesEde2, Aes128 aes::Aes128, Aes192 aes::Aes192,
            Aes256 aes::Aes256, Camellia128 camellia::Camellia128,
            Camellia192 camellia::Camellia192, Camellia256 camellia::Camellia256)
    };
    (@arms $cipher:expr, $key:expr, $block:ident, $body:expr, $($name:ident $type:ty),*) => {
        match $cipher {
            $(Cipher::$name => {
                let $block = <$type>::new_from_slice($key).ok()?;
                $body
            })*
            Cipher::Rc2 { key_len, effective_bits } => {
                let $block = keyed_rc2($key, key_len, effective_bits)?;
                $body
            }
        }
    };
}

impl Cipher {
    /// The length of a key in bytes.
    pub(crate) fn key_len(self) -> usize {
        match self {
            Self::Des => 8,
            Self::Aes128 | Self::Camellia128 | Self::TwoKeyTripleDes => 16,
            Self::Aes192 | Self::Camellia192 | Self::TripleDes => 24,
            Self::Aes256 | Self::Camellia256 => 32,
            Self::Rc2 { key_len, .. } => key_len.into(),
        }
    }

    /// The length of an IV, and of a block, in bytes.
    pub(crate) fn iv_len(self) -> usize {
        if self.is_legacy() { 8 } else { 16 }
    }

    /// Whether it is too weak to be used unless that is asked for, as all with 64-bit blocks are.
    pub fn is_legacy(self) -> bool {
        matches!(self, Self::Des | Self::TripleDes | Self::TwoKeyTripleDes | Self::Rc2 { .. })
    }

    /// Pads and encrypts. It fails only if `key` or `iv` has the wrong length.
    pub(crate) fn encrypt(self, key: &[u8], iv: &[u8], plaintext: &[u8]) -> Result<Vec<u8>, Error> {
        let encrypt = || {
            with_block_cipher!(self, key, block => {
                let mode = cbc::Encryptor::inner_iv_slice_init(block, iv).ok()?;
                Some(mode.encrypt_padded_vec::<Pkcs7>(plaintext))
            })
        };
        encrypt().ok_or(Error::Crypto("encrypting with a key or IV of the wrong length"))
    }

    /// Decrypts and removes the padding. Success proves nothing: one wrong key in 256 gives
    /// well-padded noise.
    pub(crate) fn decrypt(self, key: &[u8], iv: &[u8], ciphertext: &[u8]) -> Option<Secret> {
        let mut buffer = Zeroizing::new(ciphertext.to_vec());
        let length = with_block_cipher!(self, key, block => {
            let mode = cbc::Decryptor::inner_iv_slice_init(block, iv).ok()?;
            mode.decrypt_padded::<Pkcs7>(&mut buffer).ok()?.len()
        });
        buffer.truncate(length);
        Some(Secret::new(std::mem::take(&mut buffer)))
    }

    /// Reads an AlgorithmIdentifier, and gives the IV too. RC2's does not say how long the key
    /// is, so that is taken to be its effective length.
    pub(crate) fn read(identifier: Tlv<'_>) -> Result<(Self, &[u8]), Error> {
        let malformed = Error::malformed("cipher identifier");
        let mut members = identifier.sequence().map_err(malformed)?;
        let oid = members.oid().map_err(malformed)?;
        let cipher = if oid == RC2_CBC {
            members = members.sequence().map_err(malformed)?;
            let version = members.expect(tag::INTEGER).and_then(Tlv::u32).map_err(malformed)?;
            let known = RC2_VERSIONS.into_iter().find(|(known, _)| *known == version);
            known.map(|(_, bits)| Self::Rc2 { key_len: (bits / 8) as u8, effective_bits: bits })
        } else {
            CIPHERS.iter().find(|(_, _, known)| *known == oid).map(|(cipher, ..)| *cipher)
        };
        let cipher = cipher
            .ok_or_else(|| Error::Unsupported(format!("the cipher {}", Oid::from_content(oid))))?;
        let iv = members.expect(tag::OCTET_STRING).map_err(malformed)?.value;
        if iv.len() != cipher.iv_len() {
            return Err(malformed(DerError::Invalid("IV length")));
        }
        Ok((cipher, iv))
    }

    /// The AlgorithmIdentifier. RC2 and two-key 3DES are only read.
    pub(crate) fn to_der(self, iv: &[u8]) -> Result<Vec<u8>, Error> {
        let (_, _, oid) =
            self.row().ok_or_else(|| Error::Unsupported(format!("encrypting with {self}")))?;
        Ok(write::sequence(&[write::oid(oid), write::octet_string(iv)]))
    }

    fn row(self) -> Option<(Self, &'static str, &'static [u8])> {
        CIPHERS.into_iter().find(|(cipher, ..)| *cipher == self)
    }
}

impl FromStr for Cipher {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Self, SyntaxError> {
        let bare = text.to_ascii_lowercase().replace(['-', '_'], "");
        let wanted = match bare.strip_suffix("cbc").unwrap_or(&bare) {
            "des3" | "desede3" => "3des",
            "aes" => "aes128",
            "camellia" => "camellia128",
            other => other,
        };
        let found = CIPHERS.iter().find(|(_, name, _)| *name == wanted);
        found.map(|(cipher, ..)| *cipher).ok_or_else(|| {
            let names = CIPHERS.map(|(_, name, _)| name).join(", ");
            SyntaxError::new("cipher", text, format!("use one of {names}"))
        })
    }
}

impl fmt::Display for Cipher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.row(), self) {
            (Some((_, name, _)), _) => f.write_str(name),
            (None, Self::Rc2 { effective_bits, .. }) => write!(f, "rc2-{effective_bits}"),
            (None, _) => f.write_str("two-key 3des"),
        }
    }
}

/// The library panics outside the ranges of RFC 2268 §2.
fn keyed_rc2(key: &[u8], key_len: u8, effective_bits: u16) -> Option<rc2::Rc2> {
    let in_range = (1..=128).contains(&key_len) && (1..=1024).contains(&effective_bits);
    (in_range && key.len() == usize::from(key_len))
        .then(|| rc2::Rc2::new_with_eff_key_len(key, effective_bits.into()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_identifiers_and_data_survive_a_round_trip() {
        for (cipher, ..) in CIPHERS {
            let (key, iv) = (vec![7; cipher.key_len()], vec![9; cipher.iv_len()]);
            assert_eq!(cipher.to_string().parse(), Ok(cipher));
            let identifier = cipher.to_der(&iv).unwrap();
            assert_eq!(Cipher::read(Tlv::parse(&identifier).unwrap()).unwrap(), (cipher, &iv[..]));
            let sealed = cipher.encrypt(&key, &iv, b"text").unwrap();
            assert_eq!(cipher.decrypt(&key, &iv, &sealed).unwrap().expose(), b"text");
            assert!(cipher.decrypt(&key[1..], &iv, &sealed).is_none());
            assert!(cipher.decrypt(&key, &iv, &sealed[1..]).is_none());
            assert!(cipher.decrypt(&key, &iv, &[]).is_none());
        }
        assert_eq!(("DES3".parse(), "aes".parse()), (Ok(Cipher::TripleDes), Ok(Cipher::Aes128)));
    }

    #[test]
    fn rc2_heeds_its_effective_length_as_in_rfc_2268() {
        let cipher = Cipher::Rc2 { key_len: 8, effective_bits: 63 };
        let sealed = cipher.encrypt(&[0; 8], &[0; 8], &[0; 8]).unwrap();
        assert_eq!(hex::encode(&sealed[..8]), "ebb773f993278eff");
    }
}
