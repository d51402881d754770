//! Path building: a depth-first search from the leaf, with backtracking (RFC 4158).

use std::cell::RefCell;
use std::ops::ControlFlow;

use super::budget::{Budget, MAX_CHAIN_LEN};
use super::{Reason, Rejection, Validator, VerifiedChain};
use crate::x509::signed::Signed;
use crate::{Certificate, Name, PublicKey, SignatureError};

/// The state of one validation, shared with the validations of CRL signers inside it.
pub(super) struct Search<'a> {
    pub(super) rules: &'a Validator<'a>,
    pub(super) budget: Budget,
    /// The CRL signers whose own chains are being validated.
    pub(super) open_signers: RefCell<Vec<Certificate>>,
}

/// What a chain is wanted for.
#[derive(Clone, Copy)]
pub(super) enum Goal<'a> {
    Leaf,
    /// To sign a CRL about `checked[0]`, whose path this is.
    CrlSigner {
        checked: &'a [Certificate],
    },
}

type Verdict = Result<VerifiedChain, Rejection>;

impl<'a> Search<'a> {
    pub(super) fn new(rules: &'a Validator<'a>) -> Self {
        Self { rules, budget: Budget::new(), open_signers: RefCell::default() }
    }

    pub(super) fn verify(&self, leaf: &Certificate) -> Verdict {
        let verdict = match self.find_chain(leaf, Goal::Leaf) {
            Err(rejection) if self.rules.pinned.contains(leaf) && lacks_chain(&rejection) => {
                self.check_path(std::slice::from_ref(leaf), Goal::Leaf)
            }
            verdict => verdict,
        };
        if self.budget.is_exhausted()
            && !verdict.as_ref().is_err_and(|r| r.reason().is_revocation())
        {
            return Err(too_complex(leaf));
        }
        verdict
    }

    pub(super) fn find_chain(&self, leaf: &Certificate, goal: Goal<'_>) -> Verdict {
        let mut best = too_complex(leaf);
        match self.extend(&mut vec![leaf.clone()], goal, &mut best) {
            ControlFlow::Break(verdict) => verdict,
            ControlFlow::Continue(()) => Err(self.point_out_reversal(best)),
        }
    }

    /// The certificates for `name`: installed ones first, and of each lot those with `key_id`.
    pub(super) fn named(&self, name: &Name, key_id: Option<&[u8]>) -> Vec<&'a Certificate> {
        let installed = self.rules.store.cas_named(name);
        let supplied =
            self.rules.untrusted.iter().filter(|c| c.subject() == name && !installed.contains(c));
        let mut found = Vec::from_iter(installed.iter().chain(supplied));
        found.sort_by_key(|c| (is_other_key(c, key_id), !self.rules.store.is_anchor(c)));
        found
    }

    pub(super) fn check_signature(
        &self,
        signed: &Signed,
        key: &PublicKey,
    ) -> Result<Result<(), SignatureError>, Reason> {
        if !signed.is_known_to_be_signed_by(key) {
            self.budget.signature()?;
        }
        Ok(signed.verify(key))
    }

    /// No signature is checked before a chain reaches an anchor, so that a stranger cannot choose
    /// the keys that we compute with.
    fn extend(
        &self,
        path: &mut Vec<Certificate>,
        goal: Goal<'_>,
        best: &mut Rejection,
    ) -> ControlFlow<Verdict> {
        let top = path[path.len() - 1].clone();
        if self.rules.store.is_anchor(&top) {
            return match self.check_path(path, goal) {
                Ok(chain) => ControlFlow::Break(Ok(chain)),
                // No other chain can undo the leaf's revocation.
                Err(fatal) if fatal.position() == 0 && fatal.reason().is_revocation() => {
                    ControlFlow::Break(Err(fatal))
                }
                Err(rejection) => keep_best(best, rejection),
            };
        }
        let mut issuers = self.named(top.issuer(), top.extensions().authority_key_id.as_deref());
        issuers.retain(|issuer| self.rules.store.is_anchor(issuer) || !repeats(path, issuer));
        if issuers.is_empty() {
            return keep_best(best, Rejection::new(path, path.len() - 1, dead_end(&top)));
        }
        for issuer in issuers {
            if path.len() == MAX_CHAIN_LEN || self.budget.candidate().is_err() {
                break;
            }
            path.push(issuer.clone());
            self.extend(path, goal, best)?;
            path.pop();
        }
        ControlFlow::Continue(())
    }

    /// This looks at every known CA, so it is done once and not at each dead end.
    fn point_out_reversal(&self, rejection: Rejection) -> Rejection {
        let mut known = self.rules.store.cas().chain(self.rules.untrusted);
        match rejection.reason() {
            Reason::UnknownIssuer(name) if known.any(|ca| ca.subject().is_reverse_of(name)) => {
                let reason = Reason::ReversedIssuer(name.clone());
                Rejection::new(rejection.chain(), rejection.position(), reason)
            }
            _ => rejection,
        }
    }
}

fn dead_end(top: &Certificate) -> Reason {
    if top.is_root() { Reason::UntrustedRoot } else { Reason::UnknownIssuer(top.issuer().clone()) }
}

/// Whether key identifiers say that `certificate` is not the one for `key_id`. They are only hints.
pub(super) fn is_other_key(certificate: &Certificate, key_id: Option<&[u8]>) -> bool {
    certificate.extensions().subject_key_id.as_deref().zip(key_id).is_some_and(|(a, b)| a != b)
}

/// RFC 4158 §2.4.2: a pair of name and key appears once in a path.
fn repeats(path: &[Certificate], next: &Certificate) -> bool {
    path.iter().any(|c| c.is_same_ca(next))
}

fn keep_best(best: &mut Rejection, other: Rejection) -> ControlFlow<Verdict> {
    if other.reason().rank() > best.reason().rank() {
        *best = other;
    }
    ControlFlow::Continue(())
}

fn lacks_chain(rejection: &Rejection) -> bool {
    matches!(
        rejection.reason(),
        Reason::UnknownIssuer(_) | Reason::ReversedIssuer(_) | Reason::UntrustedRoot
    )
}

fn too_complex(leaf: &Certificate) -> Rejection {
    Rejection::new(std::slice::from_ref(leaf), 0, Reason::TooComplex)
}
