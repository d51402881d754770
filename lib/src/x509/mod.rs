//! Certificates and certificate requests.

mod attribute_certificate;
mod builder;
mod certificate;
pub(crate) mod extensions;
mod request;
pub(crate) mod serial;
pub(crate) mod signed;

pub use attribute_certificate::{AttributeCertificate, AttributeCertificateBuilder};
pub use builder::CertificateBuilder;
pub use certificate::Certificate;
pub use request::{Request, RequestBuilder};
pub use serial::Serial;
