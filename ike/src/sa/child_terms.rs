//! What the two ends agree for a child SA: selectors, mode and algorithms (RFC 7296 §2.9).

use std::net::IpAddr;
use std::sync::Arc;

use cygnet_pki::{AddressRange, Secret};

use super::IkeSa;
use crate::context::Context;
use crate::crypto::keys;
use crate::negotiate::{self, EspChoice, Pfs};
use crate::wire::{Offer, Payloads};
use crate::{
    ChildConfig, ChildFailure, ChildSa, ConfiguredSelector, EspSa, Failure, NotifyKind, Path, Role,
    TrafficSelector,
};

/// What the children of an SA may be.
pub(super) struct Scope {
    /// Those that the peer may ask for.
    pub(super) offered: Vec<Arc<ChildConfig>>,
    /// Why it may ask for none.
    pub(super) denial: Option<Box<ChildFailure>>,
    /// The outer addresses, as far as the peer has proved its own.
    pub(super) outer: Path,
    /// The initiator's.
    pub(super) virtual_addresses: Vec<IpAddr>,
    /// What the peer's certificate allows on its side (RFC 3779).
    pub(super) blocks: Option<Vec<AddressRange>>,
}

impl Scope {
    pub(super) fn new(outer: Path) -> Self {
        let (offered, denial, virtual_addresses, blocks) = Default::default();
        Self { offered, denial, outer, virtual_addresses, blocks }
    }
}

/// What the peer proposes.
pub(super) struct ChildRequest {
    pub(super) offers: Vec<Offer>,
    pub(super) selectors: Selectors,
    pub(super) wants_transport: bool,
}

impl ChildRequest {
    pub(super) fn take(payloads: &mut Payloads) -> Result<Option<Self>, Failure> {
        let wants_transport = payloads.has(NotifyKind::USE_TRANSPORT_MODE);
        let Payloads { offers, responder_selectors, initiator_selectors, .. } = payloads;
        match (offers.take(), responder_selectors.take(), initiator_selectors.take()) {
            (Some(offers), Some(local), Some(remote)) => {
                Ok(Some(Self { offers, selectors: Selectors { local, remote }, wants_transport }))
            }
            (None, None, None) => Ok(None),
            _ => Err(Failure::Malformed("a request for a child lacks an SA, TSi or TSr payload")),
        }
    }

    pub(super) fn unacceptable(&self) -> ChildFailure {
        let Selectors { local, remote } = self.selectors.clone();
        ChildFailure::Selectors { local, remote }
    }
}

pub(super) struct Terms {
    pub(super) config: Arc<ChildConfig>,
    pub(super) choice: EspChoice,
    pub(super) selectors: Selectors,
    pub(super) is_transport: bool,
}

impl Terms {
    pub(super) fn write_answer(&self, inbound_spi: u32, response: &mut Payloads) {
        let spi = inbound_spi.to_be_bytes().to_vec();
        response.offers = Some(vec![Offer { spi, ..self.choice.answer.clone() }]);
        response.initiator_selectors = Some(self.selectors.remote.clone());
        response.responder_selectors = Some(self.selectors.local.clone());
        response.flag(NotifyKind::USE_TRANSPORT_MODE, self.is_transport);
    }
}

impl IkeSa {
    /// Picks the first child that fits. One that covers the peer's first selectors goes before the
    /// others, since those describe the packet that it wants to send.
    pub(super) fn choose_child(
        &self,
        request: &ChildRequest,
        pfs: Pfs,
    ) -> Result<Terms, ChildFailure> {
        if let Some(denial) = &self.scope.denial {
            return Err(*denial.clone());
        }
        let fit = |config: &ChildConfig| {
            let allowed = self.allowed_by(config);
            let may_transport = request.wants_transport && config.prefers_transport;
            let transport = may_transport.then(|| self.for_transport(&allowed, &request.selectors));
            let transport = transport.flatten().map(|selectors| (selectors, true));
            transport.or_else(|| Some((allowed.narrow(&request.selectors)?, false)))
        };
        let mut fitting: Vec<_> =
            self.scope.offered.iter().filter_map(|config| Some((config, fit(config)?))).collect();
        fitting.sort_by_key(|(_, (selectors, is_transport))| {
            let misses = |kept: &[TrafficSelector], proposed: &[TrafficSelector]| {
                !proposed.first().is_some_and(|first| kept.iter().any(|it| it.contains(first)))
            };
            let missed = u8::from(misses(&selectors.local, &request.selectors.local))
                + u8::from(misses(&selectors.remote, &request.selectors.remote));
            (*is_transport != request.wants_transport, missed)
        });
        let Some(&(best, _)) = fitting.first() else { return Err(request.unacceptable()) };
        let terms = fitting.into_iter().find_map(|(config, (selectors, is_transport))| {
            let choice = negotiate::choose_esp(&config.proposals, &request.offers, pfs)?;
            Some(Terms { config: config.clone(), choice, selectors, is_transport })
        });
        terms.ok_or_else(|| {
            ChildFailure::NoProposal(negotiate::mismatch(&best.proposals, &request.offers))
        })
    }

    /// The widest selectors that a child under `config` may have.
    pub(super) fn allowed_by(&self, config: &ChildConfig) -> Selectors {
        let Scope { outer, virtual_addresses, blocks, .. } = &self.scope;
        let (ours, theirs): (&[_], &[_]) = match self.role {
            Role::Initiator => (virtual_addresses, &[]),
            Role::Responder => (&[], virtual_addresses),
        };
        let resolve = |configured, inner: &[IpAddr], outer: IpAddr| {
            let hosts = if inner.is_empty() { &[outer.to_canonical()] } else { inner };
            ConfiguredSelector::resolve(configured, &Vec::from_iter(hosts.iter().map(host)))
        };
        let local = resolve(&config.local_selectors, ours, outer.local.ip());
        let mut remote = resolve(&config.remote_selectors, theirs, outer.remote.ip());
        if let Some(blocks) = blocks {
            let whole =
                |it: &AddressRange| TrafficSelector::new(it.first()..=it.last(), 0, 0..=u16::MAX);
            // An address from our own pool needs no CA's consent.
            let held = blocks.iter().filter_map(whole).chain(theirs.iter().map(host));
            remote = TrafficSelector::narrow(&remote, &Vec::from_iter(held));
        }
        Selectors { local, remote }
    }

    /// What `allowed` leaves of `proposed` between the two outer addresses.
    pub(super) fn for_transport(
        &self,
        allowed: &Selectors,
        proposed: &Selectors,
    ) -> Option<Selectors> {
        let (nat, Path { local, remote }) =
            (self.mobility.nat.unwrap_or_default(), self.scope.outer);
        // RFC 7296 §2.23.1: the peer names the addresses as it sees them.
        let as_seen_here = |selectors: &[TrafficSelector], is_translated: bool, outer: IpAddr| {
            let translate = |it: &TrafficSelector| {
                let is_host = it.addresses().start() == it.addresses().end();
                let moved = TrafficSelector::new(outer..=outer, it.protocol(), it.ports());
                moved.filter(|_| is_translated && is_host).unwrap_or(*it)
            };
            let translated = Vec::from_iter(selectors.iter().map(translate));
            TrafficSelector::narrow(&translated, &[outer.into()])
        };
        allowed.narrow(&Selectors {
            local: as_seen_here(&proposed.local, nat.hides_us, local.ip().to_canonical()),
            remote: as_seen_here(&proposed.remote, nat.hides_peer, remote.ip().to_canonical()),
        })
    }

    /// `role` is ours in the exchange, and `material` is what it gave for the keys.
    pub(super) fn key_child(
        &self,
        cx: &mut Context,
        role: Role,
        inbound_spi: u32,
        Terms { config, choice, selectors, is_transport }: &Terms,
        material: &Secret,
    ) -> ChildSa {
        let ike = self.channel.keys();
        let keys =
            keys::child_keys(role, ike.suite.prf, &ike.derivation, material.expose(), choice.suite);
        let (path, udp_encapsulation) = self.mobility.esp;
        ChildSa {
            suite: choice.suite,
            inbound: EspSa::new(inbound_spi, keys.theirs),
            outbound: EspSa::new(choice.peer_spi, keys.ours),
            local_selectors: selectors.local.clone(),
            remote_selectors: selectors.remote.clone(),
            path,
            udp_encapsulation,
            is_transport: *is_transport,
            bytes: config.bytes.quota(cx),
            packets: config.packets.quota(cx),
        }
    }
}

pub(super) fn of_requested_families(
    mut addresses: Vec<IpAddr>,
    requested: &[IpAddr],
) -> Vec<IpAddr> {
    addresses.retain(|address| requested.iter().any(|it| it.is_ipv4() == address.is_ipv4()));
    addresses
}

fn host(address: &IpAddr) -> TrafficSelector {
    (*address).into()
}

#[derive(Clone, Default)]
pub(super) struct Selectors {
    pub(super) local: Vec<TrafficSelector>,
    pub(super) remote: Vec<TrafficSelector>,
}

impl Selectors {
    /// What these allow of the peer's, if any packet could match it.
    pub(super) fn narrow(&self, proposed: &Self) -> Option<Self> {
        let mut local = TrafficSelector::narrow(&proposed.local, &self.local);
        let mut remote = TrafficSelector::narrow(&proposed.remote, &self.remote);
        local.retain(|ours| remote.iter().any(|theirs| theirs.is_ipv4() == ours.is_ipv4()));
        remote.retain(|theirs| local.iter().any(|ours| theirs.is_ipv4() == ours.is_ipv4()));
        (!local.is_empty()).then_some(Self { local, remote })
    }
}
