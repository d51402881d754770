//! The life of one source: load, fetch, rest, fetch again, and end when nobody needs it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use cygnet_pki::Time;
use tokio::time::timeout;

use crate::checker::{Change, Shared};
use crate::limits::{CRL_KEPT_FRESH, ISSUER_KEPT, KEPT_IDLE, MAX_BACK_OFF, MIN_PAUSE};
use crate::source::{Context, Held, Phase, Source, Target};
use crate::{crl, issuers, lock, ocsp};

/// The pause until the next attempt, or why this one has failed.
pub(crate) type Attempt = Result<Duration, Failure>;

pub(crate) struct Failure {
    pub(crate) why: String,
    /// Up to where the pauses between further attempts may grow.
    pub(crate) longest_pause: Duration,
}

impl Failure {
    /// Nothing came, so that trying again costs little.
    pub(crate) fn of_transport(why: String) -> Self {
        Self { why, longest_pause: MAX_BACK_OFF }
    }

    /// What came was of no use.
    pub(crate) fn of_content(why: String) -> Self {
        Self { why, longest_pause: Duration::MAX }
    }
}

pub(crate) async fn run(shared: Arc<Shared>, source: Arc<Source>) {
    let context = || lock(&source.state).context.clone();
    let mut held = match (&source.target, context()) {
        (Target::Crl(..), Context::Crl(link)) => crl::load(&shared, &source.target, link).await,
        (_, Context::Ocsp { link, signers, .. }) => ocsp::load(&shared, link, signers).await,
        _ => Held::default(),
    };
    publish(&shared, &source, &held, None);
    if !lock(&source.state).is_asked && !sleep(&shared, &source).await {
        return;
    }
    let (mut follower, mut failures) = (crl::Follower::default(), 0);
    loop {
        if std::mem::take(&mut lock(&source.state).is_purged) {
            held.forget_good_answer();
        }
        let attempt = match (&source.target, context()) {
            (Target::Crl(_, uri), Context::Crl(link)) => {
                let is_awaited = lock(&source.state).phase != Phase::Settled;
                follower.attempt(&shared.settings, uri, link, &mut held.crls, is_awaited).await
            }
            (_, Context::Ocsp { link, uris, signers }) => {
                ocsp::attempt(&shared, &link, &uris, &signers, &mut held).await
            }
            (Target::Issuer(uri), Context::Issuer(tls)) => {
                issuers::attempt(&shared.settings, uri, &tls, &mut held.issuers).await
            }
            _ => unreachable!("a target comes with its own kind of context"),
        };
        if publish(&shared, &source, &held, Some(&attempt)) {
            crl::store(&shared, &source.target, &held.crls).await;
        }
        failures = if attempt.is_ok() { 0 } else { failures + 1 };
        let pause = attempt.unwrap_or_else(|failure| {
            back_off(failures)
                .min(failure.longest_pause)
                .min(shared.settings.crl_refresh)
                .max(MIN_PAUSE)
        });
        if !rest(&shared, &source, pause).await {
            return;
        }
    }
}

/// The pause after so many failures in a row.
pub(crate) fn back_off(failures: u32) -> Duration {
    MIN_PAUSE.saturating_mul(2u32.saturating_pow(failures.saturating_sub(1)))
}

/// The usual `interval`, or half the time until what is held `lapses`.
pub(crate) fn pause_before(lapses: Option<Time>, now: Time, interval: Duration) -> Duration {
    let left = lapses.map(|end| Duration::from_secs((end.unix() - now.unix()).max(0) as u64));
    left.map_or(interval, |left| interval.min(left / 2))
}

/// Shows inquiries what is held after loading or after an `attempt`. Returns whether that includes
/// a new CRL.
fn publish(shared: &Shared, source: &Source, held: &Held, attempt: Option<&Attempt>) -> bool {
    let mut state = lock(&source.state);
    let old = std::mem::replace(&mut state.held, held.clone());
    let status = |held: &Held| held.answer.as_ref().map(|(answer, _)| answer.status);
    let mut concerns_all =
        status(&old) != status(held) || !old.crls.delta_uris().eq(held.crls.delta_uris());
    concerns_all |= matches!(state.phase, Phase::Awaited(_));
    state.phase = if state.is_asked { Phase::Awaited(Instant::now()) } else { Phase::Dormant };
    if let Some(attempt) = attempt {
        let failure = attempt.as_ref().err().map(|failure| failure.why.clone());
        if let (Target::Crl(..), Some(why)) = (&source.target, &failure)
            && state.failure != failure
        {
            tracing::warn!("{why}");
        }
        state.last_attempt = Some(Instant::now());
        concerns_all |= state.failure.is_some() != failure.is_some();
        (state.phase, state.failure) = (Phase::Settled, failure);
    }
    let is_new = |crl: &&_| old.crls.iter().all(|known| known != *crl);
    let new_crls = Vec::from_iter(held.crls.iter().filter(is_new).cloned());
    let has_news = !new_crls.is_empty();
    // Under the lock, so that whoever sees the new state also sees the new generation.
    shared.announce(Change { source: concerns_all.then_some(source.id), new_crls });
    source.progress.send_replace(());
    has_news
}

/// Waits until another attempt is due and needed. Returns `false` if the source is retired.
async fn rest(shared: &Shared, source: &Arc<Source>, pause: Duration) -> bool {
    timeout(pause, source.wake.notified()).await.is_ok()
        || is_needed(shared, source)
        || sleep(shared, source).await
}

/// Waits until the dormant source is roused. Returns `false` if it is retired instead.
async fn sleep(shared: &Shared, source: &Source) -> bool {
    let kept = if matches!(source.target, Target::Issuer(_)) { ISSUER_KEPT } else { KEPT_IDLE };
    timeout(kept, source.wake.notified()).await.is_ok() || !shared.retire(source)
}

/// Makes the source dormant if it is not.
fn is_needed(shared: &Shared, source: &Arc<Source>) -> bool {
    // No inquiry can take a reference meanwhile. The table has one, and this task another.
    let _table = lock(&shared.table);
    let mut state = lock(&source.state);
    let is_needed = Arc::strong_count(source) > 2
        || state.phase != Phase::Settled
        || (matches!(source.target, Target::Crl(..)) && state.last_use.elapsed() < CRL_KEPT_FRESH);
    if !is_needed {
        state.phase = Phase::Dormant;
    }
    is_needed
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn attempts_come_closer_before_a_lapse_and_further_apart_after_failures() {
        let (now, minute) = (Time::from_unix(0), Duration::from_secs(60));
        let pause = |left| pause_before(Some(now.plus_seconds(left)), now, minute).as_secs();
        assert_eq!([86_400, 100, -5].map(pause), [60, 50, 0]);
        assert_eq!([1, 2, 5].map(|failures| back_off(failures).as_secs()), [1, 2, 16]);
        assert!(back_off(u32::MAX) > MAX_BACK_OFF);
    }
}
