//! Who gets in, and on which connection. Nothing here uses a socket or a clock.

mod candidates;
mod proof;
mod refusal;
#[cfg(test)]
mod tests;

use std::fmt;
use std::sync::Arc;

use cygnet_ike::{AuthorityId, Claim, Credentials, IkeSuite, Path};
use cygnet_pki::{Certificate, Identity, Signer, Time, VerifiedChain};

pub(crate) use self::candidates::{init_policy, policy_of};
use self::proof::Examiner;
pub(crate) use self::refusal::names_in;
pub use self::refusal::{Misfit, Refusal, Unmet};
use crate::config::expiry::is_current;
use crate::config::{Config, Connection, OwnCertificate, Terms};

/// What a peer presents. Whatever is left out is taken to fit.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Applicant<'a> {
    /// Who it says it is.
    pub identity: &'a Identity,
    /// Its certificate, then any intermediates.
    pub certificates: &'a [Certificate],
    /// The outer addresses.
    pub path: Option<Path>,
    /// The algorithms that were negotiated before it was known.
    pub suite: Option<IkeSuite>,
    /// The identity that it wants us to have.
    pub requested_identity: Option<&'a Identity>,
    /// The CAs in its certificate request, if it sent one.
    pub authorities: Option<&'a [AuthorityId]>,
}

impl<'a> Applicant<'a> {
    /// A peer of which only its identity and certificates are known.
    pub fn new(identity: &'a Identity, certificates: &'a [Certificate]) -> Self {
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

/// A connection for the holder of a certificate. The peer has yet to prove that it holds the key.
pub struct Admitted {
    pub(crate) connection: Arc<Connection>,
    pub(crate) terms: Arc<Terms>,
    pub(crate) chain: VerifiedChain,
    pub(crate) credentials: Credentials,
    pub(crate) signer: Arc<dyn Signer>,
}

impl Admitted {
    /// The name of the connection.
    pub fn connection(&self) -> &str {
        &self.connection.name
    }

    /// The peer's validated chain.
    pub fn chain(&self) -> &VerifiedChain {
        &self.chain
    }
}

impl fmt::Debug for Admitted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Admitted({:?} on {:?})", self.chain.leaf(), self.connection.name)
    }
}

/// Chooses the connection for an initiator as of `now`, or says why there is none.
pub fn admit(config: &Config, applicant: &Applicant<'_>, now: Time) -> Result<Admitted, Refusal> {
    let mut examiner = Examiner::new(config, applicant, now)?;
    let mut misfits = Vec::new();
    for connection in candidates::ranked(config, applicant) {
        let chain = match examiner.examine(connection)? {
            Ok(chain) => chain,
            Err(misfit) => {
                misfits.push(misfit);
                continue;
            }
        };
        let terms = connection
            .terms
            .clone()
            .map_err(|why| Refusal::NotLoaded { connection: connection.name.clone(), why })?;
        let Some((own, identity)) = choose_own(connection, &terms, applicant, now) else {
            continue;
        };
        let mut credentials = own.credentials.clone();
        credentials.identity = identity;
        credentials.send_certificates = terms.send_cert.applies(applicant.authorities.is_some());
        let signer = own.signer.clone();
        return Ok(Admitted { connection: connection.clone(), terms, chain, credentials, signer });
    }
    if misfits.is_empty() {
        misfits = candidates::misfits(config, applicant);
    }
    Err(Refusal::of(misfits))
}

/// Judges the responder of a connection that we began, by the same rules.
pub(crate) fn trust_responder(
    config: &Config,
    connection: &Connection,
    responder: &Applicant<'_>,
    now: Time,
) -> Result<VerifiedChain, Refusal> {
    let mut examiner = Examiner::new(config, responder, now)?;
    let refuse = |misfit| Refusal::of(vec![misfit]);
    candidates::identity_match(connection, responder.identity)
        .ok_or_else(|| refuse(candidates::identity_misfit(connection, responder.identity)))?;
    examiner.examine(connection)?.map_err(refuse)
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
