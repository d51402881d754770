//! Certificate revocation lists (RFC 5280 §5).

mod builder;
mod entry;
mod index;
mod scope;

use std::collections::HashSet;
use std::fmt;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use memchr::memmem::Finder;

pub use builder::CrlBuilder;
pub use entry::{CrlEntry, RevocationReason};
pub(crate) use scope::Scope;

use self::entry::RawEntry;
use self::index::Index;
use crate::asn1::oid::oid;
use crate::asn1::{DerError, Reader, Tlv, tag};
use crate::x509::extensions::envelope::Extension;
use crate::x509::extensions::{AUTHORITY_KEY_ID, FRESHEST_CRL, ISSUER_ALT_NAME};
use crate::x509::signed::Signed;
use crate::{
    Certificate, DistributionPoint, Error, Identity, Name, Oid, Serial, SignatureScheme, Time,
};

const CRL_NUMBER: &[u8] = oid!("2.5.29.20");
const DELTA_CRL_INDICATOR: &[u8] = oid!("2.5.29.27");
const ISSUING_DISTRIBUTION_POINT: &[u8] = oid!("2.5.29.28");

/// A CRL. Its entries stay encoded, so it takes little more memory than its file. Clones share
/// their data.
#[derive(Clone)]
pub struct Crl(Arc<Fields>);

struct Fields {
    signed: Signed,
    issuer: Name,
    this_update: Time,
    next_update: Option<Time>,
    entries: Range<usize>,
    details: Details,
    index: OnceLock<Index>,
}

/// What the extensions of the CRL and of its entries say.
#[derive(Default)]
struct Details {
    entry_count: usize,
    /// From which offset on the entries are for which CA (RFC 5280 §5.3.3).
    entry_issuers: Vec<(usize, Vec<Identity>)>,
    number: Option<Serial>,
    base_number: Option<Serial>,
    authority_key_id: Option<Vec<u8>>,
    freshest_crl: Vec<DistributionPoint>,
    scope: Scope,
    unknown_critical: Option<Oid>,
}

impl Crl {
    /// Reads one CRL in DER, taking the bytes over since they may be many.
    pub fn from_der(der: Vec<u8>) -> Result<Self, Error> {
        let fields = Signed::parse(der).and_then(Fields::read);
        Ok(Self(Arc::new(fields.map_err(Error::malformed("CRL"))?)))
    }

    /// The bytes that the CRL was read from.
    pub fn der(&self) -> &[u8] {
        self.0.signed.der()
    }

    /// Who claims to have signed it.
    pub fn issuer(&self) -> &Name {
        &self.0.issuer
    }

    /// When it was issued.
    pub fn this_update(&self) -> Time {
        self.0.this_update
    }

    /// By when the next one is issued.
    pub fn next_update(&self) -> Option<Time> {
        self.0.next_update
    }

    /// Its cRLNumber.
    pub fn number(&self) -> Option<&Serial> {
        self.0.details.number.as_ref()
    }

    /// For a delta CRL, the number of the complete CRL that it adds to.
    pub fn base_number(&self) -> Option<&Serial> {
        self.0.details.base_number.as_ref()
    }

    /// The identifier of the key that claims to have signed it.
    pub fn authority_key_id(&self) -> Option<&[u8]> {
        self.0.details.authority_key_id.as_deref()
    }

    /// Where its delta CRLs are.
    pub fn freshest_crl(&self) -> &[DistributionPoint] {
        &self.0.details.freshest_crl
    }

    /// How it is signed.
    pub fn signature_scheme(&self) -> Result<SignatureScheme, Error> {
        self.0.signed.scheme()
    }

    /// Whether it names the key of `ca` as its signer, and yet that key did not sign these bytes.
    #[doc(hidden)]
    pub fn is_damaged_copy_from(&self, ca: &Certificate) -> bool {
        self.issuer() == ca.subject()
            && self.authority_key_id() == Some(&ca.key_id())
            && self.signed().verify(ca.public_key()).is_err()
    }

    /// Whether the key of `ca` has signed it, in that CA's name.
    pub fn is_signed_by(&self, ca: &Certificate) -> bool {
        self.issuer() == ca.subject() && self.signed().verify(ca.public_key()).is_ok()
    }

    /// Whether it is in the name of the certificate's issuer, or of a cRLIssuer that it names.
    pub fn is_from_issuer_of(&self, certificate: &Certificate) -> bool {
        certificate.crl_issuers().any(|name| name == self.issuer())
    }

    /// Whether it has an entry that may be about `certificate`. Only a
    /// [`Validator`](crate::Validator) can tell whether that revokes it.
    pub fn mentions(&self, certificate: &Certificate) -> bool {
        self.is_from_issuer_of(certificate) && !self.entries_for(certificate.serial()).is_empty()
    }

    /// Whether both have the same issuer and scope, and are both complete or both deltas, so that
    /// the later one can stand in for the earlier.
    #[doc(hidden)]
    pub fn is_in_series_with(&self, other: &Self) -> bool {
        self.has_scope_of(other) && self.base_number().is_some() == other.base_number().is_some()
    }

    pub(crate) fn has_scope_of(&self, other: &Self) -> bool {
        self.issuer() == other.issuer() && self.scope() == other.scope()
    }

    /// Whether its date is past, for a CA whose clock is a little ahead of ours.
    #[doc(hidden)]
    pub fn has_begun(&self, now: Time) -> bool {
        const CLOCK_SKEW_SECONDS: i64 = 300;
        self.this_update() <= now.plus_seconds(CLOCK_SKEW_SECONDS)
    }

    /// How many certificates it lists.
    pub fn entry_count(&self) -> usize {
        self.0.details.entry_count
    }

    /// The entries, in their order.
    pub fn entries(&self) -> impl Iterator<Item = CrlEntry> + '_ {
        self.raw_entries().map(|entry| entry.decode())
    }

    /// Indexes the entries, which pays when more than a few are looked up.
    pub fn build_index(&self) {
        self.0.index.get_or_init(|| {
            Index::new(
                self.entry_count(),
                self.raw_entries().map(|e| (e.serial, self.offset_of(&e))),
            )
        });
    }

    /// The entry for the certificate `serial` of the CA `issuer`. A revocation outweighs any other
    /// entry for the same certificate.
    pub(crate) fn find(&self, issuer: &Name, serial: &Serial) -> Option<CrlEntry> {
        self.entries_for(serial)
            .iter()
            .filter(|entry| self.is_entry_for(issuer, entry))
            .map(RawEntry::decode)
            .max_by_key(|entry| (entry.reason.is_final(), entry.reason.is_revocation()))
    }

    /// Equality that costs nothing, and may miss an equal CRL.
    pub(crate) fn is_same_copy(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub(crate) fn scope(&self) -> &Scope {
        &self.0.details.scope
    }

    /// A critical extension, of the CRL or of an entry, that we do not know.
    pub(crate) fn unknown_critical(&self) -> Option<&Oid> {
        self.0.details.unknown_critical.as_ref()
    }

    pub(crate) fn signed(&self) -> &Signed {
        &self.0.signed
    }

    fn entries_for(&self, serial: &Serial) -> Vec<RawEntry<'_>> {
        let serial = serial.value();
        let has_it = |entry: &RawEntry<'_>| entry.serial == serial;
        let at = |offset: usize| RawEntry::read(Reader::new(&self.der()[offset..]).next()?).ok();
        match self.0.index.get() {
            Some(index) => index.candidates(serial).filter_map(at).filter(has_it).collect(),
            None => self.entries_holding(serial).filter(has_it).collect(),
        }
    }

    /// Searching for the bytes is many times faster than reading each entry.
    fn entries_holding(&self, bytes: &[u8]) -> impl Iterator<Item = RawEntry<'_>> {
        let (finder, mut rest) = (Finder::new(bytes), Reader::new(self.encoded_entries()));
        std::iter::from_fn(move || {
            let from_match = rest.remaining().len() - finder.find(rest.remaining())?;
            let mut entry = rest.next()?;
            while rest.remaining().len() >= from_match {
                entry = rest.next()?;
            }
            RawEntry::read(entry).ok()
        })
    }

    fn is_entry_for(&self, issuer: &Name, entry: &RawEntry<'_>) -> bool {
        let (changes, offset) = (&self.0.details.entry_issuers, self.offset_of(entry));
        match changes[..changes.partition_point(|(from, _)| *from <= offset)].last() {
            Some((_, names)) if self.scope().indirect => names.contains(&issuer.clone().into()),
            _ => issuer == self.issuer(),
        }
    }

    fn offset_of(&self, entry: &RawEntry<'_>) -> usize {
        entry.element.range_in(self.der()).start
    }

    fn encoded_entries(&self) -> &[u8] {
        &self.der()[self.0.entries.clone()]
    }

    fn raw_entries(&self) -> impl Iterator<Item = RawEntry<'_>> {
        // The constructor has checked every entry, so no error is dropped here.
        Reader::new(self.encoded_entries()).flat_map(RawEntry::read)
    }
}

impl Fields {
    fn read(signed: Signed) -> Result<Self, DerError> {
        let mut members = signed.content()?;
        if members.optional(tag::INTEGER)?.map_or(Ok(0), Tlv::u32)? > 1 {
            return Err(DerError::Invalid("version"));
        }
        signed.check_inner_algorithm(members.element()?)?;
        let issuer = Name::from_der(members.element()?.raw)?;
        let this_update = Time::read(members.element()?)?;
        let next_update = match members.peek() {
            Some(tag::UTC_TIME | tag::GENERALIZED_TIME) => Some(Time::read(members.element()?)?),
            _ => None,
        };
        let (mut details, mut entries) = (Details::default(), 0..0);
        if let Some(list) = members.optional(tag::SEQUENCE)? {
            let end = list.range_in(signed.der()).end;
            entries = end - list.value.len()..end;
            let absorb = |entry| details.absorb_entry(&RawEntry::read(entry)?, signed.der());
            signed.hashing_during(|| list.children().try_for_each(absorb))?;
        }
        if let Some(list) = members.explicit(0)? {
            let mut seen = HashSet::new();
            for extension in list.sequence()? {
                let extension = Extension::read(extension?)?;
                if !seen.insert(extension.oid) {
                    return Err(DerError::Invalid("extension: it is given twice"));
                }
                details.absorb(&extension)?;
            }
        }
        members.finish()?;
        Ok(Self {
            signed,
            issuer,
            this_update,
            next_update,
            entries,
            details,
            index: OnceLock::new(),
        })
    }
}

impl Details {
    fn absorb(&mut self, extension: &Extension<'_>) -> Result<(), DerError> {
        let value = extension.parsed();
        let number = |value: Tlv<'_>| {
            value.require(tag::INTEGER).map(|number| Some(Serial::from_magnitude(number.value)))
        };
        match extension.oid {
            CRL_NUMBER => self.number = number(value?)?,
            DELTA_CRL_INDICATOR => self.base_number = number(value?)?,
            AUTHORITY_KEY_ID => self.authority_key_id = extension.authority_key_id()?,
            FRESHEST_CRL => self.freshest_crl = DistributionPoint::read_all(value?)?,
            ISSUING_DISTRIBUTION_POINT => self.scope = Scope::read(value?)?,
            ISSUER_ALT_NAME => {}
            _ => self.note_unknown(extension),
        }
        Ok(())
    }

    #[inline]
    fn absorb_entry(&mut self, entry: &RawEntry<'_>, der: &[u8]) -> Result<(), DerError> {
        self.entry_count += 1;
        for extension in entry.extensions() {
            let extension = extension?;
            match extension.oid {
                entry::CERTIFICATE_ISSUER => {
                    let names = Identity::read_all(extension.parsed()?)?;
                    self.entry_issuers.push((entry.element.range_in(der).start, names));
                }
                entry::REASON_CODE | entry::INVALIDITY_DATE => {}
                _ => self.note_unknown(&extension),
            }
        }
        Ok(())
    }

    fn note_unknown(&mut self, extension: &Extension<'_>) {
        if extension.critical && self.unknown_critical.is_none() {
            self.unknown_critical = Some(Oid::from_content(extension.oid));
        }
    }
}

impl PartialEq for Crl {
    fn eq(&self, other: &Self) -> bool {
        self.is_same_copy(other) || self.der() == other.der()
    }
}

impl Eq for Crl {}

impl std::hash::Hash for Crl {
    /// The end of the signature stands for all of it, which may be large.
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.der().last_chunk::<32>().hash(state);
    }
}

impl fmt::Debug for Crl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Crl({}, {})", self.issuer(), self.this_update())
    }
}
