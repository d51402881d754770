//! Opens a PKCS#12 file.

use super::{
    CERTIFICATE_BAG, DATA, ENCRYPTED_DATA, SHROUDED_KEY_BAG, X509_CERTIFICATE, mac, malformed,
};
use crate::asn1::oid::oid;
use crate::asn1::{DerError, Reader, Tlv, ber, tag};
use crate::pbe::kdf::{Password, Work};
use crate::{Error, Secret, pbe};

const KEY_BAG: &[u8] = oid!("1.2.840.113549.1.12.10.1.1");
const CRL_BAG: &[u8] = oid!("1.2.840.113549.1.12.10.1.4");
const NESTED_BAG: &[u8] = oid!("1.2.840.113549.1.12.10.1.6");
const X509_CRL: &[u8] = oid!("1.2.840.113549.1.9.23.1");

/// No writer that we know of nests bags at all.
const MAX_BAG_DEPTH: usize = 4;

/// The DER of each key, certificate and CRL, in their order.
pub(crate) fn open(pfx: &[u8], password: &Secret, work: &[Work]) -> Result<Vec<Secret>, Error> {
    let pfx = ber::flatten(pfx).map_err(malformed)?;
    let mut members = Reader::of_sequence(&pfx).map_err(malformed)?;
    members.expect(tag::INTEGER).map_err(malformed)?;
    let (DATA, content) = typed(members.element()).map_err(malformed)? else {
        return Err(Error::Unsupported("a signed PKCS#12 file".into()));
    };
    let mac_data = members.optional(tag::SEQUENCE).map_err(malformed)?;
    for (password, work) in Password::spellings(password).into_iter().zip(work) {
        let mut safe = Safe { password, work, found: Vec::new(), has_decrypted: false };
        let is_intact = mac_data.map(|data| mac::holds(data, content.value, &safe.password, work));
        match (is_intact.transpose()?, safe.read(content.value)) {
            (Some(true) | None, Ok(())) => return Ok(safe.found),
            (Some(true), Err(Error::WrongPassword)) => {
                return Err(Error::Unsupported("a PKCS#12 file with several passwords".into()));
            }
            // What decrypts shows that the password is right, and so that the file is not.
            (Some(false), _) if safe.has_decrypted => {
                return Err(malformed(DerError::Invalid("MAC: the file was altered")));
            }
            // No password could mend what lies in the clear.
            (Some(false), Err(error @ Error::Malformed { .. })) => return Err(error),
            (Some(false), _) | (None, Err(Error::WrongPassword)) => {}
            (_, Err(error)) => return Err(error),
        }
    }
    Err(Error::WrongPassword)
}

struct Safe<'a> {
    password: Password,
    work: &'a Work,
    found: Vec<Secret>,
    has_decrypted: bool,
}

impl Safe<'_> {
    /// Goes on after a part that does not decrypt, to learn whether another does.
    fn read(&mut self, authenticated_safe: &[u8]) -> Result<(), Error> {
        let parts = ber::flatten(authenticated_safe).map_err(malformed)?;
        let mut outcome = Ok(());
        for part in Reader::of_sequence(&parts).map_err(malformed)? {
            outcome = outcome.and(match typed(part).map_err(malformed)? {
                (DATA, content) => self.read_bags(content.value, MAX_BAG_DEPTH),
                (ENCRYPTED_DATA, content) => self.read_encrypted(content),
                _ => Err(Error::Unsupported("a PKCS#12 file encrypted to a public key".into())),
            });
        }
        outcome
    }

    fn read_encrypted(&mut self, encrypted_data: Tlv<'_>) -> Result<(), Error> {
        let split = || {
            let mut members = encrypted_data.sequence()?;
            members.expect(tag::INTEGER)?;
            let mut info = members.sequence()?;
            info.oid()?;
            Ok((info.element()?, ber::implicit_octets(&mut info, 0)?.ok_or(DerError::Truncated)?))
        };
        let (algorithm, data) = split().map_err(malformed)?;
        let bags = pbe::decrypt(algorithm, &data, &self.password, self.work)?;
        self.has_decrypted = true;
        self.read_bags(bags.expose(), MAX_BAG_DEPTH)
    }

    /// Other kinds of bag, and all attributes, hold nothing that we use.
    fn read_bags(&mut self, bags: &[u8], depth: usize) -> Result<(), Error> {
        let depth =
            depth.checked_sub(1).ok_or(malformed(DerError::Invalid("nesting: too deep")))?;
        let bags = ber::flatten(bags).map_err(malformed)?;
        for bag in Reader::of_sequence(&bags).map_err(malformed)? {
            match typed(bag).map_err(malformed)? {
                (KEY_BAG, key) => self.found.push(Secret::new(key.raw.to_vec())),
                (SHROUDED_KEY_BAG, key) => {
                    self.found.push(pbe::decrypt_key(key, &self.password, self.work)?);
                    self.has_decrypted = true;
                }
                (CERTIFICATE_BAG | CRL_BAG, inner) => {
                    if let (X509_CERTIFICATE | X509_CRL, der) =
                        typed(Ok(inner)).map_err(malformed)?
                    {
                        self.found.push(Secret::new(der.value.to_vec()));
                    }
                }
                (NESTED_BAG, inner) => self.read_bags(inner.raw, depth)?,
                _ => {}
            }
        }
        Ok(())
    }
}

/// A SEQUENCE that starts with a type and its `[0]` value.
fn typed<'a>(element: Result<Tlv<'a>, DerError>) -> Result<(&'a [u8], Tlv<'a>), DerError> {
    let mut members = element?.sequence()?;
    Ok((members.oid()?, members.explicit(0)?.ok_or(DerError::Truncated)?))
}
