//! The grammar that `strongswan.conf` and `swanctl.conf` share. It knows no key's meaning.

mod allowance;
mod glob;
mod includes;
mod parser;
mod references;
#[cfg(test)]
mod tests;
mod writer;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

pub(crate) use self::allowance::Allowance;
pub(crate) use self::includes::Includes;
use crate::diagnostic::{Diagnostic, Location};
use crate::roll::{Reach, Roll};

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
    settings: Roll<Setting>,
    sections: Roll<Arc<Section>>,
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

    /// Brings `derived` into line with the subsections of the subsection `name`, as far as `reach`.
    /// `read` gets each, and what had its name so far.
    pub(crate) fn derive<T: Clone>(
        &self,
        name: &str,
        reach: Reach<'_>,
        derived: &mut Roll<T>,
        mut read: impl FnMut(&Arc<Self>, Option<&T>) -> Option<T>,
    ) {
        let (sections, former) = (self.section(name).map(|it| &it.sections), derived.clone());
        let mut update = |derived: &mut Roll<T>, name: &str| match sections
            .and_then(|all| read(all.get(name)?, former.get(name)))
        {
            Some(item) => derived.insert(name, item),
            None => derived.remove(name),
        };
        match reach {
            Reach::Nothing => {}
            Reach::One(name) => update(derived, name),
            Reach::All => {
                *derived = Roll::default();
                self.sections_in(name).for_each(|section| update(derived, &section.name));
            }
        }
    }

    /// The subsections of the subsection `name`.
    pub(crate) fn shared_in(&self, name: &str) -> impl Iterator<Item = &Arc<Section>> {
        self.section(name).into_iter().flat_map(|section| section.sections.iter())
    }

    /// Every setting, cleared ones too: own ones first, then inherited ones.
    pub(crate) fn settings(&self) -> impl Iterator<Item = &Setting> {
        self.settings.iter()
    }

    pub(crate) fn sections(&self) -> impl Iterator<Item = &Section> {
        self.sections.iter().map(|section| &**section)
    }

    /// The subsections of the subsection `name`.
    pub(crate) fn sections_in(&self, name: &str) -> impl Iterator<Item = &Section> {
        self.shared_in(name).map(|section| &**section)
    }

    pub(crate) fn sections_starting(&self, prefix: &str) -> impl Iterator<Item = &Section> {
        self.sections().filter(move |section| section.name.starts_with(prefix))
    }

    /// The subsection `name`, which is made if there is none.
    pub(crate) fn open(&mut self, name: &str, at: &Location) -> &mut Self {
        if self.section(name).is_none() {
            self.insert(Self::new(name, at.clone()).into());
        }
        Arc::make_mut(self.sections.get_mut(name).expect("it was just made"))
    }

    /// It takes the place of any namesake.
    pub(crate) fn insert(&mut self, section: Arc<Self>) {
        self.sections.insert(&section.name, section.clone());
    }

    pub(crate) fn remove(&mut self, name: &str) {
        self.sections.remove(name);
    }

    pub(crate) fn retain(&mut self, is_kept: impl Fn(&Self) -> bool) {
        self.sections.retain(|section| is_kept(section));
    }

    pub(crate) fn set(&mut self, setting: Setting) {
        self.settings.insert(&setting.key.clone(), setting);
    }

    /// Adds a line to any value that its key has.
    pub(crate) fn append(&mut self, setting: Setting) {
        match self.settings.get_mut(&setting.key).filter(|it| !it.value.is_empty()) {
            Some(earlier) => {
                earlier.value.extend(["\n", &setting.value]);
                earlier.at = setting.at;
            }
            None => self.set(setting),
        }
    }

    pub(crate) fn set_unless_set(&mut self, setting: &Setting) {
        if self.settings.get(&setting.key).is_none() {
            self.set(setting.clone());
        }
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
            settings: Roll::default(),
            sections: Roll::default(),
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
