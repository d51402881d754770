//! IKE_AUTH as the responder (RFC 7296 §1.2, §2.19, §2.21.2).

use std::net::IpAddr;
use std::sync::Arc;

use super::authentication::{self, AuthenticatedPeer, OwnAuth, PeerAuth};
use super::first_child::{ChildRequest, of_requested_families};
use super::handshake::Handshake;
use super::{Contents, IkeSa, Next, State};
use crate::context::Context;
use crate::wire::Configuration;
use crate::{Admission, ChildConfig, ChildFailure, Credentials, Event, Failure, Grant, Path};

pub(super) struct UnverifiedRequest {
    handshake: Handshake,
    auth: PeerAuth,
    child: ChildRequest,
    /// The addresses in the configuration request, if there was one.
    requested_addresses: Option<Vec<IpAddr>>,
}

pub(super) struct AdmittedRequest {
    handshake: Handshake,
    peer: AuthenticatedPeer,
    auth: OwnAuth,
    credentials: Credentials,
    child: ChildRequest,
    children: Result<Vec<Arc<ChildConfig>>, ChildFailure>,
    reply: Configuration,
}

impl IkeSa {
    pub(super) fn on_auth_request(
        &mut self,
        cx: &mut Context,
        path: Path,
        handshake: Handshake,
        contents: Contents,
    ) -> Next {
        // The initiator may have moved to port 4500, and so through a new NAT mapping.
        self.path = path;
        self.udp_encapsulation &= path.has_marker();
        let mut payloads = contents.map_err(Failure::from)?;
        let id = payloads.initiator_id.take();
        let (claim, auth) = self.read_claim(&handshake, id, &mut payloads)?;
        let requested_identity = payloads.responder_id.as_deref().map(authentication::read_id);
        let child = ChildRequest::take(&mut payloads)?;
        let request = payloads.configuration.filter(|it| it.kind == Configuration::REQUEST);
        let requested_addresses = request.map(|request| request.addresses);
        cx.emit(Event::Admit(Box::new(Admission {
            claim,
            requested_identity: requested_identity.transpose()?,
            authorities: payloads.authorities,
            requested_addresses: requested_addresses.clone().unwrap_or_default(),
            local_selectors: child.local.clone(),
            remote_selectors: child.remote.clone(),
        })));
        let request = UnverifiedRequest { handshake, auth, child, requested_addresses };
        Ok(State::Admitting(Box::new(request)))
    }

    pub(super) fn on_grant(
        &mut self,
        cx: &mut Context,
        UnverifiedRequest { handshake, auth, child, requested_addresses }: UnverifiedRequest,
        Grant { peer_chain, credentials, children, addresses, requires_address, dns }: Grant,
    ) -> Next {
        let peer = auth.verify(&handshake, peer_chain)?;
        let auth = self.ask_for_signature(cx, &handshake, &credentials)?;
        let dns = if requested_addresses.is_some() { dns } else { Vec::new() };
        let requested = requested_addresses.unwrap_or_default();
        let addresses = of_requested_families(addresses, &requested);
        // RFC 7296 §3.15.4: one address of two that were asked for is no failure.
        let children = match (requested.is_empty(), addresses.is_empty()) {
            (true, _) if requires_address => Err(ChildFailure::AddressRequired),
            (false, true) => Err(ChildFailure::NoAddress),
            _ => Ok(children),
        };
        let reply = Configuration { kind: Configuration::REPLY, addresses, dns };
        let request =
            AdmittedRequest { handshake, peer, auth, credentials, child, children, reply };
        Ok(State::SigningResponse(Box::new(request)))
    }

    pub(super) fn send_auth_response(
        &mut self,
        cx: &mut Context,
        request: AdmittedRequest,
        signature: &[u8],
    ) -> Next {
        let AdmittedRequest { handshake, peer, auth, credentials, child, children, reply } =
            request;
        let mut response = auth.payloads(self.role, &credentials, signature);
        if !reply.addresses.is_empty() || !reply.dns.is_empty() {
            response.configuration = Some(reply.clone());
        }
        let child = children
            .and_then(|children| {
                self.choose_first_child(&handshake, &child, &children, &reply.addresses)
            })
            .map(|terms| (self.children.propose(cx), terms));
        match &child {
            Ok((inbound_spi, terms)) => terms.write_answer(*inbound_spi, &mut response),
            Err(failure) => response.notifications.push(failure.notification().into()),
        }
        self.respond(cx, &response)?;
        let state = self.establish(cx, &handshake, peer, reply.addresses, reply.dns);
        match child {
            Ok((inbound_spi, terms)) => {
                self.install_first_child(cx, &handshake, inbound_spi, terms)
            }
            Err(failure) => cx.emit(Event::ChildFailed { sa: self.id(), failure }),
        }
        Ok(state)
    }
}
