//! PB-TNC: whose turn it is (RFC 5793 §3.2). With mutual assessment each end has both roles, and a
//! batch's direction bit tells which it is for.

mod assessed;
mod assessor;

use self::assessed::Assessed;
use self::assessor::Assessor;
use crate::wire::batch::{self, Batch, Fault, HALF_DUPLEX, Kind, Message};
use crate::{Collector, Error, Policy, Verdict};

/// What one end does in an assessment.
pub struct Roles {
    /// Whether it has made the connection, and so is the one to be assessed first.
    is_client: bool,
    assessed: Option<Assessed>,
    assessor: Option<Assessor>,
    /// Both ends have offered mutual assessment.
    is_mutual: bool,
    /// The role of our last batch.
    last_spoke_as_server: bool,
    pub(crate) has_ended: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Init,
    ServerWorking,
    ClientWorking,
    Decided,
}

impl State {
    /// A retry that has crossed another changes nothing.
    fn after(self, kind: Kind) -> Result<Self, Fault> {
        match (self, kind) {
            (Self::Init | Self::ClientWorking, Kind::ClientData)
            | (Self::Decided | Self::ServerWorking, Kind::ClientRetry | Kind::ServerRetry) => {
                Ok(Self::ServerWorking)
            }
            (Self::Init | Self::ServerWorking, Kind::ServerData)
            | (Self::ClientWorking, Kind::ClientRetry) => Ok(Self::ClientWorking),
            (Self::ServerWorking, Kind::Result) => Ok(Self::Decided),
            _ => Err(Fault::OutOfState),
        }
    }
}

impl Roles {
    /// A client with these collectors.
    pub fn client(collectors: Vec<Collector>) -> Self {
        Self::new(true).with_collectors(collectors)
    }

    /// A server with this policy.
    pub fn server(policy: Policy) -> Self {
        Self::new(false).with_policy(policy)
    }

    /// A server that has collectors lets a client assess it too, if that asks to.
    pub fn with_collectors(self, collectors: Vec<Collector>) -> Self {
        Self { assessed: Some(Assessed::new(collectors)), ..self }
    }

    /// A client that has a policy assesses the server too, and fails if that will not have it.
    pub fn with_policy(self, policy: Policy) -> Self {
        Self { assessor: Some(Assessor::new(policy)), ..self }
    }

    fn new(is_client: bool) -> Self {
        Self {
            is_client,
            assessed: None,
            assessor: None,
            is_mutual: false,
            last_spoke_as_server: false,
            has_ended: false,
        }
    }

    pub(crate) fn verdict_on_us(&self) -> Option<&Verdict> {
        self.assessed.as_ref()?.verdict.as_ref()
    }

    pub(crate) fn verdict_on_peer(&self) -> Option<&Verdict> {
        self.assessor.as_ref()?.verdict.as_ref()
    }

    pub(crate) fn description_of_peer(&self) -> String {
        self.assessor.as_ref().map(|it| it.verifier.description()).unwrap_or_default()
    }

    pub(crate) fn is_decided(&self) -> bool {
        let [us, peer] = [self.verdict_on_us(), self.verdict_on_peer()].map(|it| it.is_some());
        if self.is_client {
            us && (peer || !self.is_mutual)
        } else {
            peer && (us || !self.is_mutual)
        }
    }

    /// A client's first batch.
    pub(crate) fn begin(&mut self, out: &mut Vec<Batch>) {
        let Some(mut batch) = self.assessed.as_mut().map(Assessed::begin) else { return };
        batch.messages.splice(..0, self.assessor.iter().map(|_| Message::Mutual(HALF_DUPLEX)));
        out.push(batch);
    }

    pub(crate) fn receive(&mut self, bytes: &[u8], out: &mut Vec<Batch>) -> Result<(), Error> {
        let outcome = Batch::decode(bytes).and_then(|batch| self.take(batch, out));
        outcome.unwrap_or_else(|fault| {
            out.push(self.close(Some(fault)));
            Err(Error::Violation(fault.to_string()))
        })
    }

    /// A client asks again if a collector wants that.
    pub(crate) fn retry_if_wanted(&mut self, out: &mut Vec<Batch>) {
        if self.is_client && self.is_decided() && !self.has_ended {
            out.extend(self.assessed.as_mut().and_then(Assessed::retry));
        }
    }

    /// A server asks again, under another policy.
    pub(crate) fn reassess(&mut self, policy: Policy, out: &mut Vec<Batch>) {
        if self.is_decided() && !self.has_ended {
            out.extend(self.assessor.as_mut().map(|it| it.retry(policy)).into_iter().flatten());
        }
    }

    pub(crate) fn close(&mut self, fault: Option<Fault>) -> Batch {
        self.has_ended = true;
        Batch {
            is_from_server: !self.is_client,
            kind: Kind::Close,
            messages: fault.into_iter().map(Message::from).collect(),
        }
    }

    fn take(&mut self, batch: Batch, out: &mut Vec<Batch>) -> Result<Result<(), Error>, Fault> {
        tracing::debug!("received {:?} with {} messages", batch.kind, batch.messages.len());
        let is_usual = batch.is_from_server == self.is_client;
        if !is_usual && !self.is_mutual {
            return Err(Fault::Parameter(1));
        }
        for message in &batch.messages {
            match *message {
                Message::Error { is_fatal: true, vendor, code, .. } => {
                    out.extend((batch.kind != Kind::Close).then(|| self.close(None)));
                    return Ok(Err(Error::Reported(batch::describe_error(vendor, code))));
                }
                Message::Error { vendor, code, .. } => {
                    tracing::warn!("the peer reports: {}", batch::describe_error(vendor, code))
                }
                _ => {}
            }
        }
        if batch.kind == Kind::Close {
            self.has_ended = is_usual;
            return Ok(if self.has_ended && !self.is_decided() {
                Err(Error::Closed)
            } else {
                Ok(())
            });
        }
        let has_both = self.assessed.is_some() && self.assessor.is_some();
        let is_offered = batch
            .messages
            .iter()
            .any(|it| matches!(it, Message::Mutual(ways) if ways & HALF_DUPLEX != 0));
        let turns_mutual = has_both && is_offered && !self.is_mutual;
        self.is_mutual |= turns_mutual;
        if self.is_client && has_both && !self.is_mutual {
            out.push(self.close(Some(Fault::Local)));
            return Ok(Err(Error::NotMutual));
        }
        // strongSwan's client waits for the end of the assessment that it has made.
        let is_servers_verdict = !self.is_client && batch.kind == Kind::Result;
        match (batch.is_from_server, &mut self.assessed, &mut self.assessor) {
            (true, Some(role), _) => role.receive(batch)?,
            (false, _, Some(role)) => role.receive(batch, turns_mutual)?,
            _ => return Err(Fault::Parameter(1)),
        }
        if let Some(role) = self.assessor.as_mut().filter(|_| turns_mutual && self.is_client) {
            role.begin();
        }
        out.extend(is_servers_verdict.then(|| Batch {
            is_from_server: false,
            kind: Kind::Close,
            messages: Vec::new(),
        }));
        self.speak(out);
        Ok(Ok(()))
    }

    /// One batch at a time is under way, and the client's two roles take turns.
    fn speak(&mut self, out: &mut Vec<Batch>) {
        let is_done = self.verdict_on_us().is_some();
        let as_server =
            |roles: &mut Self| roles.assessor.as_mut()?.next(!roles.is_client || is_done);
        let as_client = |roles: &mut Self| roles.assessed.as_mut()?.next();
        let batch = match self.last_spoke_as_server {
            true => as_client(self).or_else(|| as_server(self)),
            false => as_server(self).or_else(|| as_client(self)),
        };
        self.last_spoke_as_server =
            batch.as_ref().map_or(self.last_spoke_as_server, |it| it.is_from_server);
        out.extend(batch);
        self.retry_if_wanted(out);
    }
}
