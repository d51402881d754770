//! Is this chain revoked? This crate asks the CAs' servers, and keeps their answers current.
//!
//! A [`Checker`] holds one *source* for each CRL URI and for each certificate's OCSP status. Each
//! source has a task that fetches, authenticates and refreshes it. Validation never does I/O: an
//! [`Inquiry`] reads what the sources hold, or says what to wait for. A [`Watchlist`] tells which
//! connected peers a [`Change`] is about.
//!
//! ```
//! use cygnet_revocation::{Authorities, Checker, Settings};
//! # use cygnet_pki::*;
//! # let now = Time::from(std::time::SystemTime::now());
//! # let content = |name: &str, key: &PrivateKey| {
//! #     CertificateBuilder::new(name.parse().unwrap(), key.public_key().clone(), now, now.plus_seconds(60))
//! # };
//! # let ca_key = PrivateKey::generate(KeySpec::Ed25519)?;
//! # let ca = content("CN=CA", &ca_key).ca(None).self_sign(&ca_key)?;
//! # let key = PrivateKey::generate(KeySpec::Ed25519)?;
//! # let carol = content("CN=carol", &key).sign(&ca, &ca_key)?;
//! # let mut store = TrustStore::new();
//! # store.add_ca(ca.clone());
//!
//! let (checker, _changes) = Checker::start(Settings::default())?;
//! let validator = Validator::new(&store, now).revocation(RevocationPolicy::Strict);
//! // Carol's certificate names no server to ask, and the store has no CRL.
//! let checked = checker.verify(&validator, &carol, &Authorities::default());
//! assert!(matches!(checked.verdict.unwrap_err().reason(), Reason::RevocationUnknown(_)));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod authorities;
mod checker;
mod consult;
mod crl;
mod disk;
mod download;
mod inquiry;
mod inventory;
mod issuers;
#[doc(hidden)]
pub mod limits;
mod ocsp;
mod settings;
mod source;
mod survey;
mod table;
#[cfg(test)]
mod tests;
mod upkeep;
mod watchlist;

pub use authorities::Authorities;
pub use checker::{Change, Changes, Checker};
#[doc(hidden)]
pub use crl::{expires_soon, supersedes};
pub use inquiry::{Checked, Consultation, Inquiry, Subscription};
pub use inventory::Fetched;
pub use settings::Settings;
pub use source::Pending;
pub use watchlist::Watchlist;

fn now() -> cygnet_pki::Time {
    std::time::SystemTime::now().into()
}

/// Nothing that is done under our locks can leave its data half changed.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

/// Runs work on large data, or on files, off the thread that serves all sources.
async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Option<T> {
    tokio::task::spawn_blocking(work).await.ok()
}
