//! Where in a file something was said, and what is wrong with it.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use crate::one_line::OneLine;

/// A file, and a line in it where one applies.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Location {
    file: Arc<Path>,
    line: Option<usize>,
}

impl Location {
    pub(crate) fn whole_file(file: &Path) -> Self {
        Self { file: file.into(), line: None }
    }

    pub(crate) fn of_socket() -> Self {
        Self::whole_file(Path::new("control socket"))
    }

    pub(crate) fn on_line(&self, line: usize) -> Self {
        Self { file: self.file.clone(), line: Some(line) }
    }

    /// The file, as it was named.
    pub fn file(&self) -> &Path {
        &self.file
    }

    /// The line, counted from 1.
    pub fn line(&self) -> Option<usize> {
        self.line
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.file.display())?;
        self.line.map_or(Ok(()), |line| write!(f, ":{line}"))
    }
}

/// One thing wrong with the configuration. It prints as one line.
#[derive(Clone, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[error("{}: {}", OneLine(.at), OneLine(.message))]
#[non_exhaustive]
pub struct Diagnostic {
    /// Where to look.
    pub at: Location,
    /// What is wrong, and how to mend it.
    pub message: String,
}

impl Diagnostic {
    pub(crate) fn new(at: &Location, message: impl fmt::Display) -> Self {
        Self { at: at.clone(), message: message.to_string() }
    }

    pub(crate) fn in_file(file: &Path, message: impl fmt::Display) -> Self {
        Self::new(&Location::whole_file(file), message)
    }
}

/// All that was found while reading a configuration.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// Faults that make the whole configuration unusable.
    pub errors: Vec<Diagnostic>,
    /// Connections that are not loaded. The rest works; their peers are refused.
    pub not_loaded: Vec<Diagnostic>,
    /// Settings without effect that neither guard access nor change traffic.
    pub warnings: Vec<Diagnostic>,
}

impl Report {
    /// A template's line is met once for each section that inherits it, but is reported once.
    pub(crate) fn drop_repeats(&mut self) {
        for list in [&mut self.errors, &mut self.not_loaded, &mut self.warnings] {
            let mut seen = std::collections::HashSet::new();
            list.retain(|diagnostic| seen.insert(diagnostic.clone()));
        }
    }
}
