//! The CRLs that are kept for one URI: the latest of each series, and of the deltas to each base.

use cygnet_pki::{Crl, PublicKey, Time};

use crate::limits::MAX_CRLS_PER_URI;

/// Each with the key that signed it, so that no signer can displace another's.
#[derive(Clone, Default)]
pub(crate) struct Shelf(Vec<(Crl, PublicKey)>);

impl Shelf {
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Crl> {
        self.0.iter().map(|(crl, _)| crl)
    }

    pub(crate) fn delta_uris(&self) -> impl Iterator<Item = &str> {
        self.iter().flat_map(super::delta_uris)
    }

    /// Takes an authentic CRL unless a newer one is here, and drops those that it makes obsolete.
    pub(crate) fn offer(&mut self, crl: Crl, signer: &PublicKey, now: Time) -> Result<(), String> {
        let mut own = self.0.iter().filter(|(_, key)| key == signer).map(|(held, _)| held);
        if let Some(newer) = own.find(|held| supersedes(held, &crl, now)) {
            let (sent, held) = (crl.this_update(), newer.this_update());
            return Err(format!("it has an older CRL, of {sent}; the one of {held} is kept"));
        }
        self.0.retain(|(held, key)| key != signer || !supersedes(&crl, held, now));
        let deltas = self.iter().enumerate().filter(|(_, held)| held.base_number().is_some());
        let oldest = deltas.min_by_key(|(_, held)| held.this_update());
        if let Some((position, oldest)) = oldest
            && self.0.len() >= MAX_CRLS_PER_URI
            && oldest.this_update() < crl.this_update()
        {
            self.0.remove(position);
        }
        if self.0.len() >= MAX_CRLS_PER_URI {
            return Err(format!("it has served more than {MAX_CRLS_PER_URI} unrelated CRLs"));
        }
        self.0.push((crl, signer.clone()));
        Ok(())
    }
}

/// Whether `new` makes `old` needless, given that one signer made both.
///
/// Where number and date disagree, as after a CA has restarted its count, both CRLs are kept and
/// both revoke, until the earlier has expired.
pub fn supersedes(new: &Crl, old: &Crl, now: Time) -> bool {
    let by_date = new.this_update().cmp(&old.this_update());
    let by_number = new.number().zip(old.number()).map_or(by_date, |(new, old)| new.cmp(old));
    let has_expired = old.next_update().is_some_and(|due| due < now);
    // One that is dated ahead cannot vouch for anyone yet.
    let has_begun = new.has_begun(now.max(old.this_update()));
    has_begun
        && new.is_in_series_with(old)
        // A delta to a later base lacks what has moved into that base, which may not be here.
        && new.base_number() == old.base_number()
        && match (by_date.is_gt(), by_date.is_eq()) {
            (true, _) => by_number.is_ge() || has_expired,
            (_, same_date) => same_date && by_number.is_gt(),
        }
}

#[cfg(test)]
mod tests {
    use cygnet_pki::{CertificateBuilder, CrlBuilder, KeySpec, PrivateKey, Signer};

    use super::*;

    fn hour(number: i64) -> Time {
        Time::from_unix(1_800_000_000 + number * 3600)
    }

    /// Offers CRLs by number, hour of issue and whether they are deltas, each valid for ten hours.
    /// Gives the positions of those that are kept at hour 0.
    fn kept(offers: &[(u64, i64, bool)]) -> Vec<usize> {
        let key = PrivateKey::generate(KeySpec::Ed25519).unwrap();
        let (name, public) = ("CN=CA".parse().unwrap(), key.public_key());
        let ca = CertificateBuilder::new(name, public.clone(), hour(-99), hour(99));
        let ca = ca.ca(None).self_sign(&key).unwrap();
        let (mut shelf, mut offered) = (Shelf::default(), Vec::<Crl>::new());
        for &(number, issued, is_delta) in offers {
            let mut builder = CrlBuilder::new(hour(issued), hour(issued + 10));
            builder.number = Some(number.into());
            builder.base =
                offered.iter().rfind(|crl| is_delta && crl.base_number().is_none()).cloned();
            offered.push(builder.sign(&ca, &key).unwrap());
            let _ = shelf.offer(offered[offered.len() - 1].clone(), public, hour(0));
        }
        shelf.iter().map(|crl| offered.iter().position(|other| other == crl).unwrap()).collect()
    }

    #[test]
    fn only_a_newer_crl_replaces_another() {
        assert_eq!(kept(&[(1, -3, false), (2, -2, false)]), [1]);
        assert_eq!(kept(&[(2, -2, false), (1, -3, false)]), [0]);
        assert_eq!(kept(&[(2, -2, false), (1, -2, false)]), [0]);
        assert_eq!(kept(&[(1, -2, false), (1, -3, false), (1, -1, false)]), [2]);
    }

    #[test]
    fn crls_in_doubtful_order_are_both_kept() {
        assert_eq!(kept(&[(9, -3, false), (1, -2, false)]), [0, 1]);
        assert_eq!(kept(&[(9, -11, false), (1, -2, false)]), [1]);
        assert_eq!(kept(&[(1, -3, false), (2, 5, false)]), [0, 1]);
    }

    #[test]
    fn a_delta_never_evicts_its_base() {
        assert_eq!(kept(&[(1, -3, false), (2, -2, true), (3, -1, true)]), [0, 2]);
        assert_eq!(
            kept(&[(1, -4, false), (2, -3, true), (3, -2, false), (4, -1, true)]),
            [1, 2, 3]
        );
        let many = Vec::from_iter((0..60).map(|n| (n as u64, n - 60, n % 2 == 1)));
        assert!(kept(&many).ends_with(&[57, 58, 59]));
    }
}
