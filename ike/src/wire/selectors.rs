//! The Traffic Selector payloads (RFC 7296 §3.13).

use std::net::IpAddr;

use cygnet_pki::address::octets_of;

use super::{DecodeError, Reader, write_block};
use crate::TrafficSelector;
use crate::limits::MAX_SELECTORS;

const IPV4_RANGE: u8 = 7;
const IPV6_RANGE: u8 = 8;

/// Selectors of unknown types and backward ranges are left out, which only narrows the set.
pub(super) fn decode(body: &[u8]) -> Result<Vec<TrafficSelector>, DecodeError> {
    let mut reader = Reader::new(body, "a TS payload's lengths or count do not add up");
    let [count, _, _, _] = reader.array()?;
    let mut selectors = Vec::new();
    for _ in 0..count {
        let ([kind, protocol], mut fields) = reader.block()?;
        let address = match kind {
            IPV4_RANGE => |fields: &mut Reader<'_>| fields.array::<4>().map(IpAddr::from),
            IPV6_RANGE => |fields: &mut Reader<'_>| fields.array::<16>().map(IpAddr::from),
            _ => continue,
        };
        let ports = fields.u16()?..=fields.u16()?;
        let addresses = address(&mut fields)?..=address(&mut fields)?;
        fields.finish()?;
        selectors.extend(TrafficSelector::new(addresses, protocol, ports));
    }
    reader.finish().map(|()| selectors)
}

pub(super) fn encode(selectors: &[TrafficSelector], out: &mut Vec<u8>) {
    let selectors = &selectors[..selectors.len().min(MAX_SELECTORS)];
    out.extend([selectors.len() as u8, 0, 0, 0]);
    for selector in selectors {
        let kind = if selector.is_ipv4() { IPV4_RANGE } else { IPV6_RANGE };
        write_block(out, [kind, selector.protocol()], |out| {
            let (ports, addresses) = (selector.ports(), selector.addresses());
            out.extend(ports.start().to_be_bytes());
            out.extend(ports.end().to_be_bytes());
            out.extend([*addresses.start(), *addresses.end()].into_iter().flat_map(octets_of));
        });
    }
}
