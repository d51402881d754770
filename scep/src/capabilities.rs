//! What a server says that it can do (RFC 8894 §3.5.2).

use cygnet_pki::{Cipher, Hash};

/// The reply to GetCACaps. A server that does not know that operation has none.
#[derive(Clone, Debug, Default)]
pub struct Capabilities(Vec<String>);

impl Capabilities {
    /// Reads the keywords.
    pub fn parse(text: &str) -> Self {
        Self(text.split_whitespace().map(str::to_ascii_lowercase).collect())
    }

    /// Whether it takes messages by POST.
    pub fn has_post(&self) -> bool {
        self.has("postpkioperation") || self.has("scepstandard")
    }

    /// Whether it knows RenewalReq. Others take a PKCSReq that the old certificate has signed.
    pub fn has_renewal(&self) -> bool {
        self.has("renewal")
    }

    /// The best cipher that it offers, which may be weak. If it names none, that is the one that
    /// the standard requires.
    pub fn best_cipher(&self) -> Cipher {
        let has_aes = self.has("aes") || self.has("scepstandard");
        if self.has("des3") && !has_aes { Cipher::TripleDes } else { Cipher::Aes128 }
    }

    /// The same for digests.
    pub fn best_digest(&self) -> Hash {
        [
            ("sha-512", Hash::Sha512),
            ("sha-256", Hash::Sha256),
            ("scepstandard", Hash::Sha256),
            ("sha-1", Hash::Sha1),
        ]
        .into_iter()
        .find_map(|(keyword, hash)| self.has(keyword).then_some(hash))
        .unwrap_or(Hash::Sha256)
    }

    fn has(&self, keyword: &str) -> bool {
        self.0.iter().any(|known| known == keyword)
    }
}
