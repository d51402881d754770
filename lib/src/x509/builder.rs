//! Issues certificates.

use super::signed::Signed;
use crate::asn1::{tag, write};
use crate::{
    Certificate, Error, Extensions, KeyUsage, Name, PublicKey, Serial, SignatureScheme, Signer,
    Time,
};

/// The content of a certificate to be signed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CertificateBuilder {
    /// The holder's name. It may be empty if there are alternative names.
    pub subject: Name,
    /// The holder's key.
    pub public_key: PublicKey,
    /// The first second of validity.
    pub not_before: Time,
    /// The last second of validity.
    pub not_after: Time,
    /// The serial number; random if `None`.
    pub serial: Option<Serial>,
    /// The extensions. The authorityKeyIdentifier comes from the issuer.
    pub extensions: Extensions,
    /// How to sign; the signing key's default if `None`.
    pub scheme: Option<SignatureScheme>,
}

impl CertificateBuilder {
    /// An end entity's certificate without extensions.
    pub fn new(subject: Name, public_key: PublicKey, not_before: Time, not_after: Time) -> Self {
        let extensions = Extensions::default();
        Self { subject, public_key, not_before, not_after, serial: None, extensions, scheme: None }
    }

    /// Makes it a CA that signs certificates and CRLs, with at most `path_len` CAs below it.
    #[must_use]
    pub fn ca(mut self, path_len: Option<u32>) -> Self {
        self.extensions.ca = Some(true);
        self.extensions.path_len = path_len;
        self.extensions.key_usage = Some(KeyUsage::KEY_CERT_SIGN | KeyUsage::CRL_SIGN);
        self.extensions.subject_key_id = Some(self.public_key.key_id());
        self
    }

    /// Signs it with its own key.
    pub fn self_sign(&self, key: &dyn Signer) -> Result<Certificate, Error> {
        if *key.public_key() != self.public_key {
            return Err(Error::KeyMismatch(self.subject.clone()));
        }
        self.sign_as(&self.subject, None, key)
    }

    /// Signs it as `issuer`, whose key `key` must be.
    pub fn sign(&self, issuer: &Certificate, key: &dyn Signer) -> Result<Certificate, Error> {
        issuer.check_key(key)?;
        self.sign_as(issuer.subject(), Some(issuer.key_id()), key)
    }

    fn sign_as(
        &self,
        issuer: &Name,
        authority_key_id: Option<Vec<u8>>,
        key: &dyn Signer,
    ) -> Result<Certificate, Error> {
        self.check(issuer)?;
        let mut extensions = Extensions { authority_key_id, ..self.extensions.clone() };
        if extensions.authority_key_id.is_some() && self.subject == *issuer {
            // Without it, a certificate that bears its issuer's name would look like a root.
            extensions.subject_key_id.get_or_insert_with(|| self.public_key.key_id());
        }
        let extensions = extensions.to_der(self.subject.is_empty())?;
        let serial = self.serial.clone().map_or_else(Serial::random, Ok)?;
        let scheme = self.scheme.map_or_else(|| key.public_key().scheme(None), Ok)?;
        Certificate::from_der(&Signed::create(key, scheme, |algorithm| {
            Ok(write::sequence(&[
                &write::explicit(0, write::integer(2)),
                &serial.to_der(),
                algorithm,
                issuer.der(),
                &write::sequence(&[self.not_before.to_der(), self.not_after.to_der()]),
                self.subject.der(),
                self.public_key.der(),
                &write::unless_empty(tag::constructed(3), &[extensions]),
            ]))
        })?)
    }

    fn check(&self, issuer: &Name) -> Result<(), Error> {
        let is_ca = self.extensions.ca == Some(true);
        let problem = if self.not_after < self.not_before {
            format!("it would end ({}) before it starts ({})", self.not_after, self.not_before)
        } else if issuer.is_empty() || is_ca && self.subject.is_empty() {
            "a CA needs a distinguished name".into()
        } else if self.subject.is_empty() && self.extensions.subject_alt_names.is_empty() {
            "it needs a distinguished name or an alternative name".into()
        } else {
            return Ok(());
        };
        Err(Error::Refused(format!("cannot make the certificate: {problem}")))
    }
}
