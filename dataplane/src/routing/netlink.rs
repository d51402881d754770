//! Route netlink requests.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use rtnetlink::packet_core::{DefaultNla, NLM_F_CREATE, NLM_F_DUMP, NLM_F_REPLACE};
use rtnetlink::packet_route::address::{AddressHeaderFlags, AddressMessage, AddressScope};
use rtnetlink::packet_route::link::{LinkAttribute, LinkMessage};
use rtnetlink::packet_route::route::{
    RouteAddress, RouteAttribute, RouteFlags, RouteMessage, RouteProtocol, RouteType,
};
use rtnetlink::packet_route::rule::{RuleAction, RuleAttribute, RuleMessage, RulePortRange};
use rtnetlink::packet_route::{AddressFamily, IpProtocol, RouteNetlinkMessage};
use rtnetlink::sys::protocols::NETLINK_ROUTE;
use rtnetlink::{AddressMessageBuilder, RouteMessageBuilder};

use super::{Hop, Route, Way};
use crate::netlink::Connection;

/// Our routing table and rules, and the addresses of one device.
///
/// The rules, in order: what an IKE socket sends jumps to the last rule; all else is looked up in
/// our table; the last does nothing. So a selector may cover the peer's own outer address. Unlike
/// a firewall mark, a port also matches in the reverse-path check of what the peer sends.
pub(super) struct Netlink {
    connection: Connection,
    pub(super) device: u32,
}

impl Netlink {
    pub(super) fn connect() -> io::Result<Self> {
        Ok(Self { connection: Connection::open(NETLINK_ROUTE)?, device: 0 })
    }

    pub(super) fn limit_segments(&self, most: u32) -> io::Result<()> {
        let mut link = LinkMessage::default();
        link.header.index = self.device;
        link.attributes.push(LinkAttribute::GsoMaxSegs(most));
        self.request(RouteNetlinkMessage::SetLink(link), 0)
    }

    /// Where a datagram from `port` would go.
    pub(super) fn way_to(
        &self,
        remote: IpAddr,
        source: Option<IpAddr>,
        port: u16,
    ) -> io::Result<Way> {
        /// From `linux/rtnetlink.h`.
        const RTA_IP_PROTO: u16 = 27;
        const RTA_SPORT: u16 = 28;
        let host_len = if remote.is_ipv4() { 32 } else { 128 };
        let mut question = RouteMessage::default();
        let header = &mut question.header;
        header.address_family =
            if remote.is_ipv4() { AddressFamily::Inet } else { AddressFamily::Inet6 };
        (header.destination_prefix_length, header.source_prefix_length) =
            (host_len, source.map_or(0, |_| host_len));
        question.attributes.extend([
            RouteAttribute::Destination(remote.into()),
            RouteAttribute::Other(DefaultNla::new(
                RTA_IP_PROTO,
                vec![nix::libc::IPPROTO_UDP as u8],
            )),
            RouteAttribute::Other(DefaultNla::new(RTA_SPORT, port.to_be_bytes().into())),
        ]);
        question.attributes.extend(source.map(|source| RouteAttribute::Source(source.into())));
        let Some(RouteNetlinkMessage::NewRoute(route)) =
            self.connection.request(RouteNetlinkMessage::GetRoute(question), 0)?.pop()
        else {
            return Err(io::ErrorKind::NetworkUnreachable.into());
        };
        let ip = |address| match address {
            RouteAddress::Inet(address) => Some(address.into()),
            RouteAddress::Inet6(address) => Some(address.into()),
            _ => None,
        };
        let mut way = Way { device: 0, gateway: None, source };
        for attribute in route.attributes {
            match attribute {
                RouteAttribute::Oif(device) => way.device = device,
                RouteAttribute::Gateway(address) => way.gateway = ip(address),
                RouteAttribute::PrefSource(address) => way.source = ip(address),
                _ => {}
            }
        }
        Ok(way)
    }

    /// Empties our table, also of what a run that was killed has left.
    pub(super) fn delete_routes(&self) {
        let all =
            self.connection.request(RouteNetlinkMessage::GetRoute(Default::default()), NLM_F_DUMP);
        for message in all.into_iter().flatten() {
            let RouteNetlinkMessage::NewRoute(mut route) = message else { continue };
            if route.attributes.contains(&RouteAttribute::Table(TABLE)) {
                route.header.flags = RouteFlags::empty();
                route.attributes.retain(|it| {
                    matches!(
                        it,
                        RouteAttribute::Table(_)
                            | RouteAttribute::Destination(_)
                            | RouteAttribute::Priority(_)
                    )
                });
                if let Err(error) = self.request(RouteNetlinkMessage::DelRoute(route), 0) {
                    tracing::warn!("cannot remove a route from table {TABLE}: {error}");
                }
            }
        }
    }

    /// Makes the kernel consult our table before the main one.
    pub(super) fn add_table_rules(&self, family: AddressFamily) -> io::Result<()> {
        // The reverse-path check sees ports only if some rule without `iif lo` tests a protocol.
        let udp = RuleAttribute::IpProtocol(IpProtocol::Udp);
        self.add_rule(rule(family, LANDING_PRIORITY, RuleAction::Nop, [udp]))?;
        self.add_rule(rule(
            family,
            TABLE_PRIORITY,
            RuleAction::ToTable,
            [RuleAttribute::Table(TABLE)],
        ))
    }

    /// Lets what this host sends from the UDP socket at `bound` skip our table.
    pub(super) fn add_exemption_rule(&self, bound: SocketAddr) -> io::Result<()> {
        let (family, host_len) =
            if bound.is_ipv4() { (AddressFamily::Inet, 32) } else { (AddressFamily::Inet6, 128) };
        let attributes = [
            RuleAttribute::Iifname("lo".into()),
            RuleAttribute::IpProtocol(IpProtocol::Udp),
            RuleAttribute::SourcePortRange(RulePortRange {
                start: bound.port(),
                end: bound.port(),
            }),
            RuleAttribute::Goto(LANDING_PRIORITY),
        ];
        let mut rule = rule(family, EXEMPTION_PRIORITY, RuleAction::Goto, attributes);
        if !bound.ip().is_unspecified() {
            rule.header.src_len = host_len;
            rule.attributes.push(RuleAttribute::Source(bound.ip()));
        }
        self.add_rule(rule)
    }

    /// Deletes every rule of ours, also those of a run that was killed.
    pub(super) fn delete_rules(&self, family: AddressFamily) {
        for priority in [TABLE_PRIORITY, EXEMPTION_PRIORITY, LANDING_PRIORITY] {
            // Each request deletes one rule with this priority and our protocol number.
            let any = rule(family, priority, RuleAction::Unspec, []);
            while self.request(RouteNetlinkMessage::DelRule(any.clone()), 0).is_ok() {}
        }
    }

    /// Adds the route, or changes its source.
    pub(super) fn put_route(&self, route: Route) -> io::Result<()> {
        self.request(
            RouteNetlinkMessage::NewRoute(self.route(route)?),
            NLM_F_CREATE | NLM_F_REPLACE,
        )
    }

    pub(super) fn delete_route(&self, route: Route) -> io::Result<()> {
        self.request(RouteNetlinkMessage::DelRoute(self.route(Route { source: None, ..route })?), 0)
    }

    pub(super) fn put_address(&self, address: IpAddr, scope: AddressScope) -> io::Result<()> {
        let mut message = self.address(address);
        message.header.scope = scope;
        // While duplicate detection runs, an IPv6 address cannot be a route's source.
        message.header.flags = AddressHeaderFlags::Nodad;
        self.request(RouteNetlinkMessage::NewAddress(message), NLM_F_CREATE | NLM_F_REPLACE)
    }

    pub(super) fn delete_address(&self, address: IpAddr) -> io::Result<()> {
        self.request(RouteNetlinkMessage::DelAddress(self.address(address)), 0)
    }

    fn add_rule(&self, rule: RuleMessage) -> io::Result<()> {
        self.request(RouteNetlinkMessage::NewRule(rule), NLM_F_CREATE)
    }

    fn route(&self, Route { subnet, source, hop }: Route) -> io::Result<RouteMessage> {
        let route = RouteMessageBuilder::<IpAddr>::new().table_id(TABLE).protocol(PROTOCOL);
        let mut route = route
            .destination_prefix(subnet.network(), subnet.prefix_len())
            .map_err(io::Error::other)?
            .build();
        route.attributes.extend(source.map(|source| RouteAttribute::PrefSource(source.into())));
        match hop {
            Hop::Device(device, gateway) => {
                route.attributes.push(RouteAttribute::Oif(device));
                route
                    .attributes
                    .extend(gateway.map(|gateway| RouteAttribute::Gateway(gateway.into())));
                // Otherwise the kernel would look for the gateway among our own routes.
                route.header.flags.set(RouteFlags::Onlink, gateway.is_some_and(|it| it.is_ipv4()));
            }
            Hop::Elsewhere => route.header.kind = RouteType::Throw,
            Hop::Nowhere => {
                route.header.kind = RouteType::Unreachable;
                route.attributes.push(RouteAttribute::Priority(u16::MAX.into()));
            }
        }
        Ok(route)
    }

    fn address(&self, address: IpAddr) -> AddressMessage {
        match address {
            IpAddr::V4(address) => AddressMessageBuilder::<Ipv4Addr>::new()
                .index(self.device)
                .address(address, 32)
                .build(),
            IpAddr::V6(address) => AddressMessageBuilder::<Ipv6Addr>::new()
                .index(self.device)
                .address(address, 128)
                .build(),
        }
    }

    fn request(&self, message: RouteNetlinkMessage, flags: u16) -> io::Result<()> {
        self.connection.request(message, flags).map(drop)
    }
}

pub(crate) fn is_about_our_table(message: &RouteNetlinkMessage) -> bool {
    matches!(message, RouteNetlinkMessage::NewRoute(route) | RouteNetlinkMessage::DelRoute(route)
        if route.attributes.contains(&RouteAttribute::Table(TABLE)))
}

/// Numbered after ESP's RFC, and clear of strongSwan's table and rule, 220.
const TABLE: u32 = 4303;
const TABLE_PRIORITY: u32 = 4303;
const EXEMPTION_PRIORITY: u32 = TABLE_PRIORITY - 1;
const LANDING_PRIORITY: u32 = TABLE_PRIORITY + 1;
/// Marks routes and rules as ours. No routing daemon has registered this number.
const PROTOCOL: RouteProtocol = RouteProtocol::Other(50);

fn rule(
    family: AddressFamily,
    priority: u32,
    action: RuleAction,
    attributes: impl IntoIterator<Item = RuleAttribute>,
) -> RuleMessage {
    let mut rule = RuleMessage::default();
    (rule.header.family, rule.header.action) = (family, action);
    rule.attributes.extend([RuleAttribute::Priority(priority), RuleAttribute::Protocol(PROTOCOL)]);
    rule.attributes.extend(attributes);
    rule
}
