//! Every certificate that the CA has issued.

use cygnet_ocsp::Status;
use cygnet_pki::{Certificate, Identity, RevocationReason, Serial, Time};

use super::sql::{Row, Sql, values};
use crate::{Result, names, now};

/// In place of a profile: one of the service's own, and one that another program has issued.
pub(crate) const SERVICE: &str = "service";
pub(crate) const IMPORTED: &str = "imported";

const SELECT: &str =
    "SELECT serial, name, profile, not_after, revoked_at, reason FROM certificates";

#[derive(Clone, Debug)]
pub struct Record {
    pub serial: Serial,
    pub name: String,
    pub profile: String,
    pub not_after: Time,
    pub revoked: Option<(Time, RevocationReason)>,
}

impl Record {
    pub fn is_valid(&self, now: Time) -> bool {
        self.revoked.is_none() && now <= self.not_after
    }

    pub fn is_service(&self) -> bool {
        self.profile == SERVICE
    }

    pub(crate) fn status(&self) -> Status {
        self.revoked.map_or(Status::Good, |(date, reason)| Status::Revoked(date, reason))
    }

    fn read(row: &mut Row) -> Result<Self> {
        let (serial, name, profile, not_after) =
            (row.take()?, row.take()?, row.take()?, row.take()?);
        let (date, code): (Option<_>, Option<i64>) = (row.take()?, row.take()?);
        let reason = RevocationReason::from_code(code.unwrap_or(0).try_into().unwrap_or(0));
        Ok(Self { serial, name, profile, not_after, revoked: date.map(|date| (date, reason)) })
    }
}

/// `recorded` is the number of its audit entry, or 0 if it was imported.
pub(crate) fn insert(
    sql: &mut dyn Sql,
    record: &Record,
    recorded: i64,
    der: Option<&[u8]>,
    sealed_key: Option<&[u8]>,
) -> Result<()> {
    let Record { serial, name, profile, not_after, .. } = record;
    sql.run(
        "INSERT INTO certificates (serial, name, name_key, profile, not_after, recorded, der, sealed_key)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8)",
        values![serial, name, names::key(name), profile, not_after, recorded, der.map(Vec::from), sealed_key.map(Vec::from)],
    )
}

/// Fills in what was not known of an imported one.
pub(crate) fn complete(sql: &mut dyn Sql, record: &Record, der: Option<&[u8]>) -> Result<()> {
    sql.run(
        "UPDATE certificates SET name = $2, name_key = $3, not_after = $4, der = $5 WHERE serial = $1 AND der IS NULL",
        values![record.serial, record.name, names::key(&record.name), record.not_after, der.map(Vec::from)],
    )
}

pub(crate) fn set_status(
    sql: &mut dyn Sql,
    serial: &Serial,
    revoked: Option<(Time, RevocationReason)>,
    generation: i64,
) -> Result<()> {
    let (date, code) = revoked.map(|(date, reason)| (date, reason as i64)).unzip();
    let update =
        "UPDATE certificates SET revoked_at = $2, reason = $3, changed = $4 WHERE serial = $1";
    sql.run(update, values![serial, date, code, generation])
}

pub(crate) fn by_serial(sql: &mut dyn Sql, serial: &Serial) -> Result<Option<Record>> {
    sql.first(&format!("{SELECT} WHERE serial = $1"), values![serial], Record::read)
}

/// The latest last. The service's own have names of their own.
pub(crate) fn by_name(sql: &mut dyn Sql, name: &str, of_service: bool) -> Result<Vec<Record>> {
    let mut found = sql.all(
        &format!("{SELECT} WHERE name_key = $1 ORDER BY recorded, not_after"),
        values![names::key(name)],
        Record::read,
    )?;
    found.retain(|record| record.is_service() == of_service);
    Ok(found)
}

pub(crate) fn all(sql: &mut dyn Sql) -> Result<Vec<Record>> {
    sql.all(&format!("{SELECT} ORDER BY recorded, not_after, serial"), &[], Record::read)
}

pub(crate) fn gateways(sql: &mut dyn Sql) -> Result<Vec<Record>> {
    sql.all(&format!("{SELECT} WHERE profile = 'gateway'"), &[], Record::read)
}

/// Those whose status has changed after `generation`.
pub(crate) fn changed_since(sql: &mut dyn Sql, generation: i64) -> Result<Vec<Record>> {
    sql.all(&format!("{SELECT} WHERE changed > $1"), values![generation], Record::read)
}

pub(crate) fn each_serial(sql: &mut dyn Sql, mut take: impl FnMut(Serial)) -> Result<()> {
    sql.each("SELECT serial FROM certificates", &[], &mut |mut row| row.take().map(&mut take))
}

/// A valid certificate that holds one of `names`, and which. This reads all of them.
pub(crate) fn holder_of(
    sql: &mut dyn Sql,
    names: &[Identity],
) -> Result<Option<(Certificate, Identity)>> {
    let query = "SELECT der FROM certificates
        WHERE revoked_at IS NULL AND not_after >= $1 AND der IS NOT NULL";
    let mut found = None;
    sql.each(query, values![now()], &mut |mut row| {
        let certificate = Certificate::from_der(&row.take::<Vec<u8>>()?)?;
        if let Some(name) = names.iter().find(|name| certificate.has_identity(name)) {
            found = Some((certificate, name.clone()));
        }
        Ok(())
    })?;
    Ok(found)
}

/// The certificate unless only its record was imported, and its key if the CA has made that.
pub(crate) fn content(
    sql: &mut dyn Sql,
    serial: &Serial,
) -> Result<(Option<Certificate>, Option<Vec<u8>>)> {
    let found = sql.first(
        "SELECT der, sealed_key FROM certificates WHERE serial = $1",
        values![serial],
        |row| {
            let der: Option<Vec<u8>> = row.take()?;
            Ok((der.as_deref().map(Certificate::from_der).transpose()?, row.take()?))
        },
    );
    Ok(found?.unwrap_or_default())
}
