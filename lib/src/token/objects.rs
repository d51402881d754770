//! Finds objects in a token, and reads what is public about them.

use cryptoki::object::{Attribute, AttributeType, KeyType, ObjectClass, ObjectHandle};
use cryptoki::session::Session;

use super::{Locator, failed};
use crate::asn1::{Tlv, tag};
use crate::{Certificate, Error, PublicKey};

pub(super) fn shows_any(session: &Session, locator: &Locator) -> bool {
    let classes = [ObjectClass::PUBLIC_KEY, ObjectClass::CERTIFICATE, ObjectClass::PRIVATE_KEY];
    classes
        .into_iter()
        .any(|class| all(session, class, locator).is_ok_and(|found| !found.is_empty()))
}

/// The one object of `class`. Choosing among several could sign with the wrong key.
pub(super) fn one(
    session: &Session,
    class: ObjectClass,
    locator: &Locator,
) -> Result<Option<ObjectHandle>, Error> {
    match all(session, class, locator)?[..] {
        [] => Ok(None),
        [only] => Ok(Some(only)),
        ref several => {
            let named = several.iter().map(|&object| {
                let (id, label) = (
                    bytes(session, object, AttributeType::Id),
                    bytes(session, object, AttributeType::Label),
                );
                Locator::of_object(id, label).to_string()
            });
            let list = Vec::from_iter(named).join(", ");
            Err(Error::Token(format!("{locator} matches several objects; name one of: {list}")))
        }
    }
}

pub(super) fn certificate(
    session: &Session,
    locator: &Locator,
) -> Result<Option<Certificate>, Error> {
    let object = one(session, ObjectClass::CERTIFICATE, locator)?;
    let der = object.and_then(|object| bytes(session, object, AttributeType::Value));
    der.map(|der| Certificate::from_der(&der)).transpose()
}

/// From the public key object, or else from the certificate.
pub(super) fn public_key(session: &Session, locator: &Locator) -> Result<Option<PublicKey>, Error> {
    match one(session, ObjectClass::PUBLIC_KEY, locator)? {
        Some(object) => public_half(session, object),
        None => Ok(certificate(session, locator)?.map(|found| found.public_key().clone())),
    }
}

/// The public key in the attributes of a public or private key object, if they are there.
pub(super) fn public_half(
    session: &Session,
    object: ObjectHandle,
) -> Result<Option<PublicKey>, Error> {
    let read = |attribute| bytes(session, object, attribute);
    let point = || read(AttributeType::EcPoint);
    match session.get_attributes(object, &[AttributeType::KeyType]).map_err(failed)?[..] {
        [Attribute::KeyType(KeyType::RSA)] => read(AttributeType::Modulus)
            .zip(read(AttributeType::PublicExponent))
            .map(|(modulus, exponent)| PublicKey::from_rsa(&modulus, &exponent)),
        [Attribute::KeyType(KeyType::EC)] => read(AttributeType::EcParams)
            .zip(point())
            .map(|(curve, point)| PublicKey::from_ecdsa(&curve, unwrap_point(&point))),
        [Attribute::KeyType(KeyType::EC_EDWARDS)] => {
            point().map(|point| PublicKey::from_eddsa(unwrap_point(&point)))
        }
        _ => Some(Err(Error::Unsupported("a token key other than RSA, ECDSA or EdDSA".into()))),
    }
    .transpose()
}

pub(super) fn bytes(
    session: &Session,
    object: ObjectHandle,
    attribute: AttributeType,
) -> Option<Vec<u8>> {
    match session.get_attributes(object, &[attribute]).ok()?.pop()? {
        Attribute::Id(bytes)
        | Attribute::Label(bytes)
        | Attribute::Value(bytes)
        | Attribute::Modulus(bytes)
        | Attribute::PublicExponent(bytes)
        | Attribute::EcParams(bytes)
        | Attribute::EcPoint(bytes) => Some(bytes).filter(|bytes| !bytes.is_empty()),
        _ => None,
    }
}

fn all(
    session: &Session,
    class: ObjectClass,
    locator: &Locator,
) -> Result<Vec<ObjectHandle>, Error> {
    let mut template = vec![Attribute::Class(class)];
    template.extend(locator.id.clone().map(Attribute::Id));
    template.extend(locator.label.clone().map(Attribute::Label));
    session.find_objects(&template).map_err(failed)
}

/// Tokens disagree on whether a point comes in an OCTET STRING. Its length tells.
fn unwrap_point(point: &[u8]) -> &[u8] {
    const BARE_LENGTHS: [usize; 5] = [32, 57, 65, 97, 133];
    match Tlv::parse(point).and_then(|element| element.require(tag::OCTET_STRING)) {
        Ok(wrapped) if !BARE_LENGTHS.contains(&point.len()) => wrapped.value,
        _ => point,
    }
}
