//! ASN.1 framing: a tolerant reader that borrows, and a strict DER writer.
//!
//! Cygnet's own crates share this module. It is no part of the public interface.

pub(crate) mod ber;
pub mod oid;
mod reader;
pub(crate) mod string;
pub mod write;

pub use reader::{DerError, Reader, Tlv};

pub use crate::x509::extensions::envelope::{Extension, extension};

/// Identifier octets.
pub mod tag {
    pub const BOOLEAN: u8 = 0x01;
    pub const INTEGER: u8 = 0x02;
    pub const BIT_STRING: u8 = 0x03;
    pub const OCTET_STRING: u8 = 0x04;
    pub const NULL: u8 = 0x05;
    pub const OID: u8 = 0x06;
    pub const ENUMERATED: u8 = 0x0a;
    pub(crate) const UTF8_STRING: u8 = 0x0c;
    pub(crate) const NUMERIC_STRING: u8 = 0x12;
    pub const PRINTABLE_STRING: u8 = 0x13;
    pub(crate) const TELETEX_STRING: u8 = 0x14;
    pub(crate) const IA5_STRING: u8 = 0x16;
    pub const UTC_TIME: u8 = 0x17;
    pub const GENERALIZED_TIME: u8 = 0x18;
    pub(crate) const VISIBLE_STRING: u8 = 0x1a;
    pub(crate) const UNIVERSAL_STRING: u8 = 0x1c;
    pub(crate) const BMP_STRING: u8 = 0x1e;
    pub const SEQUENCE: u8 = 0x30;
    pub const SET: u8 = 0x31;

    /// `[number]` around a primitive value.
    pub const fn primitive(number: u8) -> u8 {
        0x80 | number
    }

    /// `[number]` around other elements.
    pub const fn constructed(number: u8) -> u8 {
        0xa0 | number
    }
}
