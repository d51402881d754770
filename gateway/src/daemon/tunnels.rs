//! Child SAs: from IKE into the data plane, and the plane's news back to IKE.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Instant;

use cygnet_dataplane::{Counters, DataPlane, Notice, Options, flow_count};
use cygnet_ike::{
    ChildEnd, ChildId, ChildSa, ConfiguredSelector, EspSuite, Path, Role, SaId, TrafficSelector,
};

use super::policies::name_of;
use super::sessions::Session;
use super::updown::Script;
use super::{Gateway, journal};
use crate::config::Child;
use crate::limits::MAX_EXCESS_FLOWS;

/// A child SA through all its rekeyings.
pub(super) struct Tunnel {
    pub(super) id: ChildId,
    pub(super) child: Arc<Child>,
    /// Whether we asked for it.
    pub(super) is_ours: bool,
    /// There if they are not those of the configuration, as with unique marks.
    options: Option<Box<Options>>,
    /// The inbound SPIs of its installed pairs. The one that sends is last.
    pairs: Vec<u32>,
    /// The one that sends.
    pub(super) pair: Pair,
    /// Those that may yet come to.
    standby: Vec<Pair>,
    pub(super) local_selectors: Box<[TrafficSelector]>,
    pub(super) remote_selectors: Box<[TrafficSelector]>,
    pub(super) is_transport: bool,
    pub(super) is_encapsulated: bool,
    pub(super) reqid: u32,
    /// That of the pairs that are gone, inbound and outbound.
    carried: [Volume; 2],
    /// Its packets when it was last seen to carry any, and when that was.
    activity: (u64, Instant),
    script: Option<Box<Script>>,
    /// How many more policies it needs than its configuration suggests.
    excess_flows: usize,
    /// The data plane has let it down.
    pub(super) has_failed: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Pair {
    /// Inbound and outbound.
    pub(super) spis: [u32; 2],
    pub(super) suite: EspSuite,
    pub(super) since: Instant,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Volume {
    pub(super) packets: u64,
    pub(super) bytes: u64,
}

impl Pair {
    fn new(now: Instant, sa: &ChildSa) -> Self {
        Self { spis: [sa.inbound.spi, sa.outbound.spi], suite: sa.suite, since: now }
    }
}

impl Tunnel {
    /// Inbound and outbound.
    pub(super) fn traffic(&self, plane: &dyn DataPlane) -> [Volume; 2] {
        self.pairs.iter().filter_map(|&spi| plane.counters(spi)).fold(self.carried, add)
    }

    pub(super) fn has_been_idle(&mut self, now: Instant, plane: &dyn DataPlane) -> bool {
        let Some(limit) = self.child.inactivity else { return false };
        let packets = self.traffic(plane).iter().map(|it| it.packets).sum();
        if packets != self.activity.0 {
            self.activity = (packets, now);
        }
        now.saturating_duration_since(self.activity.1) >= limit
    }

    pub(super) fn options(&self) -> &Options {
        self.options.as_deref().unwrap_or(&self.child.installation.options)
    }
}

fn add([inbound, outbound]: [Volume; 2], counters: Counters) -> [Volume; 2] {
    [(inbound, counters.inbound), (outbound, counters.outbound)].map(|(sum, more)| Volume {
        packets: sum.packets + more.packets,
        bytes: sum.bytes + more.bytes,
    })
}

impl Session {
    pub(super) fn tunnel(&mut self, id: ChildId) -> Option<&mut Tunnel> {
        self.tunnels.iter_mut().find(|tunnel| tunnel.id == id)
    }
}

impl Gateway {
    pub(super) fn child_up(
        &mut self,
        now: Instant,
        sa: SaId,
        id: ChildId,
        name: &str,
        role: Role,
        pair: &ChildSa,
    ) {
        let (tag, excess) = (self.next_tag(), self.excess_flows(sa, name, pair));
        let Some(session) = self.sessions.get_mut(&sa).filter(|it| !it.is_ending) else { return };
        let (is_ours, spi) = (role == Role::Initiator, pair.inbound.spi);
        let Some(child) = session.terms.child(name).cloned() else {
            self.endpoint.delete_child(now, sa, id);
            return self.child_failed(now, sa, is_ours.then_some(name), &"its child was removed");
        };
        // A trap's policies must be those of the tunnel that it brings up.
        let trap = self.policies.by_name.get(&name_of(&session.connection, &child));
        let options = trap.map_or_else(
            || child.installation.resolve(session.tag, tag),
            |trap| trap.policy.options.clone(),
        );
        let fault = match excess {
            None => Some("its selectors are too ragged; have it ask for whole subnets"),
            Some(_) => (child.updown.is_some() && self.scripts.is_backed_up())
                .then_some("its updown script cannot keep up"),
        };
        if let Some(fault) = fault {
            self.endpoint.delete_child(now, sa, id);
            return self.child_failed(now, sa, is_ours.then_some(name), &fault);
        }
        let installed = self.plane.install(pair, &options).and_then(|reqid| {
            self.plane.activate(spi).map(|()| reqid).inspect_err(|_| _ = self.plane.remove(spi))
        });
        let reqid = match installed {
            Ok(reqid) => reqid,
            Err(error) => {
                self.endpoint.delete_child(now, sa, id);
                return self.child_failed(now, sa, is_ours.then_some(name), &error);
            }
        };
        let script = Script::new(sa, session, &child, pair, &options, reqid).map(Box::new);
        script.iter().for_each(|script| self.scripts.run(script, "up"));
        session.holder.iter().for_each(|holder| journal::child_up(&holder.identity, name, pair));
        let options = (options != child.installation.options).then(|| options.into());
        session.tunnels.reserve_exact(1);
        session.tunnels.push(Tunnel {
            id,
            child,
            is_ours,
            options,
            pairs: vec![spi],
            pair: Pair::new(now, pair),
            standby: Vec::new(),
            local_selectors: pair.local_selectors[..].into(),
            remote_selectors: pair.remote_selectors[..].into(),
            is_transport: pair.is_transport,
            is_encapsulated: pair.udp_encapsulation,
            reqid,
            carried: Default::default(),
            activity: (0, now),
            script,
            excess_flows: excess.unwrap_or(0),
            has_failed: false,
        });
        self.by_spi.insert(spi, sa);
        self.tunnel_count += 1;
        self.waiters.settle(&session.connection.name, Some(name), Ok(()));
        self.announce_tunnel(now, sa, id, true);
        if is_ours {
            self.order_done(now, sa, name, true);
        }
    }

    pub(super) fn child_rekeyed(&mut self, now: Instant, sa: SaId, id: ChildId, pair: &ChildSa) {
        let Some(tunnel) = self.sessions.get_mut(&sa).and_then(|it| it.tunnel(id)) else { return };
        if let Err(error) = self.plane.install(pair, tunnel.options()) {
            return self.give_up_tunnel(now, sa, id, &error);
        }
        tunnel.pairs.insert(0, pair.inbound.spi);
        tunnel.standby.push(Pair::new(now, pair));
        self.by_spi.insert(pair.inbound.spi, sa);
    }

    pub(super) fn child_switched(&mut self, now: Instant, sa: SaId, id: ChildId, spi: u32) {
        let Some(session) = self.sessions.get_mut(&sa) else { return };
        let peer = session.holder.clone();
        let Some(tunnel) = session.tunnel(id).filter(|it| it.pairs.contains(&spi)) else { return };
        if let Err(error) = self.plane.activate(spi) {
            return self.give_up_tunnel(now, sa, id, &error);
        }
        tunnel.pairs.sort_by_key(|&other| other == spi);
        peer.iter().for_each(|peer| journal::child_rekeyed(&peer.identity, tunnel.child.name()));
        let Some(new) = tunnel.standby.extract_if(.., |it| it.spis[0] == spi).next() else {
            return;
        };
        let old = std::mem::replace(&mut tunnel.pair, new);
        self.announce_tunnel_rekeying(now, sa, id, old);
    }

    pub(super) fn child_retired(&mut self, sa: SaId, id: ChildId, spi: u32) {
        let tunnel = self.sessions.get_mut(&sa).and_then(|it| it.tunnel(id));
        let Some(tunnel) = tunnel.filter(|it| it.pairs.contains(&spi)) else { return };
        tunnel.pairs.retain(|&other| other != spi);
        tunnel.standby.retain(|other| other.spis[0] != spi);
        tunnel.carried = self.plane.remove(spi).into_iter().fold(tunnel.carried, add);
        self.by_spi.remove(&spi);
    }

    pub(super) fn child_failed(
        &mut self,
        now: Instant,
        sa: SaId,
        ordered: Option<&str>,
        why: &dyn Display,
    ) {
        if let Some(Session { holder: Some(peer), connection, .. }) =
            self.sessions.get(&sa).map(Box::as_ref)
        {
            self.journal.child_failed(now, &peer.identity, connection, why);
            ordered
                .into_iter()
                .for_each(|name| self.waiters.settle(&connection.name, Some(name), Err(why)));
        }
        ordered.into_iter().for_each(|name| self.order_done(now, sa, name, false));
    }

    pub(super) fn child_down(&mut self, now: Instant, sa: SaId, id: ChildId, cause: ChildEnd) {
        self.announce_tunnel(now, sa, id, false);
        let Some(session) = self.sessions.get_mut(&sa) else { return };
        let Some(tunnel) = session.tunnels.extract_if(.., |it| it.id == id).next() else { return };
        self.tunnel_count -= 1;
        if self.endpoint.status(sa).is_some() {
            session
                .holder
                .iter()
                .for_each(|peer| journal::child_down(&peer.identity, tunnel.child.name(), cause));
        }
        // A trap goes in first, so that no packet finds a gap.
        self.act_on_loss(now, sa, &tunnel, cause);
        for spi in tunnel.pairs {
            self.plane.remove(spi);
            self.by_spi.remove(&spi);
        }
        tunnel.script.iter().for_each(|script| self.scripts.run(script, "down"));
    }

    pub(super) fn moved(&mut self, now: Instant, sa: SaId, path: Path, udp_encapsulation: bool) {
        self.announce_move(now, sa, path);
        let Some(session) = self.sessions.get_mut(&sa) else { return };
        session.path = path;
        session.tunnels.iter_mut().for_each(|tunnel| tunnel.is_encapsulated = udp_encapsulation);
        session.holder.iter().for_each(|peer| self.journal.moved(now, &peer.identity, path));
        let migrate = |tunnel: &Tunnel| {
            let moved = tunnel
                .pairs
                .iter()
                .try_for_each(|&spi| self.plane.migrate(spi, path, udp_encapsulation));
            Some((tunnel.id, moved.err()?))
        };
        for (id, error) in Vec::from_iter(session.tunnels.iter().filter_map(migrate)) {
            self.give_up_tunnel(now, sa, id, &error);
        }
        self.start_chores(now, sa);
    }

    pub(super) fn notice(&mut self, now: Instant, notice: Notice) {
        let owner = |spi| self.by_spi.get(&spi).copied();
        match notice {
            Notice::SoftLimit(spi) if let Some(sa) = owner(spi) => {
                self.endpoint.rekey_child(now, sa, spi)
            }
            Notice::HardLimit(spi) if let Some(sa) = owner(spi) => {
                self.endpoint.expire_child(now, sa, spi)
            }
            Notice::Mapping(spi, remote) if let Some(sa) = owner(spi) => {
                self.endpoint.notice_mapping(sa, remote)
            }
            Notice::Acquire { trap, source, destination, .. } => {
                self.trapped(now, trap, source, destination)
            }
            _ => {}
        }
    }

    /// Each call gives a number that is free for a unique mark, as is the one after it.
    pub(super) fn next_tag(&mut self) -> u32 {
        self.last_tag = self.last_tag.checked_add(2).filter(|&tag| tag < u32::MAX).unwrap_or(1);
        self.last_tag
    }

    /// A peer can narrow one subnet to thousands, and each costs the kernel time. Gives nothing if
    /// this pair would take its peer over the limit.
    fn excess_flows(&self, sa: SaId, name: &str, pair: &ChildSa) -> Option<usize> {
        let needed = flow_count(&pair.local_selectors, &pair.remote_selectors);
        let session = self.sessions.get(&sa)?;
        let config = self.leases.confine(
            &session.terms.child(name)?.config,
            session.path.remote.ip(),
            &session.leased,
        );
        let [local, remote] = [&config.local_selectors, &config.remote_selectors].map(|side| {
            ConfiguredSelector::resolve(side, &[TrafficSelector::ANY_V4, TrafficSelector::ANY_V6])
        });
        let excess = needed.saturating_sub(flow_count(&local, &remote));
        let others = session
            .holder
            .iter()
            .filter(|_| excess > 0)
            .filter_map(|holder| self.by_holder.get(holder))
            .flatten();
        let tunnels = others.filter_map(|sa| self.sessions.get(sa)).flat_map(|it| &it.tunnels);
        (excess + tunnels.map(|it| it.excess_flows).sum::<usize>() <= MAX_EXCESS_FLOWS)
            .then_some(excess)
    }

    fn give_up_tunnel(&mut self, now: Instant, sa: SaId, id: ChildId, why: &dyn Display) {
        self.sessions
            .get_mut(&sa)
            .and_then(|it| it.tunnel(id))
            .into_iter()
            .for_each(|it| it.has_failed = true);
        self.endpoint.delete_child(now, sa, id);
        self.child_failed(now, sa, None, why);
    }
}
