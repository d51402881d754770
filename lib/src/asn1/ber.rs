//! Brings streamed BER into the form that [`Reader`] takes.

use std::borrow::Cow;

use super::{DerError, Reader, Tlv, tag, write};

/// A time stamp inside a signature nests about 20 deep. Each level copies a byte at most twice.
const MAX_DEPTH: usize = 48;

const CONSTRUCTED: u8 = 0x20;
const CHUNKED_OCTET_STRING: u8 = tag::OCTET_STRING | CONSTRUCTED;
const INDEFINITE: u8 = 0x80;
const END_OF_CONTENTS: &[u8] = &[0, 0];

/// The one element in `ber`, with every length definite and every OCTET STRING in one piece.
///
/// Whatever needs no change keeps its bytes, so signatures over it still hold. Line ends and zeros
/// after the element are dropped. BER inside an OCTET STRING needs a call of its own.
pub(crate) fn flatten(ber: &[u8]) -> Result<Cow<'_, [u8]>, DerError> {
    let mut rest = ber;
    let element = take_element(&mut rest, MAX_DEPTH)?;
    let is_padding = rest.iter().all(|byte| byte.is_ascii_whitespace() || *byte == 0);
    if is_padding { Ok(element) } else { Err(DerError::TrailingData) }
}

/// Reads `[number] IMPLICIT OCTET STRING` from flattened data, if that comes next. Its tag does
/// not tell [`flatten`] that it is a string, so it may still be in chunks.
pub(crate) fn implicit_octets<'a>(
    members: &mut Reader<'a>,
    number: u8,
) -> Result<Option<Cow<'a, [u8]>>, DerError> {
    if let Some(whole) = members.optional(tag::primitive(number))? {
        return Ok(Some(whole.value.into()));
    }
    members
        .optional(tag::constructed(number))?
        .map(|chunks| Ok(join(chunks.value)?.into()))
        .transpose()
}

fn take_element<'a>(rest: &mut &'a [u8], depth: usize) -> Result<Cow<'a, [u8]>, DerError> {
    let depth = depth.checked_sub(1).ok_or(DerError::Invalid("nesting: too deep"))?;
    if let [tag, INDEFINITE, ref after @ ..] = **rest
        && tag & CONSTRUCTED != 0
    {
        *rest = after;
        let mut value = Vec::new();
        while !rest.starts_with(END_OF_CONTENTS) {
            value.extend_from_slice(&take_element(rest, depth)?);
        }
        *rest = &rest[END_OF_CONTENTS.len()..];
        return rebuild(tag, &value);
    }
    let element = Reader::new(rest).element()?;
    *rest = &rest[element.raw.len()..];
    if element.tag & CONSTRUCTED == 0 {
        return Ok(element.raw.into());
    }
    match flatten_members(element, depth)? {
        Cow::Borrowed(_) if element.tag != CHUNKED_OCTET_STRING => Ok(element.raw.into()),
        value => rebuild(element.tag, &value),
    }
}

/// Copies nothing until a member changes.
fn flatten_members(parent: Tlv<'_>, depth: usize) -> Result<Cow<'_, [u8]>, DerError> {
    let (mut rest, mut value) = (parent.value, Cow::Borrowed(&[][..]));
    while !rest.is_empty() {
        match (take_element(&mut rest, depth)?, &value) {
            (Cow::Borrowed(_), Cow::Borrowed(_)) => {
                value = parent.value[..parent.value.len() - rest.len()].into();
            }
            (member, _) => value.to_mut().extend_from_slice(&member),
        }
    }
    Ok(value)
}

fn rebuild(tag: u8, value: &[u8]) -> Result<Cow<'static, [u8]>, DerError> {
    Ok(Cow::Owned(match tag {
        CHUNKED_OCTET_STRING => write::octet_string(&join(value)?),
        _ => write::element(tag, &[value]),
    }))
}

fn join(chunks: &[u8]) -> Result<Vec<u8>, DerError> {
    let mut octets = Vec::with_capacity(chunks.len());
    for chunk in Reader::new(chunks) {
        octets.extend_from_slice(chunk?.require(tag::OCTET_STRING)?.value);
    }
    Ok(octets)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn flat(ber: &str) -> Result<String, DerError> {
        flatten(&hex::decode(ber.replace(' ', "")).unwrap()).map(hex::encode)
    }

    #[test]
    fn lengths_become_definite_and_chunks_are_joined() {
        assert_eq!(flat("3080 2480 0401aa 2403 0401bb 0000 0000").unwrap(), "30040402aabb");
        assert_eq!(flat("3008 0500 a080 0000 0500 0a").unwrap(), "30060500a0000500");
        assert_eq!(flat("2400").unwrap(), "0400");
    }

    #[test]
    fn what_needs_no_change_keeps_its_bytes() {
        assert_eq!(flat("3080 30820004 02810105 0000").unwrap(), "30083082000402810105");
        assert!(matches!(flatten(&[0x30, 0x81, 2, 5, 0]), Ok(Cow::Borrowed([0x30, 0x81, ..]))));
    }

    #[test]
    fn broken_framing_is_refused() {
        assert_eq!(flat("3080 0500"), Err(DerError::Truncated));
        assert_eq!(flat("3002 3080 0000"), Err(DerError::Truncated));
        assert_eq!(flat("0480 0000"), Err(DerError::Invalid("length")));
        assert_eq!(flat("3000 0500"), Err(DerError::TrailingData));
        assert_eq!(flat("2402 0500"), Err(DerError::UnexpectedTag { expected: 4, found: 5 }));
        assert_eq!(flat(&"3080".repeat(100_000)), Err(DerError::Invalid("nesting: too deep")));
    }

    #[test]
    fn an_implicit_string_is_read_whole_or_in_chunks() {
        for bytes in [&[0x80, 2, 7, 8][..], &[0xa0, 6, 4, 1, 7, 4, 1, 8]] {
            let octets = implicit_octets(&mut Reader::new(bytes), 0).unwrap();
            assert_eq!(octets.as_deref(), Some(&[7, 8][..]));
        }
    }
}
