//! Signed attributes (RFC 5652 §5.3, §11).

use std::collections::BTreeMap;

use super::Error;
use crate::Oid;
use crate::asn1::oid::oid;
use crate::asn1::{DerError, Tlv, tag};

pub(super) const CONTENT_TYPE: &[u8] = oid!("1.2.840.113549.1.9.3");
pub(super) const MESSAGE_DIGEST: &[u8] = oid!("1.2.840.113549.1.9.4");
pub(super) const SIGNING_TIME: &[u8] = oid!("1.2.840.113549.1.9.5");

/// The encoded values of each attribute.
#[derive(Clone, Debug, Default)]
pub(super) struct Attributes<'a>(BTreeMap<Oid, &'a [u8]>);

impl<'a> Attributes<'a> {
    /// A repeated attribute is refused, since two readers could each believe another copy.
    pub(super) fn read(set: &'a [u8]) -> Result<Self, Error> {
        let mut attributes = BTreeMap::new();
        for attribute in Tlv::parse(set)?.require(tag::SET)?.children() {
            let mut members = attribute?.sequence()?;
            let oid = Oid::read(members.element()?)?;
            let values = members.expect(tag::SET)?.value;
            members.finish()?;
            if attributes.insert(oid.clone(), values).is_some() {
                return Err(fault(oid.content(), "is given twice"));
            }
        }
        Ok(Self(attributes))
    }

    /// The only value of an attribute, as `convert` reads it.
    pub(super) fn get<T>(
        &self,
        oid: &[u8],
        convert: impl FnOnce(Tlv<'a>) -> Result<T, DerError>,
    ) -> Result<Option<T>, Error> {
        let Some(values) = self.0.get(&Oid::from_content(oid)) else { return Ok(None) };
        let value = Tlv::parse(values).map_err(|_| fault(oid, "must have exactly one value"))?;
        convert(value).map(Some).map_err(|_| fault(oid, "has a value of the wrong type"))
    }

    pub(super) fn octets(&self, oid: &[u8]) -> Result<Option<&'a [u8]>, Error> {
        self.get(oid, |value| Ok(value.require(tag::OCTET_STRING)?.value))
    }
}

pub(super) fn fault(oid: &[u8], problem: &'static str) -> Error {
    Error::Attribute { oid: Oid::from_content(oid), problem }
}
