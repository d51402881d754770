//! `/metrics`, in the text format of Prometheus.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use axum::extract::State;

use super::Service;
use crate::{lock, now};

/// Refusals that are logged in each second. All are counted.
const MAX_LOGGED: u32 = 100;

#[derive(Default)]
pub(super) struct Metrics {
    requests: Mutex<BTreeMap<(&'static str, &'static str), u64>>,
    /// A second, and the lines in it.
    logged: Mutex<(i64, u32)>,
}

impl Metrics {
    pub(super) fn count(&self, service: &'static str, outcome: &'static str) {
        *lock(&self.requests).entry((service, outcome)).or_default() += 1;
    }

    pub(super) fn may_log(&self) -> bool {
        let (mut logged, second) = (lock(&self.logged), now().unix());
        *logged = (second, if logged.0 == second { logged.1.saturating_add(1) } else { 1 });
        logged.1 <= MAX_LOGGED
    }
}

pub(super) async fn serve(State(service): State<Arc<Service>>) -> String {
    let mut text = "# TYPE cygnet_ca_requests_total counter\n".to_owned();
    text.extend(lock(&service.metrics.requests).iter().map(|((service, outcome), count)| {
        format!("cygnet_ca_requests_total{{service=\"{service}\",outcome=\"{outcome}\"}} {count}\n")
    }));
    let crl = service.publisher.current();
    let gauges = [
        ("crl_entries", crl.entries as i64),
        ("crl_next_update_timestamp_seconds", crl.next_update.unix()),
        (
            "certificate_expiry_timestamp_seconds",
            service.issuer.ca.certificate().not_after().unix(),
        ),
        ("crl_up_to_date", (!service.publisher.is_behind()).into()),
        ("store_up", service.statuses.generation().is_some().into()),
    ];
    text.extend(
        gauges.map(|(name, value)| {
            format!("# TYPE cygnet_ca_{name} gauge\ncygnet_ca_{name} {value}\n")
        }),
    );
    text
}
