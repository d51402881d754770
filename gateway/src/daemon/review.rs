//! Connected peers are judged again whenever something that concerns them changes.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Instant, SystemTime};

use cygnet_ike::{Claim, SaId};
use cygnet_pki::{Certificate, Identity};
use cygnet_revocation::{Change, Pending, Watchlist};

use super::jobs::Outcome;
use super::{Gateway, journal};
use crate::admission::{Applicant, Court, Halt, Occasion, Proof};
use crate::config::{Config, Trust};
use crate::limits::MAX_REVIEWS_PER_JOB;

#[derive(Default)]
pub(super) struct Reviews {
    watchlist: Watchlist<SaId>,
    due: BTreeSet<SaId>,
    /// One job at a time, so that an older verdict never follows a newer one.
    is_busy: bool,
}

/// What a peer has presented.
pub(super) struct Papers {
    identity: Identity,
    /// Its own first.
    certificates: Vec<Certificate>,
}

/// The state of knowledge that a verdict was reached in.
pub(super) struct Basis {
    pub(super) config: Arc<Config>,
    generation: u64,
}

impl Reviews {
    pub(super) fn forget(&mut self, sa: SaId) {
        self.watchlist.remove(sa);
        self.due.remove(&sa);
    }
}

impl Gateway {
    pub(super) fn basis(&self) -> Basis {
        Basis { config: self.config.clone(), generation: self.checker.generation() }
    }

    /// Begins to watch a peer that has just been accepted.
    pub(super) fn watch(&mut self, claim: &Claim, proof: Proof, basis: &Basis) {
        let Some(session) = self.sessions.get_mut(&claim.sa) else { return };
        let (store, chain) = (&self.config.trust.store, &proof.chain);
        // An intermediate that was fetched is kept as if the peer had sent it.
        let fetched = chain.issuers().iter().filter(|ca| {
            !store.cas_named(ca.subject()).contains(ca) && !claim.certificates.contains(ca)
        });
        let sent = claim.certificates.iter().skip(1);
        let certificates = [chain.leaf()].into_iter().chain(sent).chain(fetched).cloned().collect();
        session.papers = Some(Arc::new(Papers { identity: claim.identity.clone(), certificates }));
        self.reviews.watchlist.insert(claim.sa, proof.chain, proof.subscription);
        if self.has_moved_on_from(basis) {
            self.reviews.due.insert(claim.sa);
        }
    }

    pub(super) fn source_changed(&mut self, change: &Change) {
        self.reviews.due.extend(self.reviews.watchlist.affected_by(change));
    }

    pub(super) fn files_changed(&mut self, trust: Trust) {
        let Reviews { watchlist, due, .. } = &mut self.reviews;
        due.extend(
            trust.withdrawn_since(&self.config.trust).flat_map(|ca| watchlist.holders_of(ca)),
        );
        due.extend(
            trust.crls_changed_since(&self.config.trust).flat_map(|crl| watchlist.listed_in(crl)),
        );
        due.extend(
            trust
                .new_delta_bases_since(&self.config.trust)
                .flat_map(|crl| watchlist.covered_by(crl)),
        );
        if trust.has_other_signers_than(&self.config.trust) {
            due.extend(watchlist.subscribers());
        }
        journal::files_read(&trust.store);
        Arc::make_mut(&mut self.config).trust = trust;
    }

    pub(super) fn notice_expiry(&mut self) {
        self.reviews.due.extend(self.reviews.watchlist.take_expired(SystemTime::now().into()));
    }

    pub(super) fn start_reviews(&mut self) {
        if self.reviews.is_busy || self.reviews.due.is_empty() {
            return;
        }
        let due = std::iter::from_fn(|| self.reviews.due.pop_first()).take(MAX_REVIEWS_PER_JOB);
        let cases = Vec::from_iter(due.filter_map(|sa| {
            let session = self.sessions.get(&sa)?;
            Some((sa, session.connection.clone(), session.papers.clone()?))
        }));
        let (basis, inquiry) = (self.basis(), self.checker.review());
        self.reviews.is_busy = true;
        self.jobs.spawn_blocking(move || {
            let court =
                Court { config: &basis.config, inquiry: &inquiry, now: SystemTime::now().into() };
            let verdicts = Vec::from_iter(cases.iter().map(|(sa, connection, papers)| {
                let peer = Applicant::new(&papers.identity, &papers.certificates);
                (*sa, super::jobs::contain(|| court.judge(connection, &peer, Occasion::Review)))
            }));
            Outcome::Reviewed(verdicts, basis)
        });
    }

    pub(super) fn reviewed(
        &mut self,
        now: Instant,
        verdicts: Vec<(SaId, Result<Proof, Halt>)>,
        basis: &Basis,
    ) {
        self.reviews.is_busy = false;
        for (sa, verdict) in verdicts {
            let Some(session) = self.sessions.get_mut(&sa) else { continue };
            match verdict {
                Ok(Proof { chain, subscription }) => {
                    let before = self.reviews.watchlist.chain(sa).map(|old| old.unchecked().len());
                    if let Some(papers) =
                        session.papers.as_ref().filter(|_| before != Some(chain.unchecked().len()))
                    {
                        self.journal.status_changed(now, &papers.identity, &chain);
                    }
                    // News of what it was not watched for until now may have passed it by.
                    if self.reviews.watchlist.insert(sa, chain, subscription)
                        && self.has_moved_on_from(basis)
                    {
                        self.reviews.due.insert(sa);
                    }
                }
                Err(Halt::Refused(why)) => {
                    session.ejected = Some(why);
                    self.endpoint.delete(now, sa);
                }
                Err(Halt::Pending(pending)) => self.review_after(sa, pending),
            }
        }
    }

    pub(super) fn review(&mut self, sa: SaId) {
        self.reviews.due.insert(sa);
    }

    fn review_after(&mut self, sa: SaId, pending: Pending) {
        self.jobs.spawn(async move {
            pending.wait().await;
            Outcome::ReviewAgain(sa)
        });
    }

    fn has_moved_on_from(&self, basis: &Basis) -> bool {
        !Arc::ptr_eq(&self.config, &basis.config) || self.checker.generation() != basis.generation
    }
}
