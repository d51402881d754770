//! Finds CRL entries by serial number, at eight bytes an entry.

use std::hash::{BuildHasher, RandomState};

pub(super) struct Index {
    hasher: RandomState,
    /// Sorted; a serial's hash in the high half, and its entry's offset in the low half.
    slots: Vec<u64>,
}

impl Index {
    /// The reader takes lengths of at most four octets, so every offset fits 32 bits.
    pub(super) fn new<'a>(count: usize, entries: impl Iterator<Item = (&'a [u8], usize)>) -> Self {
        let (hasher, mut slots) = (RandomState::new(), Vec::with_capacity(count));
        slots.extend(entries.map(|(serial, offset)| hasher.hash_one(serial) << 32 | offset as u64));
        slots.sort_unstable();
        Self { hasher, slots }
    }

    /// The offsets of all entries for `serial`, and now and then of another.
    pub(super) fn candidates(&self, serial: &[u8]) -> impl Iterator<Item = usize> + use<'_> {
        let first = self.hasher.hash_one(serial) << 32;
        let slots = &self.slots[self.slots.partition_point(|&slot| slot < first)..];
        slots.iter().map_while(move |slot| Some(u32::try_from(slot - first).ok()? as usize))
    }
}
