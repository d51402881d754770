//! The envelope that certificates, requests and CRLs share: content, algorithm, signature.

use std::ops::Range;
use std::sync::OnceLock;

use crate::asn1::{DerError, Reader, Tlv, tag, write};
use crate::{Error, PublicKey, SignatureError, SignatureScheme, Signer};

#[derive(Clone)]
pub(crate) struct Signed {
    der: Vec<u8>,
    content: Range<usize>,
    algorithm: Range<usize>,
    /// The signature runs from here to the end; `None` if it is not a whole number of octets.
    signature_start: Option<usize>,
    /// The first key that the signature held under. This is a fact about the bytes, which never
    /// lapses, and it saves hashing a large CRL for every login.
    verified_by: OnceLock<PublicKey>,
}

impl Signed {
    pub(crate) fn parse(der: Vec<u8>) -> Result<Self, DerError> {
        let mut members = Reader::of_sequence(&der)?;
        let content = members.expect(tag::SEQUENCE)?.range_in(&der);
        let algorithm = members.expect(tag::SEQUENCE)?.range_in(&der);
        let (signature, unused_bits) = members.expect(tag::BIT_STRING)?.bits()?;
        members.finish()?;
        let signature_start = (unused_bits == 0).then(|| der.len() - signature.len());
        Ok(Self { der, content, algorithm, signature_start, verified_by: OnceLock::new() })
    }

    /// Signs what `content` makes of the scheme's AlgorithmIdentifier.
    pub(crate) fn create(
        signer: &dyn Signer,
        scheme: SignatureScheme,
        content: impl FnOnce(&[u8]) -> Result<Vec<u8>, Error>,
    ) -> Result<Vec<u8>, Error> {
        let algorithm = scheme.to_der()?;
        let content = content(&algorithm)?;
        let signature = write::bit_string(&signer.sign(scheme, &content)?);
        Ok(write::sequence(&[content, algorithm, signature]))
    }

    pub(crate) fn der(&self) -> &[u8] {
        &self.der
    }

    pub(crate) fn content(&self) -> Result<Reader<'_>, DerError> {
        Reader::of_sequence(&self.der[self.content.clone()])
    }

    pub(crate) fn scheme(&self) -> Result<SignatureScheme, Error> {
        SignatureScheme::from_der(&self.der[self.algorithm.clone()])
    }

    /// RFC 5280 §4.1.1.2: the algorithm outside the signed content must be the one inside.
    pub(crate) fn check_inner_algorithm(&self, inner: Tlv<'_>) -> Result<(), DerError> {
        let same_scheme = || {
            let (inner, outer) = (SignatureScheme::from_der(inner.raw), self.scheme());
            matches!((inner, outer), (Ok(inner), Ok(outer)) if inner == outer)
        };
        if inner.raw == &self.der[self.algorithm.clone()] || same_scheme() {
            return Ok(());
        }
        Err(DerError::Invalid("signature algorithm: it is given twice, and differently"))
    }

    pub(crate) fn is_known_to_be_signed_by(&self, key: &PublicKey) -> bool {
        self.verified_by.get().is_some_and(|known| known.der() == key.der())
    }

    pub(crate) fn verify(&self, key: &PublicKey) -> Result<(), SignatureError> {
        if self.is_known_to_be_signed_by(key) {
            return Ok(());
        }
        let scheme =
            self.scheme().map_err(|error| SignatureError::Unsupported(error.to_string()))?;
        let signature = &self.der[self.signature_start.ok_or(SignatureError::Mismatch)?..];
        key.verify(scheme, &self.der[self.content.clone()], signature)?;
        self.verified_by.get_or_init(|| key.clone());
        Ok(())
    }
}
