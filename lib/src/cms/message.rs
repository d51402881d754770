//! A message of any type, in any encoding.

use super::content_info::{self, DATA, ENVELOPED_DATA, SIGNED_DATA};
use super::{EnvelopedData, Error, SignedData};
use crate::asn1::{Tlv, ber, tag};
use crate::load::unarmour;

/// RFC 7468 §8 and §9, and what Windows writes.
const PEM_LABELS: &[&str] = &["PKCS7", "CMS", "PKCS #7 SIGNED DATA", "CERTIFICATE"];

/// A message as it comes from a file or a server.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Message {
    /// Content without any protection.
    Data(Vec<u8>),
    /// Signed content, or a bundle of certificates.
    Signed(SignedData),
    /// Encrypted content.
    Enveloped(EnvelopedData),
}

impl Message {
    /// Reads one message in DER, BER, PEM or bare Base64.
    pub fn decode(input: &[u8]) -> Result<Self, Error> {
        if starts_like_a_message(input) {
            return Self::from_ber(input);
        }
        let mut blocks = unarmour(input, PEM_LABELS)?;
        blocks.retain(|block| starts_like_a_message(block));
        let found = match &blocks[..] {
            [only] => return Self::from_ber(only),
            [] if input.trim_ascii().is_empty() => "no data".into(),
            [] if input.trim_ascii().starts_with(b"<") => "HTML or XML".into(),
            [] => "another kind of data".into(),
            several => format!("{} messages", several.len()),
        };
        Err(Error::WrongType { found, expected: "as one message in DER, BER or PEM" })
    }

    /// The message, which must be signed-data.
    pub fn into_signed(self) -> Result<SignedData, Error> {
        match self {
            Self::Signed(signed) => Ok(signed),
            other => Err(content_info::wrong_type(other.content_type(), "signed-data")),
        }
    }

    /// The message, which must be enveloped-data.
    pub fn into_enveloped(self) -> Result<EnvelopedData, Error> {
        match self {
            Self::Enveloped(enveloped) => Ok(enveloped),
            other => Err(content_info::wrong_type(other.content_type(), "enveloped-data")),
        }
    }

    fn from_ber(ber: &[u8]) -> Result<Self, Error> {
        let der = ber::flatten(ber)?;
        let (content_type, content) = content_info::read(Tlv::parse(&der)?)?;
        match content_type.content() {
            SIGNED_DATA => SignedData::from_ber(&der).map(Self::Signed),
            ENVELOPED_DATA => EnvelopedData::from_ber(&der).map(Self::Enveloped),
            DATA => {
                let octets = content.map(|octets| octets.require(tag::OCTET_STRING)).transpose()?;
                Ok(Self::Data(octets.map_or_else(Vec::new, |octets| octets.value.to_vec())))
            }
            other => Err(content_info::wrong_type(other, "signed-data or enveloped-data")),
        }
    }

    fn content_type(&self) -> &'static [u8] {
        match self {
            Self::Data(_) => DATA,
            Self::Signed(_) => SIGNED_DATA,
            Self::Enveloped(_) => ENVELOPED_DATA,
        }
    }
}

/// Judges by the first member only, so that a truncated message is still recognised.
fn starts_like_a_message(input: &[u8]) -> bool {
    let [tag::SEQUENCE, length, rest @ ..] = input else { return false };
    rest.get(usize::from(length.saturating_sub(0x80))) == Some(&tag::OID)
}
