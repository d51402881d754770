//! The entries of a CRL (RFC 5280 §5.3).

use std::fmt;

use crate::asn1::oid::oid;
use crate::asn1::{DerError, Reader, Tlv, tag, write};
use crate::x509::extensions::envelope::{Extension, extension};
use crate::x509::serial::shortest;
use crate::{Serial, Time};

pub(super) const REASON_CODE: &[u8] = oid!("2.5.29.21");
pub(super) const INVALIDITY_DATE: &[u8] = oid!("2.5.29.24");
pub(super) const CERTIFICATE_ISSUER: &[u8] = oid!("2.5.29.29");

/// Why a certificate was revoked (RFC 5280 §5.3.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RevocationReason {
    /// No reason is given.
    Unspecified = 0,
    /// Someone else may have the key.
    KeyCompromise = 1,
    /// Someone else may have the CA's key.
    CaCompromise = 2,
    /// The holder's name or organisation has changed.
    AffiliationChanged = 3,
    /// Another certificate has replaced it.
    Superseded = 4,
    /// It is no longer needed.
    CessationOfOperation = 5,
    /// It is suspended, and a later CRL may release it.
    CertificateHold = 6,
    /// In a delta CRL: it is no longer on hold.
    RemoveFromCrl = 8,
    /// The holder has lost a right that it grants.
    PrivilegeWithdrawn = 9,
    /// Someone else may have the attribute authority's key.
    AaCompromise = 10,
}

const REASONS: [(RevocationReason, &str); 10] = [
    (RevocationReason::Unspecified, "unspecified"),
    (RevocationReason::KeyCompromise, "key compromise"),
    (RevocationReason::CaCompromise, "ca compromise"),
    (RevocationReason::AffiliationChanged, "affiliation changed"),
    (RevocationReason::Superseded, "superseded"),
    (RevocationReason::CessationOfOperation, "cessation of operation"),
    (RevocationReason::CertificateHold, "certificate hold"),
    (RevocationReason::RemoveFromCrl, "remove from crl"),
    (RevocationReason::PrivilegeWithdrawn, "privilege withdrawn"),
    (RevocationReason::AaCompromise, "aa compromise"),
];

impl RevocationReason {
    /// The reason with this CRLReason value. One that we do not know is unspecified.
    pub fn from_code(code: u32) -> Self {
        let known = REASONS.iter().find(|(reason, _)| *reason as u32 == code);
        known.map_or(Self::Unspecified, |(reason, _)| *reason)
    }

    pub(crate) fn is_revocation(self) -> bool {
        self != Self::RemoveFromCrl
    }

    /// Whether no later CRL can undo it.
    pub fn is_final(self) -> bool {
        !matches!(self, Self::CertificateHold | Self::RemoveFromCrl)
    }
}

impl fmt::Display for RevocationReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut names = REASONS.iter().filter(|(reason, _)| reason == self);
        names.try_for_each(|(_, name)| f.write_str(name))
    }
}

/// One revoked certificate.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CrlEntry {
    /// The certificate's serial number.
    pub serial: Serial,
    /// When it was revoked.
    pub date: Time,
    /// Why it was revoked.
    pub reason: RevocationReason,
}

impl CrlEntry {
    /// Revokes the certificate `serial` as of `date`.
    pub fn new(serial: Serial, date: Time, reason: RevocationReason) -> Self {
        Self { serial, date, reason }
    }

    pub(super) fn to_der(&self) -> Vec<u8> {
        // RFC 5280 §5.3.1: "unspecified" is said by saying nothing.
        let code = match self.reason {
            RevocationReason::Unspecified => Vec::new(),
            reason => write::unsigned(tag::ENUMERATED, &[reason as u8]),
        };
        let extensions = write::unless_empty(tag::SEQUENCE, &[extension(REASON_CODE, false, code)]);
        write::sequence(&[self.serial.to_der(), self.date.to_der(), extensions])
    }
}

/// An entry split into its fields, which are decoded only for the few that are asked for.
pub(super) struct RawEntry<'a> {
    pub(super) element: Tlv<'a>,
    /// The shortest form of the serial number.
    pub(super) serial: &'a [u8],
    date: Tlv<'a>,
    extensions: &'a [u8],
}

impl<'a> RawEntry<'a> {
    #[inline]
    pub(super) fn read(element: Result<Tlv<'a>, DerError>) -> Result<Self, DerError> {
        let element = element?;
        let mut members = element.sequence()?;
        let serial = shortest(members.expect(tag::INTEGER)?.value);
        let date = members.element()?;
        let extensions = members.optional(tag::SEQUENCE)?.map_or(&[][..], |list| list.value);
        members.finish()?;
        if serial.is_empty() {
            return Err(DerError::Invalid("serial number"));
        }
        Ok(Self { element, serial, date, extensions })
    }

    #[inline]
    pub(super) fn extensions(&self) -> impl Iterator<Item = Result<Extension<'a>, DerError>> {
        Reader::new(self.extensions).map(|element| Extension::read(element?))
    }

    /// An unreadable date or reason leaves the certificate revoked.
    pub(super) fn decode(&self) -> CrlEntry {
        let reason = self.extensions().flatten().find(|extension| extension.oid == REASON_CODE);
        let code = reason.and_then(|reason| reason.parsed().and_then(Tlv::u32).ok());
        CrlEntry {
            serial: Serial::from_content(self.serial),
            date: Time::read(self.date).unwrap_or(Time::MIN),
            reason: RevocationReason::from_code(code.unwrap_or_default()),
        }
    }
}
