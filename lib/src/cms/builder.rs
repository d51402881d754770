//! Writes SignedData (RFC 5652 §5).

use super::attributes::{Attributes, CONTENT_TYPE, MESSAGE_DIGEST, SIGNING_TIME, fault};
use super::certificate_id::issuer_and_serial;
use super::content_info::{self, DATA, SIGNED_DATA};
use super::{Error, algorithms};
use crate::asn1::{string, tag, write};
use crate::{Certificate, Crl, Oid, SignatureScheme, Signer, Time};

/// RFC 5652 §5.1 and §5.3: that of plain data from a signer named by issuer and serial.
const VERSION: u32 = 1;

/// A message that is yet to be signed. Its type and digest are always signed attributes.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct SignedDataBuilder<'a> {
    content: Option<&'a [u8]>,
    scheme: Option<SignatureScheme>,
    certificates: Vec<Certificate>,
    /// Each with its encoded value.
    attributes: Vec<(Oid, Vec<u8>)>,
    /// The first attribute whose text no PrintableString can hold.
    unprintable: Option<Oid>,
}

impl<'a> SignedDataBuilder<'a> {
    /// A message without content, as a SCEP reply of failure is.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the content.
    pub fn content(self, content: &'a [u8]) -> Self {
        Self { content: Some(content), ..self }
    }

    /// Sets how to sign, and with that the digest. The default is the key's own.
    pub fn scheme(self, scheme: SignatureScheme) -> Self {
        Self { scheme: Some(scheme), ..self }
    }

    /// Adds certificates to follow the signer's own.
    pub fn certificates(mut self, certificates: &[Certificate]) -> Self {
        self.certificates.extend_from_slice(certificates);
        self
    }

    /// Adds the signed attribute `signingTime`.
    pub fn signing_time(self, time: Time) -> Self {
        self.attribute(Oid::from_content(SIGNING_TIME), time.to_der())
    }

    /// Adds a signed attribute that is a PrintableString. Other characters make signing fail.
    pub fn printable_attribute(mut self, oid: Oid, text: &str) -> Self {
        let value = string::directory_string(text);
        if !value.starts_with(&[tag::PRINTABLE_STRING]) {
            self.unprintable.get_or_insert_with(|| oid.clone());
        }
        self.attribute(oid, value)
    }

    /// Adds a signed attribute that is a PrintableString if it can be, and else a UTF8String.
    pub fn text_attribute(self, oid: Oid, text: &str) -> Self {
        self.attribute(oid, string::directory_string(text))
    }

    /// Adds a signed attribute that is a UTF8String.
    pub fn utf8_attribute(self, oid: Oid, text: &str) -> Self {
        self.attribute(oid, write::element(tag::UTF8_STRING, &[text]))
    }

    /// Adds a signed attribute that is an OCTET STRING.
    pub fn octets_attribute(self, oid: Oid, octets: &[u8]) -> Self {
        self.attribute(oid, write::octet_string(octets))
    }

    /// Signs as the holder of `certificate`, and gives the message in DER.
    pub fn sign(self, certificate: &Certificate, signer: &dyn Signer) -> Result<Vec<u8>, Error> {
        certificate.check_key(signer)?;
        let scheme = self.scheme.map_or_else(|| certificate.public_key().scheme(None), Ok)?;
        let digest = algorithms::digest_for(scheme)?;
        let digest_identifier = algorithms::digest_identifier(digest)?;
        let attributes =
            self.encode_attributes(&digest.digest(self.content.unwrap_or_default()))?;
        let signer_info = write::sequence(&[
            write::integer(VERSION),
            issuer_and_serial(certificate),
            digest_identifier.clone(),
            [&[tag::constructed(0)], &attributes[1..]].concat(),
            algorithms::signature_identifier(scheme)?,
            write::octet_string(&signer.sign(scheme, &attributes)?),
        ]);
        let certificates =
            crate::distinct([certificate.clone()].into_iter().chain(self.certificates));
        Ok(assemble(&digest_identifier, self.content, &certificates, &[], &signer_info))
    }

    fn attribute(mut self, oid: Oid, value: Vec<u8>) -> Self {
        self.attributes.push((oid, value));
        self
    }

    fn encode_attributes(&self, digest: &[u8]) -> Result<Vec<u8>, Error> {
        if let Some(oid) = &self.unprintable {
            return Err(fault(oid.content(), "has characters that a PrintableString cannot hold"));
        }
        let mut all = vec![
            write::attribute(CONTENT_TYPE, &write::oid(DATA)),
            write::attribute(MESSAGE_DIGEST, &write::octet_string(digest)),
        ];
        all.extend(
            self.attributes.iter().map(|(oid, value)| write::attribute(oid.content(), value)),
        );
        let set = write::set_of(tag::SET, all);
        // What we would refuse to read is not written.
        Attributes::read(&set)?;
        Ok(set)
    }
}

/// A message in DER that only carries certificates and CRLs, as SCEP, EST and `.p7b` files have it.
pub fn certs_only(certificates: &[Certificate], crls: &[Crl]) -> Vec<u8> {
    assemble(&[], None, certificates, crls, &[])
}

/// The certificates are not sorted, since SCEP gives the first a meaning (RFC 8894 §3.3.2.1).
fn assemble(
    digest_identifier: &[u8],
    content: Option<&[u8]>,
    certificates: &[Certificate],
    crls: &[Crl],
    signer_info: &[u8],
) -> Vec<u8> {
    let signed_data = write::sequence(&[
        write::integer(VERSION),
        write::element(tag::SET, &[digest_identifier]),
        content_info::to_der(DATA, &content.map(write::octet_string).unwrap_or_default()),
        write::unless_empty(
            tag::constructed(0),
            &Vec::from_iter(certificates.iter().map(Certificate::der)),
        ),
        write::unless_empty(tag::constructed(1), &Vec::from_iter(crls.iter().map(Crl::der))),
        write::element(tag::SET, &[signer_info]),
    ]);
    content_info::to_der(SIGNED_DATA, &signed_data)
}
