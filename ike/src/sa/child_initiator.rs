//! We ask for a child SA, or to rekey one (RFC 7296 §1.3.1, §1.3.3, §2.8.1).

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use cygnet_pki::Secret;

use super::IkeSa;
use super::child_terms::{Selectors, Terms};
use super::children::Order;
use super::established::Pending;
use super::handshake::{self, NONCE_LEN};
use crate::context::Context;
use crate::crypto::key_exchange::KeyExchange;
use crate::crypto::keys;
use crate::limits::{MAX_CHILD_TRIES, RETRY_LATER, RETRY_SOON};
use crate::negotiate::{self, Pfs};
use crate::wire::{Exchange, Notify, Payloads};
use crate::{
    ChildConfig, ChildEnd, ChildFailure, ChildId, ConfiguredSelector, Event, Failure, Group,
    NotifyKind, Proposal, Role, TrafficSelector,
};

/// Our outstanding request for a pair of ESP SAs.
pub(super) struct Asked {
    pub(super) inbound_spi: u32,
    config: Arc<ChildConfig>,
    purpose: Purpose,
    selectors: Selectors,
    wants_transport: bool,
    nonce: [u8; NONCE_LEN],
    exchange: Option<KeyExchange>,
    /// The peer has asked for this group, and may not ask for another.
    is_redirected: bool,
}

enum Purpose {
    New {
        tries: u8,
    },
    Replace {
        id: ChildId,
        inbound_spi: u32,
        /// The lower nonce of the peer's rekeying of the same pair.
        rival: Option<Vec<u8>>,
    },
}

impl Asked {
    pub(super) fn note_collision(&mut self, rekeyed: u32, lower_nonce: &[u8]) {
        match &mut self.purpose {
            Purpose::Replace { inbound_spi, rival, .. } if *inbound_spi == rekeyed => {
                *rival = Some(lower_nonce.into())
            }
            _ => {}
        }
    }

    fn write(&self, pfs: Pfs, request: &mut Payloads) {
        request.offers = Some(negotiate::offer_esp(&self.config.proposals, self.inbound_spi, pfs));
        request.initiator_selectors = Some(self.selectors.local.clone());
        request.responder_selectors = Some(self.selectors.remote.clone());
        request.flag(NotifyKind::USE_TRANSPORT_MODE, self.wants_transport);
    }

    fn pfs(&self) -> Pfs {
        Pfs::Possible(self.exchange.as_ref().map(|exchange| exchange.group().number()))
    }
}

impl IkeSa {
    pub(super) fn propose_first_child(
        &self,
        cx: &mut Context,
        order: Order,
        requested_addresses: &[IpAddr],
        request: &mut Payloads,
    ) -> Asked {
        let mut asked = self.new_child(cx, order);
        // RFC 7296 §2.19: the address is not yet known, so propose its whole family.
        if !requested_addresses.is_empty() {
            let any = |address: &IpAddr| match address {
                IpAddr::V4(_) => TrafficSelector::ANY_V4,
                IpAddr::V6(_) => TrafficSelector::ANY_V6,
            };
            let families = Vec::from_iter(requested_addresses.iter().map(any));
            let local = ConfiguredSelector::resolve(&asked.config.local_selectors, &families);
            asked.selectors = Selectors { local, ..self.allowed_by(&asked.config) };
            asked.wants_transport = false;
        }
        asked.write(Pfs::Impossible, request);
        asked
    }

    /// Sends the request for a child that is due, if there is one.
    pub(super) fn ask_for_child(
        &mut self,
        cx: &mut Context,
        now: Instant,
    ) -> Result<bool, Failure> {
        let (asked, group) = if let Some((child, inbound_spi)) = self.children.due_for_rekeying(now)
        {
            let purpose = Purpose::Replace { id: child.id, inbound_spi, rival: None };
            let shape = (child.selectors.clone(), child.is_transport);
            (prepare(cx, child.config.clone(), purpose, shape), child.group)
        } else if let Some(order) = self.children.take_order(now) {
            (self.new_child(cx, order), None)
        } else {
            return Ok(false);
        };
        // Where PFS is optional we still send a share: Libreswan ends the IKE_SA for want of one.
        let group = group.or_else(|| {
            let (proposal, known) =
                (asked.config.proposals.first()?, self.channel.keys().suite.group);
            proposal.key_exchanges()[0].or(proposal.groups().min_by_key(|&group| group != known))
        });
        self.send_child_request(cx, now, asked, group).map(|()| true)
    }

    /// `first` is what the keys are made from, if this is IKE_AUTH.
    pub(super) fn on_child_response(
        &mut self,
        cx: &mut Context,
        now: Instant,
        asked: Asked,
        mut response: Payloads,
        first: Option<Secret>,
    ) {
        if let Some(error) = response.errors().next().filter(|_| response.offers.is_none()) {
            cx.release_spi(asked.inbound_spi);
            return self.on_child_failure(cx, now, asked, ChildFailure::Peer(error));
        }
        let pfs = if first.is_some() { Pfs::Impossible } else { asked.pfs() };
        let accepted = self.check_child(&asked, &response, pfs).and_then(|terms| match first {
            Some(material) => Ok((terms, material, Vec::new())),
            None => material(&asked, &terms, &mut response).map(|(key, nonce)| (terms, key, nonce)),
        });
        let (terms, material, their_nonce) = match accepted {
            Ok(accepted) => accepted,
            Err(failure) => {
                // If the responder made the child that we turn down, it must be told.
                self.children.discard(asked.inbound_spi);
                return self.on_child_failure(cx, now, asked, failure);
            }
        };
        let (spi, role) = (asked.inbound_spi, Role::Initiator);
        let sa = self.key_child(cx, role, spi, &terms, &material);
        let Purpose::Replace { id, inbound_spi: old, rival } = asked.purpose else {
            return self.children.add(cx, now, role, terms.config, sa);
        };
        let Some(child) = self.children.get(id) else { return self.children.discard(spi) };
        // §2.8.1: the exchange with the lowest of the four nonces loses.
        let lower_nonce = their_nonce.as_slice().min(&asked.nonce);
        let has_lost = rival.is_some_and(|rival| lower_nonce < rival.as_slice())
            && child.has_usable_besides(old);
        self.children.add_standby(cx, now, id, sa);
        match has_lost {
            true => self.children.discard(spi),
            false => self.children.switch_to(cx, now, spi),
        }
    }

    /// Asks again if the peer wants another of our groups. Otherwise gives the request back.
    pub(super) fn redirect_child(
        &mut self,
        cx: &mut Context,
        now: Instant,
        mut asked: Asked,
        response: &Payloads,
    ) -> Result<Option<Asked>, Failure> {
        let is_needed = match asked.purpose {
            Purpose::New { .. } => true,
            Purpose::Replace { id, inbound_spi, .. } => self.is_unreplaced(id, inbound_spi),
        };
        match wanted_group(response, &asked.config.proposals) {
            Some(group) if is_needed && !asked.is_redirected => {
                asked.is_redirected = true;
                self.send_child_request(cx, now, asked, Some(group)).map(|()| None)
            }
            _ => Ok(Some(asked)),
        }
    }

    fn new_child(&self, cx: &mut Context, Order { config, tries, .. }: Order) -> Asked {
        let allowed = self.allowed_by(&config);
        let transport = config.prefers_transport.then(|| self.for_transport(&allowed, &allowed));
        let shape = transport.flatten().map_or((allowed, false), |selectors| (selectors, true));
        prepare(cx, config, Purpose::New { tries }, shape)
    }

    fn send_child_request(
        &mut self,
        cx: &mut Context,
        now: Instant,
        mut asked: Asked,
        group: Option<Group>,
    ) -> Result<(), Failure> {
        asked.exchange = group.map(|group| KeyExchange::new(group, cx.random.as_mut()));
        let mut request = Payloads {
            nonce: Some(asked.nonce.into()),
            key_share: asked.exchange.as_ref().map(KeyExchange::share),
            ..Payloads::default()
        };
        if let Purpose::Replace { inbound_spi, .. } = asked.purpose {
            request.notifications.push(Notify::about(NotifyKind::REKEY_SA, inbound_spi));
        }
        asked.write(asked.pfs(), &mut request);
        self.pending = Some(Pending::Child(asked).into());
        self.request(cx, now, Exchange::CREATE_CHILD_SA, &request)
    }

    /// Checks the responder's answer. Selectors wider than ours are cut back to ours.
    fn check_child(
        &self,
        asked: &Asked,
        response: &Payloads,
        pfs: Pfs,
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
        let is_transport = response.has(NotifyKind::USE_TRANSPORT_MODE);
        let is_new = matches!(asked.purpose, Purpose::New { .. });
        if is_transport != asked.wants_transport && (is_transport || !is_new) {
            return Err(BadAnswer("is for another mode than we asked for"));
        }
        let choice = negotiate::choose_esp(&asked.config.proposals, offers, pfs)
            .filter(|choice| negotiate::is_choice(offers, &choice.answer))
            .ok_or(BadAnswer("has algorithms that we did not offer"))?;
        // By now our virtual addresses and the peer's address blocks are known.
        let allowed = if is_new { self.allowed_by(&asked.config) } else { asked.selectors.clone() };
        let answered = Selectors { local: local.clone(), remote: remote.clone() };
        let selectors = match is_transport {
            true => self.for_transport(&allowed, &answered),
            false => allowed.narrow(&answered),
        };
        let selectors = selectors.ok_or(BadAnswer(match self.scope.blocks {
            Some(_) => "has no selectors within ours and its certificate's address blocks",
            None => "has no selectors within those that we proposed",
        }))?;
        Ok(Terms { config: asked.config.clone(), choice, selectors, is_transport })
    }

    fn on_child_failure(
        &mut self,
        cx: &mut Context,
        now: Instant,
        Asked { config, purpose, .. }: Asked,
        failure: ChildFailure,
    ) {
        let is = |kind| failure == ChildFailure::Peer(kind);
        let ordered = match purpose {
            Purpose::New { tries }
                if is(NotifyKind::TEMPORARY_FAILURE) && tries < MAX_CHILD_TRIES =>
            {
                let due = cx.after_about(now, RETRY_SOON);
                return self.children.order(Order { config, due, tries: tries + 1 });
            }
            Purpose::New { .. } => Some(config.name.clone()),
            Purpose::Replace { id, inbound_spi, .. } => {
                if !self.is_unreplaced(id, inbound_spi) {
                    // Should the peer withdraw its own pair, ours is due again.
                    return self.children.set_rekey_time(inbound_spi, now + RETRY_SOON);
                }
                // §2.25: the peer has lost it, so make it anew.
                if is(NotifyKind::CHILD_SA_NOT_FOUND) {
                    self.children.end(cx, id, ChildEnd::DeletedLocally);
                    return self.children.order(Order { config, due: now, tries: 0 });
                }
                let is_temporary = is(NotifyKind::TEMPORARY_FAILURE);
                let wait = if is_temporary { RETRY_SOON } else { RETRY_LATER };
                self.children.set_rekey_time(inbound_spi, cx.after_about(now, wait));
                if is_temporary {
                    return;
                }
                None
            }
        };
        cx.emit(Event::ChildFailed { sa: self.id, ordered, failure });
    }

    fn is_unreplaced(&self, id: ChildId, inbound_spi: u32) -> bool {
        self.children.get(id).is_some_and(|child| !child.has_usable_besides(inbound_spi))
    }
}

/// The group that INVALID_KE_PAYLOAD names, if it is one of ours.
pub(super) fn wanted_group(response: &Payloads, proposals: &[Proposal]) -> Option<Group> {
    let wanted = response.notified(NotifyKind::INVALID_KE_PAYLOAD).next()?;
    proposals.iter().flat_map(Proposal::groups).find(|it| it.number().to_be_bytes() == wanted)
}

fn prepare(
    cx: &mut Context,
    config: Arc<ChildConfig>,
    purpose: Purpose,
    (selectors, wants_transport): (Selectors, bool),
) -> Asked {
    Asked {
        inbound_spi: cx.reserve_spi(),
        config,
        purpose,
        selectors,
        wants_transport,
        nonce: cx.random_array(),
        exchange: None,
        is_redirected: false,
    }
}

/// What the keys are made from, and the peer's nonce.
fn material(
    asked: &Asked,
    terms: &Terms,
    response: &mut Payloads,
) -> Result<(Secret, Vec<u8>), ChildFailure> {
    let nonce =
        handshake::take_nonce(response).map_err(|_| ChildFailure::BadAnswer("lacks a nonce"))?;
    let agree = |group| {
        let ours = asked.exchange.as_ref().filter(|ours| ours.group() == group);
        let (ours, theirs) = (ours.zip(response.key_share.as_ref()))
            .ok_or(ChildFailure::BadAnswer("lacks the key exchange that it chose"))?;
        ours.agree(theirs).map_err(|_| ChildFailure::InvalidKeyShare(group))
    };
    let shared_secret = terms.choice.suite.group.map(agree).transpose()?;
    Ok((keys::material(shared_secret.as_ref(), &asked.nonce, &nonce), nonce))
}
