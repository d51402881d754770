//! PB-TNC batches and their messages (RFC 5793 §4).

use super::{Element, IETF, ITA, Invalid, Reader, Remediation, Writer};
use crate::{Access, Assessment};

const VERSION: u8 = 2;
const HIGH_BIT: u8 = 0x80;
/// In place of the number of a collector or a verifier.
pub(crate) const ANYONE: u16 = 0xffff;
/// The bit for the only way of mutual assessment that strongSwan has.
pub(crate) const HALF_DUPLEX: u32 = 1 << 31;

const KINDS: [Kind; 6] = [
    Kind::ClientData,
    Kind::ServerData,
    Kind::Result,
    Kind::ClientRetry,
    Kind::ServerRetry,
    Kind::Close,
];
const ACCESSES: [Access; 3] = [Access::Allowed, Access::Denied, Access::Quarantined];
const ASSESSMENTS: [Assessment; 5] = [
    Assessment::Compliant,
    Assessment::MinorNonCompliance,
    Assessment::MajorNonCompliance,
    Assessment::Error,
    Assessment::DontKnow,
];

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Batch {
    pub(crate) is_from_server: bool,
    pub(crate) kind: Kind,
    pub(crate) messages: Vec<Message>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    ClientData = 1,
    ServerData,
    Result,
    ClientRetry,
    ServerRetry,
    Close,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Message {
    Posture(Posture),
    Assessment(Assessment),
    Access(Access),
    Remediation(Remediation),
    Error {
        is_fatal: bool,
        vendor: u32,
        code: u16,
        parameters: Vec<u8>,
    },
    Language(String),
    Reason {
        text: String,
        language: String,
    },
    /// strongSwan's offer of mutual assessment.
    Mutual(u32),
    /// One that may be skipped.
    Other((u32, u32), Vec<u8>),
}

/// A PA-TNC message, and where it goes.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Posture {
    /// Only the collector or verifier that is named gets it.
    pub(crate) is_exclusive: bool,
    /// A vendor and a subtype.
    pub(crate) topic: (u32, u32),
    pub(crate) collector: u16,
    pub(crate) verifier: u16,
    pub(crate) message: Vec<u8>,
}

/// Each is fatal.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Fault {
    #[error("a batch is out of turn")]
    OutOfState,
    #[error("a batch has a wrong field at offset {0}")]
    Parameter(usize),
    #[error("the assessment cannot go on")]
    Local,
    #[error("a batch has an unknown mandatory message at offset {0}")]
    Mandatory(usize),
    #[error("a batch has version {0}, and not 2")]
    Version(u8),
}

impl From<Invalid> for Fault {
    fn from(Invalid(offset): Invalid) -> Self {
        Self::Parameter(offset)
    }
}

impl From<Fault> for Message {
    fn from(fault: Fault) -> Self {
        let at = |offset: usize| (offset as u32).to_be_bytes().into();
        let (code, parameters) = match fault {
            Fault::OutOfState => (0, Vec::new()),
            Fault::Parameter(offset) => (1, at(offset)),
            Fault::Local => (2, Vec::new()),
            Fault::Mandatory(offset) => (3, at(offset)),
            Fault::Version(theirs) => (4, vec![theirs, VERSION, VERSION, 0]),
        };
        Self::Error { is_fatal: true, vendor: IETF, code, parameters }
    }
}

pub(crate) fn describe_error(vendor: u32, code: u16) -> String {
    let names = [
        "unexpected batch type",
        "invalid parameter",
        "local error",
        "unsupported mandatory message",
        "version not supported",
    ];
    let name = names.get(usize::from(code)).filter(|_| vendor == IETF);
    name.map_or_else(
        || format!("PB-TNC error {code} of vendor {vendor}"),
        |name| format!("{name} in PB-TNC"),
    )
}

impl Batch {
    pub(crate) fn decode(bytes: &[u8]) -> Result<Self, Fault> {
        let input = &mut Reader::new(bytes);
        match input.byte()? {
            VERSION => {}
            other => return Err(Fault::Version(other)),
        }
        let is_from_server = input.take(2)?[0] & HIGH_BIT != 0;
        let kind =
            input.coded(1, |kind| KINDS.get((kind as usize & 0xf).wrapping_sub(1)).copied())?;
        input.coded(4, |len| (len as usize == bytes.len()).then_some(()))?;
        let mut batch = Self { is_from_server, kind, messages: Vec::new() };
        let mut has_seen = [false; 2];
        for element in input.repeat(Reader::element)? {
            let offset = element.offset;
            let message = Message::read(element)?;
            let is_in_place = match message {
                Message::Assessment(_) => {
                    kind == Kind::Result && !std::mem::replace(&mut has_seen[0], true)
                }
                Message::Access(_) => {
                    kind == Kind::Result && !std::mem::replace(&mut has_seen[1], true)
                }
                Message::Remediation(_) | Message::Reason { .. } => is_from_server,
                _ => true,
            };
            batch.messages.push(is_in_place.then_some(message).ok_or(Fault::Parameter(offset))?);
        }
        if kind == Kind::Result && !has_seen[0] { Err(Fault::Parameter(3)) } else { Ok(batch) }
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        let body = self.messages.iter().fold(Writer::default(), |out, message| message.write(out));
        let header = [VERSION, u8::from(self.is_from_server) * HIGH_BIT, 0, self.kind as u8];
        Writer::default().bytes(&header).number(4, body.0.len() as u32 + 8).bytes(&body.0).0
    }
}

impl Message {
    fn read(Element { offset, is_mandatory, kind, mut value }: Element<'_>) -> Result<Self, Fault> {
        let input = &mut value;
        let message = match kind {
            (IETF, 1 | 2) if !is_mandatory => return Err(Fault::Parameter(offset)),
            (IETF, 1) => Self::Posture(Posture {
                is_exclusive: input.rest.first().is_some_and(|flags| flags & HIGH_BIT != 0),
                topic: (
                    input.vendor()?,
                    input.coded(4, |subtype| (subtype != u32::MAX).then_some(subtype))?,
                ),
                collector: input.short()?,
                verifier: input.short()?,
                message: input.remainder().into(),
            }),
            (IETF, 2) => {
                Self::Assessment(input.coded(4, |code| ASSESSMENTS.get(code as usize).copied())?)
            }
            (IETF, 3) => Self::Access(input.take(2).and_then(|_| {
                input.coded(2, |code| ACCESSES.get((code as usize).wrapping_sub(1)).copied())
            })?),
            (IETF, 4) => Self::Remediation(Remediation::read(input)?),
            (IETF, 5) => Self::Error {
                is_fatal: input.byte()? & HIGH_BIT != 0,
                vendor: input.number(3)?,
                code: (input.number(4)? >> 16) as u16,
                parameters: input.remainder().into(),
            },
            (IETF, 6) => Self::Language(String::from_utf8_lossy(input.remainder()).into()),
            (IETF, 7) => Self::Reason { text: input.text(4)?, language: input.text(1)? },
            (ITA, 1) => Self::Mutual(input.number(4)?),
            _ if is_mandatory => return Err(Fault::Mandatory(offset)),
            _ => Self::Other(kind, input.remainder().into()),
        };
        Ok(input.finish(message)?)
    }

    fn write(&self, batch: Writer) -> Writer {
        let out = Writer::default();
        let (kind, value) = match self {
            Self::Posture(Posture { is_exclusive, topic, collector, verifier, message }) => {
                let head = out
                    .number(1, u8::from(*is_exclusive) * HIGH_BIT)
                    .number(3, topic.0)
                    .number(4, topic.1);
                ((IETF, 1), head.number(2, *collector).number(2, *verifier).bytes(message))
            }
            Self::Assessment(assessment) => ((IETF, 2), out.number(4, *assessment as u32)),
            Self::Access(access) => (
                (IETF, 3),
                out.number(4, ACCESSES.iter().take_while(|it| *it != access).count() as u32 + 1),
            ),
            Self::Remediation(remediation) => ((IETF, 4), remediation.write()),
            Self::Error { is_fatal, vendor, code, parameters } => (
                (IETF, 5),
                out.number(1, u8::from(*is_fatal) * HIGH_BIT)
                    .number(3, *vendor)
                    .number(4, u32::from(*code) << 16)
                    .bytes(parameters),
            ),
            Self::Language(header) => ((IETF, 6), out.bytes(header.as_bytes())),
            Self::Reason { text, language } => ((IETF, 7), out.text(4, text).text(1, language)),
            Self::Mutual(ways) => ((ITA, 1), out.number(4, *ways)),
            Self::Other(kind, value) => (*kind, out.bytes(value)),
        };
        batch.element(matches!(kind, (IETF, 1 | 2 | 5)), kind, &value)
    }
}
