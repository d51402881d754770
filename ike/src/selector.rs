//! Traffic selectors: which packets a child SA may carry (RFC 7296 §2.9).

mod text;

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ops::RangeInclusive;

use ipnet::{IpNet, Ipv4Subnets, Ipv6Subnets};

pub use text::SelectorError;

use crate::limits::MAX_SELECTORS;

/// A range of addresses of one family, with an IP protocol and a range of ports.
///
/// For ICMP the "port" is the type in the high byte and the code in the low byte.
///
/// ```
/// use cygnet_ike::TrafficSelector;
///
/// let web: TrafficSelector = "10.0.0.0/8[tcp/80]".parse()?;
/// assert!(web.matches("10.1.2.3".parse().unwrap(), 6, Some(80)));
/// # Ok::<(), cygnet_ike::SelectorError>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TrafficSelector {
    first: IpAddr,
    last: IpAddr,
    protocol: u8,
    ports: (u16, u16),
}

impl TrafficSelector {
    /// Every IPv4 packet.
    pub const ANY_V4: Self =
        Self::between(IpAddr::V4(Ipv4Addr::UNSPECIFIED), IpAddr::V4(Ipv4Addr::BROADCAST));
    /// Every IPv6 packet.
    pub const ANY_V6: Self = Self::between(
        IpAddr::V6(Ipv6Addr::UNSPECIFIED),
        IpAddr::V6(Ipv6Addr::from_bits(u128::MAX)),
    );

    /// Protocol 0 stands for all. Ports from 65535 to 0 are OPAQUE (RFC 7296 §3.13.1).
    /// Gives nothing if the families differ or a range is otherwise backwards.
    pub fn new(
        addresses: RangeInclusive<IpAddr>,
        protocol: u8,
        ports: RangeInclusive<u16>,
    ) -> Option<Self> {
        let ((first, last), ports) = (addresses.into_inner(), ports.into_inner());
        let ordered = first <= last && (ports.0 <= ports.1 || ports == OPAQUE_PORTS);
        let valid = ordered && first.is_ipv4() == last.is_ipv4();
        valid.then_some(Self { first, last, protocol, ports })
    }

    /// The first and last address.
    pub fn addresses(&self) -> RangeInclusive<IpAddr> {
        self.first..=self.last
    }

    /// The IP protocol, or 0 for all.
    pub fn protocol(&self) -> u8 {
        self.protocol
    }

    /// The first and last port.
    pub fn ports(&self) -> RangeInclusive<u16> {
        self.ports.0..=self.ports.1
    }

    /// Whether its addresses are IPv4.
    pub fn is_ipv4(&self) -> bool {
        self.first.is_ipv4()
    }

    /// Whether one end of a packet falls inside. `port` is `None` where the packet shows none,
    /// as in a later fragment; only "any" and OPAQUE ports match that (RFC 4301 §4.4.1.1).
    #[inline]
    pub fn matches(&self, address: IpAddr, protocol: u8, port: Option<u16>) -> bool {
        let port_fits = match port {
            Some(port) => self.ports().contains(&port),
            None => self.ports == ANY_PORTS || self.ports == OPAQUE_PORTS,
        };
        // `IpAddr` orders all of IPv4 before IPv6, so no range holds the other family.
        self.addresses().contains(&address)
            && (self.protocol == 0 || self.protocol == protocol)
            && port_fits
    }

    /// Whether every packet of `other` falls inside.
    pub fn contains(&self, other: &Self) -> bool {
        self.intersect(other).as_ref() == Some(other)
    }

    /// The packets that fall inside both, if any.
    pub(crate) fn intersect(&self, other: &Self) -> Option<Self> {
        let protocol = match (self.protocol, other.protocol) {
            (0, protocol) | (protocol, 0) => protocol,
            (ours, theirs) if ours == theirs => ours,
            _ => return None,
        };
        let ports = match (self.ports, other.ports) {
            (ANY_PORTS, ports) | (ports, ANY_PORTS) => ports,
            (ours, theirs) if ours == theirs => ours,
            (ours, theirs) => Some((ours.0.max(theirs.0), ours.1.min(theirs.1)))
                .filter(|(first, last)| first <= last)?,
        };
        let addresses = self.first.max(other.first)..=self.last.min(other.last);
        Self::new(addresses, protocol, ports.0..=ports.1)
    }

    /// The part of `offered` that `allowed` permits, without redundant selectors. Beyond
    /// [`MAX_SELECTORS`] the result is cut, which only narrows it further.
    pub(crate) fn narrow(offered: &[Self], allowed: &[Self]) -> Vec<Self> {
        let mut narrowed: Vec<Self> = Vec::new();
        for offer in offered {
            for common in allowed.iter().filter_map(|allowed| allowed.intersect(offer)) {
                if !narrowed.iter().any(|kept| kept.contains(&common)) {
                    narrowed.retain(|kept| !common.contains(kept));
                    narrowed.push(common);
                    narrowed.truncate(MAX_SELECTORS);
                }
            }
        }
        narrowed.shrink_to_fit();
        narrowed
    }

    /// The fewest subnets that cover exactly its addresses.
    pub fn to_subnets(&self) -> Vec<IpNet> {
        match (self.first, self.last) {
            (IpAddr::V4(first), IpAddr::V4(last)) => {
                Ipv4Subnets::new(first, last, 0).map(IpNet::V4).collect()
            }
            (IpAddr::V6(first), IpAddr::V6(last)) => {
                Ipv6Subnets::new(first, last, 0).map(IpNet::V6).collect()
            }
            _ => Vec::new(),
        }
    }

    const fn between(first: IpAddr, last: IpAddr) -> Self {
        Self { first, last, protocol: 0, ports: ANY_PORTS }
    }
}

impl From<IpNet> for TrafficSelector {
    fn from(subnet: IpNet) -> Self {
        Self::between(subnet.network(), subnet.broadcast())
    }
}

impl From<IpAddr> for TrafficSelector {
    fn from(host: IpAddr) -> Self {
        Self::between(host, host)
    }
}

/// An item of `local_ts` or `remote_ts`: a fixed selector, or `dynamic` (the default), which
/// stands for that end's virtual addresses or, without any, its outer address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ConfiguredSelector {
    /// When dynamic, only its protocol and ports count.
    selector: TrafficSelector,
    dynamic: bool,
}

impl ConfiguredSelector {
    /// `dynamic`, for all protocols and ports.
    pub const DYNAMIC: Self = Self { selector: TrafficSelector::ANY_V4, dynamic: true };

    /// The selector, unless it is dynamic.
    pub fn fixed(&self) -> Option<TrafficSelector> {
        (!self.dynamic).then_some(self.selector)
    }

    /// Puts the addresses of `hosts` in the place of each `dynamic`.
    pub fn resolve(configured: &[Self], hosts: &[TrafficSelector]) -> Vec<TrafficSelector> {
        let mut resolved = Vec::new();
        for &Self { selector, dynamic } in configured {
            let at = |host: &TrafficSelector| TrafficSelector {
                first: host.first,
                last: host.last,
                ..selector
            };
            match dynamic {
                true => resolved.extend(hosts.iter().map(at)),
                false => resolved.push(selector),
            }
        }
        resolved
    }
}

impl Default for ConfiguredSelector {
    fn default() -> Self {
        Self::DYNAMIC
    }
}

impl From<TrafficSelector> for ConfiguredSelector {
    fn from(selector: TrafficSelector) -> Self {
        Self { selector, dynamic: false }
    }
}

const ANY_PORTS: (u16, u16) = (0, u16::MAX);
const OPAQUE_PORTS: (u16, u16) = (u16::MAX, 0);

#[cfg(test)]
mod tests {
    use super::*;

    fn selector(text: &str) -> TrafficSelector {
        text.parse().unwrap()
    }

    #[test]
    fn intersection_keeps_only_what_both_allow() {
        for (left, right, both) in [
            ("10.0.0.0/8", "10.1.0.0/16[tcp]", Some("10.1.0.0/16[tcp]")),
            ("10.0.0.0/8[tcp/1-90]", "0.0.0.0/0[tcp/80-99]", Some("10.0.0.0/8[tcp/80-90]")),
            ("10.0.0.0/8[udp/opaque]", "10.0.0.0/8", Some("10.0.0.0/8[udp/opaque]")),
            ("10.0.0.0/8[udp/opaque]", "10.0.0.0/8[udp/53]", None),
            ("10.0.0.0/8[udp/65535]", "10.0.0.0/8[udp/0-0]", None),
            ("10.0.0.0/8[udp]", "10.0.0.0/8[tcp]", None),
            ("10.0.0.0/8", "11.0.0.0/8", None),
            ("0.0.0.0/0", "::/0", None),
        ] {
            assert_eq!(selector(left).intersect(&selector(right)), both.map(selector));
            assert_eq!(selector(right).intersect(&selector(left)), both.map(selector));
        }
    }

    #[test]
    fn narrowing_drops_selectors_that_others_cover() {
        let offered = ["10.1.0.5[tcp/80]", "0.0.0.0/0", "::/0"].map(selector);
        let allowed = ["10.1.0.0/16", "fd00::/64"].map(selector);
        assert_eq!(TrafficSelector::narrow(&offered, &allowed), allowed);
    }

    #[test]
    fn a_packet_without_ports_matches_only_any_and_opaque() {
        let host = "10.0.0.1".parse().unwrap();
        assert!(selector("10.0.0.0/8[tcp]").matches(host, 6, None));
        assert!(selector("10.0.0.0/8[tcp/opaque]").matches(host, 6, None));
        assert!(!selector("10.0.0.0/8[tcp/opaque]").matches(host, 6, Some(80)));
        assert!(!selector("10.0.0.0/8[tcp/80]").matches(host, 6, None));
        assert!(!TrafficSelector::ANY_V6.matches(host, 6, None));
    }

    #[test]
    fn ranges_become_exact_subnets() {
        let subnets = |text| crate::join(selector(text).to_subnets(), " ");
        assert_eq!(subnets("10.0.0.1-10.0.0.4"), "10.0.0.1/32 10.0.0.2/31 10.0.0.4/32");
        assert_eq!(subnets("0.0.0.0/0"), "0.0.0.0/0");
        assert_eq!(subnets("::/0"), "::/0");
        assert_eq!(subnets("255.255.255.255"), "255.255.255.255/32");
        // A peer chooses the range, and one address short of all must not become a default route.
        for (text, count) in [
            ("0.0.0.1-255.255.255.255", 32),
            ("0.0.0.0-255.255.255.254", 32),
            ("::1-ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff", 128),
        ] {
            assert_eq!(selector(text).to_subnets().len(), count);
        }
    }

    #[test]
    fn dynamic_keeps_its_protocol() {
        let configured = ["dynamic[gre]", "10.0.0.0/8"].map(|text| text.parse().unwrap());
        let resolved = ConfiguredSelector::resolve(&configured, &[selector("fd00::1")]);
        assert_eq!(resolved, ["fd00::1[gre]", "10.0.0.0/8"].map(selector));
    }
}
