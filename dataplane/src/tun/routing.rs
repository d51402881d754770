//! Keeps the routes and virtual addresses that children share for as long as one needs them.

use std::collections::hash_map::Entry;
use std::collections::{BTreeSet, HashMap};
use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use cygnet_ike::{ChildSa, TrafficSelector};
use ipnet::IpNet;
use nix::errno::Errno;
use nix::ifaddrs::getifaddrs;
use nix::net::if_::InterfaceFlags;
use rtnetlink::packet_route::AddressFamily;
use rtnetlink::packet_route::address::AddressScope;

use super::netlink::Netlink;
use crate::Error;
use crate::limits::MAX_ROUTES_PER_CHILD;

/// A route into the TUN device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Route {
    pub(super) subnet: IpNet,
    /// Without a source inside the local selectors, this host's own packets would be dropped.
    pub(super) source: Option<IpAddr>,
}

impl Route {
    /// One route for each subnet of the remote selectors, from the first of `own` that fits.
    pub(super) fn for_child(sa: &ChildSa, own: &[IpAddr]) -> Result<Vec<Self>, Error> {
        let subnets: BTreeSet<_> =
            sa.remote_selectors.iter().flat_map(TrafficSelector::to_subnets).collect();
        if subnets.len() > MAX_ROUTES_PER_CHILD {
            return Err(Error::TooManyRoutes(MAX_ROUTES_PER_CHILD));
        }
        let is_selected =
            |own: &IpAddr| sa.local_selectors.iter().any(|local| local.addresses().contains(own));
        let sources: Vec<_> = own.iter().copied().filter(is_selected).collect();
        let route = |subnet: IpNet| {
            let source = sources.iter().find(|source| source.is_ipv4() == subnet.addr().is_ipv4());
            Self { subnet, source: source.copied() }
        };
        Ok(subnets.into_iter().map(route).collect())
    }
}

/// Routes and addresses vanish with the device, even after `kill -9`. Rules go on drop.
pub(super) struct Routing {
    netlink: Netlink,
    /// For each subnet, the source that each of its children wants, oldest first.
    routes: HashMap<IpNet, Vec<Option<IpAddr>>>,
    virtual_addresses: HashMap<IpAddr, usize>,
}

impl Routing {
    pub(super) fn new(device: u32) -> Result<Self, Error> {
        let netlink = Netlink::connect(device).map_err(|e| Error::system("open netlink", e))?;
        let routing = Self { netlink, routes: HashMap::new(), virtual_addresses: HashMap::new() };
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
    pub(super) fn exempt(&self, bound: SocketAddr) -> Result<(), Error> {
        let added = self.netlink.add_exemption_rule(bound);
        added.map_err(|cause| Error::system(format!("add a routing rule for {bound}"), cause))
    }

    /// The routes that `sa` needs. A virtual address is the better source.
    pub(super) fn plan(&self, sa: &ChildSa) -> Result<Vec<Route>, Error> {
        let mut own = host_addresses().map_err(|e| Error::system("list local addresses", e))?;
        own.sort_by_key(|address| !self.virtual_addresses.contains_key(address));
        Route::for_child(sa, &own)
    }

    /// Adds all of `routes` or none.
    pub(super) fn add_routes(&mut self, routes: &[Route]) -> Result<(), Error> {
        for (index, &route) in routes.iter().enumerate() {
            if let Err(cause) = self.change(route.subnet, |sources| sources.push(route.source)) {
                self.remove_routes(&routes[..=index]);
                return Err(Error::system(format!("add a route to {}", route.subnet), cause));
            }
        }
        Ok(())
    }

    pub(super) fn remove_routes(&mut self, routes: &[Route]) {
        for &Route { subnet, source } in routes {
            let changed = self.change(subnet, |sources| {
                if let Some(index) = sources.iter().rposition(|wanted| *wanted == source) {
                    sources.remove(index);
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

    pub(super) fn add_address(&mut self, address: IpAddr) -> Result<(), Error> {
        if !is_assignable(address) {
            return Err(Error::ReservedAddress(address));
        }
        let failed = |cause| Error::system(format!("add the virtual address {address}"), cause);
        if address.is_ipv4() {
            self.netlink.put_address(PLACEHOLDER, AddressScope::Host).map_err(failed)?;
        }
        self.netlink.put_address(address, AddressScope::Universe).map_err(failed)?;
        *self.virtual_addresses.entry(address).or_default() += 1;
        Ok(())
    }

    pub(super) fn remove_address(&mut self, address: IpAddr) {
        let Entry::Occupied(mut users) = self.virtual_addresses.entry(address) else { return };
        *users.get_mut() -= 1;
        if *users.get() > 0 {
            return;
        }
        users.remove();
        // The kernel would delete the routes from this source, and their traffic leave in clear.
        let from_it = self.routes.iter().filter(|(_, sources)| preferred(sources) == Some(address));
        let removed = from_it
            .map(|(&subnet, _)| self.netlink.put_route(Route { subnet, source: None }))
            .fold(Ok(()), Result::and)
            .and_then(|()| self.netlink.delete_address(address));
        if let Err(error) = removed {
            tracing::warn!("cannot remove the virtual address {address}: {error}");
        }
    }

    /// Edits the users of a subnet, and makes the kernel's route follow.
    fn change(
        &mut self,
        subnet: IpNet,
        edit: impl FnOnce(&mut Vec<Option<IpAddr>>),
    ) -> io::Result<()> {
        let sources = self.routes.entry(subnet).or_default();
        edit(sources);
        let route = Route { subnet, source: preferred(sources) };
        if sources.is_empty() {
            self.routes.remove(&subnet);
            return self.netlink.delete_route(route);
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

/// The newest child sends, so its source wins.
fn preferred(sources: &[Option<IpAddr>]) -> Option<IpAddr> {
    sources.iter().rev().find_map(|source| *source)
}

fn kernel_has_ipv6() -> bool {
    use nix::sys::socket::{AddressFamily, SockFlag, SockType, socket};
    let probe = socket(AddressFamily::Inet6, SockType::Datagram, SockFlag::SOCK_CLOEXEC, None);
    !matches!(probe, Err(Errno::EAFNOSUPPORT))
}

/// This host's addresses that a peer could answer to.
fn host_addresses() -> nix::Result<Vec<IpAddr>> {
    let addresses = getifaddrs()?
        .filter(|interface| interface.flags.contains(InterfaceFlags::IFF_UP))
        .filter_map(|interface| interface.address)
        .filter_map(|address| {
            let v4 = address.as_sockaddr_in().map(|v4| v4.ip()).filter(|ip| !ip.is_link_local());
            let v6 = address
                .as_sockaddr_in6()
                .map(|v6| v6.ip())
                .filter(|ip| !ip.is_unicast_link_local());
            v4.map(IpAddr::V4).or(v6.map(IpAddr::V6))
        });
    Ok(addresses.filter(|address| !address.is_loopback() && *address != PLACEHOLDER).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::esp::tests::{child, gcm};

    #[test]
    fn a_source_lies_in_the_local_selectors_and_the_family_of_its_route() {
        let own = ["192.0.2.1", "fd09::1", "10.1.0.1"].map(|text| text.parse().unwrap());
        let sa = child(gcm(), 1, "10.1.0.0/16 fd01::/64", "10.3.0.1[tcp] 10.3.0.1[udp] fd03::1");
        let route = |subnet: &str, source| Route { subnet: subnet.parse().unwrap(), source };
        let expected = [route("10.3.0.1/32", Some(own[2])), route("fd03::1/128", None)];
        assert_eq!(Route::for_child(&sa, &own).unwrap(), expected);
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
        assert!(matches!(Route::for_child(&sa, &[]), Err(Error::TooManyRoutes(_))));
    }
}
