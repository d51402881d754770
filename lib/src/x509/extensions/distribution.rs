//! CRL distribution points (RFC 5280 §4.2.1.13).

use crate::asn1::{DerError, Reader, Tlv, tag, write};
use crate::{Error, Identity, Name};

/// The ReasonFlags from keyCompromise through aACompromise.
pub(crate) const ALL_REASONS: u16 = 0x1fe;

/// One place where a CRL is published.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DistributionPoint {
    pub(crate) name: Option<PointName>,
    pub(crate) reasons: u16,
    /// Who signs the CRL, if that is not the certificate's issuer.
    pub crl_issuers: Vec<Identity>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum PointName {
    Full(Vec<Identity>),
    /// The members of an RDN below the CRL issuer's name.
    Relative(Vec<u8>),
}

impl DistributionPoint {
    /// The point at `uri`, for all reasons.
    pub fn new(uri: impl Into<String>) -> Self {
        let name = Some(PointName::Full(vec![Identity::Uri(uri.into())]));
        Self { name, reasons: ALL_REASONS, crl_issuers: Vec::new() }
    }

    /// The URIs at which the CRL can be fetched.
    pub fn uris(&self) -> impl Iterator<Item = &str> {
        let names = match &self.name {
            Some(PointName::Full(names)) => &names[..],
            _ => &[],
        };
        names.iter().filter_map(|name| match name {
            Identity::Uri(uri) => Some(uri.as_str()),
            _ => None,
        })
    }

    pub(crate) fn read_all(list: Tlv<'_>) -> Result<Vec<Self>, DerError> {
        list.sequence()?.map_all(|point| {
            let mut members = point.sequence()?;
            let name = PointName::read(&mut members)?;
            let reasons =
                members.optional(tag::primitive(1))?.map_or(Ok(ALL_REASONS), Tlv::flags)?;
            let crl_issuers = members.optional(tag::constructed(2))?.map(Identity::read_all);
            members.finish()?;
            Ok(Self { name, reasons, crl_issuers: crl_issuers.transpose()?.unwrap_or_default() })
        })
    }

    pub(crate) fn list_to_der(points: &[Self]) -> Result<Vec<u8>, Error> {
        let points: Vec<_> = points.iter().map(Self::to_der).collect::<Result<_, _>>()?;
        Ok(write::unless_empty(tag::SEQUENCE, &points))
    }

    fn to_der(&self) -> Result<Vec<u8>, Error> {
        let name = match &self.name {
            Some(PointName::Full(names)) => {
                write::element(tag::constructed(0), &Identity::to_general_names(names)?)
            }
            Some(PointName::Relative(rdn)) => write::element(tag::constructed(1), &[rdn]),
            None => Vec::new(),
        };
        let reasons = match self.reasons {
            ALL_REASONS => Vec::new(),
            some => write::flags(tag::primitive(1), some),
        };
        Ok(write::sequence(&[
            write::unless_empty(tag::constructed(0), &[name]),
            reasons,
            write::unless_empty(
                tag::constructed(2),
                &Identity::to_general_names(&self.crl_issuers)?,
            ),
        ]))
    }
}

impl PointName {
    /// Reads `[0] DistributionPointName OPTIONAL`.
    pub(crate) fn read(members: &mut Reader<'_>) -> Result<Option<Self>, DerError> {
        let Some(choice) = members.explicit(0)? else { return Ok(None) };
        Ok(Some(if choice.tag == tag::constructed(1) {
            Self::Relative(choice.value.to_vec())
        } else {
            Self::Full(Identity::read_all(choice.require(tag::constructed(0))?)?)
        }))
    }

    pub(crate) fn resolve(&self, crl_issuer: &Name) -> Vec<Identity> {
        match self {
            Self::Full(names) => names.clone(),
            Self::Relative(rdn) => crl_issuer.child(rdn).into_iter().map(Identity::Dn).collect(),
        }
    }
}
