//! Work that is done off the event loop's thread, and what comes of it.

use std::panic::{self, AssertUnwindSafe};
use std::time::Instant;

use cygnet_ike::{CallerError, SaId};

use super::Gateway;
use super::eap::Conversation;
use super::handshake::{Case, Ruling};
use super::review::Basis;
use crate::admission::{Halt, Proof, Refusal};

pub(super) enum Outcome {
    Judged(Case, Result<Ruling, Halt>, Basis),
    /// The fetch that it waited for has ended, or has taken too long.
    JudgeAgain(Case),
    /// Its certificates could not be fetched.
    Unjudged(SaId, Refusal),
    Eap(SaId, Conversation, Result<cygnet_eap::Step, cygnet_eap::Error>),
    Signed(SaId, Result<Vec<u8>, CallerError>),
    Reviewed(Vec<(SaId, Result<Proof, Halt>)>, Basis),
    ReviewAgain(SaId),
}

impl Gateway {
    pub(super) fn job_done(&mut self, now: Instant, outcome: Outcome) {
        match outcome {
            Outcome::Judged(case, verdict, basis) => self.judged(now, case, verdict, &basis),
            Outcome::JudgeAgain(case) => self.judge_again(now, case),
            Outcome::Unjudged(sa, refusal) => self.endpoint.refuse(now, sa, refusal),
            Outcome::Eap(sa, conversation, step) => self.eap_stepped(now, sa, conversation, step),
            Outcome::Signed(sa, signature) => self.signed(now, sa, signature),
            Outcome::Reviewed(verdicts, basis) => self.reviewed(now, verdicts, &basis),
            Outcome::ReviewAgain(sa) => self.review(sa),
        }
    }
}

/// A fault of ours in judging one peer refuses that peer, and leaves all others under watch.
pub(super) fn contain<T>(judge: impl FnOnce() -> Result<T, Halt>) -> Result<T, Halt> {
    panic::catch_unwind(AssertUnwindSafe(judge)).unwrap_or(Err(Refusal::Internal.into()))
}
