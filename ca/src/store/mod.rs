//! What the CA remembers. Writers take turns, so each sees all that came before it.

pub(crate) mod audit;
pub(crate) mod authority;
pub(crate) mod certificates;
mod postgres;
pub(crate) mod requests;
mod schema;
pub(crate) mod sql;
mod sqlite;
pub(crate) mod tokens;

use std::path::PathBuf;
use std::sync::Mutex;

pub use self::audit::AuditEntry;
pub use self::certificates::Record;
use self::postgres::Postgres;
pub use self::requests::Waiting;
pub(crate) use self::sql::Sql;
use self::sqlite::Sqlite;
use crate::{Result, lock};

pub(crate) enum Place {
    File(PathBuf),
    Url(String),
}

pub(crate) struct Store {
    place: Place,
    idle: Mutex<Vec<Box<dyn Sql>>>,
    /// SQLite has its writers sleep in turns; within one process they queue here instead.
    turn: Mutex<()>,
}

impl Store {
    pub(crate) fn open(place: Place) -> Result<Self> {
        let store = Self { place, idle: Mutex::default(), turn: Mutex::default() };
        if !store.read(schema::is_current)? {
            store.write(schema::migrate)?;
        }
        Ok(store)
    }

    /// Makes the tables and does `fill`, or neither.
    pub(crate) fn create(
        place: Place,
        fill: impl FnOnce(&mut dyn Sql) -> Result<()>,
    ) -> Result<()> {
        Self { place, idle: Mutex::default(), turn: Mutex::default() }.write(|sql| {
            schema::create(sql)?;
            fill(sql)
        })
    }

    pub(crate) fn is_file(&self) -> bool {
        matches!(self.place, Place::File(_))
    }

    pub(crate) fn read<T>(&self, work: impl FnOnce(&mut dyn Sql) -> Result<T>) -> Result<T> {
        let idle = lock(&self.idle).pop();
        let mut connection = idle.map_or_else(|| self.connect(), Ok)?;
        let result = work(&mut *connection);
        match &result {
            // If the server has restarted, the others are dead too.
            Err(crate::Error::Store(_)) => drop(std::mem::take(&mut *lock(&self.idle))),
            _ if connection.is_closed() => {}
            _ => lock(&self.idle).push(connection),
        }
        result
    }

    /// When it returns `Ok`, all of `work` is durable. Otherwise none of it may be.
    pub(crate) fn write<T>(&self, work: impl FnOnce(&mut dyn Sql) -> Result<T>) -> Result<T> {
        let _turn = lock(&self.turn);
        self.read(|sql| {
            sql.begin()?;
            match work(sql) {
                Ok(result) => sql.script("COMMIT").map(|()| result),
                // The connection is dropped, which undoes the work.
                Err(error @ crate::Error::Store(_)) => Err(error),
                Err(error) => sql.script("ROLLBACK").and(Err(error)),
            }
        })
    }

    fn connect(&self) -> Result<Box<dyn Sql>> {
        Ok(match &self.place {
            Place::File(path) => Box::new(Sqlite::open(path)?),
            Place::Url(url) => Box::new(Postgres::open(url)?),
        })
    }
}
