//! Keys, names, certificates, CRLs and path validation.

mod secret;

pub use secret::Secret;
