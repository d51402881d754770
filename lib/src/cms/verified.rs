//! Checks one signature (RFC 5652 §5.6), and holds what it vouches for.

use std::borrow::Cow;

use super::attributes::{Attributes, CONTENT_TYPE, MESSAGE_DIGEST, SIGNING_TIME, fault};
use super::content_info::DATA;
use super::signed::SignerInfo;
use super::{Error, algorithms};
use crate::asn1::{DerError, string};
use crate::{Oid, PublicKey, SignatureScheme, Time};

/// What one signer has signed. Only a signature that holds gives one.
#[derive(Clone, Debug)]
pub struct Verified<'a> {
    scheme: SignatureScheme,
    content_type: &'a Oid,
    content: Option<&'a [u8]>,
    attributes: Attributes<'a>,
}

impl<'a> Verified<'a> {
    /// How it is signed. [`SignatureScheme::is_legacy`] speaks for the content's digest too.
    pub fn scheme(&self) -> SignatureScheme {
        self.scheme
    }

    /// The type of the content.
    pub fn content_type(&self) -> &'a Oid {
        self.content_type
    }

    /// The content, unless the message has none.
    pub fn content(&self) -> Option<&'a [u8]> {
        self.content
    }

    /// When the signer claims to have signed.
    pub fn signing_time(&self) -> Result<Option<Time>, Error> {
        self.attributes.get(SIGNING_TIME, Time::read)
    }

    /// The signed attribute `oid`, which must be one character string of any type.
    pub fn text_attribute(&self, oid: &Oid) -> Result<Option<Cow<'a, str>>, Error> {
        self.attributes
            .get(oid.content(), |value| string::decode(value).ok_or(DerError::Invalid("string")))
    }

    /// The signed attribute `oid`, which must be one OCTET STRING.
    pub fn octets_attribute(&self, oid: &Oid) -> Result<Option<&'a [u8]>, Error> {
        self.attributes.octets(oid.content())
    }

    pub(super) fn check(
        signer: &'a SignerInfo,
        key: &PublicKey,
        content_type: &'a Oid,
        content: Option<&'a [u8]>,
    ) -> Result<Self, Error> {
        let (digest, scheme) =
            algorithms::read(&signer.digest_algorithm, &signer.signature_algorithm)?;
        let octets = content.unwrap_or_default();
        key.verify(scheme, signer.attributes.as_deref().unwrap_or(octets), &signer.signature)?;
        let Some(attributes) = &signer.attributes else {
            if content_type.content() != DATA || poses_as_content(octets) {
                return Err(Error::ContentTypeMismatch);
            }
            return Ok(Self { scheme, content_type, content, attributes: Attributes::default() });
        };
        let attributes = Attributes::read(attributes)?;
        let missing = |oid| move || fault(oid, "is missing");
        if attributes.get(CONTENT_TYPE, Oid::read)?.ok_or_else(missing(CONTENT_TYPE))?
            != *content_type
        {
            return Err(Error::ContentTypeMismatch);
        }
        if attributes.octets(MESSAGE_DIGEST)?.ok_or_else(missing(MESSAGE_DIGEST))?
            != digest.digest(octets)
        {
            return Err(if content.is_some() { Error::DigestMismatch } else { Error::Detached });
        }
        Ok(Self { scheme, content_type, content, attributes })
    }
}

/// Anyone can move the signed attributes of a message into the place of its content, and the
/// signature still holds.
fn poses_as_content(content: &[u8]) -> bool {
    Attributes::read(content).is_ok_and(|set| matches!(set.octets(MESSAGE_DIGEST), Ok(Some(_))))
}
