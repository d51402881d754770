//! Finds a packet's child SA: by SPI inbound, by the longest destination prefix outbound.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use ipnet::IpNet;

use super::child::Child;
use crate::esp::Flow;
use crate::routing::Route;
use crate::{Error, Policy, PolicyId};

#[derive(Default)]
pub(super) struct Children {
    by_spi: HashMap<u32, Arc<Child>>,
    traps: HashMap<PolicyId, Arc<Trap>>,
    traps_made: usize,
    /// Keyed by prefix length, so a lookup costs one hash for each length in use. A subnet has its
    /// traps first, and then its children in the order of their activation.
    by_subnet: BTreeMap<u8, HashMap<IpNet, Vec<Taker>>>,
}

pub(super) struct Trap {
    pub(super) id: PolicyId,
    pub(super) policy: Policy,
    pub(super) routes: Vec<Route>,
}

/// What an outbound packet goes to.
#[derive(Clone)]
pub(super) enum Taker {
    Child(Arc<Child>),
    Trap(Arc<Trap>),
}

impl Taker {
    fn routes(&self) -> &[Route] {
        match self {
            Self::Child(child) => &child.routes,
            Self::Trap(trap) => &trap.routes,
        }
    }

    fn is(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Child(one), Self::Child(other)) => Arc::ptr_eq(one, other),
            (Self::Trap(one), Self::Trap(other)) => one.id == other.id,
            _ => false,
        }
    }

    fn takes(&self, flow: &Flow) -> bool {
        match self {
            Self::Child(child) => child.tunnel.sends(flow),
            Self::Trap(trap) => {
                flow.runs_between(&trap.policy.local_selectors, &trap.policy.remote_selectors)
            }
        }
    }
}

impl Children {
    pub(super) fn insert(&mut self, child: &Arc<Child>) -> Result<(), Error> {
        let Entry::Vacant(free) = self.by_spi.entry(child.inbound_spi) else {
            return Err(Error::SpiInUse(child.inbound_spi));
        };
        free.insert(Arc::clone(child));
        Ok(())
    }

    pub(super) fn activate(&mut self, inbound_spi: u32) {
        if let Some(child) = self.by_spi.get(&inbound_spi).cloned() {
            self.list(&Taker::Child(child));
        }
    }

    pub(super) fn remove(&mut self, inbound_spi: u32) -> Option<Arc<Child>> {
        self.by_spi.remove(&inbound_spi).inspect(|child| self.unlist(&Taker::Child(child.clone())))
    }

    pub(super) fn add_trap(&mut self, policy: Policy, routes: Vec<Route>) -> PolicyId {
        self.traps_made += 1;
        let id = PolicyId(self.traps_made);
        let trap = Arc::new(Trap { id, policy, routes });
        self.traps.insert(id, trap.clone());
        self.list(&Taker::Trap(trap));
        id
    }

    pub(super) fn remove_trap(&mut self, id: PolicyId) -> Option<Arc<Trap>> {
        self.traps.remove(&id).inspect(|trap| self.unlist(&Taker::Trap(trap.clone())))
    }

    pub(super) fn by_spi(&self, inbound_spi: u32) -> Option<&Arc<Child>> {
        self.by_spi.get(&inbound_spi)
    }

    /// Of those that fit `flow`, the one with the narrowest destination, and then the newest child.
    pub(super) fn by_flow(&self, flow: &Flow) -> Option<&Taker> {
        self.by_subnet.iter().rev().find_map(|(&prefix_len, subnets)| {
            let subnet = IpNet::new(flow.destination, prefix_len).ok()?.trunc();
            subnets.get(&subnet)?.iter().rfind(|taker| taker.takes(flow))
        })
    }

    fn list(&mut self, taker: &Taker) {
        for Route { subnet, .. } in taker.routes() {
            let sharers =
                self.by_subnet.entry(subnet.prefix_len()).or_default().entry(*subnet).or_default();
            sharers.retain(|sharer| !sharer.is(taker));
            sharers
                .insert(if let Taker::Trap(_) = taker { 0 } else { sharers.len() }, taker.clone());
        }
    }

    fn unlist(&mut self, taker: &Taker) {
        for Route { subnet, .. } in taker.routes() {
            let subnets = self.by_subnet.entry(subnet.prefix_len()).or_default();
            let sharers = subnets.entry(*subnet).or_default();
            sharers.retain(|sharer| !sharer.is(taker));
            if sharers.is_empty() {
                subnets.remove(subnet);
            }
        }
        self.by_subnet.retain(|_, subnets| !subnets.is_empty());
    }
}

#[cfg(test)]
mod tests {
    use std::net::UdpSocket;
    use std::os::fd::AsFd;

    use super::*;
    use crate::esp::tests::{child, gcm, udp_packet};
    use crate::routing::Hop;
    use crate::tun::socket::EspSocket;

    fn insert(children: &mut Children, spi: u32, local: &str, remote: &str) -> Result<(), Error> {
        let socket = EspSocket::share(UdpSocket::bind("127.0.0.1:0").unwrap().as_fd()).unwrap();
        let sa = child(gcm(), spi, local, remote);
        let routes = Route::for_selectors(&[], &sa.remote_selectors, &[], |_| Hop::Elsewhere)?;
        children.insert(&Arc::new(Child::new(&sa, 64, Arc::new(socket), routes)?))?;
        children.activate(spi);
        Ok(())
    }

    fn sender(children: &Children, from: &str, to: &str) -> Option<u32> {
        let flow = Flow::read(&udp_packet(from, to, 0)).unwrap();
        children.by_flow(&flow).map(|taker| match taker {
            Taker::Child(child) => child.inbound_spi,
            Taker::Trap(_) => TRAPPED,
        })
    }

    const TRAPPED: u32 = 0;

    #[test]
    fn a_trap_keeps_its_traffic_from_a_wider_child() {
        let mut children = Children::default();
        insert(&mut children, 1, "10.1.0.0/16", "0.0.0.0/0").unwrap();
        let [local, remote] = ["10.1.0.0/16", "10.2.0.0/16"].map(|it| vec![it.parse().unwrap()]);
        let routes = Route::for_selectors(&[], &remote, &[], |_| Hop::Elsewhere).unwrap();
        let trap = children
            .add_trap(Policy::new(crate::Action::Drop, local, remote, Default::default()), routes);
        assert_eq!(sender(&children, "10.1.0.1:9", "10.2.0.1:9"), Some(TRAPPED));
        insert(&mut children, 2, "10.1.0.0/16", "10.2.0.0/16").unwrap();
        assert_eq!(sender(&children, "10.1.0.1:9", "10.2.0.1:9"), Some(2));
        children.remove(2);
        children.remove_trap(trap);
        assert_eq!(sender(&children, "10.1.0.1:9", "10.2.0.1:9"), Some(1));
    }

    #[test]
    fn the_narrowest_child_whose_selectors_fit_sends() {
        let mut children = Children::default();
        insert(&mut children, 1, "10.1.0.0/16", "10.3.0.1[udp/53]").unwrap();
        insert(&mut children, 2, "10.1.0.0/16", "10.3.0.0-10.3.0.9").unwrap();
        insert(&mut children, 3, "10.0.0.0/8 fd01::/64", "0.0.0.0/0 fd03::/64").unwrap();
        assert_eq!(sender(&children, "10.1.0.1:9", "10.3.0.1:53"), Some(1));
        assert_eq!(sender(&children, "10.1.0.1:9", "10.3.0.1:54"), Some(2));
        assert_eq!(sender(&children, "10.1.0.1:9", "10.3.0.9:54"), Some(2));
        assert_eq!(sender(&children, "10.1.0.1:9", "10.3.0.10:54"), Some(3));
        assert_eq!(sender(&children, "10.2.0.1:9", "10.3.0.1:53"), Some(3));
        assert_eq!(sender(&children, "[fd01::1]:9", "[fd03::1]:9"), Some(3));
        assert_eq!(sender(&children, "[fd01::1]:9", "[fd04::1]:9"), None);
        assert_eq!(sender(&children, "11.0.0.1:9", "10.3.0.1:53"), None);
    }

    #[test]
    fn the_newest_twin_sends_until_it_is_removed() {
        let mut children = Children::default();
        for spi in [1, 2] {
            insert(&mut children, spi, "10.1.0.0/16", "10.3.0.1[udp] 10.3.0.1[tcp]").unwrap();
        }
        for spi in [2, 1] {
            assert_eq!(sender(&children, "10.1.0.1:9", "10.3.0.1:9"), Some(spi));
            assert!(children.remove(spi).is_some() && children.by_spi(spi).is_none());
        }
        assert!(children.by_subnet.is_empty());
    }

    #[test]
    fn a_second_child_cannot_take_an_spi() {
        let mut children = Children::default();
        insert(&mut children, 1, "10.1.0.0/16", "10.3.0.1").unwrap();
        let second = insert(&mut children, 1, "10.1.0.0/16", "10.3.0.2");
        assert!(matches!(second, Err(Error::SpiInUse(1))));
        assert_eq!(sender(&children, "10.1.0.1:9", "10.3.0.2:9"), None);
    }
}
