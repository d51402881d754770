//! The wrapping of one extension, in certificates, CRLs and CRL entries alike.

#![expect(missing_docs, reason = "reachable only through the hidden `asn1`")]

use super::AUTHORITY_KEY_ID;
use crate::asn1::{DerError, Tlv, tag, write};

pub struct Extension<'a> {
    pub oid: &'a [u8],
    pub critical: bool,
    pub value: &'a [u8],
}

impl<'a> Extension<'a> {
    #[inline]
    pub fn read(element: Tlv<'a>) -> Result<Self, DerError> {
        let mut members = element.sequence()?;
        let oid = members.oid()?;
        let critical = members.flag(tag::BOOLEAN)?;
        let value = members.expect(tag::OCTET_STRING)?.value;
        members.finish()?;
        Ok(Self { oid, critical, value })
    }

    pub(crate) fn parsed(&self) -> Result<Tlv<'a>, DerError> {
        Tlv::parse(self.value)
    }

    /// The key identifier in an authorityKeyIdentifier.
    pub(crate) fn authority_key_id(&self) -> Result<Option<Vec<u8>>, DerError> {
        Ok(self.parsed()?.sequence()?.optional(tag::primitive(0))?.map(|id| id.value.to_vec()))
    }
}

/// An extension with `value`, or nothing if the value is absent.
pub fn extension(oid: &[u8], critical: bool, value: impl AsRef<[u8]>) -> Vec<u8> {
    if value.as_ref().is_empty() { Vec::new() } else { wrap(oid, critical, value.as_ref()) }
}

/// A critical extension without a value, with which people test that it is refused.
pub(crate) fn empty_critical(oid: &crate::Oid) -> Vec<u8> {
    wrap(oid.content(), true, &[])
}

pub(crate) fn authority_key_id(id: &[u8]) -> Vec<u8> {
    wrap(AUTHORITY_KEY_ID, false, &write::sequence(&[write::element(tag::primitive(0), &[id])]))
}

fn wrap(oid: &[u8], critical: bool, value: &[u8]) -> Vec<u8> {
    write::sequence(&[write::oid(oid), write::flag(critical), write::octet_string(value)])
}
