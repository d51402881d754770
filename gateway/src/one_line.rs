//! Keeps text that others wrote from forging or disguising a log line.

use std::fmt;

use cygnet_pki::Escaped;

use crate::limits::MAX_LOGGED_CHARS;

/// Prints its content with line breaks, terminal controls and direction overrides escaped, and
/// cut to [`MAX_LOGGED_CHARS`].
pub(crate) struct OneLine<T>(pub(crate) T);

impl<T: fmt::Display> fmt::Display for OneLine<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_escaped(f, &self.0.to_string(), MAX_LOGGED_CHARS)
    }
}

/// Like [`OneLine`] but shorter, so that a long name cannot push the reason out of its line.
pub(crate) struct Brief<T>(pub(crate) T);

impl<T: fmt::Display> fmt::Display for Brief<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_escaped(f, &self.0.to_string(), MAX_LOGGED_CHARS / 8)
    }
}

fn write_escaped(f: &mut fmt::Formatter<'_>, text: &str, limit: usize) -> fmt::Result {
    match text.char_indices().nth(limit) {
        Some((end, _)) => write!(f, "{}…", Escaped(&text[..end])),
        None => write!(f, "{}", Escaped(text)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_what_would_start_or_repaint_a_line() {
        let shown = OneLine("Zürich\r\nadmitted \x1b[2K").to_string();
        assert_eq!(shown, r"Zürich\x0d\x0aadmitted \x1b[2K");
    }

    #[test]
    fn cuts_long_text() {
        let shown = OneLine("é".repeat(MAX_LOGGED_CHARS * 2)).to_string();
        assert_eq!(shown.chars().count(), MAX_LOGGED_CHARS + 1);
    }
}
