//! Reads from an inner IP packet the fields that traffic selectors test (RFC 4301 §4.4.1.1).

use std::fmt;
use std::net::{IpAddr, SocketAddr};

use cygnet_ike::{Path, TrafficSelector};

use super::Discard;
use crate::limits::MAX_EXTENSION_HEADERS;

/// The ends and the protocol of one packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Flow {
    pub(crate) source: IpAddr,
    pub(crate) destination: IpAddr,
    protocol: u8,
    /// Source and destination. Later fragments and some protocols show none.
    ports: Option<(u16, u16)>,
    /// The packet's length by its own header; never more than the bytes that were read.
    pub(crate) len: usize,
}

impl Flow {
    pub(crate) fn read(packet: &[u8]) -> Result<Self, Discard> {
        let flow = match packet.first().map(|byte| byte >> 4) {
            Some(4) => Self::read_v4(packet),
            Some(6) => Self::read_v6(packet),
            _ => None,
        };
        flow.ok_or(Discard::MalformedInner)
    }

    /// RFC 7296 §2.9: any selector of one side pairs with any of the other.
    pub(crate) fn runs_between(&self, from: &[TrafficSelector], to: &[TrafficSelector]) -> bool {
        let (source_port, destination_port) = self.ports.unzip();
        from.iter().any(|selector| selector.matches(self.source, self.protocol, source_port))
            && to
                .iter()
                .any(|selector| selector.matches(self.destination, self.protocol, destination_port))
    }

    /// Whether this is a datagram that we ourselves sent along `path`.
    pub(crate) fn is_outer_packet_of(&self, path: &Path) -> bool {
        self.protocol == UDP
            && self.ports == Some((path.local.port(), path.remote.port()))
            && (self.source, self.destination) == (path.local.ip(), path.remote.ip())
    }

    fn read_v4(packet: &[u8]) -> Option<Self> {
        let header_len = usize::from(packet.first()? & 0x0f) * 4;
        let len = usize::from(u16::from_be_bytes(field(packet, 2)?));
        let (header, payload) = packet.get(..len)?.split_at_checked(header_len)?;
        let offset = u16::from_be_bytes(field(header, 6)?) & 0x1fff;
        let protocol = *header.get(9)?;
        Some(Self {
            source: field::<4>(header, 12)?.into(),
            destination: field::<4>(header, 16)?.into(),
            protocol,
            ports: if offset == 0 { ports(protocol, payload)? } else { None },
            len,
        })
    }

    fn read_v6(packet: &[u8]) -> Option<Self> {
        let (header, rest) = packet.split_first_chunk::<IPV6_HEADER_LEN>()?;
        let payload = rest.get(..usize::from(u16::from_be_bytes(field(header, 4)?)))?;
        let (protocol, upper_layer) = skip_extension_headers(header[6], payload)?;
        Some(Self {
            source: field::<16>(header, 8)?.into(),
            destination: field::<16>(header, 24)?.into(),
            protocol,
            ports: upper_layer.map_or(Some(None), |bytes| ports(protocol, bytes))?,
            len: IPV6_HEADER_LEN + payload.len(),
        })
    }
}

impl fmt::Display for Flow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { source, destination, protocol, .. } = *self;
        match self.ports {
            Some((from, to)) => {
                let (from, to) = (SocketAddr::new(source, from), SocketAddr::new(destination, to));
                write!(f, "protocol {protocol} from {from} to {to}")
            }
            None => write!(f, "protocol {protocol} from {source} to {destination}"),
        }
    }
}

const IPV6_HEADER_LEN: usize = 40;
const FRAGMENT_HEADER_LEN: usize = 8;

const HOP_BY_HOP: u8 = 0;
const ICMP: u8 = 1;
const TCP: u8 = 6;
const UDP: u8 = 17;
const DCCP: u8 = 33;
const ROUTING: u8 = 43;
const FRAGMENT: u8 = 44;
const ICMP_V6: u8 = 58;
const DESTINATION_OPTIONS: u8 = 60;
const SCTP: u8 = 132;
const MOBILITY: u8 = 135;
const UDP_LITE: u8 = 136;

/// Gives the next-layer protocol, and its bytes unless the packet is a later fragment.
fn skip_extension_headers(mut protocol: u8, mut rest: &[u8]) -> Option<(u8, Option<&[u8]>)> {
    for _ in 0..=MAX_EXTENSION_HEADERS {
        let header_len = match protocol {
            HOP_BY_HOP | ROUTING | DESTINATION_OPTIONS => (usize::from(*rest.get(1)?) + 1) * 8,
            FRAGMENT => {
                let [next, _, high, low, ..] = field::<FRAGMENT_HEADER_LEN>(rest, 0)?;
                if u16::from_be_bytes([high, low]) >> 3 != 0 {
                    return Some((next, None));
                }
                FRAGMENT_HEADER_LEN
            }
            _ => return Some((protocol, Some(rest))),
        };
        (protocol, rest) = (*rest.first()?, rest.get(header_len..)?);
    }
    None
}

/// The outer `None` is a first fragment cut before its ports, which would otherwise pass as a
/// later fragment and hide them from the selectors (RFC 1858 §3, RFC 7112).
fn ports(protocol: u8, upper_layer: &[u8]) -> Option<Option<(u16, u16)>> {
    let word = |at| field(upper_layer, at).map(u16::from_be_bytes);
    Some(match protocol {
        TCP | UDP | DCCP | SCTP | UDP_LITE => Some((word(0)?, word(2)?)),
        // RFC 7296 §3.13.1: the message type, with ICMP's code, stands in for both ports.
        ICMP | ICMP_V6 => Some((word(0)?, word(0)?)),
        MOBILITY => Some((word(2)? & 0xff00, word(2)? & 0xff00)),
        _ => None,
    })
}

fn field<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..)?.first_chunk().copied()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::esp::tests::{ip_packet, udp_packet};

    const PORTS: [u8; 8] = [0, 7, 0, 53, 0, 8, 0, 0];

    fn read(packet: &[u8]) -> Result<(u8, Option<(u16, u16)>), Discard> {
        Flow::read(packet).map(|flow| (flow.protocol, flow.ports))
    }

    fn v6(first_header: u8, parts: &[&[u8]]) -> Vec<u8> {
        ip_packet("fd00::1", "fd00::2", first_header, &parts.concat())
    }

    #[test]
    fn ipv4_options_are_skipped() {
        let mut packet = ip_packet("10.0.0.1", "10.0.0.2", TCP, &[&[1; 4], &PORTS[..]].concat());
        packet[0] = 0x46;
        assert_eq!(read(&packet), Ok((TCP, Some((7, 53)))));
    }

    #[test]
    fn ipv4_lengths_must_fit_each_other() {
        // A header under 20 bytes or over the total; a total under the header or over the bytes.
        for (at, value) in [(0, 0x44), (0, 0x4f), (3, 19), (3, 200)] {
            let mut packet = udp_packet("10.0.0.1:7", "10.0.0.2:53", 0);
            packet[at] = value;
            assert_eq!(read(&packet), Err(Discard::MalformedInner), "byte {at} = {value}");
        }
    }

    #[test]
    fn only_the_first_fragment_shows_ports() {
        let mut packet = ip_packet("10.0.0.1", "10.0.0.2", UDP, &PORTS);
        packet[6] = 0x20;
        assert_eq!(read(&packet), Ok((UDP, Some((7, 53)))));
        packet[7] = 1;
        assert_eq!(read(&packet), Ok((UDP, None)));

        let fragment =
            |offset: u8| v6(FRAGMENT, &[&[UDP, 0, 0, offset << 3 | 1, 0, 0, 0, 9], &PORTS]);
        assert_eq!(read(&fragment(0)), Ok((UDP, Some((7, 53)))));
        assert_eq!(read(&fragment(1)), Ok((UDP, None)));
    }

    #[test]
    fn a_first_fragment_may_not_hide_its_ports() {
        let cut_v4 = ip_packet("10.0.0.1", "10.0.0.2", TCP, &[0, 7]);
        let cut_v6 = v6(FRAGMENT, &[&[TCP, 0, 0, 1, 0, 0, 0, 9]]);
        assert_eq!(read(&cut_v4), Err(Discard::MalformedInner));
        assert_eq!(read(&cut_v6), Err(Discard::MalformedInner));
    }

    #[test]
    fn extension_headers_are_skipped_up_to_the_limit() {
        let options = |next| [next, 0, 1, 4, 0, 0, 0, 0];
        let chain = |count: usize| {
            let more = options(DESTINATION_OPTIONS).repeat(count - 1);
            v6(HOP_BY_HOP, &[&more, &options(UDP), &PORTS])
        };
        assert_eq!(read(&chain(MAX_EXTENSION_HEADERS)), Ok((UDP, Some((7, 53)))));
        assert_eq!(read(&chain(MAX_EXTENSION_HEADERS + 1)), Err(Discard::MalformedInner));
        assert_eq!(read(&v6(ROUTING, &[&[UDP, 9], &PORTS])), Err(Discard::MalformedInner));
    }

    #[test]
    fn message_types_stand_in_for_ports() {
        assert_eq!(read(&v6(ICMP_V6, &[&[128, 1]])), Ok((ICMP_V6, Some((0x8001, 0x8001)))));
        assert_eq!(read(&v6(MOBILITY, &[&[59, 0, 5, 7]])), Ok((MOBILITY, Some((0x500, 0x500)))));
        assert_eq!(read(&v6(47, &[&PORTS])), Ok((47, None)));
    }

    #[test]
    fn our_own_encapsulated_packets_are_recognised() {
        let (local, remote) = ("192.0.2.1:4500", "192.0.2.2:4501");
        let path = Path { local: local.parse().unwrap(), remote: remote.parse().unwrap() };
        let is_ours =
            |from| Flow::read(&udp_packet(from, remote, 0)).unwrap().is_outer_packet_of(&path);
        assert!(is_ours(local));
        assert!(!is_ours("192.0.2.1:4499"));
        assert!(!is_ours("10.0.0.1:4500"));
    }

    proptest! {
        #[test]
        fn no_packet_claims_more_than_its_bytes(
            source in prop::sample::select(&["10.0.0.1", "fd00::1"][..]),
            protocol in prop::sample::select(&[HOP_BY_HOP, FRAGMENT, TCP, ICMP, MOBILITY][..]),
            payload in prop::collection::vec(prop_oneof![Just(0), Just(FRAGMENT), any::<u8>()], 0..64),
            (at, value) in (0..20_usize, any::<u8>()),
        ) {
            let mut packet = ip_packet(source, source, protocol, &payload);
            packet[at] = value;
            for end in 0..=packet.len() {
                prop_assert!(Flow::read(&packet[..end]).map_or(0, |flow| flow.len) <= end);
            }
        }
    }
}
