//! Rekeying the IKE_SA, from either end and from both at once (RFC 7296 §1.3.2, §2.8.2, §2.25.2).

use std::mem;
use std::time::Instant;

use cygnet_pki::Secret;

use super::channel::{Channel, Incoming};
use super::child_initiator::wanted_group;
use super::established::Pending;
use super::handshake::{self, NONCE_LEN};
use super::protection::Protection;
use super::{IkeSa, State};
use crate::context::Context;
use crate::crypto::key_exchange::KeyExchange;
use crate::crypto::keys::{self, IkeKeys};
use crate::limits::{HANDOVER_TIMEOUT, LINGER, MAX_GENERATIONS, RETRY_LATER, RETRY_SOON};
use crate::wire::{Delete, Exchange, Message, Notify, Offer, Payloads, Spis};
use crate::{Event, Failure, Group, IkeSuite, NotifyKind, Path, Proposal, Role, negotiate};

const SPI_LEN: usize = 8;

/// Our outstanding request for a new channel.
pub(super) struct Rekeying {
    pub(super) spi: u64,
    nonce: [u8; NONCE_LEN],
    exchange: KeyExchange,
    is_redirected: bool,
}

/// A channel that is only there to be deleted, unless it contends.
pub(super) struct Former {
    channel: Channel,
    until: Instant,
    /// If the peer made it while our own rekeying was under way: the lower nonce of its exchange.
    contends_with: Option<Vec<u8>>,
}

impl Former {
    pub(super) fn deadline(&self) -> Instant {
        self.channel.window.deadline().map_or(self.until, |due| due.min(self.until))
    }
}

impl IkeSa {
    pub(super) fn ask_to_rekey(&mut self, cx: &mut Context, now: Instant) -> Result<(), Failure> {
        let (terms, current) = (self.terms(), self.channel.keys().suite.group);
        let groups = terms.proposals.iter().flat_map(Proposal::groups);
        let group = groups.min_by_key(|&group| group != current).ok_or(Failure::NoPolicy)?;
        self.send_rekey_request(cx, now, group, false)
    }

    pub(super) fn on_rekey_request(
        &mut self,
        cx: &mut Context,
        now: Instant,
        mut request: Payloads,
    ) -> Result<(), Failure> {
        let their_nonce = handshake::take_nonce(&mut request)?;
        let (Some(offers), Some(share)) = (&request.offers, &request.key_share) else {
            return Err(Failure::Malformed("a rekeying lacks a KE payload"));
        };
        let is_free = match self.pending.as_deref() {
            None | Some(Pending::Liveness) => true,
            Some(Pending::Rekeying(_)) => self.contender().is_none(),
            Some(_) => false,
        };
        if !is_free || self.former.len() >= MAX_GENERATIONS {
            return self.respond(cx, &Payloads::notification(NotifyKind::TEMPORARY_FAILURE));
        }
        let proposals = &self.terms().proposals;
        let Some((suite, answer)) = negotiate::choose_ike(proposals, offers, share.group, SPI_LEN)
        else {
            let failure = Failure::NoProposal(negotiate::mismatch(proposals, offers));
            self.respond(cx, &Payloads::notification(failure.notification()))?;
            cx.emit(Event::RekeyFailed { sa: self.id, failure });
            return Ok(());
        };
        if suite.group.number() != share.group {
            let wanted = suite.group.number().to_be_bytes();
            let error = Notify::new(NotifyKind::INVALID_KE_PAYLOAD, wanted);
            return self.respond(cx, &Payloads::notification(error));
        }
        let exchange = KeyExchange::new(suite.group, cx.random.as_mut());
        let (shared_secret, initiator) = (exchange.agree(share)?, spi_of(&answer)?);
        let (nonce, responder) = (cx.random_array::<NONCE_LEN>(), cx.reserve_ike_spi(self.id));
        let (spis, nonces) = (Spis { initiator, responder }, [&their_nonce[..], &nonce]);
        let channel = self.derive_channel(Role::Responder, suite, spis, &shared_secret, nonces);
        let offers = vec![Offer { spi: responder.to_be_bytes().into(), ..answer }];
        let response = payloads(offers, &exchange, nonce);
        self.respond(cx, &response).inspect_err(|_| cx.release_ike_spi(responder))?;

        if matches!(self.pending.as_deref(), Some(Pending::Rekeying(_))) {
            let contends_with = Some(nonces[0].min(nonces[1]).into());
            self.former.push(Former { channel, until: now + HANDOVER_TIMEOUT, contends_with });
        } else {
            let old = self.adopt(cx, now, channel);
            self.retire(now, old);
        }
        Ok(())
    }

    pub(super) fn on_rekey_response(
        &mut self,
        cx: &mut Context,
        now: Instant,
        asked: Rekeying,
        mut response: Payloads,
    ) -> Result<(), Failure> {
        if let Some(error) = response.errors().next() {
            cx.release_ike_spi(asked.spi);
            return self.on_rekey_refusal(cx, now, error, &response, asked.is_redirected);
        }
        let (ours, lower_nonce) = (self.read_rekey_answer(&asked, &mut response))
            .inspect_err(|_| cx.release_ike_spi(asked.spi))?;
        let rival = self.contender().and_then(|at| self.former[at].contends_with.clone());
        // §2.8.2: the exchange with the lowest of the four nonces loses. Its initiator deletes
        // what it has made, and the other deletes the old SA.
        let unwanted = if rival.is_some_and(|rival| lower_nonce < rival) {
            self.yield_to_contender(cx, now);
            ours
        } else {
            self.former.iter_mut().for_each(|former| former.contends_with = None);
            self.adopt(cx, now, ours)
        };
        let (path, delete) = (self.path, Payloads::delete(Delete::Ike));
        self.retire(now, unwanted).request(cx, now, path, Exchange::INFORMATIONAL, &delete)
    }

    /// Gives up our own rekeying for the peer's, if there is one.
    pub(super) fn yield_to_contender(&mut self, cx: &mut Context, now: Instant) -> bool {
        let Some(at) = self.contender() else { return false };
        let theirs = self.former.remove(at).channel;
        let old = self.adopt(cx, now, theirs);
        self.retire(now, old);
        true
    }

    pub(super) fn receive_on_former(
        &mut self,
        cx: &mut Context,
        now: Instant,
        path: Path,
        message: Message<'_>,
    ) {
        let is_addressed = |former: &Former| former.channel.spis == message.header.spis;
        let Some(at) = self.former.iter().position(is_addressed) else { return };
        let former = &mut self.former[at];
        let request = match former.channel.receive(cx, path, message) {
            Some(Incoming::Request(Ok(request))) => request,
            Some(Incoming::Response(_)) => return former.until = now + LINGER,
            _ => return,
        };
        let is_deleted = request.deletes.contains(&Delete::Ike);
        // It is not yet known to be the winner. The request will be sent again.
        if former.contends_with.is_some() && !is_deleted {
            return;
        }
        former.channel.window.accept_request(message.header, path);
        if is_deleted {
            (former.until, former.contends_with) = (now + LINGER, None);
        }
        let mut response = Payloads::notification(NotifyKind::TEMPORARY_FAILURE);
        if message.header.exchange == Exchange::INFORMATIONAL {
            self.advance(cx, now, |sa, cx, state| {
                response = match state {
                    State::Established(_) => sa.delete_named_children(cx, now, &request),
                    _ => Payloads::default(),
                };
                Ok(state)
            });
        }
        if let Err(failure) = self.former[at].channel.respond(cx, &response) {
            tracing::debug!(sa = %self.id, %failure, "could not answer on a rekeyed SA");
        }
    }

    pub(super) fn expire_former(&mut self, cx: &mut Context, now: Instant) {
        self.former.retain_mut(|Former { channel, until, .. }| {
            let stays = now < *until && channel.window.retransmit_if_due(cx, now, self.path);
            if !stays {
                cx.release_ike_spi(channel.our_spi());
            }
            stays
        });
        self.former.shrink_to_fit();
    }

    fn send_rekey_request(
        &mut self,
        cx: &mut Context,
        now: Instant,
        group: Group,
        is_redirected: bool,
    ) -> Result<(), Failure> {
        let (spi, nonce) = (cx.reserve_ike_spi(self.id), cx.random_array());
        let exchange = KeyExchange::new(group, cx.random.as_mut());
        let offers = negotiate::offer_ike(&self.terms().proposals, &spi.to_be_bytes());
        let request = payloads(offers, &exchange, nonce);
        let asked = Rekeying { spi, nonce, exchange, is_redirected };
        self.pending = Some(Pending::Rekeying(asked).into());
        self.request(cx, now, Exchange::CREATE_CHILD_SA, &request)
    }

    fn on_rekey_refusal(
        &mut self,
        cx: &mut Context,
        now: Instant,
        error: NotifyKind,
        response: &Payloads,
        was_redirected: bool,
    ) -> Result<(), Failure> {
        if self.yield_to_contender(cx, now) || self.is_closed {
            return Ok(());
        }
        match wanted_group(response, &self.terms().proposals) {
            Some(group) if !was_redirected => return self.send_rekey_request(cx, now, group, true),
            _ if error == NotifyKind::TEMPORARY_FAILURE => {
                self.keys.renew_at = Some(cx.after_about(now, RETRY_SOON));
                return Ok(());
            }
            _ => self.keys.renew_at = Some(cx.after_about(now, RETRY_LATER)),
        }
        // §4: a minimal peer cannot rekey, but takes a new SA.
        if error == NotifyKind::NO_ADDITIONAL_SAS && self.role == Role::Initiator {
            (self.keys.renew_at, self.authentication.renew_at) = (None, Some(now));
        }
        cx.emit(Event::RekeyFailed { sa: self.id, failure: Failure::Peer(error) });
        Ok(())
    }

    /// The new channel, and the lower of the two nonces.
    fn read_rekey_answer(
        &self,
        asked: &Rekeying,
        response: &mut Payloads,
    ) -> Result<(Channel, Vec<u8>), Failure> {
        let their_nonce = handshake::take_nonce(response)?;
        let (Some(offers), Some(share)) = (&response.offers, &response.key_share) else {
            return Err(Failure::Malformed("a rekeying's response lacks an SA or KE payload"));
        };
        let group = asked.exchange.group();
        let (suite, answer) =
            negotiate::check_ike_choice(&self.terms().proposals, offers, group, SPI_LEN)?;
        let spis = Spis { initiator: asked.spi, responder: spi_of(&answer)? };
        let (shared_secret, nonces) =
            (asked.exchange.agree(share)?, [&asked.nonce, &their_nonce[..]]);
        let channel = self.derive_channel(Role::Initiator, suite, spis, &shared_secret, nonces);
        Ok((channel, nonces[0].min(nonces[1]).into()))
    }

    fn derive_channel(
        &self,
        role: Role,
        suite: IkeSuite,
        spis: Spis,
        shared_secret: &Secret,
        nonces: [&[u8]; 2],
    ) -> Channel {
        let old = self.channel.keys();
        let material = keys::material(Some(shared_secret), nonces[0], nonces[1]);
        let seed = keys::next_seed(old.suite.prf, &old.derivation, &material);
        let keys = IkeKeys::expand(role, suite, &seed, &nonces.concat(), spis);
        self.channel.successor(role, spis, Protection::new(suite, keys.derivation, keys.messages))
    }

    /// Makes `channel` the SA's own, and gives the old one with no request outstanding.
    fn adopt(&mut self, cx: &mut Context, now: Instant, channel: Channel) -> Channel {
        self.abandon_pending(cx);
        self.mobility.forget_mapping();
        let mut old = mem::replace(&mut self.channel, channel);
        old.window.finish_request();
        if !self.is_closed {
            self.keys = self.terms().rekeying.schedule(cx, now);
            cx.emit(Event::Rekeyed { sa: self.id, suite: self.channel.keys().suite });
        }
        old
    }

    fn retire(&mut self, now: Instant, channel: Channel) -> &mut Channel {
        let former = Former { channel, until: now + HANDOVER_TIMEOUT, contends_with: None };
        &mut self.former.push_mut(former).channel
    }

    fn contender(&self) -> Option<usize> {
        self.former.iter().position(|former| former.contends_with.is_some())
    }
}

fn payloads(offers: Vec<Offer>, exchange: &KeyExchange, nonce: [u8; NONCE_LEN]) -> Payloads {
    let (offers, key_share, nonce) = (Some(offers), Some(exchange.share()), Some(nonce.into()));
    Payloads { offers, key_share, nonce, ..Payloads::default() }
}

fn spi_of(offer: &Offer) -> Result<u64, Failure> {
    let spi = offer.spi.as_slice().try_into().map(u64::from_be_bytes);
    spi.ok().filter(|&spi| spi != 0).ok_or(Failure::Malformed("the new IKE SPI is zero"))
}
