//! Decides whether a response is believed (RFC 6960 §3.2).
//!
//! As with CRLs, the two answers need unequal evidence. "Good" must be fresh and made for our
//! request. "Revoked" only has to be authentic, so that no flaw lets a revoked certificate in.

use cygnet_pki::{Certificate, Link, SignatureScheme, Time};

use crate::response::Single;
use crate::{Error, Nonce, Response, Status, signature};

/// How far a responder's clock may be ahead of ours.
const CLOCK_SKEW_SECONDS: i64 = 300;
/// For how long an answer without a nextUpdate counts.
const UNDATED_LIFE_SECONDS: i64 = 300;

/// What was asked, and who may answer it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Question<'a> {
    /// The certificate, with its CA.
    pub link: &'a Link,
    /// The nonce of the request.
    pub nonce: Option<&'a Nonce>,
    /// Signers that the administrator trusts to answer for any CA.
    pub trusted_signers: &'a [Certificate],
}

impl<'a> Question<'a> {
    /// One without a nonce, which only the CA and its delegates may answer.
    pub fn new(link: &'a Link) -> Self {
        Self { link, nonce: None, trusted_signers: &[] }
    }
}

/// What a believed response says about one certificate.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Answer {
    /// The status.
    pub status: Status,
    /// As of when it was known to be correct.
    pub this_update: Time,
    /// By when there is newer information. `None` says that there always is.
    pub next_update: Option<Time>,
    /// The last second in which "good" counts.
    pub valid_until: Time,
    /// The signer, if that is a delegate of the CA. Its own revocation is yet to be checked.
    pub delegate: Option<Certificate>,
    /// The signer, if that is one of the trusted ones.
    pub trusted_signer: Option<Certificate>,
}

impl Response {
    /// Its answer to `question`, if that can be believed as of `now`.
    pub fn answer(&self, question: &Question<'_>, now: Time) -> Result<Answer, Error> {
        let link = question.link;
        let (signer, is_delegate, scheme) = self.authenticate(question, now)?;
        let about = self.singles.iter().filter(|s| s.id.names(link.certificate(), link.issuer()));
        let gravest = about.max_by_key(|single| single.status.gravity());
        let &Single { status, this_update, next_update, .. } =
            gravest.ok_or(Error::OtherCertificate)?;
        let lapses = next_update.unwrap_or(this_update.plus_seconds(UNDATED_LIFE_SECONDS));
        let (valid_until, other) =
            (lapses.min(signer.not_after()), (signer != link.issuer()).then(|| signer.clone()));
        let (delegate, trusted_signer) = if is_delegate { (other, None) } else { (None, other) };
        let answer =
            Answer { status, this_update, next_update, valid_until, delegate, trusted_signer };
        if !matches!(status, Status::Revoked(..)) {
            signature::check_strength(scheme, link.allows_legacy())?;
            self.check_freshness(&answer, question.nonce, now)?;
        }
        Ok(answer)
    }

    fn check_freshness(
        &self,
        answer: &Answer,
        sent: Option<&Nonce>,
        now: Time,
    ) -> Result<(), Error> {
        // RFC 8954 §3.1: responders that sign ahead of time omit the nonce.
        let is_replay = sent
            .zip(self.extensions.nonce.as_ref())
            .is_some_and(|(sent, echoed)| sent.octets() != echoed.octets());
        if is_replay {
            Err(Error::WrongNonce)
        } else if let Some(oid) = &self.extensions.unknown_critical {
            Err(Error::UnknownCriticalExtension(oid.clone()))
        } else if answer.this_update > now.plus_seconds(CLOCK_SKEW_SECONDS) {
            Err(Error::NotYetValid(answer.this_update))
        } else if answer.valid_until < now {
            Err(Error::Stale(answer.valid_until))
        } else {
            Ok(())
        }
    }

    /// §4.2.2.2: the signer is the CA, is trusted here, or is the CA's delegate, as the flag says.
    fn authenticate<'a>(
        &'a self,
        question: &Question<'a>,
        now: Time,
    ) -> Result<(&'a Certificate, bool, SignatureScheme), Error> {
        let link = question.link;
        let trusted = question.trusted_signers.iter().filter(|signer| {
            signer.is_current_at(now) && (link.allows_legacy() || !signer.public_key().is_legacy())
        });
        let known = std::iter::once(link.issuer()).chain(trusted).map(|signer| (signer, false));
        let sent = self.signature.certificates.iter().filter(|sent| *sent != link.issuer());
        let mut error = Error::UnknownSigner;
        for (signer, is_delegate) in known.chain(sent.map(|signer| (signer, true))) {
            if !self.responder.fits(signer) {
                continue;
            }
            // The right comes first, so that a stranger cannot choose the key that we compute with.
            let right = match is_delegate {
                true if signer.issuer() != link.issuer().subject() => continue,
                true => link.check_ocsp_delegate(signer, now).map_err(Error::SignerRejected),
                false => Ok(()),
            };
            match right.and_then(|()| self.signature.verify(signer.public_key())) {
                Ok(scheme) => return Ok((signer, is_delegate, scheme)),
                Err(fault) => error = fault,
            }
        }
        Err(error)
    }
}
