//! IKE_AUTH as the initiator (RFC 7296 §1.2, §2.21.2).

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::Instant;

use cygnet_pki::VerifiedChain;

use super::authentication::{self, OwnAuth, PeerAuth};
use super::first_child::of_requested_families;
use super::handshake::{self, Handshake};
use super::{Contents, IkeSa, Next, State};
use crate::context::Context;
use crate::wire::{Configuration, Exchange, Payloads};
use crate::{Connect, Event, Failure};

pub(super) struct Initiator {
    handshake: Handshake,
    order: Connect,
    auth: OwnAuth,
    inbound_spi: u32,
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
        let auth = self.ask_for_signature(cx, &handshake, &order.credentials)?;
        let inbound_spi = self.children.propose(cx);
        self.expires = Some(now + cx.config.half_open_timeout);
        Ok(State::SigningRequest(Box::new(Initiator { handshake, order, auth, inbound_spi })))
    }

    pub(super) fn send_auth_request(
        &mut self,
        cx: &mut Context,
        now: Instant,
        initiator: Box<Initiator>,
        signature: &[u8],
    ) -> Next {
        let Initiator { order, auth, inbound_spi, .. } = &*initiator;
        let mut request = auth.payloads(self.role, &order.credentials, signature);
        let responder = order.responder.as_ref().filter(|identity| !identity.has_wildcards());
        request.responder_id = responder.and_then(authentication::id_body);
        request.authorities = handshake::certificate_request(&order.policy);
        request.configuration = configuration_request(&order.addresses);
        self.propose_first_child(order, *inbound_spi, &mut request);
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
        // Beside an AUTH payload, other errors concern only the child.
        if let Some(error) = payloads.errors().find(|it| it.is_fatal() || payloads.auth.is_none()) {
            return Err(Failure::Peer(error).into());
        }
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

    pub(super) fn on_responder_chain(
        &mut self,
        cx: &mut Context,
        now: Instant,
        UnverifiedResponse { initiator, auth, mut payloads }: UnverifiedResponse,
        chain: VerifiedChain,
    ) -> Next {
        let Initiator { handshake, order, inbound_spi, .. } = initiator;
        let peer = auth.verify(&handshake, chain)?;
        let (addresses, dns) = read_reply(&order.addresses, payloads.configuration.take());
        let child = self.check_first_child(&order, &addresses, &payloads);
        let state = self.establish(cx, &handshake, peer, addresses, dns);
        match child {
            Ok(terms) => self.install_first_child(cx, &handshake, inbound_spi, terms),
            Err(failure) => {
                cx.emit(Event::ChildFailed { sa: self.id(), failure });
                // If the responder made the child that we turn down, it must be told.
                if payloads.offers.is_some() {
                    self.children.queue_delete(cx, self.id(), inbound_spi);
                    self.send_queued_deletes(cx, now)?;
                } else {
                    self.children.withdraw(cx, inbound_spi);
                }
            }
        }
        Ok(state)
    }
}

fn configuration_request(addresses: &[IpAddr]) -> Option<Configuration> {
    let families: [IpAddr; 2] = [Ipv4Addr::UNSPECIFIED.into(), Ipv6Addr::UNSPECIFIED.into()];
    (!addresses.is_empty()).then(|| Configuration {
        kind: Configuration::REQUEST,
        addresses: addresses.to_vec(),
        dns: of_requested_families(families.into(), addresses),
    })
}

/// The virtual addresses and DNS servers. What we did not ask for is ignored.
fn read_reply(requested: &[IpAddr], reply: Option<Configuration>) -> (Vec<IpAddr>, Vec<IpAddr>) {
    match reply {
        Some(Configuration { kind: Configuration::REPLY, mut addresses, mut dns })
            if !requested.is_empty() =>
        {
            addresses.retain(|address| !address.is_unspecified());
            dns.retain(|server| !server.is_unspecified());
            (of_requested_families(addresses, requested), dns)
        }
        _ => (Vec::new(), Vec::new()),
    }
}
