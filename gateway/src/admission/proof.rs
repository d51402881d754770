//! Holds a peer's certificates against one connection's rules.

use cygnet_pki::{
    Certificate, Purpose, Reason, Rejection, RevocationPolicy, Time, Unchecked, Validator,
    VerifiedChain,
};

use super::{Applicant, Misfit, Refusal, Unmet};
use crate::config::{Config, Connection, PeerRules, Rule};

pub(super) struct Examiner<'a> {
    config: &'a Config,
    applicant: &'a Applicant<'a>,
    now: Time,
    /// Verdicts under the common trust, which any number of connections may share.
    verdicts: Vec<(RevocationPolicy, Result<VerifiedChain, Rejection>)>,
}

impl<'a> Examiner<'a> {
    pub(super) fn new(
        config: &'a Config,
        applicant: &'a Applicant<'a>,
        now: Time,
    ) -> Result<Self, Refusal> {
        match applicant.certificates.first() {
            Some(leaf) if !leaf.has_identity(applicant.identity) => {
                let (identity, certificate) = (applicant.identity.clone(), leaf.clone());
                Err(Refusal::IdentityNotInCertificate { identity, certificate })
            }
            _ => Ok(Self { config, applicant, now, verdicts: Vec::new() }),
        }
    }

    /// A [`Misfit`] leaves other connections to try. A [`Refusal`] holds for all of them.
    pub(super) fn examine(
        &mut self,
        connection: &Connection,
    ) -> Result<Result<VerifiedChain, Misfit>, Refusal> {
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
        let policy = loaded.map_or(RevocationPolicy::Relaxed, |_| rules.revocation.value);
        let chain = match self.validate(leaf, rules, policy) {
            Ok(chain) => chain,
            Err(rejection) => {
                return match rejection.reason() {
                    Reason::Revoked(_) | Reason::ListedWithUnknownExtension(_) => {
                        Err(Refusal::Certificate(rejection))
                    }
                    Reason::RevocationUnknown(_) => {
                        misfit(&rules.revocation.at, Unmet::RevocationStatus(rejection))
                    }
                    _ => misfit(&connection.at, Unmet::Trust(rejection)),
                };
            }
        };
        self.check_authorities(&chain)?;
        self.check_crls(&chain)?;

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
        Ok(Ok(chain))
    }

    fn validate(
        &mut self,
        leaf: &Certificate,
        rules: &PeerRules,
        policy: RevocationPolicy,
    ) -> Result<VerifiedChain, Rejection> {
        let is_common = rules.own_trust.is_none() && rules.certs.is_none();
        if let Some((_, verdict)) = self.verdicts.iter().find(|(p, _)| is_common && *p == policy) {
            return verdict.clone();
        }
        let verdict =
            Validator::new(rules.own_trust.as_ref().unwrap_or(&self.config.trust), self.now)
                .untrusted(self.applicant.certificates.get(1..).unwrap_or_default())
                .pinned(rules.certs.as_ref().map_or(&[], |rule| &rule.value))
                .revocation(policy)
                .purpose(Purpose::Ike)
                .allow_legacy(self.config.allow_legacy)
                .verify(leaf);
        if is_common {
            self.verdicts.push((policy, verdict.clone()));
        }
        verdict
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
            let crls = self.config.trust.crls_of(ca.subject());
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
        let crls = self.config.trust.crls_of(certificate.issuer());
        let issuer_key = certificate.extensions().authority_key_id.as_deref();
        !crls.is_empty()
            && crls
                .iter()
                .all(|crl| crl.authority_key_id().zip(issuer_key).is_some_and(|(a, b)| a != b))
    }

    fn check_authorities(&self, chain: &VerifiedChain) -> Result<(), Refusal> {
        // The missing CA may be the one that has revoked an intermediate above a pinned certificate.
        if let Some(why) = &self.config.skipped_ca
            && chain.issuers().is_empty()
            && !chain.leaf().is_root()
        {
            return Err(Refusal::CaNotLoaded(why.clone()));
        }
        let mut barred = self.config.barred_authorities.iter();
        barred
            .find(|authority| passes_through(chain, &authority.certificates))
            .map_or(Ok(()), |a| {
                Err(Refusal::AuthorityNotLoaded { authority: a.name.clone(), why: a.why.clone() })
            })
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
