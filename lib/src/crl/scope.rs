//! Which certificates a CRL speaks for: its issuingDistributionPoint (RFC 5280 §5.2.5).

use crate::asn1::{DerError, Tlv, tag};
use crate::x509::extensions::distribution::{ALL_REASONS, PointName};

/// The default is a CRL for everything that its issuer has issued.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Scope {
    pub(crate) name: Option<PointName>,
    pub(crate) only_end_entities: bool,
    pub(crate) only_cas: bool,
    pub(crate) only_attribute_certificates: bool,
    pub(crate) indirect: bool,
    only_reasons: Option<u16>,
}

impl Scope {
    pub(super) fn read(point: Tlv<'_>) -> Result<Self, DerError> {
        let mut members = point.sequence()?;
        let scope = Self {
            name: PointName::read(&mut members)?,
            only_end_entities: members.flag(tag::primitive(1))?,
            only_cas: members.flag(tag::primitive(2))?,
            only_reasons: members.optional(tag::primitive(3))?.map(Tlv::flags).transpose()?,
            indirect: members.flag(tag::primitive(4))?,
            only_attribute_certificates: members.flag(tag::primitive(5))?,
        };
        members.finish()?;
        Ok(scope)
    }

    pub(crate) fn reasons(&self) -> u16 {
        self.only_reasons.unwrap_or(ALL_REASONS)
    }
}
