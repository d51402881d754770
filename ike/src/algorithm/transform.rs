//! The table of algorithms: each one's IANA number and keywords.

use std::fmt;

use super::{Encryption, Group, Integrity, Prf};

/// One algorithm of any kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Transform {
    Encryption(Encryption),
    Prf(Prf),
    Integrity(Integrity),
    Group(Group),
    /// PFS is optional.
    NoGroup,
    NoExtendedSequenceNumbers,
    ExtendedSequenceNumbers,
}

/// A transform as the wire names it (RFC 7296 §3.3.2), whether or not we know it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TransformId {
    pub(crate) kind: u8,
    pub(crate) number: u16,
    pub(crate) key_bits: Option<u16>,
}

impl TransformId {
    pub(crate) const ENCRYPTION: u8 = 1;
    pub(crate) const PRF: u8 = 2;
    pub(crate) const INTEGRITY: u8 = 3;
    pub(crate) const GROUP: u8 = 4;
    pub(crate) const SEQUENCE_NUMBERS: u8 = 5;

    pub(crate) const fn new(kind: u8, number: u16) -> Self {
        Self { kind, number, key_bits: None }
    }

    const fn cipher(number: u16, key_bits: u16) -> Self {
        Self { kind: Self::ENCRYPTION, number, key_bits: Some(key_bits) }
    }
}

impl Transform {
    pub(crate) const ALL: [Self; 27] = [
        Self::Encryption(Encryption::Aes128Cbc),
        Self::Encryption(Encryption::Aes192Cbc),
        Self::Encryption(Encryption::Aes256Cbc),
        Self::Encryption(Encryption::Aes128Gcm16),
        Self::Encryption(Encryption::Aes192Gcm16),
        Self::Encryption(Encryption::Aes256Gcm16),
        Self::Encryption(Encryption::ChaCha20Poly1305),
        Self::Integrity(Integrity::HmacSha1),
        Self::Integrity(Integrity::HmacSha256),
        Self::Integrity(Integrity::HmacSha384),
        Self::Integrity(Integrity::HmacSha512),
        Self::Prf(Prf::HmacSha1),
        Self::Prf(Prf::HmacSha256),
        Self::Prf(Prf::HmacSha384),
        Self::Prf(Prf::HmacSha512),
        Self::Group(Group::Modp1024),
        Self::Group(Group::Modp1536),
        Self::Group(Group::Modp2048),
        Self::Group(Group::Modp3072),
        Self::Group(Group::Modp4096),
        Self::Group(Group::Ecp256),
        Self::Group(Group::Ecp384),
        Self::Group(Group::Ecp521),
        Self::Group(Group::X25519),
        Self::NoGroup,
        Self::NoExtendedSequenceNumbers,
        Self::ExtendedSequenceNumbers,
    ];

    pub(crate) fn from_keyword(keyword: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|transform| transform.row().1.contains(&keyword))
    }

    pub(crate) fn id(self) -> TransformId {
        self.row().0
    }

    pub(crate) fn keyword(self) -> &'static str {
        self.row().1[0]
    }

    /// The IANA number and strongSwan's keywords, of which we print the first.
    fn row(self) -> (TransformId, &'static [&'static str]) {
        use {Encryption as E, TransformId as Id};
        match self {
            Self::Encryption(E::Aes128Cbc) => (Id::cipher(12, 128), &["aes128", "aes"]),
            Self::Encryption(E::Aes192Cbc) => (Id::cipher(12, 192), &["aes192"]),
            Self::Encryption(E::Aes256Cbc) => (Id::cipher(12, 256), &["aes256"]),
            Self::Encryption(E::Aes128Gcm16) => {
                (Id::cipher(20, 128), &["aes128gcm16", "aes128gcm128", "aes128gcm"])
            }
            Self::Encryption(E::Aes192Gcm16) => {
                (Id::cipher(20, 192), &["aes192gcm16", "aes192gcm128", "aes192gcm"])
            }
            Self::Encryption(E::Aes256Gcm16) => {
                (Id::cipher(20, 256), &["aes256gcm16", "aes256gcm128", "aes256gcm"])
            }
            Self::Encryption(E::ChaCha20Poly1305) => {
                (Id::new(Id::ENCRYPTION, 28), &["chacha20poly1305"])
            }
            Self::Integrity(Integrity::HmacSha1) => (Id::new(Id::INTEGRITY, 2), &["sha1", "sha"]),
            Self::Integrity(Integrity::HmacSha256) => {
                (Id::new(Id::INTEGRITY, 12), &["sha256", "sha2_256"])
            }
            Self::Integrity(Integrity::HmacSha384) => {
                (Id::new(Id::INTEGRITY, 13), &["sha384", "sha2_384"])
            }
            Self::Integrity(Integrity::HmacSha512) => {
                (Id::new(Id::INTEGRITY, 14), &["sha512", "sha2_512"])
            }
            Self::Prf(Prf::HmacSha1) => (Id::new(Id::PRF, 2), &["prfsha1"]),
            Self::Prf(Prf::HmacSha256) => (Id::new(Id::PRF, 5), &["prfsha256"]),
            Self::Prf(Prf::HmacSha384) => (Id::new(Id::PRF, 6), &["prfsha384"]),
            Self::Prf(Prf::HmacSha512) => (Id::new(Id::PRF, 7), &["prfsha512"]),
            Self::Group(Group::Modp1024) => (Id::new(Id::GROUP, 2), &["modp1024"]),
            Self::Group(Group::Modp1536) => (Id::new(Id::GROUP, 5), &["modp1536"]),
            Self::Group(Group::Modp2048) => (Id::new(Id::GROUP, 14), &["modp2048"]),
            Self::Group(Group::Modp3072) => (Id::new(Id::GROUP, 15), &["modp3072"]),
            Self::Group(Group::Modp4096) => (Id::new(Id::GROUP, 16), &["modp4096"]),
            Self::Group(Group::Ecp256) => (Id::new(Id::GROUP, 19), &["ecp256"]),
            Self::Group(Group::Ecp384) => (Id::new(Id::GROUP, 20), &["ecp384"]),
            Self::Group(Group::Ecp521) => (Id::new(Id::GROUP, 21), &["ecp521"]),
            Self::Group(Group::X25519) => (Id::new(Id::GROUP, 31), &["x25519", "curve25519"]),
            Self::NoGroup => (Id::new(Id::GROUP, 0), &["none", "modpnone"]),
            Self::NoExtendedSequenceNumbers => (Id::new(Id::SEQUENCE_NUMBERS, 0), &["noesn"]),
            Self::ExtendedSequenceNumbers => (Id::new(Id::SEQUENCE_NUMBERS, 1), &["esn"]),
        }
    }
}

/// Algorithms that peers often offer and we lack, so that a refusal can name them.
const FOREIGN_NAMES: &[(TransformId, &str)] = &[
    (TransformId::new(TransformId::ENCRYPTION, 2), "des"),
    (TransformId::new(TransformId::ENCRYPTION, 3), "3des"),
    (TransformId::new(TransformId::ENCRYPTION, 11), "null"),
    (TransformId::cipher(18, 128), "aes128gcm8"),
    (TransformId::cipher(18, 256), "aes256gcm8"),
    (TransformId::cipher(19, 128), "aes128gcm12"),
    (TransformId::cipher(19, 256), "aes256gcm12"),
    (TransformId::new(TransformId::PRF, 1), "prfmd5"),
    (TransformId::new(TransformId::PRF, 4), "prfaesxcbc"),
    (TransformId::new(TransformId::PRF, 8), "prfaescmac"),
    (TransformId::new(TransformId::INTEGRITY, 1), "md5"),
    (TransformId::new(TransformId::INTEGRITY, 5), "aesxcbc"),
    (TransformId::new(TransformId::INTEGRITY, 8), "aescmac"),
    (TransformId::new(TransformId::GROUP, 1), "modp768"),
    (TransformId::new(TransformId::GROUP, 17), "modp6144"),
    (TransformId::new(TransformId::GROUP, 18), "modp8192"),
    (TransformId::new(TransformId::GROUP, 32), "x448"),
];

impl fmt::Display for TransformId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let known = Transform::ALL.into_iter().map(|known| (known.id(), known.keyword()));
        let mut names = known.chain(FOREIGN_NAMES.iter().copied());
        if let Some((_, name)) = names.find(|(id, _)| id == self) {
            return f.write_str(name);
        }
        match self.kind {
            Self::ENCRYPTION => write!(f, "encr#{}", self.number)?,
            Self::PRF => write!(f, "prf#{}", self.number)?,
            Self::INTEGRITY => write!(f, "integ#{}", self.number)?,
            Self::GROUP => write!(f, "group#{}", self.number)?,
            kind => write!(f, "type{kind}#{}", self.number)?,
        }
        self.key_bits.map_or(Ok(()), |bits| write!(f, "/{bits}"))
    }
}

impl fmt::Display for Transform {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.keyword())
    }
}
