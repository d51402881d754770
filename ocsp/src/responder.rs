//! Signs responses.

use cygnet_pki::asn1::{tag, write};
use cygnet_pki::{Certificate, Error, SignatureScheme, Signer, Time};

use crate::response::BASIC_RESPONSE;
use crate::{CertId, Request, Status, nonce};

/// Who answers, and how.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Responder<'a> {
    /// The CA's certificate, or that of another signer.
    pub certificate: &'a Certificate,
    /// Its key.
    pub key: &'a dyn Signer,
    /// How to sign; the key's default if `None`.
    pub scheme: Option<SignatureScheme>,
    /// For how many seconds an answer holds. Without it, clients ask every time.
    pub lifetime: Option<i64>,
}

impl<'a> Responder<'a> {
    /// Signs with the key's default scheme, and gives answers no lifetime.
    pub fn new(certificate: &'a Certificate, key: &'a dyn Signer) -> Self {
        Self { certificate, key, scheme: None, lifetime: None }
    }

    /// The response in DER, with what `status_of` says of each certificate.
    pub fn respond(
        &self,
        request: &Request,
        now: Time,
        mut status_of: impl FnMut(&CertId) -> Status,
    ) -> Result<Vec<u8>, Error> {
        let public = self.key.public_key();
        self.certificate.check_key(self.key)?;
        let this_update = now.to_generalized_der();
        let next_update = self.lifetime.map(|life| now.plus_seconds(life).to_generalized_der());
        let next_update = next_update.map(|time| write::explicit(0, time)).unwrap_or_default();
        let single = |id: &CertId| {
            write::sequence(&[&id.der, &status_of(id).to_der(), &this_update, &next_update])
        };
        let content = write::sequence(&[
            &write::explicit(2, write::octet_string(&public.key_id())),
            &this_update,
            &write::sequence(&Vec::from_iter(request.ids().iter().map(single))),
            &nonce::extensions_with(1, request.nonce()),
        ]);
        let scheme = self.scheme.map_or_else(|| public.scheme(None), Ok)?;
        let signature = write::bit_string(&self.key.sign(scheme, &content)?);
        // OpenSSL looks for the signer here even if it is the CA.
        let certificates = write::explicit(0, write::sequence(&[self.certificate.der()]));
        let basic = write::sequence(&[content, scheme.to_der()?, signature, certificates]);
        let typed = write::sequence(&[write::oid(BASIC_RESPONSE), write::octet_string(&basic)]);
        Ok(write::sequence(&[write::unsigned(tag::ENUMERATED, &[0]), write::explicit(0, typed)]))
    }
}
