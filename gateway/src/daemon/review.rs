//! Connected peers are judged again whenever something that concerns them changes.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::{Instant, SystemTime};

use cygnet_ike::SaId;
use cygnet_pki::{Crl, Time, VerifiedChain};
use cygnet_revocation::{Change, Fetched, Pending, Subscription, Watchlist};

use super::jobs::Outcome;
use super::{Gateway, journal};
use crate::admission::{Applicant, Court, Halt, Papers, Proof};
use crate::config::{Config, Trust};
use crate::limits::MAX_REVIEWS_PER_JOB;

#[derive(Default)]
pub(super) struct Reviews {
    watchlist: Watchlist<SaId>,
    due: BTreeSet<SaId>,
    /// Those who are in by a group, and until when. Any news may concern their attribute authority.
    members: HashMap<SaId, Time>,
    by_end_of_membership: BTreeSet<(Time, SaId)>,
    /// One job at a time, so that an older verdict never follows a newer one.
    is_busy: bool,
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
        self.note_membership(sa, None);
    }

    pub(super) fn chain(&self, sa: SaId) -> Option<&VerifiedChain> {
        self.watchlist.chain(sa)
    }

    /// What is fetched for a peer's chain.
    pub(super) fn fetched(&self, sa: SaId) -> Vec<Fetched> {
        self.watchlist.subscription(sa).map(Subscription::fetched).unwrap_or_default()
    }

    pub(super) fn note_files(&mut self, trust: &Trust, earlier: &Trust) {
        let Self { watchlist, due, members, .. } = self;

        due.extend(members.keys());
        due.extend(trust.withdrawn_since(earlier).flat_map(|ca| watchlist.holders_of(ca)));
        due.extend(trust.crls_changed_since(earlier).flat_map(|crl| watchlist.listed_in(crl)));
        due.extend(trust.new_delta_bases_since(earlier).flat_map(|crl| watchlist.covered_by(crl)));
        if trust.has_other_signers_than(earlier) {
            due.extend(watchlist.subscribers());
        }
    }

    fn note_membership(&mut self, sa: SaId, until: Option<Time>) {
        if let Some(former) = self.members.remove(&sa) {
            self.by_end_of_membership.remove(&(former, sa));
        }
        self.members.extend(until.map(|until| (sa, until)));
        self.by_end_of_membership.extend(until.map(|until| (until, sa)));
    }
}

impl Gateway {
    pub(super) fn basis(&self) -> Basis {
        Basis { config: self.config.clone(), generation: self.checker.generation() }
    }

    /// Each CRL that is held, and where it came from.
    pub(super) fn crls(&self) -> Vec<(Crl, String)> {
        let trust = &self.config.trust;
        let installed = trust.store.crls().map(|crl| (crl.clone(), trust.origin_of(crl)));
        installed.chain(self.checker.crls()).collect()
    }

    /// Begins to watch a peer that has just been accepted.
    pub(super) fn watch(&mut self, sa: SaId, peer: &Applicant<'_>, proof: Proof, basis: &Basis) {
        let Some(session) = self.sessions.get_mut(&sa) else { return };
        session.papers = Some(Papers::new(&basis.config, peer, &proof).into());
        self.keep(sa, proof, basis);
    }

    /// News of what it was not watched for until now may have passed it by.
    fn keep(&mut self, sa: SaId, proof: Proof, basis: &Basis) {
        let Some((session, chain)) = self.sessions.get_mut(&sa).zip(proof.chain().cloned()) else {
            return;
        };
        self.reviews.note_membership(sa, proof.membership.as_ref().map(|it| it.until));
        session.membership = proof.membership.map(Box::new);
        if self.reviews.watchlist.insert(sa, chain, proof.subscription)
            && self.has_moved_on_from(basis)
        {
            self.reviews.due.insert(sa);
        }
    }

    pub(super) fn source_changed(&mut self, change: &Change) {
        self.reviews.due.extend(self.reviews.watchlist.affected_by(change));
        self.reviews.due.extend(self.reviews.members.keys());
    }

    pub(super) fn files_changed(&mut self, trust: Trust) {
        self.reviews.note_files(&trust, &self.config.trust);
        journal::files_read(&trust.store);
        Arc::make_mut(&mut self.config).trust = trust.into();
    }

    pub(super) fn notice_expiry(&mut self) {
        let (Reviews { watchlist, due, by_end_of_membership, .. }, now) =
            (&mut self.reviews, SystemTime::now().into());
        due.extend(watchlist.take_expired(now));
        while by_end_of_membership.first().is_some_and(|(until, _)| *until < now) {
            due.extend(by_end_of_membership.pop_first().map(|(_, sa)| sa));
        }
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
                (*sa, super::jobs::contain(|| papers.judge(court, connection)))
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
            let _scope = self.scope(sa);
            let Some(session) = self.sessions.get(&sa) else { continue };
            match verdict {
                Ok(proof) => {
                    let before = self.reviews.chain(sa).map(|old| old.unchecked().len());
                    let changed =
                        proof.chain().filter(|chain| before != Some(chain.unchecked().len()));
                    if let Some((holder, chain)) = session.holder.as_ref().zip(changed) {
                        self.journal.status_changed(now, &holder.identity, chain);
                    }
                    self.keep(sa, proof, basis);
                }
                // All are judged again when the loading has ended.
                Err(Halt::Refused(why)) if self.loading.is_some() && why.label() != "revoked" => {}
                Err(Halt::Refused(why)) => self.end(now, sa, Some(why)),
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
