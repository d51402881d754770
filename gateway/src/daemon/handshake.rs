//! The endpoint's questions, answered off the event loop's thread.

use std::sync::Arc;
use std::time::{Instant, SystemTime};

use cygnet_ike::{Admission, CallerError, Claim, Grant, SaId, SignRequest};
use cygnet_revocation::Inquiry;

use super::Gateway;
use super::jobs::{Outcome, contain};
use super::review::Basis;
use super::sessions::Session;
use crate::admission::{Admitted, Applicant, Court, Halt, Occasion, Proof};
use crate::config::Connection;
use crate::limits::MAX_PENDING_JOBS;

/// A peer that waits for its verdict.
pub(super) struct Case {
    party: Party,
    inquiry: Inquiry,
}

enum Party {
    Initiator(Box<Admission>),
    Responder(Box<Claim>, Arc<Connection>),
}

pub(super) enum Ruling {
    Admitted(Box<Admitted>),
    Trusted(Proof),
}

impl Case {
    fn claim(&self) -> &Claim {
        match &self.party {
            Party::Initiator(request) => &request.claim,
            Party::Responder(claim, _) => claim,
        }
    }

    fn judge(&self, basis: &Basis) -> Result<Ruling, Halt> {
        let now = SystemTime::now().into();
        let court = Court { config: &basis.config, inquiry: &self.inquiry, now };
        let mut peer = Applicant::from(self.claim());
        match &self.party {
            Party::Initiator(request) => {
                peer.requested_identity = request.requested_identity.as_ref();
                peer.authorities = request.authorities.as_deref();
                court.admit(&peer).map(|admitted| Ruling::Admitted(admitted.into()))
            }
            Party::Responder(_, connection) => {
                court.judge(connection, &peer, Occasion::Login).map(Ruling::Trusted)
            }
        }
    }
}

impl Gateway {
    pub(super) fn judge_initiator(&mut self, now: Instant, request: Box<Admission>) {
        self.judge(now, Case { party: Party::Initiator(request), inquiry: self.checker.login() });
    }

    pub(super) fn judge_responder(&mut self, now: Instant, claim: Box<Claim>) {
        let Some(session) = self.sessions.get(&claim.sa) else { return };
        let party = Party::Responder(claim, session.connection.clone());
        self.judge(now, Case { party, inquiry: self.checker.login() });
    }

    pub(super) fn judge_again(&mut self, now: Instant, case: Case) {
        if self.questions.remove(&case.claim().sa) {
            self.judge(now, case);
        }
    }

    pub(super) fn sign(&mut self, now: Instant, request: SignRequest) {
        let Some(session) = self.sessions.get(&request.sa) else { return };
        let signer = session.signer.clone();
        self.spawn(now, request.sa, move || {
            let signature = signer.sign(request.scheme, &request.message);
            Outcome::Signed(request.sa, signature.map_err(Into::into))
        });
    }

    pub(super) fn signed(
        &mut self,
        now: Instant,
        sa: SaId,
        signature: Result<Vec<u8>, CallerError>,
    ) {
        if self.questions.remove(&sa) {
            self.endpoint.signed(now, sa, signature);
        }
    }

    pub(super) fn judged(
        &mut self,
        now: Instant,
        case: Case,
        verdict: Result<Ruling, Halt>,
        basis: &Basis,
    ) {
        let sa = case.claim().sa;
        // The SA may have timed out meanwhile. Nothing would ever release a lease made for it.
        if !self.questions.remove(&sa) {
            return;
        }
        match (verdict, &case.party) {
            _ if self.stopping => self.endpoint.delete(now, sa),
            _ if !Arc::ptr_eq(&self.config, &basis.config) => self.judge(now, case),
            (Ok(Ruling::Admitted(admitted)), Party::Initiator(request)) => {
                self.grant(now, request, *admitted, basis);
            }
            (Ok(Ruling::Trusted(proof)), Party::Responder(claim, _)) => {
                self.watch(claim, proof.clone(), basis);
                self.endpoint.trust_responder(now, sa, proof.chain);
            }
            (Ok(_), _) => unreachable!("each party has its own kind of ruling"),
            (Err(Halt::Refused(refusal)), _) => self.endpoint.refuse(now, sa, refusal),
            // Waiting takes no thread, so a CA that hangs holds up only its own peers.
            (Err(Halt::Pending(pending)), _) => {
                self.questions.insert(sa);
                self.jobs.spawn(async move {
                    pending.wait().await;
                    Outcome::JudgeAgain(case)
                });
            }
        }
    }

    fn judge(&mut self, now: Instant, case: Case) {
        let basis = self.basis();
        self.spawn(now, case.claim().sa, move || {
            let verdict = contain(|| case.judge(&basis));
            Outcome::Judged(case, verdict, basis)
        });
    }

    /// The endpoint checks AUTH within `admit`, and the `Closed` of a failure is handled before
    /// any other input. So a peer that only shows someone's certificate never holds a lease.
    fn grant(&mut self, now: Instant, request: &Admission, admitted: Admitted, basis: &Basis) {
        let Admitted { connection, terms, proof, credentials, signer } = admitted;
        let (sa, outer) = (request.claim.sa, request.claim.path.remote.ip());
        let lease = self.leases.acquire(&terms.pools, &request.requested_addresses);

        let mut grant = Grant::new(proof.chain.clone(), credentials);
        let confine = |child| self.leases.confine(child, outer, &lease.addresses);
        grant.children = terms.children.iter().map(confine).collect();
        grant.requires_address = !terms.pools.is_empty();
        grant.addresses.clone_from(&lease.addresses);
        grant.dns = lease.dns;

        let mut session = Session::new(connection, terms, signer);
        session.leased = lease.addresses;
        self.sessions.insert(sa, session);
        self.watch(&request.claim, proof, basis);
        self.endpoint.admit(now, sa, grant);
    }

    fn spawn(&mut self, now: Instant, sa: SaId, job: impl FnOnce() -> Outcome + Send + 'static) {
        if self.jobs.len() >= MAX_PENDING_JOBS {
            return self.endpoint.refuse(now, sa, "the gateway is overloaded; try again later");
        }
        self.questions.insert(sa);
        self.jobs.spawn_blocking(job);
    }
}
