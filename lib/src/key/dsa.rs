//! DSA, which only old chains still need, and so is only verified.

use dsa::signature::hazmat::PrehashVerifier;
use dsa::{BoxedUint, Components, Signature, VerifyingKey};

use super::{Hash, SignatureError};
use crate::asn1::oid::oid;
use crate::asn1::{DerError, Reader, Tlv, tag};

pub(super) const DSA: &[u8] = oid!("1.2.840.10040.4.1");

/// The primes p and q and the generator, unless the key inherits them (RFC 3279 §2.3.2).
pub(super) fn parameters(algorithm: &[u8]) -> Option<[&[u8]; 3]> {
    let mut members = Reader::of_sequence(algorithm).ok()?;
    members.oid().ok()?;
    numbers(members.element().ok()?).ok()?.try_into().ok()
}

pub(super) fn verify(
    algorithm: &[u8],
    key: &[u8],
    hash: Hash,
    message: &[u8],
    signature: &[u8],
) -> Result<bool, SignatureError> {
    let key = verifying_key(algorithm, key).ok_or_else(|| {
        SignatureError::Unsupported("this DSA key has no usable parameters".into())
    })?;
    let signature = match Tlv::parse(signature).and_then(numbers).as_deref() {
        Ok([r, s]) => {
            let bits = key.components().q().bits_precision();
            number(r, bits).zip(number(s, bits)).and_then(|(r, s)| Signature::from_components(r, s))
        }
        _ => None,
    };
    Ok(signature.is_some_and(|pair| key.verify_prehash(&hash.digest(message), &pair).is_ok()))
}

/// The library takes only the sizes of FIPS 186, which bounds the work.
fn verifying_key(algorithm: &[u8], key: &[u8]) -> Option<VerifyingKey> {
    let [p, q, g] = parameters(algorithm)?;
    let bits = |magnitude: &[u8]| u32::try_from(magnitude.len() * 8).ok();
    let y = Tlv::parse(key).and_then(Tlv::unsigned).ok()?;
    let [p, g, y] = [p, g, y].map(|magnitude| number(magnitude, bits(p)?));
    let components = Components::from_components(p?, number(q, bits(q)?)?, g?).ok()?;
    let y = y.filter(|y| *y < **components.p())?;
    VerifyingKey::from_components(components, y).ok()
}

fn number(magnitude: &[u8], bits: u32) -> Option<BoxedUint> {
    BoxedUint::from_be_slice(magnitude, bits).ok().filter(|_| !magnitude.is_empty())
}

fn numbers(list: Tlv<'_>) -> Result<Vec<&[u8]>, DerError> {
    list.sequence()?.map_all(|member| member.require(tag::INTEGER)?.unsigned())
}
