//! Leaving out repeats, in linear time.

use std::collections::HashSet;
use std::hash::Hash;

/// The first of each that are equal, in their order.
pub fn distinct<T: Clone + Eq + Hash>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = HashSet::new();
    items.into_iter().filter(|item| seen.insert(item.clone())).collect()
}
