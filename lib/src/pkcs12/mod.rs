//! PKCS#12 (RFC 7292): a key and its certificates under one password.

mod builder;
mod mac;
mod read;

pub use builder::Pkcs12Builder;
pub(crate) use read::open;

use crate::asn1::oid::oid;
use crate::cms::content_info::{DATA, ENCRYPTED_DATA};
use crate::{DerError, Error};

const SHROUDED_KEY_BAG: &[u8] = oid!("1.2.840.113549.1.12.10.1.2");
const CERTIFICATE_BAG: &[u8] = oid!("1.2.840.113549.1.12.10.1.3");
const X509_CERTIFICATE: &[u8] = oid!("1.2.840.113549.1.9.22.1");
const VERSION: u32 = 3;

fn malformed(cause: DerError) -> Error {
    Error::Malformed { kind: "PKCS#12 file", cause }
}
