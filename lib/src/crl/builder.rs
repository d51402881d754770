//! Issues CRLs.

use std::collections::HashMap;

use super::{CRL_NUMBER, Crl, CrlEntry, DELTA_CRL_INDICATOR, Scope};
use crate::asn1::{tag, write};
use crate::x509::extensions::FRESHEST_CRL;
use crate::x509::extensions::envelope::{self, extension};
use crate::x509::signed::Signed;
use crate::{
    Certificate, DistributionPoint, Error, KeyUsage, Oid, Serial, SignatureScheme, Signer, Time,
};

/// The content of a CRL to be signed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CrlBuilder {
    /// When it is issued.
    pub this_update: Time,
    /// By when the next one is issued.
    pub next_update: Time,
    /// The new revocations.
    pub entries: Vec<CrlEntry>,
    /// The CRL before this one, whose revocations are carried over.
    pub last: Option<Crl>,
    /// The complete CRL that this one is a delta to.
    pub base: Option<Crl>,
    /// The cRLNumber; if `None`, one more than that of `last` and `base`, or else 1.
    pub number: Option<Serial>,
    /// Where delta CRLs are published.
    pub freshest_crl: Vec<DistributionPoint>,
    /// Critical extensions to add, with empty values.
    pub unknown_critical: Vec<Oid>,
    /// How to sign; the signing key's default if `None`.
    pub scheme: Option<SignatureScheme>,
}

impl CrlBuilder {
    /// A first CRL that revokes nothing.
    pub fn new(this_update: Time, next_update: Time) -> Self {
        Self {
            this_update,
            next_update,
            entries: Vec::new(),
            last: None,
            base: None,
            number: None,
            freshest_crl: Vec::new(),
            unknown_critical: Vec::new(),
            scheme: None,
        }
    }

    /// Signs it as `issuer`, whose key `key` must be.
    pub fn sign(&self, issuer: &Certificate, key: &dyn Signer) -> Result<Crl, Error> {
        issuer.check_key(key)?;
        if let Some(problem) = self.problem(issuer) {
            return Err(Error::Refused(format!("cannot make the CRL: {problem}")));
        }
        let scheme = self.scheme.map_or_else(|| key.public_key().scheme(None), Ok)?;
        Crl::from_der(Signed::create(key, scheme, |algorithm| {
            Ok(write::sequence(&[
                &write::integer(1),
                algorithm,
                issuer.subject().der(),
                &self.this_update.to_der(),
                &self.next_update.to_der(),
                // RFC 5280 §5.1.2.6: an empty list is left out.
                &write::unless_empty(tag::SEQUENCE, &[self.encode_entries()]),
                &write::explicit(0, self.encode_extensions(issuer)?),
            ]))
        })?)
    }

    fn problem(&self, issuer: &Certificate) -> Option<String> {
        let (start, end) = (self.this_update, self.next_update);
        let is_foreign = |crl: &&Crl| {
            crl.issuer() != issuer.subject() || crl.signed().verify(issuer.public_key()).is_err()
        };
        let last = self.last.as_ref();
        Some(if end < start {
            format!("its next update ({end}) would come before this one ({start})")
        } else if !issuer.allows(KeyUsage::CRL_SIGN) {
            format!("the key usage of {issuer} lacks cRLSign")
        } else if let Some(crl) = self.earlier().find(is_foreign) {
            format!("the earlier CRL of \"{}\" was not signed by the key of {issuer}", crl.issuer())
        } else if self.earlier().any(|crl| *crl.scope() != Scope::default()) {
            "the earlier CRL has an issuingDistributionPoint, which would be lost".into()
        } else if self
            .base
            .iter()
            .any(|base| base.base_number().is_some() || base.number().is_none())
        {
            "the base must be a complete CRL with a cRLNumber".into()
        } else if self.base.is_none() && last.is_some_and(|last| last.base_number().is_some()) {
            "the last CRL is a delta, so the revocations of its base would be lost".into()
        } else {
            return None;
        })
    }

    fn earlier(&self) -> impl Iterator<Item = &Crl> {
        self.last.iter().chain(&self.base)
    }

    /// New entries first, and each serial once. A new entry replaces an older one, except that a
    /// final revocation never turns into a hold.
    fn encode_entries(&self) -> Vec<u8> {
        let mut new = HashMap::new();
        for entry in &self.entries {
            let kept = new.entry(entry.serial.value()).or_insert(entry);
            if !kept.reason.is_final() {
                *kept = entry;
            }
        }
        let mut carried = Vec::with_capacity(self.last.as_ref().map_or(0, |last| last.der().len()));
        for old in self.last.iter().flat_map(Crl::raw_entries) {
            match new.get(old.serial) {
                Some(entry) if entry.reason.is_final() || !old.decode().reason.is_final() => {
                    continue;
                }
                Some(_) => drop(new.remove(old.serial)),
                None => {}
            }
            carried.extend_from_slice(old.element.raw);
        }
        let added = self.entries.iter().filter_map(|entry| new.remove(entry.serial.value()));
        carried.splice(..0, Vec::from_iter(added.flat_map(CrlEntry::to_der)));
        carried
    }

    fn encode_extensions(&self, issuer: &Certificate) -> Result<Vec<u8>, Error> {
        let highest = self.earlier().filter_map(Crl::number).max();
        let number = self.number.clone().or(highest.map(Serial::successor)).unwrap_or(1.into());
        let base_number = self.base.as_ref().and_then(Crl::number).map(Serial::to_der);
        let mut all = vec![
            envelope::authority_key_id(&issuer.key_id()),
            extension(CRL_NUMBER, false, number.to_der()),
            extension(FRESHEST_CRL, false, DistributionPoint::list_to_der(&self.freshest_crl)?),
            extension(DELTA_CRL_INDICATOR, true, base_number.unwrap_or_default()),
        ];
        all.extend(self.unknown_critical.iter().map(envelope::empty_critical));
        Ok(write::sequence(&all))
    }
}
