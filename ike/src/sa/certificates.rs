//! What CERT payloads hold (RFC 7296 §3.6).

use cygnet_pki::Certificate;

use crate::crypto::sha1;
use crate::limits::MAX_CERTIFICATES;
use crate::wire::{X509_ATTRIBUTE, X509_HASH_AND_URL, X509_SIGNATURE};
use crate::{Attachment, CertificateLink, Claim, Failure};

pub(super) fn write(attachments: &[Attachment], peer_can_fetch: bool) -> Vec<(u8, Vec<u8>)> {
    let payload = |attachment: &Attachment| match attachment {
        Attachment::Published(certificate, url) if peer_can_fetch => {
            (X509_HASH_AND_URL, [&sha1(&[certificate.der()]), url.as_bytes()].concat())
        }
        Attachment::Certificate(certificate) | Attachment::Published(certificate, _) => {
            (X509_SIGNATURE, certificate.der().into())
        }
        Attachment::AttributeCertificate(der) => (X509_ATTRIBUTE, der.clone()),
    };
    attachments.iter().map(payload).collect()
}

/// Other encodings are skipped.
pub(super) fn read(payloads: Vec<(u8, Vec<u8>)>, claim: &mut Claim) -> Result<(), Failure> {
    if payloads.len() > MAX_CERTIFICATES {
        return Err(Failure::TooManyCertificates(payloads.len()));
    }
    for (encoding, data) in payloads {
        let position = claim.certificates.len() + claim.links.len();
        match encoding {
            X509_SIGNATURE => match Certificate::from_der(&data) {
                Ok(certificate) => claim.certificates.push(certificate),
                Err(error) if position == 0 => {
                    return Err(Failure::UnreadableCertificate(error.into()));
                }
                // The chain may not need it.
                Err(_) => {}
            },
            X509_HASH_AND_URL => {
                let (&hash, url) = (data.split_first_chunk())
                    .ok_or(Failure::Malformed("a certificate's hash is cut short"))?;
                let url = String::from_utf8_lossy(url).into();
                claim.links.push(CertificateLink { position, hash, url });
            }
            X509_ATTRIBUTE => claim.attribute_certificates.push(data),
            _ => {}
        }
    }
    Ok(())
}
