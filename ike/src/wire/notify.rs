//! The Notify payload (RFC 7296 §3.10).

use std::fmt;

use super::{DecodeError, PROTOCOL_ESP, Reader};

/// The type of a Notify payload. It prints as its IANA name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct NotifyKind(pub(crate) u16);

macro_rules! notify_kinds {
    ($($visibility:vis $name:ident = $number:literal,)*) => {
        impl NotifyKind {
            $(
                #[doc = concat!("Type ", $number, ".")]
                $visibility const $name: Self = Self($number);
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

// Only errors ever reach a caller.
notify_kinds! {
    pub UNSUPPORTED_CRITICAL_PAYLOAD = 1,
    pub INVALID_IKE_SPI = 4,
    pub INVALID_MAJOR_VERSION = 5,
    pub INVALID_SYNTAX = 7,
    pub NO_PROPOSAL_CHOSEN = 14,
    pub INVALID_KE_PAYLOAD = 17,
    pub AUTHENTICATION_FAILED = 24,
    pub SINGLE_PAIR_REQUIRED = 34,
    pub NO_ADDITIONAL_SAS = 35,
    pub INTERNAL_ADDRESS_FAILURE = 36,
    pub FAILED_CP_REQUIRED = 37,
    pub TS_UNACCEPTABLE = 38,
    pub UNACCEPTABLE_ADDRESSES = 40,
    pub UNEXPECTED_NAT_DETECTED = 41,
    pub TEMPORARY_FAILURE = 43,
    pub CHILD_SA_NOT_FOUND = 44,
    pub(crate) INITIAL_CONTACT = 16384,
    pub(crate) NAT_DETECTION_SOURCE_IP = 16388,
    pub(crate) NAT_DETECTION_DESTINATION_IP = 16389,
    pub(crate) COOKIE = 16390,
    pub(crate) USE_TRANSPORT_MODE = 16391,
    pub(crate) HTTP_CERT_LOOKUP_SUPPORTED = 16392,
    pub(crate) REKEY_SA = 16393,
    pub(crate) MOBIKE_SUPPORTED = 16396,
    pub(crate) ADDITIONAL_IP4_ADDRESS = 16397,
    pub(crate) ADDITIONAL_IP6_ADDRESS = 16398,
    pub(crate) NO_ADDITIONAL_ADDRESSES = 16399,
    pub(crate) UPDATE_SA_ADDRESSES = 16400,
    pub(crate) COOKIE2 = 16401,
    pub(crate) NO_NATS_ALLOWED = 16402,
    pub(crate) AUTH_LIFETIME = 16403,
    pub(crate) ANOTHER_AUTH_FOLLOWS = 16405,
    pub(crate) CHILDLESS_IKEV2_SUPPORTED = 16418,
    pub(crate) IKEV2_FRAGMENTATION_SUPPORTED = 16430,
    pub(crate) SIGNATURE_HASH_ALGORITHMS = 16431,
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

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Notify {
    pub(crate) kind: NotifyKind,
    /// The ESP SA that it concerns. Other SPIs are skipped.
    pub(crate) spi: Option<u32>,
    pub(crate) data: Vec<u8>,
}

impl Notify {
    pub(crate) fn new(kind: NotifyKind, data: impl Into<Vec<u8>>) -> Self {
        Self { kind, spi: None, data: data.into() }
    }

    pub(crate) fn about(kind: NotifyKind, spi: u32) -> Self {
        Self { spi: Some(spi), ..kind.into() }
    }

    pub(super) fn decode(body: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(body, "a Notify payload is cut short");
        let [protocol, spi_len] = reader.array()?;
        let kind = NotifyKind(reader.u16()?);
        let spi = reader.take(spi_len.into())?.try_into().ok().map(u32::from_be_bytes);
        let spi = spi.filter(|_| protocol == PROTOCOL_ESP);
        Ok(Self { kind, spi, data: reader.rest().into() })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.extend(if self.spi.is_some() { [PROTOCOL_ESP, 4] } else { [0, 0] });
        out.extend(self.kind.0.to_be_bytes());
        out.extend(self.spi.into_iter().flat_map(u32::to_be_bytes));
        out.extend(&self.data);
    }
}

impl From<NotifyKind> for Notify {
    fn from(kind: NotifyKind) -> Self {
        Self::new(kind, [])
    }
}
