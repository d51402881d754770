//! Keeps the routes and virtual addresses that children share for as long as one needs them.

mod addresses;
mod netlink;

use std::collections::hash_map::Entry;
use std::collections::{BTreeSet, HashMap, HashSet};
use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{self as unix, UnixDatagram};

use cygnet_ike::TrafficSelector;
use ipnet::IpNet;
use nix::errno::Errno;
use rtnetlink::packet_route::AddressFamily;
use rtnetlink::packet_route::address::AddressScope;

use self::addresses::HostAddresses;
use self::netlink::Netlink;
pub(crate) use self::netlink::is_about_our_table;
use crate::Error;
use crate::limits::MAX_ROUTES_PER_CHILD;

/// A route in our table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Route {
    pub(crate) subnet: IpNet,
    /// Without a source inside the local selectors, this host's own packets would be dropped.
    pub(crate) source: Option<IpAddr>,
    pub(crate) hop: Hop,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Hop {
    /// With the gateway, if there is one.
    Device(u32, Option<IpAddr>),
    /// Wherever the other tables say.
    Elsewhere,
    /// It counts only while the subnet has no other route in our table.
    Nowhere,
}

/// How the other tables reach an address.
pub(crate) struct Way {
    pub(crate) device: u32,
    pub(crate) gateway: Option<IpAddr>,
    pub(crate) source: Option<IpAddr>,
}

impl Route {
    /// One route for each subnet of the remote selectors, from the first of `own` that fits.
    pub(crate) fn for_selectors(
        local: &[TrafficSelector],
        remote: &[TrafficSelector],
        own: &[IpAddr],
        hop: impl Fn(IpNet) -> Hop,
    ) -> Result<Vec<Self>, Error> {
        let subnets: BTreeSet<_> = remote.iter().flat_map(TrafficSelector::to_subnets).collect();
        if subnets.len() > MAX_ROUTES_PER_CHILD {
            return Err(Error::TooManyRoutes(MAX_ROUTES_PER_CHILD));
        }
        let is_selected = |own: &IpAddr| local.iter().any(|local| local.addresses().contains(own));
        let sources: Vec<_> = own.iter().copied().filter(is_selected).collect();
        let route = |subnet: IpNet| {
            let source = sources.iter().find(|source| source.is_ipv4() == subnet.addr().is_ipv4());
            Self { subnet, source: source.copied(), hop: hop(subnet) }
        };
        Ok(subnets.into_iter().map(route).collect())
    }
}

/// Addresses vanish with their device, even after `kill -9`. Rules and routes go on drop, or at
/// the next start.
pub(crate) struct Routing {
    netlink: Netlink,
    own: HostAddresses,
    /// For each subnet, what each of its users wants, oldest first.
    routes: HashMap<IpNet, Vec<Route>>,
    /// The subnets that have a route to [`Hop::Nowhere`] too.
    backstops: HashSet<IpNet>,
    virtual_addresses: HashMap<IpAddr, usize>,
    /// That of some socket which is exempt.
    exempt_port: u16,
    /// Its name is unique in a network namespace, and is freed however the process ends.
    _lock: UnixDatagram,
}

impl Routing {
    pub(crate) fn new() -> Result<Self, Error> {
        let lock = unix::SocketAddr::from_abstract_name("cygnet-dataplane")
            .and_then(|name| UnixDatagram::bind_addr(&name));
        let _lock = lock.map_err(|cause| match cause.kind() {
            io::ErrorKind::AddrInUse => Error::InUse,
            _ => Error::system("claim the network namespace", cause),
        })?;
        let netlink = Netlink::connect().map_err(|e| Error::system("open netlink", e))?;
        let (routes, backstops, virtual_addresses) = Default::default();
        let own = HostAddresses::follow().map_err(|e| Error::system("open netlink", e))?;
        let routing =
            Self { netlink, own, routes, backstops, virtual_addresses, exempt_port: 0, _lock };
        routing.netlink.delete_routes();
        for family in FAMILIES {
            routing.netlink.delete_rules(family);
            match routing.netlink.add_table_rules(family) {
                // A kernel without IPv6 refuses each IPv6 route too, and with it the child.
                Err(_) if family == AddressFamily::Inet6 && !kernel_has_ipv6() => {}
                added => added.map_err(|cause| Error::system("add a routing rule", cause))?,
            }
        }
        Ok(routing)
    }

    /// Keeps what the UDP socket at `bound` sends out of the tunnels.
    pub(crate) fn exempt(&mut self, bound: SocketAddr) -> Result<(), Error> {
        self.exempt_port = bound.port();
        let added = self.netlink.add_exemption_rule(bound);
        added.map_err(|cause| Error::system(format!("add a routing rule for {bound}"), cause))
    }

    pub(crate) fn keep_addresses_on(&mut self, device: u32) {
        self.netlink.device = device;
    }

    /// The kernel then cuts up by itself what would give the device more.
    pub(crate) fn limit_segments(&self, most: usize) -> Result<(), Error> {
        self.netlink
            .limit_segments(most as u32)
            .map_err(|e| Error::system("set the device's gso_max_segs", e))
    }

    pub(crate) fn source_towards(&self, remote: IpAddr) -> io::Result<IpAddr> {
        let source = self
            .way_to(remote, None)?
            .source
            .filter(|it| !self.virtual_addresses.contains_key(it) && *it != PLACEHOLDER);
        source.ok_or(io::ErrorKind::NetworkUnreachable.into())
    }

    pub(crate) fn way_to(&self, remote: IpAddr, source: Option<IpAddr>) -> io::Result<Way> {
        self.netlink.way_to(remote, source, self.exempt_port)
    }

    /// The routes that these selectors need. A virtual address is the better source.
    pub(crate) fn plan(
        &self,
        local: &[TrafficSelector],
        remote: &[TrafficSelector],
        hop: impl Fn(IpNet) -> Hop,
    ) -> Result<Vec<Route>, Error> {
        let mut own = self.own.list().map_err(|e| Error::system("list local addresses", e))?;
        own.sort_by_key(|address| !self.virtual_addresses.contains_key(address));
        Route::for_selectors(local, remote, &own, hop)
    }

    /// Adds all of `routes` or none.
    pub(crate) fn add_routes(&mut self, routes: &[Route]) -> Result<(), Error> {
        for (index, &route) in routes.iter().enumerate() {
            if let Err(cause) = self.change(route.subnet, |users| users.push(route)) {
                self.remove_routes(&routes[..=index]);
                return Err(Error::system(format!("add a route to {}", route.subnet), cause));
            }
        }
        Ok(())
    }

    pub(crate) fn remove_routes(&mut self, routes: &[Route]) {
        for route @ Route { subnet, .. } in routes {
            let changed = self.change(*subnet, |users| {
                if let Some(index) = users.iter().rposition(|wanted| wanted == route) {
                    users.remove(index);
                }
            });
            match changed {
                Err(error) if error.raw_os_error() != Some(Errno::ESRCH as i32) => {
                    tracing::warn!("cannot withdraw the route to {subnet}: {error}");
                }
                _ => {}
            }
        }
    }

    pub(crate) fn add_address(&mut self, address: IpAddr) -> Result<(), Error> {
        if !is_assignable(address) {
            return Err(Error::ReservedAddress(address));
        }
        // The kernel tells of a new IPv6 address only later.
        self.own.forget();
        let failed = |cause| Error::system(format!("add the virtual address {address}"), cause);
        if address.is_ipv4() {
            self.netlink.put_address(PLACEHOLDER, AddressScope::Host).map_err(failed)?;
        }
        self.netlink.put_address(address, AddressScope::Universe).map_err(failed)?;
        *self.virtual_addresses.entry(address).or_default() += 1;
        Ok(())
    }

    pub(crate) fn remove_address(&mut self, address: IpAddr) {
        let Entry::Occupied(mut users) = self.virtual_addresses.entry(address) else { return };
        *users.get_mut() -= 1;
        if *users.get() > 0 {
            return;
        }
        users.remove();
        // The kernel would delete the routes from this source, and their traffic leave in clear.
        let from_it = self.routes.values().filter_map(|users| preferred(users));
        let removed = (from_it.filter(|route| route.source == Some(address)))
            .map(|route| self.netlink.put_route(Route { source: None, ..route }))
            .fold(Ok(()), Result::and)
            .and_then(|()| self.netlink.delete_address(address));
        if let Err(error) = removed {
            tracing::warn!("cannot remove the virtual address {address}: {error}");
        }
    }

    /// Edits the users of a subnet, and makes the kernel's route follow.
    fn change(&mut self, subnet: IpNet, edit: impl FnOnce(&mut Vec<Route>)) -> io::Result<()> {
        let users = self.routes.entry(subnet).or_insert_with(|| Vec::with_capacity(1));
        let before = preferred(users);
        edit(users);
        let backstop = Route { subnet, source: None, hop: Hop::Nowhere };
        let Some(route) = preferred(users) else {
            self.routes.remove(&subnet);
            if self.backstops.remove(&subnet) {
                self.netlink.delete_route(backstop)?;
            }
            return before.map_or(Ok(()), |route| self.netlink.delete_route(route));
        };
        // Without this route a packet would get another source, miss its policy and leave in clear.
        let is_vital = route.source.is_some_and(|it| self.virtual_addresses.contains_key(&it));
        if is_vital && self.backstops.insert(subnet) {
            self.netlink.put_route(backstop)?;
        }
        // The source may be gone or still tentative. The route matters more.
        self.netlink
            .put_route(route)
            .or_else(|_| self.netlink.put_route(Route { source: None, ..route }))
    }
}

impl Drop for Routing {
    fn drop(&mut self) {
        FAMILIES.into_iter().for_each(|family| self.netlink.delete_rules(family));
        self.netlink.delete_routes();
    }
}

const FAMILIES: [AddressFamily; 2] = [AddressFamily::Inet, AddressFamily::Inet6];

/// Linux deletes all IPv4 routes of a device when its last IPv4 address goes, so the dummy
/// address of RFC 7600 stays on the device once it has had a virtual one.
const PLACEHOLDER: IpAddr = IpAddr::V4(Ipv4Addr::new(192, 0, 0, 8));

/// A peer chooses the address. Removing the placeholder with it would end every IPv4 route.
fn is_assignable(address: IpAddr) -> bool {
    let is_reserved = address == PLACEHOLDER || address == Ipv4Addr::BROADCAST;
    !(is_reserved || address.is_unspecified() || address.is_loopback() || address.is_multicast())
}

/// A pass policy goes before all. Otherwise the newest child sends, so its source wins.
fn preferred(users: &[Route]) -> Option<Route> {
    let source = users.iter().rev().find_map(|route| route.source);
    let passing = users.iter().find(|route| route.hop == Hop::Elsewhere).copied();
    passing.or(users.last().map(|&route| Route { source, ..route }))
}

fn kernel_has_ipv6() -> bool {
    use nix::sys::socket::{AddressFamily, SockFlag, SockType, socket};
    let probe = socket(AddressFamily::Inet6, SockType::Datagram, SockFlag::SOCK_CLOEXEC, None);
    !matches!(probe, Err(Errno::EAFNOSUPPORT))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::esp::tests::{child, gcm};

    fn routes(sa: &cygnet_ike::ChildSa, own: &[IpAddr]) -> Result<Vec<Route>, Error> {
        Route::for_selectors(&sa.local_selectors, &sa.remote_selectors, own, |_| Hop::Elsewhere)
    }

    #[test]
    fn a_source_lies_in_the_local_selectors_and_the_family_of_its_route() {
        let own = ["192.0.2.1", "fd09::1", "10.1.0.1"].map(|text| text.parse().unwrap());
        let sa = child(gcm(), 1, "10.1.0.0/16 fd01::/64", "10.3.0.1[tcp] 10.3.0.1[udp] fd03::1");
        let route = |subnet: &str, source| Route {
            subnet: subnet.parse().unwrap(),
            source,
            hop: Hop::Elsewhere,
        };
        let expected = [route("10.3.0.1/32", Some(own[2])), route("fd03::1/128", None)];
        assert_eq!(routes(&sa, &own).unwrap(), expected);
    }

    #[test]
    fn a_peer_cannot_assign_a_reserved_address() {
        let assignable = |text: &str| is_assignable(text.parse().unwrap());
        for text in ["192.0.0.8", "255.255.255.255", "127.0.0.53", "224.0.0.1", "::1", "ff02::1"] {
            assert!(!assignable(text), "{text}");
        }
        assert!(assignable("10.3.0.1") && assignable("fd03::1"));
    }

    #[test]
    fn ragged_selectors_cannot_fill_the_routing_table() {
        let range = |n| format!("fd0{n}::1-fd0{n}:ffff:ffff:ffff:ffff:ffff:ffff:fffe");
        let sa = child(gcm(), 1, "fd00::/64", &[1, 2, 3, 4, 5].map(range).join(" "));
        assert!(matches!(routes(&sa, &[]), Err(Error::TooManyRoutes(_))));
    }
}
