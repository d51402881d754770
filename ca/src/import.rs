//! Takes over what another program has issued and revoked.

use std::collections::BTreeMap;

use cygnet_ocsp::{Index, Status};
use cygnet_pki::{Certificate, Crl, Escaped, RevocationReason, Serial, Time};

use crate::error::refuse;
use crate::store::certificates::{self, IMPORTED};
use crate::store::{Sql, audit, authority};
use crate::{Ca, Record, Result};

/// Together they may tell of one certificate several times. A revocation from any of them counts.
#[derive(Default)]
pub struct Records {
    pub certificates: Vec<Certificate>,
    pub crls: Vec<Crl>,
    pub indexes: Vec<Index>,
}

type Merged<'a> = BTreeMap<Serial, (Record, Option<&'a [u8]>)>;

impl Ca {
    /// Returns how many certificates are new, and how many known ones it has revoked.
    pub fn import(&self, records: &Records) -> Result<(usize, usize)> {
        self.store.write(|sql| records.store(sql, self.certificate(), &self.actor))
    }
}

impl Records {
    pub(crate) fn store(
        &self,
        sql: &mut dyn Sql,
        ca: &Certificate,
        actor: &str,
    ) -> Result<(usize, usize)> {
        let (merged, mut new, mut revoked) = (self.merge(ca)?, 0, 0);
        self.crls
            .iter()
            .filter_map(Crl::number)
            .try_for_each(|number| authority::raise_crl_number(sql, number))?;
        let generation = authority::next_generation(sql)?;
        for (record, der) in merged.values() {
            let known = certificates::by_serial(sql, &record.serial)?;
            let was_revoked = known.as_ref().and_then(|known| known.revoked);
            let is_graver = graver(was_revoked, record.revoked) != was_revoked;
            let state =
                record.revoked.map_or("not revoked".into(), |(_, reason)| reason.to_string());
            revoked += usize::from(is_graver && known.is_some());
            audit::note(
                sql,
                actor,
                "import",
                &record.name,
                &format!("{}, {state}", record.serial),
            )?;
            match known {
                // Before all that we have issued, and among themselves by their end.
                None => certificates::insert(sql, record, 0, *der, None).map(|()| new += 1)?,
                Some(_) if record.not_after != Time::MAX || der.is_some() => {
                    certificates::complete(sql, record, *der)?
                }
                Some(_) => {}
            }
            if is_graver {
                certificates::set_status(sql, &record.serial, record.revoked, generation)?;
            }
        }
        Ok((new, revoked))
    }

    fn merge(&self, ca: &Certificate) -> Result<Merged<'_>> {
        let mut merged = Merged::new();
        for line in self.indexes.iter().flat_map(Index::entries) {
            let (record, _) = entry(&mut merged, &line.serial);
            (record.name, record.not_after) = (common_name(&line.subject), line.not_after);
            if let Status::Revoked(date, reason) = line.status {
                record.revoked = graver(record.revoked, Some((date, reason)));
            }
        }
        for certificate in self.certificates.iter().filter(|certificate| *certificate != ca) {
            if !certificate.is_signed_by(ca) {
                refuse!("{certificate} was not issued by {ca}; leave it out");
            }
            let (record, der) = entry(&mut merged, certificate.serial());
            let name = certificate.subject().common_names().last();
            let name = name
                .or_else(|| Some(certificate.identities().last()?.to_string()))
                .unwrap_or_default();
            (record.name, record.not_after, *der) =
                (Escaped(&name).to_string(), certificate.not_after(), Some(certificate.der()));
        }
        for crl in &self.crls {
            if !crl.is_signed_by(ca) {
                refuse!(
                    "the CRL from \"{}\" was not signed by the key of {ca}; leave it out",
                    crl.issuer()
                );
            }
            for listed in crl.entries() {
                let (record, _) = entry(&mut merged, &listed.serial);
                record.revoked = graver(record.revoked, Some((listed.date, listed.reason)));
            }
        }
        Ok(merged)
    }
}

/// The last one in a name as OpenSSL writes it: `/O=Example/CN=J\xC3\xBCrgen/name=EasyRSA`.
pub(crate) fn common_name(subject: &str) -> String {
    let Some((_, rest)) = subject.rsplit_once("/CN=") else { return String::new() };
    let starts_attribute = |text: &[u8]| {
        let length =
            text.iter().take_while(|it| it.is_ascii_alphanumeric() || **it == b'.').count();
        length > 0 && text.get(length) == Some(&b'=')
    };
    let (mut name, mut rest) = (Vec::new(), rest.as_bytes());
    loop {
        let (octet, after) = match rest {
            [b'/', after @ ..] if starts_attribute(after) => break,
            [b'\\', b'x', high, low, after @ ..] if let Ok(octet) = hex::decode([*high, *low]) => {
                (octet[0], after)
            }
            [b'\\', octet @ (b'/' | b'+'), after @ ..] | [octet, after @ ..] => (*octet, after),
            [] => break,
        };
        name.push(octet);
        rest = after;
    }
    // Old versions of OpenSSL made T61Strings, which hold Latin-1.
    let name = String::from_utf8(name)
        .unwrap_or_else(|error| error.into_bytes().into_iter().map(char::from).collect());
    Escaped(&name).to_string()
}

/// Until more is known of it, a certificate has no name and never expires.
fn entry<'m, 'a>(
    merged: &'m mut Merged<'a>,
    serial: &Serial,
) -> &'m mut (Record, Option<&'a [u8]>) {
    merged.entry(serial.clone()).or_insert_with(|| {
        let (serial, profile) = (serial.clone(), IMPORTED.into());
        (Record { serial, name: String::new(), profile, not_after: Time::MAX, revoked: None }, None)
    })
}

fn graver(
    old: Option<(Time, RevocationReason)>,
    new: Option<(Time, RevocationReason)>,
) -> Option<(Time, RevocationReason)> {
    match (old, new.filter(|(_, reason)| *reason != RevocationReason::RemoveFromCrl)) {
        (Some((_, held)), Some(new)) if !held.is_final() && new.1.is_final() => Some(new),
        (old, new) => old.or(new),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_name_in_an_index_is_read_as_in_its_certificate() {
        for (subject, name) in [
            ("/O=X/CN=bob/name=EasyRSA/emailAddress=bob@example.org", "bob"),
            (r"/CN=J\xC3\xBCrgen", "Jürgen"),
            (r"/CN=J\xFCrgen", "Jürgen"),
            (r"/CN=Users/CN=a/b \/c=d", "a/b /c=d"),
            ("/O=X", ""),
        ] {
            assert_eq!(super::common_name(subject), name);
        }
    }
}
