//! Serial numbers of certificates and CRLs.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::str::FromStr;

use crate::asn1::{DerError, Tlv, tag, write};
use crate::{ColonHex, Error, SyntaxError, parse_hex};

/// A serial number, written in hexadecimal. It keeps its encoding, and compares by value.
#[derive(Clone)]
pub struct Serial(Box<[u8]>);

impl Serial {
    /// A positive number of eight random octets, as strongSwan makes them.
    pub fn random() -> Result<Self, Error> {
        loop {
            let mut octets = crate::key::random::<8>()?;
            octets[0] &= 0x7f;
            if octets[0] != 0 {
                return Ok(Self(octets.into()));
            }
        }
    }

    /// The non-negative number with these big-endian octets.
    pub fn from_magnitude(magnitude: &[u8]) -> Self {
        Self(shortest(&[&[0], magnitude].concat()).into())
    }

    /// The next greater number, as for the CRL after this one.
    #[must_use]
    pub fn successor(&self) -> Self {
        let mut octets = [&[0], &*self.0].concat();
        for octet in octets.iter_mut().rev() {
            *octet = octet.wrapping_add(1);
            if *octet != 0 {
                break;
            }
        }
        Self::from_magnitude(&octets)
    }

    #[doc(hidden)]
    pub fn read(element: Tlv<'_>) -> Result<Self, DerError> {
        match element.require(tag::INTEGER)?.value {
            [] => Err(DerError::Invalid("serial number")),
            content => Ok(Self(content.into())),
        }
    }

    /// `content` must not be empty.
    #[doc(hidden)]
    pub fn from_content(content: &[u8]) -> Self {
        Self(content.into())
    }

    pub(crate) fn content(&self) -> &[u8] {
        &self.0
    }

    #[doc(hidden)]
    pub fn to_der(&self) -> Vec<u8> {
        write::element(tag::INTEGER, &[&self.0])
    }

    /// The shortest two's complement form, which is the same for equal numbers.
    #[doc(hidden)]
    pub fn value(&self) -> &[u8] {
        shortest(&self.0)
    }

    fn sort_key(&self) -> (isize, &[u8]) {
        let value = self.value();
        let length = value.len().cast_signed();
        (if value[0] < 0x80 { length } else { -length }, value)
    }
}

/// Drops the leading octets that only repeat the sign.
#[inline]
pub(crate) fn shortest(mut content: &[u8]) -> &[u8] {
    while let [0, 0..=0x7f, ..] | [0xff, 0x80..=0xff, ..] = content {
        content = &content[1..];
    }
    content
}

impl From<u64> for Serial {
    fn from(number: u64) -> Self {
        Self::from_magnitude(&number.to_be_bytes())
    }
}

impl FromStr for Serial {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Self, SyntaxError> {
        parse_hex(text).map(|magnitude| Self::from_magnitude(&magnitude)).ok_or_else(|| {
            SyntaxError::new(
                "serial number",
                text,
                "write it in hexadecimal, such as 01ab or 01:ab",
            )
        })
    }
}

impl PartialEq for Serial {
    fn eq(&self, other: &Self) -> bool {
        self.value() == other.value()
    }
}

impl Eq for Serial {}

impl Ord for Serial {
    fn cmp(&self, other: &Self) -> Ordering {
        self.sort_key().cmp(&other.sort_key())
    }
}

impl PartialOrd for Serial {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Serial {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.value().hash(state);
    }
}

impl fmt::Display for Serial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.value() {
            [0, magnitude @ ..] if !magnitude.is_empty() => ColonHex(magnitude).fmt(f),
            value @ [0x80..=0xff, ..] => write!(f, "{} (negative)", ColonHex(value)),
            value => ColonHex(value).fmt(f),
        }
    }
}

impl fmt::Debug for Serial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Serial({self})")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_typed_serial_is_positive() {
        let serial: Serial = "9a".parse().unwrap();
        assert_eq!(serial.to_der(), [2, 2, 0, 0x9a]);
        assert_ne!(serial, Serial([0x9a].into()));
        assert_eq!(serial, Serial([0, 0, 0x9a].into()));
    }

    #[test]
    fn numbers_count_and_order_by_value() {
        for number in [0, 0x7f, 0xff, 0xffff] {
            assert_eq!(Serial::from(number).successor(), Serial::from(number + 1));
            assert!(Serial::from(number) < Serial::from(number + 1));
        }
    }
}
