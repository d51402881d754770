//! Text and bytes as people read and paste them.

use std::fmt::{self, Write};

/// Displays text with everything escaped that could forge a line or steer a terminal.
#[derive(Clone, Copy, Debug)]
pub struct Escaped<'a>(pub &'a str);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|character| write_escaped(f, character))
    }
}

/// Displays bytes as `0a:1b:2c`.
#[derive(Clone, Copy, Debug)]
pub struct ColonHex<'a>(pub &'a [u8]);

impl fmt::Display for ColonHex<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, byte) in self.0.iter().enumerate() {
            write!(f, "{}{byte:02x}", if index == 0 { "" } else { ":" })?;
        }
        Ok(())
    }
}

pub(crate) fn write_escaped(out: &mut impl Write, character: char) -> fmt::Result {
    match character {
        '\0'..='\x1f' | '\x7f'..='\u{9f}' => write!(out, "\\x{:02x}", u32::from(character)),
        _ if is_invisible(character) => write!(out, "\\u{:04x}", u32::from(character)),
        _ => out.write_char(character),
    }
}

/// Controls beyond those that JSON escapes, zero-width and direction marks, line separators and
/// bidirectional overrides.
pub fn is_invisible(character: char) -> bool {
    match character {
        '\x7f'..='\u{9f}' | '\u{61c}' | '\u{200b}' | '\u{200e}'..='\u{200f}' => true,
        other => matches!(other, '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}'),
    }
}

/// Reads hexadecimal with an optional `0x`, colons, and an odd number of digits.
pub fn parse_hex(text: &str) -> Option<Vec<u8>> {
    let text = text.trim();
    let text = text.strip_prefix("0x").or_else(|| text.strip_prefix("0X")).unwrap_or(text);
    let mut digits = text.replace(':', "");
    if digits.len() % 2 == 1 {
        digits.insert(0, '0');
    }
    hex::decode(digits).ok().filter(|bytes| !bytes.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_cannot_start_a_line_or_reverse_itself() {
        let shown = Escaped("Zü\n\x1b[0m\u{202e}").to_string();
        assert_eq!(shown, concat!(r"Zü\x0a\x1b[0m\u", "202e"));
    }

    #[test]
    fn hex_is_read_as_people_paste_it() {
        for text in ["0102", "102", "01:02", "0x0102"] {
            assert_eq!(parse_hex(text), Some(vec![1, 2]), "{text}");
        }
        assert_eq!((parse_hex(""), parse_hex("xy")), (None, None));
    }
}
