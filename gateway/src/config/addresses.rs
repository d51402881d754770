//! Addresses as configuration writes them: single, as a subnet, as a range, or by name.

use std::net::IpAddr;

use cygnet_pki::AddressRange;
use cygnet_pki::address::number_of;
use ipnet::IpNet;

/// The addresses of a pool. A subnet keeps back its first and last address, and one written with
/// host bits, like `10.0.0.50/24`, starts there.
pub(crate) fn parse_pool(text: &str) -> Result<AddressRange, String> {
    let whole = text.parse::<AddressRange>().map_err(|error| error.to_string())?;
    let hosts = match (text.parse::<IpNet>(), whole.nth(1), previous(whole.last())) {
        (Ok(subnet), Some(first), Some(last)) if first < last => {
            AddressRange::new(subnet.addr().clamp(first, last), last)
        }
        _ => None,
    };
    Ok(hosts.unwrap_or(whole))
}

/// Counting and cutting.
pub(crate) trait RangeArithmetic: Sized {
    fn overlaps(&self, other: &Self) -> bool;
    /// The number of addresses after the first.
    fn span(&self) -> u128;
    fn nth(&self, offset: u128) -> Option<IpAddr>;
    /// What lies below and above `hole`.
    fn without(&self, hole: &Self) -> Vec<Self>;
}

impl RangeArithmetic for AddressRange {
    // `IpAddr` orders all of IPv4 before IPv6, so the families never overlap.
    fn overlaps(&self, other: &Self) -> bool {
        self.first() <= other.last() && other.first() <= self.last()
    }

    fn span(&self) -> u128 {
        number_of(self.last()) - number_of(self.first())
    }

    fn nth(&self, offset: u128) -> Option<IpAddr> {
        let address = with_bits(self.first(), number_of(self.first()).checked_add(offset)?)?;
        self.contains(address).then_some(address)
    }

    fn without(&self, hole: &Self) -> Vec<Self> {
        if !self.overlaps(hole) {
            return vec![*self];
        }
        let below = previous(hole.first()).and_then(|last| Self::new(self.first(), last));
        let above = next(hole.last()).and_then(|first| Self::new(first, self.last()));
        below.into_iter().chain(above).collect()
    }
}

/// An item of `local_addrs` or `remote_addrs`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Host {
    Any,
    Range(AddressRange),
    /// A name that is not resolved. Only a connection that is not loaded keeps one.
    Name(String),
}

impl Host {
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        let is_label = |label: &str| {
            !label.is_empty()
                && label.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c))
        };
        // A letter is required, so that a mistyped address is not taken for a name.
        let is_name = text.strip_suffix('.').unwrap_or(text).split('.').all(is_label)
            && text.contains(|c: char| c.is_ascii_alphabetic());
        match text {
            "%any" => Ok(Self::Any),
            "%any4" | "0.0.0.0" => Self::parse("0.0.0.0/0"),
            "%any6" | "::" => Self::parse("::/0"),
            _ if is_name => Ok(Self::Name(text.to_owned())),
            _ => text.parse::<AddressRange>().map(Self::Range).map_err(|error| error.to_string()),
        }
    }
}

fn with_bits(family: IpAddr, bits: u128) -> Option<IpAddr> {
    Some(match family {
        IpAddr::V4(_) => IpAddr::V4(u32::try_from(bits).ok()?.into()),
        IpAddr::V6(_) => IpAddr::V6(bits.into()),
    })
}

fn previous(address: IpAddr) -> Option<IpAddr> {
    with_bits(address, number_of(address).checked_sub(1)?)
}

fn next(address: IpAddr) -> Option<IpAddr> {
    with_bits(address, number_of(address).checked_add(1)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pool_keeps_back_the_ends_of_a_subnet() {
        for (text, expected) in [
            ("10.0.0.0/24", "10.0.0.1-10.0.0.254"),
            ("10.0.0.50/24", "10.0.0.50-10.0.0.254"),
            ("10.0.0.0/30", "10.0.0.1-10.0.0.2"),
            ("10.0.0.0/31", "10.0.0.0-10.0.0.1"),
            ("10.0.0.7/32", "10.0.0.7"),
            ("10.0.0.0 - 10.0.0.3", "10.0.0.0-10.0.0.3"),
            ("fd00::/120", "fd00::1-fd00::fe"),
        ] {
            assert_eq!(parse_pool(text).unwrap(), expected.parse().unwrap());
        }
    }

    #[test]
    fn a_mistyped_address_is_no_host_name() {
        for text in ["10.0.0.256", "10.0.0.9-10.0.0.1", "10.0.0.1-::1", "10.0.0.0/33", "a b"] {
            assert!(Host::parse(text).is_err(), "{text}");
        }
        assert_eq!(Host::parse("vpn-1.example"), Ok(Host::Name("vpn-1.example".into())));
    }

    #[test]
    fn a_hole_at_the_edge_of_the_address_space_does_not_wrap() {
        let range = |text: &str| text.parse::<AddressRange>().unwrap();
        assert_eq!(range("0.0.0.0/0").without(&range("0.0.0.0/1")), [range("128.0.0.0/1")]);
        assert_eq!(range("::/0").without(&range("8000::/1")), [range("::/1")]);
        assert_eq!(range("::/0").without(&range("0.0.0.0/0")), [range("::/0")]);
    }
}
