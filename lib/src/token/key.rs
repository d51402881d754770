//! Signs with a key in a token.

use std::fmt;
use std::sync::{Mutex, PoisonError};

use cryptoki::error::{Error as Failure, RvError};
use cryptoki::mechanism::eddsa::{EddsaParams, EddsaSignatureScheme};
use cryptoki::mechanism::rsa::{PkcsMgfType, PkcsPssParams};
use cryptoki::mechanism::{Mechanism, MechanismType};
use cryptoki::object::{AttributeType, ObjectClass, ObjectHandle};

use super::slots::Token;
use super::{AskPin, Locator, failed, objects};
use crate::asn1::write;
use crate::{Error, Hash, KeyType, PublicKey, SignatureScheme, Signer};

/// A private key in a token. Threads that share it take turns.
pub struct TokenKey {
    token: Mutex<Token>,
    object: ObjectHandle,
    pub(super) public: PublicKey,
}

impl TokenKey {
    pub(super) fn open(token: Token, locator: &Locator, ask: AskPin<'_>) -> Result<Self, Error> {
        let session = &token.session;
        token.log_in(locator, ask)?;
        let object = objects::one(session, ObjectClass::PRIVATE_KEY, locator)?
            .ok_or_else(|| token.lacks("private key", locator))?;
        // The two halves share their ID, but may differ in their labels.
        let twin = match objects::bytes(session, object, AttributeType::Id) {
            Some(id) => Locator::of_object(Some(id), None),
            None => locator.clone(),
        };
        let public = match objects::public_half(session, object)? {
            Some(public) => public,
            None => objects::public_key(session, &twin)?
                .ok_or_else(|| token.lacks("public key or certificate", locator))?,
        };
        Ok(Self { token: Mutex::new(token), object, public })
    }

    /// What the token is to sign, and how. We hash, since more tokens can pad than can hash.
    fn prepare(
        &self,
        scheme: SignatureScheme,
        message: &[u8],
    ) -> Option<(Mechanism<'static>, Vec<u8>)> {
        let eddsa = |variant| Mechanism::Eddsa(EddsaParams::new(variant));
        Some(match (self.public.key_type(), scheme) {
            (KeyType::Rsa, SignatureScheme::RsaPkcs1(hash)) => {
                let digest = write::octet_string(&hash.digest(message));
                (Mechanism::RsaPkcs, write::sequence(&[hash.to_der(), digest]))
            }
            (KeyType::Rsa, SignatureScheme::RsaPss { hash, salt_len }) => {
                let (hash_alg, mgf) = pss_hash(hash)?;
                let s_len = usize::from(salt_len).try_into().ok()?;
                (
                    Mechanism::RsaPkcsPss(PkcsPssParams { hash_alg, mgf, s_len }),
                    hash.digest(message),
                )
            }
            (KeyType::Ecdsa(curve), SignatureScheme::Ecdsa(hash)) => {
                let mut digest = hash.digest(message);
                digest.truncate(curve.bits().div_ceil(8));
                (Mechanism::Ecdsa, digest)
            }
            (KeyType::Ed25519, SignatureScheme::Ed25519) => {
                (eddsa(EddsaSignatureScheme::Pure), message.into())
            }
            (KeyType::Ed448, SignatureScheme::Ed448) => {
                (eddsa(EddsaSignatureScheme::Ed448(&[])), message.into())
            }
            _ => return None,
        })
    }

    fn sign_in_token(&self, mechanism: &Mechanism<'_>, data: &[u8]) -> Result<Vec<u8>, Error> {
        let token = self.token.lock().unwrap_or_else(PoisonError::into_inner);
        const ALWAYS_AUTHENTICATE: &str = "the key wants its PIN again for each signature, which \
             is not supported; use a key without CKA_ALWAYS_AUTHENTICATE";
        token.session.sign(mechanism, self.object, data).map_err(|error| match error {
            Failure::Pkcs11(RvError::UserNotLoggedIn, _) => {
                Error::Token(ALWAYS_AUTHENTICATE.into())
            }
            other => failed(other),
        })
    }
}

impl Signer for TokenKey {
    fn public_key(&self) -> &PublicKey {
        &self.public
    }

    fn sign(&self, scheme: SignatureScheme, message: &[u8]) -> Result<Vec<u8>, Error> {
        let mismatch = Error::SchemeMismatch { key: self.public.key_type(), scheme };
        let (mechanism, data) = self.prepare(scheme, message).ok_or(mismatch)?;
        let mut signature = self.sign_in_token(&mechanism, &data)?;
        if matches!(scheme, SignatureScheme::Ecdsa(_)) {
            signature = write::ecdsa_signature(&signature);
        }
        // The public half is another object, which may belong to another key.
        self.public.verify(scheme, message, &signature).map_err(|_| {
            Error::Token(
                "the token's signature does not match the public key under the same ID".into(),
            )
        })?;
        Ok(signature)
    }
}

impl fmt::Debug for TokenKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "TokenKey({})", self.public)
    }
}

fn pss_hash(hash: Hash) -> Option<(MechanismType, PkcsMgfType)> {
    Some(match hash {
        Hash::Sha1 => (MechanismType::SHA1, PkcsMgfType::MGF1_SHA1),
        Hash::Sha224 => (MechanismType::SHA224, PkcsMgfType::MGF1_SHA224),
        Hash::Sha256 => (MechanismType::SHA256, PkcsMgfType::MGF1_SHA256),
        Hash::Sha384 => (MechanismType::SHA384, PkcsMgfType::MGF1_SHA384),
        Hash::Sha512 => (MechanismType::SHA512, PkcsMgfType::MGF1_SHA512),
        _ => return None,
    })
}
