//! A thread that follows the files of CAs and CRLs.
//!
//! It polls, which also sees through symbolic links, swapped folders and network file systems.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::SystemTime;
use std::{io, thread};

use cygnet_pki::Time;
use tokio::sync::mpsc;

use crate::config::{Trust, expiry};
use crate::limits::{MAX_RESTLESS_LOOKS, WATCH_INTERVAL};

/// The thread ends when this is dropped.
pub(super) struct Follower {
    /// Each state, with the number of the replacement that it stems from.
    states: mpsc::Receiver<(u64, Trust)>,
    replacement: Arc<Mutex<Option<(u64, Trust)>>>,
    replacements: u64,
}

impl Follower {
    pub(super) fn start(trust: Trust) -> io::Result<Self> {
        let ((sender, states), replacement) = (mpsc::channel(1), Arc::<Mutex<_>>::default());
        let mailbox = replacement.clone();
        thread::Builder::new()
            .name("folders".into())
            .spawn(move || run(trust, &sender, &mailbox))?;
        Ok(Self { states, replacement, replacements: 0 })
    }

    /// Goes on from `trust`.
    pub(super) fn replace(&mut self, trust: Trust) {
        self.replacements += 1;
        *self.replacement.lock().unwrap_or_else(PoisonError::into_inner) =
            Some((self.replacements, trust));
    }

    /// Cancelling it loses nothing.
    pub(super) async fn next(&mut self) -> Option<Trust> {
        loop {
            let (origin, trust) = self.states.recv().await?;
            if origin == self.replacements {
                return Some(trust);
            }
        }
    }
}

fn run(
    mut trust: Trust,
    sender: &mpsc::Sender<(u64, Trust)>,
    mailbox: &Mutex<Option<(u64, Trust)>>,
) {
    let mut checked_at = Time::from(SystemTime::now());
    let mut warned: HashSet<_> = expiry::warnings(&trust, checked_at).into_iter().collect();
    let (mut last, mut restless_looks, mut origin) = (trust.list(), 0, 0);
    while !sender.is_closed() {
        thread::sleep(WATCH_INTERVAL);
        if let Some(replacement) = mailbox.lock().unwrap_or_else(PoisonError::into_inner).take() {
            (origin, trust) = replacement;
        }
        let (listing, now) = (trust.list(), SystemTime::now().into());
        let is_at_rest = std::mem::replace(&mut last, listing.clone()) == listing;
        restless_looks = if trust.is_up_to(&listing) { 0 } else { restless_looks + 1 };
        // A file that is being written may be empty, or hold only some of its CAs.
        if restless_looks > 0 && (is_at_rest || restless_looks >= MAX_RESTLESS_LOOKS) {
            restless_looks = 0;
            for fault in trust.update(listing, now) {
                tracing::error!("{}", fault.diagnostic);
            }
            let _ = sender.blocking_send((origin, trust.clone()));
        }
        if std::mem::replace(&mut checked_at, now) != now {
            let due: HashSet<_> = expiry::warnings(&trust, now).into_iter().collect();
            due.difference(&warned).for_each(|warning| tracing::warn!("{warning}"));
            warned = due;
        }
    }
}
