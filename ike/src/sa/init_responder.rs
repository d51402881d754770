//! IKE_SA_INIT as the responder (RFC 7296 §1.2). No state exists until the request is accepted.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use super::handshake::{self, Contribution, InitContents, NONCE_LEN};
use super::{IkeSa, State};
use crate::context::Context;
use crate::crypto::key_exchange::KeyExchange;
use crate::crypto::keys::Pair;
use crate::crypto::sha256;
use crate::gate::{Gate, Verdict};
use crate::wire::{Header, Message, Notify, Payloads, Spis};
use crate::{Event, Failure, Group, InitPolicy, NotifyKind, Path, Role, SaId, nat, negotiate};

/// RFC 7296 §2.1: peers behind one NAT may pick the same SPI, so a retransmission is known by a
/// hash of the whole request. The source is in it too, so a copy from elsewhere takes nothing over.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct InitDigest([u8; 32]);

pub(crate) struct InitRequest<'a> {
    pub(crate) digest: InitDigest,
    path: Path,
    message: Message<'a>,
}

enum Rejection {
    /// The initiator should try again with a share in this group.
    WrongGroup(Group),
    /// It should try again with this cookie.
    Unproven(Vec<u8>),
    Failed(Failure),
}

impl<T: Into<Failure>> From<T> for Rejection {
    fn from(failure: T) -> Self {
        Self::Failed(failure.into())
    }
}

impl<'a> InitRequest<'a> {
    /// Gives nothing if the header is not that of an SA's first message.
    pub(crate) fn new(path: Path, message: Message<'a>) -> Option<Self> {
        let Header { spis, from_initiator, id, .. } = message.header;
        if !from_initiator || id != 0 || spis.initiator == 0 || spis.responder != 0 {
            return None;
        }
        let digest =
            sha256(&[&octets(path.remote.ip()), &path.remote.port().to_be_bytes(), message.bytes]);
        Some(Self { digest: InitDigest(digest), path, message })
    }

    /// Responds, and gives the new SA if the request was accepted.
    pub(crate) fn answer(
        self,
        cx: &mut Context,
        now: Instant,
        id: SaId,
        gate: &mut Gate,
        policy: impl FnOnce(Path) -> Option<Arc<InitPolicy>>,
    ) -> Option<IkeSa> {
        let (path, header) = (self.path, self.message.header);
        match self.accept(cx, now, id, gate, policy) {
            Ok(sa) => return Some(sa),
            Err(Rejection::WrongGroup(group)) => {
                let wanted = group.number().to_be_bytes();
                let error = Notify::new(NotifyKind::INVALID_KE_PAYLOAD, wanted);
                cx.send_unprotected_error(path, &header, error);
            }
            Err(Rejection::Unproven(cookie)) => {
                cx.send_unprotected_error(path, &header, Notify::new(NotifyKind::COOKIE, cookie));
            }
            Err(Rejection::Failed(failure)) => {
                // RFC 7296 §3.10.1: INVALID_SYNTAX is only ever sent encrypted. And a peer that is
                // turned away for load should try again.
                if matches!(
                    failure,
                    Failure::NoPolicy | Failure::NoProposal(_) | Failure::UnknownCriticalPayload(_)
                ) {
                    cx.send_unprotected_error(path, &header, failure.notification());
                }
                cx.emit(Event::Rejected { path, failure });
            }
        }
        None
    }

    fn accept(
        self,
        cx: &mut Context,
        now: Instant,
        id: SaId,
        gate: &mut Gate,
        policy: impl FnOnce(Path) -> Option<Arc<InitPolicy>>,
    ) -> Result<IkeSa, Rejection> {
        let Self { digest, path, message } = self;
        let mut payloads = message.plain_payloads()?;
        let request = InitContents::take(message, &mut payloads)?;
        self.pass(cx, now, gate, &request, &payloads)?;
        let policy = policy(path).ok_or(Failure::NoPolicy)?;
        let (proposals, offers) = (&policy.proposals, &request.offers);
        let (suite, answer) = negotiate::choose_ike(proposals, offers, request.key_share.group, 0)
            .ok_or_else(|| Failure::NoProposal(negotiate::mismatch(proposals, offers)))?;
        if suite.group.number() != request.key_share.group {
            return Err(Rejection::WrongGroup(suite.group));
        }
        let exchange = KeyExchange::new(suite.group, cx.random.as_mut());
        let shared_secret = exchange.agree(&request.key_share)?;

        let spis = Spis { responder: cx.reserve_ike_spi(id), ..message.header.spis };
        let mut sa = IkeSa::new(id, Role::Responder, spis, path, now);
        let nonce = cx.random_array::<NONCE_LEN>().to_vec();
        let mut response = handshake::init_payloads(vec![answer], exchange.share(), &nonce);
        response.authorities = handshake::certificate_request(&policy);
        sa.mobility.nat = nat::detect(message.header.spis, path, &payloads);
        sa.mobility.forces_encapsulation = policy.force_encapsulation;
        if sa.mobility.nat.is_some() {
            response.notifications.extend(nat::notifications(
                spis,
                path,
                policy.force_encapsulation,
            ));
        }
        sa.channel.sends_fragments =
            policy.announces_fragmentation && request.abilities.fragmentation;
        response.flag(NotifyKind::IKEV2_FRAGMENTATION_SUPPORTED, sa.channel.sends_fragments);
        response.flag(NotifyKind::CHILDLESS_IKEV2_SUPPORTED, policy.announces_childless);
        response.flag(NotifyKind::HTTP_CERT_LOOKUP_SUPPORTED, policy.announces_lookup);
        let message = Header { spis, ..message.header.response() }.encode_plain(&response);
        cx.send(path, &message);

        let init = Pair { ours: Contribution { message, nonce }, theirs: request.contribution };
        let handshake = sa.derive_keys(suite, &shared_secret, init, request.abilities);
        sa.state = State::AwaitingAuth(Box::new(handshake));
        sa.expires = Some(now + cx.config.half_open_timeout);
        sa.origin = Some((digest, path.remote.ip().into()));
        Ok(sa)
    }

    fn pass(
        &self,
        cx: &mut Context,
        now: Instant,
        gate: &mut Gate,
        request: &InitContents,
        payloads: &Payloads,
    ) -> Result<(), Rejection> {
        let (address, spi) = (self.path.remote.ip(), self.message.header.spis.initiator);
        let bound =
            [&octets(address)[..], &spi.to_be_bytes(), &request.contribution.nonce].concat();
        let cookie = payloads.notified(NotifyKind::COOKIE).next();
        match gate.judge(cx, now, address.into(), &bound, cookie) {
            Verdict::Enter => Ok(()),
            Verdict::Prove(cookie) => Err(Rejection::Unproven(cookie)),
            Verdict::Drop(failure) => Err(failure.into()),
        }
    }
}

fn octets(address: IpAddr) -> [u8; 16] {
    match address {
        IpAddr::V4(address) => address.to_ipv6_mapped().octets(),
        IpAddr::V6(address) => address.octets(),
    }
}

impl IkeSa {
    /// RFC 7296 §2.1: once IKE_AUTH has arrived, a copy of the first request is ignored.
    pub(crate) fn repeat_init_response(&self, cx: &mut Context, path: Path) {
        if let State::AwaitingAuth(handshake) = &self.state {
            cx.send(path, handshake.our_init_message());
        }
    }
}
