//! Tells credentials apart by their structure, since labels and file names lie.

use std::fmt;

use crate::asn1::Reader;
use crate::asn1::oid::oid;
use crate::asn1::tag::{
    self, BIT_STRING, GENERALIZED_TIME, INTEGER, OCTET_STRING, SEQUENCE, UTC_TIME,
};

/// What a credential is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Kind {
    /// An X.509 certificate.
    Certificate,
    /// A certificate revocation list.
    Crl,
    /// A PKCS#10 request.
    Request,
    /// An attribute certificate.
    AttributeCertificate,
    /// A private key.
    PrivateKey,
    /// A public key.
    PublicKey,
}

impl Kind {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Certificate => "certificate",
            Self::Crl => "CRL",
            Self::Request => "certificate request",
            Self::AttributeCertificate => "attribute certificate",
            Self::PrivateKey => "private key",
            Self::PublicKey => "public key",
        }
    }

    /// Judges by the first members only, so that a truncated file is still recognised.
    pub(super) fn detect(der: &[u8]) -> Option<Self> {
        const VERSION: u8 = tag::constructed(0);
        let content = inside(der)?;
        Some(match tags(content)[..] {
            [INTEGER, INTEGER] if Reader::new(content).expect(INTEGER).ok()?.value.len() > 1 => {
                Self::PublicKey
            }
            [INTEGER, INTEGER | OCTET_STRING, ..] | [INTEGER, SEQUENCE, OCTET_STRING, ..] => {
                Self::PrivateKey
            }
            [SEQUENCE, BIT_STRING] => Self::PublicKey,
            [SEQUENCE, ..] => match tags(inside(content)?)[..] {
                [VERSION, ..] | [INTEGER, SEQUENCE, SEQUENCE, SEQUENCE, ..] => Self::Certificate,
                [INTEGER, SEQUENCE, SEQUENCE, UTC_TIME | GENERALIZED_TIME, ..]
                | [SEQUENCE, SEQUENCE, UTC_TIME | GENERALIZED_TIME, ..] => Self::Crl,
                [INTEGER, SEQUENCE, SEQUENCE] | [INTEGER, SEQUENCE, SEQUENCE, VERSION] => {
                    Self::Request
                }
                [INTEGER, SEQUENCE, VERSION, SEQUENCE, ..] => Self::AttributeCertificate,
                _ => return None,
            },
            _ => return None,
        })
    }
}

/// What holds credentials, and is none itself.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Container {
    EncryptedKey,
    Pkcs7,
    Pkcs12,
}

impl Container {
    pub(super) fn detect(ber: &[u8]) -> Option<Self> {
        const PKCS7_ARC: &[u8] = oid!("1.2.840.113549.1.7");
        let content = inside(ber)?;
        match (content, &tags(content)[..]) {
            ([INTEGER, 1, 3, SEQUENCE, ..], _) => Some(Self::Pkcs12),
            ([tag::OID, _, oid @ ..], _) if oid.starts_with(PKCS7_ARC) => Some(Self::Pkcs7),
            (_, [SEQUENCE, OCTET_STRING]) => Some(Self::EncryptedKey),
            _ => None,
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// As much of the content of the leading SEQUENCE as is there.
fn inside(der: &[u8]) -> Option<&[u8]> {
    if let Ok(whole) = Reader::new(der).expect(SEQUENCE) {
        return Some(whole.value);
    }
    match der {
        [SEQUENCE, 0..=0x7f, rest @ ..] => Some(rest),
        [SEQUENCE, long, rest @ ..] => rest.get(usize::from(long & 0x7f)..),
        _ => None,
    }
}

/// The tags of the first few elements, the last of which may be cut off.
fn tags(content: &[u8]) -> Vec<u8> {
    let (mut members, mut tags) = (Reader::new(content), Vec::new());
    while let Some(tag) = members.peek() {
        tags.push(tag);
        if tags.len() > 4 || members.element().is_err() {
            break;
        }
    }
    tags
}
