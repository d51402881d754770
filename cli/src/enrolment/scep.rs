//! One enrolment over SCEP, from the first message to the certificate.

use std::sync::Arc;

use anyhow::{Result, bail};
use cygnet_pki::{
    Certificate, CertificateBuilder, Cipher, Hash, Identity, KeySpec, KeyType, KeyUsage, Name,
    PrivateKey, Request, RequestBuilder, Signer, Time, VerifiedChain,
};
use cygnet_scep::{
    Authority, Capabilities, Client, Error, Message, Method, Outcome, Requester, Transaction,
};

use super::pending::{Record, Saved};
pub use super::scep_server::ServerFlags;
use super::{Poll, Polling, now};
use crate::notes::detail;

/// What the user has given or named. The rest follows from the server's capabilities.
pub struct Order {
    pub request: Request,
    /// The key of the request.
    pub key: Option<Arc<PrivateKey>>,
    /// The certificate that signs the messages, if that is not a new self-signed one.
    pub signer: Option<Requester>,
    pub authority: Authority,
    pub cipher: Option<Cipher>,
    pub digest: Option<Hash>,
    pub is_pss: bool,
    pub method: Option<Method>,
    pub allow_legacy: bool,
}

/// A transaction whose first message is ready.
pub struct Enrolment {
    transaction: Transaction,
    first: Message,
    method: Method,
    key: Option<Arc<PrivateKey>>,
    record: Option<Record>,
    saved: Saved,
}

impl Order {
    /// Without a `client`, the message is made for any server of the standard.
    pub fn prepare(self, client: Option<&Client>) -> Result<Enrolment> {
        let offer = client.map(Client::capabilities).transpose()?.unwrap_or_default();
        let (cipher, digest) = self.algorithms(&offer)?;
        let method =
            self.method.unwrap_or(if offer.has_post() { Method::Post } else { Method::Get });
        let renewed = self.signer.as_ref().filter(|signer| !signer.certificate().is_root());
        if let Some(old) = renewed.map(Requester::certificate).filter(|old| old.not_after() < now())
        {
            bail!(
                "{old} expired on {}, so it cannot be renewed; enrol anew, with a challenge",
                old.not_after()
            );
        }
        let record = client.map(|client| Record::of(client, &self.request, renewed));
        let resumed =
            record.as_ref().map(|record| record.load(self.key.as_ref())).transpose()?.flatten();

        let helper = match (resumed.as_ref().and_then(|saved| saved.helper.clone()), &self.signer) {
            (Some(helper), _) => Some(helper),
            (None, Some(signer)) if signer.can_decrypt() => {
                renewed.is_none().then(|| signer.clone())
            }
            (None, _) => Some(self.new_helper(digest)?),
        };
        let (signer, recipient) = match (renewed, helper.clone()) {
            (Some(old), recipient) => (old.clone(), recipient),
            (None, Some(helper)) => (helper, None),
            (None, None) => unreachable!("without an old certificate there is a self-signed one"),
        };
        let mut transaction = Transaction::new(self.request, self.authority, signer);
        (transaction.recipient, transaction.has_renewal) = (recipient, offer.has_renewal());
        (transaction.cipher, transaction.digest, transaction.is_pss) =
            (cipher, digest, self.is_pss);
        detail(format_args!(
            "using {cipher}, {digest} and {method:?}, encrypted to {}",
            transaction.authority.recipient()
        ));

        let first = if resumed.is_some() { transaction.poll()? } else { transaction.enrol()? };
        let card = || {
            format!(
                "  transaction ID:        {}\n{}",
                transaction.id(),
                Polling::card(&transaction.request)
            )
        };
        let saved = resumed.unwrap_or_else(|| Saved { card: card(), helper });
        Ok(Enrolment { transaction, first, method, key: self.key, record, saved })
    }

    fn algorithms(&self, offer: &Capabilities) -> Result<(Cipher, Hash)> {
        let (cipher, digest) = (offer.best_cipher(), offer.best_digest());
        let weak = match (self.cipher, self.digest) {
            _ if self.allow_legacy => None,
            (None, _) if cipher.is_legacy() => Some(cipher.to_string()),
            (_, None) if digest.is_legacy() => Some(digest.to_string()),
            _ => None,
        };
        if let Some(weak) = weak {
            bail!(
                "the server offers nothing better than {weak}, which is weak; name it, or pass --allow-legacy"
            );
        }
        Ok((self.cipher.unwrap_or(cipher), self.digest.unwrap_or(digest)))
    }

    /// A reply can be encrypted only to an RSA key, so any other gets a temporary one.
    fn new_helper(&self, digest: Hash) -> Result<Requester> {
        let own = self.key.clone().filter(|key| key.public_key().key_type() == KeyType::Rsa);
        let key = own.map_or_else(|| PrivateKey::generate(KeySpec::Rsa(2048)).map(Arc::new), Ok)?;
        let validity = (now().plus_seconds(-3600), now().plus_seconds(365 * 86_400));
        Ok(Requester::new(self_signed(self.request.subject(), &key, validity, Some(digest))?, key)?)
    }
}

/// A request for the names given. Without a subject, `old` supplies the names that are missing.
pub fn request_for(
    subject: Option<&Name>,
    alternative_names: &[Identity],
    old: Option<&Certificate>,
    otherwise: impl FnOnce() -> Result<Name>,
) -> Result<RequestBuilder> {
    let old = old.filter(|_| subject.is_none());
    let subject = subject.or(old.map(Certificate::subject)).cloned().map_or_else(otherwise, Ok)?;
    let mut builder = RequestBuilder::new(subject);
    builder.extensions.subject_alt_names = match old {
        Some(old) if alternative_names.is_empty() => old.extensions().subject_alt_names.clone(),
        _ => alternative_names.into(),
    };
    Ok(builder)
}

/// RFC 8894 §2.3: the certificate with which a device signs before it has one.
pub fn self_signed(
    subject: &Name,
    key: &PrivateKey,
    (start, end): (Time, Time),
    digest: Option<Hash>,
) -> Result<Certificate> {
    let subject = if subject.is_empty() { "CN=SCEP client".parse()? } else { subject.clone() };
    let mut builder = CertificateBuilder::new(subject, key.public_key().clone(), start, end);
    builder.extensions.key_usage = Some(KeyUsage::DIGITAL_SIGNATURE | KeyUsage::KEY_ENCIPHERMENT);
    builder.scheme = Some(key.public_key().scheme(digest)?);
    Ok(builder.self_sign(key)?)
}

impl Enrolment {
    pub fn first_message(&self) -> &Message {
        &self.first
    }

    pub fn run(self, client: &Client, polling: Polling) -> Result<VerifiedChain> {
        let Self { transaction, first, method, key, record, saved } = self;
        detail(format_args!("transaction ID: {}", transaction.id()));
        let (mut next, mut is_noted) = (Some(first), false);
        polling.run(&saved.card, || {
            let message = next.take().map_or_else(|| transaction.poll(), Ok)?;
            let reply = client.exchange(&message, method);
            let outcome = reply.and_then(|reply| transaction.read_reply(&message, &reply, now()));
            if matches!(outcome, Ok(Outcome::Issued(_)) | Err(Error::Refused(..))) {
                record.iter().for_each(Record::remove);
            }
            match outcome {
                Ok(Outcome::Issued(chain)) => Ok(Poll::Done(chain)),
                Ok(_) => {
                    if !std::mem::replace(&mut is_noted, true) {
                        record.iter().for_each(|record| record.save(&saved, key.as_ref()));
                    }
                    Ok(Poll::Pending(None))
                }
                Err(error @ Error::Http { is_transient: true, .. }) => {
                    Ok(Poll::Failed(error.into()))
                }
                Err(error) => Err(error.into()),
            }
        })
    }
}
