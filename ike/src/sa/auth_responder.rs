//! IKE_AUTH as the responder (RFC 7296 §1.2, §2.19, §2.21.2).

use std::net::IpAddr;
use std::time::Instant;

use super::authentication::{self, AuthenticatedPeer, OwnAuth, PeerAuth};
use super::child_terms::{ChildRequest, of_requested_families};
use super::handshake::Handshake;
use super::{Contents, IkeSa, Next, State};
use crate::context::Context;
use crate::negotiate::Pfs;
use crate::wire::{Configuration, Notify, Payloads};
use crate::{
    Admission, Authenticated, ChildFailure, Childless, Event, Evidence, Failure, Grant, Means,
    NotifyKind, Path, Role,
};

/// What the first IKE_AUTH request asks for.
pub(super) struct Wishes {
    began: Instant,
    child: Option<ChildRequest>,
    /// The addresses in the configuration request, if there was one.
    addresses: Option<Vec<IpAddr>>,
    is_initial_contact: bool,
    mobike: bool,
}

pub(super) struct UnverifiedRequest {
    pub(super) handshake: Handshake,
    pub(super) auth: PeerAuth,
    pub(super) wishes: Wishes,
}

pub(super) struct VerifiedRequest {
    pub(super) handshake: Handshake,
    pub(super) peer: AuthenticatedPeer,
    pub(super) wishes: Wishes,
    /// After EAP, the body of the ID payload that we sent before it.
    pub(super) sent_id: Option<Vec<u8>>,
}

pub(super) struct AdmittedRequest {
    request: VerifiedRequest,
    grant: Grant,
    auth: OwnAuth,
}

impl IkeSa {
    pub(super) fn on_auth_request(
        &mut self,
        cx: &mut Context,
        began: Instant,
        path: Path,
        mut handshake: Handshake,
        contents: Contents,
    ) -> Next {
        // The initiator may have moved to port 4500, and so through a new NAT mapping.
        self.path = path;
        let mut payloads = contents.map_err(Failure::from)?;
        handshake.peer_can.lookup |= payloads.has(NotifyKind::HTTP_CERT_LOOKUP_SUPPORTED);
        let id = payloads.initiator_id.take();
        let (claim, auth) = self.read_claim(&handshake, id, &mut payloads)?;
        let requested_identity = payloads.responder_id.as_deref().map(authentication::read_id);
        let request = payloads.configuration.take().filter(|it| it.kind == Configuration::REQUEST);
        let wishes = Wishes {
            began,
            child: ChildRequest::take(&mut payloads)?,
            addresses: request.map(|request| request.addresses),
            is_initial_contact: payloads.has(NotifyKind::INITIAL_CONTACT),
            mobike: payloads.has(NotifyKind::MOBIKE_SUPPORTED),
        };
        cx.emit(Event::Admit(Box::new(Admission {
            claim,
            requested_identity: requested_identity.transpose()?,
            authorities: payloads.authorities,
        })));
        Ok(State::Admitting(Box::new(UnverifiedRequest { handshake, auth, wishes })))
    }

    pub(super) fn verify_initiator(
        &mut self,
        cx: &mut Context,
        UnverifiedRequest { handshake, auth, wishes }: UnverifiedRequest,
        evidence: Evidence,
    ) -> Next {
        let peer = auth.verify(&handshake, evidence)?;
        Ok(self.ask_for_grant(cx, VerifiedRequest { handshake, peer, wishes, sent_id: None }))
    }

    pub(super) fn ask_for_grant(&mut self, cx: &mut Context, request: VerifiedRequest) -> State {
        cx.emit(Event::Authenticated(Box::new(Authenticated {
            sa: self.id,
            path: self.proven_path(&request.handshake),
            peer: request.peer.identity.clone(),
            requested_addresses: request.wishes.addresses.clone().unwrap_or_default(),
            is_initial_contact: request.wishes.is_initial_contact,
            began: request.wishes.began,
        })));
        State::Granting(Box::new(request))
    }

    pub(super) fn on_grant(
        &mut self,
        cx: &mut Context,
        now: Instant,
        request: VerifiedRequest,
        mut grant: Grant,
    ) -> Next {
        if request.wishes.child.is_none() && grant.config.childless == Childless::Never {
            return Err(Failure::Childless.into());
        }
        self.configure(grant.config.clone());
        let secret = request.peer.secret.clone();
        if let (Some(id), Some(key)) = (&request.sent_id, &secret) {
            let auth = Some(authentication::own_mac(&request.handshake, key, id));
            let response = Payloads { auth, ..Payloads::default() };
            return self.finish_auth(cx, now, request, grant, response);
        }
        // Of several secrets for one peer, it knows the one that it has used.
        if let (Means::SharedKey(ours), Some(used)) = (&mut grant.credentials.means, secret) {
            *ours = used;
        }
        let auth = self.prepare_auth(cx, &request.handshake, &grant.credentials)?;
        let admitted = AdmittedRequest { request, grant, auth };
        match admitted.auth.awaits_signature() {
            true => Ok(State::SigningResponse(Box::new(admitted))),
            false => self.send_auth_response(cx, now, admitted, &[]),
        }
    }

    pub(super) fn send_auth_response(
        &mut self,
        cx: &mut Context,
        now: Instant,
        AdmittedRequest { request, grant, auth }: AdmittedRequest,
        signature: &[u8],
    ) -> Next {
        let response = auth.payloads(self.role, signature)?;
        self.finish_auth(cx, now, request, grant, response)
    }

    fn finish_auth(
        &mut self,
        cx: &mut Context,
        now: Instant,
        VerifiedRequest { handshake, mut peer, wishes, .. }: VerifiedRequest,
        grant: Grant,
        mut response: Payloads,
    ) -> Next {
        let config = grant.config.clone();
        (self.scope.outer, self.scope.blocks) = (self.proven_path(&handshake), peer.blocks.take());
        let dns = self.assign(wishes.addresses, grant, &mut response);
        self.mobility.has_mobike = wishes.mobike && config.mobike;
        response.flag(NotifyKind::MOBIKE_SUPPORTED, self.mobility.has_mobike);
        self.authentication = config.reauthentication.schedule(cx, now);
        // RFC 4478: it is the initiator that begins anew.
        if let Some(due) = self.authentication.renew_at.take() {
            let seconds = u32::try_from((due - now).as_secs()).unwrap_or(u32::MAX).max(1);
            response
                .notifications
                .push(Notify::new(NotifyKind::AUTH_LIFETIME, seconds.to_be_bytes()));
        }

        let child = match wishes.child {
            Some(_) if config.childless == Childless::Force => Err(ChildFailure::NotChildless),
            Some(request) => self.choose_child(&request, Pfs::Impossible).map(Some),
            None => self.scope.denial.clone().map_or(Ok(None), |denial| Err(*denial)),
        };
        let child = child.map(|terms| terms.map(|terms| (cx.reserve_spi(), terms)));
        match &child {
            Ok(Some((spi, terms))) => terms.write_answer(*spi, &mut response),
            Ok(None) => {}
            Err(failure) => response.notifications.push(failure.notification().into()),
        }
        self.respond(cx, &response).inspect_err(|_| {
            child.iter().flatten().for_each(|(spi, _)| cx.release_spi(*spi));
        })?;
        let state = self.establish(cx, now, peer, dns);
        match child {
            Ok(Some((spi, terms))) => {
                let sa = self.key_child(cx, Role::Responder, spi, &terms, &handshake.material());
                self.children.add(cx, now, Role::Responder, terms.config, sa);
            }
            Ok(None) => {}
            Err(failure) => cx.emit(Event::ChildFailed { sa: self.id, ordered: None, failure }),
        }
        Ok(state)
    }

    /// Answers the configuration request, and gives the DNS servers that it sends.
    fn assign(
        &mut self,
        requested: Option<Vec<IpAddr>>,
        Grant { children, addresses, requires_address, dns, attributes, .. }: Grant,
        response: &mut Payloads,
    ) -> Vec<IpAddr> {
        let (dns, others) =
            if requested.is_some() { (dns, attributes) } else { Default::default() };
        let requested = requested.unwrap_or_default();
        let addresses = of_requested_families(addresses, &requested);
        // RFC 7296 §3.15.4: one address of two that were asked for is no failure.
        self.scope.denial = match (requested.is_empty(), addresses.is_empty()) {
            (true, _) if requires_address => Some(ChildFailure::AddressRequired.into()),
            (false, true) => Some(ChildFailure::NoAddress.into()),
            _ => None,
        };
        (self.scope.offered, self.scope.virtual_addresses) = (children, addresses.clone());
        if !(addresses.is_empty() && dns.is_empty() && others.is_empty()) {
            let (kind, dns) = (Configuration::REPLY, dns.clone());
            response.configuration = Some(Configuration { kind, addresses, dns, others });
        }
        dns
    }
}
