//! What a responder can say about a certificate (RFC 6960 §4.2.1).

use cygnet_pki::asn1::{Tlv, tag, write};
use cygnet_pki::{DerError, RevocationReason, Time};

const GOOD: u8 = tag::primitive(0);
const REVOKED: u8 = tag::constructed(1);
const UNKNOWN: u8 = tag::primitive(2);

/// The status of one certificate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// It is not revoked.
    Good,
    /// It has been revoked since this time, for this reason.
    Revoked(Time, RevocationReason),
    /// The responder does not know it.
    Unknown,
}

impl Status {
    /// Whether it is revoked, and not just on hold.
    pub fn is_final(self) -> bool {
        matches!(self, Self::Revoked(_, reason) if reason.is_final())
    }

    /// Of several statuses for one certificate, that with the greatest counts.
    pub(crate) fn gravity(self) -> u8 {
        match self {
            Self::Good => 0,
            Self::Unknown => 1,
            Self::Revoked(..) => 2 + u8::from(self.is_final()),
        }
    }

    pub(crate) fn read(choice: Tlv<'_>) -> Result<Self, DerError> {
        match (choice.tag, choice.value) {
            (GOOD, []) => Ok(Self::Good),
            (UNKNOWN, []) => Ok(Self::Unknown),
            (REVOKED, _) => {
                // An unreadable date or reason leaves the certificate revoked.
                let mut members = choice.children();
                let date = members.element().and_then(Time::read).unwrap_or(Time::MIN);
                let code = members.explicit(0).ok().flatten().and_then(|code| code.u32().ok());
                Ok(Self::Revoked(date, RevocationReason::from_code(code.unwrap_or_default())))
            }
            _ => Err(DerError::Invalid("certificate status")),
        }
    }

    pub(crate) fn to_der(self) -> Vec<u8> {
        match self {
            Self::Good => vec![GOOD, 0],
            Self::Unknown => vec![UNKNOWN, 0],
            Self::Revoked(date, RevocationReason::Unspecified) => {
                write::element(REVOKED, &[date.to_generalized_der()])
            }
            Self::Revoked(date, reason) => {
                let reason = write::explicit(0, write::unsigned(tag::ENUMERATED, &[reason as u8]));
                write::element(REVOKED, &[date.to_generalized_der(), reason])
            }
        }
    }
}
