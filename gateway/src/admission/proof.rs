//! Holds a peer's certificates against one connection's rules.

use cygnet_pki::{
    Certificate, Purpose, Reason, RevocationPolicy, Unchecked, Validator, VerifiedChain,
};
use cygnet_revocation::{Checked, Pending};

use super::{Applicant, Court, Halt, Misfit, Proof, Refusal, Unmet};
use crate::config::{Connection, PeerRules, Rule};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Occasion {
    Login,
    /// The peer is connected. Only what is known against it counts, so that an outage of its CA
    /// ends no tunnel.
    Review,
}

pub(super) struct Examiner<'a> {
    court: Court<'a>,
    applicant: &'a Applicant<'a>,
    occasion: Occasion,
    /// Verdicts under the common trust, which any number of connections may share.
    verdicts: Vec<(RevocationPolicy, Checked)>,
    /// Why a missing intermediate could not be fetched.
    no_issuer: Option<String>,
}

impl<'a> Examiner<'a> {
    pub(super) fn new(
        court: Court<'a>,
        applicant: &'a Applicant<'a>,
        occasion: Occasion,
    ) -> Result<Self, Refusal> {
        match applicant.certificates.first() {
            Some(leaf) if !leaf.has_identity(applicant.identity) => {
                let (identity, certificate) = (applicant.identity.clone(), leaf.clone());
                Err(Refusal::IdentityNotInCertificate { identity, certificate })
            }
            _ => Ok(Self { court, applicant, occasion, verdicts: Vec::new(), no_issuer: None }),
        }
    }

    pub(super) fn refusal(self, misfits: Vec<Misfit>) -> Refusal {
        match (Refusal::of(misfits), self.no_issuer) {
            (Refusal::Certificate(rejection), Some(why)) => {
                Refusal::IssuerUnavailable(rejection, why)
            }
            (refusal, _) => refusal,
        }
    }

    /// A [`Misfit`] leaves other connections to try. A [`Halt`] holds for all of them.
    pub(super) fn examine(
        &mut self,
        connection: &Connection,
    ) -> Result<Result<Proof, Misfit>, Halt> {
        let rules = &connection.remote;
        let misfit = |at, unmet| Ok(Err(Misfit::new(connection, at, unmet)));
        let leaf = match (self.applicant.certificates.first(), &rules.certs) {
            (Some(sent), Some(pinned)) if !pinned.value.contains(sent) => {
                return misfit(&pinned.at, Unmet::PinnedCertificate(sent.clone()));
            }
            (Some(sent), _) => sent,
            (None, pinned) => {
                let mut pinned = pinned.iter().flat_map(|rule| &rule.value);
                match pinned.find(|pinned| pinned.has_identity(self.applicant.identity)) {
                    Some(leaf) => leaf,
                    None => return misfit(&connection.at, Unmet::Certificate),
                }
            }
        };
        // A connection that is not loaded must not lose its peers for want of a CRL.
        let loaded = connection.terms.as_ref().ok();
        let is_login = self.occasion == Occasion::Login;
        let policy = loaded
            .filter(|_| is_login)
            .map_or(RevocationPolicy::Relaxed, |_| rules.revocation.value);
        let Checked { verdict, consulted, subscription, .. } =
            self.validate(leaf, rules, policy).map_err(Halt::Pending)?;
        let chain = match verdict {
            Ok(chain) => chain,
            Err(rejection) => {
                return match rejection.reason() {
                    reason if reason.is_revocation() => Err(Refusal::Certificate(rejection).into()),
                    Reason::RevocationUnknown(_) => {
                        misfit(&rules.revocation.at, Unmet::RevocationStatus(rejection))
                    }
                    reason => {
                        let is_orphan = matches!(reason, Reason::UnknownIssuer(_));
                        let last = consulted.into_iter().next_back().filter(|_| is_orphan);
                        self.no_issuer = last.and_then(|last| last.outcome.err());
                        misfit(&connection.at, Unmet::Trust(rejection))
                    }
                };
            }
        };
        if is_login {
            self.check_skipped_ca(&chain)?;
            self.check_crls(&chain)?;
        }

        let through = || chain.issuers().to_vec();
        if let Some(Rule { value: wanted, at }) = &rules.cacerts
            && !passes_through(&chain, wanted)
        {
            return misfit(at, Unmet::Issuer { wanted: wanted.clone(), through: through() });
        }
        if let Some(Rule { value: wanted, at }) = &rules.ca_id
            && !chain.issuers().iter().any(|ca| {
                ca.has_identity(wanted)
                    || ca.identities().any(|name| name.matches(wanted).is_some())
            })
        {
            return misfit(
                at,
                Unmet::IssuerIdentity { wanted: wanted.clone(), through: through() },
            );
        }
        if let Some((terms, suite)) = loaded.zip(self.applicant.suite)
            && !terms.proposals.value.iter().any(|proposal| proposal.allows(&suite))
        {
            return misfit(&terms.proposals.at, Unmet::Algorithms(suite));
        }
        Ok(Ok(Proof { chain, subscription }))
    }

    fn validate(
        &mut self,
        leaf: &Certificate,
        rules: &PeerRules,
        policy: RevocationPolicy,
    ) -> Result<Checked, Pending> {
        let Court { config, inquiry, now } = self.court;
        let own_store = config.trust.store_for(rules);
        let is_common = own_store.is_none() && rules.certs.is_none();
        if let Some((_, checked)) = self.verdicts.iter().find(|(p, _)| is_common && *p == policy) {
            return Ok(checked.clone());
        }
        let validator = Validator::new(own_store.as_ref().unwrap_or(&config.trust.store), now)
            .untrusted(self.applicant.certificates.get(1..).unwrap_or_default())
            .pinned(rules.certs.as_ref().map_or(&[], |rule| &rule.value))
            .revocation(policy)
            .purpose(Purpose::Ike)
            .allow_legacy(config.allow_legacy);
        let checked = inquiry.verify(&validator, leaf, &config.trust.authorities)?;
        if is_common {
            self.verdicts.push((policy, checked.clone()));
        }
        Ok(checked)
    }

    /// An installed CRL that cannot be authenticated is as bad as one that cannot be read: under
    /// a relaxed policy, one flipped bit would let in all that it lists.
    fn check_crls(&self, chain: &VerifiedChain) -> Result<(), Refusal> {
        // Without a CA there is no key to check a CRL with, and the validator heeds it unchecked.
        if chain.issuers().is_empty() {
            return Ok(());
        }
        // A sound older CRL beside it gives a status, but lacks the newer revocations.
        for (certificate, ca) in chain.certificates().iter().zip(chain.issuers()) {
            let crls = self.court.config.trust.store.crls_of(ca.subject());
            if crls.iter().any(|crl| crl.is_damaged_copy_from(ca)) {
                let why = Unchecked::BadSignature(ca.subject().clone());
                return Err(Refusal::UnprovenCrl { certificate: certificate.clone(), why });
            }
        }
        let unproven = chain.unchecked().iter().find(|(certificate, why)| {
            matches!(why, Unchecked::BadSignature(_) | Unchecked::SignerRejected(_))
                && !self.has_only_a_namesakes_crls(certificate)
        });
        unproven
            .cloned()
            .map_or(Ok(()), |(certificate, why)| Err(Refusal::UnprovenCrl { certificate, why }))
    }

    /// A CA that changes its key keeps its name, and each key has its own CRL.
    fn has_only_a_namesakes_crls(&self, certificate: &Certificate) -> bool {
        let crls = self.court.config.trust.store.crls_of(certificate.issuer());
        let issuer_key = certificate.extensions().authority_key_id.as_deref();
        !crls.is_empty()
            && crls
                .iter()
                .all(|crl| crl.authority_key_id().zip(issuer_key).is_some_and(|(a, b)| a != b))
    }

    /// The missing CA may be the one that has revoked an intermediate above a pinned certificate.
    fn check_skipped_ca(&self, chain: &VerifiedChain) -> Result<(), Refusal> {
        match &self.court.config.trust.skipped_ca {
            Some(why) if chain.issuers().is_empty() && !chain.leaf().is_root() => {
                Err(Refusal::CaNotLoaded(why.clone()))
            }
            _ => Ok(()),
        }
    }
}

/// A CA is its name and key: a renewed certificate is the same CA, and a namesake is not.
fn passes_through(chain: &VerifiedChain, cas: &[Certificate]) -> bool {
    chain.issuers().iter().any(|issuer| {
        cas.iter().any(|ca| {
            ca.subject() == issuer.subject() && ca.public_key().der() == issuer.public_key().der()
        })
    })
}
