//! Who gets in, and on which connection. Nothing here waits, or reads the time.

mod candidates;
mod proof;
mod refusal;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use cygnet_ike::{AuthorityId, Claim, Credentials, IkeSuite, Path};
use cygnet_pki::{Certificate, Identity, Signer, Time, VerifiedChain};
use cygnet_revocation::{Inquiry, Pending, Subscription};

pub(crate) use self::candidates::{init_policy, policy_of};
use self::proof::Examiner;
pub(crate) use self::proof::Occasion;
use self::refusal::{Misfit, Unmet};
pub(crate) use self::refusal::{Refusal, names_in};
use crate::config::expiry::is_current;
use crate::config::{Config, Connection, OwnCertificate, Terms};

/// What a peer presents. Whatever is left out is taken to fit.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Applicant<'a> {
    /// Who it says it is.
    pub(crate) identity: &'a Identity,
    /// Its certificate, then any intermediates.
    pub(crate) certificates: &'a [Certificate],
    /// The outer addresses.
    pub(crate) path: Option<Path>,
    /// The algorithms that were negotiated before it was known.
    pub(crate) suite: Option<IkeSuite>,
    /// The identity that it wants us to have.
    pub(crate) requested_identity: Option<&'a Identity>,
    /// The CAs in its certificate request, if it sent one.
    pub(crate) authorities: Option<&'a [AuthorityId]>,
}

impl<'a> Applicant<'a> {
    /// A peer of which only its identity and certificates are known.
    pub(crate) fn new(identity: &'a Identity, certificates: &'a [Certificate]) -> Self {
        Self {
            identity,
            certificates,
            path: None,
            suite: None,
            requested_identity: None,
            authorities: None,
        }
    }
}

impl<'a> From<&'a Claim> for Applicant<'a> {
    fn from(claim: &'a Claim) -> Self {
        let applicant = Self::new(&claim.identity, &claim.certificates);
        Self { path: Some(claim.path), suite: Some(claim.suite), ..applicant }
    }
}

/// What a peer is judged by.
#[derive(Clone, Copy)]
pub(crate) struct Court<'a> {
    pub(crate) config: &'a Config,
    pub(crate) inquiry: &'a Inquiry,
    pub(crate) now: Time,
}

/// Why there is no proof.
#[derive(Debug)]
pub(crate) enum Halt {
    Refused(Refusal),
    /// The peer is to be judged again when a fetch has ended.
    Pending(Pending),
}

/// A peer's validated chain, and what its revocation status rests on.
#[derive(Clone)]
pub(crate) struct Proof {
    pub(crate) chain: VerifiedChain,
    pub(crate) subscription: Subscription,
}

/// A connection for the holder of a certificate. The peer has yet to prove that it holds the key.
pub(crate) struct Admitted {
    pub(crate) connection: Arc<Connection>,
    pub(crate) terms: Arc<Terms>,
    pub(crate) proof: Proof,
    pub(crate) credentials: Credentials,
    pub(crate) signer: Arc<dyn Signer>,
}

impl Court<'_> {
    /// Chooses the connection for an initiator.
    pub(crate) fn admit(self, applicant: &Applicant<'_>) -> Result<Admitted, Halt> {
        let mut examiner = Examiner::new(self, applicant, Occasion::Login)?;
        let mut misfits = Vec::new();
        for connection in candidates::ranked(self.config, applicant) {
            let proof = match examiner.examine(connection)? {
                Ok(proof) => proof,
                Err(misfit) => {
                    misfits.push(misfit);
                    continue;
                }
            };
            let terms = connection
                .terms
                .clone()
                .map_err(|why| Refusal::NotLoaded { connection: connection.name.clone(), why })?;
            let Some((own, identity)) = choose_own(connection, &terms, applicant, self.now) else {
                continue;
            };
            let mut credentials = own.credentials.clone();
            credentials.identity = identity;
            credentials.send_certificates =
                terms.send_cert.applies(applicant.authorities.is_some());
            let (connection, signer) = (connection.clone(), own.signer.clone());
            return Ok(Admitted { connection, terms, proof, credentials, signer });
        }
        if misfits.is_empty() {
            misfits = candidates::misfits(self.config, applicant);
        }
        Err(examiner.refusal(misfits).into())
    }

    /// Judges a peer whose connection is given, by the same rules: the responder of one that we
    /// began, or a peer that is connected.
    pub(crate) fn judge(
        self,
        connection: &Connection,
        peer: &Applicant<'_>,
        occasion: Occasion,
    ) -> Result<Proof, Halt> {
        let mut examiner = Examiner::new(self, peer, occasion)?;
        let verdict = match candidates::identity_match(connection, peer.identity) {
            Some(_) => examiner.examine(connection)?,
            None => Err(candidates::identity_misfit(connection, peer.identity)),
        };
        verdict.map_err(|misfit| examiner.refusal(vec![misfit]).into())
    }
}

impl From<Refusal> for Halt {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

/// Our certificate and identity: one that the peer asked for, and if we can, one that is valid
/// and from a CA that it trusts.
fn choose_own<'a>(
    connection: &Connection,
    terms: &'a Terms,
    applicant: &Applicant<'_>,
    now: Time,
) -> Option<(&'a OwnCertificate, Identity)> {
    let trusted = applicant.authorities.unwrap_or_default();
    let usable = terms.own.iter().filter_map(|own| {
        Some((own, candidates::own_identity(connection, own, applicant.requested_identity)?))
    });
    usable.min_by_key(|(own, _)| {
        let is_trusted = own.issuers.iter().any(|issuer| trusted.contains(issuer));
        (!is_current(&own.credentials.certificate, now), !is_trusted)
    })
}
