//! What an operator can do without the CA's key.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use cygnet_pki::{Certificate, Escaped, PublicKey, RevocationReason, Serial, bounded};

use crate::error::refuse;
use crate::folder::{CHAIN, KEYS, MAX_FILE_BYTES, SETTINGS};
use crate::store::authority::{self, Authority};
use crate::store::requests::{self, State};
use crate::store::sql::values;
use crate::store::{Place, Sql, Store, audit, certificates, tokens};
use crate::{AuditEntry, Error, Folder, Order, Record, Result, Role, Waiting, names, now};

pub struct Ca {
    pub(crate) folder: Folder,
    pub(crate) store: Store,
    pub(crate) authority: Authority,
    /// Whom the audit names for what is done through this handle.
    pub(crate) actor: String,
    keyid: Option<String>,
}

impl Ca {
    pub fn open(folder: Folder, actor: String) -> Result<Self> {
        let settings = folder.settings()?;
        let store =
            Store::open(settings.database.map_or(Place::File(folder.database()), Place::Url))?;
        Ok(Self {
            authority: store.read(authority::get)?,
            folder,
            store,
            actor,
            keyid: settings.keyid,
        })
    }

    pub fn folder(&self) -> &Folder {
        &self.folder
    }

    /// The handle of its key, if that is in a token.
    pub fn keyid(&self) -> Option<&str> {
        self.keyid.as_deref()
    }

    pub(crate) fn certificate(&self) -> &Certificate {
        &self.authority.chain[0]
    }

    /// Its certificate, then those above it.
    pub fn chain(&self) -> &[Certificate] {
        &self.authority.chain
    }

    pub fn url(&self) -> Option<&str> {
        self.authority.url.as_deref()
    }

    pub fn records(&self) -> Result<Vec<Record>> {
        self.store.read(certificates::all)
    }

    pub fn records_of(&self, name: &str) -> Result<Vec<Record>> {
        self.store.read(|sql| certificates::by_name(sql, name, false))
    }

    pub fn waiting(&self) -> Result<Vec<Waiting>> {
        self.store.read(requests::waiting)
    }

    pub fn audit(&self) -> Result<Vec<AuditEntry>> {
        self.store.read(audit::all)
    }

    /// The latest valid certificate of a name, or the one with a serial number; and its sealed key.
    pub fn current(&self, target: &str) -> Result<(Certificate, Option<Vec<u8>>)> {
        self.store.read(|sql| {
            let found = find(sql, target)?;
            let Some(record) = found.iter().rfind(|record| record.is_valid(now())) else {
                refuse!("{} has no valid certificate; issue or renew one", Escaped(target))
            };
            content(sql, record)
        })
    }

    /// Revokes one serial number, or all certificates and tokens of a name: an expired one could
    /// be renewed. Returns what has changed: the certificates, and how many tokens.
    pub fn revoke(&self, target: &str, reason: RevocationReason) -> Result<(Vec<Record>, usize)> {
        self.store.write(|sql| {
            let withdrawn = tokens::withdraw(sql, target)?;
            if withdrawn > 0 {
                audit::note(sql, &self.actor, "withdraw tokens", target, &withdrawn.to_string())?;
            }
            let mut found = match find(sql, target) {
                Err(Error::Refused(_))
                    if withdrawn > 0 && certificates::by_name(sql, target, false)?.is_empty() =>
                {
                    Vec::new()
                }
                found => found?,
            };
            if let ([one], true) = (&found[..], is_compromise(reason))
                && let (Some(certificate), _) = certificates::content(sql, &one.serial)?
            {
                let mut others = certificates::by_name(sql, &one.name, one.is_service())?;
                others.retain(|other| other.serial != one.serial);
                found.extend(with_key(sql, others, certificate.public_key())?);
            }
            // Only a hold can turn into something else.
            found.retain(|record| {
                record.revoked.is_none_or(|(_, old)| !old.is_final() && reason.is_final())
            });
            self.change(sql, &found, Some(reason))?;
            Ok((found, withdrawn))
        })
    }

    /// Lifts the holds on a name or serial number.
    pub fn release(&self, target: &str) -> Result<Vec<Record>> {
        self.store.write(|sql| {
            let mut found = find(sql, target)?;
            found.retain(|record| record.revoked.is_some_and(|(_, reason)| !reason.is_final()));
            if found.is_empty() {
                refuse!("{} is not on hold; no other revocation can be undone", Escaped(target));
            }
            self.change(sql, &found, None).map(|()| found)
        })
    }

    /// A challenge that gets one certificate as `order` says, within so many `seconds`.
    pub fn token(&self, order: &Order, seconds: i64) -> Result<String> {
        order.template()?;
        order.profile.check_enrollable()?;
        // Hexadecimal fits a PrintableString, a URL and a shell.
        let (token, expires) =
            (hex::encode(cygnet_pki::random::<16>()?), now().plus_seconds(seconds));
        self.store.write(|sql| {
            tokens::insert(sql, &token, order, expires)?;
            audit::note(
                sql,
                &self.actor,
                "token",
                &order.name,
                &format!("{}, until {expires}", order.profile),
            )
        })?;
        Ok(token)
    }

    pub fn reject(&self, target: &str) -> Result<Waiting> {
        self.store.write(|sql| {
            let request = find_waiting(sql, target)?;
            requests::set_state(sql, &request.id, &State::Rejected)?;
            audit::note(sql, &self.actor, "reject", &request.name, &request.id)?;
            Ok(request)
        })
    }

    /// Copies the folder to the new folder `to`, with the store as of one instant.
    pub fn back_up(&self, to: &Folder) -> Result<()> {
        if !self.store.is_file() {
            refuse!("the store is in PostgreSQL: use pg_dump, and copy this folder for the keys");
        }
        if to.path().read_dir().is_ok_and(|mut files| files.next().is_some()) {
            refuse!("{} is not empty; name a new folder", to.path().display());
        }
        let Some(database) = to.database().to_str().map(String::from) else {
            refuse!("the path is not UTF-8")
        };
        to.create(&to.database(), &[], 0o600)?;
        self.store.read(|sql| sql.run("VACUUM INTO $1", values![database]))?;
        fs::File::open(&database).and_then(|file| file.sync_all()).map_err(Error::at(to.path()))?;
        for name in KEYS.into_iter().chain([CHAIN, SETTINGS]) {
            let path = self.folder.file(name);
            if path != self.folder.key(Role::Ca) || self.keyid.is_none() {
                let mode = path.metadata().map_err(Error::at(&path))?.permissions().mode();
                let content =
                    bounded::read_file(&path, MAX_FILE_BYTES).map_err(Error::at(&path))?;
                to.create(&to.file(name), &content, mode)?;
            }
        }
        Ok(())
    }

    pub(crate) fn change(
        &self,
        sql: &mut dyn Sql,
        records: &[Record],
        reason: Option<RevocationReason>,
    ) -> Result<()> {
        for Record { serial, name, .. } in records {
            let generation = authority::next_generation(sql)?;
            certificates::set_status(
                sql,
                serial,
                reason.map(|reason| (now(), reason)),
                generation,
            )?;
            match reason {
                Some(reason) => {
                    audit::note(sql, &self.actor, "revoke", name, &format!("{serial}, {reason}"))?
                }
                None => audit::note(sql, &self.actor, "release", name, &serial.to_string())?,
            };
        }
        Ok(())
    }
}

pub(crate) fn is_compromise(reason: RevocationReason) -> bool {
    matches!(reason, RevocationReason::KeyCompromise | RevocationReason::CaCompromise)
}

/// Those of `records` whose certificates hold `key`.
pub(crate) fn with_key(
    sql: &mut dyn Sql,
    records: Vec<Record>,
    key: &PublicKey,
) -> Result<Vec<Record>> {
    let mut found = Vec::new();
    for record in records {
        let certificate = certificates::content(sql, &record.serial)?.0;
        found.extend(certificate.filter(|one| one.public_key() == key).map(|_| record));
    }
    Ok(found)
}

/// The certificates that `target`, a name or serial number, stands for.
pub(crate) fn find(sql: &mut dyn Sql, target: &str) -> Result<Vec<Record>> {
    // Certificates that were imported from a CRL have an empty name.
    let named = if target.trim().is_empty() {
        Vec::new()
    } else {
        certificates::by_name(sql, target, false)?
    };
    let numbered =
        target.parse::<Serial>().ok().map(|serial| certificates::by_serial(sql, &serial));
    match (named.is_empty(), numbered.transpose()?.flatten()) {
        (false, Some(other)) if names::key(&other.name) != names::key(target) => refuse!(
            "{target} is both a name and the serial number of {}; write the serial number as 0x{target}, \
             or give one of that name's from pki ca list",
            Escaped(&other.name)
        ),
        (false, _) => Ok(named),
        (true, Some(record)) => Ok(vec![record]),
        (true, None) => refuse!(
            "no certificate has the name or serial number {}; see pki ca list",
            Escaped(target)
        ),
    }
}

pub(crate) fn content(
    sql: &mut dyn Sql,
    record: &Record,
) -> Result<(Certificate, Option<Vec<u8>>)> {
    match certificates::content(sql, &record.serial)? {
        (Some(certificate), sealed_key) => Ok((certificate, sealed_key)),
        _ => refuse!(
            "only the record of {} is here; add the certificate with pki ca import --cert",
            record.serial
        ),
    }
}

/// The one waiting request with this ID or name.
pub(crate) fn find_waiting(sql: &mut dyn Sql, target: &str) -> Result<Waiting> {
    let mut found = requests::waiting(sql)?;
    let is_id = found.iter().any(|request| request.id == target);
    found.retain(|request| {
        if is_id { request.id == target } else { names::key(&request.name) == names::key(target) }
    });
    match (found.pop(), found.is_empty()) {
        (Some(request), true) => Ok(request),
        (Some(_), false) => refuse!(
            "several requests ask for {}; compare fingerprints in pki ca list --pending, and give the ID",
            Escaped(target)
        ),
        (None, _) => refuse!(
            "no request with the ID or name {} is waiting; see pki ca list --pending",
            Escaped(target)
        ),
    }
}
