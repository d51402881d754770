//! What a plane reports by itself.

use std::collections::HashSet;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use crate::PolicyId;
use crate::limits::{MAX_NOTICES, NOTICE_PERIOD};

/// News from a plane. A pair of SAs is named by its inbound SPI.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Notice {
    /// This pair has carried so much that it should be replaced.
    SoftLimit(u32),
    /// It carries no more.
    HardLimit(u32),
    /// Its genuine packets come from this address now.
    Mapping(u32, SocketAddr),
    /// A trap has held back a packet.
    #[non_exhaustive]
    Acquire {
        /// The trap.
        trap: PolicyId,
        /// The packet's source.
        source: IpAddr,
        /// Its destination.
        destination: IpAddr,
    },
}

/// Passes notices on. Those that every packet could cause are thinned out.
pub(crate) struct Notifier {
    deliver: Box<dyn Fn(Notice) + Send + Sync>,
    recent: Mutex<(Instant, HashSet<Notice>)>,
}

impl Notifier {
    pub(crate) fn new(deliver: impl Fn(Notice) + Send + Sync + 'static) -> Self {
        Self { deliver: Box::new(deliver), recent: Mutex::new((Instant::now(), HashSet::new())) }
    }

    pub(crate) fn notify(&self, notice: Notice) {
        if matches!(notice, Notice::Mapping(..) | Notice::Acquire { .. }) {
            let mut recent = self.recent.lock().unwrap_or_else(PoisonError::into_inner);
            if recent.0.elapsed() >= NOTICE_PERIOD {
                *recent = (Instant::now(), HashSet::new());
            }
            if recent.1.len() >= MAX_NOTICES || !recent.1.insert(notice) {
                return;
            }
        }
        (self.deliver)(notice);
    }
}
