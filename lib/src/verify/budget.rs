//! One allowance of work for a whole validation, so that a mesh of CAs cannot stall it.

use std::cell::Cell;

use super::Reason;

/// Real chains have two to five certificates.
pub(crate) const MAX_CHAIN_LEN: usize = 16;
/// A real validation checks one for each certificate. A CA's sound CRLs do not count.
const MAX_SIGNATURES: usize = 100;
/// Candidate issuers and CRL signers tried; a real validation tries a handful.
const MAX_CANDIDATES: usize = 10_000;
/// Names against constraints and policies against policies: 500 of one against 500 of the other.
const MAX_COMPARISONS: usize = 250_000;

pub(super) struct Budget {
    signatures: Cell<usize>,
    candidates: Cell<usize>,
    comparisons: Cell<usize>,
    exhausted: Cell<bool>,
}

impl Budget {
    pub(super) fn new() -> Self {
        Self {
            signatures: MAX_SIGNATURES.into(),
            candidates: MAX_CANDIDATES.into(),
            comparisons: MAX_COMPARISONS.into(),
            exhausted: false.into(),
        }
    }

    pub(super) fn signature(&self) -> Result<(), Reason> {
        self.spend(&self.signatures, 1)
    }

    pub(super) fn candidate(&self) -> Result<(), Reason> {
        self.spend(&self.candidates, 1)
    }

    pub(super) fn comparisons(&self, count: usize) -> Result<(), Reason> {
        self.spend(&self.comparisons, count)
    }

    pub(super) fn give_up(&self) -> Reason {
        self.exhausted.set(true);
        Reason::TooComplex
    }

    /// Once anything has run out, some check was skipped, and no verdict may be "trusted".
    pub(super) fn is_exhausted(&self) -> bool {
        self.exhausted.get()
    }

    fn spend(&self, account: &Cell<usize>, amount: usize) -> Result<(), Reason> {
        match account.get().checked_sub(amount) {
            Some(left) => account.set(left),
            None => self.exhausted.set(true),
        }
        if self.is_exhausted() { Err(Reason::TooComplex) } else { Ok(()) }
    }
}
