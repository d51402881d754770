//! Keys, names, certificates, CRLs and path validation. Nothing here uses a network or a clock.
//!
//! ```
//! use cygnet_pki::{
//!     CertificateBuilder, KeySpec, PrivateKey, Signer, Time, TrustStore, Validator,
//! };
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let now = Time::from(std::time::SystemTime::now());
//! let tomorrow = now.plus_seconds(86_400);
//!
//! let ca_key = PrivateKey::generate(KeySpec::Ed25519)?;
//! let ca = CertificateBuilder::new("CN=CA".parse()?, ca_key.public_key().clone(), now, tomorrow)
//!     .ca(None)
//!     .self_sign(&ca_key)?;
//!
//! let key = PrivateKey::generate(KeySpec::Ed25519)?;
//! let carol = CertificateBuilder::new("CN=carol".parse()?, key.public_key().clone(), now, tomorrow)
//!     .sign(&ca, &ca_key)?;
//!
//! let mut store = TrustStore::new();
//! store.add_ca(ca);
//! let chain = Validator::new(&store, now).verify(&carol)?;
//! assert!(chain.leaf().has_identity(&"CN=carol".parse()?));
//! # Ok(())
//! # }
//! ```

#[doc(hidden)]
pub mod address;
#[doc(hidden)]
pub mod asn1;
mod cipher;
pub mod cms;
mod crl;
mod display;
mod distinct;
mod enrolment;
mod error;
mod identity;
mod key;
mod load;
mod name;
mod pbe;
mod pkcs12;
mod secret;
mod time;
pub mod token;
mod verify;
mod x509;

pub use address::AddressRange;
pub use asn1::DerError;
pub use asn1::oid::Oid;
pub use cipher::Cipher;
pub use crl::{Crl, CrlBuilder, CrlEntry, RevocationReason};
pub use display::{ColonHex, Escaped};
#[doc(hidden)]
pub use display::{is_invisible, parse_hex};
#[doc(hidden)]
pub use distinct::distinct;
pub use enrolment::{BundleError, CaBundle, Fingerprint};
pub use error::{Error, SyntaxError};
pub use identity::{Identity, MatchQuality};
#[doc(hidden)]
pub use key::random;
pub use key::{
    Curve, Hash, KeySpec, KeyType, MlDsa, PrivateKey, PublicKey, SignatureError, SignatureScheme,
    Signer,
};
pub use load::{Bundle, Credential, Kind, LoadError, to_pem};
#[doc(hidden)]
pub use load::{bounded, decode_text, unarmour};
pub use name::Name;
pub use pkcs12::Pkcs12Builder;
pub use secret::Secret;
pub use time::Time;
pub use verify::{
    Findings, Link, PolicyRules, Purpose, Reason, Rejection, RevocationPolicy, Standing,
    TrustStore, Unchecked, Validator, VerifiedChain,
};
pub use x509::extensions::{CertificatePolicy, DistributionPoint, Extensions, KeyUsage, Resources};
pub use x509::{
    AttributeCertificate, AttributeCertificateBuilder, Certificate, CertificateBuilder, Request,
    RequestBuilder, Serial,
};
