//! Issuing. A certificate leaves this module only after the store has it.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};
use std::thread;

use cygnet_pki::{
    Certificate, Escaped, KeySpec, KeyType, PrivateKey, PublicKey, Request, RevocationReason,
    Signer,
};

use crate::ca::{content, find, find_waiting, is_compromise, with_key};
use crate::error::refuse;
use crate::store::requests::{self, State};
use crate::store::{Sql, audit, certificates};
use crate::template::Template;
use crate::{Ca, DAY, Error, Order, Record, Result, names, now};

/// Certificates of a batch in one transaction, which other writers wait for.
const BATCH_CHUNK: usize = 500;

#[derive(Clone)]
pub enum KeySource {
    /// The CA makes it, and keeps it encrypted.
    New(KeySpec),
    Given(PublicKey),
}

pub struct Issued {
    pub name: String,
    pub certificate: Certificate,
    pub key: Option<PrivateKey>,
    profile: String,
    sealed_key: Option<Vec<u8>>,
}

/// A CA with its key.
pub struct Issuer {
    pub ca: Ca,
    pub(crate) key: Arc<dyn Signer>,
    pub(crate) allow_legacy: bool,
}

impl Issuer {
    pub fn new(ca: Ca, key: Arc<dyn Signer>, allow_legacy: bool) -> Result<Self> {
        ca.certificate().check_key(&*key)?;
        Ok(Self { ca, key, allow_legacy })
    }

    pub fn issue(&self, order: &Order, key: &KeySource) -> Result<Issued> {
        let issued = self.sign(&order.template()?, key)?;
        self.ca.store.write(|sql| self.record(sql, &self.ca.actor, "issue", &issued))?;
        Ok(issued)
    }

    /// Issues to `NAME-1` through `NAME-count` on all cores. `deliver` gets each lot once it is recorded.
    pub fn issue_batch<E: From<Error>>(
        &self,
        order: &Order,
        count: usize,
        key: KeySpec,
        mut deliver: impl FnMut(&[Issued]) -> Result<(), E>,
    ) -> Result<(), E> {
        let (stem, domain) = order
            .name
            .split_at(order.name.find('@').or(order.name.find('.')).unwrap_or(order.name.len()));
        let nth =
            |number| Order { name: format!("{stem}-{number}{domain}"), ..order.clone() }.template();
        nth(count)?;
        let (next, (sender, signed)) = (AtomicUsize::new(1), mpsc::sync_channel(2 * BATCH_CHUNK));
        thread::scope(|scope| {
            for sender in vec![sender; thread::available_parallelism().map_or(1, usize::from)] {
                let numbers = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
                    .take_while(|n| *n <= count);
                let mut work = numbers.map(|number| self.sign(&nth(number)?, &KeySource::New(key)));
                scope.spawn(move || work.try_for_each(|issued| sender.send(issued).ok()));
            }
            // Dropped on return, which stops the workers.
            let signed = signed;
            while let Ok(first) = signed.recv() {
                let lot = [first]
                    .into_iter()
                    .chain(signed.try_iter())
                    .take(BATCH_CHUNK)
                    .collect::<Result<Vec<_>>>()?;
                self.ca.store.write(|sql| {
                    lot.iter().try_for_each(|one| self.record(sql, &self.ca.actor, "issue", one))
                })?;
                deliver(&lot)?;
            }
            Ok(())
        })
    }

    /// A successor to the latest certificate of `target`. Without `key`, a key that the CA has made
    /// is replaced by one like it, and any other is certified again.
    pub fn renew(
        &self,
        target: &str,
        key: Option<KeySource>,
        days: Option<u32>,
        revoke_old: bool,
    ) -> Result<Issued> {
        self.ca.store.write(|sql| {
            let found = find(sql, target)?;
            if found.iter().all(Record::is_service) {
                refuse!("{} is the service's own, which renews it by itself", Escaped(target));
            }
            let is_superseded =
                |record: &Record| matches!(record.revoked, Some((_, RevocationReason::Superseded)));
            let latest =
                found.iter().rfind(|record| !is_superseded(record) && !record.is_service());
            let Some(record) = latest.filter(|record| record.revoked.is_none()) else {
                refuse!(
                    "{} is revoked, so it is not renewed; issue a new certificate",
                    Escaped(target)
                )
            };
            let (old, sealed_key) = content(sql, record)?;
            let like_old =
                spec_of(old.public_key()).filter(|_| sealed_key.is_some()).map(KeySource::New);
            let mut template = Template::succeeding(record, &old);
            template.seconds = days.map_or(template.seconds, |days| i64::from(days) * DAY);
            let issued = self.sign(
                &template,
                &key.or(like_old).unwrap_or(KeySource::Given(old.public_key().clone())),
            )?;
            self.record_with(sql, &self.ca.actor, "renew", &issued, &succeeding(&old))?;
            if revoke_old {
                self.ca.change(
                    sql,
                    std::slice::from_ref(record),
                    Some(RevocationReason::Superseded),
                )?;
            }
            Ok(issued)
        })
    }

    /// Issues for a waiting request. Of what that asks for, only its key and common name count.
    pub fn approve(&self, target: &str, order: impl FnOnce(String) -> Order) -> Result<Issued> {
        self.ca.store.write(|sql| {
            let waiting = find_waiting(sql, target)?;
            let (order, request) = (order(waiting.name), Request::from_der(&waiting.der)?);
            order.profile.check_enrollable()?;
            // Anyone can ask for any name, the gateway's too.
            if has_valid(sql, &order.name)? {
                refuse!(
                    "{} has a valid certificate already; revoke that first, or give the device a token",
                    order.name
                );
            }
            let template = order.template()?;
            let mut claimed = template.alternative_names.clone();
            claimed.push(template.subject.clone().into());
            if let Some((holder, name)) = certificates::holder_of(sql, &claimed)? {
                refuse!("{holder} holds the name {name}; revoke that first, or use a token");
            }
            let issued = self.sign(&template, &KeySource::Given(request.public_key().clone()))?;
            let cause = format!(", for request {}", waiting.id);
            self.record_with(sql, &self.ca.actor, "approve", &issued, &cause)?;
            requests::set_state(
                sql,
                &waiting.id,
                &State::Issued(issued.certificate.serial().clone()),
            )?;
            Ok(issued)
        })
    }

    pub(crate) fn check_key(&self, key: &PublicKey) -> Result<()> {
        if key.is_legacy() && !self.allow_legacy {
            refuse!("the key ({key}) is weak; make a new one, or pass --allow-legacy to the CA");
        }
        Ok(())
    }

    /// The result must not be shown to anyone before [`Self::record`] has committed.
    pub(crate) fn sign(&self, template: &Template, source: &KeySource) -> Result<Issued> {
        let (public, key) = match source {
            KeySource::Given(public) => (public.clone(), None),
            KeySource::New(spec) => {
                PrivateKey::generate(*spec).map(|key| (key.public_key().clone(), Some(key)))?
            }
        };
        self.check_key(&public)?;
        let certificate =
            template.builder(&self.ca, public)?.sign(self.ca.certificate(), &*self.key)?;
        let sealed_key = key.as_ref().map(|key| self.ca.seal(key)).transpose()?;
        Ok(Issued {
            name: template.name.clone(),
            profile: template.profile.clone(),
            certificate,
            key,
            sealed_key,
        })
    }

    pub(crate) fn record(
        &self,
        sql: &mut dyn Sql,
        actor: &str,
        action: &str,
        issued: &Issued,
    ) -> Result<()> {
        self.record_with(sql, actor, action, issued, "")
    }

    /// `cause` ends the audit entry.
    pub(crate) fn record_with(
        &self,
        sql: &mut dyn Sql,
        actor: &str,
        action: &str,
        issued: &Issued,
        cause: &str,
    ) -> Result<()> {
        issued.check_against(sql)?;
        let Issued { name, profile, certificate, sealed_key, .. } = issued;
        let (serial, not_after) = (certificate.serial().clone(), certificate.not_after());
        let number = audit::note(sql, actor, action, name, &format!("{serial}, {profile}{cause}"))?;
        let record = Record {
            serial,
            name: name.clone(),
            profile: profile.clone(),
            not_after,
            revoked: None,
        };
        certificates::insert(sql, &record, number, Some(certificate.der()), sealed_key.as_deref())
    }
}

impl Issued {
    /// Refuses a compromised key, and an identity that another holder has by its name.
    fn check_against(&self, sql: &mut dyn Sql) -> Result<()> {
        let (name, key) = (&self.name, self.certificate.public_key());
        if self.key.is_none() {
            let is_service = self.profile == certificates::SERVICE;
            let mut compromised = certificates::by_name(sql, name, is_service)?;
            compromised.retain(|record| record.revoked.is_some_and(|(_, why)| is_compromise(why)));
            if !with_key(sql, compromised, key)?.is_empty() {
                let place = if is_service { " in the CA's folder, with pki --gen" } else { "" };
                refuse!("this key of {name} was revoked as compromised; make a new one{place}");
            }
        }
        match names::twin(name) {
            Some(twin) if has_valid(sql, &twin)? => {
                refuse!("{name} and {twin} would have the same identity; choose another name")
            }
            _ => Ok(()),
        }
    }
}

/// So that what was obtained with a stolen key can be traced.
pub(crate) fn succeeding(old: &Certificate) -> String {
    format!(", succeeding {}", old.serial())
}

fn has_valid(sql: &mut dyn Sql, name: &str) -> Result<bool> {
    Ok(certificates::by_name(sql, name, false)?.iter().any(|record| record.is_valid(now())))
}

fn spec_of(key: &PublicKey) -> Option<KeySpec> {
    Some(match key.key_type() {
        KeyType::Rsa => KeySpec::Rsa(key.bits()),
        KeyType::Ecdsa(curve) => KeySpec::Ecdsa(curve),
        KeyType::Ed25519 => KeySpec::Ed25519,
        KeyType::Ed448 => KeySpec::Ed448,
        KeyType::MlDsa(level) => KeySpec::MlDsa(level),
        _ => return None,
    })
}
