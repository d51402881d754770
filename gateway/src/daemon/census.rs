//! What is counted and remembered of logins.

use std::collections::{BTreeMap, VecDeque};
use std::net::IpAddr;
use std::time::SystemTime;

use cygnet_ike::{CloseReason, Closed, Failure};

use crate::admission::Refusal;
use crate::limits::MAX_RECENT_REFUSALS;
use crate::one_line::{Brief, OneLine};

pub(super) struct Census {
    pub(super) since: SystemTime,
    /// As the initiator, then as the responder.
    pub(super) handshakes: [u64; 2],
    pub(super) refusals: BTreeMap<&'static str, u64>,
    /// Connected peers whose SAs we have ended for a cause.
    pub(super) ejections: BTreeMap<&'static str, u64>,
    pub(super) failed_edits: u64,
    /// The oldest first.
    pub(super) recent: VecDeque<Refused>,
}

#[derive(Clone)]
pub(super) struct Refused {
    pub(super) time: SystemTime,
    pub(super) address: IpAddr,
    /// Only a claim.
    pub(super) identity: String,
    pub(super) label: &'static str,
    pub(super) reason: String,
}

impl Census {
    pub(super) fn new() -> Self {
        let (handshakes, refusals, ejections, failed_edits, recent) = Default::default();
        Self { since: SystemTime::now(), handshakes, refusals, ejections, failed_edits, recent }
    }

    pub(super) fn closed(&mut self, closed: &Closed, ejected: Option<&Refusal>) {
        if let Some(why) = ejected {
            *self.ejections.entry(why.label()).or_default() += 1;
        }
        let (Some(peer), CloseReason::Failed(failure), false) =
            (&closed.peer, &closed.reason, closed.was_established)
        else {
            return;
        };
        let label = match failure {
            Failure::Peer(_) => return,
            Failure::Refused(why) => why.downcast_ref().map_or("overload", Refusal::label),
            Failure::Timeout(_) => "timeout",
            Failure::BadSignature(_)
            | Failure::WrongSharedKey
            | Failure::WrongPublicKey
            | Failure::WrongEapKey => "wrong_key",
            _ => "protocol",
        };
        *self.refusals.entry(label).or_default() += 1;
        if self.recent.len() == MAX_RECENT_REFUSALS {
            self.recent.pop_front();
        }
        let (identity, reason) = (Brief(peer).to_string(), OneLine(failure).to_string());
        self.recent.push_back(Refused {
            time: SystemTime::now(),
            address: closed.path.remote.ip(),
            identity,
            label,
            reason,
        });
    }

    /// Such a peer has given no identity, and its address may be forged.
    pub(super) fn rejected(&mut self, failure: &Failure) {
        let label = match failure {
            Failure::NoProposal(_) => "no_proposal",
            Failure::NoPolicy => "no_connection",
            Failure::TooManyHalfOpen(_) | Failure::TooManyFromSource(_) => "overload",
            _ => "protocol",
        };
        *self.refusals.entry(label).or_default() += 1;
    }
}
