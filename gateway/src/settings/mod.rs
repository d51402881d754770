//! The grammar that `strongswan.conf` and `swanctl.conf` share. It knows no key's meaning.

mod glob;
mod includes;
mod parser;
mod references;
#[cfg(test)]
mod tests;
mod writer;

use std::collections::HashMap;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

pub(crate) use self::includes::Includes;
use crate::diagnostic::{Diagnostic, Location};

/// Reads `path` with all that it includes, and resolves section references.
pub(crate) fn load(path: &Path) -> Result<Section, Diagnostic> {
    references::resolve(&parser::parse_file(path)?)
}

/// `name : references { … }`, or a whole file.
#[derive(Clone, Debug)]
pub(crate) struct Section {
    pub(crate) name: String,
    pub(crate) at: Location,
    /// Whether another section inherits from this one or from a part of it. Set at the top level.
    pub(crate) is_template: bool,
    references: Vec<Reference>,
    settings: Ordered<Setting>,
    sections: Ordered<Arc<Section>>,
}

impl Section {
    /// The setting `key`, unless it is absent or cleared by an empty assignment.
    pub(crate) fn get(&self, key: &str) -> Option<&Setting> {
        self.settings.get(key).filter(|setting| !setting.value.is_empty())
    }

    pub(crate) fn section(&self, name: &str) -> Option<&Section> {
        self.shared(name).map(|section| &**section)
    }

    /// It stays the same allocation for as long as it is not changed.
    pub(crate) fn shared(&self, name: &str) -> Option<&Arc<Section>> {
        self.sections.get(name)
    }

    /// Where the subsection `name` is among the subsections.
    pub(crate) fn position(&self, name: &str) -> Option<usize> {
        self.sections.positions.get(name).copied()
    }

    /// The subsections of the subsection `name`.
    pub(crate) fn shared_in(&self, name: &str) -> &[Arc<Section>] {
        self.section(name).map_or(&[], |section| &section.sections.items)
    }

    /// Every setting, cleared ones too: own ones first, then inherited ones.
    pub(crate) fn settings(&self) -> impl Iterator<Item = &Setting> {
        self.settings.items.iter()
    }

    pub(crate) fn sections(&self) -> impl Iterator<Item = &Section> {
        self.sections.items.iter().map(|section| &**section)
    }

    /// The subsections of the subsection `name`.
    pub(crate) fn sections_in(&self, name: &str) -> impl Iterator<Item = &Section> {
        self.section(name).into_iter().flat_map(Section::sections)
    }

    pub(crate) fn sections_starting(&self, prefix: &str) -> impl Iterator<Item = &Section> {
        self.sections().filter(move |section| section.name.starts_with(prefix))
    }

    /// The subsection `name`, which is made if there is none.
    pub(crate) fn open(&mut self, name: &str, at: &Location) -> &mut Self {
        Arc::make_mut(self.sections.get_or_insert(name, || Self::new(name, at.clone()).into()))
    }

    /// It takes the place of any namesake.
    pub(crate) fn insert(&mut self, section: Arc<Self>) {
        let slot = self.sections.get_or_insert(&section.name, || section.clone());
        *slot = section;
    }

    pub(crate) fn retain(&mut self, is_kept: impl Fn(&Self) -> bool) {
        let all = std::mem::take(&mut self.sections).items;
        all.into_iter().filter(|section| is_kept(section)).for_each(|section| self.insert(section));
    }

    pub(crate) fn set(&mut self, setting: Setting) {
        let slot = self.settings.get_or_insert(&setting.key, || setting.clone());
        *slot = setting;
    }

    pub(crate) fn set_unless_set(&mut self, setting: &Setting) {
        self.settings.get_or_insert(&setting.key, || setting.clone());
    }

    pub(crate) fn put(&mut self, key: &str, value: &str, at: &Location) {
        self.set(Setting { key: key.into(), value: value.into(), at: at.clone() });
    }

    pub(crate) fn renamed(&self, name: &str, at: &Location) -> Self {
        Self { name: name.into(), at: at.clone(), ..self.clone() }
    }

    pub(crate) fn new(name: &str, at: Location) -> Self {
        Self {
            name: name.to_owned(),
            at,
            is_template: false,
            references: Vec::new(),
            settings: Ordered::default(),
            sections: Ordered::default(),
        }
    }
}

/// `key = value`.
#[derive(Clone)]
pub(crate) struct Setting {
    pub(crate) key: String,
    pub(crate) value: String,
    pub(crate) at: Location,
}

impl Setting {
    /// The items of a comma-separated value.
    pub(crate) fn items(&self) -> impl Iterator<Item = &str> {
        self.value.split(',').map(str::trim).filter(|item| !item.is_empty())
    }

    /// A complaint about this setting. It leaves out the value, which may be a password.
    pub(crate) fn problem(&self, why: impl fmt::Display) -> Diagnostic {
        Diagnostic::new(&self.at, format!("{}: {why}", self.key))
    }
}

impl fmt::Debug for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at {}", self.key, self.at)
    }
}

#[derive(Clone, Debug)]
struct Reference {
    path: String,
    at: Location,
}

/// Named items in the order of first mention, which breaks ties between connections.
#[derive(Clone, Debug)]
struct Ordered<T> {
    items: Vec<T>,
    /// Each change over the control socket copies this.
    positions: HashMap<Arc<str>, usize>,
}

impl<T> Ordered<T> {
    fn get(&self, name: &str) -> Option<&T> {
        self.positions.get(name).map(|&position| &self.items[position])
    }

    fn get_or_insert(&mut self, name: &str, make: impl FnOnce() -> T) -> &mut T {
        let position = *self.positions.entry(name.into()).or_insert_with(|| {
            self.items.push(make());
            self.items.len() - 1
        });
        &mut self.items[position]
    }
}

impl<T> Default for Ordered<T> {
    fn default() -> Self {
        Self { items: Vec::new(), positions: HashMap::new() }
    }
}
