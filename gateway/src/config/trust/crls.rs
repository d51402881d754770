//! Which CRLs count when a file changes. A damaged or an older one must not lift a revocation.

use std::collections::HashMap;

use cygnet_pki::{Certificate, Crl, Name, Time};
use cygnet_revocation::supersedes;

use crate::lists::grouped;

pub(crate) const CRL_ADVICE: &str = "peers that it revokes could get in, so replace or remove it";

/// Says so if `crl` claims to be from one of `cas`, and is not.
pub(super) fn damage(crl: &Crl, cas: &[Certificate]) -> Option<String> {
    let (issuer, date) = (crl.issuer(), crl.this_update());
    cas.iter()
        .any(|ca| crl.is_damaged_copy_from(ca))
        .then(|| format!("the CRL from \"{issuer}\" of {date} has a bad signature"))
}

/// A CA that changes its key keeps its name, and each key has its own CRL.
pub(in crate::config) fn outdates(new: &Crl, old: &Crl, now: Time) -> bool {
    new.authority_key_id() == old.authority_key_id() && supersedes(new, old, now)
}

/// Where the file now has a damaged or an older CRL, or only a delta, that issuer's `held` ones
/// stay. Returns why.
pub(super) fn replace(
    held: &mut Vec<Crl>,
    new: &[Crl],
    cas: &HashMap<Name, Vec<Certificate>>,
    now: Time,
) -> Option<String> {
    let (former, mut problem) = (std::mem::take(held), None);
    let [old, mut pending] = [&former, new].map(|all| grouped(all, |crl| crl.issuer()));
    for issuer in new.iter().map(Crl::issuer) {
        let Some(new) = pending.remove(issuer) else { continue };
        let (kept, why) = of_one_issuer(
            old.get(issuer).map_or(&[], Vec::as_slice),
            &new,
            cas.get(issuer).map_or(&[], Vec::as_slice),
            now,
        );
        held.extend(kept.into_iter().cloned());
        problem = why.or(problem);
    }
    held.iter().for_each(Crl::build_index);
    problem
}

fn of_one_issuer<'a>(
    old: &[&'a Crl],
    new: &[&'a Crl],
    cas: &[Certificate],
    now: Time,
) -> (Vec<&'a Crl>, Option<String>) {
    let (mut held, mut problem) = (Vec::new(), None);
    for &crl in new {
        let rollback = || {
            let newer = old.iter().find(|old| outdates(old, crl, now))?;
            let is_history = new.iter().any(|other| outdates(other, crl, now));
            (!is_history).then(|| {
                format!(
                    "the CRL from \"{}\" is older than that of {}",
                    crl.issuer(),
                    newer.this_update()
                )
            })
        };
        match damage(crl, cas).or_else(rollback) {
            Some(why) => {
                problem = Some(why);
                held.extend(Vec::from_iter(old.iter().filter(|old| !held.contains(*old))));
            }
            None => held.push(crl),
        }
    }
    let is_base = |crl: &&&Crl| crl.base_number().is_none();
    if !held.iter().any(|crl| is_base(&crl))
        && let Some(base) = old.iter().find(is_base)
    {
        problem =
            Some(format!("a delta CRL from \"{}\" has taken its base's place", base.issuer()));
        held.extend(old.iter().filter(is_base));
    }
    (held, problem)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Holder, now};

    #[test]
    fn one_issuers_fault_keeps_only_that_issuers_earlier_crls() {
        let (ca, other) = (Holder::root("CA"), Holder::root("Other"));
        let numbered =
            |ca: &Holder, number: u64| ca.crl(&[], |crl| crl.number = Some(number.into()));
        let ([first, second, third], others) =
            ([1, 2, 3].map(|n| numbered(&ca, n)), [1, 2].map(|n| numbered(&other, n)));
        let delta = ca.crl(&[], |crl| crl.base = Some(second.clone()));
        let damaged = Crl::from_der(ca.damaged_crl(&[])).unwrap();
        let cas = grouped([ca.certificate], |it| it.subject().clone());
        for (new, kept, why) in [
            (vec![&third], vec![&third], ""),
            (vec![&first, &third], vec![&first, &third], ""),
            (vec![], vec![], ""),
            (vec![&first], vec![&second], "is older than"),
            (vec![&damaged], vec![&second], "bad signature"),
            (vec![&delta], vec![&delta, &second], "its base's place"),
        ] {
            let mut held = vec![others[0].clone(), second.clone()];
            let new = Vec::from_iter(new.into_iter().chain([&others[1]]).cloned());
            let problem = replace(&mut held, &new, &cas, now()).unwrap_or_default();
            assert!(problem.contains(why) && problem.is_empty() == why.is_empty(), "{problem}");
            assert!(held.iter().eq(kept.into_iter().chain([&others[1]])), "{why}: {held:?}");
        }
    }
}
