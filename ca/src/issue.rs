//! Issuing. A certificate leaves this module only after the store has it.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};
use std::thread;

use cygnet_pki::cms::{self, EnvelopedData};
use cygnet_pki::{
    Certificate, CertificateBuilder, Cipher, DistributionPoint, Escaped, Identity, KeySpec,
    KeyType, KeyUsage, Name, Oid, PrivateKey, PublicKey, Request, RevocationReason, Serial, Signer,
};

use crate::ca::{content, find, find_waiting};
use crate::error::refuse;
use crate::store::requests::{self, State};
use crate::store::{Sql, audit, certificates};
use crate::{Ca, DAY, Error, Profile, Record, Result, names, now};

/// For devices whose clock is behind.
const BACKDATING_SECONDS: i64 = 300;
/// Certificates of a batch in one transaction, which other writers wait for.
const BATCH_CHUNK: usize = 500;

/// Who gets what.
#[derive(Clone, Debug)]
pub struct Order {
    pub name: String,
    pub profile: Profile,
    /// `CN=name` if there is none.
    pub subject: Option<Name>,
    /// Beside those that the name implies.
    pub alternative_names: Vec<Identity>,
    pub days: Option<u32>,
}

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

/// A certificate but for its key and dates.
#[derive(Clone)]
pub(crate) struct Template {
    pub(crate) name: String,
    pub(crate) profile: String,
    pub(crate) subject: Name,
    pub(crate) alternative_names: Vec<Identity>,
    pub(crate) purposes: Vec<Oid>,
    pub(crate) is_ca: bool,
    pub(crate) seconds: i64,
}

impl Order {
    pub fn new(name: String, profile: Profile) -> Self {
        Self { name, profile, subject: None, alternative_names: Vec::new(), days: None }
    }

    pub(crate) fn check(&self) -> Result<()> {
        self.template().map(drop)
    }

    pub(crate) fn template(&self) -> Result<Template> {
        let Self { name, profile, .. } = self;
        names::check(name)?;
        let mut alternative_names = names::implied(name, *profile);
        for more in &self.alternative_names {
            alternative_names.extend((!alternative_names.contains(more)).then(|| more.clone()));
        }
        if alternative_names.is_empty() && !profile.is_privileged() {
            refuse!(
                "\"{name}\" is no host name or address, so clients could not check it; add one with --san"
            );
        }
        let common_name =
            || Name::from_common_name(name).map_err(|error| Error::Refused(error.to_string()));
        Ok(Template {
            name: name.clone(),
            profile: profile.to_string(),
            subject: self.subject.clone().map_or_else(common_name, Ok)?,
            alternative_names,
            purposes: profile.purposes().into(),
            is_ca: *profile == Profile::SubCa,
            seconds: i64::from(self.days.unwrap_or(profile.days())) * DAY,
        })
    }
}

impl Template {
    /// The same names and rights, for as long again.
    pub(crate) fn succeeding(record: &Record, old: &Certificate) -> Self {
        Self {
            name: record.name.clone(),
            profile: record.profile.clone(),
            subject: old.subject().clone(),
            alternative_names: old.extensions().subject_alt_names.clone(),
            purposes: old.extensions().extended_key_usage.clone(),
            is_ca: old.is_ca(),
            seconds: (old.not_after().unix() - old.not_before().unix() - BACKDATING_SECONDS)
                .max(DAY),
        }
    }
}

impl Issuer {
    pub fn new(ca: Ca, key: Arc<dyn Signer>, allow_legacy: bool) -> Result<Self> {
        if key.public_key() != ca.certificate().public_key() {
            return Err(cygnet_pki::Error::KeyMismatch(ca.certificate().subject().clone()).into());
        }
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
            let found = find(sql, target)?.0;
            let Some(record) =
                found.iter().rfind(|record| record.revoked.is_none() && !record.is_service())
            else {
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
            self.record(sql, &self.ca.actor, "renew", &issued)?;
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
            if order.profile.is_privileged() {
                refuse!("the profile {} cannot be enrolled for; use pki ca issue", order.profile);
            }
            let issued =
                self.sign(&order.template()?, &KeySource::Given(request.public_key().clone()))?;
            self.record(sql, &self.ca.actor, "approve", &issued)?;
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
            self.content(template, public)?.sign(self.ca.certificate(), &*self.key)?;
        let vault = std::slice::from_ref(&self.ca.authority.vault);
        let sealed_key = key
            .as_ref()
            .map(|key| cms::encrypt(key.to_pkcs8().expose(), Cipher::Aes256, vault))
            .transpose()?;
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
        let Issued { name, profile, certificate, sealed_key, .. } = issued;
        let (serial, not_after) = (certificate.serial().clone(), certificate.not_after());
        let number = audit::note(sql, actor, action, name, &format!("{serial}, {profile}"))?;
        let record = Record {
            serial,
            name: name.clone(),
            profile: profile.clone(),
            not_after,
            revoked: None,
        };
        certificates::insert(sql, &record, number, Some(certificate.der()), sealed_key.as_deref())
    }

    fn content(&self, template: &Template, key: PublicKey) -> Result<CertificateBuilder> {
        let chain = self.ca.chain();
        let last_day = chain
            .iter()
            .map(Certificate::not_after)
            .fold(now().plus_seconds(template.seconds), Ord::min);
        if last_day < now() {
            refuse!("the CA expired on {last_day}; make a new one");
        }
        if template.subject == *chain[0].subject() {
            refuse!("the name \"{}\" is the CA's own", template.subject);
        }
        let mut builder = CertificateBuilder::new(
            template.subject.clone(),
            key,
            now().plus_seconds(-BACKDATING_SECONDS),
            last_day,
        );
        builder.serial = Some(new_serial()?);
        let is_responder = template.purposes.contains(&Oid::OCSP_SIGNING);
        let extensions = &mut builder.extensions;
        extensions.subject_key_id = Some(builder.public_key.key_id());
        extensions.key_usage = Some(match builder.public_key.key_type() {
            KeyType::Rsa if !is_responder => {
                KeyUsage::DIGITAL_SIGNATURE | KeyUsage::KEY_ENCIPHERMENT
            }
            _ => KeyUsage::DIGITAL_SIGNATURE,
        });
        extensions.subject_alt_names.clone_from(&template.alternative_names);
        extensions.extended_key_usage.clone_from(&template.purposes);
        extensions.ocsp_no_check = is_responder;
        if let Some(url) = self.ca.url().filter(|_| !is_responder) {
            extensions.distribution_points = vec![DistributionPoint::new(format!("{url}/ca.crl"))];
            extensions.ocsp_uris = vec![format!("{url}/ocsp")];
        }
        let has_room = (0..)
            .zip(chain)
            .all(|(below, ca)| ca.extensions().path_len.is_none_or(|most| most > below));
        if template.is_ca && !has_room {
            refuse!("the path length of this CA allows no CA below it");
        }
        Ok(if template.is_ca { builder.ca(Some(0)) } else { builder })
    }
}

impl Ca {
    /// Opens the key that the CA has made for `certificate`.
    pub fn unseal(
        &self,
        certificate: &Certificate,
        sealed_key: &[u8],
        vault: &PrivateKey,
    ) -> Result<PrivateKey> {
        let opened = EnvelopedData::from_ber(sealed_key)?.decrypt(&self.authority.vault, vault)?;
        let key = PrivateKey::from_der(opened.expose())?;
        if key.public_key() != certificate.public_key() {
            return Err(cygnet_pki::Error::KeyMismatch(certificate.subject().clone()).into());
        }
        Ok(key)
    }
}

/// 126 random bits, always in 16 octets.
pub(crate) fn new_serial() -> Result<Serial> {
    let mut octets = cygnet_pki::random::<16>()?;
    octets[0] = octets[0] & 0x3f | 0x40;
    Ok(Serial::from_magnitude(&octets))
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
