//! The tables, and the way from each version of them to the next.

use super::sql::{Sql, values};
use crate::error::refuse;
use crate::{Error, Result};

/// The script at index `n` leads from version `n` to the next. A released one is never changed.
/// Times are Unix seconds, and serial numbers their shortest two's complement.
const MIGRATIONS: &[&str] = &["
    CREATE TABLE authority (
        chain BYTEA NOT NULL,
        url TEXT,
        vault BYTEA NOT NULL,
        generation BIGINT NOT NULL DEFAULT 0,
        crl_generation BIGINT NOT NULL DEFAULT -1,
        crl_number BYTEA NOT NULL,
        crl_date BIGINT NOT NULL DEFAULT 0
    );
    CREATE TABLE crl (der BYTEA NOT NULL);
    CREATE TABLE certificates (
        serial BYTEA PRIMARY KEY,
        name TEXT NOT NULL,
        name_key TEXT NOT NULL,
        profile TEXT NOT NULL,
        not_after BIGINT NOT NULL,
        revoked_at BIGINT,
        reason BIGINT,
        changed BIGINT,
        recorded BIGINT NOT NULL,
        der BYTEA,
        sealed_key BYTEA
    );
    CREATE INDEX certificates_by_name ON certificates (name_key);
    CREATE INDEX certificates_by_change ON certificates (changed) WHERE changed IS NOT NULL;
    CREATE INDEX gateways ON certificates (profile) WHERE profile = 'gateway';
    CREATE TABLE tokens (
        hash BYTEA PRIMARY KEY,
        name TEXT NOT NULL,
        name_key TEXT NOT NULL,
        profile TEXT NOT NULL,
        alternative_names TEXT NOT NULL,
        days BIGINT,
        expires BIGINT NOT NULL
    );
    CREATE TABLE requests (
        id TEXT PRIMARY KEY,
        poll_key BYTEA NOT NULL,
        name TEXT NOT NULL,
        source TEXT NOT NULL,
        der BYTEA NOT NULL,
        received BIGINT NOT NULL,
        state TEXT NOT NULL,
        serial BYTEA
    );
    CREATE INDEX requests_by_poll_key ON requests (poll_key);
    CREATE INDEX requests_by_state ON requests (state, received);
    CREATE TABLE audit (
        id BIGSERIAL PRIMARY KEY,
        at BIGINT NOT NULL,
        actor TEXT NOT NULL,
        action TEXT NOT NULL,
        name TEXT NOT NULL,
        detail TEXT NOT NULL
    );
"];

pub(super) fn is_current(sql: &mut dyn Sql) -> Result<bool> {
    Ok(version(sql)? == MIGRATIONS.len())
}

/// To be run in a transaction.
pub(super) fn create(sql: &mut dyn Sql) -> Result<()> {
    sql.script("CREATE TABLE IF NOT EXISTS schema_version (version BIGINT NOT NULL)")?;
    if sql.first("SELECT version FROM schema_version", &[], |_| Ok(()))?.is_some() {
        refuse!("the database holds a CA already; for a replica, copy that CA's folder");
    }
    sql.run("INSERT INTO schema_version VALUES (0)", &[])?;
    migrate(sql)
}

/// To be run in a transaction, so that the store is at one version or the other.
pub(super) fn migrate(sql: &mut dyn Sql) -> Result<()> {
    MIGRATIONS[version(sql)?..].iter().try_for_each(|script| sql.script(script))?;
    sql.run("UPDATE schema_version SET version = $1", values![MIGRATIONS.len() as i64])
}

fn version(sql: &mut dyn Sql) -> Result<usize> {
    let version = sql.first("SELECT version FROM schema_version", &[], |row| row.take::<i64>())?;
    let version = version.ok_or(Error::Store("it has no version".into()))?;
    let known = usize::try_from(version).ok().filter(|version| *version <= MIGRATIONS.len());
    known.ok_or(Error::Store(format!("it has version {version}, which needs a newer Cygnet")))
}
