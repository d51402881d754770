//! One thing that is fetched, as inquiries see it.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use cygnet_net::tls::Tls;
use cygnet_ocsp::Answer;
use cygnet_pki::{Certificate, Link, Serial};
use tokio::sync::{Notify, watch};

use crate::authorities::CaId;
use crate::crl::Shelf;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct SourceId(u64);

/// What a source is for.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Target {
    /// The CA is part of it, so that one CA cannot spoil another's source by naming its URI.
    Crl(CaId, String),
    /// Not the certificate's bytes: its holder can encode an ECDSA signature in two ways.
    Ocsp(CaId, Serial),
    Issuer(String),
}

/// What it takes to fetch and judge, from the inquiry that last used the source.
#[derive(Clone)]
pub(crate) enum Context {
    Crl(Link),
    Ocsp { link: Link, uris: Vec<String>, signers: Arc<Vec<Certificate>> },
    Issuer(Tls),
}

pub(crate) struct Source {
    pub(crate) id: SourceId,
    pub(crate) target: Target,
    pub(crate) state: Mutex<State>,
    /// Tells waiting inquiries that the phase has changed.
    pub(crate) progress: watch::Sender<()>,
    /// Tells the task to make an attempt now.
    pub(crate) wake: Notify,
}

pub(crate) struct State {
    pub(crate) context: Context,
    pub(crate) phase: Phase,
    /// Whether anyone has wanted a fetch, and not just what the cache on disk has.
    pub(crate) is_asked: bool,
    pub(crate) held: Held,
    /// The task's own copy of `held` is yet to be purged.
    pub(crate) is_purged: bool,
    /// Why the last attempt failed, with the URI.
    pub(crate) failure: Option<String>,
    pub(crate) last_attempt: Option<Instant>,
    pub(crate) last_use: Instant,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Phase {
    /// It is reading the cache on disk.
    Loading,
    /// An attempt that is worth waiting for has been under way since then.
    Awaited(Instant),
    /// What it holds is the latest known. Refreshes and retries go on unseen.
    Settled,
    /// It was due for an attempt, but nobody needed it.
    Dormant,
}

/// Only what is authentic. One kind of source uses one field.
#[derive(Clone, Default)]
pub(crate) struct Held {
    pub(crate) crls: Shelf,
    /// With the URI that gave it.
    pub(crate) answer: Option<(Answer, String)>,
    pub(crate) issuers: Vec<Certificate>,
}

/// A fetch that an inquiry wants to see the end of.
#[derive(Debug)]
#[must_use]
pub struct Pending {
    pub(crate) progress: watch::Receiver<()>,
    pub(crate) until: Option<Instant>,
}

impl Held {
    pub(crate) fn forget_good_answer(&mut self) {
        self.answer.take_if(|(answer, _)| answer.status == cygnet_ocsp::Status::Good);
    }
}

impl Target {
    pub(crate) fn status_of(link: &Link) -> Self {
        Self::Ocsp(CaId::of(link.issuer()), link.certificate().serial().clone())
    }
}

impl Context {
    /// Whether what was refused under `earlier` might be believed now, or the other way round.
    pub(crate) fn trusts_others_than(&self, earlier: &Self) -> bool {
        matches!((self, earlier), (Self::Ocsp { signers, .. }, Self::Ocsp { signers: before, .. }) if signers != before)
    }
}

impl Source {
    pub(crate) fn new(target: Target, context: Context, is_asked: bool) -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let state = State {
            context,
            phase: Phase::Loading,
            is_asked,
            held: Held::default(),
            is_purged: false,
            failure: None,
            last_attempt: None,
            last_use: Instant::now(),
        };
        Self {
            id: SourceId(NEXT_ID.fetch_add(1, Ordering::Relaxed)),
            target,
            state: Mutex::new(state),
            progress: watch::Sender::new(()),
            wake: Notify::new(),
        }
    }

    /// Has the task make an attempt at once. `state` is this source's own.
    pub(crate) fn rouse(&self, state: &mut State) {
        state.phase = Phase::Awaited(Instant::now());
        self.wake.notify_one();
    }
}

impl Pending {
    /// Returns when it is time to ask again. It needs a Tokio runtime with timers.
    pub async fn wait(mut self) {
        let changed = self.progress.changed();
        match self.until {
            Some(until) => drop(tokio::time::timeout_at(until.into(), changed).await),
            None => drop(changed.await),
        }
    }
}
