//! A CA that remembers what it has issued, and serves CRLs, OCSP, SCEP and EST.
//!
//! A [`Ca`] is a folder and its store. It can list and revoke; with its key it is an [`Issuer`].
//! Its interface for other programs is `pki ca`. This crate's may change with any release.
//!
//! ```
//! use cygnet_ca::{Ca, Folder, Foundation, Founding, Issuer, KeySource, Order, Profile};
//! use cygnet_pki::{KeySpec, PrivateKey, RevocationReason};
//!
//! # let place = tempfile::tempdir()?;
//! let (folder, key) = (Folder::new(place.path()), PrivateKey::generate(KeySpec::Ed25519)?);
//! let chain = vec![Founding::root("CN=Example CA".parse()?, &key, 3650)?];
//! Founding { folder: folder.clone(), url: None, database: None, password: None, actor: "me".into() }
//!     .complete(Foundation { chain, key: Some(&key), keyid: None, records: Default::default() })?;
//!
//! let issuer = Issuer::new(Ca::open(folder, "me".into())?, std::sync::Arc::new(key), false)?;
//! issuer.issue(&Order::new("carol".into(), Profile::Client), &KeySource::New(KeySpec::Ed25519))?;
//! issuer.ca.revoke("carol", RevocationReason::KeyCompromise)?;
//! assert_eq!(issuer.crl()?.entry_count(), 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![doc(hidden)]

mod ca;
mod crl;
mod enrol;
mod error;
pub mod export;
mod folder;
#[cfg(fuzzing)]
pub mod fuzzing;
mod import;
mod issue;
mod names;
mod profile;
pub mod service;
mod setup;
mod store;
mod template;
#[cfg(test)]
mod tests;
mod vault;

pub use ca::Ca;
pub use error::{Error, Result};
pub use folder::{Folder, Role};
pub use import::Records;
pub use issue::{Issued, Issuer, KeySource};
pub use profile::Profile;
pub use setup::{Foundation, Founding};
pub use store::{AuditEntry, Record, Waiting};
pub use template::Order;

const DAY: i64 = 86_400;

fn now() -> cygnet_pki::Time {
    std::time::SystemTime::now().into()
}

/// Nothing that is done under our locks can leave its data half changed.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
