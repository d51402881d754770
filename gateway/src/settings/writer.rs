//! A tree of sections as text.

use std::fmt::{self, Display, Formatter};

use super::Section;
use super::parser::is_name_character;

/// What the section holds, without its name and its cleared settings.
impl Display for Section {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.write(f, "")
    }
}

impl Section {
    fn write(&self, f: &mut Formatter<'_>, indent: &str) -> fmt::Result {
        for setting in self.settings().filter(|setting| !setting.value.is_empty()) {
            writeln!(f, "{indent}{} = {}", setting.key, quoted(&setting.value))?;
        }
        let mut names = std::collections::HashSet::new();
        for section in self.sections() {
            // A name that the grammar cannot spell must not come to be that of another section.
            let mut name = section.name.replace(|c| !is_name_character(c), "_");
            while (name != section.name && self.section(&name).is_some())
                || !names.insert(name.clone())
            {
                name.push('_');
            }
            writeln!(f, "{indent}{name} {{")?;
            section.write(f, &format!("{indent}    "))?;
            writeln!(f, "{indent}}}")?;
        }
        Ok(())
    }
}

fn quoted(value: &str) -> String {
    let is_special = |c: char| "#{}\"\\".contains(c) || (c.is_whitespace() && c != ' ');
    if !value.contains(is_special) && !value.contains("  ") && value.trim() == value {
        return value.into();
    }
    let escapes = [('\\', r"\\"), ('"', "\\\""), ('\n', r"\n"), ('\r', r"\r"), ('\t', r"\t")];
    format!(
        "\"{}\"",
        escapes.iter().fold(value.to_owned(), |text, (from, to)| text.replace(*from, to))
    )
}
