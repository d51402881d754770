//! Is this chain revoked? This crate asks the CAs' servers, and keeps their answers current.
//!
//! A [`Checker`] holds one *source* for each CRL URI and for each certificate's OCSP status. Each
//! source has a task that fetches, authenticates and refreshes it. Validation never does I/O: an
//! [`Inquiry`] reads what the sources hold, or says what to wait for. A [`Watchlist`] tells which
//! connected peers a [`Change`] is about.

mod authorities;
mod checker;
mod consult;
mod crl;
mod disk;
mod download;
mod inquiry;
mod inventory;
mod issuers;
pub mod limits;
mod ocsp;
mod settings;
mod source;
mod survey;
mod table;
mod upkeep;
mod watchlist;

pub use authorities::Authorities;
pub use checker::{Change, Changes, Checker};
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
