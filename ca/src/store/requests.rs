//! Devices' requests: those that wait for an operator, and what became of the others.

use cygnet_pki::{Serial, Time};

use super::sql::{Row, Sql, values};
use crate::{DAY, Result, now};

/// After this a request that waits is dropped, and one that was rejected may be made again.
const KEPT_SECONDS: i64 = 7 * DAY;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum State {
    Waiting,
    Rejected,
    Issued(Serial),
}

pub struct Waiting {
    pub id: String,
    /// The common name that it asks for.
    pub name: String,
    pub source: String,
    pub received: Time,
    /// The PKCS#10 request.
    pub der: Vec<u8>,
}

impl State {
    fn columns(&self) -> (&'static str, Option<Serial>) {
        match self {
            Self::Waiting => ("waiting", None),
            Self::Rejected => ("rejected", None),
            Self::Issued(serial) => ("issued", Some(serial.clone())),
        }
    }

    fn read(row: &mut Row) -> Result<Self> {
        Ok(match (&*row.take::<String>()?, row.take()?) {
            (_, Some(serial)) => Self::Issued(serial),
            ("waiting", None) => Self::Waiting,
            _ => Self::Rejected,
        })
    }
}

fn oldest() -> Time {
    now().plus_seconds(-KEPT_SECONDS)
}

/// Replaces any with the same ID.
pub(crate) fn insert(
    sql: &mut dyn Sql,
    request: &Waiting,
    poll_key: &[u8],
    state: &State,
) -> Result<()> {
    let (Waiting { id, name, source, received, der }, (state, serial)) = (request, state.columns());
    sql.run(
        "DELETE FROM requests WHERE state IN ('waiting', 'rejected') AND received < $1",
        values![oldest()],
    )?;
    sql.run("DELETE FROM requests WHERE id = $1", values![id])?;
    let insert = "INSERT INTO requests VALUES ($1, $2, $3, $4, $5, $6, $7, $8)";
    sql.run(insert, values![id, poll_key, name, source, der, received, state, serial])
}

pub(crate) fn set_state(sql: &mut dyn Sql, id: &str, state: &State) -> Result<()> {
    let (state, serial) = state.columns();
    sql.run("UPDATE requests SET state = $2, serial = $3 WHERE id = $1", values![id, state, serial])
}

/// A device that comes back with another signer polls under that.
pub(crate) fn set_poll_key(sql: &mut dyn Sql, id: &str, poll_key: &[u8]) -> Result<()> {
    sql.run("UPDATE requests SET poll_key = $2 WHERE id = $1", values![id, poll_key])
}

pub(crate) fn state(sql: &mut dyn Sql, id: &str) -> Result<Option<State>> {
    let select =
        "SELECT state, serial FROM requests WHERE id = $1 AND (state = 'issued' OR received >= $2)";
    sql.first(select, values![id, oldest()], State::read)
}

pub(crate) fn polled_state(sql: &mut dyn Sql, poll_key: &[u8]) -> Result<Option<State>> {
    let select = "SELECT state, serial FROM requests WHERE poll_key = $1 AND (state = 'issued' OR received >= $2)
        ORDER BY received DESC LIMIT 1";
    sql.first(select, values![poll_key, oldest()], State::read)
}

/// How many wait in all, and how many of those are from `source`.
pub(crate) fn count(sql: &mut dyn Sql, source: &str) -> Result<(usize, usize)> {
    let select = "SELECT source FROM requests WHERE state = 'waiting' AND received >= $1";
    let sources: Vec<String> = sql.all(select, values![oldest()], |row| row.take())?;
    let network = |source: &str| source.parse().map(cygnet_pki::address::network_of).ok();
    Ok((sources.len(), sources.iter().filter(|it| network(it) == network(source)).count()))
}

pub(crate) fn waiting(sql: &mut dyn Sql) -> Result<Vec<Waiting>> {
    let select = "SELECT id, name, source, received, der FROM requests WHERE state = 'waiting' AND received >= $1 ORDER BY received, id";
    sql.all(select, values![oldest()], |row| {
        Ok(Waiting {
            id: row.take()?,
            name: row.take()?,
            source: row.take()?,
            received: row.take()?,
            der: row.take()?,
        })
    })
}
