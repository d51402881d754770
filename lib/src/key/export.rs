//! Public keys in the forms of SSH and DNS.

use super::{KeyType, PublicKey, rsa};
use crate::Error;

impl PublicKey {
    /// The key blob of SSH (RFC 4253 §6.6, RFC 5656 §3.1, RFC 8709 §4).
    pub fn to_ssh(&self) -> Result<Vec<u8>, Error> {
        let key = self.key().to_vec();
        let fields = match self.key_type() {
            KeyType::Rsa => {
                let (modulus, exponent) = self.rsa_components()?;
                vec!["ssh-rsa".into(), multi_precision(exponent), multi_precision(modulus)]
            }
            KeyType::Ecdsa(curve) => {
                let name = format!("nistp{}", curve.bits());
                vec![format!("ecdsa-sha2-{name}").into(), name.into(), key]
            }
            KeyType::Ed25519 => vec!["ssh-ed25519".into(), key],
            KeyType::Ed448 => vec!["ssh-ed448".into(), key],
            _ => return Err(Error::Unsupported(format!("the SSH form of this key ({self})"))),
        };
        let with_length =
            |field: &Vec<u8>| [&(field.len() as u32).to_be_bytes(), &field[..]].concat();
        Ok(fields.iter().flat_map(with_length).collect())
    }

    /// The key field of a DNSKEY or IPSECKEY record (RFC 3110 §2, RFC 6605 §4, RFC 8080 §3).
    pub fn to_dns(&self) -> Result<Vec<u8>, Error> {
        let unsupported = || Error::Unsupported(format!("the DNS form of this key ({self})"));
        match (self.key_type(), self.key()) {
            (KeyType::Rsa, _) => {
                let (modulus, exponent) = self.rsa_components()?;
                let length = u8::try_from(exponent.len()).map_err(|_| unsupported())?;
                Ok([&[length], exponent, modulus].concat())
            }
            (KeyType::Ecdsa(_), [4, coordinates @ ..]) => Ok(coordinates.to_vec()),
            (KeyType::Ed25519 | KeyType::Ed448, key) => Ok(key.to_vec()),
            _ => Err(unsupported()),
        }
    }

    fn rsa_components(&self) -> Result<(&[u8], &[u8]), Error> {
        rsa::components(self.key()).map_err(Error::malformed("public key"))
    }
}

/// SSH's numbers are signed (RFC 4251 §5).
fn multi_precision(magnitude: &[u8]) -> Vec<u8> {
    let sign: &[u8] = if magnitude.first() >= Some(&0x80) { &[0] } else { &[] };
    [sign, magnitude].concat()
}
