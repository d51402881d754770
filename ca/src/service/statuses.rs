//! The status of every certificate, in memory and a moment behind the store.

use std::collections::HashMap;
use std::sync::{PoisonError, RwLock};
use std::time::{Duration, Instant};

use cygnet_ocsp::Status;
use cygnet_pki::Serial;

use crate::store::{authority, certificates};
use crate::{Ca, Result};

/// What has not been compared with the store for this long is not used.
const MAX_LAG: Duration = Duration::from_millis(800);

pub(super) struct Statuses {
    /// The serial numbers as of the start, sorted. Later and longer ones are looked up.
    known: Vec<u128>,
    changes: RwLock<Changes>,
}

struct Changes {
    statuses: HashMap<Serial, Status>,
    generation: i64,
    /// The store has lost changes, and may lack some of the known serial numbers too.
    has_gone_back: bool,
    compared_at: Instant,
}

impl Statuses {
    pub(super) fn load(ca: &Ca) -> Result<Self> {
        let mut known = Vec::new();
        ca.store
            .read(|sql| certificates::each_serial(sql, |serial| known.extend(compact(&serial))))?;
        known.sort_unstable();
        let changes = Changes {
            statuses: HashMap::new(),
            generation: 0,
            has_gone_back: false,
            compared_at: Instant::now(),
        };
        let statuses = Self { known, changes: changes.into() };
        statuses.refresh(ca).map(|()| statuses)
    }

    pub(super) fn refresh(&self, ca: &Ca) -> Result<()> {
        let (began, seen) = (
            Instant::now(),
            self.changes.read().unwrap_or_else(PoisonError::into_inner).generation,
        );
        let (generation, records) =
            ca.store.read(|sql| match authority::progress(sql)?.generation {
                same if same == seen => Ok((same, Vec::new())),
                // A lower one is that of a restored store.
                other => Ok((
                    other,
                    certificates::changed_since(sql, if other < seen { 0 } else { seen })?,
                )),
            })?;
        let mut changes = self.changes.write().unwrap_or_else(PoisonError::into_inner);
        if generation < seen {
            tracing::error!(
                "the store has gone back in time, and its CRL may lack revocations; import the \
                 newest CRL with pki ca import --crl"
            );
            changes.has_gone_back = true;
            changes.statuses.retain(|_, status| status.is_final());
        }
        for record in records {
            let status = changes.statuses.entry(record.serial.clone()).or_insert(record.status());
            if !status.is_final() {
                *status = record.status();
            }
        }
        (changes.generation, changes.compared_at) = (generation, began);
        Ok(())
    }

    /// Which changes are in, unless the store has not been heard of lately.
    pub(super) fn generation(&self) -> Option<i64> {
        let changes = self.changes.read().unwrap_or_else(PoisonError::into_inner);
        (changes.compared_at.elapsed() < MAX_LAG).then_some(changes.generation)
    }

    /// `None` if the store must be asked.
    pub(super) fn of(&self, serial: &Serial) -> Option<Status> {
        let changes = self.changes.read().unwrap_or_else(PoisonError::into_inner);
        changes.statuses.get(serial).copied().or_else(|| {
            let serial = compact(serial).filter(|_| !changes.has_gone_back)?;
            self.known.binary_search(&serial).ok().map(|_| Status::Good)
        })
    }
}

fn compact(serial: &Serial) -> Option<u128> {
    let octets = Some(serial.value()).filter(|octets| octets.len() <= 16 && octets[0] < 0x80)?;
    Some(octets.iter().fold(0, |number, &octet| number << 8 | u128::from(octet)))
}

#[cfg(test)]
mod tests {
    use cygnet_pki::RevocationReason;

    use super::*;
    use crate::tests::Lab;

    #[test]
    fn a_store_that_is_away_or_has_gone_back_makes_nothing_good() {
        let lab = Lab::new();
        let [carol, dave, erin] = ["carol", "dave", "erin"].map(|name| lab.issue(name));
        lab.revoke(&carol, RevocationReason::KeyCompromise);
        lab.revoke(&erin, RevocationReason::KeyCompromise);
        let statuses = Statuses::load(&lab.issuer.ca).unwrap();
        assert_eq!(statuses.of(dave.serial()), Some(Status::Good));
        assert_eq!(statuses.of(&Serial::from(1)), None);

        lab.sql(
            "UPDATE certificates SET revoked_at = NULL, changed = 1 WHERE name = 'carol';
            UPDATE authority SET generation = 1",
        );
        statuses.refresh(&lab.issuer.ca).unwrap();
        assert!(statuses.of(carol.serial()).is_some_and(|status| status.is_final()));
        assert_eq!(statuses.of(dave.serial()), None);

        statuses.changes.write().unwrap().compared_at -= Duration::from_secs(1);
        assert_eq!(statuses.generation(), None);
    }
}
