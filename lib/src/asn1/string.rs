//! The ASN.1 character string types.

use std::borrow::Cow;

use super::{Tlv, tag, write};

/// The text of a string element, or `None` for another type or a broken encoding.
pub(crate) fn decode(element: Tlv<'_>) -> Option<Cow<'_, str>> {
    let bytes = element.value;
    match element.tag {
        tag::UTF8_STRING => str::from_utf8(bytes).ok().map(Cow::from),
        // CAs fill these with UTF-8 or Latin-1, whatever the type allows.
        tag::PRINTABLE_STRING
        | tag::IA5_STRING
        | tag::TELETEX_STRING
        | tag::VISIBLE_STRING
        | tag::NUMERIC_STRING => Some(match str::from_utf8(bytes) {
            Ok(text) => text.into(),
            Err(_) => bytes.iter().copied().map(char::from).collect(),
        }),
        tag::BMP_STRING => {
            let (units, []) = bytes.as_chunks() else { return None };
            char::decode_utf16(units.iter().copied().map(u16::from_be_bytes))
                .map(Result::ok)
                .collect()
        }
        tag::UNIVERSAL_STRING => {
            let (units, []) = bytes.as_chunks() else { return None };
            units.iter().map(|unit| char::from_u32(u32::from_be_bytes(*unit))).collect()
        }
        _ => None,
    }
}

/// A PrintableString where the characters allow, and a UTF8String otherwise.
pub(crate) fn directory_string(text: &str) -> Vec<u8> {
    let printable = |byte: u8| byte.is_ascii_alphanumeric() || b" '()+,-./:=?".contains(&byte);
    let tag = if text.bytes().all(printable) { tag::PRINTABLE_STRING } else { tag::UTF8_STRING };
    write::element(tag, &[text])
}
