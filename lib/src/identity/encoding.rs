//! Identities as GeneralName (RFC 5280 §4.2.1.6) and as IKE ID (RFC 7296 §3.5).

use std::net::IpAddr;

use super::Identity;
use crate::address::{address_from_octets, octets_of};
use crate::asn1::{DerError, Tlv, tag, write};
use crate::{AddressRange, Error, Name};

const EMAIL: u8 = tag::primitive(1);
const DNS: u8 = tag::primitive(2);
const DIRECTORY: u8 = tag::constructed(4);
const URI: u8 = tag::primitive(6);
const IP: u8 = tag::primitive(7);

pub(super) const ID_IPV4_ADDR: u8 = 1;
pub(super) const ID_FQDN: u8 = 2;
pub(super) const ID_RFC822_ADDR: u8 = 3;
pub(super) const ID_IPV6_ADDR: u8 = 5;
pub(super) const ID_DER_ASN1_DN: u8 = 9;
pub(super) const ID_DER_ASN1_GN: u8 = 10;
pub(super) const ID_KEY_ID: u8 = 11;

impl Identity {
    /// Reads the type and data of an IKE identification payload.
    pub fn from_ike(id_type: u8, data: &[u8]) -> Result<Self, DerError> {
        let text = || String::from_utf8(data.to_vec()).map_err(|_| DerError::Invalid("UTF-8"));
        match (id_type, address_from_octets(data)) {
            (ID_IPV4_ADDR, Some(address @ IpAddr::V4(_)))
            | (ID_IPV6_ADDR, Some(address @ IpAddr::V6(_))) => Ok(Self::Ip(address)),
            (ID_IPV4_ADDR | ID_IPV6_ADDR, _) => Err(DerError::Invalid("address length")),
            (ID_FQDN, _) => text().map(Self::Fqdn),
            (ID_RFC822_ADDR, _) => text().map(Self::Email),
            (ID_DER_ASN1_DN, _) => Name::from_der(data).map(Self::Dn),
            (ID_DER_ASN1_GN, _) => Self::read(Tlv::parse(data)?),
            (ID_KEY_ID, _) => Ok(Self::KeyId(data.to_vec())),
            _ => Err(DerError::Invalid("identity type")),
        }
    }

    /// The type and data for an IKE identification payload; `None` for `%any` and address ranges.
    pub fn to_ike(&self) -> Option<(u8, Vec<u8>)> {
        Some(match self {
            Self::Any | Self::IpRange(_) => return None,
            Self::Ip(address @ IpAddr::V4(_)) => (ID_IPV4_ADDR, octets_of(*address)),
            Self::Ip(address) => (ID_IPV6_ADDR, octets_of(*address)),
            Self::Fqdn(text) => (ID_FQDN, text.clone().into_bytes()),
            Self::Email(text) => (ID_RFC822_ADDR, text.clone().into_bytes()),
            Self::Dn(name) => (ID_DER_ASN1_DN, name.der().to_vec()),
            Self::KeyId(bytes) => (ID_KEY_ID, bytes.clone()),
            Self::Uri(_) | Self::Other(_) => (ID_DER_ASN1_GN, self.to_general_name().ok()?),
        })
    }

    /// Reads a GeneralName. One that breaks the rules of its form stays opaque, and so equals no
    /// well-formed name.
    #[doc(hidden)]
    pub fn read(element: Tlv<'_>) -> Result<Self, DerError> {
        let text = || String::from_utf8(element.value.to_vec()).ok();
        let known = match element.tag {
            EMAIL => text().map(Self::Email),
            DNS => text().map(Self::Fqdn),
            URI => text().map(Self::Uri),
            DIRECTORY => Some(Self::Dn(Name::from_der(element.value)?)),
            IP => address_from_octets(element.value).map(Self::Ip),
            0x80..=0x88 | 0xa0..=0xa8 => None,
            _ => return Err(DerError::Invalid("GeneralName")),
        };
        Ok(known.unwrap_or_else(|| Self::Other(element.raw.to_vec())))
    }

    /// Reads the members of a GeneralNames under any tag.
    pub(crate) fn read_all(element: Tlv<'_>) -> Result<Vec<Self>, DerError> {
        element.children().map_all(Self::read)
    }

    /// Reads the base of a name constraint, where an address comes with a mask.
    pub(crate) fn read_subtree(element: Tlv<'_>) -> Result<Self, DerError> {
        if element.tag != IP {
            return Self::read(element);
        }
        let (address, mask) = element.value.split_at(element.value.len() / 2);
        let range = address_from_octets(address)
            .zip(address_from_octets(mask))
            .and_then(|(address, mask)| ipnet::IpNet::with_netmask(address, mask).ok());
        Ok(Self::IpRange(range.ok_or(DerError::Invalid("address constraint"))?.into()))
    }

    #[doc(hidden)]
    pub fn to_general_name(&self) -> Result<Vec<u8>, Error> {
        match self {
            Self::Email(text) => ia5(EMAIL, text),
            Self::Fqdn(text) => ia5(DNS, text),
            Self::Uri(text) => ia5(URI, text),
            Self::Dn(name) => Ok(write::element(DIRECTORY, &[name.der()])),
            Self::Ip(address) => Ok(write::element(IP, &[octets_of(*address)])),
            Self::Other(encoded) => Ok(encoded.clone()),
            Self::Any | Self::IpRange(_) | Self::KeyId(_) => Err(Error::Refused(format!(
                "the {} \"{self}\" cannot be a name in a certificate; to force another type, \
                 prefix it with dns:, email: or uri:",
                self.kind()
            ))),
        }
    }

    pub(crate) fn to_general_names(names: &[Self]) -> Result<Vec<Vec<u8>>, Error> {
        names.iter().map(Self::to_general_name).collect()
    }

    pub(crate) fn to_subtree(&self) -> Result<Vec<u8>, Error> {
        let range = match self {
            Self::Ip(address) => AddressRange::from(ipnet::IpNet::from(*address)),
            Self::IpRange(range) => *range,
            _ => return self.to_general_name(),
        };
        let subnet = range.subnet().ok_or_else(|| {
            Error::Refused(format!("a name constraint takes a subnet, and {range} is none"))
        })?;
        Ok(write::element(IP, &[octets_of(subnet.network()), octets_of(subnet.netmask())]))
    }

    /// The number of the GeneralName alternative that this identity is written as.
    pub(crate) fn form(&self) -> Option<u8> {
        let tag = match self {
            Self::Email(_) => EMAIL,
            Self::Fqdn(_) => DNS,
            Self::Dn(_) => DIRECTORY,
            Self::Uri(_) => URI,
            Self::Ip(_) | Self::IpRange(_) => IP,
            Self::Other(encoded) => *encoded.first()?,
            Self::Any | Self::KeyId(_) => return None,
        };
        Some(tag & 0x1f)
    }

    /// The type and the wrapped value of an otherName.
    pub(crate) fn other_name(&self) -> Option<(&[u8], Tlv<'_>)> {
        let Self::Other(encoded) = self else { return None };
        let mut members = Tlv::parse(encoded).ok()?.require(tag::constructed(0)).ok()?.children();
        Some((members.oid().ok()?, members.explicit(0).ok()??))
    }
}

pub(crate) fn ia5(tag: u8, text: &str) -> Result<Vec<u8>, Error> {
    if text.bytes().all(|byte| (b' '..=b'~').contains(&byte)) {
        return Ok(write::element(tag, &[text]));
    }
    Err(Error::Refused(format!(
        "\"{}\" must be printable ASCII; write an international domain in its xn-- form",
        crate::Escaped(text)
    )))
}
