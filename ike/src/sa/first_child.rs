//! The child SA that IKE_AUTH negotiates, in both roles (RFC 7296 §2.9).

use std::net::IpAddr;
use std::sync::Arc;

use super::IkeSa;
use super::handshake::Handshake;
use crate::context::Context;
use crate::negotiate::{self, EspChoice};
use crate::wire::{Offer, Payloads};
use crate::{
    ChildConfig, ChildFailure, ChildSa, ConfiguredSelector, Connect, EspSa, Event, Failure,
    NotifyKind, TrafficSelector,
};

/// What an initiator proposes, seen from the responder.
pub(super) struct ChildRequest {
    offers: Vec<Offer>,
    pub(super) local: Vec<TrafficSelector>,
    pub(super) remote: Vec<TrafficSelector>,
}

impl ChildRequest {
    pub(super) fn take(payloads: &mut Payloads) -> Result<Self, Failure> {
        let missing = || Failure::Malformed("IKE_AUTH lacks an SA, TSi or TSr payload");
        Ok(Self {
            offers: payloads.offers.take().ok_or_else(missing)?,
            local: payloads.responder_selectors.take().ok_or_else(missing)?,
            remote: payloads.initiator_selectors.take().ok_or_else(missing)?,
        })
    }
}

/// What the two ends have agreed.
pub(super) struct Terms {
    name: String,
    choice: EspChoice,
    selectors: Selectors,
}

impl Terms {
    pub(super) fn write_answer(&self, inbound_spi: u32, response: &mut Payloads) {
        let spi = inbound_spi.to_be_bytes().to_vec();
        response.offers = Some(vec![Offer { spi, ..self.choice.answer.clone() }]);
        response.initiator_selectors = Some(self.selectors.remote.clone());
        response.responder_selectors = Some(self.selectors.local.clone());
    }
}

impl IkeSa {
    pub(super) fn propose_first_child(&self, order: &Connect, spi: u32, request: &mut Payloads) {
        // RFC 7296 §2.19: the address is not yet known, so propose its whole family.
        let any = |address: &IpAddr| match address {
            IpAddr::V4(_) => TrafficSelector::ANY_V4,
            IpAddr::V6(_) => TrafficSelector::ANY_V6,
        };
        let local = match order.addresses.as_slice() {
            [] => hosts(&[], self.path.local.ip()),
            addresses => addresses.iter().map(any).collect(),
        };
        let proposed =
            Selectors::configured(&order.child, &local, &hosts(&[], self.path.remote.ip()));
        request.offers = Some(negotiate::offer_esp(&order.child.proposals, spi));
        request.initiator_selectors = Some(proposed.local);
        request.responder_selectors = Some(proposed.remote);
    }

    /// Picks the first child that fits. One that covers the initiator's first selectors goes
    /// before the others, since those describe the packet that it wants to send.
    pub(super) fn choose_first_child(
        &self,
        handshake: &Handshake,
        request: &ChildRequest,
        children: &[Arc<ChildConfig>],
        peer_addresses: &[IpAddr],
    ) -> Result<Terms, ChildFailure> {
        let path = self.proven_path(handshake);
        let local_hosts = hosts(&[], path.local.ip());
        let remote_hosts = hosts(peer_addresses, path.remote.ip());
        let narrow = |child: &ChildConfig| {
            Selectors::configured(child, &local_hosts, &remote_hosts)
                .narrow(&request.local, &request.remote)
        };
        let mut fitting: Vec<_> =
            children.iter().filter_map(|child| Some((child, narrow(child)?))).collect();
        fitting.sort_by_key(|(_, selectors)| {
            let misses = |kept: &[TrafficSelector], proposed: &[TrafficSelector]| {
                !proposed.first().is_some_and(|first| kept.iter().any(|it| it.contains(first)))
            };
            u8::from(misses(&selectors.local, &request.local))
                + u8::from(misses(&selectors.remote, &request.remote))
        });
        let Some(&(best, _)) = fitting.first() else {
            let (local, remote) = (request.local.clone(), request.remote.clone());
            return Err(ChildFailure::Selectors { local, remote });
        };
        let terms = fitting.into_iter().find_map(|(child, selectors)| {
            let choice = negotiate::choose_esp(&child.proposals, &request.offers)?;
            Some(Terms { name: child.name.clone(), choice, selectors })
        });
        terms.ok_or_else(|| {
            ChildFailure::NoProposal(negotiate::mismatch(&best.proposals, &request.offers))
        })
    }

    /// Checks the responder's answer. Selectors wider than ours are cut back to ours.
    pub(super) fn check_first_child(
        &self,
        order: &Connect,
        our_addresses: &[IpAddr],
        response: &Payloads,
    ) -> Result<Terms, ChildFailure> {
        use ChildFailure::BadAnswer;
        if let Some(error) = response.errors().next() {
            return Err(ChildFailure::Peer(error));
        }
        let (Some(offers), Some(local), Some(remote)) =
            (&response.offers, &response.initiator_selectors, &response.responder_selectors)
        else {
            return Err(BadAnswer("lacks an SA, TSi or TSr payload"));
        };
        if response.notified(NotifyKind::USE_TRANSPORT_MODE).next().is_some() {
            return Err(BadAnswer("is for transport mode, which we did not ask for"));
        }
        let choice = negotiate::choose_esp(&order.child.proposals, offers)
            .filter(|choice| negotiate::is_choice(offers, &choice.answer))
            .ok_or(BadAnswer("has algorithms that we did not offer"))?;
        let local_hosts = hosts(our_addresses, self.path.local.ip());
        let selectors =
            Selectors::configured(&order.child, &local_hosts, &hosts(&[], self.path.remote.ip()))
                .narrow(local, remote)
                .ok_or(BadAnswer("has no selectors within those that we proposed"))?;
        Ok(Terms { name: order.child.name.clone(), choice, selectors })
    }

    pub(super) fn install_first_child(
        &mut self,
        cx: &mut Context,
        handshake: &Handshake,
        inbound_spi: u32,
        Terms { name, choice, selectors }: Terms,
    ) {
        let keys = handshake.first_child_keys(choice.suite);
        let child = Box::new(ChildSa {
            suite: choice.suite,
            inbound: EspSa::new(inbound_spi, keys.theirs),
            outbound: EspSa::new(choice.peer_spi, keys.ours),
            local_selectors: selectors.local,
            remote_selectors: selectors.remote,
            path: self.path,
            udp_encapsulation: self.udp_encapsulation,
        });
        self.children.confirm(inbound_spi, choice.peer_spi);
        cx.emit(Event::ChildUp { sa: self.id(), name, child });
    }
}

pub(super) fn of_requested_families(
    mut addresses: Vec<IpAddr>,
    requested: &[IpAddr],
) -> Vec<IpAddr> {
    addresses.retain(|address| requested.iter().any(|it| it.is_ipv4() == address.is_ipv4()));
    addresses
}

/// What `dynamic` means for one end.
fn hosts(virtual_addresses: &[IpAddr], outer: IpAddr) -> Vec<TrafficSelector> {
    match virtual_addresses {
        [] => vec![outer.to_canonical().into()],
        _ => virtual_addresses.iter().map(|&address| address.into()).collect(),
    }
}

struct Selectors {
    local: Vec<TrafficSelector>,
    remote: Vec<TrafficSelector>,
}

impl Selectors {
    fn configured(
        child: &ChildConfig,
        local_hosts: &[TrafficSelector],
        remote_hosts: &[TrafficSelector],
    ) -> Self {
        Self {
            local: ConfiguredSelector::resolve(&child.local_selectors, local_hosts),
            remote: ConfiguredSelector::resolve(&child.remote_selectors, remote_hosts),
        }
    }

    /// What these allow of the peer's, if any packet could match it.
    fn narrow(&self, local: &[TrafficSelector], remote: &[TrafficSelector]) -> Option<Self> {
        let mut local = TrafficSelector::narrow(local, &self.local);
        let mut remote = TrafficSelector::narrow(remote, &self.remote);
        local.retain(|ours| remote.iter().any(|theirs| theirs.is_ipv4() == ours.is_ipv4()));
        remote.retain(|theirs| local.iter().any(|ours| theirs.is_ipv4() == ours.is_ipv4()));
        (!local.is_empty()).then_some(Self { local, remote })
    }
}
