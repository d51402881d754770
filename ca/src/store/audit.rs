//! Who changed what. Each entry is written in the transaction of its change.

use cygnet_pki::Time;

use super::sql::{Sql, values};
use crate::{Result, now};

pub struct AuditEntry {
    pub at: Time,
    pub actor: String,
    pub action: String,
    pub name: String,
    pub detail: String,
}

/// Returns the entry's number, which is greater than those of all before it.
pub(crate) fn note(
    sql: &mut dyn Sql,
    actor: &str,
    action: &str,
    name: &str,
    detail: &str,
) -> Result<i64> {
    let insert = "INSERT INTO audit (at, actor, action, name, detail) VALUES ($1, $2, $3, $4, $5) RETURNING id";
    Ok(sql
        .first(insert, values![now(), actor, action, name, detail], |row| row.take())?
        .unwrap_or_default())
}

pub(crate) fn all(sql: &mut dyn Sql) -> Result<Vec<AuditEntry>> {
    sql.all("SELECT at, actor, action, name, detail FROM audit ORDER BY id", &[], |row| {
        Ok(AuditEntry {
            at: row.take()?,
            actor: row.take()?,
            action: row.take()?,
            name: row.take()?,
            detail: row.take()?,
        })
    })
}
