//! The grammar that `strongswan.conf` and `swanctl.conf` share. It knows no key's meaning.

mod glob;
mod parser;
mod references;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::fmt;
use std::path::Path;

use crate::diagnostic::{Diagnostic, Location};

/// Reads `path` with all that it includes, and resolves section references.
pub(crate) fn load(path: &Path) -> Result<Section, Diagnostic> {
    references::resolve(&parser::parse_file(path)?)
}

/// `name : references { … }`, or a whole file.
#[derive(Debug)]
pub(crate) struct Section {
    pub(crate) name: String,
    pub(crate) at: Location,
    /// Whether another section inherits from this one or from a part of it. Set at the top level.
    pub(crate) is_template: bool,
    references: Vec<Reference>,
    settings: Ordered<Setting>,
    sections: Ordered<Section>,
}

impl Section {
    /// The setting `key`, unless it is absent or cleared by an empty assignment.
    pub(crate) fn get(&self, key: &str) -> Option<&Setting> {
        self.settings.get(key).filter(|setting| !setting.value.is_empty())
    }

    pub(crate) fn section(&self, name: &str) -> Option<&Section> {
        self.sections.get(name)
    }

    /// Every setting, cleared ones too: own ones first, then inherited ones.
    pub(crate) fn settings(&self) -> impl Iterator<Item = &Setting> {
        self.settings.items.iter()
    }

    pub(crate) fn sections(&self) -> impl Iterator<Item = &Section> {
        self.sections.items.iter()
    }

    /// The subsections of the subsection `name`.
    pub(crate) fn sections_in(&self, name: &str) -> impl Iterator<Item = &Section> {
        self.section(name).into_iter().flat_map(Section::sections)
    }

    pub(crate) fn sections_starting(&self, prefix: &str) -> impl Iterator<Item = &Section> {
        self.sections().filter(move |section| section.name.starts_with(prefix))
    }

    fn new(name: &str, at: Location) -> Self {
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

#[derive(Debug)]
struct Reference {
    path: String,
    at: Location,
}

/// Named items in the order of first mention, which breaks ties between connections.
#[derive(Debug)]
struct Ordered<T> {
    items: Vec<T>,
    positions: HashMap<String, usize>,
}

impl<T> Ordered<T> {
    fn get(&self, name: &str) -> Option<&T> {
        self.positions.get(name).map(|&position| &self.items[position])
    }

    fn get_or_insert(&mut self, name: &str, make: impl FnOnce() -> T) -> &mut T {
        let position = *self.positions.entry(name.to_owned()).or_insert_with(|| {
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
