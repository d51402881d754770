//! The role of the Posture Broker Client.

use super::State;
use crate::limits::{MAX_REMARKS, MAX_RETRIES};
use crate::wire::attribute::{self, Attribute};
use crate::wire::batch::{Batch, Fault, Kind, Message, Posture};
use crate::{Access, Assessment, Collector, Verdict};

pub(super) struct Assessed {
    state: State,
    collectors: Vec<Collector>,
    /// For our next batch.
    waiting: Vec<Message>,
    reasons: Vec<String>,
    remediation: Vec<String>,
    retries: usize,
    pub(super) verdict: Option<Verdict>,
}

impl Assessed {
    pub(super) fn new(collectors: Vec<Collector>) -> Self {
        let (waiting, reasons, remediation, retries, verdict) = Default::default();
        Self { state: State::Init, collectors, waiting, reasons, remediation, retries, verdict }
    }

    pub(super) fn begin(&mut self) -> Batch {
        self.restart();
        self.batch(Kind::ClientData)
    }

    pub(super) fn retry(&mut self) -> Option<Batch> {
        if self.retries == MAX_RETRIES || !self.collectors.iter().any(Collector::wants_retry) {
            return None;
        }
        self.retries += 1;
        self.restart();
        Some(self.batch(Kind::ClientRetry))
    }

    pub(super) fn receive(&mut self, batch: Batch) -> Result<(), Fault> {
        if matches!(batch.kind, Kind::ClientData | Kind::ClientRetry) {
            return Err(Fault::OutOfState);
        }
        let before = self.state;
        self.state = before.after(batch.kind)?;
        match before {
            State::Init | State::Decided => self.restart(),
            _ if batch.kind == Kind::ServerRetry => return Ok(()),
            _ => {}
        }
        let (mut assessment, mut access, may_answer) = (None, None, batch.kind != Kind::Result);
        for message in batch.messages {
            match message {
                Message::Posture(posture) => self.deliver(&posture, may_answer),
                Message::Assessment(it) => assessment = Some(it),
                Message::Access(it) => access = Some(it),
                Message::Reason { text, .. } => remark(&mut self.reasons, Some(text)),
                Message::Remediation(it) => remark(&mut self.remediation, it.into_text()),
                _ => {}
            }
        }
        let Some(assessment) = assessment else {
            self.waiting.extend(
                self.collectors.iter_mut().flat_map(Collector::end_batch).map(Message::Posture),
            );
            return Ok(());
        };
        let access = access.unwrap_or(if assessment == Assessment::Compliant {
            Access::Allowed
        } else {
            Access::Denied
        });
        self.collectors.iter_mut().for_each(|collector| collector.decided(access));
        let [reasons, remediation] = [&mut self.reasons, &mut self.remediation].map(std::mem::take);
        self.verdict = Some(Verdict { assessment, access, reasons, remediation });
        Ok(())
    }

    pub(super) fn next(&mut self) -> Option<Batch> {
        (self.state == State::ClientWorking).then(|| self.batch(Kind::ClientData))
    }

    fn restart(&mut self) {
        self.verdict = None;
        self.waiting = vec![Message::Language("Accept-Language: en".into())];
        self.waiting
            .extend(self.collectors.iter_mut().flat_map(Collector::begin).map(Message::Posture));
    }

    /// The user is told of a remediation for any collector.
    fn deliver(&mut self, posture: &Posture, may_answer: bool) {
        for attribute in
            attribute::Message::decode(&posture.message).into_iter().flat_map(|it| it.attributes)
        {
            if let Attribute::Remediation(it) = attribute {
                remark(&mut self.remediation, it.into_text());
            }
        }
        let answers =
            self.collectors.iter_mut().flat_map(|collector| collector.receive(posture, may_answer));
        self.waiting.extend(answers.filter(|_| may_answer).map(Message::Posture));
    }

    fn batch(&mut self, kind: Kind) -> Batch {
        self.state = State::ServerWorking;
        Batch { is_from_server: false, kind, messages: std::mem::take(&mut self.waiting) }
    }
}

fn remark(all: &mut Vec<String>, text: Option<String>) {
    all.extend(text.filter(|text| all.len() < MAX_REMARKS && !all.contains(text)));
}
