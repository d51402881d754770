//! The bodies of requests and replies: DER in Base64, whatever the headers say (RFC 8951 §3).

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use cygnet_pki::cms::{self, Message};
use cygnet_pki::{Certificate, Request, unarmour};

use crate::Error;

/// The media type of a request.
pub(crate) const PKCS10: &str = "application/pkcs10";
/// The media type of certificates, without its parameter `smime-type=certs-only`.
pub(crate) const PKCS7: &str = "application/pkcs7-mime";
/// The largest body. Real ones have a few kilobytes.
pub(crate) const MAX_BYTES: usize = 1 << 20;

/// The body that asks for a certificate.
pub fn encode_request(request: &Request) -> Vec<u8> {
    wrapped(request.der())
}

/// Reads such a body, also as PEM or DER, and checks the request's signature.
pub fn decode_request(body: &[u8]) -> Result<Request, Error> {
    let text = unarmour(body, &["CERTIFICATE REQUEST", "NEW CERTIFICATE REQUEST"]);
    let der = text.ok().and_then(|blocks| blocks.into_iter().next());
    let request = Request::from_der(der.as_deref().unwrap_or(body))?;
    request.verify_signature().map_err(|_| Error::RequestSignature)?;
    Ok(request)
}

/// The body that gives certificates. It is one line, as strongSwan's client cannot read more.
pub fn encode_certificates(certificates: &[Certificate]) -> Vec<u8> {
    (STANDARD.encode(cms::certs_only(certificates, &[])) + "\n").into_bytes()
}

/// Reads such a body, also as PEM, DER or BER. There is at least one certificate.
pub fn decode_certificates(body: &[u8]) -> Result<Vec<Certificate>, Error> {
    let certificates = Message::decode(body)?.into_signed()?.certificates().to_vec();
    if certificates.is_empty() { Err(Error::NoCertificate) } else { Ok(certificates) }
}

/// Older peers need the short lines of MIME.
fn wrapped(der: &[u8]) -> Vec<u8> {
    der.chunks(48).flat_map(|line| (STANDARD.encode(line) + "\n").into_bytes()).collect()
}

#[cfg(test)]
mod tests {
    use cygnet_pki::{KeySpec, PrivateKey, RequestBuilder};

    use super::*;

    #[test]
    fn an_altered_request_is_refused() {
        let key = PrivateKey::generate(KeySpec::Ed25519).unwrap();
        let request = RequestBuilder::new("CN=device".parse().unwrap()).sign(&key).unwrap();
        let mut der = request.der().to_vec();
        *der.last_mut().unwrap() ^= 1;
        assert!(matches!(decode_request(&wrapped(&der)), Err(Error::RequestSignature)));
    }
}
