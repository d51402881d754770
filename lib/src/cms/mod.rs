//! PKCS#7 and CMS (RFC 5652): signed and encrypted messages, and bundles of certificates.
//!
//! ```
//! use cygnet_pki::cms::{self, EnvelopedData, SignedData, SignedDataBuilder};
//! use cygnet_pki::{CertificateBuilder, Cipher, KeySpec, PrivateKey, Signer, Time};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let now = Time::from(std::time::SystemTime::now());
//! let key = PrivateKey::generate(KeySpec::Rsa(2048))?;
//! let carol = CertificateBuilder::new("CN=carol".parse()?, key.public_key().clone(), now, now)
//!     .self_sign(&key)?;
//!
//! let sealed = cms::encrypt(b"hello", Cipher::Aes256, &[carol.clone()])?;
//! let message = SignedDataBuilder::new().content(&sealed).sign(&carol, &key)?;
//!
//! let signed = SignedData::from_ber(&message)?;
//! let sealed = signed.verify(&carol)?.content().unwrap_or_default();
//! assert_eq!(EnvelopedData::from_ber(sealed)?.decrypt(&carol, &key)?.expose(), b"hello");
//! # Ok(())
//! # }
//! ```

mod algorithms;
mod attributes;
mod builder;
mod certificate_id;
pub(crate) mod content_info;
mod enveloped;
mod error;
mod message;
mod signed;
#[cfg(test)]
mod tests;
mod verified;

pub use builder::{SignedDataBuilder, certs_only};
pub use certificate_id::CertificateId;
pub use enveloped::{EnvelopedData, encrypt};
pub use error::Error;
pub use message::Message;
pub use signed::SignedData;
pub use verified::Verified;
