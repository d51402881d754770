//! A server's half: reading a device's message, and answering it.

use cygnet_pki::cms::{self, EnvelopedData, SignedData};
use cygnet_pki::{
    Certificate, Cipher, Crl, Hash, KeyType, PrivateKey, Request, SignatureScheme, Signer,
};

use crate::attributes::{self, *};
use crate::{Error, FailInfo, MAX_MESSAGE_BYTES};

/// Clients use hashes of 32 to 64 digits.
const MAX_TRANSACTION_ID_BYTES: usize = 256;
/// The standard's have 16.
const MAX_NONCE_BYTES: usize = 64;

/// A message whose signature holds under its own certificate, which nothing vouches for yet.
#[derive(Clone, Debug)]
pub struct Incoming {
    kind: String,
    transaction_id: String,
    nonce: Vec<u8>,
    signer: Certificate,
    /// The signer, or the first other certificate with an RSA key.
    recipient: Option<Certificate>,
    scheme: SignatureScheme,
    envelope: Option<EnvelopedData>,
}

/// What a device wants.
#[derive(Debug)]
#[non_exhaustive]
pub enum Operation {
    /// A certificate. The request's signature holds. Whether this is a renewal shows in
    /// [`Incoming::signer`], since older devices do not mark one.
    Enrol(Box<Request>),
    /// To know what has become of its transaction.
    Poll,
    /// The CRL.
    GetCrl,
}

/// What a server answers.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Reply<'a> {
    /// The certificate, and after it any of its CAs.
    Certificates(&'a [Certificate]),
    /// The CRL.
    Crl(&'a Crl),
    /// The request waits for approval.
    Pending,
    /// A refusal, with a text for the user.
    Failure(FailInfo, Option<&'a str>),
}

impl Incoming {
    /// Reads one in DER or BER. After an error there is nobody to sign a reply for.
    pub fn from_ber(ber: &[u8]) -> Result<Self, Error> {
        if ber.len() > MAX_MESSAGE_BYTES {
            return Err(cygnet_pki::Error::TooLarge(MAX_MESSAGE_BYTES as u64 >> 20).into());
        }
        let signed = SignedData::from_ber(ber)?;
        let id = signed.signers().next().ok_or(Error::Missing("signature"))?;
        let signer = signed.certificates().iter().find(|certificate| id.matches(certificate));
        let signer = signer.ok_or(Error::Missing("certificate of its signer"))?;
        let verified = signed.verify(signer)?;
        let (transaction_id, nonce) =
            (TRANSACTION_ID.text(&verified)?, SENDER_NONCE.octets(&verified)?);
        if !(1..=MAX_TRANSACTION_ID_BYTES).contains(&transaction_id.len())
            || nonce.len() > MAX_NONCE_BYTES
        {
            return Err(Error::Missing("transactionID or nonce of a usual length"));
        }
        let mut certificates = std::iter::once(signer).chain(signed.certificates());
        Ok(Self {
            kind: MESSAGE_TYPE.text(&verified)?,
            transaction_id,
            nonce,
            signer: signer.clone(),
            recipient: certificates.find(|c| c.public_key().key_type() == KeyType::Rsa).cloned(),
            scheme: verified.scheme(),
            envelope: verified.content().and_then(|content| EnvelopedData::from_ber(content).ok()),
        })
    }

    /// The device's name for its request.
    pub fn transaction_id(&self) -> &str {
        &self.transaction_id
    }

    /// Who has signed it.
    pub fn signer(&self) -> &Certificate {
        &self.signer
    }

    /// Whether its digest, its cipher or its signer's key is weak.
    pub fn is_legacy(&self) -> bool {
        self.scheme.is_legacy() || self.cipher().is_legacy() || self.signer.public_key().is_legacy()
    }

    /// Decrypts it as the holder of `certificate`.
    ///
    /// Every failure after that begins is `badMessageCheck`, since telling them apart would help
    /// to decrypt other devices' requests (RFC 3218).
    pub fn open(&self, certificate: &Certificate, key: &PrivateKey) -> Result<Operation, FailInfo> {
        // GetCert is refused: any answer to it would tell a forger that its padding was good.
        if ![PKCS_REQ, RENEWAL_REQ, CERT_POLL, GET_CRL].contains(&&*self.kind) {
            return Err(FailInfo::BadRequest);
        }
        if self.recipient.is_none() {
            return Err(FailInfo::BadAlg);
        }
        // Their content only names the CA and a certificate. Left unread, it tells a forger nothing.
        match &*self.kind {
            CERT_POLL => return Ok(Operation::Poll),
            GET_CRL => return Ok(Operation::GetCrl),
            _ => {}
        }
        let content =
            self.envelope.as_ref().and_then(|sealed| sealed.decrypt(certificate, key).ok());
        let request = content.and_then(|content| Request::from_der(content.expose()).ok());
        let request = request.filter(|request| request.verify_signature().is_ok());
        request.map(|request| Operation::Enrol(request.into())).ok_or(FailInfo::BadMessageCheck)
    }

    /// The reply in DER, with the device's own digest and cipher, which it is sure to have.
    pub fn reply(
        &self,
        reply: Reply<'_>,
        certificate: &Certificate,
        key: &dyn Signer,
    ) -> Result<Vec<u8>, Error> {
        let (builder, _) = attributes::begin(CERT_REP, &self.transaction_id)?;
        let mut builder = builder
            .octets_attribute(RECIPIENT_NONCE.oid(), &self.nonce)
            .scheme(key.public_key().scheme(Some(self.scheme.hash().unwrap_or(Hash::Sha256)))?);
        let (status, content) = match reply {
            Reply::Certificates(certificates) => {
                (SUCCESS, Some(cms::certs_only(certificates, &[])))
            }
            Reply::Crl(crl) => (SUCCESS, Some(cms::certs_only(&[], std::slice::from_ref(crl)))),
            Reply::Pending => (PENDING, None),
            Reply::Failure(reason, text) => {
                builder = builder.printable_attribute(FAIL_INFO.oid(), &reason.code());
                if let Some(text) = text {
                    builder = builder.utf8_attribute(FAIL_INFO_TEXT.oid(), text);
                }
                (FAILURE, None)
            }
        };
        let sealed =
            content.map(|content| cms::encrypt(&content, self.cipher(), self.recipient.as_slice()));
        let sealed = sealed.transpose()?;
        if let Some(sealed) = &sealed {
            builder = builder.content(sealed);
        }
        Ok(builder.printable_attribute(PKI_STATUS.oid(), status).sign(certificate, key)?)
    }

    fn cipher(&self) -> Cipher {
        self.envelope.as_ref().map_or(Cipher::Aes128, EnvelopedData::cipher)
    }
}
