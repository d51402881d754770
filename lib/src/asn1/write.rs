//! Builds DER from the inside out. An empty part stands for an absent OPTIONAL member.

use super::tag;

/// One element whose value is `parts` joined. It allocates once, so no stray copy of a key is left.
pub fn element(tag: u8, parts: &[impl AsRef<[u8]>]) -> Vec<u8> {
    let length: usize = parts.iter().map(|part| part.as_ref().len()).sum();
    let mut out = Vec::with_capacity(length + 2 + size_of::<usize>());
    out.push(tag);
    match u8::try_from(length) {
        Ok(short @ 0..=0x7f) => out.push(short),
        _ => {
            let octets = length.to_be_bytes();
            let octets = trim_zeros(&octets);
            out.push(0x80 | octets.len() as u8);
            out.extend_from_slice(octets);
        }
    }
    for part in parts {
        out.extend_from_slice(part.as_ref());
    }
    out
}

/// Like [`element`], but nothing at all when there is no content.
pub(crate) fn unless_empty(tag: u8, parts: &[impl AsRef<[u8]>]) -> Vec<u8> {
    if parts.iter().all(|part| part.as_ref().is_empty()) { Vec::new() } else { element(tag, parts) }
}

pub fn sequence(parts: &[impl AsRef<[u8]>]) -> Vec<u8> {
    element(tag::SEQUENCE, parts)
}

/// A SET OF under `tag`, sorted as X.690 §11.6 requires.
pub fn set_of(tag: u8, mut members: Vec<Vec<u8>>) -> Vec<u8> {
    members.sort();
    element(tag, &members)
}

/// An Attribute with one encoded value.
pub(crate) fn attribute(attribute_type: &[u8], value: &[u8]) -> Vec<u8> {
    sequence(&[oid(attribute_type), element(tag::SET, &[value])])
}

pub fn explicit(number: u8, inner: impl AsRef<[u8]>) -> Vec<u8> {
    element(tag::constructed(number), &[inner])
}

pub fn oid(content: &[u8]) -> Vec<u8> {
    element(tag::OID, &[content])
}

pub fn null() -> Vec<u8> {
    vec![tag::NULL, 0]
}

/// A BOOLEAN with `DEFAULT FALSE`.
pub(crate) fn flag(value: bool) -> Vec<u8> {
    if value { vec![tag::BOOLEAN, 1, 0xff] } else { Vec::new() }
}

pub fn octet_string(content: &[u8]) -> Vec<u8> {
    element(tag::OCTET_STRING, &[content])
}

pub fn bit_string(octets: &[u8]) -> Vec<u8> {
    element(tag::BIT_STRING, &[&[0], octets])
}

/// A BIT STRING of named flags, without trailing zero bits (X.690 §11.2.2).
pub(crate) fn flags(tag: u8, flags: u16) -> Vec<u8> {
    let used = 16 - flags.leading_zeros() as usize;
    let octets = flags.reverse_bits().to_be_bytes();
    element(tag, &[&[(used.next_multiple_of(8) - used) as u8], &octets[..used.div_ceil(8)]])
}

/// A non-negative INTEGER under `tag`, from its big-endian magnitude.
pub fn unsigned(tag: u8, magnitude: &[u8]) -> Vec<u8> {
    let magnitude = trim_zeros(magnitude);
    let sign: &[u8] = if matches!(magnitude.first(), Some(0..=0x7f)) { &[] } else { &[0] };
    element(tag, &[sign, magnitude])
}

pub fn integer(value: u32) -> Vec<u8> {
    unsigned(tag::INTEGER, &value.to_be_bytes())
}

pub fn trim_zeros(octets: &[u8]) -> &[u8] {
    &octets[octets.iter().take_while(|&&octet| octet == 0).count()..]
}

/// An ECDSA signature, from its two numbers side by side.
pub fn ecdsa_signature(halves: &[u8]) -> Vec<u8> {
    let (r, s) = halves.split_at(halves.len() / 2);
    sequence(&[r, s].map(|half| unsigned(tag::INTEGER, half)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn encodings_are_minimal() {
        assert_eq!(integer(0), [2, 1, 0]);
        assert_eq!(integer(0x9a), [2, 2, 0, 0x9a]);
        assert_eq!(flags(3, 1 << 5 | 1 << 6), [3, 2, 1, 6]);
        assert_eq!(flags(3, 1 << 8), [3, 3, 7, 0, 0x80]);
        assert_eq!(octet_string(&[0; 128])[..3], [4, 0x81, 128]);
    }
}
