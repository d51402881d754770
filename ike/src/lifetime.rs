//! When keys are replaced, and when they are given up.

use std::time::{Duration, Instant};

use crate::context::Context;

/// A lifetime in seconds, bytes or packets. Zero stands for none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lifetime {
    /// When the SA is replaced.
    pub soft: u64,
    /// Up to this much is taken off `soft` at random, so that the two ends seldom begin at once.
    pub jitter: u64,
    /// When it ends, if it has not been replaced.
    pub hard: u64,
}

/// How many bytes or packets each direction of a child SA may carry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Quota {
    /// Here, call [`Endpoint::rekey_child`](crate::Endpoint::rekey_child).
    pub soft: Option<u64>,
    /// Here, carry no more and call [`Endpoint::expire_child`](crate::Endpoint::expire_child).
    pub hard: Option<u64>,
}

/// The instants of a [`Lifetime`] in seconds.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Schedule {
    /// When it is to be replaced.
    pub renew_at: Option<Instant>,
    /// When it expires.
    pub ends_at: Option<Instant>,
}

impl Lifetime {
    /// A lifetime with these parts.
    pub fn new(soft: u64, jitter: u64, hard: u64) -> Self {
        Self { soft, jitter, hard }
    }

    pub(crate) fn quota(self, cx: &mut Context) -> Quota {
        let soft = (self.soft > 0).then(|| {
            // A jitter as large as the lifetime would have SAs rekeyed without pause.
            let jitter = if self.jitter < self.soft { self.jitter } else { self.soft / 2 };
            self.soft - cx.random_up_to(jitter)
        });
        Quota { soft, hard: (self.hard > 0).then_some(self.hard) }
    }

    pub(crate) fn schedule(self, cx: &mut Context, now: Instant) -> Schedule {
        let millis = |seconds: u64| seconds.min(u32::MAX.into()) * 1000;
        let Quota { soft, hard } =
            Self::new(millis(self.soft), millis(self.jitter), millis(self.hard)).quota(cx);
        let at = |millis| now + Duration::from_millis(millis);
        Schedule { renew_at: soft.map(at), ends_at: hard.map(at) }
    }
}

pub(crate) fn is_due(instant: Option<Instant>, now: Instant) -> bool {
    instant.is_some_and(|instant| instant <= now)
}

pub(crate) fn earliest(instants: impl IntoIterator<Item = Option<Instant>>) -> Option<Instant> {
    instants.into_iter().flatten().min()
}
