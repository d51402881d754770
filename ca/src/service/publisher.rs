//! `/ca.crl`, which a client may wait on for a change (RFC 7240 §4.3).

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::body::Bytes;
use axum::extract::State;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use cygnet_pki::{Crl, Hash, Serial, Time};
use tokio::sync::watch;

use super::Service;
use crate::store::authority;
use crate::{Issuer, Result};

/// The longest wait. Proxies end idle requests at about a minute.
const MAX_WAIT_SECONDS: u64 = 50;

pub(super) struct Publisher {
    latest: watch::Sender<Arc<Published>>,
    is_behind: AtomicBool,
}

pub(super) struct Published {
    der: Bytes,
    number: Option<Serial>,
    tag: String,
    pub(super) next_update: Time,
    pub(super) entries: usize,
}

impl Publisher {
    pub(super) fn start(issuer: &Issuer) -> Result<Self> {
        let latest = watch::Sender::new(Published::of(&issuer.crl()?));
        Ok(Self { latest, is_behind: false.into() })
    }

    pub(super) fn refresh(&self, issuer: &Issuer) -> Result<()> {
        let outcome = self.catch_up(issuer);
        self.is_behind.store(outcome.is_err(), Ordering::Relaxed);
        outcome
    }

    /// Whether revocations may be missing from the CRL.
    pub(super) fn is_behind(&self) -> bool {
        self.is_behind.load(Ordering::Relaxed)
    }

    fn catch_up(&self, issuer: &Issuer) -> Result<()> {
        let progress = issuer.ca.store.read(authority::progress)?;
        let published = self.current().number.clone().unwrap_or(0.into());
        // A store that has gone back holds an older CRL, which lacks revocations, and a lower number.
        if !progress.has_fresh_crl() && published > progress.crl_number {
            issuer.ca.store.write(|sql| authority::raise_crl_number(sql, &published))?;
        }
        if !progress.has_fresh_crl() || published < progress.crl_number {
            self.latest.send_replace(Published::of(&issuer.crl()?));
        }
        Ok(())
    }

    pub(super) fn current(&self) -> Arc<Published> {
        self.latest.borrow().clone()
    }
}

impl Published {
    fn of(crl: &Crl) -> Arc<Self> {
        Arc::new(Self {
            der: Bytes::copy_from_slice(crl.der()),
            number: crl.number().cloned(),
            tag: format!("\"{}\"", hex::encode(&Hash::Sha256.digest(crl.der())[..16])),
            next_update: crl.next_update().unwrap_or(Time::MAX),
            entries: crl.entry_count(),
        })
    }
}

pub(super) async fn serve(State(service): State<Arc<Service>>, headers: HeaderMap) -> Response {
    let items = |name| {
        headers
            .get_all(name)
            .into_iter()
            .flat_map(HeaderValue::to_str)
            .flat_map(|list| list.split(','))
    };
    let is_known = |crl: &Published| {
        items("if-none-match")
            .any(|tag| ["*", &crl.tag].contains(&tag.trim().trim_start_matches("W/")))
    };
    let wait = items("prefer").filter_map(|item| item.split(';').next()?.split_once('=')).find_map(
        |(name, value)| {
            let seconds = value.trim().trim_matches('"').parse::<u64>().ok()?;
            name.trim().eq_ignore_ascii_case("wait").then_some(seconds.min(MAX_WAIT_SECONDS))
        },
    );
    if let Some(seconds) = wait {
        let mut changes = service.publisher.latest.subscribe();
        let changed = async { changes.wait_for(|crl| !is_known(crl)).await.is_ok() };
        let _ = tokio::time::timeout(Duration::from_secs(seconds), changed).await;
    }
    let crl = service.publisher.current();
    service.metrics.count("crl", if is_known(&crl) { "unchanged" } else { "sent" });
    let common = [(header::ETAG, crl.tag.clone()), (header::CACHE_CONTROL, "no-cache".into())];
    let applied = wait.map(|seconds| [("preference-applied", format!("wait={seconds}"))]);
    if is_known(&crl) {
        return (StatusCode::NOT_MODIFIED, common, applied, ()).into_response();
    }
    (common, applied, [(header::CONTENT_TYPE, "application/pkix-crl")], crl.der.clone())
        .into_response()
}

#[cfg(test)]
mod tests {
    use cygnet_pki::RevocationReason;

    use super::*;
    use crate::tests::Lab;

    #[test]
    fn an_older_crl_never_replaces_a_newer_one() {
        let lab = Lab::new();
        let (older, publisher) =
            (lab.issuer.crl().unwrap(), Publisher::start(&lab.issuer).unwrap());
        lab.revoke(&lab.issue("carol"), RevocationReason::KeyCompromise);
        publisher.refresh(&lab.issuer).unwrap();
        lab.issuer.ca.store.write(|sql| authority::set_crl(sql, &older)).unwrap();
        publisher.refresh(&lab.issuer).unwrap();
        assert_eq!(publisher.current().entries, 1);
    }

    #[test]
    fn numbers_go_on_rising_when_a_restored_store_signs_anew() {
        let (lab, ahead) = (Lab::new(), Serial::from(u64::MAX));
        let older = lab.issuer.crl().unwrap();
        lab.issuer.ca.store.write(|sql| authority::raise_crl_number(sql, &ahead)).unwrap();
        lab.revoke(&lab.issue("carol"), RevocationReason::KeyCompromise);
        let publisher = Publisher::start(&lab.issuer).unwrap();
        let published = publisher.current().number.clone();
        lab.issuer.ca.store.write(|sql| authority::set_crl(sql, &older)).unwrap();
        lab.revoke(&lab.issue("dave"), RevocationReason::KeyCompromise);
        publisher.refresh(&lab.issuer).unwrap();
        assert!(publisher.current().number > published && published > Some(ahead));
    }
}
