//! Credentials as text, in strongSwan's layout.

mod attribute_certificate;
mod certificate;
mod crl;
pub mod json;
pub mod time;

use std::fmt::{self, Display, Formatter};

use cygnet_pki::{ColonHex, Credential, DistributionPoint, Escaped, PublicKey, Signer, Time};

/// How far the second and later items of a list are indented.
const INDENT: &str = "           ";

pub struct Text<'a> {
    pub item: &'a Credential,
    pub now: Time,
}

impl Display for Text<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.item {
            Credential::Certificate(certificate) => certificate::write(f, certificate, self.now),
            Credential::Request(request) => certificate::write_request(f, request),
            Credential::AttributeCertificate(item) => {
                attribute_certificate::write(f, item, self.now)
            }
            Credential::Crl(crl) => crl::write(f, crl, self.now),
            Credential::PrivateKey(key) => write_key(f, "privkey", key.public_key()),
            Credential::PublicKey(key) => write_key(f, "pubkey", key),
            other => field(f, "type", other.kind()),
        }
    }
}

fn field(f: &mut Formatter<'_>, name: &str, value: impl Display) -> fmt::Result {
    writeln!(f, "  {:10} {value}", format!("{name}:"))
}

/// A field with all its values, or nothing if there is none.
fn list(
    f: &mut Formatter<'_>,
    name: &str,
    separator: &str,
    values: impl IntoIterator<Item = impl Display>,
) -> fmt::Result {
    let values = Vec::from_iter(values.into_iter().map(|value| format!("{value:#}")));
    if values.is_empty() { Ok(()) } else { field(f, name, values.join(separator)) }
}

fn lines(
    f: &mut Formatter<'_>,
    name: &str,
    values: impl IntoIterator<Item = impl Display>,
) -> fmt::Result {
    list(f, name, &format!("\n{INDENT}"), values)
}

fn write_validity(f: &mut Formatter<'_>, start: Time, end: Time, now: Time) -> fmt::Result {
    writeln!(f, "  validity:  not before {}", time::start(start, now))?;
    writeln!(f, "             not after  {}", time::end(end, now))
}

fn write_points(f: &mut Formatter<'_>, name: &str, points: &[DistributionPoint]) -> fmt::Result {
    let uris = points.iter().flat_map(|point| {
        point.uris().map(Escaped).map(|uri| match point.crl_issuers.first() {
            Some(issuer) => format!("{uri} (CRL issuer: {issuer:#})"),
            None => uri.to_string(),
        })
    });
    lines(f, name, uris)
}

fn write_key(f: &mut Formatter<'_>, name: &str, key: &PublicKey) -> fmt::Result {
    field(f, name, key)?;
    field(f, "keyid", ColonHex(&key.info_id()))?;
    field(f, "subjkey", ColonHex(&key.key_id()))
}
