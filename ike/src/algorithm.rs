//! The algorithms that we implement.

mod transform;

use std::fmt;

pub(crate) use transform::{Transform, TransformId};

/// An encryption algorithm with its key size.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Encryption {
    /// AES-128 in CBC mode (RFC 3602).
    Aes128Cbc,
    /// AES-192 in CBC mode.
    Aes192Cbc,
    /// AES-256 in CBC mode.
    Aes256Cbc,
    /// AES-128-GCM with a 16-byte tag (RFC 4106, RFC 5282).
    Aes128Gcm16,
    /// AES-192-GCM with a 16-byte tag.
    Aes192Gcm16,
    /// AES-256-GCM with a 16-byte tag.
    Aes256Gcm16,
    /// ChaCha20-Poly1305 (RFC 7634).
    ChaCha20Poly1305,
}

impl Encryption {
    /// Whether it authenticates too, and so takes no [`Integrity`] algorithm.
    pub fn is_aead(self) -> bool {
        !matches!(self, Self::Aes128Cbc | Self::Aes192Cbc | Self::Aes256Cbc)
    }

    /// Bytes of keying material for one direction, including an AEAD's salt.
    pub fn key_len(self) -> usize {
        match self {
            Self::Aes128Cbc => 16,
            Self::Aes192Cbc => 24,
            Self::Aes256Cbc => 32,
            Self::Aes128Gcm16 => 16 + AEAD_SALT_LEN,
            Self::Aes192Gcm16 => 24 + AEAD_SALT_LEN,
            Self::Aes256Gcm16 | Self::ChaCha20Poly1305 => 32 + AEAD_SALT_LEN,
        }
    }
}

/// An integrity algorithm (RFC 4868).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Integrity {
    /// HMAC-SHA-1 cut to 96 bits (RFC 2404).
    HmacSha1,
    /// HMAC-SHA-256 cut to 128 bits.
    HmacSha256,
    /// HMAC-SHA-384 cut to 192 bits.
    HmacSha384,
    /// HMAC-SHA-512 cut to 256 bits.
    HmacSha512,
}

impl Integrity {
    /// Bytes of key for one direction.
    pub fn key_len(self) -> usize {
        self.prf().output_len()
    }

    /// Bytes of check value in each packet.
    pub fn icv_len(self) -> usize {
        if self == Self::HmacSha1 { 12 } else { self.key_len() / 2 }
    }

    /// The PRF on the same hash, which a proposal that names no PRF implies.
    pub(crate) fn prf(self) -> Prf {
        match self {
            Self::HmacSha1 => Prf::HmacSha1,
            Self::HmacSha256 => Prf::HmacSha256,
            Self::HmacSha384 => Prf::HmacSha384,
            Self::HmacSha512 => Prf::HmacSha512,
        }
    }
}

/// A pseudo-random function for key derivation (RFC 4868).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Prf {
    /// HMAC-SHA-1.
    HmacSha1,
    /// HMAC-SHA-256.
    HmacSha256,
    /// HMAC-SHA-384.
    HmacSha384,
    /// HMAC-SHA-512.
    HmacSha512,
}

impl Prf {
    pub(crate) fn output_len(self) -> usize {
        match self {
            Self::HmacSha1 => 20,
            Self::HmacSha256 => 32,
            Self::HmacSha384 => 48,
            Self::HmacSha512 => 64,
        }
    }
}

/// A key exchange method.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Group {
    /// Group 2, which is weak.
    Modp1024,
    /// Group 5, which is weak.
    Modp1536,
    /// Group 14 (RFC 3526).
    Modp2048,
    /// Group 15 (RFC 3526).
    Modp3072,
    /// Group 16 (RFC 3526).
    Modp4096,
    /// Group 19, NIST P-256 (RFC 5903).
    Ecp256,
    /// Group 20, NIST P-384 (RFC 5903).
    Ecp384,
    /// Group 21, NIST P-521 (RFC 5903).
    Ecp521,
    /// Group 31 (RFC 8031).
    X25519,
}

impl Group {
    pub(crate) fn number(self) -> u16 {
        Transform::Group(self).id().number
    }
}

/// The algorithms negotiated for an IKE_SA. It prints as a proposal would be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct IkeSuite {
    /// Encrypts the messages.
    pub encryption: Encryption,
    /// Authenticates the messages, unless the encryption does.
    pub integrity: Option<Integrity>,
    /// Derives the keys.
    pub prf: Prf,
    /// Made the shared secret.
    pub group: Group,
}

impl IkeSuite {
    pub(crate) fn transforms(&self) -> Vec<Transform> {
        let mut transforms = vec![Transform::Encryption(self.encryption)];
        transforms.extend(self.integrity.map(Transform::Integrity));
        transforms.extend([Transform::Prf(self.prf), Transform::Group(self.group)]);
        transforms
    }
}

/// The algorithms negotiated for a child SA. It prints as a proposal would be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct EspSuite {
    /// Encrypts the packets.
    pub encryption: Encryption,
    /// Authenticates the packets, unless the encryption does.
    pub integrity: Option<Integrity>,
    /// The key exchange of its own, if it had one (PFS).
    pub group: Option<Group>,
    /// Whether sequence numbers have 64 bits (RFC 4303 §2.2.1).
    pub has_esn: bool,
}

impl EspSuite {
    /// Pairs two algorithms. [`Cipher::new`](crate::Cipher::new) refuses a pair that does not fit.
    pub fn new(encryption: Encryption, integrity: Option<Integrity>) -> Self {
        Self { encryption, integrity, group: None, has_esn: false }
    }

    pub(crate) fn transforms(&self) -> Vec<Transform> {
        let mut transforms = vec![Transform::Encryption(self.encryption)];
        transforms.extend(self.integrity.map(Transform::Integrity));
        transforms.extend(self.group.map(Transform::Group));
        transforms.extend(self.has_esn.then_some(Transform::ExtendedSequenceNumbers));
        transforms
    }
}

/// RFC 4106 §8.1: the last four bytes of the keying material are the salt.
pub(crate) const AEAD_SALT_LEN: usize = 4;

macro_rules! display_as_keyword {
    ($($kind:ident),*) => {$(
        impl fmt::Display for $kind {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                Transform::$kind(*self).fmt(f)
            }
        }
    )*};
}
display_as_keyword!(Encryption, Integrity, Prf, Group);

impl fmt::Display for IkeSuite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&crate::join(self.transforms(), "-"))
    }
}

impl fmt::Display for EspSuite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&crate::join(self.transforms(), "-"))
    }
}
