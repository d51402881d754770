//! strongSwan's notation for selectors: `10.0.0.0/8[tcp/80]`.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use ipnet::IpNet;

use super::{ANY_PORTS, ConfiguredSelector, OPAQUE_PORTS, TrafficSelector};

/// Why a selector's text was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SelectorError {
    /// The part before the brackets.
    #[error("{0:?} is no address, subnet or range: write it like 10.0.0.0/8[tcp/80]")]
    Addresses(String),
    /// The part before the slash in the brackets.
    #[error("unknown IP protocol {0:?}: give its number")]
    Protocol(String),
    /// The part after the slash in the brackets.
    #[error("{0:?} is no port or range of ports: give numbers, like 80 or 1024-65535")]
    Ports(String),
}

impl FromStr for TrafficSelector {
    type Err = SelectorError;

    fn from_str(text: &str) -> Result<Self, SelectorError> {
        let configured: ConfiguredSelector = text.parse()?;
        configured.fixed().ok_or_else(|| SelectorError::Addresses(text.to_owned()))
    }
}

impl FromStr for ConfiguredSelector {
    type Err = SelectorError;

    fn from_str(text: &str) -> Result<Self, SelectorError> {
        let text = text.trim();
        let bracketed = text.strip_suffix(']').and_then(|text| text.split_once('['));
        let (addresses, service) = bracketed.unwrap_or((text, ""));
        let (protocol, ports) = service.split_once('/').unwrap_or((service, ""));
        let mut parsed = match addresses {
            "dynamic" | "%dynamic" => Self::DYNAMIC,
            _ => parse_addresses(addresses)
                .ok_or_else(|| SelectorError::Addresses(addresses.to_owned()))?
                .into(),
        };
        parsed.selector.protocol =
            parse_protocol(protocol).ok_or_else(|| SelectorError::Protocol(protocol.to_owned()))?;
        parsed.selector.ports = parse_ports(ports, parsed.selector.protocol)
            .ok_or_else(|| SelectorError::Ports(ports.to_owned()))?;
        Ok(parsed)
    }
}

impl fmt::Display for TrafficSelector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.to_subnets().as_slice() {
            [subnet] => write!(f, "{subnet}")?,
            _ => write!(f, "{}-{}", self.first, self.last)?,
        }
        write_service(self, f)
    }
}

impl fmt::Display for ConfiguredSelector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.dynamic {
            return self.selector.fmt(f);
        }
        f.write_str("dynamic")?;
        write_service(&self.selector, f)
    }
}

const ICMP: u8 = 1;
const ICMP_V6: u8 = 58;

// This crate reads no files, so the usual names of /etc/protocols and /etc/services are here.
const PROTOCOLS: &[(&str, u8)] = &[
    ("icmp", ICMP),
    ("igmp", 2),
    ("ipencap", 4),
    ("tcp", 6),
    ("udp", 17),
    ("ipv6", 41),
    ("gre", 47),
    ("esp", 50),
    ("ah", 51),
    ("ipv6-icmp", ICMP_V6),
    ("ospf", 89),
    ("vrrp", 112),
    ("l2tp", 115),
    ("sctp", 132),
    ("udplite", 136),
];
const SERVICES: &[(&str, u16)] = &[
    ("ftp-data", 20),
    ("ftp", 21),
    ("ssh", 22),
    ("telnet", 23),
    ("smtp", 25),
    ("domain", 53),
    ("bootps", 67),
    ("bootpc", 68),
    ("tftp", 69),
    ("http", 80),
    ("www", 80),
    ("kerberos", 88),
    ("pop3", 110),
    ("ntp", 123),
    ("imap", 143),
    ("snmp", 161),
    ("bgp", 179),
    ("ldap", 389),
    ("https", 443),
    ("isakmp", 500),
    ("syslog", 514),
    ("submission", 587),
    ("ldaps", 636),
    ("imaps", 993),
    ("l2tp", 1701),
    ("l2f", 1701),
    ("radius", 1812),
    ("nfs", 2049),
    ("sip", 5060),
];

fn parse_addresses(text: &str) -> Option<TrafficSelector> {
    if let Some((first, last)) = text.split_once('-') {
        return TrafficSelector::new(first.parse().ok()?..=last.parse().ok()?, 0, 0..=u16::MAX);
    }
    let subnet = text.parse::<IpNet>().map(TrafficSelector::from);
    subnet.or_else(|_| text.parse::<IpAddr>().map(TrafficSelector::from)).ok()
}

fn parse_protocol(text: &str) -> Option<u8> {
    match text {
        "" | "%any" => Some(0),
        _ => number_or_name(text, PROTOCOLS),
    }
}

fn parse_ports(text: &str, protocol: u8) -> Option<(u16, u16)> {
    match text {
        "" | "%any" => return Some(ANY_PORTS),
        "opaque" | "%opaque" => return Some(OPAQUE_PORTS),
        _ => {}
    }
    match number_or_name(text, SERVICES) {
        // A small number is an ICMP type alone, with any code.
        Some(kind @ 0..=255) if is_icmp(protocol) => Some((kind << 8, kind << 8 | 0xff)),
        Some(port) => Some((port, port)),
        None => {
            let (first, last) = text.split_once('-')?;
            Some((first.parse().ok()?, last.parse().ok()?)).filter(|(first, last)| first <= last)
        }
    }
}

fn number_or_name<T: FromStr + Copy>(text: &str, names: &[(&str, T)]) -> Option<T> {
    let named = names.iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
    named.map(|(_, number)| *number).or_else(|| text.parse().ok())
}

fn is_icmp(protocol: u8) -> bool {
    matches!(protocol, ICMP | ICMP_V6)
}

fn write_service(selector: &TrafficSelector, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    let TrafficSelector { protocol, ports, .. } = *selector;
    if protocol == 0 && ports == ANY_PORTS {
        return Ok(());
    }
    match PROTOCOLS.iter().find(|(_, number)| *number == protocol) {
        Some((name, _)) => write!(f, "[{name}")?,
        None => write!(f, "[{protocol}")?,
    }
    match ports {
        ANY_PORTS => f.write_str("]"),
        OPAQUE_PORTS => f.write_str("/opaque]"),
        (first, last) if is_icmp(protocol) && first & 0xff == 0 && last == first | 0xff => {
            write!(f, "/{}]", first >> 8)
        }
        (first, last) if first == last && !(is_icmp(protocol) && first < 256) => {
            write!(f, "/{first}]")
        }
        (first, last) => write!(f, "/{first}-{last}]"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_survives_a_round_trip() {
        for (text, printed) in [
            ("10.1.2.3/8", "10.0.0.0/8"),
            ("10.0.0.1", "10.0.0.1/32"),
            ("10.0.0.1-10.0.0.9[6/https]", "10.0.0.1-10.0.0.9[tcp/443]"),
            ("fec1::/16[udp/1024-65535]", "fec1::/16[udp/1024-65535]"),
            ("10.0.0.0/8[/53]", "10.0.0.0/8[0/53]"),
            ("10.0.0.0/8[icmp/8]", "10.0.0.0/8[icmp/8]"),
            ("10.0.0.0/8[icmp/771]", "10.0.0.0/8[icmp/771]"),
            ("dynamic[udp/%opaque]", "dynamic[udp/opaque]"),
        ] {
            let parsed: ConfiguredSelector = text.parse().unwrap();
            assert_eq!(parsed.to_string(), printed);
            assert_eq!(printed.parse(), Ok(parsed));
        }
    }

    #[test]
    fn an_error_names_the_bad_part() {
        let error = |text: &str| text.parse::<TrafficSelector>().unwrap_err();
        for text in ["10.0.0.0/33", "10.0.0.9-10.0.0.1", "10.0.0.1-::1", "dynamic", "::/0[tcp"] {
            assert_eq!(error(text), SelectorError::Addresses(text.into()));
        }
        assert_eq!(error("::/0[tpc]"), SelectorError::Protocol("tpc".into()));
        assert_eq!(error("::/0[tcp/9-1]"), SelectorError::Ports("9-1".into()));
    }
}
