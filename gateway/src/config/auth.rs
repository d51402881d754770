//! The value of `auth`: a method, and rules for the strength of keys and signatures.

use std::str::FromStr;

use cygnet_eap::Method;
use cygnet_pki::{Certificate, Hash, KeyType, PublicKey, SignatureScheme, VerifiedChain};

#[derive(Clone, Debug)]
pub(crate) enum Auth {
    Signature(Strength),
    SharedKey,
    /// The strength is for the chain in EAP-TLS.
    Eap(Vec<Method>, Strength),
}

/// With no clauses, anything will do that the validator trusts.
#[derive(Clone, Debug, Default)]
pub(crate) struct Strength {
    chain: Vec<Clause>,
    /// For the AUTH payload. Without any, those of the chain hold for it too.
    ike: Vec<Clause>,
}

#[derive(Clone, Debug)]
struct Clause {
    family: Family,
    min_bits: Option<usize>,
    /// Any, if there are none. `None` is that of EdDSA.
    hashes: Vec<Option<Hash>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Family {
    Any,
    Rsa,
    RsaPss,
    Ecdsa,
    Ed25519,
    Ed448,
}

#[derive(Debug, PartialEq)]
pub(crate) enum AuthError {
    Invalid(String),
    /// strongSwan knows it. The text completes "Cygnet lacks …".
    Unsupported(String),
}

impl Default for Auth {
    fn default() -> Self {
        Self::Signature(Strength::default())
    }
}

impl FromStr for Auth {
    type Err = AuthError;

    fn from_str(text: &str) -> Result<Self, AuthError> {
        let text = text.to_ascii_lowercase();
        let (method, rules) = text.split_once(':').unwrap_or((&text, "pubkey"));
        let lacks = |what: &str| Err(AuthError::Unsupported(what.into()));
        match method {
            _ if text.contains(char::is_whitespace) => Err(AuthError::Invalid(text)),
            "psk" | "secret" if method == text => Ok(Self::SharedKey),
            "eap" | "eap-dynamic" => Ok(Self::Eap(Method::ALL.into(), rules.parse()?)),
            "eap-tls" => Ok(Self::Eap(vec![Method::Tls], rules.parse()?)),
            "eap-mschapv2" => Ok(Self::Eap(vec![Method::MsChapV2], rules.parse()?)),
            "eap-radius" => lacks("RADIUS"),
            "any" => lacks("a choice among all methods"),
            _ if method.starts_with("eap-") => lacks(&format!("the method {method}")),
            _ if method.starts_with("xauth") => lacks("XAuth"),
            _ => text.parse().map(Self::Signature),
        }
    }
}

impl FromStr for Strength {
    type Err = AuthError;

    fn from_str(text: &str) -> Result<Self, AuthError> {
        let (mut strength, mut is_for_ike) = (Self::default(), false);
        for word in text.split('-') {
            is_for_ike |= word.starts_with("ike:");
            let clauses = if is_for_ike { &mut strength.ike } else { &mut strength.chain };
            let word = word.strip_prefix("ike:").unwrap_or(word);
            match (Family::named(word), hash_named(word), word.parse(), clauses.last_mut()) {
                (Some(family), ..) => {
                    clauses.push(Clause { family, min_bits: None, hashes: Vec::new() })
                }
                (_, Some(hash), _, Some(clause)) => clause.hashes.push(hash),
                (_, _, Ok(bits), Some(clause))
                    if matches!(clause.family, Family::Rsa | Family::RsaPss | Family::Ecdsa)
                        && clause.min_bits.is_none() =>
                {
                    clause.min_bits = Some(bits)
                }
                _ if word == "bliss" => return Err(AuthError::Unsupported("BLISS".into())),
                _ => return Err(AuthError::Invalid(word.into())),
            }
        }
        Ok(strength)
    }
}

/// What falls short of a [`Strength`].
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Weakness {
    #[error("{0} has the key {key}", key = .0.public_key())]
    Key(Certificate),
    #[error("{0} is signed with {1}")]
    Certificate(Certificate, SignatureScheme),
    #[error("the peer signs with {0}")]
    Signature(SignatureScheme),
    #[error("no key in remote.pubkeys is such")]
    RawKeys,
}

impl Strength {
    pub(crate) fn is_restrictive(&self) -> bool {
        let is_free = |it: &Clause| it.family == Family::Any && it.hashes.is_empty();
        !self.chain.iter().chain(&self.ike).all(is_free)
    }

    /// The keys above the leaf count only if a size is named. An anchor's signature never does.
    pub(crate) fn check_chain(&self, chain: &VerifiedChain) -> Result<(), Weakness> {
        let has_sizes = self.chain.iter().any(|clause| clause.min_bits.is_some());
        let keyed = if has_sizes { chain.certificates() } else { &chain.certificates()[..1] };
        let mut weak = keyed.iter().filter(|it| !fits_key(&self.chain, it.public_key()));
        let weak_leaf = Some(chain.leaf()).filter(|leaf| !fits_key(&self.ike, leaf.public_key()));
        if let Some(certificate) = weak.next().or(weak_leaf) {
            return Err(Weakness::Key(certificate.clone()));
        }
        let names_schemes = self
            .chain
            .iter()
            .any(|clause| !clause.hashes.is_empty() || clause.family == Family::RsaPss);
        for certificate in
            chain.certificates()[..chain.issuers().len()].iter().filter(|_| names_schemes)
        {
            if let Some(scheme) =
                certificate.signature_scheme().ok().filter(|&it| !fits_scheme(&self.chain, it))
            {
                return Err(Weakness::Certificate(certificate.clone(), scheme));
            }
        }
        Ok(())
    }

    pub(crate) fn allows_key(&self, key: &PublicKey) -> bool {
        fits_key(&self.chain, key) && fits_key(&self.ike, key)
    }

    pub(crate) fn check_signature(&self, scheme: SignatureScheme) -> Result<(), Weakness> {
        if fits_scheme(self.for_ike(), scheme) { Ok(()) } else { Err(Weakness::Signature(scheme)) }
    }

    /// The schemes for our own `key`: an empty list if it is free to choose, and `None` if none fits.
    pub(crate) fn schemes_for(
        &self,
        key: &PublicKey,
        prefers_pss: bool,
    ) -> Option<Vec<SignatureScheme>> {
        let free = [Clause { family: Family::Any, min_bits: None, hashes: Vec::new() }];
        let clauses = if self.for_ike().is_empty() { &free } else { self.for_ike() };
        let mut schemes = Vec::new();
        for clause in clauses.iter().filter(|&clause| fits_key(std::slice::from_ref(clause), key)) {
            let wants_pss =
                key.key_type() == KeyType::Rsa && (prefers_pss || clause.family == Family::RsaPss);
            if clause.hashes.is_empty() && !wants_pss {
                return Some(Vec::new());
            }
            let usual = [Hash::Sha256, Hash::Sha384, Hash::Sha512].map(Some);
            let hashes = if clause.hashes.is_empty() { &usual } else { &clause.hashes[..] };
            let plain = hashes
                .iter()
                .filter_map(|&hash| key.scheme(hash).ok().filter(|it| it.hash() == hash));
            schemes.extend(
                hashes
                    .iter()
                    .flatten()
                    .filter(|_| wants_pss)
                    .map(|&it| SignatureScheme::rsa_pss(it)),
            );
            if clause.family != Family::RsaPss {
                schemes.extend(plain);
                schemes.extend(
                    clause.hashes.is_empty().then_some(SignatureScheme::RsaPkcs1(Hash::Sha1)),
                );
            }
        }
        (!schemes.is_empty()).then_some(schemes)
    }

    fn for_ike(&self) -> &[Clause] {
        if self.ike.is_empty() { &self.chain } else { &self.ike }
    }
}

fn fits_key(clauses: &[Clause], key: &PublicKey) -> bool {
    let fits = |clause: &Clause| {
        clause.family.has_key(key.key_type()) && key.bits() >= clause.min_bits.unwrap_or(0)
    };
    clauses.is_empty() || clauses.iter().any(fits)
}

fn fits_scheme(clauses: &[Clause], scheme: SignatureScheme) -> bool {
    let fits = |clause: &Clause| {
        clause.family.has_scheme(scheme)
            && (clause.hashes.is_empty() || clause.hashes.contains(&scheme.hash()))
    };
    clauses.is_empty() || clauses.iter().any(fits)
}

impl Family {
    fn named(word: &str) -> Option<Self> {
        Some(match word {
            "pubkey" => Self::Any,
            "rsa" => Self::Rsa,
            "rsa/pss" => Self::RsaPss,
            "ecdsa" => Self::Ecdsa,
            "ed25519" => Self::Ed25519,
            "ed448" => Self::Ed448,
            _ => return None,
        })
    }

    fn has_key(self, key: KeyType) -> bool {
        matches!(
            (self, key),
            (Self::Any, _)
                | (Self::Rsa | Self::RsaPss, KeyType::Rsa)
                | (Self::Ecdsa, KeyType::Ecdsa(_))
                | (Self::Ed25519, KeyType::Ed25519)
                | (Self::Ed448, KeyType::Ed448)
        )
    }

    fn has_scheme(self, scheme: SignatureScheme) -> bool {
        use SignatureScheme as S;
        matches!(
            (self, scheme),
            (Self::Any, _)
                | (Self::Rsa, S::RsaPkcs1(_))
                | (Self::Rsa | Self::RsaPss, S::RsaPss { .. })
                | (Self::Ecdsa, S::Ecdsa(_))
                | (Self::Ed25519, S::Ed25519)
                | (Self::Ed448, S::Ed448)
        )
    }
}

fn hash_named(word: &str) -> Option<Option<Hash>> {
    Some(Some(match word {
        "identity" => return Some(None),
        "md5" => Hash::Md5,
        "sha1" => Hash::Sha1,
        "sha224" => Hash::Sha224,
        "sha256" => Hash::Sha256,
        "sha384" => Hash::Sha384,
        "sha512" => Hash::Sha512,
        _ => return None,
    }))
}
