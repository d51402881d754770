//! What goes into a certificate.

use cygnet_pki::{
    Certificate, CertificateBuilder, DistributionPoint, Extensions, Identity, KeyType, KeyUsage,
    Name, Oid, PublicKey, Serial,
};

use crate::error::refuse;
use crate::{Ca, DAY, Profile, Record, Result, names, now};

/// For devices whose clock is behind.
const BACKDATING_SECONDS: i64 = 300;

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
    /// Of the certificate that it succeeds, whose constraints it keeps.
    pub(crate) inherited: Extensions,
}

impl Order {
    pub fn new(name: String, profile: Profile) -> Self {
        Self { name, profile, subject: None, alternative_names: Vec::new(), days: None }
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
        Ok(Template {
            name: name.clone(),
            profile: profile.to_string(),
            subject: self.subject.clone().map_or_else(|| names::subject(name), Ok)?,
            alternative_names,
            purposes: profile.purposes().into(),
            is_ca: *profile == Profile::SubCa,
            seconds: i64::from(self.days.unwrap_or(profile.days())) * DAY,
            inherited: Extensions::default(),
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
            inherited: old.extensions().clone(),
        }
    }

    /// A successor must not be allowed more than the certificate before it.
    fn constraints(&self) -> Result<Extensions> {
        let (old, mut new) = (self.inherited.clone(), Extensions::default());
        if let Some(oid) = old.unknown_critical.first().or(old.malformed.first().map(|one| &one.0))
        {
            refuse!("the extension {oid} cannot be carried over; issue a new certificate");
        }
        (new.permitted_names, new.excluded_names) = (old.permitted_names, old.excluded_names);
        (new.policies, new.policy_mappings) = (old.policies, old.policy_mappings);
        new.require_explicit_policy = old.require_explicit_policy;
        new.inhibit_policy_mapping = old.inhibit_policy_mapping;
        new.inhibit_any_policy = old.inhibit_any_policy;
        new.resources = old.resources;
        Ok(new)
    }

    pub(crate) fn builder(&self, ca: &Ca, key: PublicKey) -> Result<CertificateBuilder> {
        let chain = ca.chain();
        let last_day = chain
            .iter()
            .map(Certificate::not_after)
            .fold(now().plus_seconds(self.seconds), Ord::min);
        if last_day < now() {
            refuse!("the CA expired on {last_day}; make a new one");
        }
        if self.subject == *chain[0].subject() {
            refuse!("the name \"{}\" is the CA's own", self.subject);
        }
        let mut builder = CertificateBuilder::new(
            self.subject.clone(),
            key,
            now().plus_seconds(-BACKDATING_SECONDS),
            last_day,
        );
        (builder.serial, builder.extensions) = (Some(new_serial()?), self.constraints()?);
        let is_responder = self.purposes.contains(&Oid::OCSP_SIGNING);
        let extensions = &mut builder.extensions;
        extensions.subject_key_id = Some(builder.public_key.key_id());
        extensions.key_usage = Some(match builder.public_key.key_type() {
            KeyType::Rsa if !is_responder => {
                KeyUsage::DIGITAL_SIGNATURE | KeyUsage::KEY_ENCIPHERMENT
            }
            _ => KeyUsage::DIGITAL_SIGNATURE,
        });
        extensions.subject_alt_names.clone_from(&self.alternative_names);
        extensions.extended_key_usage.clone_from(&self.purposes);
        extensions.ocsp_no_check = is_responder;
        if let Some(url) = ca.url().filter(|_| !is_responder) {
            extensions.distribution_points = vec![DistributionPoint::new(format!("{url}/ca.crl"))];
            extensions.ocsp_uris = vec![format!("{url}/ocsp")];
        }
        let has_room = (0..)
            .zip(chain)
            .all(|(below, ca)| ca.extensions().path_len.is_none_or(|most| most > below));
        if self.is_ca && !has_room {
            refuse!("the path length of this CA allows no CA below it");
        }
        Ok(if self.is_ca { builder.ca(Some(0)) } else { builder })
    }
}

/// 126 random bits, always in 16 octets.
pub(crate) fn new_serial() -> Result<Serial> {
    let mut octets = cygnet_pki::random::<16>()?;
    octets[0] = octets[0] & 0x3f | 0x40;
    Ok(Serial::from_magnitude(&octets))
}
