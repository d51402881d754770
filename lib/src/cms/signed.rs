//! Reads SignedData (RFC 5652 §5).

use super::content_info::{self, DATA, SIGNED_DATA};
use super::{CertificateId, Error, Verified};
use crate::asn1::{DerError, Reader, Tlv, ber, tag};
use crate::{Certificate, Crl, Oid};

/// Each signer costs a pass over the content. Real messages have one or two.
const MAX_SIGNERS: usize = 16;

/// A signed message, or a bare bundle of certificates and CRLs. Reading one proves nothing.
#[derive(Clone, Debug)]
pub struct SignedData {
    content_type: Oid,
    content: Option<Vec<u8>>,
    certificates: Vec<Certificate>,
    crls: Vec<Crl>,
    signers: Vec<SignerInfo>,
}

/// The algorithms stay encoded, so that one that we lack fails only its own signature.
#[derive(Clone, Debug)]
pub(super) struct SignerInfo {
    pub(super) id: CertificateId,
    pub(super) digest_algorithm: Vec<u8>,
    /// As they were signed: under the tag of a SET (RFC 5652 §5.4).
    pub(super) attributes: Option<Vec<u8>>,
    pub(super) signature_algorithm: Vec<u8>,
    pub(super) signature: Vec<u8>,
}

impl SignedData {
    /// Reads a ContentInfo that holds signed-data, in DER or BER.
    pub fn from_ber(ber: &[u8]) -> Result<Self, Error> {
        let der = ber::flatten(ber)?;
        let mut members = content_info::open(&der, SIGNED_DATA)?;
        members.expect(tag::INTEGER)?;
        members.expect(tag::SET)?;
        let (content_type, content) = content_info::read(members.element()?)?;
        // PKCS#7 puts other types here without an OCTET STRING around them (RFC 5652 §5.2.1).
        if let (DATA, Some(content)) = (content_type.content(), content) {
            content.require(tag::OCTET_STRING)?;
        }
        let certificates = read_set(&mut members, 0, Certificate::from_der)?;
        let crls = read_set(&mut members, 1, |der| Crl::from_der(der.to_vec()))?;
        let signers = members.expect(tag::SET)?.children();
        members.finish()?;
        if signers.clone().count() > MAX_SIGNERS {
            return Err(Error::TooMany(MAX_SIGNERS, "signers"));
        }
        let signers = signers.map_all(SignerInfo::read)?;
        let content = content.map(|content| content.value.to_vec());
        Ok(Self { content_type, content, certificates, crls, signers })
    }

    /// The certificates that came along, in their order. No signature covers them.
    pub fn certificates(&self) -> &[Certificate] {
        &self.certificates
    }

    /// The CRLs that came along.
    pub fn crls(&self) -> &[Crl] {
        &self.crls
    }

    /// Who claims to have signed.
    pub fn signers(&self) -> impl ExactSizeIterator<Item = &CertificateId> {
        self.signers.iter().map(|signer| &signer.id)
    }

    /// Checks that the key of `certificate` signed the message. Absent content counts as empty.
    ///
    /// Whether the certificate is trusted, and the [scheme](Verified::scheme) strong enough, is the
    /// caller's decision. Other signers are not looked at.
    pub fn verify(&self, certificate: &Certificate) -> Result<Verified<'_>, Error> {
        let content = self.content.as_deref();
        let mut failure = Error::NotASigner(certificate.to_string());
        for signer in self.signers.iter().filter(|signer| signer.id.matches(certificate)) {
            match Verified::check(signer, certificate.public_key(), &self.content_type, content) {
                Ok(verified) => return Ok(verified),
                Err(error) => failure = error,
            }
        }
        Err(failure)
    }
}

impl SignerInfo {
    fn read(element: Tlv<'_>) -> Result<Self, DerError> {
        let mut members = element.sequence()?;
        members.expect(tag::INTEGER)?;
        let signer = Self {
            id: CertificateId::read(&mut members)?,
            digest_algorithm: members.expect(tag::SEQUENCE)?.raw.to_vec(),
            attributes: members
                .optional(tag::constructed(0))?
                .map(|attributes| [&[tag::SET], &attributes.raw[1..]].concat()),
            signature_algorithm: members.expect(tag::SEQUENCE)?.raw.to_vec(),
            signature: members.expect(tag::OCTET_STRING)?.value.to_vec(),
        };
        members.optional(tag::constructed(1))?;
        members.finish()?;
        Ok(signer)
    }
}

/// Reads the optional set `[number]`, without its tagged alternatives: attribute certificates,
/// OCSP answers and the like.
fn read_set<T>(
    members: &mut Reader<'_>,
    number: u8,
    read: impl Fn(&[u8]) -> Result<T, crate::Error>,
) -> Result<Vec<T>, Error> {
    let mut items = Vec::new();
    for member in members.optional(tag::constructed(number))?.into_iter().flat_map(Tlv::children) {
        let member = member?;
        if member.tag == tag::SEQUENCE {
            items.push(read(member.raw)?);
        }
    }
    Ok(items)
}
