//! Requests (RFC 6960 §4.1).

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use cygnet_pki::asn1::{Reader, Tlv, tag, write};
use cygnet_pki::{Certificate, DerError, Identity};

use crate::nonce::{self, Extensions};
use crate::signature::{self, Signature};
use crate::{CertId, Error, MAX_MESSAGE_BYTES, Nonce};

/// Clients ask about one certificate, or one chain.
const MAX_CERT_IDS: usize = 256;

/// A question about one or more certificates.
#[derive(Clone, Debug)]
pub struct Request {
    ids: Vec<CertId>,
    nonce: Option<Nonce>,
    requestor: Option<Identity>,
    signature: Option<Signature>,
    der: Vec<u8>,
}

impl Request {
    /// An unsigned question about one certificate.
    pub fn new(id: CertId, nonce: Option<Nonce>) -> Self {
        let list = write::sequence(&[write::sequence(&[&id.der])]);
        let content = write::sequence(&[list, nonce::extensions_with(2, nonce.as_ref())]);
        let der = write::sequence(&[content]);
        Self { ids: vec![id], nonce, requestor: None, signature: None, der }
    }

    /// Reads one in DER. A responder answers every error with `malformedRequest`.
    pub fn from_der(der: &[u8]) -> Result<Self, Error> {
        if der.len() > MAX_MESSAGE_BYTES {
            return Err(DerError::Invalid("length: it is too large").into());
        }
        let mut outer = Reader::of_sequence(der)?;
        let content = outer.expect(tag::SEQUENCE)?;
        let signature = outer.explicit(0)?.map(|s| Signature::read(content, s.sequence()?));
        outer.finish()?;

        let (mut members, mut extensions) = (content.children(), Extensions::default());
        if members.explicit(0)?.map_or(Ok(0), Tlv::u32)? != 0 {
            return Err(DerError::Invalid("version").into());
        }
        let requestor = members.explicit(1)?.map(Identity::read).transpose()?;
        let ids = members.sequence()?.map_all(|single| {
            let mut members = single.sequence()?;
            let id = CertId::read(members.element()?)?;
            extensions.absorb(members.explicit(0)?)?;
            members.finish().map(|()| id)
        })?;
        extensions.absorb(members.explicit(2)?)?;
        members.finish()?;

        let Extensions { nonce, unknown_critical } = extensions;
        if let Some(oid) = unknown_critical {
            return Err(Error::UnknownCriticalExtension(oid));
        }
        if !(1..=MAX_CERT_IDS).contains(&ids.len()) {
            return Err(DerError::Invalid("number of certificates").into());
        }
        // RFC 8954 §2.1: a long nonce would let the client choose much of what gets signed.
        if nonce.as_ref().is_some_and(|n| !(1..=Nonce::MAX_LEN).contains(&n.octets().len())) {
            return Err(DerError::Invalid("nonce: it must have 1 to 32 octets").into());
        }
        Ok(Self { ids, nonce, requestor, signature: signature.transpose()?, der: der.to_vec() })
    }

    /// Its encoding, which is the body of a POST.
    pub fn der(&self) -> &[u8] {
        &self.der
    }

    /// What follows the responder's URL and a slash in a GET (RFC 6960 §A.1).
    pub fn to_url_path(&self) -> String {
        STANDARD.encode(&self.der).replace('+', "%2B").replace('/', "%2F").replace('=', "%3D")
    }

    /// The certificates that it asks about; at least one.
    pub fn ids(&self) -> &[CertId] {
        &self.ids
    }

    /// Its nonce.
    pub fn nonce(&self) -> Option<&Nonce> {
        self.nonce.as_ref()
    }

    /// Who it claims to be from.
    pub fn requestor(&self) -> Option<&Identity> {
        self.requestor.as_ref()
    }

    /// The certificates that came with its signature.
    pub fn certificates(&self) -> &[Certificate] {
        self.signature.as_ref().map_or(&[], |signature| &signature.certificates)
    }

    /// Which of its own certificates has signed it, if it is signed. That one is yet to be
    /// validated.
    pub fn signer(&self, allow_legacy: bool) -> Result<Option<&Certificate>, Error> {
        let Some(signature) = &self.signature else { return Ok(None) };
        let is_requestor =
            |c: &&Certificate| self.requestor.as_ref().is_some_and(|name| c.has_identity(name));
        let signer = signature.certificates.iter().find(is_requestor);
        let signer = signer.ok_or(DerError::Invalid("requestor: it has no certificate"))?;
        signature::check_strength(signature.verify(signer.public_key())?, allow_legacy)?;
        Ok(Some(signer))
    }
}
