//! Distinguished names and their comparison (RFC 5280 §7.1).

pub(crate) mod attribute;
mod text;

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use unicode_normalization::UnicodeNormalization;

use crate::asn1::{DerError, Reader, Tlv, string, tag, write};

const COMMON_NAME: &[u8] = crate::asn1::oid::oid!("2.5.4.3");

/// A distinguished name.
///
/// It keeps the bytes that it was read from. Two names are equal when they differ only in string
/// types, case, spacing or Unicode normal form.
///
/// The text form is `C=CH, O=Example, CN=carol` or `/C=CH/O=Example/CN=carol`, where a backslash
/// escapes the next character. The alternate display (`{:#}`) escapes control characters only.
#[derive(Clone)]
pub struct Name {
    der: Arc<[u8]>,
    /// The RDNs one after another, with normalised values and sorted members.
    canonical: Arc<[u8]>,
}

/// One type and value of a name.
#[derive(Clone, Copy)]
pub(crate) struct Attribute<'a> {
    pub(crate) oid: &'a [u8],
    pub(crate) value: Tlv<'a>,
}

impl Name {
    /// Reads an encoded `Name`.
    pub fn from_der(der: &[u8]) -> Result<Self, DerError> {
        let mut canonical = Vec::with_capacity(der.len());
        for rdn in Reader::of_sequence(der)? {
            canonical.extend(canonical_rdn(rdn?)?);
        }
        Ok(Self { der: der.into(), canonical: canonical.into() })
    }

    /// The name without attributes, for a subject that has only alternative names.
    pub fn empty() -> Self {
        Self { der: [tag::SEQUENCE, 0].into(), canonical: [].into() }
    }

    /// The bytes that the name was read from.
    pub fn der(&self) -> &[u8] {
        &self.der
    }

    /// Whether the name has no attributes.
    pub fn is_empty(&self) -> bool {
        self.canonical.is_empty()
    }

    /// The name `CN=text`, whatever characters `text` has.
    pub fn from_common_name(text: &str) -> Result<Self, DerError> {
        let value = write::element(tag::UTF8_STRING, &[text]);
        Self::empty().child(&write::sequence(&[write::oid(COMMON_NAME), value]))
    }

    /// The values of its `CN` attributes. One that is no text is given as empty.
    pub fn common_names(&self) -> impl Iterator<Item = String> + '_ {
        let own = self.attributes().filter(|attribute| attribute.oid == COMMON_NAME);
        own.map(|attribute| crate::asn1::string::decode(attribute.value).unwrap_or_default().into())
    }

    /// Whether `other` is another name that has the same RDNs in reverse order.
    pub(crate) fn is_reverse_of(&self, other: &Self) -> bool {
        self != other && self.canonical_rdns().into_iter().rev().eq(other.canonical_rdns())
    }

    /// Whether `base` is this name or one of its ancestors in the directory tree.
    pub(crate) fn is_within(&self, base: &Self) -> bool {
        self.canonical.starts_with(&base.canonical)
    }

    /// This name with the RDN whose members are `members` at its end.
    pub(crate) fn child(&self, members: &[u8]) -> Result<Self, DerError> {
        let rdn = write::element(tag::SET, &[members]);
        Self::from_der(&write::sequence(&[Tlv::parse(&self.der)?.value, &rdn]))
    }

    /// This name with each attribute in an RDN of its own, which is how patterns see it.
    pub(crate) fn ungrouped(&self) -> Result<Self, DerError> {
        let rdn = |attribute: Attribute<'_>| {
            let member = write::sequence(&[&write::oid(attribute.oid), attribute.value.raw]);
            write::element(tag::SET, &[member])
        };
        Self::from_der(&write::sequence(&Vec::from_iter(self.attributes().map(rdn))))
    }

    /// How many `*` values of `pattern` it takes to match this name, if it matches.
    pub(crate) fn wildcards_to_match(&self, pattern: &Self) -> Option<usize> {
        if self == pattern {
            return Some(0);
        }
        let (mut own, mut wildcards) = (self.attributes(), 0);
        for wanted in pattern.attributes() {
            let found = own.next().filter(|found| found.oid == wanted.oid)?;
            if wanted.is_wildcard() {
                wildcards += 1;
            } else if found.canonical() != wanted.canonical() {
                return None;
            }
        }
        own.next().is_none().then_some(wildcards)
    }

    pub(crate) fn attributes(&self) -> impl Iterator<Item = Attribute<'_>> {
        // The constructor has checked every level, so no error is dropped here.
        Reader::of_sequence(&self.der)
            .into_iter()
            .flat_map(Iterator::flatten)
            .flat_map(|rdn| rdn.children().flatten())
            .flat_map(Attribute::read)
    }

    fn canonical_rdns(&self) -> Vec<&[u8]> {
        Reader::new(&self.canonical).flatten().map(|rdn| rdn.raw).collect()
    }
}

impl PartialEq for Name {
    fn eq(&self, other: &Self) -> bool {
        self.canonical == other.canonical
    }
}

impl Eq for Name {}

impl Hash for Name {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.canonical.hash(state);
    }
}

impl<'a> Attribute<'a> {
    fn read(element: Tlv<'a>) -> Result<Self, DerError> {
        let mut members = element.sequence()?;
        let attribute = Self { oid: members.oid()?, value: members.element()? };
        members.finish()?;
        Ok(attribute)
    }

    pub(crate) fn is_wildcard(self) -> bool {
        self.value.value == b"*"
    }

    fn canonical(self) -> Vec<u8> {
        let value = match string::decode(self.value) {
            Some(text) => write::element(tag::UTF8_STRING, &[prepare(&text)]),
            None => self.value.raw.to_vec(),
        };
        write::sequence(&[write::oid(self.oid), value])
    }
}

fn canonical_rdn(rdn: Tlv<'_>) -> Result<Vec<u8>, DerError> {
    let members = rdn.require(tag::SET)?.children();
    let members = members.map_all(|member| Ok(Attribute::read(member)?.canonical()))?;
    if members.is_empty() {
        return Err(DerError::Invalid("name: an RDN is empty"));
    }
    Ok(write::set_of(tag::SET, members))
}

/// RFC 4518: drop invisible characters, fold case, normalise, and collapse spaces.
fn prepare(text: &str) -> String {
    let folded = if text.is_ascii() {
        text.to_ascii_lowercase()
    } else {
        let invisible = |character: &char| {
            matches!(character, '\u{ad}' | '\u{34f}' | '\u{1806}' | '\u{180b}'..='\u{180e}'
                | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2063}'
                | '\u{fe00}'..='\u{fe0f}' | '\u{feff}' | '\u{fffc}')
        };
        let visible = text.chars().filter(|character| !invisible(character));
        caseless::Caseless::default_case_fold(visible.nfkc()).nfkc().collect()
    };
    folded.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn name(text: &str) -> Name {
        text.parse().unwrap()
    }

    #[test]
    fn spelling_does_not_change_a_name() {
        assert_eq!(name("O=Straße  AG, CN=Zürich"), name("o=STRASSE ag,cn=Zu\u{308}rich"));
        assert_ne!(name("CN=ab"), name("CN=a b"));
        assert_ne!(name("CN=a"), name("O=a"));
        let bmp = b"\x30\x0f\x31\x0d\x30\x0b\x06\x03\x55\x04\x03\x1e\x04\0C\0A";
        assert_eq!(Name::from_der(bmp).unwrap(), name("CN=ca"));
    }

    #[test]
    fn order_changes_a_name() {
        assert_ne!(name("O=a, CN=b"), name("CN=b, O=a"));
        assert!(name("O=a, CN=b").is_reverse_of(&name("CN=b, O=a")));
        assert!(!name("CN=b").is_reverse_of(&name("CN=b")));
    }

    #[test]
    fn a_subtree_ends_at_whole_rdns() {
        assert!(name("O=Example, CN=x").is_within(&name("O=Example")));
        assert!(!name("O=Examples, CN=x").is_within(&name("O=Example")));
    }

    #[test]
    fn a_wildcard_stands_for_one_value() {
        let pattern = name("O=Example, CN=*");
        assert_eq!(name("O=Example, CN=x").wildcards_to_match(&pattern), Some(1));
        for other in ["O=Other, CN=x", "O=Example", "O=Example, CN=x, CN=y", "O=*, CN=x"] {
            assert_eq!(name(other).wildcards_to_match(&pattern), None, "{other}");
        }
    }
}
