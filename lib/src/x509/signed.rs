//! The envelope that certificates, requests and CRLs share: content, algorithm, signature.

use std::ops::Range;
use std::sync::OnceLock;
use std::thread;

use crate::asn1::{DerError, Reader, Tlv, tag, write};
use crate::key::Message;
use crate::{Error, PublicKey, SignatureError, SignatureScheme, Signer};

const WORTH_A_THREAD_BYTES: usize = 1 << 20;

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
    digest: OnceLock<Vec<u8>>,
}

impl Signed {
    pub(crate) fn parse(der: Vec<u8>) -> Result<Self, DerError> {
        let mut members = Reader::of_sequence(&der)?;
        let content = members.expect(tag::SEQUENCE)?.range_in(&der);
        let algorithm = members.expect(tag::SEQUENCE)?.range_in(&der);
        let (signature, unused_bits) = members.expect(tag::BIT_STRING)?.bits()?;
        members.finish()?;
        let signature_start = (unused_bits == 0).then(|| der.len() - signature.len());
        Ok(Self {
            der,
            content,
            algorithm,
            signature_start,
            verified_by: OnceLock::new(),
            digest: OnceLock::new(),
        })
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

    /// Does `work`. Large content is hashed meanwhile on another core, for a later [`Self::verify`].
    pub(crate) fn hashing_during<T>(&self, work: impl FnOnce() -> T) -> T {
        let hash = self.scheme().ok().and_then(SignatureScheme::hash);
        let Some(hash) = hash.filter(|_| self.content.len() > WORTH_A_THREAD_BYTES) else {
            return work();
        };
        thread::scope(|scope| {
            // Without the thread, it is hashed when it is verified.
            let _ = thread::Builder::new().spawn_scoped(scope, || {
                self.digest.set(hash.digest(&self.der[self.content.clone()]))
            });
            work()
        })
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
        let message = Message {
            bytes: &self.der[self.content.clone()],
            digest: self.digest.get().map(Vec::as_slice),
        };
        key.verify_message(scheme, message, signature)?;
        self.verified_by.get_or_init(|| key.clone());
        Ok(())
    }
}
