//! Bounds the log lines that strangers can cause.

use std::time::{Duration, Instant};

/// Lets `burst` lines through in each period, and counts the others.
#[derive(Debug)]
pub(super) struct Throttle {
    burst: u32,
    period: Duration,
    period_end: Option<Instant>,
    seen: u32,
}

impl Throttle {
    pub(super) fn new(burst: u32, period: Duration) -> Self {
        Self { burst, period, period_end: None, seen: 0 }
    }

    pub(super) fn allows(&mut self, now: Instant) -> bool {
        self.period_end.get_or_insert(now + self.period);
        self.seen = self.seen.saturating_add(1);
        self.seen <= self.burst
    }

    /// When to call [`Self::end_period`].
    pub(super) fn deadline(&self) -> Option<Instant> {
        self.period_end
    }

    /// Ends the period if it is over, and tells how many lines it held back, if any.
    pub(super) fn end_period(&mut self, now: Instant) -> Option<u32> {
        self.period_end.take_if(|end| *end <= now)?;
        std::mem::take(&mut self.seen).checked_sub(self.burst).filter(|&held_back| held_back > 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_costs_one_burst_and_one_summary_each_period() {
        let (start, period) = (Instant::now(), Duration::from_secs(10));
        let mut throttle = Throttle::new(3, period);
        assert_eq!((0..1000).filter(|_| throttle.allows(start)).count(), 3);
        assert_eq!(throttle.end_period(start + period / 2), None);
        assert_eq!(throttle.deadline(), Some(start + period));
        assert_eq!(throttle.end_period(start + period), Some(997));
        assert_eq!(throttle.deadline(), None);
        assert!(throttle.allows(start + period));
    }
}
