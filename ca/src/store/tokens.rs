//! One-time challenges, of which only hashes are kept.

use cygnet_pki::{Hash, Identity, Time};

use super::sql::{Sql, values};
use crate::{Error, Order, Result, names, now};

pub(crate) fn hash(token: &[u8]) -> Vec<u8> {
    Hash::Sha256.digest(token)
}

pub(crate) fn insert(sql: &mut dyn Sql, token: &str, order: &Order, expires: Time) -> Result<()> {
    sql.run("DELETE FROM tokens WHERE expires < $1", values![now()])?;
    let encoded =
        order.alternative_names.iter().map(|name| name.to_general_name().map(hex::encode));
    let encoded = encoded.collect::<Result<Vec<_>, _>>()?.join(" ");
    let (name, profile) = (&order.name, order.profile.to_string());
    sql.run(
        "INSERT INTO tokens VALUES ($1, $2, $3, $4, $5, $6, $7)",
        values![
            hash(token.as_bytes()),
            name,
            names::key(name),
            profile,
            encoded,
            order.days.map(i64::from),
            expires
        ],
    )
}

/// What the token is good for, unless it is unknown, spent or expired.
pub(crate) fn find(sql: &mut dyn Sql, hash: &[u8]) -> Result<Option<Order>> {
    let select = "SELECT name, profile, alternative_names, days FROM tokens WHERE hash = $1 AND expires >= $2";
    sql.first(select, values![hash, now()], |row| {
        let mut order =
            Order::new(row.take()?, row.take::<String>()?.parse().map_err(Error::Store)?);
        let names =
            row.take::<String>()?.split_whitespace().map(decode_name).collect::<Option<_>>();
        order.alternative_names = names.ok_or(Error::Store("a token is damaged".into()))?;
        order.days = row.take::<Option<i64>>()?.and_then(|days| days.try_into().ok());
        Ok(order)
    })
}

pub(crate) fn spend(sql: &mut dyn Sql, hash: &[u8]) -> Result<()> {
    sql.run("DELETE FROM tokens WHERE hash = $1", values![hash])
}

/// Returns how many there were.
pub(crate) fn withdraw(sql: &mut dyn Sql, name: &str) -> Result<usize> {
    Ok(sql
        .all(
            "DELETE FROM tokens WHERE name_key = $1 RETURNING expires",
            values![names::key(name)],
            |_| Ok(()),
        )?
        .len())
}

fn decode_name(text: &str) -> Option<Identity> {
    Identity::read(cygnet_pki::asn1::Tlv::parse(&hex::decode(text).ok()?).ok()?).ok()
}
