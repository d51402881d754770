//! Reading files that include files.

use std::path::{Path, PathBuf};

use cygnet_pki::{bounded, decode_text};

use super::glob;
use crate::diagnostic::{Diagnostic, Location};
use crate::limits::{MAX_CONFIG_BYTES, MAX_INCLUDE_DEPTH, MAX_INCLUDED_FILES};

#[derive(Default)]
pub(crate) struct Includes {
    open: Vec<PathBuf>,
    files_read: usize,
    bytes_read: u64,
}

impl Includes {
    /// The text of a file, which counts as open until [`Self::leave`].
    pub(crate) fn enter(&mut self, path: &Path, asked_at: &Location) -> Result<String, Diagnostic> {
        let name = if self.open.is_empty() { "it".into() } else { path.to_string_lossy() };
        let refuse = |why: String| Diagnostic::new(asked_at, format!("cannot read {name}: {why}"));
        let identity = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        if self.open.contains(&identity) {
            return Err(refuse("it includes itself, which is a loop".into()));
        }
        if self.open.len() > MAX_INCLUDE_DEPTH {
            return Err(refuse(format!("includes nest more than {MAX_INCLUDE_DEPTH} deep")));
        }
        self.files_read += 1;
        if self.files_read > MAX_INCLUDED_FILES {
            return Err(refuse(format!("more than {MAX_INCLUDED_FILES} files are included")));
        }
        let bytes =
            bounded::read_file(path, MAX_CONFIG_BYTES).map_err(|e| refuse(e.to_string()))?;
        self.bytes_read += bytes.len() as u64;
        if self.bytes_read > MAX_CONFIG_BYTES {
            return Err(refuse(format!(
                "all files together have more than {} MiB",
                MAX_CONFIG_BYTES >> 20
            )));
        }
        self.open.push(identity);
        Ok(decode(&bytes))
    }

    pub(crate) fn leave(&mut self) {
        self.open.pop();
    }

    /// The files that the line at `at` names by `pattern`.
    pub(crate) fn expand(at: &Location, pattern: &str) -> Result<Vec<PathBuf>, Diagnostic> {
        glob::expand(at.file().parent().unwrap_or(Path::new("")), pattern)
            .map_err(|error| Diagnostic::new(at, format!("cannot search {pattern}: {error}")))
    }
}

/// Bytes of some code page become U+FFFD, which a comment may hold and a name or value may not.
fn decode(bytes: &[u8]) -> String {
    let repaired = || decode_text(String::from_utf8_lossy(bytes).as_bytes());
    decode_text(bytes).or_else(repaired).unwrap_or_else(|| char::REPLACEMENT_CHARACTER.into())
}
