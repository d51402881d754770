//! Carries EAP in IKE_AUTH as the responder (RFC 7296 §2.16). The caller runs the method.

use std::time::Instant;

use super::auth_responder::{UnverifiedRequest, VerifiedRequest};
use super::authentication::OwnAuth;
use super::{Contents, IkeSa, Next, State};
use crate::context::Context;
use crate::limits::{EAP_TIMEOUT, MAX_EAP_ROUNDS};
use crate::wire::Payloads;
use crate::{Credentials, EapSuccess, Event, Failure, Method, NotifyKind};

/// RFC 3748 §4.2.
const SUCCESS: u8 = 3;
const FAILURE: u8 = 4;

pub(super) struct EapServer {
    request: UnverifiedRequest,
    own: OwnAuth,
    rounds: u16,
    step: Step,
}

enum Step {
    /// With the first EAP request.
    Signing(Vec<u8>),
    AwaitingPeer,
    AwaitingCaller,
    AwaitingAuth(EapSuccess),
}

impl IkeSa {
    pub(crate) fn begin_eap(
        &mut self,
        cx: &mut Context,
        now: Instant,
        credentials: Credentials,
        packet: Vec<u8>,
    ) {
        self.advance(cx, now, |sa, cx, state| {
            let State::Admitting(request) = state else { return Ok(state) };
            let own = sa.prepare_auth(cx, &request.handshake, &credentials)?;
            // A stranger must not get a MAC to guess a shared secret by.
            if request.auth.method() != Method::Eap || !own.awaits_signature() {
                return Err(Failure::WrongMethod.into());
            }
            sa.expires = Some(now + EAP_TIMEOUT);
            let server =
                EapServer { request: *request, own, rounds: 0, step: Step::Signing(packet) };
            Ok(State::EapServer(Box::new(server)))
        });
    }

    pub(super) fn send_first_eap_request(
        &mut self,
        cx: &mut Context,
        mut server: Box<EapServer>,
        signature: &[u8],
    ) -> Next {
        if let Step::Signing(packet) = server.step {
            let ours = server.own.payloads(self.role, signature)?;
            self.respond(cx, &Payloads { eap: Some(packet), ..ours })?;
            server.step = Step::AwaitingPeer;
        }
        Ok(State::EapServer(server))
    }

    pub(super) fn send_eap_request(
        &mut self,
        cx: &mut Context,
        server: Box<EapServer>,
        packet: Vec<u8>,
    ) -> Next {
        self.answer_eap(cx, server, packet, Step::AwaitingPeer)
    }

    pub(super) fn send_eap_success(
        &mut self,
        cx: &mut Context,
        server: Box<EapServer>,
        success: EapSuccess,
    ) -> Next {
        let packet = vec![SUCCESS, self.eap_identifier.unwrap_or_default(), 0, 4];
        self.answer_eap(cx, server, packet, Step::AwaitingAuth(success))
    }

    /// What goes with a refusal, if that answers an EAP response.
    pub(super) fn eap_failure(&self) -> Option<Vec<u8>> {
        self.eap_identifier.map(|identifier| vec![FAILURE, identifier, 0, 4])
    }

    pub(super) fn on_eap_request(
        &mut self,
        cx: &mut Context,
        mut server: Box<EapServer>,
        is_auth: bool,
        contents: Contents,
    ) -> Next {
        let payloads = contents.map_err(Failure::from)?;
        // This is how an initiator reports that it does not trust us.
        if !is_auth {
            self.respond(cx, &Payloads::default())?;
            let error = payloads.errors().next().unwrap_or(NotifyKind::AUTHENTICATION_FAILED);
            return Err(Failure::Peer(error).into());
        }
        if let Step::AwaitingAuth(success) = server.step {
            if payloads.has(NotifyKind::ANOTHER_AUTH_FOLLOWS) {
                return Err(Failure::SeveralRounds.into());
            }
            let UnverifiedRequest { handshake, auth, wishes } = server.request;
            let peer = auth.verify_after_eap(&handshake, success, payloads.auth.as_ref())?;
            self.peer = Some(peer.identity.clone());
            let sent_id = Some(server.own.id_body);
            return Ok(self.ask_for_grant(cx, VerifiedRequest { handshake, peer, wishes, sent_id }));
        }
        let packet = next_packet(payloads.eap, &mut server.rounds)?;
        self.eap_identifier = packet.get(1).copied();
        cx.emit(Event::Eap { sa: self.id, packet });
        server.step = Step::AwaitingCaller;
        Ok(State::EapServer(server))
    }

    fn answer_eap(
        &mut self,
        cx: &mut Context,
        mut server: Box<EapServer>,
        packet: Vec<u8>,
        next: Step,
    ) -> Next {
        if matches!(server.step, Step::AwaitingCaller) {
            self.respond(cx, &Payloads { eap: Some(packet), ..Payloads::default() })?;
            (server.step, self.eap_identifier) = (next, None);
        }
        Ok(State::EapServer(server))
    }
}

pub(super) fn next_packet(payload: Option<Vec<u8>>, rounds: &mut u16) -> Result<Vec<u8>, Failure> {
    *rounds += 1;
    if *rounds > MAX_EAP_ROUNDS {
        return Err(Failure::Malformed("EAP does not come to an end"));
    }
    payload.ok_or(Failure::Malformed("IKE_AUTH lacks the next EAP packet"))
}
