//! The collection that a configuration is made of. Each change makes a new configuration, so a
//! copy must cost nothing, and a change no more than its own size.

use std::fmt;
use std::sync::Arc;

use rpds::RedBlackTreeMapSync;

/// Named items in the order of first mention, which breaks ties between connections.
#[derive(Clone)]
pub(crate) struct Roll<T> {
    items: RedBlackTreeMapSync<u64, T>,
    places: RedBlackTreeMapSync<Arc<str>, u64>,
}

/// The items of a [`Roll`] that a change concerns.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reach<'a> {
    Nothing,
    One(&'a str),
    All,
}

impl<T: Clone> Roll<T> {
    pub(crate) fn get(&self, name: &str) -> Option<&T> {
        self.items.get(self.places.get(name)?)
    }

    pub(crate) fn get_mut(&mut self, name: &str) -> Option<&mut T> {
        self.items.get_mut(self.places.get(name)?)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &T> {
        self.items.values()
    }

    pub(crate) fn within<'a>(
        &'a self,
        reach: Reach<'_>,
    ) -> impl Iterator<Item = &'a T> + use<'a, T> {
        let one = if let Reach::One(name) = reach { self.get(name) } else { None };
        one.into_iter().chain((reach == Reach::All).then(|| self.iter()).into_iter().flatten())
    }

    /// It takes the place of any namesake.
    pub(crate) fn insert(&mut self, name: &str, item: T) {
        let place = self.places.get(name).copied().unwrap_or_else(|| {
            let place = self.items.last().map_or(0, |(last, _)| last + 1);
            self.places.insert_mut(name.into(), place);
            place
        });
        self.items.insert_mut(place, item);
    }

    pub(crate) fn remove(&mut self, name: &str) {
        let Some(&place) = self.places.get(name) else { return };
        self.items.remove_mut(&place);
        self.places.remove_mut(name);
    }

    pub(crate) fn retain(&mut self, is_kept: impl Fn(&T) -> bool) {
        let former = self.clone();
        let gone = former.places.keys().filter(|name| !former.get(name).is_some_and(&is_kept));
        gone.for_each(|name| self.remove(name));
    }
}

impl Reach<'_> {
    pub(crate) fn covers(self, name: &str) -> bool {
        self == Self::All || self == Reach::One(name)
    }
}

impl<T> Default for Roll<T> {
    fn default() -> Self {
        Self { items: RedBlackTreeMapSync::new_sync(), places: RedBlackTreeMapSync::new_sync() }
    }
}

impl<T: fmt::Debug> fmt::Debug for Roll<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.items.values()).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_namesake_keeps_its_place_and_a_copy_does_not_change() {
        let mut roll = Roll::default();
        for (name, item) in [("c", 1), ("a", 2), ("b", 3)] {
            roll.insert(name, item);
        }
        let (copy, items) =
            (roll.clone(), |roll: &Roll<u8>, reach| Vec::from_iter(roll.within(reach).copied()));
        roll.insert("a", 4);
        roll.remove("c");
        roll.insert("c", 5);
        assert_eq!(items(&roll, Reach::All), [4, 3, 5]);
        roll.retain(|&item| item != 3);
        assert_eq!(items(&roll, Reach::All), [4, 5]);
        assert_eq!(items(&copy, Reach::All), [1, 2, 3]);
        assert_eq!([Reach::One("b"), Reach::Nothing].map(|it| items(&copy, it)), [vec![3], vec![]]);
    }
}
