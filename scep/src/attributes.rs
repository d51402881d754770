//! The signed attributes that make a CMS message one of SCEP (RFC 8894 §3.2.1).

use cygnet_pki::Oid;
use cygnet_pki::asn1::oid::oid;
use cygnet_pki::cms::{SignedDataBuilder, Verified};

use crate::Error;

pub(crate) const CERT_REP: &str = "3";
pub(crate) const RENEWAL_REQ: &str = "17";
pub(crate) const PKCS_REQ: &str = "19";
pub(crate) const CERT_POLL: &str = "20";
pub(crate) const GET_CRL: &str = "22";

pub(crate) const SUCCESS: &str = "0";
pub(crate) const FAILURE: &str = "2";
pub(crate) const PENDING: &str = "3";

#[derive(Clone, Copy)]
pub(crate) struct Attribute(&'static str, &'static [u8]);

pub(crate) const MESSAGE_TYPE: Attribute =
    Attribute("messageType", oid!("2.16.840.1.113733.1.9.2"));
pub(crate) const PKI_STATUS: Attribute = Attribute("pkiStatus", oid!("2.16.840.1.113733.1.9.3"));
pub(crate) const FAIL_INFO: Attribute = Attribute("failInfo", oid!("2.16.840.1.113733.1.9.4"));
pub(crate) const SENDER_NONCE: Attribute =
    Attribute("senderNonce", oid!("2.16.840.1.113733.1.9.5"));
pub(crate) const RECIPIENT_NONCE: Attribute =
    Attribute("recipientNonce", oid!("2.16.840.1.113733.1.9.6"));
pub(crate) const TRANSACTION_ID: Attribute =
    Attribute("transactionID", oid!("2.16.840.1.113733.1.9.7"));
pub(crate) const FAIL_INFO_TEXT: Attribute = Attribute("failInfoText", oid!("1.3.6.1.5.5.7.24.1"));

impl Attribute {
    pub(crate) fn oid(self) -> Oid {
        Oid::from_content(self.1)
    }

    pub(crate) fn text(self, message: &Verified<'_>) -> Result<String, Error> {
        Ok(message.text_attribute(&self.oid())?.ok_or(Error::Missing(self.0))?.into())
    }

    pub(crate) fn octets(self, message: &Verified<'_>) -> Result<Vec<u8>, Error> {
        Ok(message.octets_attribute(&self.oid())?.ok_or(Error::Missing(self.0))?.into())
    }
}

/// A message with the attributes that all have, and its fresh nonce.
pub(crate) fn begin<'a>(
    kind: &str,
    transaction_id: &str,
) -> Result<(SignedDataBuilder<'a>, [u8; 16]), Error> {
    let nonce = cygnet_pki::random()?;
    let builder = SignedDataBuilder::new()
        .printable_attribute(MESSAGE_TYPE.oid(), kind)
        .octets_attribute(SENDER_NONCE.oid(), &nonce);
    // A client may have put other characters into its ID, and must get it back.
    Ok((builder.text_attribute(TRANSACTION_ID.oid(), transaction_id), nonce))
}
