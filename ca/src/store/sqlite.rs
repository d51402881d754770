//! The store in one file.

use std::path::Path;
use std::time::Duration;

use rusqlite::types::{Assign, ValueRef};
use rusqlite::{Connection, OpenFlags, ToSql, params_from_iter};

use super::sql::{Row, Sql, Value};
use crate::{Error, Result};

/// For how long a writer waits for others.
const LOCK_TIMEOUT: Duration = Duration::from_secs(60);

pub(super) struct Sqlite(Connection);

impl Sqlite {
    /// A missing file is an error: an empty store in its place would forget every revocation.
    pub(super) fn open(path: &Path) -> Result<Self> {
        path.metadata().map_err(Error::at(path))?;
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let connection = Connection::open_with_flags(path, flags)?;
        connection.busy_timeout(LOCK_TIMEOUT)?;
        connection.execute_batch(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -65536",
        )?;
        Ok(Self(connection))
    }
}

impl Sql for Sqlite {
    fn each(
        &mut self,
        statement: &str,
        values: &[Value],
        take: &mut dyn FnMut(Row) -> Result<()>,
    ) -> Result<()> {
        let mut statement = self.0.prepare_cached(&statement.replace('$', "?"))?;
        let width = statement.column_count();
        let mut rows = statement.query(params_from_iter(values))?;
        while let Some(row) = rows.next()? {
            let columns = (0..width).map(|index| match row.get_ref_unwrap(index) {
                ValueRef::Integer(number) => Value::Integer(number),
                ValueRef::Text(text) => Value::Text(String::from_utf8_lossy(text).into()),
                ValueRef::Blob(bytes) => Value::Bytes(bytes.into()),
                ValueRef::Null | ValueRef::Real(_) => Value::Null,
            });
            take(Row(Vec::from_iter(columns).into_iter()))?;
        }
        Ok(())
    }

    fn script(&mut self, statements: &str) -> Result<()> {
        Ok(self
            .0
            .execute_batch(&statements.replace("BYTEA", "BLOB").replace("BIGSERIAL", "INTEGER"))?)
    }

    fn begin(&mut self) -> Result<()> {
        self.script("BEGIN IMMEDIATE")
    }

    fn is_closed(&self) -> bool {
        false
    }
}

impl ToSql for Value {
    fn to_sql(&self, parameter: Assign) -> rusqlite::Result<()> {
        let value = match self {
            Self::Null => ValueRef::Null,
            Self::Integer(number) => ValueRef::Integer(*number),
            Self::Text(text) => ValueRef::Text(text.as_bytes()),
            Self::Bytes(bytes) => ValueRef::Blob(bytes),
        };
        value.to_sql(parameter)
    }
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        Self::Store(error.to_string())
    }
}
