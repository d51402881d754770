//! Holds what a peer shows against one connection's rules.

use cygnet_ike::{Evidence, Method};
use cygnet_pki::{
    Certificate, Identity, PublicKey, Purpose, Reason, RevocationPolicy, Unchecked, Validator,
    VerifiedChain,
};
use cygnet_revocation::{Checked, Pending};

use super::{Applicant, Court, Halt, Misfit, Proof, Refusal, Unmet, candidates, own};
use crate::config::auth::{Auth, Strength, Weakness};
use crate::config::{Connection, IdPattern, PeerRules, Rule};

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
            Some(leaf)
                if applicant.method != Some(Method::SharedKey) && !certifies(leaf, applicant) =>
            {
                let (identity, certificate) = (applicant.principal().clone(), leaf.clone());
                Err(Refusal::IdentityNotInCertificate { identity, certificate })
            }
            _ => Ok(Self { court, applicant, occasion, verdicts: Vec::new(), no_issuer: None }),
        }
    }

    pub(super) fn refusal(self, misfits: Vec<Misfit>) -> Refusal {
        match (Refusal::of(misfits, self.applicant), self.no_issuer) {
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
        let (rules, applicant) = (&connection.remote, self.applicant);
        let verdict = match (&rules.auth.value, &rules.pubkeys) {
            (Auth::SharedKey, _) => {
                let address = applicant.path.map(|path| path.local.ip());
                let secrets =
                    own::shared_keys(self.court.config, connection, address, applicant.identity);
                let found =
                    (!secrets.is_empty()).then(|| Proof::of(Some(Evidence::SharedKeys(secrets))));
                found.ok_or_else(|| Misfit::new(connection, &rules.auth.at, Unmet::SharedKey))
            }
            (Auth::Signature(strength), Some(keys)) => {
                self.examine_raw_keys(connection, strength, keys)
            }
            (Auth::Eap(..), _) if applicant.eap_method == Some(cygnet_eap::Method::MsChapV2) => {
                match rules.rules_about_certificates().next() {
                    Some((_, at)) => {
                        Err(Misfit::new(connection, at, Unmet::Method("a password".into())))
                    }
                    None => Ok(Proof::of(None)),
                }
            }
            (Auth::Signature(strength) | Auth::Eap(_, strength), _) => {
                self.examine_certificate(connection, strength)?
            }
        };
        Ok(verdict.and_then(|proof| {
            if let (Auth::Signature(strength), Some(Method::Signature(scheme))) =
                (&rules.auth.value, applicant.method)
            {
                strength
                    .check_signature(scheme)
                    .map_err(|why| Misfit::new(connection, &rules.auth.at, Unmet::Strength(why)))?;
            }
            match connection.terms.as_ref().ok().zip(applicant.suite) {
                Some((terms, suite))
                    if !terms.sa.value.proposals.iter().any(|it| it.allows(&suite)) =>
                {
                    Err(Misfit::new(connection, &terms.sa.at, Unmet::Algorithms(suite)))
                }
                _ => Ok(proof),
            }
        }))
    }

    pub(super) fn examine_eap_server(&mut self, connection: &Connection) -> Result<(), Halt> {
        let rules = &connection.remote;
        let leaf = self.applicant.certificates.first().ok_or(Refusal::NoCertificate)?;
        let checked = self
            .validate(leaf, rules, rules.revocation.value, Purpose::TlsServer)
            .map_err(Halt::Pending)?;
        let chain = checked.verdict.map_err(Refusal::Certificate)?;
        if let Ok(terms) = &connection.terms
            && let Auth::Eap(_, strength) = &terms.local.auth
            && let Err(why) = strength.check_chain(&chain)
        {
            let misfit = Misfit::new(connection, &connection.at, Unmet::Strength(why));
            return Err(Refusal::of(vec![misfit], self.applicant).into());
        }
        Ok(self.check_crls(&chain)?)
    }

    /// A bare key stands for the connection's one identity, or else for its own identifier.
    fn examine_raw_keys(
        &self,
        connection: &Connection,
        strength: &Strength,
        keys: &Rule<Vec<PublicKey>>,
    ) -> Result<Proof, Misfit> {
        let names = |key: &&PublicKey| {
            connection.remote.exact_identity().is_some()
                || matches!(self.applicant.identity, Identity::KeyId(id) if [key.key_id(), key.info_id()].contains(id))
        };
        let named = Vec::from_iter(keys.value.iter().filter(names));
        let strong =
            Vec::from_iter(named.iter().copied().filter(|key| strength.allows_key(key)).cloned());
        match (named.is_empty(), strong.is_empty()) {
            (true, _) => Err(Misfit::new(connection, &keys.at, Unmet::RawKey)),
            (_, true) => Err(Misfit::new(
                connection,
                &connection.remote.auth.at,
                Unmet::Strength(Weakness::RawKeys),
            )),
            _ => Ok(Proof::of(Some(Evidence::PublicKeys(strong)))),
        }
    }

    fn examine_certificate(
        &mut self,
        connection: &Connection,
        strength: &Strength,
    ) -> Result<Result<Proof, Misfit>, Halt> {
        let rules = &connection.remote;
        let misfit = |at, unmet| Ok(Err(Misfit::new(connection, at, unmet)));
        let leaf = match (self.applicant.certificates.first(), &rules.certs) {
            (Some(sent), Some(pinned)) if !pinned.value.contains(sent) => {
                return misfit(&pinned.at, Unmet::PinnedCertificate(sent.clone()));
            }
            (Some(sent), _) => sent,
            (None, _) if self.applicant.eap_method.is_some() => {
                return Err(Refusal::NoCertificate.into());
            }
            (None, pinned) => {
                let is_theirs = |it: &&Certificate| it.has_identity(self.applicant.identity);
                let found = match pinned {
                    Some(rule) => rule.value.iter().find(is_theirs),
                    None => self.court.config.holdings.subjects.iter().find(is_theirs),
                };
                match found {
                    Some(leaf) => leaf,
                    None => return misfit(&connection.at, Unmet::Certificate),
                }
            }
        };
        // In EAP nothing proves the IKE identity, so the certificate must meet the rule for that.
        if let (Some(_), IdPattern::Given(pattern)) = (self.applicant.eap_method, &rules.id.value)
            && !leaf.has_identity(self.applicant.identity)
            && self.applicant.principal().matches(pattern).is_none()
        {
            return Ok(Err(candidates::identity_misfit(connection, self.applicant.principal())));
        }
        let purpose =
            if self.applicant.eap_method.is_some() { Purpose::TlsClient } else { Purpose::Ike };
        // A connection that is not loaded must not lose its peers for want of a CRL.
        let loaded = connection.terms.as_ref().ok();
        let is_login = self.occasion == Occasion::Login;
        let policy = loaded
            .filter(|_| is_login)
            .map_or(RevocationPolicy::Relaxed, |_| rules.revocation.value);
        let Checked { verdict, consulted, subscription, .. } =
            self.validate(leaf, rules, policy, purpose).map_err(Halt::Pending)?;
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

        // The validator does not take a user principal name for the mail address that we do.
        let principal = self.applicant.principal();
        if !leaf.has_identity(principal) && !chain.permits(principal) {
            return Err(Refusal::ForbiddenPrincipal(principal.clone()).into());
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
        if let Err(why) = strength.check_chain(&chain) {
            return misfit(&rules.auth.at, Unmet::Strength(why));
        }
        if let Some(Rule { value: wanted, at }) = &rules.policies
            && let Some(lacking) = wanted.iter().find(|policy| !chain.policies().contains(policy))
        {
            return misfit(
                at,
                Unmet::Policy { wanted: lacking.clone(), held: chain.policies().into() },
            );
        }
        let mut membership = None;
        if let Some(Rule { value: wanted, at }) = &rules.groups {
            let sent = self.applicant.attribute_certificates;
            let is_bound = rules.cacerts.is_some() || rules.certs.is_some();
            match self
                .court
                .membership((&chain, is_bound), sent, wanted, policy)
                .map_err(Halt::Pending)?
            {
                Ok(found) => membership = Some(found),
                Err(instead) => {
                    return misfit(at, Unmet::Group { wanted: wanted.clone(), instead });
                }
            }
        }
        Ok(Ok(Proof { evidence: Some(Evidence::Chain(chain)), subscription, membership }))
    }

    fn validate(
        &mut self,
        leaf: &Certificate,
        rules: &PeerRules,
        policy: RevocationPolicy,
        purpose: Purpose,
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
            .purpose(purpose)
            .allow_legacy(config.sources.allow_legacy);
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
        if let Some((certificate, ca)) = self.court.config.trust.store.link_with_damaged_crl(chain)
        {
            let why = Unchecked::BadSignature(ca.subject().clone());
            return Err(Refusal::UnprovenCrl { certificate: certificate.clone(), why });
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

fn passes_through(chain: &VerifiedChain, cas: &[Certificate]) -> bool {
    chain.issuers().iter().any(|issuer| cas.iter().any(|ca| ca.is_same_ca(issuer)))
}

/// Windows gives the user principal name of its certificate as its EAP identity.
fn certifies(leaf: &Certificate, applicant: &Applicant<'_>) -> bool {
    let principal_name = match applicant.eap_identity {
        Some(Identity::Email(name)) => format!("upn:{name}").parse().ok(),
        _ => None,
    };
    leaf.has_identity(applicant.principal())
        || principal_name.is_some_and(|it| leaf.has_identity(&it))
}
