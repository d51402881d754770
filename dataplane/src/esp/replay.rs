//! The anti-replay window of RFC 4303 §3.4.3, as the ring of words of RFC 6479.

use super::Discard;
use crate::limits::REPLAY_WINDOW;

pub(super) struct ReplayWindow {
    highest: u32,
    seen: [u64; WORDS as usize],
}

impl ReplayWindow {
    pub(super) fn new() -> Self {
        Self { highest: 0, seen: [0; WORDS as usize] }
    }

    /// Whether `sequence` is new. Changes nothing.
    pub(super) fn check(&self, sequence: u32) -> Result<(), Discard> {
        if sequence > self.highest {
            Ok(())
        } else if sequence == 0 || self.highest - sequence >= REPLAY_WINDOW {
            // Senders count from 1, so 0 could only follow a wrap.
            Err(Discard::TooOld)
        } else if self.seen[slot(sequence / u64::BITS)] & bit(sequence) != 0 {
            Err(Discard::Replayed)
        } else {
            Ok(())
        }
    }

    /// Records `sequence`. It checks again, as another thread may have taken a copy meanwhile.
    pub(super) fn accept(&mut self, sequence: u32) -> Result<(), Discard> {
        self.check(sequence)?;
        let word = sequence / u64::BITS;
        for entered in (self.highest / u64::BITS + 1..=word).take(WORDS as usize) {
            self.seen[slot(entered)] = 0;
        }
        self.highest = self.highest.max(sequence);
        self.seen[slot(word)] |= bit(sequence);
        Ok(())
    }
}

/// One more than the window needs, because a word is cleared whole when the window enters it.
const WORDS: u32 = REPLAY_WINDOW.div_ceil(u64::BITS) + 1;

fn slot(word: u32) -> usize {
    (word % WORDS) as usize
}

fn bit(sequence: u32) -> u64 {
    1 << (sequence % u64::BITS)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;

    #[test]
    fn the_window_ends_exactly_at_its_size() {
        for highest in [REPLAY_WINDOW + 1, 5000, 5055, 5056, u32::MAX] {
            let mut window = ReplayWindow::new();
            window.accept(highest).unwrap();
            assert_eq!(window.accept(highest - REPLAY_WINDOW), Err(Discard::TooOld));
            assert_eq!(window.accept(highest - REPLAY_WINDOW + 1), Ok(()));
            assert_eq!(window.accept(highest - REPLAY_WINDOW + 1), Err(Discard::Replayed));
            assert_eq!(window.accept(highest), Err(Discard::Replayed));
        }
    }

    #[test]
    fn zero_is_never_accepted() {
        assert_eq!(ReplayWindow::new().accept(0), Err(Discard::TooOld));
    }

    proptest! {
        #[test]
        fn it_agrees_with_a_set_of_all_numbers_seen(
            steps in prop::collection::vec(prop_oneof![-3..4, -70..70, -1200..1300], 1..2000),
        ) {
            let (mut window, mut seen) = (ReplayWindow::new(), BTreeSet::from([0]));
            let mut sequence = 1_u32;
            for step in steps {
                sequence = sequence.saturating_add_signed(step);
                let in_window = sequence + REPLAY_WINDOW > *seen.last().unwrap();
                let fresh = in_window && seen.insert(sequence);
                prop_assert_eq!(window.accept(sequence).is_ok(), fresh);
            }
        }
    }
}
