//! What a pool gives its peers beside addresses and DNS servers.

use std::net::IpAddr;

use cygnet_ike::Attribute;
use ipnet::IpNet;

use crate::diagnostic::Diagnostic;
use crate::settings::{Section, Setting};

/// Each key, and its IANA types for IPv4 and IPv6. Those above 16383 are Microsoft's and Cisco's.
const TYPES: [(&str, u16, Option<u16>); 8] = [
    ("netmask", 2, None),
    ("nbns", 4, Some(11)),
    ("dhcp", 6, Some(12)),
    ("subnet", 13, Some(15)),
    ("p_cscf", 20, Some(21)),
    ("server", 23456, Some(23457)),
    ("split_include", 28676, None),
    ("split_exclude", 28678, None),
];

pub(super) fn read(pool: &Section, obstacles: &mut Vec<Diagnostic>) -> Vec<Attribute> {
    let items =
        pool.settings().flat_map(|setting| setting.items().map(move |item| (setting, item)));
    let read = items.filter_map(|(setting, item)| {
        attribute(setting, item).map_err(|why| obstacles.push(setting.problem(why))).ok()?
    });
    read.collect()
}

fn attribute(setting: &Setting, item: &str) -> Result<Option<Attribute>, String> {
    let subnet = item.parse::<IpNet>().ok();
    let either = subnet.or(item.parse::<IpAddr>().ok().map(IpNet::from));
    if let Ok(kind) = setting.key.parse() {
        let value = either.map_or(item.into(), |it| encode(it, subnet.is_some()));
        return Ok(Some(Attribute::new(kind, value)));
    }
    let Some(&(key, for_ipv4, for_ipv6)) = TYPES.iter().find(|(key, ..)| *key == setting.key)
    else {
        return Ok(None);
    };
    let given = either.ok_or_else(|| format!("{item} is no address or subnet"))?;
    let kind = if given.addr().is_ipv4() { Some(for_ipv4) } else { for_ipv6 };
    let kind = kind.ok_or("this attribute has no form for IPv6; use subnet")?;
    let is_split = key.starts_with("split_");
    let mut value = encode(given, is_split || key == "subnet");
    // Cisco's has room for a protocol and two ports.
    value.extend([0; 6].iter().filter(|_| is_split));
    Ok(Some(Attribute::new(kind, value)))
}

/// RFC 7296 §3.15.1.
fn encode(given: IpNet, is_subnet: bool) -> Vec<u8> {
    match (given, is_subnet) {
        (IpNet::V4(it), true) => [it.network().octets(), it.netmask().octets()].concat(),
        (IpNet::V6(it), true) => [&it.network().octets()[..], &[it.prefix_len()]].concat(),
        (IpNet::V4(it), false) => it.addr().octets().into(),
        (IpNet::V6(it), false) => it.addr().octets().into(),
    }
}
