//! A CA that remembers what it has issued, and serves CRLs, OCSP, SCEP and EST.
//!
//! A [`Ca`] is a folder and its store. It can list and revoke; with its key it is an [`Issuer`].
//! Its interface for other programs is `pki ca`. This crate's may change with any release.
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
