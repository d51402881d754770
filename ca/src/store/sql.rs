//! The little of SQL that SQLite and PostgreSQL share. Parameters are `$1`, `$2` and so on.

use cygnet_pki::{Serial, Time};

use crate::{Error, Result};

#[derive(Clone, Debug)]
pub(crate) enum Value {
    Null,
    Integer(i64),
    Text(String),
    Bytes(Vec<u8>),
}

pub(crate) trait Sql: Send {
    /// Runs one statement, and hands over each row that it gives.
    fn each(
        &mut self,
        statement: &str,
        values: &[Value],
        take: &mut dyn FnMut(Row) -> Result<()>,
    ) -> Result<()>;

    /// Runs statements that have no parameters.
    fn script(&mut self, statements: &str) -> Result<()>;

    /// Begins a transaction, beside which no other writes.
    fn begin(&mut self) -> Result<()>;

    fn is_closed(&self) -> bool;
}

impl dyn Sql + '_ {
    pub(crate) fn run(&mut self, statement: &str, values: &[Value]) -> Result<()> {
        self.each(statement, values, &mut |_| Ok(()))
    }

    pub(crate) fn all<T>(
        &mut self,
        statement: &str,
        values: &[Value],
        read: impl Fn(&mut Row) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut found = Vec::new();
        self.each(statement, values, &mut |mut row| read(&mut row).map(|item| found.push(item)))?;
        Ok(found)
    }

    pub(crate) fn first<T>(
        &mut self,
        statement: &str,
        values: &[Value],
        read: impl Fn(&mut Row) -> Result<T>,
    ) -> Result<Option<T>> {
        Ok(self.all(statement, values, read)?.into_iter().next())
    }
}

/// Its columns are taken from the left.
pub(crate) struct Row(pub(super) std::vec::IntoIter<Value>);

impl Row {
    pub(crate) fn take<T: Column>(&mut self) -> Result<T> {
        self.0.next().and_then(T::from_value).ok_or_else(|| Error::Store("a row is damaged".into()))
    }
}

pub(crate) trait Column: Sized {
    fn from_value(value: Value) -> Option<Self>;
    fn into_value(self) -> Value;
}

macro_rules! column {
    ($type:ty, $variant:ident, $read:expr, $write:expr) => {
        impl Column for $type {
            fn from_value(value: Value) -> Option<Self> {
                if let Value::$variant(inner) = value { $read(inner) } else { None }
            }

            fn into_value(self) -> Value {
                Value::$variant($write(self))
            }
        }
    };
}

column!(i64, Integer, Some, i64::from);
column!(String, Text, Some, String::from);
column!(Vec<u8>, Bytes, Some, Vec::from);
column!(Time, Integer, |seconds| Some(Time::from_unix(seconds)), Time::unix);
column!(
    Serial,
    Bytes,
    |bytes: Vec<u8>| (!bytes.is_empty()).then(|| Serial::from_content(&bytes)),
    |serial: Serial| serial.value().to_vec()
);

impl<T: Column> Column for Option<T> {
    fn from_value(value: Value) -> Option<Self> {
        if matches!(value, Value::Null) { Some(None) } else { T::from_value(value).map(Some) }
    }

    fn into_value(self) -> Value {
        self.map_or(Value::Null, T::into_value)
    }
}

/// The parameters of a statement.
macro_rules! values {
    ($($value:expr),* $(,)?) => {
        &[$($crate::store::sql::Column::into_value($value.to_owned())),*]
    };
}
pub(crate) use values;
