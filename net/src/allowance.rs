//! How long a transfer may take, and how large it may be.

use std::time::Duration;

use tokio::time::{Instant, timeout_at};

use crate::Error;

/// Each byte earns a transfer this much more time, so a large file may come at 100 kB/s while a
/// trickle is cut off.
const TIME_PER_BYTE: Duration = Duration::from_micros(10);

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The longest silence, which is also the time for a small reply as a whole.
    pub timeout: Duration,
    pub max_bytes: u64,
}

/// What is left of the [`Limits`] for one transfer.
pub(crate) struct Allowance {
    limits: Limits,
    deadline: Instant,
    received: u64,
}

impl Allowance {
    pub(crate) fn new(limits: Limits) -> Self {
        Self { limits, deadline: Instant::now() + limits.timeout, received: 0 }
    }

    pub(crate) async fn wait<T>(&self, step: impl Future<Output = T>) -> Result<T, Error> {
        let silence = Instant::now() + self.limits.timeout;
        timeout_at(self.deadline.min(silence), step).await.map_err(|_| {
            let is_slow = self.received > 0 && self.deadline < silence;
            if is_slow { Error::Slow } else { Error::Silent(self.limits.timeout) }
        })
    }

    /// Whether `bytes` more would fit.
    pub(crate) fn expect(&self, bytes: u64) -> Result<(), Error> {
        let fits = self.received.saturating_add(bytes) <= self.limits.max_bytes;
        if fits { Ok(()) } else { Err(Error::TooLarge(self.limits.max_bytes)) }
    }

    pub(crate) fn receive(&mut self, bytes: usize) -> Result<(), Error> {
        self.expect(bytes as u64)?;
        self.received += bytes as u64;
        self.deadline += TIME_PER_BYTE * u32::try_from(bytes).unwrap_or(u32::MAX);
        Ok(())
    }
}
