//! Attribute certificates (RFC 5755), which put the holder of a certificate into groups.

use std::fmt;

use super::extensions::AUTHORITY_KEY_ID;
use super::extensions::envelope::{Extension, extension};
use super::signed::Signed;
use crate::asn1::oid::oid;
use crate::asn1::{DerError, Tlv, string, tag, write};
use crate::{Certificate, Error, Identity, Name, Oid, Serial, SignatureScheme, Signer, Time};

const GROUP: &[u8] = oid!("1.3.6.1.5.5.7.10.4");
const NO_REVOCATION_AVAILABLE: &[u8] = oid!("2.5.29.56");
const VERSION_2: u32 = 1;

/// An attribute certificate. Reading one proves nothing about it.
pub struct AttributeCertificate {
    signed: Signed,
    holder_certificate: Option<(Name, Serial)>,
    holder_names: Vec<Identity>,
    issuer: Name,
    serial: Serial,
    not_before: Time,
    not_after: Time,
    groups: Vec<String>,
    authority_key_id: Option<Vec<u8>>,
    has_unknown_critical: bool,
    is_never_revoked: bool,
}

impl AttributeCertificate {
    /// Reads one attribute certificate in DER.
    pub fn from_der(der: &[u8]) -> Result<Self, Error> {
        let read = Signed::parse(der.to_vec()).and_then(Self::read);
        read.map_err(Error::malformed("attribute certificate"))
    }

    /// The bytes that it was read from.
    pub fn der(&self) -> &[u8] {
        self.signed.der()
    }

    /// The issuer and serial number of the holder's certificate.
    pub fn holder_certificate(&self) -> Option<&(Name, Serial)> {
        self.holder_certificate.as_ref()
    }

    /// The holder's names.
    pub fn holder_names(&self) -> &[Identity] {
        &self.holder_names
    }

    /// The name of the authority that claims to have signed it.
    pub fn issuer(&self) -> &Name {
        &self.issuer
    }

    /// Its own serial number.
    pub fn serial(&self) -> &Serial {
        &self.serial
    }

    /// The first second of validity.
    pub fn not_before(&self) -> Time {
        self.not_before
    }

    /// The last second of validity.
    pub fn not_after(&self) -> Time {
        self.not_after
    }

    /// The groups that the holder is in.
    pub fn groups(&self) -> &[String] {
        &self.groups
    }

    /// The identifier of the key that claims to have signed it.
    pub fn authority_key_id(&self) -> Option<&[u8]> {
        self.authority_key_id.as_deref()
    }

    /// How it is signed.
    pub fn signature_scheme(&self) -> Result<SignatureScheme, Error> {
        self.signed.scheme()
    }

    /// Whether it is about the holder of `certificate`: by its issuer and serial, by a name, or
    /// by both if it gives both (RFC 5755 §4.2.2).
    pub fn is_for(&self, certificate: &Certificate) -> bool {
        let has_name = self.holder_names.iter().any(|name| certificate.has_identity(name));
        match &self.holder_certificate {
            Some((issuer, serial)) => {
                (issuer, serial) == (certificate.issuer(), certificate.serial())
                    && (has_name || self.holder_names.is_empty())
            }
            None => has_name,
        }
    }

    /// Whether `authority` has signed it, and it is in force at `now` (RFC 5755 §5). Whether that
    /// authority is trusted is the caller's to decide.
    pub fn check(
        &self,
        authority: &Certificate,
        now: Time,
        allow_legacy: bool,
    ) -> Result<(), Error> {
        let problem = if self.issuer != *authority.subject()
            || self.signed.verify(authority.public_key()).is_err()
        {
            format!("was not signed by {authority}")
        } else if !(self.not_before..=self.not_after).contains(&now) {
            format!("is valid only from {} to {}", self.not_before, self.not_after)
        } else if self.signature_scheme()?.is_legacy() && !allow_legacy {
            "has a weak signature, which needs --allow-legacy".into()
        } else if self.has_unknown_critical {
            "has a critical extension that is not supported".into()
        } else if !self.is_never_revoked {
            // RFC 5755 §6, for those who check no revocation of attribute certificates.
            "lacks noRevAvail, and its revocation cannot be checked; issue it with pki --acert"
                .into()
        } else if !authority.is_ca() && !authority.may_sign() {
            format!("is from {authority}, whose key usage lacks digitalSignature")
        } else {
            return Ok(());
        };
        Err(Error::Refused(format!("the attribute certificate {problem}")))
    }

    fn read(signed: Signed) -> Result<Self, DerError> {
        let mut members = signed.content()?;
        if members.expect(tag::INTEGER)?.u32()? != VERSION_2 {
            return Err(DerError::Invalid("version"));
        }
        let mut holder = members.sequence()?;
        let holder_certificate = holder.optional(tag::constructed(0))?.map(|base| {
            let mut base = base.children();
            Ok((only_name(base.element()?)?, Serial::read(base.element()?)?))
        });
        let holder_names = holder.optional(tag::constructed(1))?.map(Identity::read_all);
        let issuer = only_name(members.expect(tag::constructed(0))?.children().element()?)?;
        signed.check_inner_algorithm(members.element()?)?;
        let serial = Serial::read(members.element()?)?;
        let mut validity = members.sequence()?;
        let not_before = Time::read(validity.element()?)?;
        let not_after = Time::read(validity.element()?)?;
        let groups = read_groups(members.element()?)?;
        members.optional(tag::BIT_STRING)?;
        let (mut authority_key_id, mut has_unknown_critical, mut is_never_revoked) =
            (None, false, false);
        for extension in members.optional(tag::SEQUENCE)?.into_iter().flat_map(Tlv::children) {
            let extension = Extension::read(extension?)?;
            if extension.oid == AUTHORITY_KEY_ID {
                authority_key_id = extension.authority_key_id()?;
            } else if extension.oid == NO_REVOCATION_AVAILABLE {
                is_never_revoked = true;
            } else {
                has_unknown_critical |= extension.critical;
            }
        }
        members.finish()?;
        Ok(Self {
            holder_certificate: holder_certificate.transpose()?,
            holder_names: holder_names.transpose()?.unwrap_or_default(),
            signed,
            issuer,
            serial,
            not_before,
            not_after,
            groups,
            authority_key_id,
            has_unknown_critical,
            is_never_revoked,
        })
    }
}

impl fmt::Debug for AttributeCertificate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "AttributeCertificate({}, serial {})", self.issuer, self.serial)
    }
}

/// The content of an attribute certificate to be signed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AttributeCertificateBuilder {
    /// The holder's certificate.
    pub holder: Certificate,
    /// The first second of validity.
    pub not_before: Time,
    /// The last second of validity.
    pub not_after: Time,
    /// The groups that the holder is in.
    pub groups: Vec<String>,
    /// The serial number; random if `None`.
    pub serial: Option<Serial>,
    /// How to sign; the signing key's default if `None`.
    pub scheme: Option<SignatureScheme>,
}

impl AttributeCertificateBuilder {
    /// One for `holder`, without groups.
    pub fn new(holder: Certificate, not_before: Time, not_after: Time) -> Self {
        Self { holder, not_before, not_after, groups: Vec::new(), serial: None, scheme: None }
    }

    /// Signs it as `issuer`, whose key `key` must be.
    pub fn sign(
        &self,
        issuer: &Certificate,
        key: &dyn Signer,
    ) -> Result<AttributeCertificate, Error> {
        let Self { holder, not_before, not_after, .. } = self;
        issuer.check_key(key)?;
        if not_after < not_before {
            let problem = format!("it would end ({not_after}) before it starts ({not_before})");
            return Err(Error::Refused(format!(
                "cannot make the attribute certificate: {problem}"
            )));
        }
        let names = |tag, name: &Name| {
            write::element(tag, &[write::element(tag::constructed(4), &[name.der()])])
        };
        let base = [names(tag::SEQUENCE, holder.issuer()), holder.serial().to_der()];
        let entity =
            (!holder.subject().is_empty()).then(|| names(tag::constructed(1), holder.subject()));
        let authority = write::sequence(&[
            write::element(tag::primitive(0), &[issuer.key_id()]),
            names(tag::constructed(1), issuer.issuer()),
            write::element(tag::primitive(2), &[issuer.serial().content()]),
        ]);
        let serial = self.serial.clone().map_or_else(Serial::random, Ok)?;
        let scheme = self.scheme.map_or_else(|| key.public_key().scheme(None), Ok)?;
        AttributeCertificate::from_der(&Signed::create(key, scheme, |algorithm| {
            Ok(write::sequence(&[
                write::integer(VERSION_2),
                write::sequence(&[
                    write::element(tag::constructed(0), &base),
                    entity.unwrap_or_default(),
                ]),
                write::explicit(0, names(tag::SEQUENCE, issuer.subject())),
                algorithm.to_vec(),
                serial.to_der(),
                write::sequence(&[not_before, not_after].map(|time| time.to_generalized_der())),
                write::sequence(&[self.group_attribute()]),
                write::sequence(&[
                    extension(AUTHORITY_KEY_ID, false, authority),
                    extension(NO_REVOCATION_AVAILABLE, false, write::null()),
                ]),
            ]))
        })?)
    }

    fn group_attribute(&self) -> Vec<u8> {
        let groups = self.groups.iter().map(|group| write::element(tag::UTF8_STRING, &[group]));
        let syntax = write::sequence(&[write::sequence(&Vec::from_iter(groups))]);
        write::attribute(GROUP, &syntax)
    }
}

/// RFC 5755 §4.2.2 and §4.2.3: such a GeneralNames is one distinguished name.
fn only_name(names: Tlv<'_>) -> Result<Name, DerError> {
    match &Identity::read_all(names)?[..] {
        [Identity::Dn(name)] => Ok(name.clone()),
        _ => Err(DerError::Invalid("issuer: it is not one distinguished name")),
    }
}

/// RFC 5755 §4.4: a group is a string, an OID or octets.
fn read_groups(attributes: Tlv<'_>) -> Result<Vec<String>, DerError> {
    let mut groups = Vec::new();
    for attribute in attributes.sequence()? {
        let mut attribute = attribute?.sequence()?;
        if attribute.oid()? != GROUP {
            continue;
        }
        for syntax in attribute.expect(tag::SET)?.children() {
            let mut syntax = syntax?.sequence()?;
            syntax.optional(tag::constructed(0))?;
            groups.extend(syntax.sequence()?.map_all(|value| {
                Ok(match (value.tag, string::decode(value)) {
                    (_, Some(text)) => text.into_owned(),
                    (tag::OID, _) => Oid::read(value)?.to_string(),
                    _ => String::from_utf8(value.value.to_vec())
                        .unwrap_or_else(|_| hex::encode(value.value)),
                })
            })?);
        }
    }
    Ok(groups)
}
