//! Certificate policies: the graph of RFC 9618, which replaces the tree of RFC 5280 §6.1.
//!
//! Only the graph's deepest level is kept. Each node carries the policies at which its paths left
//! anyPolicy, which is all that the result needs of the levels above.

use std::collections::{BTreeMap, BTreeSet};

use super::Reason;
use super::budget::Budget;
use super::path::Fault;
use crate::{Certificate, Extensions, Oid};

/// The policy inputs of a validation (RFC 5280 §6.1.1).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PolicyRules {
    /// The acceptable policies; any if empty.
    pub acceptable: Vec<Oid>,
    /// Whether a chain needs an acceptable policy even if none of its CAs demands that.
    pub require_explicit: bool,
    /// Whether CAs' policy mappings are forbidden.
    pub inhibit_mapping: bool,
    /// Whether anyPolicy in a certificate is ignored.
    pub inhibit_any: bool,
}

type Origins<'a> = BTreeSet<&'a Oid>;

/// One depth of the graph.
struct Level<'a> {
    /// By valid policy, or after [`Level::map`] by the policy expected in the next certificate.
    nodes: BTreeMap<&'a Oid, Origins<'a>>,
    has_any: bool,
}

/// How many more certificates may pass before each rule sets in.
struct Countdown {
    explicit: u32,
    mapping: u32,
    any: u32,
}

/// Returns the user-constrained policy set.
pub(super) fn check(
    path: &[Certificate],
    rules: &PolicyRules,
    budget: &Budget,
) -> Result<Vec<Oid>, Fault> {
    let start = |at_once| if at_once { 0 } else { u32::MAX };
    let mut left = Countdown {
        explicit: start(rules.require_explicit),
        mapping: start(rules.inhibit_mapping),
        any: start(rules.inhibit_any),
    };
    let mut level = Level { nodes: BTreeMap::new(), has_any: true };
    // A certificate that is trusted by itself still has only the policies that it lists.
    let below_anchor = (path.len() - 1).max(1);
    if let Some(anchor) = path.get(below_anchor) {
        left.tighten(anchor.extensions());
    }
    for (position, certificate) in path[..below_anchor].iter().enumerate().rev() {
        let fault = |reason| (position, reason);
        let extensions = certificate.extensions();
        let is_rollover = position > 0 && certificate.is_self_issued();
        budget.comparisons(extensions.policies.len()).map_err(fault)?;
        level = level.descend(extensions, left.any > 0 || is_rollover);
        if left.explicit == 0 && level.nodes.is_empty() && !level.has_any {
            return Err(fault(Reason::NoAcceptablePolicy));
        }
        if position > 0 {
            level =
                level.map(&extensions.policy_mappings, left.mapping > 0, budget).map_err(fault)?;
        }
        if !is_rollover {
            left.count();
        }
        left.tighten(extensions);
    }
    let policies = level.constrained_by(&rules.acceptable);
    if left.explicit == 0 && policies.is_empty() {
        return Err((0, Reason::NoAcceptablePolicy));
    }
    Ok(policies)
}

impl<'a> Level<'a> {
    /// §6.1.3 (d) and (e).
    fn descend(mut self, extensions: &'a Extensions, any_counts: bool) -> Self {
        let mut listed: BTreeSet<_> =
            extensions.policies.iter().map(|policy| &policy.oid).collect();
        let lists_any = listed.remove(&Oid::ANY_POLICY) && any_counts;
        if !lists_any {
            self.nodes.retain(|expected, _| listed.contains(expected));
        }
        for policy in listed.into_iter().filter(|_| self.has_any) {
            self.nodes.entry(policy).or_insert_with(|| [policy].into());
        }
        Self { nodes: self.nodes, has_any: self.has_any && lists_any }
    }

    /// §6.1.4 (a) and (b).
    fn map(
        self,
        mappings: &'a [(Oid, Oid)],
        allowed: bool,
        budget: &Budget,
    ) -> Result<Self, Reason> {
        if mappings.iter().any(|(from, to)| [from, to].contains(&&Oid::ANY_POLICY)) {
            return Err(Reason::AnyPolicyMapped);
        }
        let mut nodes = self.nodes.clone();
        for (from, _) in mappings {
            nodes.remove(from);
        }
        for (from, to) in mappings.iter().filter(|_| allowed) {
            let origins =
                self.nodes.get(from).cloned().or_else(|| self.has_any.then(|| [from].into()));
            if let Some(origins) = origins {
                budget.comparisons(origins.len())?;
                nodes.entry(to).or_default().extend(origins);
            }
        }
        Ok(Self { nodes, has_any: self.has_any })
    }

    /// §6.1.5 (g).
    fn constrained_by(self, acceptable: &[Oid]) -> Vec<Oid> {
        let valid: Origins<'_> = self.nodes.into_values().flatten().collect();
        if acceptable.is_empty() || acceptable.contains(&Oid::ANY_POLICY) {
            return valid
                .into_iter()
                .cloned()
                .chain(self.has_any.then_some(Oid::ANY_POLICY))
                .collect();
        }
        acceptable.iter().filter(|policy| self.has_any || valid.contains(policy)).cloned().collect()
    }
}

impl Countdown {
    fn count(&mut self) {
        for left in [&mut self.explicit, &mut self.mapping, &mut self.any] {
            *left = left.saturating_sub(1);
        }
    }

    fn tighten(&mut self, extensions: &Extensions) {
        for (left, limit) in [
            (&mut self.explicit, extensions.require_explicit_policy),
            (&mut self.mapping, extensions.inhibit_policy_mapping),
            (&mut self.any, extensions.inhibit_any_policy),
        ] {
            *left = limit.map_or(*left, |limit| limit.min(*left));
        }
    }
}
