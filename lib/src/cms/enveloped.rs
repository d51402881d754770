//! EnvelopedData with RSA key transport (RFC 5652 §6).

use zeroize::Zeroizing;

use super::certificate_id::issuer_and_serial;
use super::content_info::{self, DATA, ENVELOPED_DATA};
use super::{CertificateId, Error};
use crate::asn1::{DerError, Tlv, ber, tag, write};
use crate::key::random;
use crate::key::transport::{self, Padding};
use crate::{Certificate, Cipher, PrivateKey, Secret};

/// Far more than any mailing list that encrypts to each member.
const MAX_RECIPIENTS: usize = 4096;
/// RFC 5652 §6.1 and §6.2.1: that of RSA recipients named by issuer and serial.
const VERSION: u32 = 0;

/// An encrypted message. Anyone can make or alter one; only a signature around it shows who did.
#[derive(Clone, Debug)]
pub struct EnvelopedData {
    recipients: Vec<Recipient>,
    cipher: Cipher,
    iv: Vec<u8>,
    ciphertext: Vec<u8>,
}

#[derive(Clone, Debug)]
struct Recipient {
    id: CertificateId,
    algorithm: Vec<u8>,
    wrapped_key: Vec<u8>,
}

impl EnvelopedData {
    /// Reads a ContentInfo that holds enveloped-data, in DER or BER.
    pub fn from_ber(ber: &[u8]) -> Result<Self, Error> {
        let der = ber::flatten(ber)?;
        let mut members = content_info::open(&der, ENVELOPED_DATA)?;
        members.expect(tag::INTEGER)?;
        members.optional(tag::constructed(0))?;
        let recipients = members.expect(tag::SET)?.children();
        if recipients.clone().count() > MAX_RECIPIENTS {
            return Err(Error::TooMany(MAX_RECIPIENTS, "recipients"));
        }
        let recipients = recipients.map_all(Recipient::read)?.into_iter().flatten().collect();
        let mut encrypted = members.sequence()?;
        encrypted.oid()?;
        let (cipher, iv) = Cipher::read(encrypted.element()?)?;
        let ciphertext = ber::implicit_octets(&mut encrypted, 0)?
            .ok_or_else(|| Error::Unsupported("enveloped-data without its content".into()))?;
        encrypted.finish()?;
        members.optional(tag::constructed(1))?;
        members.finish()?;
        Ok(Self { recipients, cipher, iv: iv.to_vec(), ciphertext: ciphertext.into_owned() })
    }

    /// The cipher of the content. Whether it is strong enough is the caller's decision.
    pub fn cipher(&self) -> Cipher {
        self.cipher
    }

    /// The recipients that have RSA keys.
    pub fn recipients(&self) -> impl ExactSizeIterator<Item = &CertificateId> {
        self.recipients.iter().map(|recipient| &recipient.id)
    }

    /// Decrypts as the holder of `certificate`.
    ///
    /// A damaged message gives [`Error::Decryption`] or else noise, whatever the damage is. A
    /// server must answer content that it cannot parse just as it answers that error (RFC 3218).
    pub fn decrypt(&self, certificate: &Certificate, key: &PrivateKey) -> Result<Secret, Error> {
        certificate.check_key(key)?;
        let recipient = self.recipients.iter().find(|recipient| recipient.id.matches(certificate));
        let recipient = recipient.ok_or_else(|| Error::NotARecipient(certificate.to_string()))?;
        let padding = Padding::from_der(&recipient.algorithm)?;
        transport::unwrap(key, padding, &recipient.wrapped_key, self.cipher.key_len())?
            .and_then(|key| self.cipher.decrypt(key.expose(), &self.iv, &self.ciphertext))
            .ok_or(Error::Decryption)
    }
}

/// Encrypts `content` to the RSA keys of `recipients`, and gives the message in DER.
pub fn encrypt(
    content: &[u8],
    cipher: Cipher,
    recipients: &[Certificate],
) -> Result<Vec<u8>, Error> {
    match recipients.len() {
        0 => return Err(crate::Error::Refused("a message needs a recipient".into()).into()),
        1..=MAX_RECIPIENTS => {}
        _ => return Err(Error::TooMany(MAX_RECIPIENTS, "recipients")),
    }
    let iv = &random::<16>()?[..cipher.iv_len()];
    let algorithm = cipher.to_der(iv)?;
    let key = content_key(cipher)?;
    let recipients = recipients.iter().map(|certificate| {
        let (algorithm, wrapped) = transport::wrap(certificate.public_key(), key.expose())?;
        let id = issuer_and_serial(certificate);
        Ok(write::sequence(&[
            write::integer(VERSION),
            id,
            algorithm,
            write::octet_string(&wrapped),
        ]))
    });
    let recipients = write::set_of(tag::SET, recipients.collect::<Result<_, Error>>()?);
    let ciphertext =
        write::element(tag::primitive(0), &[cipher.encrypt(key.expose(), iv, content)?]);
    let encrypted = write::sequence(&[write::oid(DATA), algorithm, ciphertext]);
    let enveloped = write::sequence(&[write::integer(VERSION), recipients, encrypted]);
    Ok(content_info::to_der(ENVELOPED_DATA, &enveloped))
}

impl Recipient {
    /// `None` is one by key agreement, a shared key or a password.
    fn read(element: Tlv<'_>) -> Result<Option<Self>, DerError> {
        let Ok(mut members) = element.sequence() else { return Ok(None) };
        members.expect(tag::INTEGER)?;
        let recipient = Self {
            id: CertificateId::read(&mut members)?,
            algorithm: members.expect(tag::SEQUENCE)?.raw.to_vec(),
            wrapped_key: members.expect(tag::OCTET_STRING)?.value.to_vec(),
        };
        members.finish()?;
        Ok(Some(recipient))
    }
}

fn content_key(cipher: Cipher) -> Result<Secret, Error> {
    let mut key = Zeroizing::new(random::<32>()?);
    if matches!(cipher, Cipher::Des | Cipher::TripleDes) {
        // RFC 3370 §4.2.1: each octet of a DES key has odd parity.
        key.iter_mut().for_each(|octet| *octet ^= u8::from(octet.count_ones() % 2 == 0));
    }
    Ok(Secret::new(key[..cipher.key_len()].to_vec()))
}
