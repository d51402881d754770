//! PT-TLS: version, SASL, then batches (RFC 6876 §3.4).

use std::sync::Arc;

use cygnet_pki::{Escaped, Secret};

use crate::limits::{MAX_MESSAGE_BYTES, MAX_MESSAGES, MAX_OPENING_BYTES, MAX_QUOTED_BYTES};
use crate::users::PLAIN;
use crate::wire::IETF;
use crate::wire::batch::{Batch, Fault};
use crate::wire::transport::{self, Body, ErrorCode, HEADER_LEN, Message, VERSION};
use crate::{Error, Login, Policy, Roles, Users, Verdict};

/// One end of a connection, inside TLS. It takes bytes and gives bytes.
pub struct Session {
    phase: Phase,
    roles: Roles,
    input: Vec<u8>,
    output: Vec<u8>,
    sent: u32,
    received: usize,
    user: Option<String>,
}

enum Phase {
    // A client goes through these,
    AwaitingVersion(Option<Login>),
    AwaitingMechanisms(Option<Login>),
    AwaitingResult,
    // and a server through these.
    AwaitingRequest(Option<Arc<Users>>),
    AwaitingSelection(Arc<Users>),
    AwaitingPassword(Arc<Users>),
    /// The client is to be told that it cannot authenticate, and the caller why.
    Refusing(String),

    Assessing,
    Ended,
}

/// The PT-TLS error that the peer is sent, if any, and what the caller is told.
type Failure = (Option<ErrorCode>, Error);

impl Session {
    /// Make it only when the server is verified: `login` is sent as soon as that asks.
    pub fn client(roles: Roles, login: Option<Login>) -> Self {
        let mut session = Self::new(Phase::AwaitingVersion(login), roles);
        session.send(Body::VersionRequest { min: VERSION, max: VERSION, preferred: VERSION });
        session
    }

    /// With `users`, the client must log in as one of them. Without, TLS has authenticated it.
    pub fn server(roles: Roles, users: Option<Arc<Users>>) -> Self {
        Self::new(Phase::AwaitingRequest(users), roles)
    }

    /// A server for a client that is not to be assessed, for the reason `why`.
    pub(crate) fn refusing(why: String) -> Self {
        Self::new(Phase::Refusing(why), Roles::server(Policy::default()))
    }

    /// Takes any amount of what the peer has sent. After an error, send the output and close.
    pub fn receive(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.input.extend(bytes);
        while !self.has_ended()
            && let Some(len) = transport::length(&self.input)
        {
            let limit = if self.is_assessing() { MAX_MESSAGE_BYTES } else { MAX_OPENING_BYTES };
            let is_sound = (HEADER_LEN..=limit).contains(&len);
            if is_sound && self.input.len() < len {
                break;
            }
            let message =
                Secret::new(self.input.drain(..if is_sound { len } else { HEADER_LEN }).collect());
            let outcome = match is_sound {
                true => self.take(message.expose()),
                false => Err(violation(
                    ErrorCode::Parameter,
                    format!("a message has a length of {len}, outside {HEADER_LEN} to {limit}"),
                )),
            };
            if let Err((code, error)) = outcome {
                let original = message.expose().iter().take(MAX_QUOTED_BYTES).copied().collect();
                // §3.9: an error is never answered with another.
                if let Some(code) = code.filter(|_| message.expose()[1..8] != [0, 0, 0, 0, 0, 0, 8])
                {
                    self.send(Body::Error { vendor: IETF, code: code as u32, original });
                }
                self.phase = Phase::Ended;
                return Err(error);
            }
        }
        Ok(())
    }

    /// What is to be sent to the peer. It may hold a password.
    pub fn take_output(&mut self) -> Secret {
        Secret::new(std::mem::take(&mut self.output))
    }

    /// Whether each assessment has its verdict. A retry makes this false again.
    pub fn is_decided(&self) -> bool {
        self.roles.is_decided()
    }

    /// Whether nothing more will be sent or taken.
    pub fn has_ended(&self) -> bool {
        self.roles.has_ended || matches!(self.phase, Phase::Ended)
    }

    /// What the peer has decided about this host.
    pub fn verdict_on_us(&self) -> Option<&Verdict> {
        self.roles.verdict_on_us()
    }

    /// What we have decided about the peer.
    pub fn verdict_on_peer(&self) -> Option<&Verdict> {
        self.roles.verdict_on_peer()
    }

    /// The system and the device ID that the peer has reported, in its own words.
    pub fn description_of_peer(&self) -> String {
        self.roles.description_of_peer()
    }

    /// Who has logged in to this server by SASL.
    pub fn user(&self) -> Option<&str> {
        self.user.as_deref()
    }

    /// Has a peer that has its verdict assessed again, under `policy`.
    pub fn reassess(&mut self, policy: Policy) {
        self.with_roles(|roles, out| roles.reassess(policy, out));
    }

    /// Ends it in good order.
    pub fn close(&mut self) {
        if self.is_assessing() && !self.has_ended() {
            self.with_roles(|roles, out| out.push(roles.close(None)));
        }
        self.phase = Phase::Ended;
    }

    /// Withholds what is yet to be sent, and tells the peer that the fault is ours.
    pub(crate) fn abort(&mut self) {
        drop(self.take_output());
        if self.is_assessing() && !self.has_ended() {
            self.with_roles(|roles, out| out.push(roles.close(Some(Fault::Local))));
        }
        self.phase = Phase::Ended;
    }

    pub(crate) fn is_assessing(&self) -> bool {
        matches!(self.phase, Phase::Assessing)
    }

    /// Bytes that end the next message at the most, so that a caller sees the outcome of each.
    pub(crate) fn bytes_wanted(&self) -> usize {
        transport::length(&self.input).unwrap_or(HEADER_LEN).saturating_sub(self.input.len()).max(1)
    }

    /// A collector may ask for that at any time.
    pub(crate) fn retry_if_wanted(&mut self) {
        self.with_roles(Roles::retry_if_wanted);
    }

    pub(crate) fn messages_received(&self) -> usize {
        self.received
    }

    fn new(phase: Phase, roles: Roles) -> Self {
        Self {
            phase,
            roles,
            input: Vec::new(),
            output: Vec::new(),
            sent: 0,
            received: 0,
            user: None,
        }
    }

    fn send(&mut self, body: Body) {
        self.output.extend(Secret::new(Message { id: self.sent, body }.encode()).expose());
        self.sent += 1;
    }

    fn with_roles<T>(&mut self, act: impl FnOnce(&mut Roles, &mut Vec<Batch>) -> T) -> T {
        let mut batches = Vec::new();
        let result = act(&mut self.roles, &mut batches);
        for batch in batches {
            tracing::debug!("sending {:?} with {} messages", batch.kind, batch.messages.len());
            self.send(Body::Batch(batch.encode()));
        }
        result
    }

    fn take(&mut self, bytes: &[u8]) -> Result<(), Failure> {
        self.received += 1;
        let malformed = |at: crate::wire::Invalid| {
            violation(ErrorCode::Malformed, format!("a message is malformed at offset {}", at.0))
        };
        let body = Message::decode(bytes).map_err(malformed)?.body;
        self.phase = match (std::mem::replace(&mut self.phase, Phase::Ended), body) {
            (phase, _) if self.received > MAX_MESSAGES => {
                self.with_roles(|roles, out| {
                    out.extend(
                        matches!(phase, Phase::Assessing).then(|| roles.close(Some(Fault::Local))),
                    )
                });
                return Err((
                    None,
                    Error::Violation(format!("it has sent more than {MAX_MESSAGES} messages")),
                ));
            }
            (phase, Body::Error { vendor: IETF, code: 0, .. }) => phase,
            (_, Body::Error { vendor, code, .. }) => {
                return Err((None, Error::Reported(transport::describe_error(vendor, code))));
            }
            (_, Body::Other(vendor, kind, _)) if (vendor, kind) != (IETF, 0) => {
                return Err(violation(
                    ErrorCode::Type,
                    format!("message type {kind} of vendor {vendor} is unknown"),
                ));
            }
            (Phase::Assessing, Body::Batch(batch)) => {
                self.with_roles(|roles, out| roles.receive(&batch, out))
                    .map_err(|error| (None, error))?;
                Phase::Assessing
            }
            (
                phase @ (Phase::AwaitingVersion(_)
                | Phase::AwaitingMechanisms(_)
                | Phase::AwaitingResult),
                body,
            ) => self.open_as_client(phase, body)?,
            (phase, body) => self.open_as_server(phase, body)?,
        };
        Ok(())
    }

    fn open_as_client(&mut self, phase: Phase, body: Body) -> Result<Phase, Failure> {
        Ok(match (phase, body) {
            (Phase::AwaitingVersion(login), Body::VersionResponse(VERSION)) => {
                Phase::AwaitingMechanisms(login)
            }
            (Phase::AwaitingVersion(_), Body::VersionResponse(other)) => {
                return Err(violation(
                    ErrorCode::Version,
                    format!("it has chosen version {other}"),
                ));
            }
            (Phase::AwaitingMechanisms(_), Body::Mechanisms(names)) if names.is_empty() => {
                self.with_roles(Roles::begin);
                Phase::Assessing
            }
            (Phase::AwaitingMechanisms(Some(login)), Body::Mechanisms(names))
                if names.iter().any(|name| name == PLAIN) =>
            {
                self.send(Body::Selection(PLAIN.into(), login.message()));
                Phase::AwaitingResult
            }
            (Phase::AwaitingMechanisms(_), Body::Mechanisms(names)) => {
                return Err((
                    Some(ErrorCode::Mechanism),
                    Error::NoMechanism(Escaped(&names.join(", ")).to_string()),
                ));
            }
            (Phase::AwaitingResult, Body::SaslResult { code: 0, .. }) => {
                Phase::AwaitingMechanisms(None)
            }
            (Phase::AwaitingResult, Body::SaslResult { .. }) => {
                return Err((None, Error::LoginRefused));
            }
            _ => return Err(out_of_state()),
        })
    }

    fn open_as_server(&mut self, phase: Phase, body: Body) -> Result<Phase, Failure> {
        match (phase, body) {
            (
                Phase::AwaitingRequest(_) | Phase::Refusing(_),
                Body::VersionRequest { min, max, .. },
            ) if !(min..=max).contains(&VERSION) => Err(violation(
                ErrorCode::Version,
                format!("it has only the versions {min} to {max}"),
            )),
            (Phase::Refusing(why), _) => {
                Err((Some(ErrorCode::Mechanism), Error::Unauthenticated(why)))
            }
            (Phase::AwaitingRequest(users), Body::VersionRequest { .. }) => {
                self.send(Body::VersionResponse(VERSION));
                self.send(Body::Mechanisms(users.iter().map(|_| PLAIN.into()).collect()));
                Ok(users.map_or(Phase::Assessing, Phase::AwaitingSelection))
            }
            (Phase::AwaitingSelection(_), Body::Selection(name, _)) if name != PLAIN => {
                Err(violation(
                    ErrorCode::Mechanism,
                    format!("it has chosen {name:?}, which was not offered"),
                ))
            }
            (Phase::AwaitingSelection(users), Body::Selection(_, data)) if data.is_empty() => {
                self.send(Body::Authentication(Vec::new()));
                Ok(Phase::AwaitingPassword(users))
            }
            (Phase::AwaitingSelection(users), Body::Selection(_, data))
            | (Phase::AwaitingPassword(users), Body::Authentication(data)) => {
                let checked = users.check(Secret::new(data).expose());
                self.send(Body::SaslResult {
                    code: checked.is_err().into(),
                    is_short: false,
                    data: Vec::new(),
                });
                self.user = Some(checked.map_err(|error| (None, error))?);
                self.send(Body::Mechanisms(Vec::new()));
                Ok(Phase::Assessing)
            }
            _ => Err(out_of_state()),
        }
    }
}

fn violation(code: ErrorCode, what: String) -> Failure {
    (Some(code), Error::Violation(what))
}

fn out_of_state() -> Failure {
    violation(ErrorCode::OutOfState, "a message is out of turn".into())
}
