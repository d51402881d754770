//! Signatures in AUTH payloads: those of RFC 7427, and the classic methods before it.

use std::iter;

use cygnet_pki::asn1::{Reader, tag, write};
use cygnet_pki::{Curve, Hash, KeyType, PublicKey, SignatureScheme};

use crate::wire::{Auth, Notify, Payloads};
use crate::{Failure, NotifyKind};

const CLASSIC_RSA: u8 = 1;
/// RFC 4754 §7.
const CLASSIC_ECDSA: [(u8, Curve, Hash); 3] = [
    (9, Curve::P256, Hash::Sha256),
    (10, Curve::P384, Hash::Sha384),
    (11, Curve::P521, Hash::Sha512),
];
/// RFC 7427 §3.
const DIGITAL_SIGNATURE: u8 = 14;

/// What we announce and accept, by IANA number. `None` is "Identity", for EdDSA (RFC 8420).
const HASHES: [(u16, Option<Hash>); 4] =
    [(2, Some(Hash::Sha256)), (3, Some(Hash::Sha384)), (4, Some(Hash::Sha512)), (5, None)];

/// Which of [`HASHES`] a peer announced, if it knows RFC 7427 at all.
#[derive(Clone, Copy)]
pub(super) struct AnnouncedHashes(Option<[bool; HASHES.len()]>);

impl AnnouncedHashes {
    pub(super) fn read(payloads: &Payloads) -> Self {
        let lists = || payloads.notified(NotifyKind::SIGNATURE_HASH_ALGORITHMS);
        let has = |number: u16| lists().any(|it| it.as_chunks().0.contains(&number.to_be_bytes()));
        Self(lists().next().map(|_| HASHES.map(|(number, _)| has(number))))
    }

    fn iter(self) -> impl Iterator<Item = Option<Hash>> {
        let all = iter::zip(HASHES, self.0.unwrap_or_default());
        all.filter_map(|((_, hash), announced)| announced.then_some(hash))
    }
}

pub(super) fn announce_hashes() -> Notify {
    let numbers = HASHES.map(|(number, _)| number.to_be_bytes());
    Notify::new(NotifyKind::SIGNATURE_HASH_ALGORITHMS, numbers.as_flattened())
}

/// A scheme, and the method that carries it.
#[derive(Clone, Copy)]
pub(super) struct Format {
    pub(super) scheme: SignatureScheme,
    method: u8,
}

impl Format {
    /// The first of `schemes` that the peer accepts. Without any, the key's customary scheme or
    /// else the same with another hash.
    pub(super) fn choose(
        key: &PublicKey,
        schemes: &[SignatureScheme],
        peer: AnnouncedHashes,
    ) -> Option<Self> {
        if peer.0.is_none() {
            let classic = Self::classic(key.key_type())?;
            return (schemes.is_empty() || schemes.contains(&classic.scheme)).then_some(classic);
        }
        let customary = iter::once(None).chain(peer.iter()).filter_map(|it| key.scheme(it).ok());
        let mut all = schemes.iter().copied().chain(customary.filter(|_| schemes.is_empty()));
        let scheme = all.find(|scheme| peer.iter().any(|hash| hash == scheme.hash()))?;
        Some(Self { scheme, method: DIGITAL_SIGNATURE })
    }

    /// Gives the signature in its X.509 form.
    pub(super) fn read(auth: &Auth, peer: AnnouncedHashes) -> Result<(Self, Vec<u8>), Failure> {
        let format = |scheme| Self { scheme, method: auth.method };
        if let Some((_, curve, hash)) = CLASSIC_ECDSA.iter().find(|it| it.0 == auth.method) {
            if auth.data.len() != 2 * curve.bits().div_ceil(8) {
                return Err(Failure::Malformed("the ECDSA signature has the wrong length"));
            }
            let der = write::ecdsa_signature(&auth.data);
            return Ok((format(SignatureScheme::Ecdsa(*hash)), der));
        }
        match auth.method {
            CLASSIC_RSA if peer.0.is_some() => return Err(Failure::NeedlessClassicRsa),
            CLASSIC_RSA => {
                return Ok((format(SignatureScheme::RsaPkcs1(Hash::Sha1)), auth.data.clone()));
            }
            DIGITAL_SIGNATURE => {}
            other => return Err(Failure::AuthMethod(other)),
        }
        let (algorithm, signature) = (auth.data.split_first())
            .and_then(|(&len, rest)| rest.split_at_checked(len.into()))
            .ok_or(Failure::Malformed("the AUTH payload is cut short"))?;
        let scheme = SignatureScheme::from_der(algorithm)
            .map_err(|error| Failure::UnknownScheme(error.into()))?;
        match HASHES.iter().any(|(_, hash)| *hash == scheme.hash()) {
            true => Ok((format(scheme), signature.into())),
            false => Err(Failure::UnannouncedHash(scheme)),
        }
    }

    /// Takes the signature in its X.509 form.
    pub(super) fn write(self, signature: &[u8]) -> Result<Auth, Failure> {
        let data = match CLASSIC_ECDSA.iter().find(|it| it.0 == self.method) {
            Some((_, curve, _)) => fixed_width(signature, curve.bits().div_ceil(8))
                .ok_or_else(|| Failure::Signing("the ECDSA signature is malformed".into()))?,
            None if self.method == CLASSIC_RSA => signature.into(),
            None => {
                let name = self.scheme.to_der().map_err(|error| Failure::Signing(error.into()))?;
                [&[name.len() as u8], &name[..], signature].concat()
            }
        };
        Ok(Auth { method: self.method, data })
    }

    pub(super) fn verifies(self, key: &PublicKey, message: &[u8], signature: &[u8]) -> bool {
        let fits = self.method == DIGITAL_SIGNATURE
            || Self::classic(key.key_type()).is_some_and(|it| it.method == self.method);
        fits && key.verify(self.scheme, message, signature).is_ok()
    }

    fn classic(key: KeyType) -> Option<Self> {
        if key == KeyType::Rsa {
            return Some(Self {
                scheme: SignatureScheme::RsaPkcs1(Hash::Sha1),
                method: CLASSIC_RSA,
            });
        }
        let (method, _, hash) = CLASSIC_ECDSA.into_iter().find(|it| key == KeyType::Ecdsa(it.1))?;
        Some(Self { scheme: SignatureScheme::Ecdsa(hash), method })
    }
}

fn fixed_width(signature: &[u8], width: usize) -> Option<Vec<u8>> {
    let (mut numbers, mut joined) = (Reader::of_sequence(signature).ok()?, Vec::new());
    for _ in 0..2 {
        let number = write::trim_zeros(numbers.expect(tag::INTEGER).ok()?.value);
        joined.resize(joined.len() + width.checked_sub(number.len())?, 0);
        joined.extend(number);
    }
    Some(joined)
}

#[cfg(test)]
mod tests {
    use cygnet_pki::{KeySpec, PrivateKey, Signer};

    use super::*;

    #[test]
    fn a_classic_ecdsa_method_fixes_the_curve_and_the_length() {
        let key = PrivateKey::generate(KeySpec::Ecdsa(Curve::P384)).unwrap();
        let scheme = SignatureScheme::Ecdsa(Hash::Sha256);
        let signature = key.sign(scheme, b"octets").unwrap();
        let verifies =
            |method| Format { scheme, method }.verifies(key.public_key(), b"octets", &signature);
        assert!(verifies(DIGITAL_SIGNATURE) && !verifies(9));

        let read =
            |len| Format::read(&Auth { method: 9, data: vec![1; len] }, AnnouncedHashes(None));
        assert!(read(64).is_ok());
        assert!(matches!(read(65), Err(Failure::Malformed(why)) if why.contains("wrong length")));
    }
}
