//! PT-TLS messages (RFC 6876 §3.5).

use super::{IETF, Invalid, Reader, Writer};

pub(crate) const HEADER_LEN: usize = 16;
pub(crate) const VERSION: u8 = 1;

#[derive(Clone, PartialEq)]
pub(crate) struct Message {
    pub(crate) id: u32,
    pub(crate) body: Body,
}

#[derive(Clone, PartialEq)]
pub(crate) enum Body {
    VersionRequest {
        min: u8,
        max: u8,
        preferred: u8,
    },
    VersionResponse(u8),
    Mechanisms(Vec<String>),
    Selection(String, Vec<u8>),
    Authentication(Vec<u8>),
    /// strongSwan writes the code in one byte, where the RFC has two.
    SaslResult {
        code: u16,
        is_short: bool,
        data: Vec<u8>,
    },
    Batch(Vec<u8>),
    Error {
        vendor: u32,
        code: u32,
        original: Vec<u8>,
    },
    Other(u32, u32, Vec<u8>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ErrorCode {
    Malformed = 1,
    Version = 2,
    Type = 3,
    OutOfState = 4,
    Mechanism = 5,
    Parameter = 6,
}

pub(crate) fn describe_error(vendor: u32, code: u32) -> String {
    let names = [
        "malformed message",
        "version not supported",
        "type not supported",
        "invalid message",
        "SASL mechanism error, so it accepts neither our certificate nor a password of ours",
        "invalid parameter",
    ];
    let name = names.get((code as usize).wrapping_sub(1)).filter(|_| vendor == IETF);
    name.map_or_else(|| format!("PT-TLS error {code} of vendor {vendor}"), |name| (*name).into())
}

/// That of the message that begins with `bytes`, once they hold its header.
pub(crate) fn length(bytes: &[u8]) -> Option<usize> {
    let header: &[u8; HEADER_LEN] = bytes.first_chunk()?;
    Some(u32::from_be_bytes([header[8], header[9], header[10], header[11]]) as usize)
}

impl Message {
    /// `bytes` are as many as [`length`] has told.
    pub(crate) fn decode(bytes: &[u8]) -> Result<Self, Invalid> {
        let input = &mut Reader::new(bytes);
        let (vendor, kind, _, id) =
            (input.vendor()?, input.number(4)?, input.number(4)?, input.number(4)?);
        let body = match (vendor, kind) {
            (IETF, 1) => {
                input.take(1)?;
                Body::VersionRequest {
                    min: input.byte()?,
                    max: input.byte()?,
                    preferred: input.byte()?,
                }
            }
            (IETF, 2) => Body::VersionResponse(input.number(4)? as u8),
            (IETF, 3) => Body::Mechanisms(input.repeat(mechanism)?),
            (IETF, 4) => Body::Selection(mechanism(input)?, input.remainder().into()),
            (IETF, 5) => Body::Authentication(input.remainder().into()),
            (IETF, 6) => {
                let is_short = input.rest.len() == 1;
                Body::SaslResult {
                    code: input.number(2 - usize::from(is_short))? as u16,
                    is_short,
                    data: input.remainder().into(),
                }
            }
            (IETF, 7) => Body::Batch(input.remainder().into()),
            (IETF, 8) => Body::Error {
                vendor: input.vendor()?,
                code: input.number(4)?,
                original: input.remainder().into(),
            },
            _ => Body::Other(vendor, kind, input.remainder().into()),
        };
        input.finish(Self { id, body })
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        let out = Writer::default();
        let (vendor, kind, value) = match &self.body {
            Body::VersionRequest { min, max, preferred } => {
                (IETF, 1, out.bytes(&[0, *min, *max, *preferred]))
            }
            Body::VersionResponse(version) => (IETF, 2, out.number(4, *version)),
            Body::Mechanisms(names) => {
                (IETF, 3, names.iter().fold(out, |out, name| out.text(1, name)))
            }
            Body::Selection(name, data) => (IETF, 4, out.text(1, name).bytes(data)),
            Body::Authentication(data) => (IETF, 5, out.bytes(data)),
            Body::SaslResult { code, is_short, data } => {
                (IETF, 6, out.number(2 - usize::from(*is_short), *code).bytes(data))
            }
            Body::Batch(batch) => (IETF, 7, out.bytes(batch)),
            Body::Error { vendor, code, original } => {
                (IETF, 8, out.number(4, *vendor).number(4, *code).bytes(original))
            }
            Body::Other(vendor, kind, value) => (*vendor, *kind, out.bytes(value)),
        };
        let header = [vendor, kind, (HEADER_LEN + value.0.len()) as u32, self.id];
        header
            .into_iter()
            .fold(Writer::default(), |out, field| out.number(4, field))
            .bytes(&value.0)
            .0
    }
}

/// Its length has five bits, and RFC 4422 §3.1 allows 1 to 20 characters.
fn mechanism(input: &mut Reader<'_>) -> Result<String, Invalid> {
    let len =
        input.coded(1, |len| Some(len as usize & 0x1f).filter(|len| (1..=20).contains(len)))?;
    Ok(String::from_utf8_lossy(input.take(len)?).into())
}
