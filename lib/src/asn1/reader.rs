//! Reads definite-length elements without copying or re-encoding them.

use std::ops::Range;

use super::tag;

/// Why bytes are not the ASN.1 structure that was expected.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DerError {
    /// An element is longer than the data that holds it.
    #[error("the data is truncated")]
    Truncated,
    /// An element has another type than the structure calls for.
    #[error("found ASN.1 tag {found:#04x} where {expected:#04x} belongs")]
    #[non_exhaustive]
    UnexpectedTag {
        /// The identifier octet that the structure calls for.
        expected: u8,
        /// The identifier octet in the data.
        found: u8,
    },
    /// More data follows the end of the structure.
    #[error("extra data follows the structure")]
    TrailingData,
    /// The named value breaks the rules of its type.
    #[error("invalid {0}")]
    Invalid(&'static str),
}

/// One element.
#[derive(Clone, Copy)]
pub struct Tlv<'a> {
    pub tag: u8,
    pub value: &'a [u8],
    /// The element with its header, as it was encoded.
    pub raw: &'a [u8],
}

impl<'a> Tlv<'a> {
    /// The only element in `bytes`.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, DerError> {
        let mut reader = Reader::new(bytes);
        let element = reader.element()?;
        reader.finish()?;
        Ok(element)
    }

    pub fn require(self, expected: u8) -> Result<Self, DerError> {
        if self.tag == expected {
            Ok(self)
        } else {
            Err(DerError::UnexpectedTag { expected, found: self.tag })
        }
    }

    pub fn children(self) -> Reader<'a> {
        Reader::new(self.value)
    }

    pub fn sequence(self) -> Result<Reader<'a>, DerError> {
        Ok(self.require(tag::SEQUENCE)?.children())
    }

    /// The element inside an EXPLICIT tag or a wrapping OCTET STRING.
    pub fn inner(self) -> Result<Self, DerError> {
        Self::parse(self.value)
    }

    /// Any non-zero octet is true, as in BER.
    pub(crate) fn boolean(self) -> Result<bool, DerError> {
        match self.value {
            [octet] => Ok(*octet != 0),
            _ => Err(DerError::Invalid("BOOLEAN")),
        }
    }

    /// The magnitude of a non-negative INTEGER, without leading zeros.
    pub fn unsigned(self) -> Result<&'a [u8], DerError> {
        match self.value.first() {
            Some(0..=0x7f) => Ok(super::write::trim_zeros(self.value)),
            _ => Err(DerError::Invalid("unsigned INTEGER")),
        }
    }

    pub fn u32(self) -> Result<u32, DerError> {
        match self.unsigned()? {
            octets if octets.len() <= 4 => {
                Ok(octets.iter().fold(0, |n, &octet| n << 8 | u32::from(octet)))
            }
            _ => Err(DerError::Invalid("INTEGER: too large")),
        }
    }

    /// The octets of a BIT STRING, and how many bits of the last are unused.
    pub fn bits(self) -> Result<(&'a [u8], u8), DerError> {
        match self.value {
            [0] => Ok((&[], 0)),
            [unused @ 0..=7, octets @ ..] if !octets.is_empty() => Ok((octets, *unused)),
            _ => Err(DerError::Invalid("BIT STRING")),
        }
    }

    /// A BIT STRING of named flags; bit `n` of the result is flag `n`.
    pub(crate) fn flags(self) -> Result<u16, DerError> {
        let (octets, unused) = self.bits()?;
        let octet = |index: usize| octets.get(index).copied().unwrap_or(0);
        // X.690 §8.6.2.2: the unused bits are no part of the value, and BER lets them be set.
        let used = (octets.len() * 8 - usize::from(unused)).min(16);
        let mask = ((1u32 << used) - 1) as u16;
        Ok(u16::from_be_bytes([octet(0), octet(1)]).reverse_bits() & mask)
    }

    /// Where this element lies in `whole`, from which it was read.
    pub fn range_in(self, whole: &[u8]) -> Range<usize> {
        let start = self.raw.as_ptr().addr() - whole.as_ptr().addr();
        start..start + self.raw.len()
    }
}

/// A cursor over consecutive elements. It never recurses, so nesting costs no stack.
#[derive(Clone)]
pub struct Reader<'a> {
    rest: &'a [u8],
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes }
    }

    /// The members of the SEQUENCE that fills `bytes`.
    pub fn of_sequence(bytes: &'a [u8]) -> Result<Self, DerError> {
        Tlv::parse(bytes)?.sequence()
    }

    pub(crate) fn remaining(&self) -> &'a [u8] {
        self.rest
    }

    pub fn peek(&self) -> Option<u8> {
        self.rest.first().copied()
    }

    /// The next element, whatever its tag.
    #[inline]
    pub fn element(&mut self) -> Result<Tlv<'a>, DerError> {
        let &[tag, first, ref after @ ..] = self.rest else {
            return Err(DerError::Truncated);
        };
        if tag & 0x1f == 0x1f {
            return Err(DerError::Invalid("tag number"));
        }
        let (length, after) = match first {
            0..=0x7f => (usize::from(first), after),
            0x81..=0x84 => {
                let (octets, after) =
                    after.split_at_checked(usize::from(first & 0x7f)).ok_or(DerError::Truncated)?;
                (octets.iter().fold(0, |n, &octet| n << 8 | usize::from(octet)), after)
            }
            _ => return Err(DerError::Invalid("length")),
        };
        let (value, rest) = after.split_at_checked(length).ok_or(DerError::Truncated)?;
        let raw = &self.rest[..self.rest.len() - rest.len()];
        self.rest = rest;
        Ok(Tlv { tag, value, raw })
    }

    #[inline]
    pub fn expect(&mut self, tag: u8) -> Result<Tlv<'a>, DerError> {
        self.element()?.require(tag)
    }

    #[inline]
    pub fn optional(&mut self, tag: u8) -> Result<Option<Tlv<'a>>, DerError> {
        if self.peek() == Some(tag) { self.element().map(Some) } else { Ok(None) }
    }

    /// The element inside `[number] EXPLICIT`, if that comes next.
    pub fn explicit(&mut self, number: u8) -> Result<Option<Tlv<'a>>, DerError> {
        self.optional(tag::constructed(number))?.map(Tlv::inner).transpose()
    }

    #[inline]
    pub fn sequence(&mut self) -> Result<Self, DerError> {
        self.element()?.sequence()
    }

    pub fn oid(&mut self) -> Result<&'a [u8], DerError> {
        Ok(self.expect(tag::OID)?.value)
    }

    /// A BOOLEAN with `DEFAULT FALSE` under `tag`.
    pub(crate) fn flag(&mut self, tag: u8) -> Result<bool, DerError> {
        self.optional(tag)?.map_or(Ok(false), Tlv::boolean)
    }

    pub fn finish(&self) -> Result<(), DerError> {
        if self.rest.is_empty() { Ok(()) } else { Err(DerError::TrailingData) }
    }

    /// Converts every remaining element.
    pub fn map_all<T>(
        self,
        mut convert: impl FnMut(Tlv<'a>) -> Result<T, DerError>,
    ) -> Result<Vec<T>, DerError> {
        self.map(|element| convert(element?)).collect()
    }
}

impl<'a> Iterator for Reader<'a> {
    type Item = Result<Tlv<'a>, DerError>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.peek()?;
        Some(self.element().inspect_err(|_| self.rest = &[]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_length_beyond_the_data_is_truncation() {
        for bytes in [&[0x30][..], &[0x30, 1], &[0x30, 0x82, 0], &[0x30, 0x84, 255, 255, 255, 255]]
        {
            assert_eq!(Tlv::parse(bytes).err(), Some(DerError::Truncated));
        }
    }

    #[test]
    fn padded_lengths_are_read_and_kept() {
        let bytes = [0x02, 0x82, 0, 1, 5];
        let element = Tlv::parse(&bytes).unwrap();
        assert_eq!((element.u32(), element.raw), (Ok(5), &bytes[..]));
    }

    #[test]
    fn negative_numbers_are_not_counts() {
        assert!(Tlv::parse(&[0x02, 1, 0xff]).unwrap().u32().is_err());
    }
}
