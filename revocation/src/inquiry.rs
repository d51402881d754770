//! Validation with what the sources hold.

use std::fmt;
use std::sync::Arc;
use std::time::Instant;

use cygnet_pki::{Certificate, Reason, Rejection, RevocationPolicy, Validator, VerifiedChain};

use crate::checker::Shared;
use crate::limits::{MAX_CHAINS, MAX_FETCHED_ISSUERS};
use crate::source::Source;
use crate::survey::Survey;
use crate::{Authorities, Pending};

/// One question, which is asked again after each [`Pending`] until it is answered.
pub struct Inquiry {
    pub(crate) shared: Arc<Shared>,
    pub(crate) mode: Mode,
    /// An attempt that has ended since is not waited for a second time.
    pub(crate) began: Instant,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    Once,
    Login,
    Review,
}

/// The end of an inquiry.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Checked {
    /// The validator's verdict, given all that was found.
    pub verdict: Result<VerifiedChain, Rejection>,
    /// What each server had to say, from the top of the chain down.
    pub consulted: Vec<Consultation>,
    /// The sources that the verdict rests on.
    pub subscription: Subscription,
}

/// What one source says about one certificate. It displays as one line.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Consultation {
    /// The certificate that was asked about.
    pub certificate: Certificate,
    /// What was found and where, or else why nothing was.
    pub outcome: Result<String, String>,
}

/// Keeps some sources refreshed for as long as it exists.
#[derive(Clone, Default)]
pub struct Subscription(pub(crate) Vec<Arc<Source>>);

impl Inquiry {
    pub(crate) fn new(shared: &Arc<Shared>, mode: Mode) -> Self {
        Self { shared: shared.clone(), mode, began: Instant::now() }
    }

    /// Validates `leaf` with OCSP answers and fetched CRLs, or starts a fetch and says to wait.
    /// It never blocks.
    pub fn verify(
        &self,
        validator: &Validator<'_>,
        leaf: &Certificate,
        authorities: &Authorities,
    ) -> Result<Checked, Pending> {
        let mut survey = Survey::new(self, validator, authorities);
        let (mut supplied, mut issuers_fetched) = (validator.supplied().to_vec(), 0);
        let mut surveyed = Vec::<Vec<Certificate>>::new();
        let verdict = loop {
            let rules = validator.clone().untrusted(&supplied).findings(&survey.findings);
            let verdict = rules.verify(leaf);
            // Only a chain that holds in all but its status has its URIs followed.
            let relaxed = rules.clone().revocation(RevocationPolicy::Relaxed);
            let mut lowest = 0;
            let chain = match &verdict {
                Ok(chain) => chain.clone(),
                Err(rejection) => match rejection.reason() {
                    Reason::RevocationUnknown(_) => match relaxed.verify(leaf) {
                        Ok(chain) => chain,
                        Err(_) => break verdict,
                    },
                    // A fetched CRL may lift the hold in an installed one.
                    Reason::Revoked(entry) if !entry.reason.is_final() => {
                        lowest = rejection.position();
                        match relaxed.with_store(&validator.store().without_crls()).verify(leaf) {
                            Ok(chain) if chain.certificates() == rejection.chain() => chain,
                            _ => break verdict,
                        }
                    }
                    Reason::UnknownIssuer(_)
                        if self.shared.settings.fetch_intermediates
                            && issuers_fetched < MAX_FETCHED_ISSUERS =>
                    {
                        issuers_fetched += 1;
                        match survey.issuers_of(rejection.certificate())? {
                            found if found.iter().all(|ca| supplied.contains(ca)) => break verdict,
                            found => supplied.extend(found),
                        }
                        continue;
                    }
                    _ => break verdict,
                },
            };
            // A revoked CA can leave another chain standing, which is then looked up in its turn.
            if surveyed.iter().any(|known| known.ends_with(&chain.certificates()[lowest..])) {
                break verdict;
            }
            if surveyed.len() == MAX_CHAINS {
                break rules.revocation(RevocationPolicy::Strict).verify(leaf);
            }
            survey.look_up(&rules.links(&chain)[lowest..])?;
            if survey.findings.is_empty() {
                break verdict;
            }
            surveyed.push(chain.certificates()[lowest..].to_vec());
        };
        Ok(Checked { verdict, consulted: survey.consulted, subscription: survey.subscription })
    }
}

impl fmt::Display for Consultation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Ok(text) | Err(text)) = &self.outcome;
        write!(f, "{}: {text}", self.certificate)
    }
}

impl fmt::Debug for Subscription {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.0.iter().map(|source| source.id)).finish()
    }
}

impl PartialEq for Subscription {
    fn eq(&self, other: &Self) -> bool {
        self.0.iter().map(|source| source.id).eq(other.0.iter().map(|source| source.id))
    }
}
