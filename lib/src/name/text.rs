//! Distinguished names as people type and read them.

use std::fmt::{self, Write};
use std::str::{Chars, FromStr};

use super::{Name, attribute};
use crate::asn1::{string, tag, write};
use crate::display::write_escaped;
use crate::{Oid, SyntaxError};

impl FromStr for Name {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Self, SyntaxError> {
        let invalid = |advice: String| SyntaxError::new("distinguished name", text, advice);
        let separator = if text.trim_start().starts_with('/') { '/' } else { ',' };
        let rdns: Vec<_> = split_unescaped(text, separator)
            .filter(|part| !part.trim().is_empty())
            .map(encode_rdn)
            .collect::<Result<_, _>>()
            .map_err(invalid)?;
        if rdns.is_empty() {
            return Err(invalid("write it as \"C=CH, O=Example, CN=carol\"".into()));
        }
        Self::from_der(&write::sequence(&rdns)).map_err(|error| invalid(error.to_string()))
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, attribute) in self.attributes().enumerate() {
            if index > 0 {
                f.write_str(", ")?;
            }
            match attribute::keyword_of(attribute.oid) {
                Some(keyword) => write!(f, "{keyword}=")?,
                None => write!(f, "{}=", Oid::from_content(attribute.oid))?,
            }
            match string::decode(attribute.value) {
                Some(value) => write_value(f, &value)?,
                None => write!(f, "#{}", hex::encode(attribute.value.raw))?,
            }
        }
        Ok(())
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Name({self})")
    }
}

fn write_value(f: &mut fmt::Formatter<'_>, value: &str) -> fmt::Result {
    for (at, character) in value.char_indices() {
        let outer_space = character == ' ' && (at == 0 || at == value.len() - 1);
        if !f.alternate() && (outer_space || matches!(character, ',' | '\\' | '"')) {
            f.write_char('\\')?;
        }
        write_escaped(f, character)?;
    }
    Ok(())
}

fn split_unescaped(text: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut escaped = false;
    text.split(move |character| {
        let splits = character == separator && !escaped;
        escaped = character == '\\' && !escaped;
        splits
    })
}

fn encode_rdn(part: &str) -> Result<Vec<u8>, String> {
    let Some((keyword, value)) = part.split_once('=') else {
        return Err(format!(
            "{:?} has no \"=\"; write \"C=CH, O=Example, CN=carol\", and a comma in a value as \\,",
            part.trim()
        ));
    };
    let oid = attribute_type(keyword.trim())?;
    let value = unescape(value);
    let is_ia5 = matches!(oid.content(), attribute::EMAIL_ADDRESS | attribute::UNSTRUCTURED_NAME);
    let value = if is_ia5 && value.is_ascii() {
        write::element(tag::IA5_STRING, &[value])
    } else {
        string::directory_string(&value)
    };
    Ok(write::element(tag::SET, &[write::sequence(&[oid.to_der(), value])]))
}

fn attribute_type(keyword: &str) -> Result<Oid, String> {
    if keyword.eq_ignore_ascii_case("S") {
        return Err("S= is ambiguous; write ST= for a state or SN= for a surname".into());
    }
    attribute::oid_of(keyword).map(Oid::from_content).or_else(|| keyword.parse().ok()).ok_or_else(
        || format!("{keyword:?} is no known attribute; use C, ST, L, O, OU, CN, E, DC or an OID"),
    )
}

/// Resolves escapes, and trims the spaces that are not escaped.
fn unescape(value: &str) -> String {
    let is_blank = |character: char| character.is_ascii_whitespace();
    let mut characters = value.trim_start_matches(is_blank).chars();
    let (mut out, mut kept) = (String::new(), 0);
    while let Some(character) = characters.next() {
        out.push(if character == '\\' { escaped_character(&mut characters) } else { character });
        if !is_blank(character) {
            kept = out.len();
        }
    }
    out.truncate(kept);
    out
}

/// A backslash that starts no escape, as in `EXAMPLE\carol`, stands for itself.
fn escaped_character(characters: &mut Chars<'_>) -> char {
    let rest = characters.as_str();
    let code = |digits: usize| {
        let hex = rest.get(1..=digits).filter(|hex| hex.bytes().all(|b| b.is_ascii_hexdigit()))?;
        Some((char::from_u32(u32::from_str_radix(hex, 16).ok()?)?, 1 + digits))
    };
    let escape = match rest.chars().next() {
        Some('x') => code(2),
        Some('u') => code(4),
        Some(special @ (',' | '/' | '\\' | '"' | ' ' | '+' | '=')) => Some((special, 1)),
        _ => None,
    };
    let (character, length) = escape.unwrap_or(('\\', 0));
    *characters = rest[length..].chars();
    character
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_separators_are_read() {
        for (typed, shown) in [
            ("/C=CH/O=Foo, Inc./CN=x", r"C=CH, O=Foo\, Inc., CN=x"),
            ("c = CH,O=a/b , Email=x@y,", "C=CH, O=a/b, E=x@y"),
            (r"CN=a\,b, 1.2.3=c", r"CN=a\,b, 1.2.3=c"),
            (r"CN=EXAMPLE\carol", r"CN=EXAMPLE\\carol"),
        ] {
            assert_eq!(typed.parse::<Name>().unwrap().to_string(), shown);
        }
    }

    #[test]
    fn mistakes_get_advice() {
        for (typed, advice) in [
            ("S=Bern", "ST= for a state"),
            ("O=Foo, Inc.", r"\,"),
            ("XX=1", "no known attribute"),
            ("", "write it as"),
        ] {
            let message = typed.parse::<Name>().unwrap_err().to_string();
            assert!(message.contains(advice), "{message}");
        }
    }
}
