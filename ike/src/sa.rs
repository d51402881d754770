//! One IKE_SA, in either role: its states, and which handler gets what.

mod auth_initiator;
mod auth_responder;
mod authentication;
mod children;
mod closing;
mod first_child;
mod handshake;
mod informational;
mod init_initiator;
mod init_responder;
mod protection;
mod window;

use std::mem;
use std::time::Instant;

use cygnet_pki::{Identity, VerifiedChain};

pub(crate) use init_responder::{InitDigest, InitRequest};

use self::auth_initiator::{Initiator, UnverifiedResponse};
use self::auth_responder::{AdmittedRequest, UnverifiedRequest};
use self::authentication::Proof;
use self::children::Children;
use self::handshake::Handshake;
use self::init_initiator::Attempt;
use self::protection::Protection;
use self::window::{Position, Window};
use crate::context::Context;
use crate::wire::{DecodeError, Exchange, Header, Message, Payloads, Spis};
use crate::{Awaited, CallerError, CloseReason, Failure, Grant, Path, Role, SaId};

pub(crate) struct IkeSa {
    role: Role,
    spis: Spis,
    path: Path,
    udp_encapsulation: bool,
    state: State,
    /// When the present state has lasted too long.
    expires: Option<Instant>,
    window: Window,
    /// There once IKE_SA_INIT is done.
    protection: Option<Protection>,
    children: Children,
    /// Only a claim, until `was_established`.
    peer: Option<Identity>,
    was_established: bool,
    init_digest: Option<InitDigest>,
}

/// What only the handshake needs is boxed inside its states, and is freed with them.
enum State {
    // An initiator goes through these four,
    InitSent(Box<Attempt>),
    SigningRequest(Box<Initiator>),
    AuthSent(Box<Initiator>),
    VerifyingResponder(Box<UnverifiedResponse>),
    // and a responder through these three.
    AwaitingAuth(Box<Handshake>),
    Admitting(Box<UnverifiedRequest>),
    SigningResponse(Box<AdmittedRequest>),

    Established(Proof),
    /// The final event has been given. `farewell` is a last request that waits for the window.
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
        self.expires.into_iter().chain(self.window.deadline()).min()
    }

    pub(crate) fn is_gone(&self) -> bool {
        matches!(self.state, State::Gone)
    }

    /// A refused SA counts until it is freed, or refusals could fill memory.
    pub(crate) fn is_half_open(&self) -> bool {
        self.role == Role::Responder && !self.was_established
    }

    pub(crate) fn awaits_response(&self) -> bool {
        self.window.is_busy()
    }

    pub(crate) fn init_digest(&self) -> Option<InitDigest> {
        self.init_digest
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
        if header.from_initiator == (self.role == Role::Initiator) {
            return;
        }
        let Some(protection) = &self.protection else {
            if self.window.awaits(&header) && path.remote == self.path.remote {
                self.advance(cx, now, |sa, cx, state| match state {
                    State::InitSent(attempt) => {
                        sa.on_init_response(cx, now, path, attempt, message)
                    }
                    other => Ok(other),
                });
            }
            return;
        };
        let position = self.window.position(&header);
        if header.spis != self.spis || position == Position::Outside {
            return;
        }
        let Some(contents) = protection.open(message) else {
            return tracing::debug!(sa = %self.id(), peer = %path.remote, "failed integrity check");
        };
        match position {
            Position::Response => self.on_response(cx, now, contents),
            Position::NewRequest => self.on_request(cx, now, path, header, contents),
            Position::RepeatedRequest => self.window.repeat_response(cx, path),
            Position::Outside => {}
        }
    }

    pub(crate) fn admit(&mut self, cx: &mut Context, now: Instant, grant: Grant) {
        self.advance(cx, now, |sa, cx, state| match state {
            State::Admitting(request) => sa.on_grant(cx, *request, grant),
            other => Ok(other),
        });
    }

    pub(crate) fn trust_responder(&mut self, cx: &mut Context, now: Instant, chain: VerifiedChain) {
        self.advance(cx, now, |sa, cx, state| match state {
            State::VerifyingResponder(response) => sa.on_responder_chain(cx, now, *response, chain),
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
            State::SigningResponse(request) => sa.send_auth_response(cx, *request, &signature?),
            other => Ok(other),
        });
    }

    pub(crate) fn handle_timeout(&mut self, cx: &mut Context, now: Instant) {
        let expired = self.expires.is_some_and(|expires| expires <= now);
        if !expired && self.window.retransmit(cx, now, self.path) {
            return;
        }
        self.advance(cx, now, |_, _, state| {
            let awaited = match state {
                State::Closing { .. } | State::Gone => return Ok(State::Gone),
                State::InitSent(attempt) => return Err(attempt.into_failure().into()),
                State::AuthSent(_) | State::Established(_) => Awaited::Response,
                State::AwaitingAuth(_) => Awaited::AuthRequest,
                State::Admitting(_) | State::VerifyingResponder(_) => Awaited::Verdict,
                State::SigningRequest(_) | State::SigningResponse(_) => Awaited::Signature,
            };
            Err(Failure::Timeout(awaited).into())
        });
    }

    fn new(role: Role, spis: Spis, path: Path) -> Self {
        Self {
            role,
            spis,
            path,
            udp_encapsulation: false,
            state: State::Gone,
            expires: None,
            window: Window::new(role),
            protection: None,
            children: Children::default(),
            peer: None,
            was_established: false,
            init_digest: None,
        }
    }

    fn id(&self) -> SaId {
        SaId(match self.role {
            Role::Initiator => self.spis.initiator,
            Role::Responder => self.spis.responder,
        })
    }

    /// The only place where the state changes, so no failure can skip the final event.
    fn advance(
        &mut self,
        cx: &mut Context,
        now: Instant,
        handler: impl FnOnce(&mut Self, &mut Context, State) -> Next,
    ) {
        let state = mem::replace(&mut self.state, State::Gone);
        let had_ended = matches!(state, State::Closing { .. });
        self.state = match handler(self, cx, state) {
            Ok(next) => next,
            Err(_) if had_ended => State::Gone,
            Err(reason) => self.end(cx, now, reason),
        };
    }

    fn on_request(
        &mut self,
        cx: &mut Context,
        now: Instant,
        path: Path,
        header: Header,
        contents: Contents,
    ) {
        self.advance(cx, now, |sa, cx, state| match state {
            State::AwaitingAuth(handshake) if header.exchange == Exchange::IKE_AUTH => {
                sa.window.accept_request(header, path);
                sa.on_auth_request(cx, path, *handshake, contents)
            }
            State::Established(_) => {
                sa.window.accept_request(header, path);
                sa.on_established_request(cx, header.exchange, contents).map(|()| state)
            }
            State::Closing { .. } if sa.was_established => {
                sa.window.accept_request(header, path);
                sa.answer_while_closing(cx, header.exchange).map(|()| state)
            }
            // A responder's request can overtake our check of its AUTH. It will be sent again.
            other => Ok(other),
        });
    }

    fn on_response(&mut self, cx: &mut Context, now: Instant, contents: Contents) {
        self.window.finish_request();
        self.advance(cx, now, |sa, cx, state| match state {
            State::AuthSent(initiator) => sa.on_auth_response(cx, now, *initiator, contents),
            State::Established(_) => {
                sa.on_informational_response(cx, now, contents).map(|()| state)
            }
            State::Closing { farewell } => Ok(sa.wind_down(cx, now, farewell)),
            other => Ok(other),
        });
    }

    /// Sends a protected request. The window must be free.
    fn request(
        &mut self,
        cx: &mut Context,
        now: Instant,
        exchange: Exchange,
        payloads: &Payloads,
    ) -> Result<(), Failure> {
        let from_initiator = self.role == Role::Initiator;
        let header = Header::request(self.spis, from_initiator, exchange, self.window.next_id());
        let message = self.seal(&header, payloads)?;
        self.window.send_request(cx, now, self.path, header, message);
        Ok(())
    }

    /// Answers the request that the window has accepted, if it has not been answered.
    fn respond(&mut self, cx: &mut Context, payloads: &Payloads) -> Result<(), Failure> {
        if let Some(header) = self.window.owed_response() {
            let message = self.seal(&header, payloads)?;
            self.window.send_response(cx, message);
        }
        Ok(())
    }

    fn seal(&mut self, header: &Header, payloads: &Payloads) -> Result<Vec<u8>, Failure> {
        let sealed = self.protection.as_mut().and_then(|keys| keys.seal(header, payloads));
        sealed.ok_or(Failure::MessageTooLarge)
    }
}
