//! IKE_AUTH as the initiator (RFC 7296 §1.2, §2.21.2).

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::Instant;

use super::authentication::{self, AuthenticatedPeer, OwnAuth, PeerAuth};
use super::child_terms::of_requested_families;
use super::established::Pending;
use super::handshake::{self, Handshake};
use super::{Contents, IkeSa, Next, State};
use crate::context::Context;
use crate::wire::{Configuration, Exchange, Payloads};
use crate::{Childless, Connect, Event, Evidence, Failure, Means, Method, NotifyKind};

pub(super) struct Initiator {
    pub(super) handshake: Handshake,
    pub(super) auth: OwnAuth,
    order: Connect,
}

pub(super) struct UnverifiedResponse {
    initiator: Initiator,
    auth: PeerAuth,
    payloads: Payloads,
}

impl IkeSa {
    pub(super) fn begin_auth(
        &mut self,
        cx: &mut Context,
        now: Instant,
        handshake: Handshake,
        order: Connect,
    ) -> Next {
        let auth = self.prepare_auth(cx, &handshake, &order.credentials)?;
        let initiator = Box::new(Initiator { handshake, order, auth });
        if !initiator.auth.awaits_signature() {
            return self.send_auth_request(cx, now, initiator, &[]);
        }
        self.expires = Some(now + cx.config.half_open_timeout);
        Ok(State::SigningRequest(initiator))
    }

    pub(super) fn send_auth_request(
        &mut self,
        cx: &mut Context,
        now: Instant,
        initiator: Box<Initiator>,
        signature: &[u8],
    ) -> Next {
        let Initiator { order, auth, handshake } = &*initiator;
        let mut request = auth.payloads(self.role, signature)?;
        let responder = order.responder.as_ref().filter(|identity| !identity.has_wildcards());
        request.responder_id = responder.and_then(authentication::id_body);
        request.authorities = handshake::certificate_request(&order.policy);
        request.configuration = configuration_request(&order.addresses);
        request.flag(NotifyKind::HTTP_CERT_LOOKUP_SUPPORTED, order.policy.announces_lookup);
        request.flag(NotifyKind::INITIAL_CONTACT, order.is_initial_contact);
        request.flag(NotifyKind::MOBIKE_SUPPORTED, order.config.mobike);

        let is_childless = match order.config.childless {
            Childless::Force => true,
            Childless::Prefer => handshake.peer_can.childless,
            Childless::Allow | Childless::Never => false,
        };
        match (!is_childless).then(|| self.children.take_order(now)).flatten() {
            Some(child) => {
                let asked = self.propose_first_child(cx, child, &order.addresses, &mut request);
                self.pending = Some(Pending::Child(asked).into());
            }
            None if handshake.peer_can.childless => {}
            None => return Err(Failure::Childless.into()),
        }
        self.request(cx, now, Exchange::IKE_AUTH, &request)?;
        self.expires = None;
        Ok(State::AuthSent(initiator))
    }

    pub(super) fn on_auth_response(
        &mut self,
        cx: &mut Context,
        now: Instant,
        initiator: Initiator,
        contents: Contents,
    ) -> Next {
        let mut payloads = contents.map_err(Failure::from)?;
        check_for_refusal(&payloads)?;
        let id = payloads.responder_id.take();
        let (claim, auth) = self.read_claim(&initiator.handshake, id, &mut payloads)?;
        if let Some(wanted) = &initiator.order.responder
            && claim.identity.matches(wanted).is_none()
        {
            return Err(Failure::WrongResponder(wanted.clone()).into());
        }
        cx.emit(Event::VerifyResponder(Box::new(claim)));
        self.expires = Some(now + cx.config.half_open_timeout);
        Ok(State::VerifyingResponder(Box::new(UnverifiedResponse { initiator, auth, payloads })))
    }

    pub(super) fn verify_responder(
        &mut self,
        cx: &mut Context,
        now: Instant,
        UnverifiedResponse { initiator, auth, payloads }: UnverifiedResponse,
        evidence: Evidence,
    ) -> Next {
        let peer = auth.verify(&initiator.handshake, evidence)?;
        match initiator.order.credentials.means {
            // RFC 7296 §2.16: EAP is run only with a responder that has signed.
            Means::Eap if !matches!(auth.method(), Method::Signature(_)) => {
                Err(Failure::WrongMethod.into())
            }
            Means::Eap => self.begin_eap_client(cx, now, (initiator, peer, auth), payloads),
            _ => Ok(self.finish_as_initiator(cx, now, initiator, peer, payloads)),
        }
    }

    pub(super) fn finish_as_initiator(
        &mut self,
        cx: &mut Context,
        now: Instant,
        Initiator { handshake, order, .. }: Initiator,
        mut peer: AuthenticatedPeer,
        mut payloads: Payloads,
    ) -> State {
        let (addresses, dns) = read_reply(&order.addresses, payloads.configuration.take());
        (self.scope.offered, self.scope.virtual_addresses) = (order.children, addresses);
        self.scope.blocks = peer.blocks.take();
        self.mobility.has_mobike =
            order.config.mobike && payloads.has(NotifyKind::MOBIKE_SUPPORTED);
        self.authentication = order.config.reauthentication.schedule(cx, now);
        self.heed_auth_lifetime(now, &payloads);
        let state = self.establish(cx, now, peer, dns);
        if let Some(Pending::Child(asked)) = self.pending.take().map(|pending| *pending) {
            self.on_child_response(cx, now, asked, payloads, Some(handshake.material()));
        }
        state
    }
}

/// Beside an AUTH or EAP payload, other errors concern only the child.
pub(super) fn check_for_refusal(payloads: &Payloads) -> Result<(), Failure> {
    let goes_on = payloads.auth.is_some() || payloads.eap.is_some();
    let refusal = payloads.errors().find(|error| error.is_fatal() || !goes_on);
    refusal.map_or(Ok(()), |error| Err(Failure::Peer(error)))
}

fn configuration_request(addresses: &[IpAddr]) -> Option<Configuration> {
    let families: [IpAddr; 2] = [Ipv4Addr::UNSPECIFIED.into(), Ipv6Addr::UNSPECIFIED.into()];
    (!addresses.is_empty()).then(|| Configuration {
        kind: Configuration::REQUEST,
        addresses: addresses.to_vec(),
        dns: of_requested_families(families.into(), addresses),
        others: Vec::new(),
    })
}

/// The virtual addresses and DNS servers. What we did not ask for is ignored.
fn read_reply(requested: &[IpAddr], reply: Option<Configuration>) -> (Vec<IpAddr>, Vec<IpAddr>) {
    match reply {
        Some(Configuration { kind: Configuration::REPLY, mut addresses, mut dns, .. })
            if !requested.is_empty() =>
        {
            addresses.retain(|address| !address.is_unspecified());
            dns.retain(|server| !server.is_unspecified());
            (of_requested_families(addresses, requested), dns)
        }
        _ => (Vec::new(), Vec::new()),
    }
}
