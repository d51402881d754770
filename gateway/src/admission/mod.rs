//! Who gets in, and on which connection. Nothing here waits, or reads the time.

mod candidates;
mod eap;
mod groups;
mod offer;
mod own;
mod papers;
mod proof;
mod refusal;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use cygnet_ike::{AuthorityId, Claim, Evidence, IkeSuite, Method, Path};
use cygnet_pki::{Certificate, Identity, Time, VerifiedChain};
use cygnet_revocation::{Inquiry, Pending, Subscription};

pub(crate) use self::candidates::address_match;
pub(crate) use self::eap::{EapOpening, methods_for_peer, methods_for_us, open_eap};
pub(crate) use self::groups::Membership;
pub(crate) use self::offer::{init_policy, policy_of};
pub(crate) use self::own::Presentation;
pub(crate) use self::papers::Papers;
use self::proof::Examiner;
pub(crate) use self::proof::Occasion;
use self::refusal::{Misfit, Unmet};
pub(crate) use self::refusal::{Refusal, names_in};
use crate::config::{Config, Connection, Terms};

/// What a peer presents. Whatever is left out is taken to fit.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Applicant<'a> {
    /// Who it says it is.
    pub(crate) identity: &'a Identity,
    /// Its certificate, then any intermediates.
    pub(crate) certificates: &'a [Certificate],
    /// Its attribute certificates in DER.
    pub(crate) attribute_certificates: &'a [Vec<u8>],
    /// How it authenticates; by some signature, if this is left out.
    pub(crate) method: Option<Method>,
    /// The identity that it has given in EAP.
    pub(crate) eap_identity: Option<&'a Identity>,
    /// The EAP method in which it has shown its key or password.
    pub(crate) eap_method: Option<cygnet_eap::Method>,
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
            attribute_certificates: &[],
            method: None,
            eap_identity: None,
            eap_method: None,
            path: None,
            suite: None,
            requested_identity: None,
            authorities: None,
        }
    }

    /// The identity that it must prove.
    pub(crate) fn principal(&self) -> &'a Identity {
        self.eap_identity.unwrap_or(self.identity)
    }
}

impl<'a> From<&'a Claim> for Applicant<'a> {
    fn from(claim: &'a Claim) -> Self {
        let applicant = Self::new(&claim.identity, &claim.certificates);
        Self {
            path: Some(claim.path),
            suite: Some(claim.suite),
            method: Some(claim.method),
            attribute_certificates: &claim.attribute_certificates,
            ..applicant
        }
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

/// What a peer is trusted by, and what its revocation status rests on.
#[derive(Clone)]
pub(crate) struct Proof {
    /// A password in EAP leaves none.
    pub(crate) evidence: Option<Evidence>,
    pub(crate) subscription: Subscription,
    pub(crate) membership: Option<Membership>,
}

impl Proof {
    fn of(evidence: Option<Evidence>) -> Self {
        Self { evidence, subscription: Subscription::default(), membership: None }
    }

    pub(crate) fn chain(&self) -> Option<&VerifiedChain> {
        match &self.evidence {
            Some(Evidence::Chain(chain)) => Some(chain),
            _ => None,
        }
    }
}

/// Who someone is, for `unique` and for leases. The same name under another anchor, or with only a
/// secret, is someone else, who must not end the SAs or inherit the address of the first.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Holder {
    pub(crate) identity: Identity,
    realm: Realm,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Realm {
    Anchor(Vec<u8>),
    RawKey,
    SharedKey,
    Password,
}

impl Holder {
    pub(crate) fn new(identity: Identity, evidence: Option<&Evidence>) -> Self {
        let realm = match evidence {
            Some(Evidence::Chain(chain)) => {
                Realm::Anchor(chain.issuers().last().unwrap_or(chain.leaf()).public_key().info_id())
            }
            Some(Evidence::PublicKeys(_)) => Realm::RawKey,
            Some(_) => Realm::SharedKey,
            None => Realm::Password,
        };
        Self { identity, realm }
    }
}

/// A connection for a peer. Unless it has used EAP, it has yet to prove that it holds its key.
pub(crate) struct Admitted {
    pub(crate) connection: Arc<Connection>,
    pub(crate) terms: Arc<Terms>,
    pub(crate) proof: Proof,
    pub(crate) presentation: Presentation,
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
            match Presentation::to_initiator(self.config, connection, &terms, applicant, self.now) {
                Ok(presentation) => {
                    return Ok(Admitted {
                        connection: connection.clone(),
                        terms,
                        proof,
                        presentation,
                    });
                }
                Err(unmet) => misfits.push(Misfit::new(connection, &connection.at, unmet)),
            }
        }
        misfits.extend(candidates::misfits(self.config, applicant));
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
        let verdict = match candidates::peer_misfit(connection, peer) {
            None => examiner.examine(connection)?,
            Some(misfit) => Err(misfit),
        };
        verdict.map_err(|misfit| examiner.refusal(vec![misfit]).into())
    }

    /// Judges the TLS server that we meet in EAP, under the CAs of `connection`.
    pub(crate) fn judge_eap_server(
        self,
        connection: &Connection,
        server: &Applicant<'_>,
    ) -> Result<(), Halt> {
        Examiner::new(self, server, Occasion::Login)?.examine_eap_server(connection)
    }
}

impl From<Refusal> for Halt {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}
