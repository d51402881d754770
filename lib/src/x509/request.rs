//! PKCS#10 certificate requests (RFC 2986).

use std::collections::HashSet;
use std::fmt;

use super::signed::Signed;
use crate::asn1::oid::oid;
use crate::asn1::{DerError, string, tag, write};
use crate::{Error, Extensions, Name, PublicKey, Secret, SignatureError, SignatureScheme, Signer};

const CHALLENGE_PASSWORD: &[u8] = oid!("1.2.840.113549.1.9.7");
const EXTENSION_REQUEST: &[u8] = oid!("1.2.840.113549.1.9.14");

/// A certificate request. Everything in it is the requester's wish, and binds no CA.
#[derive(Clone)]
pub struct Request {
    signed: Signed,
    subject: Name,
    public_key: PublicKey,
    extensions: Extensions,
    challenge_password: Option<Secret>,
}

impl Request {
    /// Reads one request in DER, without checking its signature.
    pub fn from_der(der: &[u8]) -> Result<Self, Error> {
        Signed::parse(der.to_vec())
            .and_then(Self::read)
            .map_err(Error::malformed("certificate request"))
    }

    /// The bytes that the request was read from.
    pub fn der(&self) -> &[u8] {
        self.signed.der()
    }

    /// The name asked for.
    pub fn subject(&self) -> &Name {
        &self.subject
    }

    /// The key to be certified.
    pub fn public_key(&self) -> &PublicKey {
        &self.public_key
    }

    /// The extensions asked for.
    pub fn extensions(&self) -> &Extensions {
        &self.extensions
    }

    /// The challengePassword, in UTF-8.
    pub fn challenge_password(&self) -> Option<&Secret> {
        self.challenge_password.as_ref()
    }

    /// How it is signed.
    pub fn signature_scheme(&self) -> Result<SignatureScheme, Error> {
        self.signed.scheme()
    }

    /// Checks that the holder of the key made the request.
    pub fn verify_signature(&self) -> Result<(), SignatureError> {
        self.signed.verify(&self.public_key)
    }

    fn read(signed: Signed) -> Result<Self, DerError> {
        let mut members = signed.content()?;
        members.expect(tag::INTEGER)?;
        let subject = Name::from_der(members.element()?.raw)?;
        let public_key = PublicKey::from_der(members.element()?.raw)?;
        let (mut extensions, mut challenge_password) = (Extensions::default(), None);
        let attributes = members.optional(tag::constructed(0))?;
        members.finish()?;
        let mut seen = HashSet::new();
        for attribute in attributes.into_iter().flat_map(|attributes| attributes.children()) {
            let mut attribute = attribute?.sequence()?;
            let (oid, values) = (attribute.oid()?, attribute.expect(tag::SET)?);
            match oid {
                // Another program could show the first to the operator, while we grant the second.
                EXTENSION_REQUEST | CHALLENGE_PASSWORD if !seen.insert(oid) => {
                    return Err(DerError::Invalid("attribute: it is given twice"));
                }
                EXTENSION_REQUEST => extensions = Extensions::read(values.inner()?)?,
                CHALLENGE_PASSWORD => {
                    let text = string::decode(values.inner()?);
                    let text = text.ok_or(DerError::Invalid("challengePassword"))?;
                    challenge_password = Some(Secret::new(text.into_owned().into()));
                }
                _ => {}
            }
        }
        Ok(Self { signed, subject, public_key, extensions, challenge_password })
    }
}

impl fmt::Debug for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Request({})", self.subject)
    }
}

/// The content of a request to be signed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RequestBuilder {
    /// The name to ask for.
    pub subject: Name,
    /// The extensions to ask for.
    pub extensions: Extensions,
    /// The challengePassword, in UTF-8.
    pub challenge_password: Option<Secret>,
    /// How to sign; the key's default if `None`.
    pub scheme: Option<SignatureScheme>,
}

impl RequestBuilder {
    /// A request for `subject` and nothing else.
    pub fn new(subject: Name) -> Self {
        Self { subject, extensions: Extensions::default(), challenge_password: None, scheme: None }
    }

    /// Makes the request for `key`.
    pub fn sign(&self, key: &dyn Signer) -> Result<Request, Error> {
        let mut attributes = Vec::new();
        let extensions = self.extensions.to_der(self.subject.is_empty())?;
        if !extensions.is_empty() {
            attributes.push(write::attribute(EXTENSION_REQUEST, &extensions));
        }
        if let Some(password) = &self.challenge_password {
            let text = str::from_utf8(password.expose())
                .map_err(|_| Error::Refused("the challenge password is not UTF-8".into()))?;
            // RFC 2985 §5.4.1 prefers PrintableString, and Microsoft's NDES insists on it.
            attributes.push(write::attribute(CHALLENGE_PASSWORD, &string::directory_string(text)));
        }
        let scheme = self.scheme.map_or_else(|| key.public_key().scheme(None), Ok)?;
        Request::from_der(&Signed::create(key, scheme, |_| {
            Ok(write::sequence(&[
                &write::integer(0),
                self.subject.der(),
                key.public_key().der(),
                &write::set_of(tag::constructed(0), attributes),
            ]))
        })?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{KeySpec, PrivateKey};

    #[test]
    fn a_second_list_of_extensions_is_refused() {
        let key = PrivateKey::generate(KeySpec::Ed25519).unwrap();
        let list = write::element(tag::SET, &[[tag::SEQUENCE, 0]]);
        let attribute = write::sequence(&[write::oid(EXTENSION_REQUEST), list]);
        let read = |count| {
            let der = Signed::create(&key, SignatureScheme::Ed25519, |_| {
                Ok(write::sequence(&[
                    &write::integer(0),
                    Name::empty().der(),
                    key.public_key().der(),
                    &write::element(tag::constructed(0), &[attribute.repeat(count)]),
                ]))
            });
            Request::from_der(&der.unwrap())
        };
        read(1).unwrap();
        assert!(read(2).unwrap_err().to_string().contains("given twice"));
    }
}
