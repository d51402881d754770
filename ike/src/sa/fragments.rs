//! Puts a message together from its authenticated fragments (RFC 7383 §2.6).

use std::collections::BTreeMap;

use super::Contents;
use crate::limits::{MAX_FRAGMENTS, MAX_MESSAGE_LEN};
use crate::wire::{DecodeError, Payloads};

pub(super) struct Fragment {
    /// From 1 to `total`.
    pub(super) number: u16,
    pub(super) total: u16,
    /// Set only in the first.
    pub(super) first_payload: u8,
    pub(super) data: Vec<u8>,
}

#[derive(Default)]
pub(super) struct Fragments {
    total: u16,
    len: usize,
    held: BTreeMap<u16, Fragment>,
}

impl Fragments {
    /// Gives the message once it is whole, or known to be too long.
    pub(super) fn add(&mut self, fragment: Fragment) -> Option<Contents> {
        // More of them mean that the peer has begun again with smaller ones.
        if fragment.total > self.total {
            *self = Self { total: fragment.total, ..Self::default() };
        }
        if fragment.total < self.total || self.held.contains_key(&fragment.number) {
            return None;
        }
        self.len += fragment.data.len();
        if self.total > MAX_FRAGMENTS || self.len > MAX_MESSAGE_LEN {
            *self = Self::default();
            return Some(Err(DecodeError::Malformed("its fragments are too many or too long")));
        }
        self.held.insert(fragment.number, fragment);
        if self.held.len() < usize::from(self.total) {
            return None;
        }
        let parts = std::mem::take(self).held;
        let whole = Vec::from_iter(parts.values().flat_map(|part| &part.data).copied());
        Some(Payloads::decode(parts.get(&1)?.first_payload, &whole))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn part(number: u16, total: u16, data: &[u8]) -> Fragment {
        Fragment { number, total, first_payload: 40, data: data.into() }
    }

    #[test]
    fn a_finer_split_replaces_a_coarser_one_and_never_the_reverse() {
        let mut all = Fragments::default();
        for fragment in [
            part(1, 2, b"junk"),
            part(3, 3, b"b"),
            part(2, 2, b"junk"),
            part(1, 3, &[0, 0, 0, 6]),
            part(3, 3, b"x"),
        ] {
            assert!(all.add(fragment).is_none());
        }
        assert_eq!(all.add(part(2, 3, b"a")).unwrap().unwrap().nonce.unwrap(), b"ab");
    }

    #[test]
    fn their_number_and_length_are_bounded() {
        let mut all = Fragments::default();
        assert!(all.add(part(1, MAX_FRAGMENTS + 1, b"")).unwrap().is_err());
        assert!(all.add(part(1, 3, &[0; MAX_MESSAGE_LEN])).is_none());
        assert!(all.add(part(2, 3, &[0])).unwrap().is_err());
    }
}
