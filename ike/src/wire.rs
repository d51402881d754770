//! The wire format (RFC 7296 §3). It knows no keys and no state.

mod configuration;
mod notify;
mod offer;
mod payloads;
mod reader;
mod selectors;
#[cfg(test)]
mod tests;

pub use configuration::Attribute;
pub(crate) use configuration::Configuration;
pub(crate) use notify::Notify;
pub use notify::NotifyKind;
pub(crate) use offer::Offer;
pub(crate) use payloads::{
    Auth, Delete, KeyShare, Payloads, X509_ATTRIBUTE, X509_HASH_AND_URL, X509_SIGNATURE,
};
use reader::Reader;

use crate::Path;
use crate::limits::MAX_MESSAGE_LEN;

/// IKE's own UDP port.
pub const IKE_PORT: u16 = 500;
/// The UDP port that IKE shares with encapsulated ESP (RFC 3948).
pub const NAT_PORT: u16 = 4500;

impl Path {
    /// Whether IKE messages on this path begin with the non-ESP marker, so that ESP can share it.
    /// That is so on port 4500 and, as with strongSwan's custom ports, when neither port is 500.
    pub fn has_marker(&self) -> bool {
        let local = self.local.port();
        local == NAT_PORT || (local != IKE_PORT && self.remote.port() != IKE_PORT)
    }
}

const NON_ESP_MARKER: [u8; 4] = [0; 4];

pub(crate) fn frame(path: Path, message: &[u8]) -> Vec<u8> {
    if path.has_marker() { [&NON_ESP_MARKER, message].concat() } else { message.to_vec() }
}

pub(crate) fn unframe(path: Path, datagram: &[u8]) -> Option<&[u8]> {
    if path.has_marker() { datagram.strip_prefix(&NON_ESP_MARKER) } else { Some(datagram) }
}

/// Whether a datagram would begin a new IKE_SA. Anybody can forge those, so under load they
/// should not share a queue with the others.
pub fn is_init_request(path: Path, datagram: &[u8]) -> bool {
    let message = unframe(path, datagram).and_then(|bytes| Message::parse(bytes).ok());
    message.is_some_and(|it| it.header.exchange == Exchange::IKE_SA_INIT && !it.header.is_response)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DecodeError {
    Malformed(&'static str),
    UnknownCritical(u8),
}

/// Protocol IDs in proposals and Delete payloads (RFC 7296 §3.3.1).
pub(crate) const PROTOCOL_IKE: u8 = 1;
pub(crate) const PROTOCOL_ESP: u8 = 3;

/// The type of the Encrypted payload (RFC 7296 §3.14).
pub(crate) const ENCRYPTED: u8 = 46;
/// RFC 7383 §2.5.
pub(crate) const ENCRYPTED_FRAGMENT: u8 = 53;
pub(crate) const PAYLOAD_HEADER_LEN: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Exchange(pub(crate) u8);

impl Exchange {
    pub(crate) const IKE_SA_INIT: Self = Self(34);
    pub(crate) const IKE_AUTH: Self = Self(35);
    pub(crate) const CREATE_CHILD_SA: Self = Self(36);
    pub(crate) const INFORMATIONAL: Self = Self(37);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Spis {
    pub(crate) initiator: u64,
    pub(crate) responder: u64,
}

impl Spis {
    pub(crate) fn to_bytes(self) -> [u8; 16] {
        (u128::from(self.initiator) << 64 | u128::from(self.responder)).to_be_bytes()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Header {
    pub(crate) spis: Spis,
    pub(crate) major_version: u8,
    pub(crate) exchange: Exchange,
    /// Whether the sender is the original initiator of the SA.
    pub(crate) from_initiator: bool,
    pub(crate) is_response: bool,
    pub(crate) id: u32,
}

/// Logs a message as it is on the wire, and so without any secret.
pub(crate) fn trace(direction: &str, path: Path, bytes: &[u8]) {
    let describe = || {
        let Ok(Message { header, .. }) = Message::parse(bytes) else {
            return "a malformed message".into();
        };
        let exchange = match header.exchange {
            Exchange::IKE_SA_INIT => "IKE_SA_INIT",
            Exchange::IKE_AUTH => "IKE_AUTH",
            Exchange::CREATE_CHILD_SA => "CREATE_CHILD_SA",
            Exchange::INFORMATIONAL => "INFORMATIONAL",
            _ => "unknown",
        };
        format!(
            "{exchange} {} {}",
            if header.is_response { "response" } else { "request" },
            header.id
        )
    };
    tracing::debug!(target: "cygnet::net", "{} {direction} {} ({} bytes)", describe(), path.remote, bytes.len());
    tracing::trace!(target: "cygnet::net", "{}", cygnet_pki::ColonHex(bytes));
}

impl Header {
    pub(crate) const LEN: usize = 28;
    pub(crate) const MAJOR_VERSION: u8 = 2;
    const INITIATOR_FLAG: u8 = 0x08;
    const RESPONSE_FLAG: u8 = 0x20;

    pub(crate) fn request(spis: Spis, from_initiator: bool, exchange: Exchange, id: u32) -> Self {
        let major_version = Self::MAJOR_VERSION;
        Self { spis, major_version, exchange, from_initiator, is_response: false, id }
    }

    /// The header of the response to this request.
    pub(crate) fn response(&self) -> Self {
        let request = Self::request(self.spis, !self.from_initiator, self.exchange, self.id);
        Self { is_response: true, ..request }
    }

    /// Begins a message whose payloads take `body_len` bytes.
    pub(crate) fn encode(&self, first_payload: u8, body_len: usize) -> Vec<u8> {
        let len = Self::LEN + body_len;
        let flags = (u8::from(self.from_initiator) * Self::INITIATOR_FLAG)
            | (u8::from(self.is_response) * Self::RESPONSE_FLAG);
        let mut out = Vec::with_capacity(len);
        out.extend(self.spis.to_bytes());
        out.extend([first_payload, self.major_version << 4, self.exchange.0, flags]);
        out.extend(self.id.to_be_bytes());
        out.extend(u32::try_from(len).unwrap_or(u32::MAX).to_be_bytes());
        out
    }

    /// A whole message that is not encrypted.
    pub(crate) fn encode_plain(&self, payloads: &Payloads) -> Vec<u8> {
        let (first, body) = payloads.encode();
        let mut out = self.encode(first, body.len());
        out.extend(body);
        out
    }
}

/// A message whose header is sound, and whose payloads are not yet looked at.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Message<'a> {
    pub(crate) header: Header,
    pub(crate) first_payload: u8,
    /// All of it, header included.
    pub(crate) bytes: &'a [u8],
}

impl<'a> Message<'a> {
    pub(crate) fn parse(bytes: &'a [u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(bytes, "the header is cut short");
        let initiator = u64::from_be_bytes(reader.array()?);
        let responder = u64::from_be_bytes(reader.array()?);
        let [first_payload, version, exchange, flags] = reader.array()?;
        let id = u32::from_be_bytes(reader.array()?);
        let len = u32::from_be_bytes(reader.array()?);
        if usize::try_from(len) != Ok(bytes.len()) {
            return Err(DecodeError::Malformed("its length is not that of the datagram"));
        }
        if bytes.len() > MAX_MESSAGE_LEN {
            return Err(DecodeError::Malformed("it is too long"));
        }
        let header = Header {
            spis: Spis { initiator, responder },
            major_version: version >> 4,
            exchange: Exchange(exchange),
            from_initiator: flags & Header::INITIATOR_FLAG != 0,
            is_response: flags & Header::RESPONSE_FLAG != 0,
            id,
        };
        Ok(Self { header, first_payload, bytes })
    }

    pub(crate) fn body(&self) -> &'a [u8] {
        &self.bytes[Header::LEN..]
    }

    pub(crate) fn plain_payloads(&self) -> Result<Payloads, DecodeError> {
        Payloads::decode(self.first_payload, self.body())
    }
}

/// Writes the shape that payloads, proposals, transforms and selectors share: two bytes, a length
/// that counts all of it, and a body.
///
/// A length that overflows cannot reach the wire: senders hold messages to [`MAX_MESSAGE_LEN`].
fn write_block(out: &mut Vec<u8>, lead: [u8; 2], body: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len();
    out.extend([lead[0], lead[1], 0, 0]);
    body(out);
    let len = u16::try_from(out.len() - start).unwrap_or(u16::MAX);
    out[start + 2..start + 4].copy_from_slice(&len.to_be_bytes());
}
