//! How a SignerInfo names its digest and its signature scheme.

use super::Error;
use crate::asn1::{Reader, Tlv, write};
use crate::key::{EC_PUBLIC_KEY, RSA_ENCRYPTION};
use crate::{Hash, Oid, SignatureScheme};

/// The digest of the content, and the scheme. The digest is never weaker than the scheme says.
pub(super) fn read(digest: &[u8], signature: &[u8]) -> Result<(Hash, SignatureScheme), Error> {
    let digest_oid = Oid::from_content(Reader::of_sequence(digest)?.oid()?);
    let digest = Hash::read(Tlv::parse(digest)?)?;
    let named = match Reader::of_sequence(signature)?.oid()? {
        // Windows names only the key's algorithm, for ECDSA too.
        RSA_ENCRYPTION => digest.map(SignatureScheme::RsaPkcs1),
        EC_PUBLIC_KEY => digest.map(SignatureScheme::Ecdsa),
        _ => Some(SignatureScheme::from_der(signature)?),
    };
    named.map(digest_for).transpose()?;
    let (digest, scheme) =
        digest.zip(named).ok_or_else(|| Error::Unsupported(format!("the digest {digest_oid}")))?;
    let fits = match scheme.hash() {
        Some(hash) => hash == digest,
        None => digest.output_len() >= Hash::Sha256.output_len(),
    };
    if !fits {
        return Err(Error::Unsupported(format!("{scheme} over a digest by {digest}")));
    }
    Ok((digest, scheme))
}

/// Schemes that sign a message whole go with SHA-512 (RFC 8419 §3.1, RFC 9882 §3.3).
pub(super) fn digest_for(scheme: SignatureScheme) -> Result<Hash, Error> {
    if scheme == SignatureScheme::Ed448 {
        return Err(Error::Unsupported("Ed448 in PKCS#7, which needs SHAKE256,".into()));
    }
    Ok(scheme.hash().unwrap_or(Hash::Sha512))
}

/// RFC 3370 §3.2: every peer reads plain `rsaEncryption`, and some read nothing else.
pub(super) fn signature_identifier(scheme: SignatureScheme) -> Result<Vec<u8>, Error> {
    Ok(match scheme {
        SignatureScheme::RsaPkcs1(_) => {
            write::sequence(&[write::oid(RSA_ENCRYPTION), write::null()])
        }
        _ => scheme.to_der()?,
    })
}

/// SHA-2 and SHA-3 have no parameters here (RFC 5754 §2, RFC 8419 §3.1).
pub(super) fn digest_identifier(digest: Hash) -> Result<Vec<u8>, Error> {
    let with_null = digest.to_der();
    if digest.is_legacy() {
        return Ok(with_null);
    }
    Ok(write::sequence(&[Reader::of_sequence(&with_null)?.element()?.raw]))
}
