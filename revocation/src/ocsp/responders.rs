//! What is known about each responder, so that a dead one is not waited for once per certificate.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use cygnet_pki::Certificate;
use tokio::sync::Semaphore;

use crate::download::Shown;
use crate::limits::{COMPLAINT_INTERVAL, MAX_BACK_OFF, MAX_REQUESTS_PER_RESPONDER, MAX_SOURCES};
use crate::lock;
use crate::upkeep::back_off;

#[derive(Default)]
pub(crate) struct Responders(Mutex<HashMap<String, Arc<Responder>>>);

pub(super) struct Responder {
    uri: String,
    pub(super) requests: Semaphore,
    /// The form of request that it takes if that is not the first, and since when we know.
    pub(super) style: Mutex<Option<(usize, Instant)>>,
    last_complaint: Mutex<Option<Instant>>,
    outage: Mutex<Option<Outage>>,
}

struct Outage {
    why: String,
    failures: u32,
    /// When the last failure was noted.
    since: Instant,
    retry: Instant,
}

impl Responders {
    pub(crate) fn is_failing(&self, uri: &str) -> bool {
        lock(&self.0).get(uri).is_some_and(|responder| lock(&responder.outage).is_some())
    }

    pub(super) fn get(&self, uri: &str) -> Arc<Responder> {
        let mut all = lock(&self.0);
        if all.len() >= MAX_SOURCES {
            all.clear();
        }
        let new = || Responder {
            uri: uri.into(),
            requests: Semaphore::new(MAX_REQUESTS_PER_RESPONDER),
            style: Mutex::new(None),
            last_complaint: Mutex::new(None),
            outage: Mutex::new(None),
        };
        all.entry(uri.into()).or_insert_with(|| Arc::new(new())).clone()
    }
}

impl Responder {
    /// In an outage, one request at a time finds out whether it is over. That may take `timeout`.
    pub(super) fn admit_request(&self, timeout: Duration) -> Result<(), String> {
        match &mut *lock(&self.outage) {
            Some(outage) if Instant::now() < outage.retry => return Err(outage.why.clone()),
            Some(outage) => outage.retry = Instant::now() + timeout,
            None => {}
        }
        Ok(())
    }

    /// Logs why an answer was of no use, but not for each of thousands of certificates.
    pub(super) fn complain(&self, about: &Certificate, why: &str) {
        let mut last = lock(&self.last_complaint);
        if lock(&self.outage).is_none() && last.is_none_or(|at| at.elapsed() > COMPLAINT_INTERVAL) {
            *last = Some(Instant::now());
            tracing::warn!("no OCSP status for {about} from {}: {why}", Shown(&self.uri));
        }
    }

    /// Notes how a request that `began` then has fared.
    pub(super) fn record(&self, began: Instant, failure: Option<&str>) {
        let (mut outage, uri) = (lock(&self.outage), Shown(&self.uri));
        let Some(why) = failure else {
            if outage.take().is_some() {
                tracing::info!("the OCSP responder at {uri} answers again");
            }
            return;
        };
        let failures = match &*outage {
            // Requests that were under way together have failed only once.
            Some(known) if began < known.since => return,
            Some(known) => known.failures.saturating_add(1),
            None => {
                tracing::warn!("no OCSP status from {uri}: {why}");
                1
            }
        };
        let since = Instant::now();
        let retry = since + back_off(failures).min(MAX_BACK_OFF);
        *outage = Some(Outage { why: why.into(), failures, since, retry });
    }
}
