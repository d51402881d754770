//! Connected peers are judged again whenever something that concerns them changes.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::{Instant, SystemTime};

use cygnet_ike::{Evidence, Method, Path, SaId};
use cygnet_pki::{Certificate, Hash, Identity, Secret, Time, VerifiedChain};
use cygnet_revocation::{Change, Fetched, Pending, Subscription, Watchlist};

use super::jobs::Outcome;
use super::{Gateway, journal};
use crate::admission::{Applicant, Court, Halt, Occasion, Proof, Refusal};
use crate::config::{Config, Connection, Trust};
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

/// What a peer has presented.
pub(super) struct Papers {
    identity: Identity,
    /// Its own first.
    certificates: Vec<Certificate>,
    attribute_certificates: Vec<Vec<u8>>,
    method: Option<Method>,
    eap: Option<(Identity, cygnet_eap::Method)>,
    /// There if it has no certificate.
    secrets: Option<Box<Secrets>>,
}

struct Secrets {
    /// Our address may have chosen them.
    path: Option<Path>,
    /// Of the secrets or keys of which the peer has used one.
    hashes: Vec<Vec<u8>>,
}

impl Papers {
    pub(super) fn identity(&self) -> &Identity {
        &self.identity
    }

    pub(super) fn eap_identity(&self) -> Option<&Identity> {
        self.eap.as_ref().map(|(user, _)| user)
    }

    fn judge(&self, court: Court<'_>, connection: &Connection) -> Result<Proof, Halt> {
        let peer = self.applicant();
        let proof = court.judge(connection, &peer, Occasion::Review)?;
        let known = secret_hashes(court.config, &peer, &proof);
        match self.secrets.iter().flat_map(|it| &it.hashes).all(|it| known.contains(it)) {
            true => Ok(proof),
            false => Err(Refusal::Reconfigured("its secret or key was changed or removed").into()),
        }
    }

    fn applicant(&self) -> Applicant<'_> {
        let (eap_identity, eap_method) =
            self.eap.as_ref().map(|(user, method)| (user, *method)).unzip();
        let (attribute_certificates, method) = (&self.attribute_certificates[..], self.method);
        Applicant {
            attribute_certificates,
            method,
            eap_identity,
            eap_method,
            path: self.secrets.as_ref().and_then(|it| it.path),
            ..Applicant::new(&self.identity, &self.certificates)
        }
    }
}

fn secret_hashes(config: &Config, peer: &Applicant<'_>, proof: &Proof) -> Vec<Vec<u8>> {
    let hash_all =
        |secrets: &[Secret]| secrets.iter().map(|it| Hash::Sha256.digest(it.expose())).collect();
    match &proof.evidence {
        Some(Evidence::SharedKeys(secrets)) => hash_all(secrets),
        Some(Evidence::PublicKeys(keys)) => {
            keys.iter().map(|key| Hash::Sha256.digest(key.der())).collect()
        }
        Some(_) => Vec::new(),
        None => hash_all(&config.secrets.password_hashes(peer.principal())),
    }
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

    /// Begins to watch a peer that has just been accepted.
    pub(super) fn watch(&mut self, sa: SaId, peer: &Applicant<'_>, proof: Proof, basis: &Basis) {
        let Some(session) = self.sessions.get_mut(&sa) else { return };
        let store = &self.config.trust.store;
        // An intermediate that was fetched is kept as if the peer had sent it.
        let fetched = proof.chain().into_iter().flat_map(VerifiedChain::issuers).filter(|ca| {
            !store.cas_named(ca.subject()).contains(ca) && !peer.certificates.contains(ca)
        });
        let leaf = proof.chain().map(VerifiedChain::leaf);
        let sent = peer.certificates.iter().skip(1).filter(|_| leaf.is_some());
        session.papers = Some(Arc::new(Papers {
            identity: peer.identity.clone(),
            certificates: leaf.into_iter().chain(sent).chain(fetched).cloned().collect(),
            secrets: leaf.is_none().then(|| {
                Secrets { path: peer.path, hashes: secret_hashes(&basis.config, peer, &proof) }
                    .into()
            }),
            attribute_certificates: proof
                .membership
                .iter()
                .flat_map(|_| peer.attribute_certificates)
                .cloned()
                .collect(),
            method: peer.method,
            eap: peer.eap_identity.cloned().zip(peer.eap_method),
        }));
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
        Arc::make_mut(&mut self.config).trust = trust;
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
