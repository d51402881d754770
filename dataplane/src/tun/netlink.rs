//! Route netlink requests. The kernel answers each before `send` returns, so nothing is async.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use rtnetlink::packet_core::{
    NLM_F_ACK, NLM_F_CREATE, NLM_F_REPLACE, NLM_F_REQUEST, NetlinkMessage, NetlinkPayload,
};
use rtnetlink::packet_route::address::{AddressHeaderFlags, AddressMessage, AddressScope};
use rtnetlink::packet_route::route::{RouteMessage, RouteProtocol};
use rtnetlink::packet_route::rule::{RuleAction, RuleAttribute, RuleMessage, RulePortRange};
use rtnetlink::packet_route::{AddressFamily, IpProtocol, RouteNetlinkMessage};
use rtnetlink::sys::{Socket, protocols::NETLINK_ROUTE};
use rtnetlink::{AddressMessageBuilder, RouteMessageBuilder};

use super::routing::Route;

/// Our routing table and rules, and the addresses of one device.
///
/// The rules, in order: what an IKE socket sends jumps to the last rule; all else is looked up in
/// our table; the last does nothing. So a selector may cover the peer's own outer address. Unlike
/// a firewall mark, a port also matches in the reverse-path check of what the peer sends.
pub(super) struct Netlink {
    socket: Socket,
    device: u32,
}

impl Netlink {
    pub(super) fn connect(device: u32) -> io::Result<Self> {
        let mut socket = Socket::new(NETLINK_ROUTE)?;
        socket.bind_auto()?;
        socket.connect(&rtnetlink::sys::SocketAddr::new(0, 0))?;
        Ok(Self { socket, device })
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

    fn route(&self, Route { subnet, source }: Route) -> io::Result<RouteMessage> {
        let route = RouteMessageBuilder::<IpAddr>::new()
            .table_id(TABLE)
            .protocol(PROTOCOL)
            .output_interface(self.device)
            .destination_prefix(subnet.network(), subnet.prefix_len());
        let route = match source {
            Some(source) => route.and_then(|route| route.pref_source(source)),
            None => route,
        };
        Ok(route.map_err(io::Error::other)?.build())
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
        let mut request = NetlinkMessage::from(message);
        request.header.flags = NLM_F_REQUEST | NLM_F_ACK | flags;
        request.finalize();
        let mut bytes = vec![0; request.buffer_len()];
        request.serialize(&mut bytes);
        self.socket.send(&bytes, 0)?;
        let (answer, _) = self.socket.recv_from_full()?;
        let answer = NetlinkMessage::<RouteNetlinkMessage>::deserialize(&answer);
        match answer.map_err(io::Error::other)?.payload {
            NetlinkPayload::Error(ack) if ack.code.is_none() => Ok(()),
            NetlinkPayload::Error(error) => Err(error.to_io()),
            _ => Err(io::Error::other("netlink sent no acknowledgement")),
        }
    }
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
