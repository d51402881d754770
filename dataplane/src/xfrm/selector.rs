//! Traffic selectors as the kernel takes them: one subnet and one masked port on each side.

use std::net::IpAddr;
use std::ops::RangeInclusive;

use cygnet_ike::TrafficSelector;
use ipnet::IpNet;
use netlink_packet_xfrm::{AF_INET, AF_INET6, Address, IPPROTO_ICMP, IPPROTO_ICMPV6, Selector};

use crate::Error;
use crate::limits::MAX_FLOWS_PER_CHILD;

/// In the selector's `user`, which the kernel stores and never looks at, this marks an SA or a
/// policy as ours. It spells "cygn".
pub(super) const OWNER: u32 = 0x6379_676e;

/// A value and the mask of its bits that count.
type Port = (u16, u16);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Flow {
    pub(super) source: IpNet,
    pub(super) destination: IpNet,
    protocol: u8,
    ports: [Port; 2],
}

impl Flow {
    /// The outbound flows that together cover exactly what the selectors do.
    pub(super) fn between(
        local: &[TrafficSelector],
        remote: &[TrafficSelector],
    ) -> Result<Vec<Self>, Error> {
        let pairs = local.iter().flat_map(|local| remote.iter().map(move |remote| (local, remote)));
        let flows = pairs.flat_map(|(local, remote)| Self::of_pair(local, remote));
        let flows = Vec::from_iter(flows.take(MAX_FLOWS_PER_CHILD + 1));
        if flows.len() > MAX_FLOWS_PER_CHILD {
            return Err(Error::TooManyPolicies(MAX_FLOWS_PER_CHILD));
        }
        Ok(flows)
    }

    /// The same conversation, seen from the other end.
    pub(super) fn reversed(self) -> Self {
        let [from, to] = self.ports;
        let ports = if is_icmp(self.protocol) { self.ports } else { [to, from] };
        Self { source: self.destination, destination: self.source, ports, ..self }
    }

    /// Greater for a narrower flow. Addresses weigh more than ports, and those than the protocol.
    pub(super) fn narrowness(&self) -> u32 {
        let address_bits =
            u32::from(self.source.prefix_len()) + u32::from(self.destination.prefix_len());
        let port_bits: u32 = self.ports.iter().map(|(_, mask)| mask.count_ones()).sum();
        address_bits * 128 + port_bits * 2 + u32::from(self.protocol != 0)
    }

    pub(super) fn selector(&self, interface: u32) -> Selector {
        let [(sport, sport_mask), (dport, dport_mask)] = self.ports;
        Selector {
            daddr: Address::from_ip(&self.destination.addr()),
            saddr: Address::from_ip(&self.source.addr()),
            dport,
            dport_mask,
            sport,
            sport_mask,
            family: family(self.source.addr()),
            prefixlen_d: self.destination.prefix_len(),
            prefixlen_s: self.source.prefix_len(),
            proto: self.protocol,
            ifindex: interface.cast_signed(),
            user: OWNER,
        }
    }

    fn of_pair(
        local: &TrafficSelector,
        remote: &TrafficSelector,
    ) -> impl Iterator<Item = Self> + use<> {
        let protocol = local.protocol().max(remote.protocol());
        let fits = local.is_ipv4() == remote.is_ipv4()
            && [local, remote].iter().all(|side| [0, protocol].contains(&side.protocol()));
        let (ours, theirs) = (local.ports(), remote.ports());
        let ports: Vec<[Port; 2]> = if !fits {
            Vec::new()
        } else if is_icmp(protocol) {
            // The type and the code are one port in IKE, and two here.
            let both = *ours.start().max(theirs.start())..=*ours.end().min(theirs.end());
            masks(both)
                .map(|(value, mask)| [(value >> 8, mask >> 8), (value & 0xff, mask & 0xff)])
                .collect()
        } else {
            masks(ours).flat_map(|from| masks(theirs.clone()).map(move |to| [from, to])).collect()
        };
        let (sources, destinations) = (local.to_subnets(), remote.to_subnets());
        ports.into_iter().flat_map(move |ports| {
            let destinations = destinations.clone();
            sources.clone().into_iter().flat_map(move |source| {
                destinations.clone().into_iter().map(move |destination| Self {
                    source,
                    destination,
                    protocol,
                    ports,
                })
            })
        })
    }
}

pub(super) fn family(address: IpAddr) -> u16 {
    if address.is_ipv4() { AF_INET } else { AF_INET6 }
}

pub(super) fn to_ip(address: &Address, family: u16) -> IpAddr {
    if family == AF_INET { address.to_ipv4().into() } else { address.to_ipv6().into() }
}

fn is_icmp(protocol: u8) -> bool {
    [IPPROTO_ICMP, IPPROTO_ICMPV6].contains(&protocol)
}

/// The fewest aligned blocks that cover `range`. OPAQUE, which is backwards, has none.
fn masks(range: RangeInclusive<u16>) -> impl Iterator<Item = Port> {
    let (mut next, end) = (u32::from(*range.start()), u32::from(*range.end()) + 1);
    std::iter::from_fn(move || {
        let fitting = end.checked_sub(next)?.checked_ilog2()?;
        let size = 1 << fitting.min(next.trailing_zeros());
        next += size;
        Some(((next - size) as u16, !(size - 1) as u16))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn flows(local: &str, remote: &str) -> Result<Vec<Flow>, Error> {
        Flow::between(&[local.parse().unwrap()], &[remote.parse().unwrap()])
    }

    #[test]
    fn masks_cover_a_range_of_ports_and_no_more() {
        for range in [0..=65535, 80..=80, 1024..=65535, 1..=65534, 5000..=5100] {
            let all = Vec::from_iter(masks(range.clone()));
            for port in 0..=65535 {
                assert_eq!(
                    all.iter().any(|(value, mask)| port & mask == *value),
                    range.contains(&port)
                );
            }
        }
    }

    #[test]
    fn selectors_that_no_packet_meets_give_no_flow() {
        for (local, remote) in [
            ("10.0.0.1[tcp]", "10.0.0.2[udp]"),
            ("10.0.0.1", "::1"),
            ("10.0.0.1[udp/opaque]", "10.0.0.2"),
        ] {
            assert_eq!(flows(local, remote).unwrap(), []);
        }
    }

    #[test]
    fn an_icmp_type_is_the_source_port_in_both_directions() {
        let [flow] = flows("10.0.0.1[icmp/8]", "10.0.0.2").unwrap()[..] else { panic!("not one") };
        assert_eq!((flow.ports[0], flow.reversed().ports[0]), ((8, 0xff), (8, 0xff)));
    }

    #[test]
    fn ragged_selectors_cannot_fill_the_kernel() {
        let ragged = "10.0.0.1-10.255.255.254[tcp/1-65534]";
        assert!(matches!(flows(ragged, ragged), Err(Error::TooManyPolicies(_))));
    }
}
