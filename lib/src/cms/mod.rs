//! PKCS#7 and CMS (RFC 5652).

mod certificate_id;
mod content_info;
mod error;
mod signed;

pub use certificate_id::CertificateId;
pub use error::Error;
pub use signed::SignedData;
