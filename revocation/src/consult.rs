//! One look at one source, and whether it is worth waiting for.

use std::sync::Arc;
use std::time::Instant;

use cygnet_pki::Time;

use crate::download::Shown;
use crate::inquiry::Mode;
use crate::limits::{MAX_LOGIN_WAIT, PATIENCE, PATIENCE_AFTER_FAILURE};
use crate::source::{Context, Held, Phase, Source, Target};
use crate::{Inquiry, Pending, lock};

/// What an inquiry wants of a source.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Need {
    /// What it holds, or has on disk.
    Cached,
    /// That it is kept current from now on.
    Followed,
    /// That it is current, for the verdict depends on it.
    Current,
    /// Another attempt, since what it holds is discredited.
    Replaced,
}

/// A source at one instant.
#[derive(Default)]
pub(crate) struct View {
    pub(crate) held: Held,
    pub(crate) failure: Option<String>,
    /// An attempt is under way, and has not yet been for too long.
    pub(crate) is_promising: bool,
    pub(crate) source: Option<Arc<Source>>,
}

impl Inquiry {
    pub(crate) fn consult(
        &self,
        target: Target,
        context: Context,
        need: Need,
        now: Time,
    ) -> Result<View, Pending> {
        let Self { shared, mode, began } = self;
        let (place, is_known_dead) = match (&target, &context) {
            (Target::Crl(_, uri) | Target::Issuer(uri), _) => (uri.clone(), false),
            (_, Context::Ocsp { uris, .. }) => {
                (uris[0].clone(), uris.iter().all(|uri| shared.responders.is_failing(uri)))
            }
            _ => Default::default(),
        };
        let Some(source) = shared.source(target, context, need != Need::Cached) else {
            let why = format!("{} is not asked: too many others are in use", Shown(&place));
            return Ok(View { failure: Some(why), ..View::default() });
        };
        let mut state = lock(&source.state);
        let pending = |until| Err(Pending { progress: source.progress.subscribe(), until });
        let has_tried = state.last_attempt.is_some_and(|ended| ended >= *began);
        let wait =
            matches!(need, Need::Current | Need::Replaced) && !has_tried && *mode != Mode::Review;
        // RFC 6960 §4.2.2.1: without a nextUpdate, newer information is there all the time.
        let is_spent = state.held.answer.as_ref().is_some_and(|(answer, _)| {
            !answer.status.is_final() && (answer.next_update.is_none() || answer.valid_until < now)
        });
        let wants_attempt = (wait && is_spent) || (need == Need::Replaced && !has_tried);
        if wants_attempt && state.phase == Phase::Settled && state.failure.is_none() {
            source.rouse(&mut state);
        }
        let mut view =
            View { held: state.held.clone(), failure: state.failure.clone(), ..View::default() };
        match state.phase {
            // What was known before a restart is never passed over.
            Phase::Loading => return pending(None),
            Phase::Awaited(_) if wait && *mode == Mode::Once => return pending(None),
            Phase::Awaited(since) => {
                let is_doubted = is_known_dead || state.failure.is_some();
                let until = since + if is_doubted { PATIENCE_AFTER_FAILURE } else { PATIENCE };
                let (now, last_call) = (Instant::now(), *began + MAX_LOGIN_WAIT);
                if wait && now < until.min(last_call) {
                    return pending(Some(until.min(last_call)));
                }
                view.is_promising = now < until;
                view.failure.get_or_insert(format!("{} has not answered yet", Shown(&place)));
            }
            Phase::Settled | Phase::Dormant => {}
        }
        drop(state);
        Ok(View { source: Some(source), ..view })
    }
}
