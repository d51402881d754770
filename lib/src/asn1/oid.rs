//! Object identifiers.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use super::{DerError, Tlv, tag};
use crate::SyntaxError;

/// The content octets of a dotted identifier, as a constant that patterns can match.
#[doc(hidden)]
#[macro_export]
macro_rules! __oid {
    ($dotted:literal) => {{
        use $crate::asn1::oid::ObjectIdentifier;
        const OID: &ObjectIdentifier = &ObjectIdentifier::new_unwrap($dotted);
        OID.as_bytes()
    }};
}
pub use __oid as oid;
pub use const_oid::ObjectIdentifier;

/// An object identifier. An arc may have 128 bits, as those made from UUIDs do.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Oid(Cow<'static, [u8]>);

impl Oid {
    /// The extended key usage `serverAuth`.
    pub const SERVER_AUTH: Self = Self::known(oid!("1.3.6.1.5.5.7.3.1"));
    /// The extended key usage `clientAuth`.
    pub const CLIENT_AUTH: Self = Self::known(oid!("1.3.6.1.5.5.7.3.2"));
    /// The extended key usage `OCSPSigning`.
    pub const OCSP_SIGNING: Self = Self::known(oid!("1.3.6.1.5.5.7.3.9"));
    /// The extended key usage `iKEIntermediate`.
    pub const IKE_INTERMEDIATE: Self = Self::known(oid!("1.3.6.1.5.5.8.2.2"));
    /// Microsoft's extended key usage for smart card logon.
    pub const SMARTCARD_LOGON: Self = Self::known(oid!("1.3.6.1.4.1.311.20.2.2"));
    /// The certificate policy that stands for every policy.
    pub const ANY_POLICY: Self = Self::known(oid!("2.5.29.32.0"));

    pub(crate) const ANY_EXTENDED_USAGE: Self = Self::known(oid!("2.5.29.37.0"));

    const fn known(content: &'static [u8]) -> Self {
        Self(Cow::Borrowed(content))
    }

    #[doc(hidden)]
    pub fn from_content(content: &[u8]) -> Self {
        Self(Cow::Owned(content.to_vec()))
    }

    pub(crate) fn read(element: Tlv<'_>) -> Result<Self, DerError> {
        let oid = Self::from_content(element.require(tag::OID)?.value);
        if oid.arcs().is_some() { Ok(oid) } else { Err(DerError::Invalid("OBJECT IDENTIFIER")) }
    }

    pub(crate) fn content(&self) -> &[u8] {
        &self.0
    }

    pub(crate) fn to_der(&self) -> Vec<u8> {
        super::write::oid(&self.0)
    }

    fn arcs(&self) -> Option<Vec<u128>> {
        if *self.0.last()? >= 0x80 {
            return None;
        }
        let mut arcs = Vec::new();
        for octets in self.0.split_inclusive(|&octet| octet < 0x80) {
            // A padded arc would give one identifier two encodings.
            if octets[0] == 0x80 {
                return None;
            }
            let arc = octets.iter().try_fold(0u128, |arc, octet| {
                Some(arc.checked_mul(128)? | u128::from(octet & 0x7f))
            })?;
            if arcs.is_empty() {
                let root = (arc / 40).min(2);
                arcs.extend([root, arc - root * 40]);
            } else {
                arcs.push(arc);
            }
        }
        Some(arcs)
    }
}

impl FromStr for Oid {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Self, SyntaxError> {
        let invalid = || SyntaxError::new("OID", text, "write dotted numbers, such as 1.3.6.1.4.1");
        let arcs: Vec<u128> =
            text.split('.').map(str::parse).collect::<Result<_, _>>().map_err(|_| invalid())?;
        let (first, rest) = match arcs[..] {
            [root @ 0..=1, second @ 0..40, ref rest @ ..] | [root @ 2, second, ref rest @ ..] => {
                (second.checked_add(root * 40).ok_or_else(invalid)?, rest)
            }
            _ => return Err(invalid()),
        };
        let mut content = Vec::new();
        for arc in std::iter::once(&first).chain(rest) {
            let groups = (u128::BITS - arc.leading_zeros()).div_ceil(7).max(1);
            content.extend((0..groups).rev().map(|group| {
                (arc >> (7 * group)) as u8 & 0x7f | if group == 0 { 0 } else { 0x80 }
            }));
        }
        Ok(Self(content.into()))
    }
}

impl fmt::Display for Oid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.arcs() {
            Some(arcs) => {
                f.write_str(&arcs.iter().map(u128::to_string).collect::<Vec<_>>().join("."))
            }
            None => write!(f, "#{}", hex::encode(&self.0)),
        }
    }
}

impl fmt::Debug for Oid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_survives_a_round_trip() {
        for text in ["1.2", "2.999.0", "2.25.329800735698586629295641978511506172918"] {
            assert_eq!(text.parse::<Oid>().unwrap().to_string(), text);
        }
        assert_eq!("1.3.6.1.5.5.7.3.1".parse(), Ok(Oid::SERVER_AUTH));
    }

    #[test]
    fn impossible_identifiers_are_refused() {
        for text in ["", "1", "3.1", "1.40", "1..2", "1.2.x"] {
            assert!(text.parse::<Oid>().is_err(), "{text}");
        }
    }
}
