//! The endpoint's questions, answered off the event loop's thread.

use std::time::{Instant, SystemTime};

use cygnet_ike::{Admission, CallerError, Claim, Grant, SaId, SignRequest};
use cygnet_pki::VerifiedChain;

use super::Gateway;
use super::sessions::Session;
use crate::admission::{self, Admitted, Applicant, Refusal};
use crate::limits::MAX_PENDING_JOBS;

pub(super) enum Answer {
    Initiator(Box<Admission>, Result<Box<Admitted>, Refusal>),
    Responder(Result<VerifiedChain, Refusal>),
    Signature(Result<Vec<u8>, CallerError>),
}

impl Gateway {
    pub(super) fn judge_initiator(&mut self, now: Instant, request: Box<Admission>) {
        let config = self.config.clone();
        self.spawn(now, request.claim.sa, move || {
            let mut applicant = Applicant::from(&request.claim);
            applicant.requested_identity = request.requested_identity.as_ref();
            applicant.authorities = request.authorities.as_deref();
            let verdict = admission::admit(&config, &applicant, SystemTime::now().into());
            Answer::Initiator(request, verdict.map(Box::new))
        });
    }

    pub(super) fn judge_responder(&mut self, now: Instant, claim: Box<Claim>) {
        let Some(session) = self.sessions.get(&claim.sa) else { return };
        let (config, connection) = (self.config.clone(), session.connection.clone());
        self.spawn(now, claim.sa, move || {
            let (responder, at) = (Applicant::from(&*claim), SystemTime::now().into());
            Answer::Responder(admission::trust_responder(&config, &connection, &responder, at))
        });
    }

    pub(super) fn sign(&mut self, now: Instant, request: SignRequest) {
        let Some(session) = self.sessions.get(&request.sa) else { return };
        let signer = session.signer.clone();
        self.spawn(now, request.sa, move || {
            Answer::Signature(signer.sign(request.scheme, &request.message).map_err(Into::into))
        });
    }

    pub(super) fn answer(&mut self, now: Instant, sa: SaId, answer: Answer) {
        // The SA may have timed out meanwhile. Nothing would ever release a lease made for it.
        if !self.questions.remove(&sa) {
            return;
        }
        match answer {
            Answer::Initiator(..) if self.stopping => self.endpoint.delete(now, sa),
            Answer::Initiator(request, Ok(admitted)) => self.grant(now, &request, *admitted),
            Answer::Responder(Ok(chain)) => self.endpoint.trust_responder(now, sa, chain),
            Answer::Initiator(_, Err(refusal)) | Answer::Responder(Err(refusal)) => {
                self.endpoint.refuse(now, sa, refusal);
            }
            Answer::Signature(signature) => self.endpoint.signed(now, sa, signature),
        }
    }

    /// The endpoint checks AUTH within `admit`, and the `Closed` of a failure is handled before
    /// any other input. So a peer that only shows someone's certificate never holds a lease.
    fn grant(&mut self, now: Instant, request: &Admission, admitted: Admitted) {
        let Admitted { connection, terms, chain, credentials, signer } = admitted;
        let (sa, outer) = (request.claim.sa, request.claim.path.remote.ip());
        let lease = self.leases.acquire(&terms.pools, &request.requested_addresses);

        let mut grant = Grant::new(chain, credentials);
        let confine = |child| self.leases.confine(child, outer, &lease.addresses);
        grant.children = terms.children.iter().map(confine).collect();
        grant.requires_address = !terms.pools.is_empty();
        grant.addresses.clone_from(&lease.addresses);
        grant.dns = lease.dns;

        let mut session = Session::new(connection, terms, signer);
        session.leased = lease.addresses;
        self.sessions.insert(sa, session);
        self.endpoint.admit(now, sa, grant);
    }

    fn spawn(&mut self, now: Instant, sa: SaId, job: impl FnOnce() -> Answer + Send + 'static) {
        if self.jobs.len() >= MAX_PENDING_JOBS {
            return self.endpoint.refuse(now, sa, "the gateway is overloaded; try again later");
        }
        self.questions.insert(sa);
        self.jobs.spawn_blocking(move || (sa, job()));
    }
}
