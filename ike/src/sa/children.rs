//! The child SAs of one IKE_SA, and the pairs of ESP SAs that each goes through.
//!
//! No packet is lost in a rekeying: each end receives with the new pair before the other sends
//! with it, and with the old pair until some time after the other has stopped.

use std::sync::Arc;
use std::time::Instant;

use super::child_terms::Selectors;
use crate::context::Context;
use crate::lifetime::{Schedule, earliest, is_due};
use crate::limits::{DRAIN, HANDOVER_TIMEOUT};
use crate::{ChildConfig, ChildEnd, ChildId, ChildSa, Event, Group, Role, SaId};

/// Each inbound SPI stays reserved until the peer can no longer use it.
pub(super) struct Children {
    sa: SaId,
    live: Vec<Child>,
    /// The pairs that we are deleting.
    deletions: Vec<Deletion>,
    orders: Vec<Order>,
}

pub(super) struct Child {
    pub(super) id: ChildId,
    pub(super) config: Arc<ChildConfig>,
    pub(super) selectors: Selectors,
    pub(super) is_transport: bool,
    /// That of the last rekeying.
    pub(super) group: Option<Group>,
    /// The oldest first. Exactly one is sending.
    pairs: Vec<Pair>,
}

struct Pair {
    inbound: u32,
    outbound: u32,
    stage: Stage,
    schedule: Schedule,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    /// The peer has asked for it. It sends once the peer deletes its forerunner.
    Standby(Instant),
    Sending,
    /// It has lost a collision, and the peer is to delete it.
    Redundant(Instant),
    /// We are deleting it.
    Closing,
    Draining(Instant),
}

struct Deletion {
    inbound: u32,
    outbound: Option<u32>,
    is_sent: bool,
}

/// A child that the caller has asked for.
pub(super) struct Order {
    pub(super) config: Arc<ChildConfig>,
    pub(super) due: Instant,
    pub(super) tries: u8,
}

/// How a pair stands that the peer wants to replace.
pub(super) enum Standing<'a> {
    /// With its inbound SPI.
    Current(&'a Child, u32),
    Leaving,
    Unknown,
}

impl Children {
    pub(super) fn new(sa: SaId) -> Self {
        Self { sa, live: Vec::new(), deletions: Vec::new(), orders: Vec::new() }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Child> {
        self.live.iter()
    }

    pub(super) fn get(&self, id: ChildId) -> Option<&Child> {
        self.live.iter().find(|child| child.id == id)
    }

    pub(super) fn reconfigure(&mut self, configs: &[Arc<ChildConfig>]) {
        let ordered = self.orders.iter_mut().map(|order| &mut order.config);
        for config in self.live.iter_mut().map(|child| &mut child.config).chain(ordered) {
            if let Some(namesake) = configs.iter().find(|it| it.name == config.name) {
                *config = namesake.clone();
            }
        }
    }

    pub(super) fn order(&mut self, order: Order) {
        self.orders.push(order);
    }

    pub(super) fn take_order(&mut self, now: Instant) -> Option<Order> {
        let order = self.orders.remove(self.orders.iter().position(|order| order.due <= now)?);
        self.orders.shrink_to_fit();
        Some(order)
    }

    pub(super) fn add(
        &mut self,
        cx: &mut Context,
        now: Instant,
        role: Role,
        config: Arc<ChildConfig>,
        sa: ChildSa,
    ) {
        let (id, name) = (cx.next_child_id(), config.name.clone());
        let pairs = vec![Pair::new(&sa, Stage::Sending, config.time.schedule(cx, now))];
        let (local, remote) = (sa.local_selectors.clone(), sa.remote_selectors.clone());
        let (selectors, is_transport) = (Selectors { local, remote }, sa.is_transport);
        self.live.reserve_exact(1);
        self.live.push(Child { id, config, selectors, is_transport, group: sa.suite.group, pairs });
        cx.emit(Event::ChildUp { sa: self.sa, id, name, role, child: sa.into() });
    }

    /// Adds a pair that only receives.
    pub(super) fn add_standby(&mut self, cx: &mut Context, now: Instant, id: ChildId, sa: ChildSa) {
        let Some(child) = self.live.iter_mut().find(|child| child.id == id) else { return };
        let schedule = child.config.time.schedule(cx, now);
        child.pairs.push(Pair::new(&sa, Stage::Standby(now + HANDOVER_TIMEOUT), schedule));
        child.group = sa.suite.group;
        cx.emit(Event::ChildRekeyed { sa: self.sa, id, child: sa.into() });
    }

    /// Sends with a standby pair from now on, and deletes the one that did.
    pub(super) fn switch_to(&mut self, cx: &mut Context, now: Instant, inbound: u32) {
        let Some((at, chosen)) = self.locate(|pair| pair.inbound == inbound) else { return };
        for index in (0..self.live[at].pairs.len()).filter(|&index| index != chosen) {
            match self.live[at].pairs[index].stage {
                Stage::Sending => self.close(at, index),
                Stage::Standby(_) => {
                    self.live[at].pairs[index].stage = Stage::Redundant(now + HANDOVER_TIMEOUT)
                }
                _ => {}
            }
        }
        self.live[at].activate(cx, self.sa, chosen);
    }

    /// Deletes a pair that has never sent, or an SPI for which only the peer has made one.
    pub(super) fn discard(&mut self, inbound: u32) {
        match self.locate(|pair| pair.inbound == inbound) {
            Some((at, index)) => self.close(at, index),
            None => self.deletions.push(Deletion { inbound, outbound: None, is_sent: false }),
        }
    }

    pub(super) fn standing_of(&self, outbound: u32) -> Standing<'_> {
        let found = self.locate(|pair| pair.outbound == outbound && pair.is_usable());
        let is_leaving = self.locate(|pair| pair.outbound == outbound).is_some()
            || self.deletions.iter().any(|deletion| deletion.outbound == Some(outbound));
        match found {
            Some((at, index)) => {
                Standing::Current(&self.live[at], self.live[at].pairs[index].inbound)
            }
            None if is_leaving => Standing::Leaving,
            None => Standing::Unknown,
        }
    }

    /// A child whose sending pair is to be replaced, and that pair's inbound SPI.
    pub(super) fn due_for_rekeying(&self, now: Instant) -> Option<(&Child, u32)> {
        self.live.iter().find_map(|child| {
            let pair = child.unreplaced().filter(|pair| is_due(pair.schedule.renew_at, now))?;
            Some((child, pair.inbound))
        })
    }

    pub(super) fn set_rekey_time(&mut self, inbound: u32, due: Instant) {
        if let Some((at, index)) = self.locate(|pair| pair.inbound == inbound) {
            self.live[at].pairs[index].schedule.renew_at = Some(due);
        }
    }

    /// When a request is next to be sent.
    pub(super) fn next_request(&self) -> Option<Instant> {
        let rekeyings = self.live.iter().map(|child| child.unreplaced()?.schedule.renew_at);
        earliest(rekeyings.chain(self.orders.iter().map(|order| Some(order.due))))
    }

    /// Whether the peer has yet to show that it got our answer to a rekeying.
    pub(super) fn await_handover(&self) -> bool {
        self.live.iter().any(Child::has_standby)
    }

    pub(super) fn next_expiry(&self) -> Option<Instant> {
        earliest(self.live.iter().flat_map(|child| &child.pairs).map(Pair::deadline))
    }

    pub(super) fn handle_timeout(&mut self, cx: &mut Context, now: Instant) {
        while let Some((at, index)) = self.locate(|pair| is_due(pair.deadline(), now)) {
            let Pair { inbound, stage, schedule, .. } = self.live[at].pairs[index];
            match stage {
                Stage::Draining(_) => {
                    self.live[at].pairs.remove(index);
                    cx.release_spi(inbound);
                    let id = self.live[at].id;
                    cx.emit(Event::ChildRetired { sa: self.sa, id, inbound_spi: inbound });
                }
                Stage::Standby(_) if !is_due(schedule.ends_at, now) => {
                    self.switch_to(cx, now, inbound)
                }
                _ => self.expire(cx, now, inbound),
            }
        }
    }

    pub(super) fn expire(&mut self, cx: &mut Context, now: Instant, inbound: u32) {
        let found = self.locate(|pair| pair.inbound == inbound && pair.is_usable());
        let Some((at, index)) = found else { return };
        let child = &self.live[at];
        match (child.pairs[index].stage, child.successor()) {
            (Stage::Sending, Some(next)) => self.switch_to(cx, now, child.pairs[next].inbound),
            (Stage::Sending, None) => self.end(cx, child.id, ChildEnd::Expired),
            _ => self.close(at, index),
        }
    }

    /// Ends a child at once, and deletes its pairs at the peer in the background.
    pub(super) fn end(&mut self, cx: &mut Context, id: ChildId, cause: ChildEnd) {
        let Some(at) = self.live.iter().position(|child| child.id == id) else { return };
        for index in 0..self.live[at].pairs.len() {
            match self.live[at].pairs[index].stage {
                Stage::Closing => {}
                Stage::Draining(_) => cx.release_spi(self.live[at].pairs[index].inbound),
                _ => self.close(at, index),
            }
        }
        self.live.remove(at);
        cx.emit(Event::ChildDown { sa: self.sa, id, cause });
    }

    /// The SPIs to put into a Delete request now.
    pub(super) fn take_deletions(&mut self) -> Vec<u32> {
        let unsent = self.deletions.iter_mut().filter(|deletion| !deletion.is_sent);
        let mark = |deletion: &mut Deletion| {
            deletion.is_sent = true;
            deletion.inbound
        };
        unsent.map(mark).collect()
    }

    pub(super) fn on_deletions_acknowledged(&mut self, cx: &mut Context, now: Instant) {
        let done = Vec::from_iter(self.deletions.extract_if(.., |deletion| deletion.is_sent));
        for Deletion { inbound, .. } in done {
            match self.locate(|pair| pair.inbound == inbound) {
                Some((at, index)) => {
                    self.live[at].pairs[index].stage = Stage::Draining(now + DRAIN)
                }
                None => cx.release_spi(inbound),
            }
        }
    }

    /// Removes a pair that the peer names, and gives the SPI for our response. One whose Delete
    /// crossed ours is left out of that (RFC 7296 §1.4.1).
    pub(super) fn on_peer_delete(
        &mut self,
        cx: &mut Context,
        now: Instant,
        outbound: u32,
    ) -> Option<u32> {
        let (at, index) = self.locate(|pair| pair.outbound == outbound && pair.is_usable())?;
        let child = &mut self.live[at];
        let (id, pair) = (child.id, &mut child.pairs[index]);
        let (inbound, was_sending) = (pair.inbound, pair.stage == Stage::Sending);
        pair.stage = Stage::Draining(now + DRAIN);
        match child.successor() {
            _ if !was_sending => {}
            Some(next) => child.activate(cx, self.sa, next),
            None => self.end(cx, id, ChildEnd::DeletedByPeer),
        }
        Some(inbound)
    }

    /// Ends all, when the IKE_SA goes and takes them with it.
    pub(super) fn clear(&mut self, cx: &mut Context, cause: ChildEnd) {
        while let Some(child) = self.live.last() {
            self.end(cx, child.id, cause);
        }
        self.deletions.drain(..).for_each(|deletion| cx.release_spi(deletion.inbound));
        self.orders.clear();
    }

    fn locate(&self, wanted: impl Fn(&Pair) -> bool) -> Option<(usize, usize)> {
        let mut all = self.live.iter().enumerate();
        all.find_map(|(at, child)| Some((at, child.pairs.iter().position(&wanted)?)))
    }

    fn close(&mut self, at: usize, index: usize) {
        let pair = &mut self.live[at].pairs[index];
        pair.stage = Stage::Closing;
        let (inbound, outbound) = (pair.inbound, Some(pair.outbound));
        self.deletions.push(Deletion { inbound, outbound, is_sent: false });
    }
}

impl Child {
    /// That of the pair that sends.
    pub(super) fn schedule(&self) -> Schedule {
        self.pairs
            .iter()
            .find(|pair| pair.stage == Stage::Sending)
            .map(|pair| pair.schedule)
            .unwrap_or_default()
    }

    pub(super) fn generations(&self) -> usize {
        self.pairs.len()
    }

    /// Whether the peer's rekeying has given it a pair other than this one.
    pub(super) fn has_usable_besides(&self, inbound: u32) -> bool {
        self.pairs.iter().any(|pair| {
            pair.inbound != inbound && matches!(pair.stage, Stage::Standby(_) | Stage::Sending)
        })
    }

    fn has_standby(&self) -> bool {
        self.pairs.iter().any(|pair| matches!(pair.stage, Stage::Standby(_)))
    }

    fn unreplaced(&self) -> Option<&Pair> {
        self.pairs.iter().find(|pair| pair.stage == Stage::Sending && !self.has_standby())
    }

    /// A redundant pair will do if the peer has seen the collision the other way.
    fn successor(&self) -> Option<usize> {
        let newest = |wanted: fn(Stage) -> bool| self.pairs.iter().rposition(|it| wanted(it.stage));
        newest(|stage| matches!(stage, Stage::Standby(_)))
            .or_else(|| newest(|stage| matches!(stage, Stage::Redundant(_))))
    }

    fn activate(&mut self, cx: &mut Context, sa: SaId, index: usize) {
        self.pairs[index].stage = Stage::Sending;
        cx.emit(Event::ChildSwitched { sa, id: self.id, inbound_spi: self.pairs[index].inbound });
    }
}

impl Pair {
    fn new(sa: &ChildSa, stage: Stage, schedule: Schedule) -> Self {
        Self { inbound: sa.inbound.spi, outbound: sa.outbound.spi, stage, schedule }
    }

    fn is_usable(&self) -> bool {
        !matches!(self.stage, Stage::Closing | Stage::Draining(_))
    }

    fn deadline(&self) -> Option<Instant> {
        match self.stage {
            Stage::Sending => self.schedule.ends_at,
            Stage::Standby(until) | Stage::Redundant(until) => {
                earliest([Some(until), self.schedule.ends_at])
            }
            Stage::Closing => None,
            Stage::Draining(until) => Some(until),
        }
    }
}
