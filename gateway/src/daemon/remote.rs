//! How other tasks reach the gateway.

use std::sync::Arc;
use std::time::{Instant, SystemTime};

use tokio::sync::{Mutex, Notify, mpsc, oneshot};

use super::Gateway;
use crate::config::{Config, Edit};
use crate::diagnostic::Report;

/// Beyond these, the files of CAs and CRLs change faster than the configuration can be read.
const MAX_TRIES: usize = 8;

pub(super) type Call = Box<dyn FnOnce(&mut Gateway) + Send>;

/// Why a request has failed, for the one who made it.
pub(super) type Fault = String;

#[derive(Clone)]
pub(super) struct Remote {
    calls: mpsc::UnboundedSender<Call>,
    /// Held for the whole of an edit.
    editing: Arc<Mutex<()>>,
    pub(super) shutdown: Arc<Notify>,
}

impl Remote {
    /// Each task has one call under way at most, which bounds the queue.
    pub(super) fn new() -> (Self, mpsc::UnboundedReceiver<Call>) {
        let (calls, receiver) = mpsc::unbounded_channel();
        (Self { calls, editing: Arc::default(), shutdown: Arc::default() }, receiver)
    }

    /// Runs `work` in the event loop, which does nothing else meanwhile.
    pub(super) async fn call<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Gateway, Instant) -> T + Send + 'static,
    ) -> Result<T, Fault> {
        let (sender, result) = oneshot::channel();
        let _ = self.calls.send(Box::new(|gateway| {
            let result = work(gateway, Instant::now());
            gateway.flush();
            let _ = sender.send(result);
        }));
        result.await.map_err(|_| "the daemon is stopping".into())
    }

    pub(super) async fn config(&self) -> Result<Arc<Config>, Fault> {
        self.call(|gateway, _| gateway.config.clone()).await
    }

    /// Puts all of `edit` into effect and gives its warnings, or else changes nothing.
    pub(super) async fn edit(&self, edit: Edit) -> Result<Report, Fault> {
        let _turn = self.editing.lock().await;
        if matches!(edit, Edit::Reload | Edit::Settings) {
            // A rotated log must be let go of even if a file is broken.
            self.call(|gateway, _| gateway.reopen_log()).await?;
        }
        let outcome = self.try_edit(&edit).await;
        match &outcome {
            Ok(report) => {
                report
                    .warnings
                    .iter()
                    .for_each(|warning| tracing::warn!(target: "cygnet::cfg", "{warning}"));
                let is_news = matches!(edit, Edit::Put(..) | Edit::Reload);
                report
                    .not_loaded
                    .iter()
                    .filter(|_| is_news)
                    .for_each(|why| tracing::error!(target: "cygnet::cfg", "{why}"));
                if matches!(edit, Edit::Reload) {
                    tracing::info!(target: "cygnet::cfg", "reloaded the configuration");
                }
            }
            Err(fault) => {
                fault.lines().for_each(|line| tracing::error!(target: "cygnet::cfg", "{line}"));
                tracing::error!(target: "cygnet::cfg", "the configuration stays as it was");
                self.call(|gateway, _| gateway.census.failed_edits += 1).await?;
            }
        }
        outcome
    }

    async fn try_edit(&self, edit: &Edit) -> Result<Report, Fault> {
        for _ in 0..MAX_TRIES {
            let (basis, edit) = (self.config().await?, edit.clone());
            let (basis, edit, (config, report)) = on_own_thread(move || {
                let edited = basis.edited(edit.clone(), SystemTime::now().into());
                (basis, edit, edited)
            })
            .await?;
            if !report.errors.is_empty() {
                return Err(
                    Vec::from_iter(report.errors.iter().map(ToString::to_string)).join("\n")
                );
            }
            let Some(config) = config else { return Ok(report) };
            let adopt = move |gateway: &mut Gateway, now| {
                Arc::ptr_eq(&gateway.config, &basis).then(|| gateway.adopt(now, config, &edit))
            };
            if let Some(outcome) = self.call(adopt).await? {
                return outcome.map(|()| report);
            }
        }
        Err("the files of CAs and CRLs keep changing; try again".into())
    }
}

/// For work that may wait for DNS, a disk or a token, and so must not take a thread from logins.
pub(super) async fn on_own_thread<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Fault> {
    let (sender, result) = oneshot::channel();
    std::thread::Builder::new()
        .name("control".into())
        .spawn(|| _ = sender.send(work()))
        .map_err(|error| error.to_string())?;
    result.await.map_err(|_| "Cygnet has failed; report the message in its log as a bug".into())
}
