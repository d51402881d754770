//! How a message names its signers and recipients (RFC 5652 §5.3, §6.2.1).

use std::fmt;

use crate::asn1::{DerError, Reader, ber, write};
use crate::{Certificate, ColonHex, Name, Serial};

/// The certificate that a message claims as a signer or recipient.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CertificateId {
    /// By its issuer and serial number.
    IssuerAndSerial(Name, Serial),
    /// By its subjectKeyIdentifier.
    KeyId(Vec<u8>),
}

impl CertificateId {
    /// Whether it names `certificate`. Anyone can make a certificate that matches.
    pub fn matches(&self, certificate: &Certificate) -> bool {
        match self {
            Self::IssuerAndSerial(issuer, serial) => {
                serial == certificate.serial() && issuer == certificate.issuer()
            }
            Self::KeyId(id) => *id == certificate.key_id(),
        }
    }

    pub(super) fn read(members: &mut Reader<'_>) -> Result<Self, DerError> {
        if let Some(id) = ber::implicit_octets(members, 0)? {
            return Ok(Self::KeyId(id.into_owned()));
        }
        let mut pair = members.sequence()?;
        let (issuer, serial) =
            (Name::from_der(pair.element()?.raw)?, Serial::read(pair.element()?)?);
        pair.finish()?;
        Ok(Self::IssuerAndSerial(issuer, serial))
    }
}

impl fmt::Display for CertificateId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::IssuerAndSerial(issuer, serial) => write!(f, "serial {serial} of \"{issuer}\""),
            Self::KeyId(id) => write!(f, "the key {}", ColonHex(id)),
        }
    }
}

/// The form that PKCS#7 has too, so every peer reads it.
pub(super) fn issuer_and_serial(certificate: &Certificate) -> Vec<u8> {
    write::sequence(&[certificate.issuer().der(), &certificate.serial().to_der()])
}
