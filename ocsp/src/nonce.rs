//! The nonce (RFC 8954), which is the one extension that we act on.

use cygnet_pki::asn1::oid::oid;
use cygnet_pki::asn1::{Extension, Tlv, extension, tag, write};
use cygnet_pki::{DerError, Oid};

const NONCE: &[u8] = oid!("1.3.6.1.5.5.7.48.1.2");
const ACCEPTABLE_RESPONSES: &[u8] = oid!("1.3.6.1.5.5.7.48.1.4");

/// Binds an answer to its request.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Nonce {
    /// The extension's value, which old clients do not wrap in an OCTET STRING.
    value: Vec<u8>,
}

impl Nonce {
    /// RFC 8954 §2.1: the longest nonce, and the one that clients should send.
    pub const MAX_LEN: usize = 32;

    /// `length` random octets, but at least 1 and at most [`Self::MAX_LEN`].
    pub fn random(length: usize) -> Result<Self, cygnet_pki::Error> {
        let octets = cygnet_pki::random::<{ Self::MAX_LEN }>()?;
        Ok(Self { value: write::octet_string(&octets[..length.clamp(1, Self::MAX_LEN)]) })
    }

    /// Its octets.
    pub fn octets(&self) -> &[u8] {
        let wrapped = Tlv::parse(&self.value).and_then(|inner| inner.require(tag::OCTET_STRING));
        wrapped.map_or(&self.value, |inner| inner.value)
    }
}

/// `[number] EXPLICIT Extensions` with the nonce, or nothing.
pub(crate) fn extensions_with(number: u8, nonce: Option<&Nonce>) -> Vec<u8> {
    let list = nonce.map(|nonce| write::sequence(&[extension(NONCE, false, &nonce.value)]));
    list.map(|list| write::explicit(number, list)).unwrap_or_default()
}

/// What all the extensions of a message say.
#[derive(Clone, Debug, Default)]
pub(crate) struct Extensions {
    pub(crate) nonce: Option<Nonce>,
    pub(crate) unknown_critical: Option<Oid>,
}

impl Extensions {
    pub(crate) fn absorb(&mut self, list: Option<Tlv<'_>>) -> Result<(), DerError> {
        for element in list.map(Tlv::sequence).transpose()?.into_iter().flatten() {
            let Extension { oid, critical, value } = Extension::read(element?)?;
            let nonce = || Nonce { value: value.to_vec() };
            match oid {
                NONCE if self.nonce.as_ref().is_some_and(|first| *first != nonce()) => {
                    return Err(DerError::Invalid("nonce: there are two"));
                }
                NONCE => self.nonce = Some(nonce()),
                // Every client takes the basic response, which is the only type there is.
                ACCEPTABLE_RESPONSES => {}
                _ if critical => self.unknown_critical = Some(Oid::from_content(oid)),
                _ => {}
            }
        }
        Ok(())
    }
}
