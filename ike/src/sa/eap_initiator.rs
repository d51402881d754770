//! Carries EAP in IKE_AUTH as the initiator (RFC 7296 §2.16). The caller runs the method.

use std::time::Instant;

use cygnet_pki::Secret;

use super::auth_initiator::{Initiator, check_for_refusal};
use super::authentication::{self, AuthenticatedPeer, PeerAuth};
use super::eap_responder::next_packet;
use super::{Contents, IkeSa, Next, State};
use crate::context::Context;
use crate::limits::EAP_TIMEOUT;
use crate::wire::{Exchange, Payloads};
use crate::{Event, Failure};

/// The responder is authenticated before any of our credentials reach it.
pub(super) struct EapClient {
    initiator: Initiator,
    peer: AuthenticatedPeer,
    auth: PeerAuth,
    rounds: u16,
    /// The method's, once we have sent our AUTH.
    key: Option<Secret>,
}

impl IkeSa {
    pub(super) fn begin_eap_client(
        &mut self,
        cx: &mut Context,
        now: Instant,
        (initiator, peer, auth): (Initiator, AuthenticatedPeer, PeerAuth),
        payloads: Payloads,
    ) -> Next {
        self.expires = Some(now + EAP_TIMEOUT);
        let client = EapClient { initiator, peer, auth, rounds: 0, key: None };
        self.on_eap_response(cx, now, Box::new(client), Ok(payloads))
    }

    pub(super) fn send_eap_response(
        &mut self,
        cx: &mut Context,
        now: Instant,
        client: Box<EapClient>,
        packet: Vec<u8>,
    ) -> Next {
        if !self.awaits_response() {
            let request = Payloads { eap: Some(packet), ..Payloads::default() };
            self.request(cx, now, Exchange::IKE_AUTH, &request)?;
        }
        Ok(State::EapClient(client))
    }

    pub(super) fn send_eap_auth(
        &mut self,
        cx: &mut Context,
        now: Instant,
        mut client: Box<EapClient>,
        key: Secret,
    ) -> Next {
        if !self.awaits_response() {
            let Initiator { handshake, auth, .. } = &client.initiator;
            let auth = Some(authentication::own_mac(handshake, &key, &auth.id_body));
            self.request(cx, now, Exchange::IKE_AUTH, &Payloads { auth, ..Payloads::default() })?;
            client.key = Some(key);
        }
        Ok(State::EapClient(client))
    }

    pub(super) fn on_eap_response(
        &mut self,
        cx: &mut Context,
        now: Instant,
        mut client: Box<EapClient>,
        contents: Contents,
    ) -> Next {
        let payloads = contents.map_err(Failure::from)?;
        check_for_refusal(&payloads)?;
        let Some(key) = &client.key else {
            let packet = next_packet(payloads.eap, &mut client.rounds)?;
            cx.emit(Event::Eap { sa: self.id, packet });
            return Ok(State::EapClient(client));
        };
        client.auth.confirm_eap(&client.initiator.handshake, key, payloads.auth.as_ref())?;
        Ok(self.finish_as_initiator(cx, now, client.initiator, client.peer, payloads))
    }
}
