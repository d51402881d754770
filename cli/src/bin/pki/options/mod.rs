//! Groups of flags that several commands share.

pub(crate) mod certificate;
pub(crate) mod enrolment;
pub(crate) mod est;
mod input_type;
pub(crate) mod key;
pub(crate) mod reason;
pub(crate) mod signing;
pub(crate) mod source;
pub(crate) mod time;

use clap::ArgMatches;

/// The values of one flag with their positions, for flags whose meaning depends on their order.
pub(crate) fn positioned<'a, T>(
    matches: &'a ArgMatches,
    id: &str,
    values: &'a [T],
) -> impl Iterator<Item = (usize, &'a T)> + use<'a, T> {
    matches.indices_of(id).into_iter().flatten().zip(values)
}

/// The item that a flag at `position` qualifies: the last one before it.
pub(crate) fn preceding<T>(items: &mut [(usize, T)], position: usize) -> Option<&mut T> {
    items.iter_mut().rfind(|(at, _)| *at < position).map(|(_, item)| item)
}
