//! The anti-replay window of RFC 4303 §3.4.3, as the ring of words of RFC 6479.

use super::Discard;
use crate::limits::REPLAY_WINDOW;

pub(super) struct ReplayWindow {
    size: u64,
    highest: u64,
    seen: [u64; WORDS as usize],
}

impl ReplayWindow {
    pub(super) fn new(size: u32) -> Self {
        Self { size: size.min(REPLAY_WINDOW).into(), highest: 0, seen: [0; WORDS as usize] }
    }

    /// RFC 4303 appendix A2.2: the first number with these low bits that is not behind the window.
    pub(super) fn extend(&self, low: u32) -> u64 {
        let bottom = self.highest.saturating_sub(self.size - 1);
        bottom.saturating_add(low.wrapping_sub(bottom as u32).into())
    }

    /// Whether `sequence` is new. Changes nothing.
    pub(super) fn check(&self, sequence: u64) -> Result<(), Discard> {
        if sequence > self.highest {
            Ok(())
        } else if sequence == 0 || self.highest - sequence >= self.size {
            // Senders count from 1, so 0 could only follow a wrap.
            Err(Discard::TooOld)
        } else if self.seen[slot(sequence / BITS)] & bit(sequence) != 0 {
            Err(Discard::Replayed)
        } else {
            Ok(())
        }
    }

    /// Records `sequence`. It checks again, as another thread may have taken a copy meanwhile.
    pub(super) fn accept(&mut self, sequence: u64) -> Result<(), Discard> {
        self.check(sequence)?;
        let word = sequence / BITS;
        for entered in (self.highest / BITS + 1..=word).take(WORDS as usize) {
            self.seen[slot(entered)] = 0;
        }
        self.highest = self.highest.max(sequence);
        self.seen[slot(word)] |= bit(sequence);
        Ok(())
    }
}

/// One more than the window needs, because a word is cleared whole when the window enters it.
const WORDS: u64 = REPLAY_WINDOW as u64 / BITS + 1;
const BITS: u64 = u64::BITS as u64;

fn slot(word: u64) -> usize {
    (word % WORDS) as usize
}

fn bit(sequence: u64) -> u64 {
    1 << (sequence % BITS)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;

    const SIZE: u64 = REPLAY_WINDOW as u64;

    #[test]
    fn the_high_half_follows_the_window_across_a_wrap() {
        let (mut window, wrap) = (ReplayWindow::new(32), 1 << 32);
        window.accept(wrap - 2).unwrap();
        assert_eq!((window.extend(u32::MAX), window.extend(3)), (wrap - 1, wrap + 3));
        window.accept(wrap + 3).unwrap();
        assert_eq!((window.extend(u32::MAX), window.extend(4)), (wrap - 1, wrap + 4));
        assert_eq!(window.accept(wrap + 3 - 32), Err(Discard::TooOld));
    }

    #[test]
    fn the_window_ends_exactly_at_its_size() {
        for highest in [SIZE + 1, 5000, 5055, 5056, u32::MAX.into()] {
            let mut window = ReplayWindow::new(REPLAY_WINDOW);
            window.accept(highest).unwrap();
            assert_eq!(window.accept(highest - SIZE), Err(Discard::TooOld));
            assert_eq!(window.accept(highest - SIZE + 1), Ok(()));
            assert_eq!(window.accept(highest - SIZE + 1), Err(Discard::Replayed));
            assert_eq!(window.accept(highest), Err(Discard::Replayed));
        }
    }

    #[test]
    fn zero_is_never_accepted() {
        assert_eq!(ReplayWindow::new(REPLAY_WINDOW).accept(0), Err(Discard::TooOld));
    }

    proptest! {
        #[test]
        fn it_agrees_with_a_set_of_all_numbers_seen(
            steps in prop::collection::vec(prop_oneof![-3..4_i64,  -70..70_i64, -1200..1300_i64], 1..2000),
        ) {
            let (mut window, mut seen) = (ReplayWindow::new(REPLAY_WINDOW), BTreeSet::from([0]));
            let mut sequence = 1_u64;
            for step in steps {
                sequence = sequence.saturating_add_signed(step);
                let in_window = sequence + SIZE > *seen.last().unwrap();
                let fresh = in_window && seen.insert(sequence);
                prop_assert_eq!(window.accept(sequence).is_ok(), fresh);
            }
        }
    }
}
