//! EAP conversations, in both roles. Each step is taken off the event loop's thread.

use std::time::{Instant, SystemTime};

use cygnet_eap::{Error, Peer, Server, Step};
use cygnet_ike::{Admission, EapSuccess, SaId};
use cygnet_pki::{Identity, Secret};

use super::Gateway;
use super::handshake::{Party, applicant_of};
use super::jobs::Outcome;
use crate::admission::{self, EapOpening, Presentation, Refusal};

pub(super) enum Conversation {
    Server(Box<Interview>),
    Peer(Box<Peer>),
}

pub(super) struct Interview {
    server: Server,
    request: Box<Admission>,
    pub(super) presentation: Presentation,
    user: Option<Identity>,
    /// Those that the user is held to.
    passwords: Vec<Secret>,
}

impl Conversation {
    fn refusal(&self, error: Error) -> Refusal {
        match self {
            Self::Server(interview) => Refusal::Eap(interview.user.clone(), error),
            Self::Peer(_) => Refusal::Eap(None, error),
        }
    }
}

impl Gateway {
    pub(super) fn begin_eap(&mut self, now: Instant, mut request: Box<Admission>) {
        let sa = request.claim.sa;
        // Only what it shows in TLS counts.
        request.claim.certificates.clear();
        let opening =
            admission::open_eap(&self.config, &applicant_of(&request), SystemTime::now().into());
        let EapOpening { presentation, identity } = match opening {
            Ok(opening) => opening,
            Err(refusal) => return self.endpoint.refuse(now, sa, refusal),
        };
        // Whichever connection it ends on must answer to the name that we are about to give.
        let credentials = presentation.credentials.clone();
        request.requested_identity = Some(credentials.identity.clone());
        let mut interview = Box::new(Interview {
            server: Server::default(),
            request,
            presentation,
            user: None,
            passwords: Vec::new(),
        });
        let first = match identity {
            Some(user) => self.offer_methods(&mut interview, user),
            None => Ok(interview.server.ask_identity()),
        };
        match first {
            Ok(packet) => {
                self.conversations.insert(sa, Conversation::Server(interview));
                self.endpoint.begin_eap(now, sa, credentials, packet);
            }
            Err(refusal) => self.endpoint.refuse(now, sa, *refusal),
        }
    }

    pub(super) fn eap_packet(&mut self, now: Instant, sa: SaId, packet: Vec<u8>) {
        let conversation = self.conversations.remove(&sa).or_else(|| self.join_eap(sa));
        let Some(mut conversation) = conversation else { return };
        self.spawn(now, sa, move || {
            let step = match &mut conversation {
                Conversation::Server(interview) => interview.server.receive(&packet),
                Conversation::Peer(peer) => peer.receive(&packet),
            };
            Outcome::Eap(sa, conversation, step)
        });
    }

    pub(super) fn eap_stepped(
        &mut self,
        now: Instant,
        sa: SaId,
        mut conversation: Conversation,
        step: Result<Step, Error>,
    ) {
        if !self.questions.remove(&sa) {
            return;
        }
        match (step, &mut conversation) {
            (Ok(Step::Send(packet)), _) => self.endpoint.send_eap(now, sa, packet),
            (Ok(Step::Identity(user)), Conversation::Server(interview)) => {
                match self.offer_methods(interview, user) {
                    Ok(packet) => self.endpoint.send_eap(now, sa, packet),
                    Err(refusal) => self.endpoint.refuse(now, sa, *refusal),
                }
            }
            (Ok(Step::Judge(method, certificates)), Conversation::Server(interview)) => {
                let mut request = interview.request.clone();
                request.claim.certificates = certificates;
                let Some(user) = interview.user.clone() else { return };
                self.open_case(now, Party::EapUser(request, user, method));
            }
            (Ok(Step::Judge(_, certificates)), Conversation::Peer(_)) => {
                let Some(session) = self.sessions.get(&sa) else { return };
                let responder = session.holder.as_ref().map(|holder| &holder.identity);
                let Some(server) = session.terms.local.aaa_id.as_ref().or(responder).cloned()
                else {
                    return;
                };
                self.open_case(
                    now,
                    Party::EapServer {
                        sa,
                        server,
                        certificates,
                        connection: session.connection.clone(),
                    },
                );
            }
            (Ok(Step::Done(key)), _) => {
                // For a responder, there is a holder only if the peer has been judged.
                let Some(holder) = self.sessions.get(&sa).and_then(|it| it.holder.as_ref()) else {
                    return;
                };
                let mut success = EapSuccess::new(key, holder.identity.clone());
                success.chain = self.reviews.chain(sa).cloned();
                return self.endpoint.finish_eap(now, sa, success);
            }
            (Ok(_), _) => self.endpoint.refuse(now, sa, Refusal::Internal),
            (Err(error), _) => self.endpoint.refuse(now, sa, conversation.refusal(error)),
        }
        self.conversations.insert(sa, conversation);
    }

    /// Whether a password that was good when the conversation began is so no longer.
    pub(super) fn has_outdated_password(&self, sa: SaId) -> bool {
        let Some(Conversation::Server(interview)) = self.conversations.get(&sa) else {
            return false;
        };
        let current = Vec::from_iter(
            interview.user.iter().flat_map(|user| self.config.secrets.password_hashes(user)),
        );
        !interview.passwords.iter().all(|old| current.iter().any(|it| it.expose() == old.expose()))
    }

    /// Goes on after the other end has been judged.
    pub(super) fn resume_eap(&mut self, now: Instant, sa: SaId) {
        let Some(conversation) = self.conversations.get_mut(&sa) else { return };
        let resumed = match conversation {
            Conversation::Server(interview) => interview.server.resume(),
            Conversation::Peer(peer) => peer.resume(),
        };
        match resumed {
            Ok(packet) => self.endpoint.send_eap(now, sa, packet),
            Err(error) => self.endpoint.refuse(now, sa, conversation.refusal(error)),
        }
    }

    fn offer_methods(
        &self,
        interview: &mut Interview,
        user: Identity,
    ) -> Result<Vec<u8>, Box<Refusal>> {
        let (applicant, key) =
            (applicant_of(&interview.request), interview.presentation.key.as_ref());
        let methods = admission::methods_for_peer(&self.config, &applicant, &user, key)?;
        (interview.passwords, interview.user) =
            (self.config.secrets.password_hashes(&user), Some(user));
        Ok(interview
            .server
            .begin(methods)
            .map_err(|error| Refusal::Eap(interview.user.clone(), error))?)
    }

    fn join_eap(&self, sa: SaId) -> Option<Conversation> {
        let session = self.sessions.get(&sa).filter(|session| session.attempt.is_some())?;
        let terms = &session.terms;
        let user =
            terms.local.eap_id.as_ref().unwrap_or(&session.presentation.credentials.identity);
        let methods = admission::methods_for_us(&self.config, &terms.local, user);
        Some(Conversation::Peer(Peer::new(user, methods).into()))
    }
}
