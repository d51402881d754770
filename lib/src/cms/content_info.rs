//! The outermost layer of every message (RFC 5652 §3).

use super::Error;
use crate::Oid;
use crate::asn1::oid::oid;
use crate::asn1::{DerError, Reader, Tlv, tag, write};

pub(crate) const DATA: &[u8] = oid!("1.2.840.113549.1.7.1");
pub(super) const SIGNED_DATA: &[u8] = oid!("1.2.840.113549.1.7.2");
pub(super) const ENVELOPED_DATA: &[u8] = oid!("1.2.840.113549.1.7.3");
pub(crate) const ENCRYPTED_DATA: &[u8] = oid!("1.2.840.113549.1.7.6");
const AUTH_ENVELOPED_DATA: &[u8] = oid!("1.2.840.113549.1.9.16.1.23");

/// The type and, unless it is absent, the content.
pub(super) fn read(element: Tlv<'_>) -> Result<(Oid, Option<Tlv<'_>>), DerError> {
    let mut members = element.sequence()?;
    let parts = (Oid::read(members.element()?)?, members.explicit(0)?);
    members.finish()?;
    Ok(parts)
}

/// The members of the content of a flattened message, which must be of the type `expected`.
pub(super) fn open<'a>(der: &'a [u8], expected: &[u8]) -> Result<Reader<'a>, Error> {
    let (found, content) = read(Tlv::parse(der)?)?;
    if found.content() != expected {
        return Err(wrong_type(found.content(), name(expected).unwrap_or("content")));
    }
    Ok(content.ok_or(DerError::Truncated)?.sequence()?)
}

/// Empty `content` stands for none.
pub(super) fn to_der(content_type: &[u8], content: &[u8]) -> Vec<u8> {
    write::sequence(&[
        write::oid(content_type),
        write::unless_empty(tag::constructed(0), &[content]),
    ])
}

pub(super) fn wrong_type(found: &[u8], expected: &'static str) -> Error {
    let found = name(found)
        .map_or_else(|| format!("content of type {}", Oid::from_content(found)), Into::into);
    Error::WrongType { found, expected }
}

fn name(content_type: &[u8]) -> Option<&'static str> {
    Some(match content_type {
        DATA => "data",
        SIGNED_DATA => "signed-data",
        ENVELOPED_DATA => "enveloped-data",
        ENCRYPTED_DATA => "encrypted-data",
        AUTH_ENVELOPED_DATA => "authenticated-enveloped-data",
        _ => return None,
    })
}
