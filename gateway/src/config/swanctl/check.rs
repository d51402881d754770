//! Holds a file's sections against the table of keys.

use super::keys::{self, Key, Name, Support, Table};
use crate::Plane;
use crate::diagnostic::{Diagnostic, Location, Report};
use crate::settings::{Section, Setting};

/// Reports unknown keys and malformed values as errors, whether or not Cygnet supports the key.
pub(in crate::config) fn syntax(root: &Section, report: &mut Report) {
    own_keys(root, &keys::TOP, &mut report.errors);
    for section in root.sections() {
        if let Some(table) = keys::TOP.section(&section.name) {
            descend(section, table, &mut report.errors);
        } else if section.is_template {
            // Its keys are checked wherever they are inherited.
        } else if could_be_a_template(section) {
            let message =
                format!("section \"{}\" has no effect: nothing inherits it", section.name);
            report.warnings.push(Diagnostic::new(&section.at, message));
        } else {
            report.errors.push(unknown_section(section, &keys::TOP));
        }
    }
}

/// Warns of each setting under `section` that Cygnet lacks and can do without, and returns those
/// that it lacks and cannot.
pub(super) fn support(
    section: &Section,
    table: &Table,
    plane: Plane,
    warnings: &mut Vec<Diagnostic>,
) -> Vec<Diagnostic> {
    let mut lacking = Vec::new();
    for setting in section.settings().filter(|setting| !setting.value.is_empty()) {
        let Some(key) = table.key(&setting.key) else { continue };
        let value = key.kind.normalize(setting).unwrap_or_default();
        let Setting { key: name, value: given, at } = setting;
        match key.support {
            _ if key.honoured.contains(&value.as_str()) => {}
            _ if key.kernel_only.contains(&value.as_str())
                || matches!(key.support, Support::Kernel) =>
            {
                let message =
                    format!("{name} = {given} needs the xfrm data plane, and this is tun");
                lacking.extend((plane == Plane::Tun).then(|| Diagnostic::new(at, message)));
            }
            Support::Read | Support::Kernel => {}
            Support::Essential(feature) => {
                let message = format!("{name} = {given} needs {feature}, which Cygnet lacks");
                lacking.push(Diagnostic::new(at, message));
            }
            Support::Ignored(feature) => {
                warnings.push(Diagnostic::new(
                    at,
                    format!("{name} is ignored: Cygnet lacks {feature}"),
                ));
            }
        }
    }
    for inner in section.sections() {
        if let Some(table) = table.section(&inner.name) {
            lacking.extend(support(inner, table, plane, warnings));
        }
    }
    lacking
}

/// The one of `known` that `name` most resembles, and how many edits lie between them.
pub(in crate::config) fn nearest<'a>(
    name: &str,
    known: impl Iterator<Item = &'a str>,
) -> Option<(usize, &'a str)> {
    let name = name.to_lowercase();
    known.map(|known| (strsim::osa_distance(&name, known), known)).min_by_key(|(edits, _)| *edits)
}

/// The most edits that still look like a slip of the hand.
const SLIP: usize = 2;

fn descend(section: &Section, table: &Table, errors: &mut Vec<Diagnostic>) {
    own_keys(section, table, errors);
    for inner in section.sections() {
        match table.section(&inner.name) {
            Some(table) => descend(inner, table, errors),
            None => errors.push(unknown_section(inner, table)),
        }
    }
}

fn own_keys(section: &Section, table: &Table, errors: &mut Vec<Diagnostic>) {
    for setting in section.settings() {
        match table.key(&setting.key) {
            None => errors.push(unknown("key", &setting.key, &setting.at, table)),
            Some(_) if setting.value.is_empty() => {}
            Some(key) => {
                errors.extend(key.kind.normalize(setting).err().map(|e| setting.problem(e)))
            }
        }
    }
}

/// A misspelt `connections`, or a `remote` that slipped out of its connection, is not a template.
fn could_be_a_template(section: &Section) -> bool {
    let fits = |table: &&Table| {
        let mut errors = Vec::new();
        descend(section, table, &mut errors);
        errors.is_empty()
    };
    let structural = keys::TOP.names().chain(keys::CONNECTION.section_names());
    nearest(&section.name, structural).is_none_or(|(edits, _)| edits > SLIP)
        && keys::TEMPLATES.iter().any(fits)
}

fn unknown_section(section: &Section, table: &Table) -> Diagnostic {
    unknown("section", &section.name, &section.at, table)
}

fn unknown(what: &str, name: &str, at: &Location, table: &Table) -> Diagnostic {
    let nearest = nearest(name, table.names());
    let advice = match (nearest, keys::TOP.home_of(name, "")) {
        (Some((_, known)), _) if known == name && what == "key" => {
            format!("it is a section: write {name} {{ … }}")
        }
        (Some((_, known)), _) if known == name => format!("it is a key: write {name} = …"),
        (_, Some(home)) => format!("it belongs in {home}"),
        (Some((_, known)), None) => format!("the nearest known one is \"{known}\""),
        (None, None) => "only named sections belong here".to_owned(),
    };
    Diagnostic::new(at, format!("unknown {what} \"{name}\": {advice}"))
}

impl Table {
    fn key(&self, name: &str) -> Option<&Key> {
        self.keys.iter().find(|key| key.name.covers(name))
    }

    fn section(&self, name: &str) -> Option<&'static Table> {
        self.sections.iter().find(|(known, _)| known.covers(name)).map(|(_, table)| *table)
    }

    fn section_names(&self) -> impl Iterator<Item = &'static str> {
        self.sections.iter().filter_map(|(name, _)| name.spelling())
    }

    fn names(&self) -> impl Iterator<Item = &'static str> {
        self.keys.iter().filter_map(|key| key.name.spelling()).chain(self.section_names())
    }

    /// The path of the first section at or under this one in which `name` is known.
    fn home_of(&self, name: &str, path: &str) -> Option<String> {
        if self.names().any(|known| known == name) {
            return Some(path.strip_prefix('.').unwrap_or("no section, at the top").to_owned());
        }
        self.sections.iter().find_map(|(section, table)| {
            table.home_of(name, &format!("{path}.{}", section.spelling().unwrap_or("<name>")))
        })
    }
}

impl Name {
    fn covers(self, name: &str) -> bool {
        match self {
            Self::Exact(known) => name == known,
            Self::Prefix(known) => name.starts_with(known),
            Self::Numeric => name.parse::<u16>().is_ok(),
            Self::Any => true,
        }
    }

    fn spelling(self) -> Option<&'static str> {
        match self {
            Self::Exact(name) | Self::Prefix(name) => Some(name),
            Self::Numeric | Self::Any => None,
        }
    }
}
