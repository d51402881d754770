//! PA-TNC messages and their attributes (RFC 5792 §3.6, §4).

use super::{Element, IETF, ITA, Invalid, NOSKIP, Reader, Remediation, Writer};
use crate::limits::MAX_PACKAGES;

const VERSION: u8 = 1;

/// A vendor and a type.
pub(crate) type Kind = (u32, u32);

pub(crate) const PRODUCT: Kind = (IETF, 2);
pub(crate) const NUMERIC_VERSION: Kind = (IETF, 3);
pub(crate) const STRING_VERSION: Kind = (IETF, 4);
pub(crate) const STATUS: Kind = (IETF, 5);
pub(crate) const PORTS: Kind = (IETF, 6);
pub(crate) const PACKAGES: Kind = (IETF, 7);
pub(crate) const FORWARDING: Kind = (IETF, 11);
pub(crate) const DEFAULT_PASSWORD: Kind = (IETF, 12);
pub(crate) const DEVICE_ID: Kind = (ITA, 8);
const REQUEST: Kind = (IETF, 1);
const ERROR: Kind = (IETF, 8);
const RESULT: Kind = (IETF, 9);
const REMEDIATION: Kind = (IETF, 10);

/// The two topics of PB-PA that a host as a whole comes under.
pub(crate) const OPERATING_SYSTEM: (u32, u32) = (IETF, 1);
pub(crate) const FIREWALL: (u32, u32) = (IETF, 5);

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Message {
    pub(crate) id: u32,
    pub(crate) attributes: Vec<Attribute>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Attribute {
    Request(Vec<Kind>),
    Product {
        vendor: u32,
        id: u16,
        name: String,
    },
    /// The major and minor version, the build, and the service pack's two halves.
    NumericVersion([u32; 4]),
    /// The version, the build and the configuration.
    StringVersion([String; 3]),
    Status {
        status: u8,
        result: u8,
        last_use: [u8; 20],
    },
    Ports(Vec<Port>),
    /// Names and versions.
    Packages(Vec<(String, String)>),
    Error {
        vendor: u32,
        code: u32,
        details: Vec<u8>,
    },
    Result(u32),
    Remediation(Remediation),
    /// 0 is off, 1 on, and 2 unknown.
    Forwarding(u32),
    DefaultPassword(u32),
    DeviceId(Vec<u8>),
    /// One that may be skipped.
    Other(Kind, Vec<u8>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Port {
    pub(crate) protocol: u8,
    pub(crate) number: u16,
    pub(crate) is_blocked: bool,
}

impl Port {
    pub(crate) const PROTOCOLS: [(&str, u8); 2] = [("tcp", 6), ("udp", 17)];
}

impl Message {
    /// A faulty one counts for nothing, and gives the error to answer it with (§4.2.8).
    pub(crate) fn decode(bytes: &[u8]) -> Result<Self, Attribute> {
        let mut header = bytes.iter().copied().chain([0; 8]).take(8).collect::<Vec<_>>();
        let read = || -> Result<_, (u32, Writer)> {
            let (input, out) = (&mut Reader::new(bytes), Writer::default);
            let invalid = |Invalid(offset)| (1, out().number(4, offset as u32));
            let (version, id) =
                (input.take(4).map_err(invalid)?[0], input.number(4).map_err(invalid)?);
            if version != VERSION {
                return Err((2, out().bytes(&[VERSION, VERSION, 0, 0])));
            }
            let mut packages = 0;
            let attributes =
                input.repeat(Reader::element).map_err(invalid)?.into_iter().map(|element| {
                    let is_mandatory = element.is_mandatory;
                    match Attribute::read(element).map_err(invalid)? {
                        Attribute::Other((vendor, kind), _) if is_mandatory => {
                            Err((3, out().number(1, NOSKIP).number(3, vendor).number(4, kind)))
                        }
                        attribute => {
                            if let Attribute::Packages(all) = &attribute {
                                packages += all.len();
                            }
                            if packages > MAX_PACKAGES {
                                Err(invalid(Invalid(0)))
                            } else {
                                Ok(attribute)
                            }
                        }
                    }
                });
            Ok(Self { id, attributes: attributes.collect::<Result<_, _>>()? })
        };
        read().map_err(|(code, details)| {
            header.extend(details.0);
            Attribute::Error { vendor: IETF, code, details: header }
        })
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        let header = Writer::default().bytes(&[VERSION, 0, 0, 0]).number(4, self.id);
        self.attributes.iter().fold(header, |out, attribute| attribute.write(out)).0
    }
}

impl Attribute {
    pub(crate) fn kind(&self) -> Kind {
        match self {
            Self::Request(_) => REQUEST,
            Self::Product { .. } => PRODUCT,
            Self::NumericVersion(_) => NUMERIC_VERSION,
            Self::StringVersion(_) => STRING_VERSION,
            Self::Status { .. } => STATUS,
            Self::Ports(_) => PORTS,
            Self::Packages(_) => PACKAGES,
            Self::Error { .. } => ERROR,
            Self::Result(_) => RESULT,
            Self::Remediation(_) => REMEDIATION,
            Self::Forwarding(_) => FORWARDING,
            Self::DefaultPassword(_) => DEFAULT_PASSWORD,
            Self::DeviceId(_) => DEVICE_ID,
            Self::Other(kind, _) => *kind,
        }
    }

    fn read(Element { kind, mut value, .. }: Element<'_>) -> Result<Self, Invalid> {
        let input = &mut value;
        let up_to =
            |input: &mut Reader<'_>, most: u32| input.coded(4, |it| (it <= most).then_some(it));
        let attribute = match kind {
            REQUEST => {
                Self::Request(input.repeat(|input| Ok((input.vendor()?, input.number(4)?)))?)
            }
            PRODUCT => Self::Product {
                vendor: input.number(3)?,
                id: input.short()?,
                name: String::from_utf8_lossy(input.remainder()).into(),
            },
            NUMERIC_VERSION => Self::NumericVersion([
                input.number(4)?,
                input.number(4)?,
                input.number(4)?,
                input.number(4)?,
            ]),
            STRING_VERSION => Self::StringVersion([input.text(1)?, input.text(1)?, input.text(1)?]),
            STATUS => {
                let all = input.take(24)?;
                Self::Status {
                    status: all[0],
                    result: all[1],
                    last_use: std::array::from_fn(|at| all[4 + at]),
                }
            }
            PORTS => Self::Ports(input.repeat(|input| {
                Ok(Port {
                    is_blocked: input.byte()? & 1 == 1,
                    protocol: input.byte()?,
                    number: input.short()?,
                })
            })?),
            PACKAGES => Self::Packages(
                (0..input.number(4)? & 0xffff)
                    .map(|_| Ok((input.text(1)?, input.text(1)?)))
                    .collect::<Result<_, _>>()?,
            ),
            ERROR => Self::Error {
                vendor: input.vendor()?,
                code: input.number(4)?,
                details: input.remainder().into(),
            },
            RESULT => Self::Result(up_to(input, 4)?),
            REMEDIATION => Self::Remediation(Remediation::read(input)?),
            FORWARDING => Self::Forwarding(up_to(input, 2)?),
            DEFAULT_PASSWORD => Self::DefaultPassword(up_to(input, 1)?),
            DEVICE_ID => Self::DeviceId(input.remainder().into()),
            _ => Self::Other(kind, input.remainder().into()),
        };
        input.finish(attribute)
    }

    fn write(&self, message: Writer) -> Writer {
        let out = Writer::default();
        let value = match self {
            Self::Request(kinds) => {
                kinds.iter().fold(out, |out, &(vendor, kind)| out.number(4, vendor).number(4, kind))
            }
            Self::Product { vendor, id, name } => {
                out.number(3, *vendor).number(2, *id).bytes(name.as_bytes())
            }
            Self::NumericVersion(parts) => parts.iter().fold(out, |out, &part| out.number(4, part)),
            Self::StringVersion(parts) => parts.iter().fold(out, |out, part| out.text(1, part)),
            Self::Status { status, result, last_use } => {
                out.bytes(&[*status, *result, 0, 0]).bytes(last_use)
            }
            Self::Ports(ports) => ports.iter().fold(out, |out, port| {
                out.bytes(&[port.is_blocked.into(), port.protocol]).number(2, port.number)
            }),
            Self::Packages(all) => {
                all.iter().fold(out.number(4, all.len() as u32), |out, (name, version)| {
                    out.text(1, name).text(1, version)
                })
            }
            Self::Error { vendor, code, details } => {
                out.number(4, *vendor).number(4, *code).bytes(details)
            }
            Self::Result(number) | Self::Forwarding(number) | Self::DefaultPassword(number) => {
                out.number(4, *number)
            }
            Self::Remediation(remediation) => remediation.write(),
            Self::DeviceId(value) | Self::Other(_, value) => out.bytes(value),
        };
        message.element(false, self.kind(), &value)
    }
}
