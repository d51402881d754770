//! A thread that follows the files of CAs and CRLs.
//!
//! It polls, which also sees through symbolic links, swapped folders and network file systems.

use std::collections::HashSet;
use std::time::SystemTime;
use std::{io, thread};

use cygnet_pki::Time;
use tokio::sync::mpsc;

use crate::config::{Trust, expiry};
use crate::limits::{MAX_RESTLESS_LOOKS, WATCH_INTERVAL};

/// Sends each new state, until the receiver is dropped.
pub(super) fn follow(trust: Trust) -> io::Result<mpsc::Receiver<Trust>> {
    let (sender, receiver) = mpsc::channel(1);
    thread::Builder::new().name("folders".into()).spawn(move || run(trust, &sender))?;
    Ok(receiver)
}

fn run(mut trust: Trust, sender: &mpsc::Sender<Trust>) {
    let mut checked_at = Time::from(SystemTime::now());
    let mut warned: HashSet<_> = expiry::warnings(&trust, checked_at).into_iter().collect();
    let (mut last, mut restless_looks) = (trust.list(), 0);
    while !sender.is_closed() {
        thread::sleep(WATCH_INTERVAL);
        let (listing, now) = (trust.list(), SystemTime::now().into());
        let is_at_rest = std::mem::replace(&mut last, listing.clone()) == listing;
        restless_looks = if trust.is_up_to(&listing) { 0 } else { restless_looks + 1 };
        // A file that is being written may be empty, or hold only some of its CAs.
        if restless_looks > 0 && (is_at_rest || restless_looks >= MAX_RESTLESS_LOOKS) {
            restless_looks = 0;
            for fault in trust.update(listing, now) {
                tracing::error!("{}", fault.diagnostic);
            }
            let _ = sender.blocking_send(trust.clone());
        }
        if std::mem::replace(&mut checked_at, now) != now {
            let due: HashSet<_> = expiry::warnings(&trust, now).into_iter().collect();
            due.difference(&warned).for_each(|warning| tracing::warn!("{warning}"));
            warned = due;
        }
    }
}
