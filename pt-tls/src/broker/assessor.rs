//! The role of the Posture Broker Server.

use super::State;
use crate::verifier::Verifier;
use crate::wire::Remediation;
use crate::wire::batch::{Batch, Fault, HALF_DUPLEX, Kind, Message};
use crate::{Policy, Verdict};

const LANGUAGE: &str = "en";

pub(super) struct Assessor {
    state: State,
    pub(super) verifier: Verifier,
    /// Our next batch, and the verdict that it tells.
    ready: Option<(Batch, Option<Verdict>)>,
    pub(super) verdict: Option<Verdict>,
}

impl Assessor {
    pub(super) fn new(policy: Policy) -> Self {
        Self { state: State::Init, verifier: Verifier::new(policy), ready: None, verdict: None }
    }

    /// Speaks first.
    pub(super) fn begin(&mut self) {
        self.prepare(false);
    }

    pub(super) fn retry(&mut self, policy: Policy) -> Vec<Batch> {
        self.verifier.policy = policy;
        self.restart();
        self.prepare(false);
        [Batch { is_from_server: true, kind: Kind::ServerRetry, messages: Vec::new() }]
            .into_iter()
            .chain(self.next(true))
            .collect()
    }

    /// With `agrees_to_mutual` the answer says so, and is no verdict yet.
    pub(super) fn receive(&mut self, batch: Batch, agrees_to_mutual: bool) -> Result<(), Fault> {
        if !matches!(batch.kind, Kind::ClientData | Kind::ClientRetry) {
            return Err(Fault::OutOfState);
        }
        let (before, is_retry) = (self.state, batch.kind == Kind::ClientRetry);
        self.state = before.after(batch.kind)?;
        match before {
            State::Decided => self.restart(),
            _ if is_retry => return Ok(()),
            _ => {}
        }
        for message in &batch.messages {
            if let Message::Posture(posture) = message {
                self.verifier.receive(posture);
            }
        }
        self.prepare(!is_retry && !agrees_to_mutual);
        if let Some((answer, _)) = self.ready.as_mut().filter(|_| agrees_to_mutual) {
            answer.messages.insert(0, Message::Mutual(HALF_DUPLEX));
        }
        Ok(())
    }

    /// A verdict is held back unless it `may_end`, since the peer may close as soon as it has one.
    pub(super) fn next(&mut self, may_end: bool) -> Option<Batch> {
        let (batch, verdict) = self.ready.take_if(|(_, verdict)| may_end || verdict.is_none())?;
        self.state = if verdict.is_some() { State::Decided } else { State::ClientWorking };
        self.verdict = verdict;
        Some(batch)
    }

    fn restart(&mut self) {
        self.verdict = None;
        self.verifier.forget();
    }

    fn prepare(&mut self, may_decide: bool) {
        let (postures, verdict) = self.verifier.respond(may_decide);
        let mut messages = Vec::from_iter(postures.into_iter().map(Message::Posture));
        if let Some(verdict) = &verdict {
            messages
                .extend([Message::Assessment(verdict.assessment), Message::Access(verdict.access)]);
            messages.extend(
                verdict
                    .reasons
                    .iter()
                    .map(|text| Message::Reason { text: text.clone(), language: LANGUAGE.into() }),
            );
            messages.extend(verdict.remediation.iter().cloned().map(|text| {
                match self.verifier.policy.remediation.as_ref() == Some(&text) {
                    true => Message::Remediation(Remediation::Uri(text)),
                    false => {
                        Message::Remediation(Remediation::Text { text, language: LANGUAGE.into() })
                    }
                }
            }));
        }
        let kind = if verdict.is_some() { Kind::Result } else { Kind::ServerData };
        self.ready = Some((Batch { is_from_server: true, kind, messages }, verdict));
    }
}
