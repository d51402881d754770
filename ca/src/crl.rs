//! The CA's one CRL, which all replicas take from the store.

use cygnet_pki::{Crl, CrlBuilder, CrlEntry, Serial};

use crate::store::authority::{self, Progress};
use crate::store::{Sql, audit, certificates};
use crate::{DAY, Issuer, Result, now};

const LIFETIME_SECONDS: i64 = 7 * DAY;
/// So the service can be down for six days before anyone's CRL expires.
const RENEWAL_SECONDS: i64 = DAY;
/// For how long after it has expired a certificate is still listed (RFC 5280 §3.3).
const LISTED_SECONDS: i64 = 30 * DAY;

impl Progress {
    pub(crate) fn has_fresh_crl(&self) -> bool {
        let age = now().unix() - self.crl_date.unix();
        self.crl_generation == self.generation && age.abs() < RENEWAL_SECONDS
    }
}

impl Issuer {
    /// The stored CRL, which is first signed anew if it is out of date.
    pub fn crl(&self) -> Result<Crl> {
        if !self.ca.store.read(authority::progress)?.has_fresh_crl() {
            self.ca.store.write(|sql| self.renew_crl(sql))?;
        }
        self.ca.store.read(authority::crl)
    }

    fn renew_crl(&self, sql: &mut dyn Sql) -> Result<()> {
        let (progress, now) = (authority::progress(sql)?, now());
        // Another replica may have been faster.
        if progress.has_fresh_crl() {
            return Ok(());
        }
        // A replica whose clock is a little behind must not make a CRL that looks older.
        let date =
            if progress.crl_date < now.plus_seconds(60) { now.max(progress.crl_date) } else { now };
        let mut builder = CrlBuilder::new(date, date.plus_seconds(LIFETIME_SECONDS));
        // Taken from the clock, numbers go on rising after a store is restored from a backup.
        let number =
            progress.crl_number.successor().max(Serial::from(now.unix().unsigned_abs() * 1000));
        builder.number = Some(number.clone());
        let listed = certificates::changed_since(sql, 0)?.into_iter();
        let listed = listed.filter(|record| now <= record.not_after.plus_seconds(LISTED_SECONDS));
        builder.entries = listed
            .filter_map(|record| {
                record.revoked.map(|(date, reason)| CrlEntry::new(record.serial, date, reason))
            })
            .collect();
        let crl = builder.sign(self.ca.certificate(), &*self.key)?;
        audit::note(
            sql,
            &self.ca.actor,
            "sign CRL",
            "",
            &format!("number {number}, entries: {}", crl.entry_count()),
        )?;
        authority::set_crl(sql, &crl)
    }
}
