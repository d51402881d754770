//! The proof that a certificate was validated.

use super::Unchecked;
use super::budget::Budget;
use super::name_constraints::check_name;
use crate::{AddressRange, Certificate, Identity, Oid, Resources, Time};

/// A chain that a [`Validator`](crate::Validator) has accepted. Nothing else can make one.
#[derive(Clone, Debug)]
pub struct VerifiedChain {
    /// Never empty.
    pub(super) certificates: Vec<Certificate>,
    pub(super) unchecked: Vec<(Certificate, Unchecked)>,
    pub(super) policies: Vec<Oid>,
}

impl VerifiedChain {
    /// The certificate that was validated.
    pub fn leaf(&self) -> &Certificate {
        &self.certificates[0]
    }

    /// The whole chain, from the leaf to the anchor.
    pub fn certificates(&self) -> &[Certificate] {
        &self.certificates
    }

    /// The CAs above the leaf, the anchor last. There are none if the leaf is trusted by itself.
    pub fn issuers(&self) -> &[Certificate] {
        &self.certificates[1..]
    }

    /// The certificates that were let through without a revocation status, and why there is none.
    pub fn unchecked(&self) -> &[(Certificate, Unchecked)] {
        &self.unchecked
    }

    /// The acceptable policies that hold along the whole chain, in the anchor's terms.
    pub fn policies(&self) -> &[Oid] {
        &self.policies
    }

    /// The IP addresses that the leaf holds (RFC 3779), if any certificate of the chain has address
    /// blocks. A leaf without its own then holds none.
    pub fn address_blocks(&self) -> Option<Vec<AddressRange>> {
        let mut all = self.certificates.iter().rev().map(|it| &it.extensions().resources);
        let is_limited = all.clone().any(Resources::has_addresses);
        let top = all.next()?.clone();
        let held = all.try_fold(top, |held, claimed| claimed.under(&held));
        is_limited.then(|| held.map(|held| held.addresses()).unwrap_or_default())
    }

    /// Whether the name constraints of its CAs would let the leaf hold `name`.
    pub fn permits(&self, name: &Identity) -> bool {
        let budget = Budget::new();
        self.issuers().iter().all(|ca| check_name(name.clone(), ca, &budget).is_ok())
    }

    /// The last second in which all of its certificates are valid.
    pub fn not_after(&self) -> Time {
        self.certificates.iter().map(Certificate::not_after).fold(Time::MAX, Time::min)
    }
}
