//! Text files as editors and shells save them.

use std::borrow::Cow;

/// Decodes a text file: UTF-8, or UTF-16 in either byte order, with or without a byte-order mark.
/// Line ends become `\n`. `None` is a file in some other encoding, or no text at all.
pub fn decode_text(bytes: &[u8]) -> Option<String> {
    let text = unicode(bytes)?;
    Some(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

pub(super) fn unicode(bytes: &[u8]) -> Option<Cow<'_, str>> {
    let unit: fn([u8; 2]) -> u16 = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => u16::from_be_bytes,
        _ => return str::from_utf8(bytes).ok().map(Cow::from),
    };
    let (units, []) = bytes.as_chunks() else { return None };
    char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        for text in ["a = ü\r\n", "\u{feff}a = ü\r\n"] {
            let little = Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
            let big = Vec::from_iter(text.encode_utf16().flat_map(u16::to_be_bytes));
            for bytes in [text.as_bytes(), &little, &big] {
                assert_eq!(decode_text(bytes).as_deref(), Some("a = ü\n"));
            }
        }
        assert_eq!(decode_text(b"a = \xfc"), None);
    }
}
