//! X.509 certificates (RFC 5280 §4).

use std::fmt;
use std::sync::Arc;

use super::signed::Signed;
use crate::asn1::{DerError, Tlv, tag};
use crate::verify::MAX_CHAIN_LEN;
use crate::{
    Error, Extensions, Identity, KeyUsage, Name, PublicKey, Serial, SignatureScheme, Signer, Time,
};

/// A certificate, with the bytes that it was read from. Clones share their data.
///
/// Reading one proves nothing about it; a [`Validator`](crate::Validator) decides on trust.
#[derive(Clone)]
pub struct Certificate(Arc<Fields>);

struct Fields {
    signed: Signed,
    version: u32,
    serial: Serial,
    issuer: Name,
    not_before: Time,
    not_after: Time,
    subject: Name,
    public_key: PublicKey,
    extensions: Extensions,
}

impl Certificate {
    /// Reads one certificate in DER. For files, use [`Bundle`](crate::Bundle).
    pub fn from_der(der: &[u8]) -> Result<Self, Error> {
        let fields = Signed::parse(der.to_vec()).and_then(Fields::read);
        Ok(Self(Arc::new(fields.map_err(Error::malformed("certificate"))?)))
    }

    /// The bytes that the certificate was read from.
    pub fn der(&self) -> &[u8] {
        self.0.signed.der()
    }

    /// The serial number.
    pub fn serial(&self) -> &Serial {
        &self.0.serial
    }

    /// The name of the CA that claims to have signed it.
    pub fn issuer(&self) -> &Name {
        &self.0.issuer
    }

    /// The holder's distinguished name, which may be empty.
    pub fn subject(&self) -> &Name {
        &self.0.subject
    }

    /// The first second of validity.
    pub fn not_before(&self) -> Time {
        self.0.not_before
    }

    /// The last second of validity.
    pub fn not_after(&self) -> Time {
        self.0.not_after
    }

    /// Whether `time` lies in its period of validity.
    pub fn is_current_at(&self, time: Time) -> bool {
        (self.not_before()..=self.not_after()).contains(&time)
    }

    /// The holder's key.
    pub fn public_key(&self) -> &PublicKey {
        &self.0.public_key
    }

    /// The extensions.
    pub fn extensions(&self) -> &Extensions {
        &self.0.extensions
    }

    /// How it is signed.
    pub fn signature_scheme(&self) -> Result<SignatureScheme, Error> {
        self.0.signed.scheme()
    }

    /// Whether basicConstraints makes it a CA.
    pub fn is_ca(&self) -> bool {
        self.extensions().ca == Some(true)
    }

    /// Whether keyUsage, if there is one, includes any of `usage`.
    pub fn allows(&self, usage: KeyUsage) -> bool {
        self.extensions().key_usage.is_none_or(|allowed| allowed.intersects(usage))
    }

    pub(crate) fn may_sign(&self) -> bool {
        self.allows(KeyUsage::DIGITAL_SIGNATURE | KeyUsage::NON_REPUDIATION)
    }

    /// Whether it names itself as its issuer, by name and by key identifier.
    pub fn is_root(&self) -> bool {
        let extensions = self.extensions();
        let ids = extensions.authority_key_id.as_ref().zip(extensions.subject_key_id.as_ref());
        self.is_self_issued() && ids.is_none_or(|(authority, subject)| authority == subject)
    }

    /// Whether it names itself as its issuer, and its own key made its signature.
    pub fn is_self_signed(&self) -> bool {
        self.is_self_issued() && self.0.signed.verify(self.public_key()).is_ok()
    }

    /// Whether the key of `ca` has signed it, in that CA's name. That alone does not make it valid.
    pub fn is_signed_by(&self, ca: &Self) -> bool {
        self.issuer() == ca.subject() && self.0.signed.verify(ca.public_key()).is_ok()
    }

    /// A CA is its name and key: a renewed certificate is the same CA, and a namesake is not.
    #[doc(hidden)]
    pub fn is_same_ca(&self, other: &Self) -> bool {
        self.subject() == other.subject() && self.public_key() == other.public_key()
    }

    /// By name and key identifier. That is enough to sort files; trust is the validator's to decide.
    #[doc(hidden)]
    pub fn names_as_issuer(&self, ca: &Self) -> bool {
        let key_ids = ca
            .extensions()
            .subject_key_id
            .as_ref()
            .zip(self.extensions().authority_key_id.as_ref());
        ca.subject() == self.issuer() && key_ids.is_none_or(|(has, wanted)| has == wanted)
    }

    /// The CAs that it names above it, up to a root. Of several, the one that lasts longest counts.
    #[doc(hidden)]
    pub fn issuers_among<'a>(&self, candidates: impl Fn(&Self) -> Vec<&'a Self>) -> Vec<Self> {
        let mut chain = vec![self.clone()];
        while let Some(top) =
            chain.last().filter(|top| !top.is_root() && chain.len() < MAX_CHAIN_LEN)
        {
            let issuers = candidates(top)
                .into_iter()
                .filter(|ca| top.names_as_issuer(ca) && !chain.contains(ca));
            let Some(issuer) = issuers.max_by_key(|ca| ca.not_after()) else { break };
            chain.push(issuer.clone());
        }
        chain.split_off(1)
    }

    /// The subjectKeyIdentifier, or the usual one for its key if it has none.
    pub fn key_id(&self) -> Vec<u8> {
        self.extensions().subject_key_id.clone().unwrap_or_else(|| self.public_key().key_id())
    }

    /// The names that it binds to its key: the subject unless that is empty, then the
    /// alternative names.
    pub fn identities(&self) -> impl Iterator<Item = Identity> + '_ {
        let subject = (!self.subject().is_empty()).then(|| self.subject().clone().into());
        subject.into_iter().chain(self.extensions().subject_alt_names.iter().cloned())
    }

    /// Whether `identity` is one of its names, or a SHA-1 hash of its key. Nothing is a wildcard
    /// here, on either side.
    pub fn has_identity(&self, identity: &Identity) -> bool {
        match identity {
            Identity::KeyId(id) => {
                *id == self.public_key().key_id() || *id == self.public_key().info_id()
            }
            Identity::Dn(name) if name.is_empty() => false,
            Identity::Dn(name) if name == self.subject() => true,
            _ => self.extensions().subject_alt_names.contains(identity),
        }
    }

    /// Whether it is for the TLS server `host`, a name or an address (RFC 9525 §6.3). Only
    /// alternative names count, and a `*` stands for one whole leftmost label.
    pub fn serves_host(&self, host: &str) -> bool {
        let names = &self.extensions().subject_alt_names;
        if let Ok(address) = host.parse() {
            return names.contains(&Identity::Ip(address));
        }
        let host = host.strip_suffix('.').unwrap_or(host);
        let domain = host.split_once('.').filter(|(_, domain)| domain.contains('.'));
        names.contains(&Identity::Fqdn(host.into()))
            || domain.is_some_and(|(_, all)| names.contains(&Identity::Fqdn(format!("*.{all}"))))
    }

    /// A test for those that have issued none of `all`, by name. They are what a file stands for.
    pub fn is_leaf_among(all: &[Self]) -> impl Fn(&Self) -> bool + use<> {
        let issued = all.iter().filter(|certificate| !certificate.is_root());
        let issuers: std::collections::HashSet<_> = issued.map(|c| c.issuer().clone()).collect();
        move |certificate| !issuers.contains(certificate.subject())
    }

    /// In whose names its CRLs may be: its issuer, and each cRLIssuer that it names.
    pub(crate) fn crl_issuers(&self) -> impl Iterator<Item = &Name> {
        let named = self.extensions().distribution_points.iter().flat_map(|p| &p.crl_issuers);
        std::iter::once(self.issuer()).chain(named.filter_map(|name| match name {
            Identity::Dn(name) => Some(name),
            _ => None,
        }))
    }

    /// Whoever signs or decrypts as its holder must have its key.
    pub fn check_key(&self, key: &dyn Signer) -> Result<(), Error> {
        if key.public_key() != self.public_key() {
            return Err(Error::KeyMismatch(self.subject().clone()));
        }
        Ok(())
    }

    pub(crate) fn is_self_issued(&self) -> bool {
        self.subject() == self.issuer()
    }

    pub(crate) fn version(&self) -> u32 {
        self.0.version
    }

    pub(crate) fn signed(&self) -> &Signed {
        &self.0.signed
    }
}

impl Fields {
    fn read(signed: Signed) -> Result<Self, DerError> {
        let mut members = signed.content()?;
        let version = match members.explicit(0)?.map_or(Ok(0), Tlv::u32)? {
            number @ 0..=2 => number + 1,
            _ => return Err(DerError::Invalid("version")),
        };
        let serial = Serial::read(members.element()?)?;
        signed.check_inner_algorithm(members.element()?)?;
        let issuer = Name::from_der(members.element()?.raw)?;
        let mut validity = members.sequence()?;
        let not_before = Time::read(validity.element()?)?;
        let not_after = Time::read(validity.element()?)?;
        let subject = Name::from_der(members.element()?.raw)?;
        let public_key = PublicKey::from_der(members.element()?.raw)?;
        for unique_id in [tag::primitive(1), tag::primitive(2)] {
            members.optional(unique_id)?;
        }
        let mut extensions =
            members.explicit(3)?.map(Extensions::read).transpose()?.unwrap_or_default();
        extensions.subject_alt_names.shrink_to_fit();
        members.finish()?;
        Ok(Self {
            signed,
            version,
            serial,
            issuer,
            not_before,
            not_after,
            subject,
            public_key,
            extensions,
        })
    }
}

impl PartialEq for Certificate {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.der() == other.der()
    }
}

impl Eq for Certificate {}

impl std::hash::Hash for Certificate {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.der().hash(state);
    }
}

/// The subject in quotes, or the first alternative name if the subject is empty.
impl fmt::Display for Certificate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.identities().next() {
            Some(identity) => write!(f, "\"{identity}\""),
            None => write!(f, "the nameless certificate {}", self.serial()),
        }
    }
}

impl fmt::Debug for Certificate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Certificate({self}, serial {})", self.serial())
    }
}
