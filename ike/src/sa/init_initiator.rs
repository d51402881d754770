//! IKE_SA_INIT as the initiator (RFC 7296 §1.2, §2.6).

use std::ops::RangeInclusive;
use std::time::Instant;

use cygnet_pki::Secret;

use super::handshake::{self, Contribution, InitContents, NONCE_LEN};
use super::{IkeSa, Next, State};
use crate::algorithm::TransformId;
use crate::context::Context;
use crate::crypto::key_exchange::KeyExchange;
use crate::crypto::keys::Pair;
use crate::limits::{INIT_ERROR_GRACE, MAX_INIT_RESTARTS, MAX_OFFERED_PROPOSALS};
use crate::wire::{Exchange, Header, Message, Notify, Payloads, Spis};
use crate::{
    Awaited, Connect, Failure, Group, IkeSuite, NotifyKind, Path, Proposal, Role, SaId, nat,
    negotiate,
};

/// RFC 7296 §3.10.1.
const COOKIE_LEN: RangeInclusive<usize> = 1..=64;

pub(super) struct Attempt {
    order: Connect,
    exchange: KeyExchange,
    /// The nonce stays through restarts, because a cookie is bound to it.
    sent: Contribution,
    cookie: Option<Vec<u8>>,
    restarts: u8,
    /// What was wrong with the first bad response, to report if no good one follows.
    complaint: Option<Failure>,
}

enum Response {
    Accepted(Box<Accepted>),
    Cookie(Vec<u8>),
    OtherGroup(Group),
    /// It asks for what we already send, so it answers an earlier request.
    Stale,
}

struct Accepted {
    suite: IkeSuite,
    shared_secret: Secret,
    contents: InitContents,
    payloads: Payloads,
}

impl IkeSa {
    pub(crate) fn initiate(cx: &mut Context, now: Instant, id: SaId, order: Connect) -> Self {
        let spis = Spis { initiator: cx.reserve_ike_spi(id), responder: 0 };
        let mut sa = Self::new(id, Role::Initiator, spis, order.path, now);
        sa.mobility.forces_encapsulation = order.policy.force_encapsulation;
        sa.advance(cx, now, |sa, cx, _| {
            let group = offered_groups(&order).next().ok_or(Failure::NoPolicy)?;
            let exchange = KeyExchange::new(group, cx.random.as_mut());
            let nonce = cx.random_array::<NONCE_LEN>().to_vec();
            let sent = Contribution { message: Vec::new(), nonce };
            let attempt =
                Attempt { order, exchange, sent, cookie: None, restarts: 0, complaint: None };
            Ok(sa.send_init_request(cx, now, Box::new(attempt)))
        });
        sa
    }

    pub(super) fn on_init_response(
        &mut self,
        cx: &mut Context,
        now: Instant,
        path: Path,
        mut attempt: Box<Attempt>,
        message: Message<'_>,
    ) -> Next {
        match attempt.judge(message) {
            Ok(Response::Accepted(accepted)) => {
                self.channel.spis = message.header.spis;
                return self.finish_init(cx, now, path, *attempt, *accepted);
            }
            Ok(Response::Cookie(cookie)) => attempt.cookie = Some(cookie),
            Ok(Response::OtherGroup(group)) => {
                attempt.exchange = KeyExchange::new(group, cx.random.as_mut());
            }
            Ok(Response::Stale) => return Ok(State::InitSent(attempt)),
            // RFC 7296 §2.21.1: anybody could have sent it, so the real response may yet come.
            Err(failure) => {
                attempt.complaint.get_or_insert(failure);
                self.expires.get_or_insert(now + INIT_ERROR_GRACE);
                return Ok(State::InitSent(attempt));
            }
        }
        attempt.restarts += 1;
        attempt.complaint = None;
        self.expires = None;
        Ok(self.send_init_request(cx, now, attempt))
    }

    fn send_init_request(
        &mut self,
        cx: &mut Context,
        now: Instant,
        mut attempt: Box<Attempt>,
    ) -> State {
        let policy = &attempt.order.policy;
        let offers = negotiate::offer_ike(&policy.proposals, &[]);
        let mut payloads =
            handshake::init_payloads(offers, attempt.exchange.share(), &attempt.sent.nonce);
        let cookie = attempt.cookie.as_deref().map(|it| Notify::new(NotifyKind::COOKIE, it));
        payloads.notifications.extend(cookie);
        let detection =
            nat::notifications(self.channel.spis, self.path, policy.force_encapsulation);
        payloads.notifications.extend(detection);
        payloads.flag(NotifyKind::IKEV2_FRAGMENTATION_SUPPORTED, policy.announces_fragmentation);
        let header = Header::request(self.channel.spis, true, Exchange::IKE_SA_INIT, 0);
        attempt.sent.message = header.encode_plain(&payloads);
        self.channel.window.send_request(
            cx,
            now,
            self.path,
            header,
            vec![attempt.sent.message.clone()],
        );
        State::InitSent(attempt)
    }

    fn finish_init(
        &mut self,
        cx: &mut Context,
        now: Instant,
        path: Path,
        Attempt { order, sent, .. }: Attempt,
        Accepted { suite, shared_secret, contents, payloads }: Accepted,
    ) -> Next {
        self.channel.window.finish_request();
        if let Some(nat) = nat::detect(self.channel.spis, path, &payloads) {
            self.mobility.nat = Some(nat);
            // RFC 4555 §3.3: with MOBIKE, a NAT may yet appear.
            if self.mobility.needs_encapsulation() || order.config.mobike {
                self.path = order.nat_path;
            }
        }
        self.channel.sends_fragments =
            order.policy.announces_fragmentation && contents.abilities.fragmentation;
        self.configure(order.config.clone());
        let init = Pair { ours: sent, theirs: contents.contribution };
        let handshake = self.derive_keys(suite, &shared_secret, init, contents.abilities);
        self.begin_auth(cx, now, handshake, order)
    }
}

impl Attempt {
    pub(super) fn into_failure(self) -> Failure {
        self.complaint.unwrap_or(Failure::Timeout(Awaited::Response))
    }

    fn judge(&self, message: Message<'_>) -> Result<Response, Failure> {
        let mut payloads = message.plain_payloads()?;
        if let Some(restart) = self.requested_restart(&payloads)? {
            let allowed = self.restarts < MAX_INIT_RESTARTS || matches!(restart, Response::Stale);
            return if allowed { Ok(restart) } else { Err(Failure::TooManyRestarts) };
        }
        if let Some(error) = payloads.errors().next() {
            return Err(Failure::Peer(error));
        }
        let contents = InitContents::take(message, &mut payloads)?;
        if message.header.spis.responder == 0 {
            return Err(Failure::Malformed("the responder's SPI is zero"));
        }
        let group = self.exchange.group();
        let (suite, _) =
            negotiate::check_ike_choice(offered(&self.order), &contents.offers, group, 0)?;
        let shared_secret = self.exchange.agree(&contents.key_share)?;
        Ok(Response::Accepted(Box::new(Accepted { suite, shared_secret, contents, payloads })))
    }

    fn requested_restart(&self, payloads: &Payloads) -> Result<Option<Response>, Failure> {
        if let Some(cookie) = payloads.notified(NotifyKind::COOKIE).next() {
            if !COOKIE_LEN.contains(&cookie.len()) {
                return Err(Failure::Malformed("the cookie is not 1 to 64 bytes long"));
            }
            let is_new = self.cookie.as_deref() != Some(cookie);
            return Ok(Some(if is_new {
                Response::Cookie(cookie.to_vec())
            } else {
                Response::Stale
            }));
        }
        let Some(wanted) = payloads.notified(NotifyKind::INVALID_KE_PAYLOAD).next() else {
            return Ok(None);
        };
        let wanted = wanted.try_into().map(u16::from_be_bytes);
        let wanted = wanted.map_err(|_| Failure::Malformed("INVALID_KE_PAYLOAD names no group"))?;
        match offered_groups(&self.order).find(|group| group.number() == wanted) {
            Some(group) if group == self.exchange.group() => Ok(Some(Response::Stale)),
            Some(group) => Ok(Some(Response::OtherGroup(group))),
            None => Err(Failure::UnofferedGroup(
                TransformId::new(TransformId::GROUP, wanted).to_string(),
            )),
        }
    }
}

fn offered(order: &Connect) -> &[Proposal] {
    let proposals = &order.policy.proposals;
    &proposals[..proposals.len().min(MAX_OFFERED_PROPOSALS)]
}

fn offered_groups(order: &Connect) -> impl Iterator<Item = Group> {
    offered(order).iter().flat_map(Proposal::groups)
}
