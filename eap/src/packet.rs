//! The EAP header (RFC 3748 §4), and identities as EAP carries them.

use cygnet_pki::{Identity, Name};

use crate::Error;

pub(crate) const REQUEST: u8 = 1;
pub(crate) const RESPONSE: u8 = 2;
pub(crate) const SUCCESS: u8 = 3;
pub(crate) const FAILURE: u8 = 4;

pub(crate) const IDENTITY: u8 = 1;
pub(crate) const NOTIFICATION: u8 = 2;
pub(crate) const NAK: u8 = 3;

const HEADER_LEN: usize = 4;
/// As for an IKE identity.
const MAX_IDENTITY_LEN: usize = 2048;

pub(crate) struct Packet<'a> {
    pub(crate) code: u8,
    pub(crate) identifier: u8,
    /// Zero in Success and Failure.
    pub(crate) kind: u8,
    pub(crate) data: &'a [u8],
}

impl<'a> Packet<'a> {
    pub(crate) fn parse(bytes: &'a [u8]) -> Result<Self, Error> {
        let short = Error::Malformed("a packet is cut short");
        let &[code, identifier, high, low] = bytes.first_chunk().ok_or(short.clone())?;
        let body =
            bytes.get(HEADER_LEN..usize::from(u16::from_be_bytes([high, low]))).ok_or(short)?;
        let (&kind, data) = body.split_first().unwrap_or((&0, &[]));
        Ok(Self { code, identifier, kind, data })
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        let [high, low] = ((HEADER_LEN + 1 + self.data.len()) as u16).to_be_bytes();
        [&[self.code, self.identifier, high, low, self.kind], self.data].concat()
    }
}

/// strongSwan sends a distinguished name in DER. All else is text, and never a pattern.
pub(crate) fn read_identity(data: &[u8]) -> Result<Identity, Error> {
    let text = str::from_utf8(data).ok().and_then(|text| text.parse().ok());
    let identity = Name::from_der(data).ok().map(Identity::Dn).or(text);
    identity
        .filter(|identity| data.len() <= MAX_IDENTITY_LEN && !identity.has_wildcards())
        .ok_or(Error::Malformed("the identity is empty, too long or no name"))
}

pub(crate) fn write_identity(identity: &Identity) -> Vec<u8> {
    match identity {
        Identity::Dn(name) => name.der().into(),
        Identity::Fqdn(text) | Identity::Email(text) => text.clone().into(),
        Identity::KeyId(bytes) => bytes.clone(),
        other => other.to_string().into(),
    }
}
