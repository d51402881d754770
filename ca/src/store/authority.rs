//! The one row about the CA itself, and its latest CRL.

use cygnet_pki::{Bundle, Certificate, Crl, Serial, Time};

use super::sql::{Row, Sql, values};
use crate::{Error, Result};

pub(crate) struct Authority {
    /// The CA's certificate, then those above it.
    pub(crate) chain: Vec<Certificate>,
    pub(crate) url: Option<String>,
    /// What device keys are encrypted to.
    pub(crate) vault: Certificate,
}

#[derive(Clone, PartialEq)]
pub(crate) struct Progress {
    /// Grows with each change of a status.
    pub(crate) generation: i64,
    /// The generation that the CRL shows.
    pub(crate) crl_generation: i64,
    pub(crate) crl_number: Serial,
    pub(crate) crl_date: Time,
}

pub(crate) fn insert(sql: &mut dyn Sql, authority: &Authority) -> Result<()> {
    let chain = Vec::from_iter(authority.chain.iter().flat_map(|ca| ca.der().to_vec()));
    let insert = "INSERT INTO authority (chain, url, vault, crl_number) VALUES ($1, $2, $3, $4)";
    sql.run(insert, values![chain, authority.url, authority.vault.der(), Serial::from(0)])
}

pub(crate) fn get(sql: &mut dyn Sql) -> Result<Authority> {
    only(sql, "SELECT chain, url, vault FROM authority", |row| {
        let chain = Bundle::decode("the store", row.take()?)?.certificates()?;
        Ok(Authority {
            chain,
            url: row.take()?,
            vault: Certificate::from_der(&row.take::<Vec<u8>>()?)?,
        })
    })
}

pub(crate) fn progress(sql: &mut dyn Sql) -> Result<Progress> {
    only(sql, "SELECT generation, crl_generation, crl_number, crl_date FROM authority", |row| {
        Ok(Progress {
            generation: row.take()?,
            crl_generation: row.take()?,
            crl_number: row.take()?,
            crl_date: row.take()?,
        })
    })
}

pub(crate) fn next_generation(sql: &mut dyn Sql) -> Result<i64> {
    only(sql, "UPDATE authority SET generation = generation + 1 RETURNING generation", Row::take)
}

pub(crate) fn raise_crl_number(sql: &mut dyn Sql, number: &Serial) -> Result<()> {
    let highest = progress(sql)?.crl_number.max(number.clone());
    sql.run("UPDATE authority SET crl_number = $1", values![highest])
}

pub(crate) fn crl(sql: &mut dyn Sql) -> Result<Crl> {
    only(sql, "SELECT der FROM crl", |row| Ok(Crl::from_der(row.take()?)?))
}

pub(crate) fn set_crl(sql: &mut dyn Sql, crl: &Crl) -> Result<()> {
    sql.run("DELETE FROM crl", &[])?;
    sql.run("INSERT INTO crl VALUES ($1)", values![crl.der()])?;
    let update = "UPDATE authority SET crl_generation = generation, crl_number = $1, crl_date = $2";
    sql.run(update, values![crl.number().cloned(), crl.this_update()])
}

fn only<T>(sql: &mut dyn Sql, statement: &str, read: impl Fn(&mut Row) -> Result<T>) -> Result<T> {
    sql.first(statement, &[], read)?.ok_or_else(|| Error::Store("it holds no CA".into()))
}
