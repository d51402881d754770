//! The CA that a device enrols with, over whichever protocol.

use std::collections::HashMap;
use std::fmt;
use std::str::FromStr;

use crate::{
    Certificate, ColonHex, Hash, PublicKey, Reason, Rejection, SyntaxError, Time, TrustStore,
    Validator, VerifiedChain, parse_hex,
};

/// How far ahead of ours the clock of a CA may be, whose new certificate is then not yet valid.
const CLOCK_SKEW_SECONDS: i64 = 3600;

/// The SHA-256 hash of a certificate, in hexadecimal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fingerprint(Vec<u8>);

/// The certificates of a CA and of its registration authorities (RAs), all taken on trust.
///
/// The topmost CAs among them are the anchors, since many servers leave out their root.
#[derive(Clone, Debug)]
pub struct CaBundle {
    certificates: Vec<Certificate>,
    store: TrustStore,
    allow_legacy: bool,
}

/// Why a server's certificates are not taken.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BundleError {
    /// No CA has the pinned fingerprint; these are the ones there are.
    #[error(
        "no CA from the server has the fingerprint that was given, so this may be another server; \
         it sent {}",
        .0.iter().map(|ca| format!("{ca} with {}", Fingerprint::of(ca))).collect::<Vec<_>>().join(", ")
    )]
    Fingerprint(Vec<Certificate>),
    /// What was issued is for other keys.
    #[error("the certificate in the reply does not hold our public key")]
    OtherKey,
    /// The server has sent more certificates than this.
    #[error("the server has sent more than {0} CA certificates")]
    TooMany(usize),
    /// What was issued does not chain to the CA.
    #[error("the issued certificate is not trusted: {0}")]
    Untrusted(Rejection),
}

/// Each is validated among all the others. A real server sends five.
const MAX_SENT: usize = 256;

impl Fingerprint {
    /// That of `certificate`.
    pub fn of(certificate: &Certificate) -> Self {
        Self(Hash::Sha256.digest(certificate.der()))
    }
}

impl CaBundle {
    /// Trusts `certificates`, in any order.
    pub fn new(given: impl IntoIterator<Item = Certificate>, allow_legacy: bool) -> Self {
        let (certificates, mut store) = (crate::distinct(given), TrustStore::new());
        let cas = || certificates.iter().filter(|certificate| is_authority(certificate));
        let mut bearers = HashMap::<_, usize>::new();
        cas().for_each(|ca| *bearers.entry(ca.subject()).or_default() += 1);
        for ca in cas() {
            match bearers.get(ca.issuer()).is_some_and(|&count| count > ca.is_self_issued().into())
            {
                true => store.add_ca(ca.clone()),
                false => store.add_anchor(ca.clone()),
            }
        }
        Self { certificates, store, allow_legacy }
    }

    /// Trusts the CA with `fingerprint`, and those of the others that chain to it.
    pub fn pinned(
        sent: &[Certificate],
        fingerprint: &Fingerprint,
        allow_legacy: bool,
        now: Time,
    ) -> Result<Self, BundleError> {
        if sent.len() > MAX_SENT {
            return Err(BundleError::TooMany(MAX_SENT));
        }
        let cas = || sent.iter().filter(|certificate| is_authority(certificate)).cloned();
        let pinned = cas().find(|ca| Fingerprint::of(ca) == *fingerprint);
        let pinned = pinned.ok_or_else(|| BundleError::Fingerprint(cas().collect()))?;
        let alone = Self::new([pinned.clone()], allow_legacy);
        let is_under = |c: &&Certificate| **c == pinned || alone.validate(c, sent, now).is_ok();
        Ok(Self::new(sent.iter().filter(is_under).cloned(), allow_legacy))
    }

    /// All certificates, in the order given.
    pub fn certificates(&self) -> &[Certificate] {
        &self.certificates
    }

    /// The CAs among them.
    pub fn cas(&self) -> impl Iterator<Item = &Certificate> {
        self.certificates.iter().filter(|certificate| is_authority(certificate))
    }

    /// The others.
    pub fn ras(&self) -> impl Iterator<Item = &Certificate> {
        self.certificates.iter().filter(|certificate| !is_authority(certificate))
    }

    /// The CAs, for a validator.
    pub fn store(&self) -> &TrustStore {
        &self.store
    }

    /// Whether weak algorithms are trusted.
    pub fn allows_legacy(&self) -> bool {
        self.allow_legacy
    }

    /// Validates `certificate` under the CAs, with the help of `others`.
    pub fn validate(
        &self,
        certificate: &Certificate,
        others: &[Certificate],
        now: Time,
    ) -> Result<VerifiedChain, Rejection> {
        let validator = Validator::new(&self.store, now).untrusted(others);
        validator.allow_legacy(self.allow_legacy).verify(certificate)
    }

    /// The newest certificate for `key` among those of a reply, with its chain.
    pub fn issued_for(
        &self,
        key: &PublicKey,
        sent: &[Certificate],
        now: Time,
    ) -> Result<VerifiedChain, BundleError> {
        let own = sent.iter().rev().filter(|certificate| certificate.public_key() == key);
        let issued = own.max_by_key(|own| (!own.is_root(), own.not_before()));
        let issued = issued.ok_or(BundleError::OtherKey)?;
        let at = issued.not_before().clamp(now, now.plus_seconds(CLOCK_SKEW_SECONDS));
        let is_signed_well = issued.signature_scheme().is_ok_and(|scheme| !scheme.is_legacy());
        match self.validate(issued, sent, at) {
            // The key is the caller's own choice. Its CAs have passed, since they are checked first.
            Err(weak)
                if weak.position() == 0
                    && matches!(weak.reason(), Reason::LegacyKey(_))
                    && is_signed_well =>
            {
                Self::new(weak.chain()[1..].to_vec(), true).validate(issued, &[], at)
            }
            verdict => verdict,
        }
        .map_err(BundleError::Untrusted)
    }
}

/// Old CAs have no basicConstraints.
fn is_authority(certificate: &Certificate) -> bool {
    certificate.is_ca() || (certificate.is_root() && certificate.version() < 3)
}

impl FromStr for Fingerprint {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Self, SyntaxError> {
        // As OpenSSL, Windows and `pki --scepca` show it.
        let digits =
            text.rsplit('=').next().unwrap_or(text).to_ascii_lowercase().replace([' ', ':'], "");
        let digits = digits.strip_prefix("sha256").unwrap_or(&digits);
        parse_hex(digits).filter(|_| digits.len() == 64).map(Self).ok_or_else(|| {
            SyntaxError::new(
                "fingerprint",
                text,
                "give the 64 hexadecimal digits of a SHA-256 hash",
            )
        })
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        ColonHex(&self.0).fmt(f)
    }
}
