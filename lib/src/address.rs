//! Ranges of IP addresses.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use ipnet::IpNet;

use crate::SyntaxError;

/// Consecutive addresses of one family, written `10.0.0.0/8` or `10.0.0.3-10.0.0.9`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct AddressRange {
    first: IpAddr,
    last: IpAddr,
}

impl AddressRange {
    /// The range from `first` through `last`, if they are of one family and in order.
    pub fn new(first: IpAddr, last: IpAddr) -> Option<Self> {
        (first.is_ipv4() == last.is_ipv4() && first <= last).then_some(Self { first, last })
    }

    /// The lowest address.
    pub fn first(&self) -> IpAddr {
        self.first
    }

    /// The highest address.
    pub fn last(&self) -> IpAddr {
        self.last
    }

    /// Whether `address` lies in the range.
    pub fn contains(&self, address: IpAddr) -> bool {
        (self.first..=self.last).contains(&address)
    }

    pub(crate) fn subnet(&self) -> Option<IpNet> {
        let host_bits = (number_of(self.first) ^ number_of(self.last)).count_ones() as u8;
        let subnet =
            IpNet::new(self.first, IpNet::from(self.first).prefix_len() - host_bits).ok()?;
        (Self::from(subnet) == *self).then_some(subnet)
    }
}

impl From<IpNet> for AddressRange {
    fn from(subnet: IpNet) -> Self {
        Self { first: subnet.network(), last: subnet.broadcast() }
    }
}

impl FromStr for AddressRange {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Self, SyntaxError> {
        let (first, last) =
            text.split_once('-').or_else(|| text.split_once("..")).unwrap_or((text, text));
        let listed = || Self::new(first.trim().parse().ok()?, last.trim().parse().ok()?);
        text.parse::<IpNet>().ok().map(Self::from).or_else(listed).ok_or_else(|| {
            SyntaxError::new("address range", text, "write 10.0.0.0/8 or 10.0.0.3-10.0.0.9")
        })
    }
}

impl fmt::Display for AddressRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.subnet() {
            Some(subnet) => subnet.fmt(f),
            None => write!(f, "{}..{}", self.first, self.last),
        }
    }
}

/// Its bits.
pub fn number_of(address: IpAddr) -> u128 {
    match address {
        IpAddr::V4(address) => address.to_bits().into(),
        IpAddr::V6(address) => address.to_bits(),
    }
}

/// As on the wire.
pub fn octets_of(address: IpAddr) -> Vec<u8> {
    match address {
        IpAddr::V4(address) => address.octets().into(),
        IpAddr::V6(address) => address.octets().into(),
    }
}

pub(crate) fn address_from_octets(octets: &[u8]) -> Option<IpAddr> {
    let v4 = <[u8; 4]>::try_from(octets).map(IpAddr::from);
    v4.or_else(|_| <[u8; 16]>::try_from(octets).map(IpAddr::from)).ok()
}

/// What quotas go by: an IPv4 address, or the /64 that one IPv6 host can choose its addresses from.
pub fn network_of(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => std::net::Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        address => address,
    }
}
