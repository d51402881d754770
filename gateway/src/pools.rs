//! Who holds which virtual address.

use std::collections::HashSet;
use std::net::IpAddr;
use std::sync::Arc;

use cygnet_ike::{ChildConfig, ConfiguredSelector, TrafficSelector};
use cygnet_pki::AddressRange;

use crate::config::{Pool, RangeArithmetic};

/// The leases of all pools. Pools are named by their position in the configuration.
#[derive(Debug)]
pub(crate) struct Leases {
    pools: Vec<PoolState>,
}

/// What one peer was given.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Lease {
    pub(crate) addresses: Vec<IpAddr>,
    pub(crate) dns: Vec<IpAddr>,
}

impl Leases {
    pub(crate) fn new(pools: &[Pool]) -> Self {
        let state = |pool: &Pool| PoolState { pool: pool.clone(), taken: HashSet::new(), next: 0 };
        Self { pools: pools.iter().map(state).collect() }
    }

    /// At most one address for each family in `requested`, from the first of `pools` that has
    /// one. A wish for a particular address counts only for its family.
    pub(crate) fn acquire(&mut self, pools: &[usize], requested: &[IpAddr]) -> Lease {
        let mut lease = Lease::default();
        for &position in pools {
            let Some(state) = self.pools.get_mut(position) else { continue };
            let is_ipv4 = state.pool.range.first().is_ipv4();
            let same_family = |address: &IpAddr| address.is_ipv4() == is_ipv4;
            if requested.iter().any(same_family)
                && !lease.addresses.iter().any(same_family)
                && let Some(address) = state.take()
            {
                lease.addresses.push(address);
                for server in &state.pool.dns {
                    if !lease.dns.contains(server) {
                        lease.dns.push(*server);
                    }
                }
            }
        }
        lease
    }

    pub(crate) fn release(&mut self, addresses: &[IpAddr]) {
        for state in &mut self.pools {
            for address in addresses {
                state.taken.remove(address);
            }
        }
    }

    /// `child` for a peer at `outer` that holds `own`, with every other address of every pool cut
    /// out of the peer's side. Free ones are cut too, since another peer may get them later.
    pub(crate) fn confine(
        &self,
        child: &Arc<ChildConfig>,
        outer: IpAddr,
        own: &[IpAddr],
    ) -> Arc<ChildConfig> {
        let hosts = if own.is_empty() { &[outer] } else { own };
        let hosts: Vec<TrafficSelector> = hosts.iter().map(|&host| host.into()).collect();
        let wanted = ConfiguredSelector::resolve(&child.remote_selectors, &hosts);
        let allowed: Vec<_> = wanted.iter().flat_map(|wanted| self.cut(wanted, own)).collect();
        if allowed == wanted {
            return child.clone();
        }
        let mut confined = ChildConfig::clone(child);
        confined.remote_selectors = allowed.into_iter().map(Into::into).collect();
        Arc::new(confined)
    }

    fn cut(&self, selector: &TrafficSelector, own: &[IpAddr]) -> Vec<TrafficSelector> {
        let (first, last) = selector.addresses().into_inner();
        let Some(whole) = AddressRange::new(first, last) else { return Vec::new() };
        let mut parts = vec![whole];
        for state in &self.pools {
            parts = parts.iter().flat_map(|part| part.without(&state.pool.range)).collect();
        }
        let own = own.iter().filter(|&&address| whole.contains(address));
        own.map(|&address| address..=address)
            .chain(parts.iter().map(|part| part.first()..=part.last()))
            .filter_map(|range| TrafficSelector::new(range, selector.protocol(), selector.ports()))
            .collect()
    }
}

#[derive(Debug)]
struct PoolState {
    pool: Pool,
    taken: HashSet<IpAddr>,
    /// It goes round, so that traffic for a peer that left does not reach the next to come.
    next: u128,
}

impl PoolState {
    fn take(&mut self) -> Option<IpAddr> {
        let span = self.pool.range.span();
        while self.taken.len() as u128 <= span {
            let address = self.pool.range.nth(self.next)?;
            self.next = if self.next == span { 0 } else { self.next + 1 };
            if self.taken.insert(address) {
                return Some(address);
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::addresses::parse_pool;

    fn ips(text: &str) -> Vec<IpAddr> {
        text.split_whitespace().map(|address| address.parse().unwrap()).collect()
    }

    fn leases(pools: &[(&str, &str)]) -> Leases {
        let pool = |&(range, dns): &(&str, &str)| Pool {
            name: range.to_owned(),
            range: parse_pool(range).unwrap(),
            dns: ips(dns),
        };
        Leases::new(&pools.iter().map(pool).collect::<Vec<_>>())
    }

    fn confined(remote_ts: &str, outer: &str, own: &str) -> Vec<String> {
        let mut child = ChildConfig::new("net");
        child.remote_selectors = vec![remote_ts.parse().unwrap()];
        let leases = leases(&[("10.3.0.0-10.3.0.255", "")]);
        let child = leases.confine(&Arc::new(child), outer.parse().unwrap(), &ips(own));
        child.remote_selectors.iter().map(ToString::to_string).collect()
    }

    #[test]
    fn an_address_has_one_holder_until_it_is_released() {
        let mut leases = leases(&[("10.3.0.0/30", "")]);
        let any = ips("0.0.0.0");
        assert_eq!(leases.acquire(&[0], &any).addresses, ips("10.3.0.1"));
        assert_eq!(leases.acquire(&[0], &ips("10.3.0.1")).addresses, ips("10.3.0.2"));
        assert_eq!(leases.acquire(&[0], &any), Lease::default());
        leases.release(&ips("10.3.0.2"));
        assert_eq!(leases.acquire(&[0], &any).addresses, ips("10.3.0.2"));
    }

    #[test]
    fn a_released_address_is_the_last_to_be_given_again() {
        let mut leases = leases(&[("fd00::/64", "")]);
        let first = leases.acquire(&[0], &ips("::"));
        leases.release(&first.addresses);
        assert_eq!(leases.acquire(&[0], &ips("::")).addresses, ips("fd00::2"));
    }

    #[test]
    fn a_peer_gets_one_address_of_each_family_that_it_asks_for() {
        let mut leases =
            leases(&[("10.3.0.1", "10.0.0.53"), ("10.4.0.0/24", ""), ("fd00::/64", "fd00:1::53")]);
        let lease = leases.acquire(&[0, 1, 2], &ips("0.0.0.0 0.0.0.0 ::"));
        assert_eq!(lease.addresses, ips("10.3.0.1 fd00::1"));
        assert_eq!(lease.dns, ips("10.0.0.53 fd00:1::53"));
        assert_eq!(leases.acquire(&[0, 1, 2], &ips("0.0.0.0")).addresses, ips("10.4.0.1"));
        assert_eq!(leases.acquire(&[0, 1, 2], &[]), Lease::default());
    }

    #[test]
    fn wide_selectors_leave_out_the_addresses_of_other_peers() {
        assert_eq!(
            confined("10.2.0.0/15[tcp/22]", "192.0.2.2", "10.3.0.7"),
            ["10.3.0.7/32[tcp/22]", "10.2.0.0/16[tcp/22]", "10.3.1.0-10.3.255.255[tcp/22]"]
        );
        assert_eq!(confined("10.3.0.0/24", "192.0.2.2", ""), [""; 0]);
    }

    #[test]
    fn an_outer_address_inside_a_pool_gives_no_right_to_it() {
        assert_eq!(confined("dynamic", "10.3.0.7", ""), [""; 0]);
        assert_eq!(confined("dynamic", "10.3.0.7", "10.3.0.8"), ["dynamic"]);
        assert_eq!(confined("dynamic", "192.0.2.2", ""), ["dynamic"]);
    }
}
