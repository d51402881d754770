//! How OCSP names a certificate (RFC 6960 §4.1.1).

use cygnet_pki::asn1::{Tlv, tag, write};
use cygnet_pki::{Certificate, DerError, Hash, Name, Serial};

/// A serial number, and hashes of its CA's name and key.
#[derive(Clone, Debug)]
pub struct CertId {
    hash: Option<Hash>,
    name_hash: Vec<u8>,
    key_hash: Vec<u8>,
    serial: Serial,
    /// A responder sends it back unchanged.
    pub(crate) der: Vec<u8>,
}

impl CertId {
    /// Names `certificate`, which `issuer` has issued.
    pub fn new(certificate: &Certificate, issuer: &Certificate, hash: Hash) -> Self {
        let name_hash = hash.digest(certificate.issuer().der());
        let key_hash = hash.digest(issuer.public_key().key());
        let serial = certificate.serial().clone();
        let der = write::sequence(&[
            hash.to_der(),
            write::octet_string(&name_hash),
            write::octet_string(&key_hash),
            serial.to_der(),
        ]);
        Self { hash: Some(hash), name_hash, key_hash, serial, der }
    }

    /// The hash function, unless we lack it.
    pub fn hash(&self) -> Option<Hash> {
        self.hash
    }

    /// The hash of the CA's name.
    pub fn name_hash(&self) -> &[u8] {
        &self.name_hash
    }

    /// The hash of the CA's public key.
    pub fn key_hash(&self) -> &[u8] {
        &self.key_hash
    }

    /// The certificate's serial number.
    pub fn serial(&self) -> &Serial {
        &self.serial
    }

    /// Whether it is about a certificate from `ca`.
    pub fn is_from(&self, ca: &Certificate) -> bool {
        self.has_hashes_of(ca.subject(), ca)
    }

    /// The CA's name may be encoded one way in its own certificate and another in `certificate`.
    pub(crate) fn names(&self, certificate: &Certificate, issuer: &Certificate) -> bool {
        self.serial == *certificate.serial()
            && (self.is_from(issuer) || self.has_hashes_of(certificate.issuer(), issuer))
    }

    pub(crate) fn read(element: Tlv<'_>) -> Result<Self, DerError> {
        let mut members = element.sequence()?;
        let id = Self {
            hash: Hash::read(members.element()?)?,
            name_hash: members.expect(tag::OCTET_STRING)?.value.to_vec(),
            key_hash: members.expect(tag::OCTET_STRING)?.value.to_vec(),
            serial: Serial::read(members.element()?)?,
            der: element.raw.to_vec(),
        };
        members.finish()?;
        Ok(id)
    }

    fn has_hashes_of(&self, name: &Name, ca: &Certificate) -> bool {
        self.hash.is_some_and(|hash| {
            self.key_hash == hash.digest(ca.public_key().key())
                && self.name_hash == hash.digest(name.der())
        })
    }
}
