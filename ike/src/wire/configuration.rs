//! The Configuration payload (RFC 7296 §3.15).

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use cygnet_pki::address::octets_of;

use super::{DecodeError, Reader};
use crate::limits::MAX_ADDRESSES;

/// The attributes that we know. An empty one, which asks for any value, is the unspecified address.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Configuration {
    pub(crate) kind: u8,
    pub(crate) addresses: Vec<IpAddr>,
    pub(crate) dns: Vec<IpAddr>,
    /// Written, but skipped in reading.
    pub(crate) others: Vec<Attribute>,
}

/// A configuration attribute for the peer, such as a subnet to route into the tunnel.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Attribute {
    kind: u16,
    value: Vec<u8>,
}

impl Attribute {
    /// One with this IANA type and this value, as it travels.
    pub fn new(kind: u16, value: Vec<u8>) -> Self {
        Self { kind: kind & !RESERVED_BIT, value }
    }
}

const IP4_ADDRESS: u16 = 1;
const IP4_DNS: u16 = 3;
const IP6_ADDRESS: u16 = 8;
const IP6_DNS: u16 = 10;
const RESERVED_BIT: u16 = 0x8000;
/// The prefix length that goes with an IPv6 address, as in the example of RFC 7296 §3.15.3.
const IP6_PREFIX_LEN: u8 = 64;

impl Configuration {
    pub(crate) const REQUEST: u8 = 1;
    pub(crate) const REPLY: u8 = 2;

    pub(super) fn decode(body: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(body, "a configuration attribute has the wrong length");
        let [kind, _, _, _] = reader.array()?;
        let mut configuration =
            Self { kind, addresses: Vec::new(), dns: Vec::new(), others: Vec::new() };
        while !reader.is_empty() {
            let (attribute, len) = (reader.u16()? & !RESERVED_BIT, reader.u16()?);
            let value = reader.take(len.into())?;
            let (list, address) = match attribute {
                IP4_ADDRESS => (&mut configuration.addresses, ipv4(value)),
                IP4_DNS => (&mut configuration.dns, ipv4(value)),
                IP6_ADDRESS => (&mut configuration.addresses, ipv6(value, 17)),
                IP6_DNS => (&mut configuration.dns, ipv6(value, 16)),
                _ => continue,
            };
            list.push(address.ok_or(reader.error())?);
            list.truncate(MAX_ADDRESSES);
        }
        Ok(configuration)
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.extend([self.kind, 0, 0, 0]);
        let addresses = self.addresses.iter().map(|address| (address, IP4_ADDRESS, IP6_ADDRESS));
        let dns = self.dns.iter().map(|address| (address, IP4_DNS, IP6_DNS));
        for (address, as_ipv4, as_ipv6) in addresses.chain(dns) {
            let (attribute, mut value) =
                (if address.is_ipv4() { as_ipv4 } else { as_ipv6 }, octets_of(*address));
            if address.is_unspecified() {
                value.clear();
            } else if attribute == IP6_ADDRESS {
                value.push(IP6_PREFIX_LEN);
            }
            write_attribute(attribute, &value, out);
        }
        self.others.iter().for_each(|other| write_attribute(other.kind, &other.value, out));
    }
}

fn write_attribute(kind: u16, value: &[u8], out: &mut Vec<u8>) {
    out.extend(kind.to_be_bytes());
    out.extend((value.len() as u16).to_be_bytes());
    out.extend(value);
}

fn ipv4(value: &[u8]) -> Option<IpAddr> {
    match value {
        [] => Some(Ipv4Addr::UNSPECIFIED.into()),
        _ => <[u8; 4]>::try_from(value).ok().map(IpAddr::from),
    }
}

fn ipv6(value: &[u8], len: usize) -> Option<IpAddr> {
    match value {
        [] => Some(Ipv6Addr::UNSPECIFIED.into()),
        _ => value.first_chunk::<16>().filter(|_| value.len() == len).map(|&bytes| bytes.into()),
    }
}
