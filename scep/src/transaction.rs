//! A device's messages, and what it takes to believe a reply (RFC 8894 §3.3).

use std::sync::Arc;

use cygnet_pki::asn1::write;
use cygnet_pki::cms::{self, EnvelopedData, SignedData, Verified};
use cygnet_pki::{
    Certificate, Cipher, Hash, KeyType, PrivateKey, Request, SignatureScheme, Signer, Time,
    VerifiedChain,
};

use crate::attributes::{self, *};
use crate::{Authority, Error, FailInfo};

/// A certificate with its key, on the device's side.
#[derive(Clone, Debug)]
pub struct Requester {
    certificate: Certificate,
    key: Arc<PrivateKey>,
}

/// One request, from when it is first sent until it is answered.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Transaction {
    /// What is asked for.
    pub request: Request,
    /// Who is asked.
    pub authority: Authority,
    /// Who signs the messages: a self-signed certificate, or the one that is being renewed.
    pub signer: Requester,
    /// Who the reply is to be encrypted to, if the signer's key is not an RSA key.
    pub recipient: Option<Requester>,
    /// Whether a renewal is sent as a RenewalReq, and not as a PKCSReq.
    pub has_renewal: bool,
    /// The cipher of the messages.
    pub cipher: Cipher,
    /// The digest of the messages, where the signer's key leaves a choice.
    pub digest: Hash,
    /// Whether an RSA signature has PSS padding.
    pub is_pss: bool,
}

/// A message, and the nonce that its reply must repeat.
#[derive(Clone, Debug)]
pub struct Message {
    der: Vec<u8>,
    nonce: [u8; 16],
}

/// A reply that is believed, and is no failure.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Outcome {
    /// The certificate, with its chain.
    Issued(VerifiedChain),
    /// The request waits for approval.
    Pending,
}

impl Requester {
    /// `key` must be that of `certificate`.
    pub fn new(certificate: Certificate, key: Arc<PrivateKey>) -> Result<Self, Error> {
        certificate.check_key(&*key)?;
        Ok(Self { certificate, key })
    }

    /// Its certificate.
    pub fn certificate(&self) -> &Certificate {
        &self.certificate
    }

    /// Its key.
    pub fn key(&self) -> &PrivateKey {
        &self.key
    }

    /// Whether a reply can be encrypted to it.
    pub fn can_decrypt(&self) -> bool {
        self.key.public_key().key_type() == KeyType::Rsa
    }
}

impl Message {
    /// Its encoding.
    pub fn der(&self) -> &[u8] {
        &self.der
    }
}

impl Transaction {
    /// With AES-128 and SHA-256, which every server of the standard has.
    pub fn new(request: Request, authority: Authority, signer: Requester) -> Self {
        let (cipher, digest) = (Cipher::Aes128, Hash::Sha256);
        Self {
            request,
            authority,
            signer,
            recipient: None,
            has_renewal: true,
            cipher,
            digest,
            is_pss: false,
        }
    }

    /// It follows from the key, so that a request that is sent again is known as the same one. A
    /// renewal has another, or the server would return the old certificate.
    pub fn id(&self) -> String {
        let renewed = if self.is_renewal() { self.signer.certificate.der() } else { &[] };
        hex::encode_upper(Hash::Sha1.digest(&[self.request.public_key().der(), renewed].concat()))
    }

    /// The message that asks for the certificate.
    pub fn enrol(&self) -> Result<Message, Error> {
        let kind = if self.is_renewal() && self.has_renewal { RENEWAL_REQ } else { PKCS_REQ };
        self.message(kind, self.request.der())
    }

    /// The message that asks what has become of a pending request.
    pub fn poll(&self) -> Result<Message, Error> {
        let names = [self.authority.issuer().der(), self.request.subject().der()];
        self.message(CERT_POLL, &write::sequence(&names))
    }

    /// Checks the `reply` to `sent`, as of `now`.
    pub fn read_reply(&self, sent: &Message, reply: &[u8], now: Time) -> Result<Outcome, Error> {
        let signed = SignedData::from_ber(reply)?;
        let verified = self.authenticate(&signed)?;
        let kind = MESSAGE_TYPE.text(&verified)?;
        if kind != CERT_REP {
            return Err(Error::Unexpected("messageType", kind));
        }
        if TRANSACTION_ID.text(&verified)? != self.id() {
            return Err(Error::TransactionId);
        }
        if RECIPIENT_NONCE.octets(&verified)? != sent.nonce {
            return Err(Error::Nonce);
        }
        match &*PKI_STATUS.text(&verified)? {
            SUCCESS => self.open(verified.content().ok_or(Error::Missing("content"))?, now),
            PENDING => Ok(Outcome::Pending),
            FAILURE => {
                let reason = FailInfo::from_code(&FAIL_INFO.text(&verified).unwrap_or_default());
                Err(Error::Refused(reason, FAIL_INFO_TEXT.text(&verified).ok()))
            }
            other => Err(Error::Unexpected("pkiStatus", other.into())),
        }
    }

    fn is_renewal(&self) -> bool {
        !self.signer.certificate.is_root()
    }

    fn message(&self, kind: &str, content: &[u8]) -> Result<Message, Error> {
        let sealed =
            cms::encrypt(content, self.cipher, std::slice::from_ref(&self.authority.recipient))?;
        let Requester { certificate, key } = &self.signer;
        let scheme = match key.public_key().key_type() {
            KeyType::Rsa if self.is_pss => SignatureScheme::rsa_pss(self.digest),
            _ => key.public_key().scheme(Some(self.digest))?,
        };
        let recipient =
            Vec::from_iter(self.recipient.iter().map(|other| other.certificate.clone()));
        let (builder, nonce) = attributes::begin(kind, &self.id())?;
        let der = builder
            .content(&sealed)
            .scheme(scheme)
            .certificates(&recipient)
            .sign(certificate, &**key)?;
        Ok(Message { der, nonce })
    }

    fn authenticate<'a>(&self, signed: &'a SignedData) -> Result<Verified<'a>, Error> {
        let claims =
            |certificate: &&Certificate| signed.signers().any(|id| id.matches(certificate));
        let Some(signer) = self.authority.signers.iter().find(claims) else {
            let sent = signed.certificates().iter().find(claims).map(ToString::to_string);
            let named = || signed.signers().next().map(ToString::to_string);
            return Err(Error::Signer(sent.or_else(named).ok_or(Error::Missing("signature"))?));
        };
        let verified = signed.verify(signer)?;
        // Common servers sign with SHA-1 whatever they are sent. That is borne, since the
        // certificate inside is validated by itself.
        let is_asked_for = self.authority.bundle.allows_legacy() || self.digest == Hash::Md5;
        if verified.scheme().hash() == Some(Hash::Md5) && !is_asked_for {
            return Err(Error::WeakSignature(verified.scheme()));
        }
        Ok(verified)
    }

    /// Any cipher will do, since a certificate is no secret.
    fn open(&self, content: &[u8], now: Time) -> Result<Outcome, Error> {
        let Requester { certificate, key } = self.recipient.as_ref().unwrap_or(&self.signer);
        let inner = EnvelopedData::from_ber(content)?.decrypt(certificate, key)?;
        let inner = SignedData::from_ber(inner.expose())?;
        let chain = self.authority.bundle.issued_for(
            self.request.public_key(),
            inner.certificates(),
            now,
        )?;
        Ok(Outcome::Issued(chain))
    }
}
