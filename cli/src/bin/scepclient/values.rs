//! The values of flags that have a syntax of their own.

use std::net::IpAddr;

use cygnet_pki::asn1::{Tlv, tag};
use cygnet_pki::{Cipher, Hash, Identity, Time};

#[derive(Clone, Copy)]
pub(crate) enum Algorithm {
    Encryption(Cipher),
    Digest(Hash),
    Signature(Hash),
}

pub(crate) fn algorithm(text: &str) -> Result<Algorithm, String> {
    let (purpose, name) = text.split_once('=').unwrap_or(("enc", text));
    match &*purpose.to_ascii_lowercase() {
        "enc" => name.parse().map(Algorithm::Encryption),
        "dgst" => name.parse().map(Algorithm::Digest),
        "sig" => name.parse().map(Algorithm::Signature),
        _ => return Err("the type must be enc, dgst or sig".into()),
    }
    .map_err(|error| error.to_string())
}

/// One flag may have several, between commas.
pub(crate) fn alternative_name(text: &str) -> Result<Identity, String> {
    let (kind, value) = text.trim().split_once('=').unwrap_or_default();
    match &*kind.to_ascii_lowercase() {
        _ if value.is_empty() => Err("write it as email=…, dns=… or ip=…".into()),
        "email" => Ok(Identity::Email(value.into())),
        "dns" => Ok(Identity::Fqdn(value.into())),
        "ip" => value.parse::<IpAddr>().map(Identity::Ip).map_err(|error| error.to_string()),
        _ => Err("the type must be email, dns or ip".into()),
    }
}

pub(crate) fn date(text: &str) -> Result<Time, &'static str> {
    let time = Time::read(Tlv { tag: tag::UTC_TIME, value: text.as_bytes(), raw: &[] });
    time.ok().filter(|_| text.len() == 13).ok_or("write it as YYMMDDHHMMSSZ, in UTC")
}
