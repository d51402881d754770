//! Hash functions.

use std::fmt;
use std::str::FromStr;

use aws_lc_rs::digest;

use crate::SyntaxError;
use crate::asn1::oid::oid;
use crate::asn1::{DerError, Tlv, write};

/// A hash function, named in text as `sha256` or `sha3_256`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the names are the standards' own")]
pub enum Hash {
    Md5,
    Sha1,
    Sha224,
    Sha256,
    Sha384,
    Sha512,
    Sha3_224,
    Sha3_256,
    Sha3_384,
    Sha3_512,
}

/// Evaluates `$body` with `$digest` as the RustCrypto type of `$hash`.
macro_rules! with_digest {
    ($hash:expr, $digest:ident => $body:expr) => {
        with_digest!(@arms $hash, $digest, $body, Md5 md5, Sha1 sha1, Sha224 sha2, Sha256 sha2,
            Sha384 sha2, Sha512 sha2, Sha3_224 sha3, Sha3_256 sha3, Sha3_384 sha3, Sha3_512 sha3)
    };
    (@arms $hash:expr, $digest:ident, $body:expr, $($name:ident $library:ident),*) => {
        match $hash {
            $($crate::Hash::$name => {
                type $digest = $library::$name;
                $body
            })*
        }
    };
}
pub(crate) use with_digest;

/// In the order of the variants.
const HASHES: [(Hash, &str, &[u8]); 10] = [
    (Hash::Md5, "md5", oid!("1.2.840.113549.2.5")),
    (Hash::Sha1, "sha1", oid!("1.3.14.3.2.26")),
    (Hash::Sha224, "sha224", oid!("2.16.840.1.101.3.4.2.4")),
    (Hash::Sha256, "sha256", oid!("2.16.840.1.101.3.4.2.1")),
    (Hash::Sha384, "sha384", oid!("2.16.840.1.101.3.4.2.2")),
    (Hash::Sha512, "sha512", oid!("2.16.840.1.101.3.4.2.3")),
    (Hash::Sha3_224, "sha3_224", oid!("2.16.840.1.101.3.4.2.7")),
    (Hash::Sha3_256, "sha3_256", oid!("2.16.840.1.101.3.4.2.8")),
    (Hash::Sha3_384, "sha3_384", oid!("2.16.840.1.101.3.4.2.9")),
    (Hash::Sha3_512, "sha3_512", oid!("2.16.840.1.101.3.4.2.10")),
];

impl Hash {
    /// Hashes `message`.
    pub fn digest(self, message: &[u8]) -> Vec<u8> {
        let fast = match self {
            Self::Sha1 => &digest::SHA1_FOR_LEGACY_USE_ONLY,
            Self::Sha256 => &digest::SHA256,
            Self::Sha384 => &digest::SHA384,
            Self::Sha512 => &digest::SHA512,
            _ => return with_digest!(self, D => <D as sha2::Digest>::digest(message).to_vec()),
        };
        digest::digest(fast, message).as_ref().to_vec()
    }

    /// The length of a digest in bytes.
    pub fn output_len(self) -> usize {
        with_digest!(self, D => <D as sha2::Digest>::output_size())
    }

    /// Whether collisions can be found, so that signatures with it are trusted only on request.
    pub fn is_legacy(self) -> bool {
        matches!(self, Self::Md5 | Self::Sha1)
    }

    /// Reads an AlgorithmIdentifier; `None` is a hash that we lack.
    #[doc(hidden)]
    pub fn read(identifier: Tlv<'_>) -> Result<Option<Self>, DerError> {
        let oid = identifier.sequence()?.oid()?;
        Ok(HASHES.iter().find(|(_, _, known)| *known == oid).map(|(hash, ..)| *hash))
    }

    #[doc(hidden)]
    pub fn to_der(self) -> Vec<u8> {
        write::sequence(&[write::oid(HASHES[self as usize].2), write::null()])
    }
}

/// What a signature is over, and its digest under the signature's hash if that is known already.
#[derive(Clone, Copy)]
pub(crate) struct Message<'a> {
    pub(crate) bytes: &'a [u8],
    pub(crate) digest: Option<&'a [u8]>,
}

impl Message<'_> {
    pub(super) fn hashed(self, hash: Hash) -> Vec<u8> {
        self.digest.map_or_else(|| hash.digest(self.bytes), Vec::from)
    }
}

impl FromStr for Hash {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Self, SyntaxError> {
        let bare = |name: &str| name.to_ascii_lowercase().replace(['-', '_'], "");
        let found = HASHES.iter().find(|(_, name, _)| bare(name) == bare(text));
        found.map(|(hash, ..)| *hash).ok_or_else(|| {
            let names = HASHES.map(|(_, name, _)| name).join(", ");
            SyntaxError::new("digest", text, format!("use one of {names}"))
        })
    }
}

impl fmt::Display for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(HASHES[*self as usize].1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_is_in_the_order_of_the_variants() {
        for (hash, name, _) in HASHES {
            assert_eq!((hash.to_string().as_str(), name.parse()), (name, Ok(hash)));
            assert_eq!(hash.digest(b"").len(), hash.output_len());
        }
    }
}
