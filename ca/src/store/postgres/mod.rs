//! The store in PostgreSQL, which replicas share.

mod tls;

use std::collections::HashMap;
use std::net::IpAddr;
use std::time::Duration;

use postgres::config::{Host, SslMode};
use postgres::fallible_iterator::FallibleIterator;
use postgres::types::private::BytesMut;
use postgres::types::{IsNull, ToSql, Type, to_sql_checked};
use postgres::{Client, Config, NoTls, Statement};

use super::sql::{Row, Sql, Value};
use crate::{Error, Result};

/// For how long the server may be unreachable.
const TIMEOUT: Duration = Duration::from_secs(10);

/// Commits are durable whatever the server's default, and a writer that hangs holds up no other.
const SESSION: &str =
    "SET synchronous_commit = on; SET default_transaction_isolation = 'read committed';
    SET idle_in_transaction_session_timeout = '60s'; SET lock_timeout = '120s'";

pub(super) struct Postgres {
    client: Client,
    prepared: HashMap<String, Statement>,
}

impl Postgres {
    pub(super) fn open(url: &str) -> Result<Self> {
        let mut config: Config = url.parse()?;
        config.connect_timeout(TIMEOUT).tcp_user_timeout(TIMEOUT).keepalives_idle(TIMEOUT);
        if let (None, Ok(password)) = (config.get_password(), std::env::var("PGPASSWORD")) {
            config.password(password);
        }
        let is_local = |host: &Host| match host {
            Host::Tcp(name) => {
                name == "localhost" || name.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
            }
            Host::Unix(_) => true,
        };
        let is_remote = !config.get_hosts().iter().all(is_local)
            || !config.get_hostaddrs().iter().all(IpAddr::is_loopback);
        let mut client = match config.get_ssl_mode() {
            SslMode::Prefer if is_remote => {
                return Err(Error::Store("it is on another host; add ?sslmode=require to its URL, or ?sslmode=disable for cleartext".into()));
            }
            SslMode::Disable | SslMode::Prefer => config.connect(NoTls)?,
            _ => config.connect(tls::Connector::new()?)?,
        };
        client.batch_execute(SESSION)?;
        Ok(Self { client, prepared: HashMap::new() })
    }
}

impl Sql for Postgres {
    fn each(
        &mut self,
        statement: &str,
        values: &[Value],
        take: &mut dyn FnMut(Row) -> Result<()>,
    ) -> Result<()> {
        if !self.prepared.contains_key(statement) {
            self.prepared.insert(statement.into(), self.client.prepare(statement)?);
        }
        let mut rows = self.client.query_raw(&self.prepared[statement], values)?;
        while let Some(row) = rows.next()? {
            let column = |index: usize| {
                Ok(match *row.columns()[index].type_() {
                    Type::INT8 => row.try_get::<_, Option<_>>(index)?.map(Value::Integer),
                    Type::BYTEA => row.try_get::<_, Option<_>>(index)?.map(Value::Bytes),
                    _ => row.try_get::<_, Option<_>>(index)?.map(Value::Text),
                }
                .unwrap_or(Value::Null))
            };
            take(Row((0..row.len()).map(column).collect::<Result<Vec<_>>>()?.into_iter()))?;
        }
        Ok(())
    }

    fn script(&mut self, statements: &str) -> Result<()> {
        Ok(self.client.batch_execute(statements)?)
    }

    /// The lock's number is "cygnet" in ASCII.
    fn begin(&mut self) -> Result<()> {
        self.script("BEGIN; SELECT pg_advisory_xact_lock(x'6379676e6574'::bigint)")
    }

    fn is_closed(&self) -> bool {
        self.client.is_closed()
    }
}

impl ToSql for Value {
    fn to_sql(
        &self,
        kind: &Type,
        out: &mut BytesMut,
    ) -> Result<IsNull, Box<dyn std::error::Error + Send + Sync>> {
        match self {
            Self::Null => Ok(IsNull::Yes),
            Self::Integer(number) => number.to_sql_checked(kind, out),
            Self::Text(text) => text.to_sql_checked(kind, out),
            Self::Bytes(bytes) => bytes.to_sql_checked(kind, out),
        }
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}

impl From<postgres::Error> for Error {
    fn from(error: postgres::Error) -> Self {
        let cause = std::error::Error::source(&error).map(|cause| format!(": {cause}"));
        Self::Store(format!("{error}{}", cause.unwrap_or_default()))
    }
}
