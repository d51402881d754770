//! One IKE_SA, in either role: its states, and which handler gets what.

mod auth_initiator;
mod auth_responder;
mod authentication;
mod certificates;
mod channel;
mod child_initiator;
mod child_responder;
mod child_terms;
mod children;
mod closing;
mod eap_initiator;
mod eap_responder;
mod established;
mod fragments;
mod handshake;
mod informational;
mod init_initiator;
mod init_responder;
mod mobility;
mod protection;
mod rekeying;
mod signature;
mod window;

use std::mem;
use std::sync::Arc;
use std::time::Instant;

use cygnet_pki::Identity;

pub(crate) use init_responder::{InitDigest, InitRequest};

use self::auth_initiator::{Initiator, UnverifiedResponse};
use self::auth_responder::{AdmittedRequest, UnverifiedRequest, VerifiedRequest};
use self::authentication::Proof;
use self::channel::{Channel, Incoming};
use self::child_terms::Scope;
use self::children::Children;
use self::eap_initiator::EapClient;
use self::eap_responder::EapServer;
use self::established::Pending;
use self::handshake::Handshake;
use self::init_initiator::Attempt;
use self::mobility::Mobility;
use self::rekeying::Former;
use crate::context::Context;
use crate::gate::Source;
use crate::lifetime::{Schedule, earliest, is_due};
use crate::wire::{DecodeError, Exchange, Header, Message, Payloads, Spis};
use crate::{
    Awaited, CallerError, CloseReason, EapSuccess, Evidence, Failure, Grant, Path, Role, SaConfig,
    SaId,
};

pub(crate) struct IkeSa {
    id: SaId,
    /// Ours in IKE_SA_INIT. That of the channel changes when the other end rekeys.
    role: Role,
    /// Where our requests go.
    path: Path,
    mobility: Mobility,
    state: State,
    /// When the present state has lasted too long.
    expires: Option<Instant>,
    channel: Channel,
    /// The channels that a rekeying has left behind.
    former: Vec<Former>,
    /// What our outstanding request is about, unless that is only the handshake.
    pending: Option<Box<Pending>>,
    /// There once the connection is known.
    config: Option<Arc<SaConfig>>,
    keys: Schedule,
    authentication: Schedule,
    scope: Scope,
    children: Children,
    wants_liveness_check: bool,
    /// When the peer's last new message came.
    heard_at: Instant,
    /// Only a claim, until `was_established`.
    peer: Option<Identity>,
    was_established: bool,
    /// The final event has been given.
    is_closed: bool,
    /// A responder's first request, and where that came from.
    origin: Option<(InitDigest, Source)>,
    /// The identifier of the peer's last EAP response, while we are to answer it.
    eap_identifier: Option<u8>,
}

/// What only the handshake needs is boxed inside its states, and is freed with them.
enum State {
    // An initiator goes through these,
    InitSent(Box<Attempt>),
    SigningRequest(Box<Initiator>),
    AuthSent(Box<Initiator>),
    VerifyingResponder(Box<UnverifiedResponse>),
    EapClient(Box<EapClient>),
    // and a responder through these.
    AwaitingAuth(Box<Handshake>),
    Admitting(Box<UnverifiedRequest>),
    EapServer(Box<EapServer>),
    Granting(Box<VerifiedRequest>),
    SigningResponse(Box<AdmittedRequest>),

    Established(Proof),
    /// `farewell` is a last request that waits for the window.
    Closing {
        farewell: Option<Box<Payloads>>,
    },
    Gone,
}

/// A handler consumes a state and gives the next, or ends the SA.
type Next = Result<State, CloseReason>;

/// The inside of a message that passed its integrity check.
type Contents = Result<Payloads, DecodeError>;

impl IkeSa {
    pub(crate) fn deadline(&self) -> Option<Instant> {
        let former = self.former.iter().map(Former::deadline).min();
        let own = matches!(self.state, State::Established(_)).then(|| self.next_chore()).flatten();
        earliest([self.expires, self.channel.window.deadline(), former, own])
    }

    pub(crate) fn is_gone(&self) -> bool {
        matches!(self.state, State::Gone) && self.former.is_empty()
    }

    /// Frees the last SPI of an SA that is gone.
    pub(crate) fn release(&self, cx: &mut Context) {
        cx.release_ike_spi(self.channel.our_spi());
    }

    /// A refused SA counts until it is freed, or refusals could fill memory.
    pub(crate) fn half_open_source(&self) -> Option<Source> {
        self.origin.filter(|_| !self.was_established).map(|(_, source)| source)
    }

    pub(crate) fn awaits_response(&self) -> bool {
        self.channel.window.is_busy()
    }

    pub(crate) fn init_digest(&self) -> Option<InitDigest> {
        self.origin.map(|(digest, _)| digest)
    }

    /// Takes any message but an IKE_SA_INIT request.
    pub(crate) fn receive(
        &mut self,
        cx: &mut Context,
        now: Instant,
        path: Path,
        message: Message<'_>,
    ) {
        let header = message.header;
        if matches!(self.state, State::InitSent(_)) {
            let is_awaited = !header.from_initiator && self.channel.window.awaits(&header);
            if is_awaited && path.remote == self.path.remote {
                self.advance(cx, now, |sa, cx, state| match state {
                    State::InitSent(attempt) => {
                        sa.on_init_response(cx, now, path, attempt, message)
                    }
                    other => Ok(other),
                });
            }
            return;
        }
        if header.spis != self.channel.spis {
            return self.receive_on_former(cx, now, path, message);
        }
        let Some(incoming) = self.channel.receive(cx, path, message) else { return };
        self.advance(cx, now, |sa, cx, state| match incoming {
            Incoming::Request(contents) => sa.on_request(cx, now, state, path, header, contents),
            Incoming::Response(contents) => sa.on_response(cx, now, state, contents),
        });
    }

    pub(crate) fn verify(&mut self, cx: &mut Context, now: Instant, evidence: Evidence) {
        self.advance(cx, now, |sa, cx, state| match state {
            State::Admitting(request) => sa.verify_initiator(cx, *request, evidence),
            State::VerifyingResponder(response) => {
                sa.verify_responder(cx, now, *response, evidence)
            }
            other => Ok(other),
        });
    }

    pub(crate) fn admit(&mut self, cx: &mut Context, now: Instant, grant: Grant) {
        self.advance(cx, now, |sa, cx, state| match state {
            State::Granting(request) => sa.on_grant(cx, now, *request, grant),
            other => Ok(other),
        });
    }

    pub(crate) fn send_eap(&mut self, cx: &mut Context, now: Instant, packet: Vec<u8>) {
        self.advance(cx, now, |sa, cx, state| match state {
            State::EapServer(server) => sa.send_eap_request(cx, server, packet),
            State::EapClient(client) => sa.send_eap_response(cx, now, client, packet),
            other => Ok(other),
        });
    }

    pub(crate) fn finish_eap(&mut self, cx: &mut Context, now: Instant, success: EapSuccess) {
        self.advance(cx, now, |sa, cx, state| match state {
            State::EapServer(server) => sa.send_eap_success(cx, server, success),
            State::EapClient(client) => sa.send_eap_auth(cx, now, client, success.key),
            other => Ok(other),
        });
    }

    pub(crate) fn signed(
        &mut self,
        cx: &mut Context,
        now: Instant,
        signature: Result<Vec<u8>, CallerError>,
    ) {
        let signature = signature.map_err(Failure::Signing);
        self.advance(cx, now, |sa, cx, state| match state {
            State::SigningRequest(initiator) => {
                sa.send_auth_request(cx, now, initiator, &signature?)
            }
            State::SigningResponse(request) => {
                sa.send_auth_response(cx, now, *request, &signature?)
            }
            State::EapServer(server) => sa.send_first_eap_request(cx, server, &signature?),
            other => Ok(other),
        });
    }

    pub(crate) fn handle_timeout(&mut self, cx: &mut Context, now: Instant) {
        self.expire_former(cx, now);
        self.advance(cx, now, |sa, cx, state| {
            let has_expired = is_due(sa.expires, now);
            let is_unanswered =
                !has_expired && !sa.channel.window.retransmit_if_due(cx, now, sa.path);
            let awaited = match state {
                State::Established(_) if is_unanswered && !sa.yield_to_contender(cx, now) => {
                    Awaited::Response
                }
                State::Established(_) => return sa.do_chores(cx, now).map(|()| state),
                _ if !is_unanswered && !has_expired => return Ok(state),
                State::Closing { .. } | State::Gone => return Ok(State::Gone),
                State::InitSent(attempt) => return Err(attempt.into_failure().into()),
                State::AuthSent(_) => Awaited::Response,
                State::EapClient(_) | State::EapServer(_) => Awaited::Eap,
                State::AwaitingAuth(_) => Awaited::AuthRequest,
                State::Admitting(_) | State::Granting(_) | State::VerifyingResponder(_) => {
                    Awaited::Verdict
                }
                State::SigningRequest(_) | State::SigningResponse(_) => Awaited::Signature,
            };
            Err(Failure::Timeout(awaited).into())
        });
    }

    fn new(id: SaId, role: Role, spis: Spis, path: Path, now: Instant) -> Self {
        Self {
            id,
            role,
            path,
            mobility: Mobility::new(path),
            state: State::Gone,
            expires: None,
            channel: Channel::first(role, spis),
            former: Vec::new(),
            pending: None,
            config: None,
            keys: Schedule::default(),
            authentication: Schedule::default(),
            scope: Scope::new(path),
            children: Children::new(id),
            wants_liveness_check: false,
            heard_at: now,
            peer: None,
            was_established: false,
            is_closed: false,
            origin: None,
            eap_identifier: None,
        }
    }

    /// The only place where the state changes, so no failure can skip the final event.
    fn advance(
        &mut self,
        cx: &mut Context,
        now: Instant,
        handler: impl FnOnce(&mut Self, &mut Context, State) -> Next,
    ) {
        let state = mem::replace(&mut self.state, State::Gone);
        let next = handler(self, cx, state).and_then(|next| {
            if matches!(next, State::Established(_)) {
                self.send_next_request(cx, now)?;
            }
            Ok(next)
        });
        self.state = match next {
            Ok(next) => next,
            Err(_) if self.is_closed => State::Gone,
            Err(reason) => self.end(cx, now, reason),
        };
        if matches!(self.state, State::Gone) {
            self.expires = None;
            self.channel.window.finish_request();
            self.abandon_pending(cx);
        }
    }

    fn on_request(
        &mut self,
        cx: &mut Context,
        now: Instant,
        state: State,
        path: Path,
        header: Header,
        contents: Contents,
    ) -> Next {
        let is_auth = header.exchange == Exchange::IKE_AUTH;
        let is_expected = match &state {
            State::AwaitingAuth(_) => is_auth,
            State::EapServer(_) | State::Established(_) => true,
            State::Closing { .. } => self.was_established,
            // A responder's request can overtake our check of its AUTH. It will be sent again.
            _ => false,
        };
        if !is_expected {
            return Ok(state);
        }
        self.channel.window.accept_request(header, path);
        let previously = mem::replace(&mut self.heard_at, now);
        match state {
            State::AwaitingAuth(handshake) => {
                self.on_auth_request(cx, previously, path, *handshake, contents)
            }
            State::EapServer(server) => self.on_eap_request(cx, server, is_auth, contents),
            State::Established(_) => {
                self.on_established_request(cx, now, path, header.exchange, contents)?;
                Ok(state)
            }
            _ => self.answer_while_closing(cx, header.exchange).map(|()| state),
        }
    }

    fn on_response(
        &mut self,
        cx: &mut Context,
        now: Instant,
        state: State,
        contents: Contents,
    ) -> Next {
        self.heard_at = now;
        match state {
            State::AuthSent(initiator) => self.on_auth_response(cx, now, *initiator, contents),
            State::EapClient(client) => self.on_eap_response(cx, now, client, contents),
            State::Established(_) => {
                self.on_established_response(cx, now, contents).map(|()| state)
            }
            State::Closing { farewell } => {
                self.on_response_while_closing(cx, now, contents);
                Ok(self.wind_down(cx, now, farewell))
            }
            other => Ok(other),
        }
    }

    /// Sends a protected request. The window must be free.
    fn request(
        &mut self,
        cx: &mut Context,
        now: Instant,
        exchange: Exchange,
        payloads: &Payloads,
    ) -> Result<(), Failure> {
        self.channel.request(cx, now, self.path, exchange, payloads)
    }

    fn respond(&mut self, cx: &mut Context, payloads: &Payloads) -> Result<(), Failure> {
        self.channel.respond(cx, payloads)
    }

    /// Takes on the terms of the connection, once that is known.
    fn configure(&mut self, config: Arc<SaConfig>) {
        self.channel.sends_fragments &= config.fragments;
        self.config = Some(config);
    }
}
