//! The endpoint's questions, answered off the event loop's thread.

use std::sync::Arc;
use std::time::{Instant, SystemTime};

use cygnet_ike::{Admission, CallerError, Claim, Method, SaId, SignRequest};
use cygnet_pki::{Certificate, Identity};
use cygnet_revocation::Inquiry;

use super::eap::Conversation;
use super::jobs::{Outcome, contain};
use super::review::Basis;
use super::sessions::Session;
use super::{Gateway, lookup};
use crate::admission::{Admitted, Applicant, Court, Halt, Holder, Occasion, Proof, Refusal};
use crate::config::Connection;
use crate::limits::MAX_PENDING_JOBS;

/// A peer that waits for its verdict.
pub(super) struct Case {
    party: Party,
    inquiry: Inquiry,
}

pub(super) enum Party {
    Initiator(Box<Admission>),
    /// With the identity that it has given in EAP.
    EapUser(Box<Admission>, Identity, cygnet_eap::Method),
    Responder(Box<Claim>, Arc<Connection>),
    EapServer {
        sa: SaId,
        server: Identity,
        certificates: Vec<Certificate>,
        connection: Arc<Connection>,
    },
}

pub(super) enum Ruling {
    Admitted(Box<Admitted>),
    Trusted(Proof),
    EapServerTrusted,
}

impl Party {
    fn sa(&self) -> SaId {
        match self {
            Self::Initiator(request) | Self::EapUser(request, ..) => request.claim.sa,
            Self::Responder(claim, _) => claim.sa,
            Self::EapServer { sa, .. } => *sa,
        }
    }

    fn applicant(&self) -> Applicant<'_> {
        match self {
            Self::Initiator(request) => applicant_of(request),
            Self::EapUser(request, user, method) => Applicant {
                eap_identity: Some(user),
                eap_method: Some(*method),
                ..applicant_of(request)
            },
            Self::Responder(claim, _) => Applicant::from(&**claim),
            Self::EapServer { server, certificates, .. } => Applicant::new(server, certificates),
        }
    }

    /// The claim, if some of its certificates are yet to be fetched.
    fn incomplete_claim(&mut self) -> Option<&mut Claim> {
        let claim = match self {
            Self::Initiator(request) => &mut request.claim,
            Self::Responder(claim, _) => claim,
            Self::EapUser(..) | Self::EapServer { .. } => return None,
        };
        Some(claim).filter(|claim| !claim.links.is_empty())
    }
}

pub(super) fn applicant_of(request: &Admission) -> Applicant<'_> {
    let (requested_identity, authorities) =
        (request.requested_identity.as_ref(), request.authorities.as_deref());
    Applicant { requested_identity, authorities, ..Applicant::from(&request.claim) }
}

impl Case {
    fn judge(&self, basis: &Basis) -> Result<Ruling, Halt> {
        let now = SystemTime::now().into();
        let (court, peer) =
            (Court { config: &basis.config, inquiry: &self.inquiry, now }, self.party.applicant());
        match &self.party {
            Party::Initiator(_) | Party::EapUser(..) => {
                court.admit(&peer).map(|admitted| Ruling::Admitted(admitted.into()))
            }
            Party::Responder(_, connection) => {
                court.judge(connection, &peer, Occasion::Login).map(Ruling::Trusted)
            }
            Party::EapServer { connection, .. } => {
                court.judge_eap_server(connection, &peer).map(|()| Ruling::EapServerTrusted)
            }
        }
    }
}

impl Gateway {
    pub(super) fn judge_initiator(&mut self, now: Instant, request: Box<Admission>) {
        match request.claim.method {
            Method::Eap => self.begin_eap(now, request),
            _ => self.open_case(now, Party::Initiator(request)),
        }
    }

    pub(super) fn judge_responder(&mut self, now: Instant, claim: Box<Claim>) {
        let Some(session) = self.sessions.get(&claim.sa) else { return };
        self.open_case(now, Party::Responder(claim, session.connection.clone()));
    }

    pub(super) fn open_case(&mut self, now: Instant, party: Party) {
        let mut case = Case { party, inquiry: self.checker.login() };
        if case.party.incomplete_claim().is_none() {
            return self.judge(now, case);
        }
        let basis = self.basis();
        self.questions.insert(case.party.sa());
        self.jobs.spawn(async move {
            if let Some(claim) = case.party.incomplete_claim()
                && let Err(refusal) = lookup::complete(claim, &basis.config).await
            {
                return Outcome::Unjudged(case.party.sa(), refusal);
            }
            Outcome::JudgeAgain(case)
        });
    }

    pub(super) fn judge_again(&mut self, now: Instant, case: Case) {
        if self.questions.remove(&case.party.sa()) {
            self.judge(now, case);
        }
    }

    pub(super) fn sign(&mut self, now: Instant, request: SignRequest) {
        let presentation = match self.conversations.get(&request.sa) {
            Some(Conversation::Server(interview)) => Some(&interview.presentation),
            _ => self.sessions.get(&request.sa).map(|session| &session.presentation),
        };
        let Some(key) = presentation.and_then(|presentation| presentation.key.clone()) else {
            return;
        };
        if key.signer.is_quick(request.scheme) {
            let signature = key.signer.sign(request.scheme, &request.message);
            return self.endpoint.signed(now, request.sa, signature.map_err(Into::into));
        }
        self.spawn(now, request.sa, move || {
            let signature = key.signer.sign(request.scheme, &request.message);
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
        let (sa, peer) = (case.party.sa(), case.party.applicant());
        // The SA may have timed out meanwhile. Nothing would ever release a session made for it.
        if !self.questions.remove(&sa) {
            return;
        }
        match verdict {
            _ if self.stopping => self.endpoint.delete(now, sa),
            _ if !Arc::ptr_eq(&self.config, &basis.config) => self.judge(now, case),
            Ok(_) if self.has_outdated_password(sa) => self.endpoint.refuse(
                now,
                sa,
                Refusal::Reconfigured("its password was changed during the login"),
            ),
            Ok(Ruling::Admitted(admitted)) => {
                let Admitted { connection, terms, proof, presentation } = *admitted;
                let Some(path) = peer.path else { return };
                self.sessions
                    .insert(sa, Session::new(connection, terms, presentation, path).into());
                self.trust(now, sa, &peer, proof, basis);
            }
            Ok(Ruling::Trusted(proof)) => self.trust(now, sa, &peer, proof, basis),
            Ok(Ruling::EapServerTrusted) => self.resume_eap(now, sa),
            Err(Halt::Refused(refusal)) => self.endpoint.refuse(now, sa, refusal),
            // Waiting takes no thread, so a CA that hangs holds up only its own peers.
            Err(Halt::Pending(pending)) => {
                self.questions.insert(sa);
                self.jobs.spawn(async move {
                    pending.wait().await;
                    Outcome::JudgeAgain(case)
                });
            }
        }
    }

    pub(super) fn spawn(
        &mut self,
        now: Instant,
        sa: SaId,
        job: impl FnOnce() -> Outcome + Send + 'static,
    ) {
        if self.jobs.len() >= MAX_PENDING_JOBS {
            return self.endpoint.refuse(now, sa, "the gateway is overloaded; try again later");
        }
        self.questions.insert(sa);
        self.jobs.spawn_blocking(job);
    }

    fn judge(&mut self, now: Instant, case: Case) {
        let basis = self.basis();
        self.spawn(now, case.party.sa(), move || {
            let verdict = contain(|| case.judge(&basis));
            Outcome::Judged(case, verdict, basis)
        });
    }

    /// The endpoint has yet to hold the peer's AUTH payload against the proof.
    fn trust(&mut self, now: Instant, sa: SaId, peer: &Applicant<'_>, proof: Proof, basis: &Basis) {
        let Some(session) = self.sessions.get_mut(&sa) else { return };
        let evidence = proof.evidence.clone();
        session.holder = Some(Holder::new(peer.principal().clone(), evidence.as_ref()).into());
        self.watch(sa, peer, proof, basis);
        match evidence {
            _ if peer.eap_method.is_some() => self.resume_eap(now, sa),
            Some(evidence) => self.endpoint.verify(now, sa, evidence),
            None => self.endpoint.refuse(now, sa, Refusal::Internal),
        }
    }
}
