//! The handle that owns all sources, and the threads that serve them.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use cygnet_pki::{Certificate, Crl, TrustStore, Validator};
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::sync::mpsc;

use crate::inquiry::Mode;
use crate::ocsp::Responders;
use crate::source::SourceId;
use crate::table::Table;
use crate::{Authorities, Checked, Inquiry, Settings};

/// Fetches and caches revocation data.
///
/// It has threads of its own, so that neither a hanging name server nor a large CRL can hold up
/// its caller's.
pub struct Checker {
    pub(crate) shared: Arc<Shared>,
    runtime: Option<Runtime>,
}

pub(crate) struct Shared {
    pub(crate) settings: Settings,
    pub(crate) runtime: Handle,
    pub(crate) table: Mutex<Table>,
    pub(crate) responders: Responders,
    /// That of the latest inquiry. Its CRLs tell which OCSP delegates are revoked.
    pub(crate) installed: Mutex<TrustStore>,
    generation: AtomicU64,
    changes: mpsc::UnboundedSender<Change>,
}

/// News from one source. [`Watchlist::affected_by`](crate::Watchlist::affected_by) reads it.
#[derive(Debug)]
pub struct Change {
    /// Set if all that depend on this source may now fare differently.
    pub(crate) source: Option<SourceId>,
    pub(crate) new_crls: Vec<Crl>,
}

/// The news from all sources of one [`Checker`].
pub struct Changes(mpsc::UnboundedReceiver<Change>);

impl Checker {
    /// Starts one with nothing in memory. Who does not watch peers drops the [`Changes`].
    pub fn start(settings: Settings) -> io::Result<(Self, Changes)> {
        let mut builder = Builder::new_multi_thread();
        let runtime = builder.worker_threads(1).thread_name("revocation").enable_all().build()?;
        let (changes, receiver) = mpsc::unbounded_channel();
        let shared = Arc::new(Shared {
            settings,
            runtime: runtime.handle().clone(),
            table: Mutex::default(),
            responders: Responders::default(),
            installed: Mutex::default(),
            generation: AtomicU64::new(0),
            changes,
        });
        Ok((Self { shared, runtime: Some(runtime) }, Changes(receiver)))
    }

    /// Validates `leaf`, and blocks until each server that is needed has answered or failed. It
    /// must not be called from asynchronous code.
    pub fn verify(
        &self,
        validator: &Validator<'_>,
        leaf: &Certificate,
        authorities: &Authorities,
    ) -> Checked {
        let inquiry = Inquiry::new(&self.shared, Mode::Once);
        loop {
            match inquiry.verify(validator, leaf, authorities) {
                Ok(checked) => return checked,
                Err(pending) => self.shared.runtime.block_on(pending.wait()),
            }
        }
    }

    /// An inquiry for a peer that is logging in. It waits for a few seconds at most, and also
    /// follows the CRLs of certificates that OCSP has answered for.
    pub fn login(&self) -> Inquiry {
        Inquiry::new(&self.shared, Mode::Login)
    }

    /// An inquiry for a peer that is connected. It waits for no server.
    pub fn review(&self) -> Inquiry {
        Inquiry::new(&self.shared, Mode::Review)
    }

    /// Grows before each [`Change`] is sent. If it has grown between a verdict and the peer's
    /// entry into a watchlist, the peer may have missed a change.
    pub fn generation(&self) -> u64 {
        self.shared.generation.load(Ordering::SeqCst)
    }
}

impl Drop for Checker {
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

impl Shared {
    pub(crate) fn announce(&self, change: Change) {
        if change.source.is_some() || !change.new_crls.is_empty() {
            self.generation.fetch_add(1, Ordering::SeqCst);
            let _ = self.changes.send(change);
        }
    }
}

impl Changes {
    /// Waits for the next one. Cancelling it loses nothing.
    pub async fn next(&mut self) -> Option<Change> {
        self.0.recv().await
    }
}
