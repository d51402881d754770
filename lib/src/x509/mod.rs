//! Certificates and certificate requests.

mod builder;
mod certificate;
pub(crate) mod extensions;
mod request;
pub(crate) mod serial;
pub(crate) mod signed;

pub use builder::CertificateBuilder;
pub use certificate::Certificate;
pub use request::{Request, RequestBuilder};
pub use serial::Serial;
