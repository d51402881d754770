//! Keeps the OCSP status of one certificate.

mod exchange;
mod responders;

use std::sync::Arc;

use cygnet_ocsp::{Answer, Question, Response, Status};
use cygnet_pki::{Certificate, Findings, Link};

pub(crate) use self::responders::Responders;
use crate::authorities::CaId;
use crate::checker::Shared;
use crate::download::Shown;
use crate::limits::{KEPT_IDLE, MIN_PAUSE, PATIENCE_BEFORE_NEXT_RESPONDER};
use crate::source::{Held, Target};
use crate::upkeep::{Attempt, Failure, pause_before};
use crate::{blocking, disk, lock, now};

/// Asks the responders in turn, those that work first, until one knows the certificate.
pub(crate) async fn attempt(
    shared: &Shared,
    link: &Link,
    uris: &[String],
    signers: &[Certificate],
    held: &mut Held,
) -> Attempt {
    let is_sound = |answer: &Answer| discredit(shared, link, signers, answer).is_none();
    if held.answer.as_ref().is_some_and(|(old, _)| old.status.is_final() && is_sound(old)) {
        return Ok(KEPT_IDLE);
    }
    let (mut uris, mut failures) = (Vec::from_iter(uris), Vec::new());
    uris.sort_by_cached_key(|uri| shared.responders.is_failing(uri));
    for (position, uri) in (1..).zip(&uris) {
        let timeout = shared.settings.timeout;
        let timeout = if position < uris.len() {
            timeout.min(PATIENCE_BEFORE_NEXT_RESPONDER)
        } else {
            timeout
        };
        let was_revoked = held.answer.as_ref().is_some_and(|(old, _)| is_revoked(old));
        let asked = exchange::ask(shared, uri, timeout, link, signers).await;
        let kept = asked.and_then(|(answer, der)| {
            discredit(shared, link, signers, &answer).map_or(Ok(()), Err)?;
            // What a discredited signer has said stands only until a sound one answers.
            held.answer.take_if(|(old, _)| !is_sound(old) && answer.status != Status::Unknown);
            keep(answer, uri, held).map(|answer| (answer, der))
        });
        match kept {
            Ok((answer, der)) => {
                if is_revoked(&answer) || was_revoked {
                    store(shared, link, is_revoked(&answer).then_some(der)).await;
                }
                let lapses = (!is_revoked(&answer)).then_some(answer.valid_until);
                return Ok(pause_before(lapses, now(), shared.settings.ocsp_refresh).max(MIN_PAUSE));
            }
            Err(why) => {
                shared.responders.get(uri).complain(link.certificate(), &why);
                failures.push(format!("no OCSP status from {}: {why}", Shown(uri)));
            }
        }
    }
    let is_outage = uris.iter().any(|uri| shared.responders.is_failing(uri));
    Err(if is_outage { Failure::of_transport } else { Failure::of_content }(failures.join("; ")))
}

/// Why the signer of `answer` no longer speaks for the CA. No source's lock may be held.
pub(crate) fn discredit(
    shared: &Shared,
    link: &Link,
    signers: &[Certificate],
    answer: &Answer,
) -> Option<String> {
    if answer.trusted_signer.as_ref().is_some_and(|signer| !signers.contains(signer)) {
        return Some("the signer of its OCSP answer is no longer trusted".into());
    }
    let (delegate, mut findings) = (answer.delegate.as_ref()?, Findings::new());
    let installed = lock(&shared.installed).clone();
    let fetched = shared.crls_of(&CaId::of(link.issuer()), |crl| crl.mentions(delegate));
    let listing = installed.crls_for(delegate).filter(|crl| crl.mentions(delegate)).cloned();
    listing.chain(fetched).for_each(|crl| findings.add_crl(crl));
    (!findings.is_empty() && link.is_revoked_beside(delegate, &findings, now()))
        .then(|| "the signer of its OCSP answer is revoked; replace that".into())
}

/// An older answer never replaces a newer one, and only "good" ends a hold.
fn keep(new: Answer, uri: &str, held: &mut Held) -> Result<Answer, String> {
    let old = held.answer.as_ref().map(|(old, _)| old);
    if !new.status.is_final() && old.is_some_and(|old| new.this_update < old.this_update) {
        return Err("the answer is older than the last one".into());
    }
    // A hold is lifted later than it began, so an answer of the same second is a replay.
    let stays_revoked = old.is_some_and(|old| {
        is_revoked(old) && !is_revoked(&new) && new.this_update == old.this_update
    });
    match new.status {
        Status::Good if stays_revoked => Err("the answer is no newer than the hold".into()),
        Status::Good | Status::Revoked(..) => {
            held.answer = Some((new.clone(), uri.into()));
            Ok(new)
        }
        _ => {
            held.answer.take_if(|(old, _)| !is_revoked(old));
            Err("the responder says unknown, so it has no record of this certificate".into())
        }
    }
}

fn is_revoked(answer: &Answer) -> bool {
    matches!(answer.status, Status::Revoked(..))
}

async fn store(shared: &Shared, link: &Link, response: Option<Vec<u8>>) {
    if let Some(path) = disk::path_of(&shared.settings, &Target::status_of(link)) {
        blocking(move || disk::write(&path, &Vec::from_iter(response.as_deref()))).await;
    }
}

pub(crate) async fn load(shared: &Shared, link: Link, signers: Arc<Vec<Certificate>>) -> Held {
    let path = disk::path_of(&shared.settings, &Target::status_of(&link));
    let Some(path) = path else { return Held::default() };
    let read = move || {
        let der =
            cygnet_pki::bounded::read_file(&path, cygnet_ocsp::MAX_MESSAGE_BYTES as u64).ok()?;
        let mut question = Question::new(&link);
        question.trusted_signers = &signers;
        // Its signer may have expired since, which does not undo a revocation.
        let answer = Response::from_der(&der).and_then(|r| r.answer(&question, r.produced_at()));
        let answer = answer.inspect_err(|why| disk::warn_of_damage(&path, why)).ok()?;
        is_revoked(&answer).then(|| (answer, path.display().to_string()))
    };
    Held { answer: blocking(read).await.flatten(), ..Held::default() }
}
