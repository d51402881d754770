//! Who holds which virtual address.

use std::collections::{BTreeMap, HashMap};
use std::net::IpAddr;
use std::sync::Arc;

use cygnet_ike::{Attribute, ChildConfig, ConfiguredSelector, TrafficSelector};
use cygnet_pki::AddressRange;

use crate::admission::Holder;
use crate::config::{Pool, RangeArithmetic};
use crate::limits::MAX_IDLE_LEASES;
use crate::lists::extend_unique;

/// The leases of all pools.
#[derive(Debug, Default)]
pub(crate) struct Leases {
    /// By their first addresses.
    pools: BTreeMap<IpAddr, PoolState>,
    first_addresses: HashMap<String, IpAddr>,
}

/// What one peer was given.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Lease {
    pub(crate) addresses: Vec<IpAddr>,
    pub(crate) dns: Vec<IpAddr>,
    pub(crate) attributes: Vec<Attribute>,
}

impl Leases {
    pub(crate) fn new<'a>(pools: impl IntoIterator<Item = &'a Arc<Pool>>) -> Self {
        let mut leases = Self::default();
        leases.replace([], pools);
        leases
    }

    /// Each lease goes to the pool that has its address now.
    pub(crate) fn replace<'a>(
        &mut self,
        old: impl IntoIterator<Item = &'a Arc<Pool>>,
        new: impl IntoIterator<Item = &'a Arc<Pool>>,
    ) {
        let taken_out = old.into_iter().filter_map(|pool| {
            Some((pool.range, self.pools.remove(&self.first_addresses.remove(&pool.name)?)?))
        });
        let mut former = HashMap::<_, _>::from_iter(taken_out);
        for pool in new {
            let state = former.remove(&pool.range).map_or_else(
                || PoolState::new(pool),
                |same| PoolState { pool: pool.clone(), ..same },
            );
            self.pools.insert(pool.range.first(), state);
            self.first_addresses.insert(pool.name.clone(), pool.range.first());
        }
        let mut moved = Vec::from_iter(former.into_values().flat_map(|state| state.given));
        moved.sort_by_key(|(_, tenancy)| tenancy.released);
        for (address, Tenancy { holder, users, .. }) in moved {
            let Some(state) = self.with_address(address) else {
                continue;
            };
            (0..users.max(1)).for_each(|_| state.take(address, &holder));
            if users == 0 {
                state.release(address);
            }
        }
    }

    /// Each address that `pool` has given, its holder, and whether an SA uses it.
    pub(crate) fn given(&self, pool: &str) -> impl Iterator<Item = (IpAddr, &Arc<Holder>, bool)> {
        let given = self.named(pool).into_iter().flat_map(|state| &state.given);
        given.map(|(address, tenancy)| (*address, &tenancy.holder, tenancy.users > 0))
    }

    /// How many of them are in use, and how many are not.
    pub(crate) fn count(&self, pool: &str) -> [usize; 2] {
        self.named(pool)
            .map_or([0; 2], |state| [state.given.len() - state.idle.len(), state.idle.len()])
    }

    /// Whether `selector` has an address of a pool that is not among `own`.
    pub(crate) fn is_trespass(&self, selector: &TrafficSelector, own: &[IpAddr]) -> bool {
        self.cut(selector, own).iter().all(|part| part != selector)
    }

    /// At most one address for each family in `requested`. One that `holder` has had comes first,
    /// then one that nobody has had, then the one that has been free for longest.
    ///
    /// `inherited` are those of its SAs that this one replaces, which may still be in use.
    pub(crate) fn acquire(
        &mut self,
        pools: &[String],
        requested: &[IpAddr],
        holder: &Arc<Holder>,
        inherited: &[IpAddr],
    ) -> Lease {
        let mut lease = Lease::default();
        for is_ipv4 in [true, false]
            .into_iter()
            .filter(|&it| requested.iter().any(|address| address.is_ipv4() == it))
        {
            let of_family = || {
                let named = pools.iter().filter_map(|name| self.named(name));
                named.filter(|state| state.pool.range.first().is_ipv4() == is_ipv4)
            };
            let own = of_family().flat_map(|state| state.of(holder, inherited));
            let found = (own.max_by_key(|address| requested.contains(address)))
                .or_else(|| of_family().find_map(PoolState::fresh))
                .or_else(|| of_family().find_map(|state| state.idle.values().next().copied()));
            let Some((address, state)) = found.and_then(|it| Some((it, self.with_address(it)?)))
            else {
                continue;
            };
            state.take(address, holder);
            lease.addresses.push(address);
            extend_unique(&mut lease.dns, state.pool.dns.iter().copied());
            extend_unique(&mut lease.attributes, state.pool.attributes.iter().cloned());
        }
        lease
    }

    pub(crate) fn release(&mut self, addresses: &[IpAddr]) {
        for &address in addresses {
            if let Some(state) = self.with_address(address) {
                state.release(address);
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

    fn named(&self, pool: &str) -> Option<&PoolState> {
        self.pools.get(self.first_addresses.get(pool)?)
    }

    fn with_address(&mut self, address: IpAddr) -> Option<&mut PoolState> {
        let (_, state) = self.pools.range_mut(..=address).next_back()?;
        state.pool.range.contains(address).then_some(state)
    }

    fn cut(&self, selector: &TrafficSelector, own: &[IpAddr]) -> Vec<TrafficSelector> {
        let (first, last) = selector.addresses().into_inner();
        let Some(whole) = AddressRange::new(first, last) else { return Vec::new() };
        let begun = self.pools.range(..=last).rev().map(|(_, state)| state.pool.range);
        let inside = Vec::from_iter(begun.take_while(|range| range.last() >= first));
        let mut parts = vec![whole];
        // From the lowest up, so each can touch only the last part.
        for range in inside.iter().rev() {
            let rest = parts.pop();
            parts.extend(rest.iter().flat_map(|rest| rest.without(range)));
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
    pool: Arc<Pool>,
    /// How many addresses at the start of the range have been given.
    used: u128,
    given: HashMap<IpAddr, Tenancy>,
    by_holder: HashMap<Arc<Holder>, Vec<IpAddr>>,
    /// Those that no SA uses, by when they were released.
    idle: BTreeMap<u64, IpAddr>,
    releases: u64,
}

#[derive(Debug)]
struct Tenancy {
    holder: Arc<Holder>,
    users: u32,
    /// Its key in `idle`, while it has no users.
    released: u64,
}

impl PoolState {
    fn new(pool: &Arc<Pool>) -> Self {
        let (given, by_holder, idle, releases) = Default::default();
        Self { pool: pool.clone(), used: 0, given, by_holder, idle, releases }
    }

    fn of(&self, holder: &Holder, inherited: &[IpAddr]) -> impl Iterator<Item = IpAddr> {
        let had = self.by_holder.get(holder).into_iter().flatten().copied();
        had.filter(|address| self.given[address].users == 0 || inherited.contains(address))
    }

    fn fresh(&self) -> Option<IpAddr> {
        self.pool.range.nth(self.used).filter(|_| self.idle.len() < MAX_IDLE_LEASES)
    }

    fn take(&mut self, address: IpAddr, holder: &Arc<Holder>) {
        let mut users = 1;
        if let Some(former) = self.given.remove(&address) {
            users += former.users;
            self.idle.remove(&former.released);
            let theirs = self.by_holder.entry(former.holder.clone()).or_default();
            theirs.retain(|&other| other != address);
            if theirs.is_empty() {
                self.by_holder.remove(&former.holder);
            }
        }
        self.given.insert(address, Tenancy { holder: holder.clone(), users, released: 0 });
        self.by_holder.entry(holder.clone()).or_default().push(address);
        while self.pool.range.nth(self.used).is_some_and(|next| self.given.contains_key(&next)) {
            self.used += 1;
        }
    }

    fn release(&mut self, address: IpAddr) {
        let Some(tenancy) = self.given.get_mut(&address) else { return };
        tenancy.users -= 1;
        if tenancy.users == 0 {
            self.releases += 1;
            tenancy.released = self.releases;
            self.idle.insert(self.releases, address);
        }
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
        let pool = |(at, &(range, dns)): (usize, &(&str, &str))| {
            Arc::new(Pool {
                name: at.to_string(),
                range: parse_pool(range).unwrap(),
                dns: ips(dns),
                attributes: Vec::new(),
                lacking: Vec::new(),
            })
        };
        Leases::new(&pools.iter().enumerate().map(pool).collect::<Vec<_>>())
    }

    fn named(positions: &[usize]) -> Vec<String> {
        positions.iter().map(usize::to_string).collect()
    }

    #[test]
    fn a_lease_outlives_a_change_of_its_pool() {
        let mut before = leases(&[("10.3.0.2-10.3.0.3", "")]);
        let take = |leases: &mut Leases, name| {
            leases.acquire(&named(&[0]), &ips("0.0.0.0"), &holder(name), &[]).addresses
        };
        assert_eq!(take(&mut before, "a"), ips("10.3.0.2"));
        let pool = |leases: &Leases| leases.named("0").unwrap().pool.clone();
        before.replace([&pool(&before)], [&pool(&leases(&[("10.3.0.1-10.3.0.3", "")]))]);
        assert_eq!(
            ["b", "c", "d"].map(|name| take(&mut before, name)),
            ["10.3.0.1", "10.3.0.3", ""].map(ips)
        );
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
        assert_eq!(
            leases.acquire(&named(&[0]), &any, &holder("carol"), &[]).addresses,
            ips("10.3.0.1")
        );
        assert_eq!(
            leases.acquire(&named(&[0]), &ips("10.3.0.1"), &holder("carol"), &[]).addresses,
            ips("10.3.0.2")
        );
        assert_eq!(leases.acquire(&named(&[0]), &any, &holder("carol"), &[]), Lease::default());
        leases.release(&ips("10.3.0.2"));
        assert_eq!(
            leases.acquire(&named(&[0]), &any, &holder("carol"), &[]).addresses,
            ips("10.3.0.2")
        );
    }

    fn holder(name: &str) -> Arc<Holder> {
        Arc::new(Holder::new(name.parse().unwrap(), None))
    }

    #[test]
    fn a_holder_gets_its_address_back_until_the_pools_run_out() {
        let mut leases = leases(&[("10.3.0.1-10.3.0.2", ""), ("10.4.0.1", "")]);
        let mut visit = |name| {
            let lease = leases.acquire(&named(&[0, 1]), &ips("10.3.0.1"), &holder(name), &[]);
            leases.release(&lease.addresses);
            lease.addresses[0].to_string()
        };
        let given = ["a", "b", "c", "a", "c", "d", "b"].map(&mut visit).join(" ");
        assert_eq!(given, "10.3.0.1 10.3.0.2 10.4.0.1 10.3.0.1 10.4.0.1 10.3.0.2 10.3.0.1");
    }

    #[test]
    fn an_address_in_use_passes_only_to_a_successor_of_its_sa() {
        let (mut leases, first) = (leases(&[("10.3.0.1", "")]), ips("10.3.0.1"));
        for (name, inherited, expected) in
            [("a", &[][..], &first[..]), ("a", &[], &[]), ("b", &first, &[]), ("a", &first, &first)]
        {
            assert_eq!(
                leases.acquire(&named(&[0]), &first, &holder(name), inherited).addresses,
                expected
            );
        }
        leases.release(&first);
        assert_eq!(leases.acquire(&named(&[0]), &first, &holder("b"), &[]), Lease::default());
    }

    #[test]
    fn a_peer_gets_one_address_of_each_family_that_it_asks_for() {
        let mut leases =
            leases(&[("10.3.0.1", "10.0.0.53"), ("10.4.0.0/24", ""), ("fd00::/64", "fd00:1::53")]);
        let lease =
            leases.acquire(&named(&[0, 1, 2]), &ips("0.0.0.0 0.0.0.0 ::"), &holder("carol"), &[]);
        assert_eq!(lease.addresses, ips("10.3.0.1 fd00::1"));
        assert_eq!(lease.dns, ips("10.0.0.53 fd00:1::53"));
        assert_eq!(
            leases.acquire(&named(&[0, 1, 2]), &ips("0.0.0.0"), &holder("carol"), &[]).addresses,
            ips("10.4.0.1")
        );
        assert_eq!(
            leases.acquire(&named(&[0, 1, 2]), &[], &holder("carol"), &[]),
            Lease::default()
        );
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
