//! All that the XFRM plane has installed.

use std::collections::HashMap;
use std::net::IpAddr;

use cygnet_ike::{ChildSa, Path, TrafficSelector};
use netlink_packet_xfrm::XfrmAttrs;
use tun_rs::SyncDevice;

use super::kernel::{Kernel, report};
use super::policies::{Claims, Owner, Policies, Protection, Rule};
use super::selector::Flow;
use super::state::{Direction, StateId, describe};
use crate::routing::{Hop, Route, Routing};
use crate::{Action, Counters, Error, Options, Policy, PolicyId, Traffic};

pub(super) struct Control {
    kernel: Kernel,
    policies: Policies,
    pairs: HashMap<u32, Pair>,
    /// The inbound SPI that goes with each outbound SA.
    by_outbound: HashMap<(IpAddr, u32), u32>,
    reqids: HashMap<Tunnel, (u32, usize)>,
    last_reqid: u32,
    standing: HashMap<PolicyId, Standing>,
    policies_made: usize,
    /// Whether the policies of a killed run still hold its traffic back.
    has_leftovers: bool,
    pub(super) routing: Routing,
    /// It only holds virtual addresses, which thus vanish with the process.
    device: Option<SyncDevice>,
}

struct Pair {
    sa: ChildSa,
    options: Options,
    reqid: u32,
    flows: Vec<Flow>,
    /// There once it has been activated.
    claims: Option<Claims>,
    routes: Vec<Route>,
}

struct Standing {
    policy: Policy,
    reqid: u32,
    flows: Vec<Flow>,
    claims: Claims,
    routes: Vec<Route>,
}

/// SAs and traps with the same policies must have the same reqid.
#[derive(PartialEq, Eq, Hash)]
struct Tunnel(Vec<Flow>, [crate::Mark; 2], [u32; 2]);

impl Tunnel {
    fn of(flows: &[Flow], options: &Options) -> Self {
        Self(
            flows.into(),
            [options.mark_in, options.mark_out],
            [options.if_id_in, options.if_id_out],
        )
    }
}

impl Control {
    pub(super) fn new() -> Result<Self, Error> {
        let routing = Routing::new()?;
        let kernel = Kernel::connect().map_err(|cause| Error::system("open netlink", cause))?;
        kernel.sweep_states();
        // The kernel remembers for a while which reqids of the last run were waiting for an SA.
        let last_reqid = (1 + std::process::id() % 127) << 24;
        let (policies, pairs, by_outbound, reqids, standing, device) = Default::default();
        let mut control = Self {
            policies_made: 0,
            has_leftovers: kernel.has_policies(),
            kernel,
            policies,
            pairs,
            by_outbound,
            reqids,
            last_reqid,
            standing,
            routing,
            device,
        };
        control.pass_neighbour_discovery();
        Ok(control)
    }

    pub(super) fn sweep(&mut self) {
        self.has_leftovers = false;
        self.policies.sweep(&self.kernel);
    }

    pub(super) fn add_address(&mut self, address: IpAddr) -> Result<(), Error> {
        if self.device.is_none() {
            let (device, index) = crate::device::create_device()?;
            self.routing.keep_addresses_on(index);
            self.device = Some(device);
        }
        self.routing.add_address(address)
    }

    pub(super) fn add_policy(&mut self, policy: &Policy) -> Result<PolicyId, Error> {
        let Policy { action, local_selectors: local, remote_selectors: remote, options } = policy;
        let (flows, routes) = (Flow::between(local, remote)?, self.plan_policy(policy)?);
        self.policies_made += 1;
        let (id, reqid) = (PolicyId(self.policies_made), self.take_reqid(&flows, options));
        let rule = match *action {
            Action::Trap { ends } => Rule::Protect(Protection { reqid, ends, spi: None }),
            Action::Pass => Rule::Pass,
            Action::Drop => Rule::Drop,
        };
        let claims = Claims::new(Owner::Policy(id), &flows, rule, options).map_err(no_policy);
        let claims = claims.inspect_err(|_| self.release_reqid(&flows, options))?;
        let claimed = self.policies.claim(&self.kernel, &claims).map_err(no_policy);
        let added = claimed.and_then(|()| self.routing.add_routes(&routes));
        let routes = if added.is_ok() { routes } else { Vec::new() };
        self.standing.insert(id, Standing { policy: policy.clone(), reqid, flows, claims, routes });
        added.map(|()| id).inspect_err(|_| self.remove_policy(id))
    }

    pub(super) fn remove_policy(&mut self, id: PolicyId) {
        let Some(standing) = self.standing.remove(&id) else { return };
        self.routing.remove_routes(&standing.routes);
        self.policies.withdraw(&self.kernel, &standing.claims);
        self.release_reqid(&standing.flows, &standing.policy.options);
    }

    /// Children come last, since the newest route to a subnet counts.
    pub(super) fn route_owners(&self) -> Vec<Owner> {
        let active = self.pairs.iter().filter(|(_, pair)| pair.claims.is_some());
        self.standing
            .keys()
            .map(|&id| Owner::Policy(id))
            .chain(active.map(|(&spi, _)| Owner::Child(spi)))
            .collect()
    }

    /// While there is no way to the peer, the old routes stay.
    pub(super) fn reroute(&mut self, owner: Owner) {
        let (planned, held) = match owner {
            Owner::Policy(id) if let Some(standing) = self.standing.get(&id) => (
                self.plan_policy(&standing.policy),
                self.standing.get_mut(&id).map(|it| &mut it.routes),
            ),
            Owner::Child(spi) if let Some(Pair { sa, options, .. }) = self.pairs.get(&spi) => {
                let planned =
                    self.plan(&sa.local_selectors, &sa.remote_selectors, ends_of(sa), options);
                (planned, self.pairs.get_mut(&spi).map(|it| &mut it.routes))
            }
            _ => return,
        };
        let Some((routes, held)) = planned.ok().filter(|routes| !routes.is_empty()).zip(held)
        else {
            return;
        };
        match self.routing.add_routes(&routes) {
            Ok(()) => self.routing.remove_routes(&std::mem::replace(held, routes)),
            Err(error) => tracing::warn!("{error}"),
        }
    }

    pub(super) fn install(&mut self, sa: &ChildSa, options: &Options) -> Result<u32, Error> {
        let spi = sa.inbound.spi;
        if self.pairs.contains_key(&spi) {
            return Err(Error::SpiInUse(spi));
        }
        let flows = Flow::between(&sa.local_selectors, &sa.remote_selectors)?;
        let reqid = self.take_reqid(&flows, options);
        let pair = Pair {
            sa: sa.clone(),
            options: options.clone(),
            reqid,
            flows,
            claims: None,
            routes: Vec::new(),
        };
        let add = |direction| {
            let state = describe(sa, options, reqid, direction)?;
            self.kernel.add_state(state).map_err(no_state)
        };
        // An SA that we could not add may be another peer's, and must not be deleted.
        let inbound = StateId::of(sa, options, Direction::In);
        let added = add(Direction::In).and_then(|()| {
            add(Direction::Out).inspect_err(|_| report(self.kernel.delete_state(inbound)))
        });
        added.inspect_err(|_| self.release_reqid(&pair.flows, &pair.options))?;
        self.by_outbound.insert((sa.path.remote.ip(), sa.outbound.spi), spi);
        self.pairs.insert(spi, pair);
        Ok(reqid)
    }

    pub(super) fn activate(&mut self, spi: u32) -> Result<(), Error> {
        let Some(Pair { sa, options, reqid, flows, .. }) =
            self.pairs.get(&spi).filter(|pair| pair.options.policies)
        else {
            return Ok(());
        };
        let ends = ends_of(sa);
        let rule = Rule::Protect(Protection { reqid: *reqid, ends, spi: Some(sa.outbound.spi) });
        let claims = Claims::new(Owner::Child(spi), flows, rule, options).map_err(no_policy)?;
        let routes = self.plan(&sa.local_selectors, &sa.remote_selectors, ends, options)?;
        let Some(pair) = self.pairs.get_mut(&spi) else { return Ok(()) };
        self.policies.claim(&self.kernel, pair.claims.insert(claims)).map_err(no_policy)?;
        self.routing.add_routes(&routes)?;
        self.routing.remove_routes(&std::mem::replace(&mut pair.routes, routes));
        Ok(())
    }

    /// An SA's addresses cannot be changed, so each is made anew with the old one's counters.
    pub(super) fn migrate(
        &mut self,
        spi: u32,
        path: Path,
        udp_encapsulation: bool,
    ) -> Result<(), Error> {
        let Some(pair) = self.pairs.get_mut(&spi) else { return Ok(()) };
        // A packet that found no SA would make the kernel put a placeholder where ours belongs.
        if let Some(claims) = &pair.claims {
            self.policies.claim(&self.kernel, &claims.blocking()).map_err(no_policy)?;
        }
        let old = pair.sa.clone();
        (pair.sa.path, pair.sa.udp_encapsulation) = (path, udp_encapsulation);
        self.by_outbound.remove(&(old.path.remote.ip(), old.outbound.spi));
        let mut outcome = Ok(());
        for direction in [Direction::In, Direction::Out] {
            let id = StateId::of(&old, &pair.options, direction);
            let mut state = describe(&pair.sa, &pair.options, pair.reqid, direction)?;
            // Without its counters it has reached its hard limit, and stays gone.
            let Some(former) = self.kernel.state(id) else { continue };
            report(self.kernel.delete_state(id));
            let is_replay = |it: &XfrmAttrs| {
                matches!(it, XfrmAttrs::ReplayState(_) | XfrmAttrs::ReplayStateEsn(_))
            };
            state.nlas.retain(|attribute| !is_replay(attribute));
            state.nlas.extend(former.nlas.into_iter().filter(is_replay).map(skip_ahead));
            state.nlas.push(XfrmAttrs::LifetimeBytes(former.user_sa_info.lifetime_cur));
            outcome = outcome.and(self.kernel.add_state(state).map_err(no_state));
        }
        if outcome.is_err() {
            // The SPI may be another peer's at the new address, which removing must not touch.
            pair.sa.outbound.spi = 0;
            return outcome;
        }
        self.by_outbound.insert((path.remote.ip(), old.outbound.spi), spi);
        if pair.claims.is_some() { self.activate(spi) } else { Ok(()) }
    }

    /// The policies go first: while one names an SA that is gone, the kernel asks for another.
    pub(super) fn remove(&mut self, spi: u32) {
        let Some(pair) = self.pairs.remove(&spi) else { return };
        self.routing.remove_routes(&pair.routes);
        pair.claims.iter().for_each(|claims| self.policies.withdraw(&self.kernel, claims));
        for direction in [Direction::Out, Direction::In] {
            report(self.kernel.delete_state(StateId::of(&pair.sa, &pair.options, direction)));
        }
        self.by_outbound.remove(&(pair.sa.path.remote.ip(), pair.sa.outbound.spi));
        self.release_reqid(&pair.flows, &pair.options);
    }

    pub(super) fn counters(&self, spi: u32) -> Option<Counters> {
        let pair = self.pairs.get(&spi)?;
        let [inbound, outbound] = [Direction::In, Direction::Out].map(|direction| {
            let state = self.kernel.state(StateId::of(&pair.sa, &pair.options, direction));
            let info = state.map(|state| state.user_sa_info).unwrap_or_default();
            let dropped =
                [info.stats.replay_window, info.stats.replay, info.stats.integrity_failed];
            Traffic {
                packets: info.lifetime_cur.packets,
                bytes: info.lifetime_cur.bytes,
                dropped: dropped.into_iter().map(u64::from).sum(),
            }
        });
        Some(Counters { inbound, outbound })
    }

    /// The inbound SPI of the pair that has this SA.
    pub(super) fn pair_of(&self, destination: IpAddr, spi: u32) -> Option<u32> {
        let is_inbound =
            self.pairs.get(&spi).is_some_and(|pair| pair.sa.path.local.ip() == destination);
        if is_inbound { Some(spi) } else { self.by_outbound.get(&(destination, spi)).copied() }
    }

    pub(super) fn trap_of(
        &self,
        reqid: u32,
        source: IpAddr,
        destination: IpAddr,
    ) -> Option<PolicyId> {
        let catches = |(_, it): &(&PolicyId, &Standing)| {
            it.reqid == reqid
                && matches!(it.policy.action, Action::Trap { .. })
                && it.policy.covers(source, destination)
        };
        self.standing.iter().find(catches).map(|(&id, _)| id)
    }

    /// Otherwise a tunnel between two neighbours, or for all of IPv6, would cut the link under it.
    fn pass_neighbour_discovery(&mut self) {
        const SOLICITATION_TO_ADVERTISEMENT: std::ops::RangeInclusive<u16> =
            135 << 8..=(136 << 8 | 0xff);
        let all = TrafficSelector::new(
            TrafficSelector::ANY_V6.addresses(),
            58,
            SOLICITATION_TO_ADVERTISEMENT,
        );
        let flows = Flow::between(all.as_slice(), all.as_slice()).unwrap_or_default();
        let claims = Claims::new(
            Owner::Link,
            &flows,
            Rule::Pass,
            &Options { priority: 1, ..Options::default() },
        );
        // A kernel without IPv6 refuses them, and has no need of them.
        if let Err(error) =
            claims.and_then(|claims| self.policies.claim(&self.kernel, &claims.on_link()))
        {
            tracing::debug!("cannot exempt neighbour discovery: {error}");
        }
    }

    fn plan_policy(&self, policy: &Policy) -> Result<Vec<Route>, Error> {
        let Policy { action, local_selectors: local, remote_selectors: remote, options } = policy;
        let is_whole = |it: &TrafficSelector| it.protocol() == 0 && it.ports() == (0..=u16::MAX);
        match *action {
            Action::Trap { ends } => self.plan(local, remote, ends, options),
            // A route takes all that this host sends there out of a tunnel, so all must be meant.
            Action::Pass
                if local.iter().chain(remote).all(is_whole)
                    && (options.mark_out.mask, options.if_id_out) == (0, 0)
                    && options.interface.is_none() =>
            {
                let routes = self.routing.plan(local, remote, |_| Hop::Elsewhere)?.into_iter();
                Ok(routes
                    .filter(|it| it.source.is_some())
                    .map(|it| Route { source: None, ..it })
                    .collect())
            }
            Action::Pass | Action::Drop => Ok(Vec::new()),
        }
    }

    /// A tunnel's routes follow its outer packets, and give this host's own packets their source.
    fn plan(
        &self,
        local: &[TrafficSelector],
        remote: &[TrafficSelector],
        ends: Option<(IpAddr, IpAddr)>,
        options: &Options,
    ) -> Result<Vec<Route>, Error> {
        let way = |(ours, theirs): (IpAddr, IpAddr)| {
            let way =
                self.routing.way_to(theirs, Some(ours).filter(|it| !it.is_unspecified())).ok()?;
            Some((way.device, way.gateway.unwrap_or(theirs)))
        };
        let Some((device, gateway)) = ends.filter(|_| options.if_id_out == 0).and_then(way) else {
            return Ok(Vec::new());
        };
        self.routing.plan(local, remote, |subnet| {
            let is_usable = subnet.addr().is_ipv4() == gateway.is_ipv4();
            Hop::Device(device, is_usable.then_some(gateway))
        })
    }

    fn take_reqid(&mut self, flows: &[Flow], options: &Options) -> u32 {
        if options.reqid != 0 {
            return options.reqid;
        }
        let (reqid, users) = self.reqids.entry(Tunnel::of(flows, options)).or_insert_with(|| {
            self.last_reqid = self.last_reqid.checked_add(1).unwrap_or(1 << 24);
            (self.last_reqid, 0)
        });
        *users += 1;
        *reqid
    }

    fn release_reqid(&mut self, flows: &[Flow], options: &Options) {
        let tunnel = Tunnel::of(flows, options);
        if let Some((_, users)) = self.reqids.get_mut(&tunnel).filter(|_| options.reqid == 0) {
            *users -= 1;
            if *users == 0 {
                self.reqids.remove(&tunnel);
            }
        }
    }
}

impl Drop for Control {
    fn drop(&mut self) {
        if !self.has_leftovers {
            self.kernel.sweep_policies(|_| false);
        }
        self.kernel.sweep_states();
    }
}

fn ends_of(sa: &ChildSa) -> Option<(IpAddr, IpAddr)> {
    (!sa.is_transport).then(|| (sa.path.local.ip(), sa.path.remote.ip()))
}

/// The old SA may have sent a few packets since its sequence number was read.
fn skip_ahead(mut replay: XfrmAttrs) -> XfrmAttrs {
    const MARGIN: u32 = 4096;
    match &mut replay {
        XfrmAttrs::ReplayState(state) => state.oseq = state.oseq.saturating_add(MARGIN),
        XfrmAttrs::ReplayStateEsn(state) => state.oseq = state.oseq.saturating_add(MARGIN),
        _ => {}
    }
    replay
}

fn no_policy(cause: std::io::Error) -> Error {
    Error::Kernel { what: "policy", cause }
}

fn no_state(cause: std::io::Error) -> Error {
    Error::Kernel { what: "SA", cause }
}
