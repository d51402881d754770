//! The Notify payload (RFC 7296 §3.10).

use std::fmt;

use super::{DecodeError, Reader};

/// The type of a Notify payload. It prints as its IANA name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct NotifyKind(pub(crate) u16);

macro_rules! notify_kinds {
    ($($name:ident = $number:literal,)*) => {
        impl NotifyKind {
            $(
                #[doc = concat!("Type ", $number, ".")]
                pub const $name: Self = Self($number);
            )*
        }

        impl fmt::Display for NotifyKind {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self.0 {
                    $($number => f.write_str(stringify!($name)),)*
                    number => write!(f, "notification {number}"),
                }
            }
        }
    };
}

notify_kinds! {
    UNSUPPORTED_CRITICAL_PAYLOAD = 1,
    INVALID_IKE_SPI = 4,
    INVALID_MAJOR_VERSION = 5,
    INVALID_SYNTAX = 7,
    NO_PROPOSAL_CHOSEN = 14,
    INVALID_KE_PAYLOAD = 17,
    AUTHENTICATION_FAILED = 24,
    SINGLE_PAIR_REQUIRED = 34,
    NO_ADDITIONAL_SAS = 35,
    INTERNAL_ADDRESS_FAILURE = 36,
    FAILED_CP_REQUIRED = 37,
    TS_UNACCEPTABLE = 38,
    TEMPORARY_FAILURE = 43,
    NAT_DETECTION_SOURCE_IP = 16388,
    NAT_DETECTION_DESTINATION_IP = 16389,
    COOKIE = 16390,
    USE_TRANSPORT_MODE = 16391,
    SIGNATURE_HASH_ALGORITHMS = 16431,
}

impl NotifyKind {
    pub(crate) fn is_error(self) -> bool {
        self.0 < 16384
    }

    /// RFC 7296 §2.21.2: these end the IKE_SA without a Delete payload.
    pub(crate) fn is_fatal(self) -> bool {
        [Self::UNSUPPORTED_CRITICAL_PAYLOAD, Self::INVALID_SYNTAX, Self::AUTHENTICATION_FAILED]
            .contains(&self)
    }
}

impl fmt::Debug for NotifyKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A notification. None that we act on concerns an SPI, so that field is skipped.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Notify {
    pub(crate) kind: NotifyKind,
    pub(crate) data: Vec<u8>,
}

impl Notify {
    pub(crate) fn new(kind: NotifyKind, data: impl Into<Vec<u8>>) -> Self {
        Self { kind, data: data.into() }
    }

    pub(super) fn decode(body: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(body, "a Notify payload is cut short");
        let [_protocol, spi_len] = reader.array()?;
        let kind = NotifyKind(reader.u16()?);
        reader.take(spi_len.into())?;
        Ok(Self::new(kind, reader.rest()))
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.extend([0, 0]);
        out.extend(self.kind.0.to_be_bytes());
        out.extend(&self.data);
    }
}

impl From<NotifyKind> for Notify {
    fn from(kind: NotifyKind) -> Self {
        Self::new(kind, [])
    }
}
