//! The signature and certificates that end a response or a signed request.

use cygnet_pki::asn1::{Reader, Tlv, tag};
use cygnet_pki::{Certificate, DerError, PublicKey, SignatureError, SignatureScheme};

use crate::Error;

/// A signer and its chain. Each one may cost us a signature check.
const MAX_CERTIFICATES: usize = 16;

#[derive(Clone, Debug)]
pub(crate) struct Signature {
    content: Vec<u8>,
    algorithm: Vec<u8>,
    value: Vec<u8>,
    pub(crate) certificates: Vec<Certificate>,
}

impl Signature {
    pub(crate) fn read(content: Tlv<'_>, mut members: Reader<'_>) -> Result<Self, DerError> {
        let algorithm = members.expect(tag::SEQUENCE)?.raw.to_vec();
        let (value, 0) = members.expect(tag::BIT_STRING)?.bits()? else {
            return Err(DerError::Invalid("signature"));
        };
        let certificate =
            |one: Tlv<'_>| Certificate::from_der(one.raw).or(Err(DerError::Invalid("certificate")));
        let certificates = match members.explicit(0)? {
            Some(list) => list.sequence()?.map_all(certificate)?,
            None => Vec::new(),
        };
        members.finish()?;
        if certificates.len() > MAX_CERTIFICATES {
            return Err(DerError::Invalid("certificates: there are too many"));
        }
        Ok(Self { content: content.raw.to_vec(), algorithm, value: value.to_vec(), certificates })
    }

    /// Whether `key` made it, however weak the algorithm.
    pub(crate) fn verify(&self, key: &PublicKey) -> Result<SignatureScheme, Error> {
        let scheme = SignatureScheme::from_der(&self.algorithm)
            .map_err(|error| Error::Algorithm(error.to_string()))?;
        match key.verify(scheme, &self.content, &self.value) {
            Ok(()) => Ok(scheme),
            Err(SignatureError::Unsupported(what)) => Err(Error::Algorithm(what)),
            Err(_) => Err(Error::BadSignature),
        }
    }
}

pub(crate) fn check_strength(scheme: SignatureScheme, allow_legacy: bool) -> Result<(), Error> {
    if scheme.is_legacy() && !allow_legacy {
        return Err(Error::Algorithm(format!(
            "{scheme} is weak; change it, or pass --allow-legacy"
        )));
    }
    Ok(())
}
