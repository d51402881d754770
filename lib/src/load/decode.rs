//! From the bytes of a file to its credentials.

use zeroize::Zeroizing;

use super::{Credential, Kind, pem, text};
use crate::asn1::{DerError, Reader, tag};
use crate::{
    AttributeCertificate, Certificate, Crl, Error, Escaped, PrivateKey, PublicKey, Request,
};

type Bytes = Zeroizing<Vec<u8>>;

/// The credentials in `bytes`, and a description of the input in case there is none.
pub(super) fn decode(bytes: Bytes) -> Result<(Vec<Credential>, String), Error> {
    let mut items = Vec::new();
    let otherwise = if Kind::detect(&bytes).is_some() {
        read_der(bytes, &mut items)?;
        String::new()
    } else {
        // Text around the blocks may be in any code page.
        let text = text::unicode(&bytes).unwrap_or_else(|| String::from_utf8_lossy(&bytes));
        let text = Zeroizing::new(text.into_owned());
        if text.contains(char::REPLACEMENT_CHARACTER) && bytes.starts_with(&[tag::SEQUENCE]) {
            describe_der(&bytes).into()
        } else {
            drop(bytes);
            read_text(&text, &mut items)?
        }
    };
    Ok((items, otherwise))
}

fn read_text(text: &str, items: &mut Vec<Credential>) -> Result<String, Error> {
    let blocks = pem::blocks(text)?;
    for block in &blocks {
        let is_ours = ["CERTIFICATE", "CRL", "KEY"].iter().any(|word| block.label.contains(word));
        if block.dek_info.is_some() || block.label.starts_with("ENCRYPTED") {
            return Err(Error::Unsupported("an encrypted key".into()));
        }
        if is_ours {
            let mut der = block.decode()?;
            if block.label == "TRUSTED CERTIFICATE" {
                // OpenSSL's trust settings follow the certificate.
                let length = Reader::new(&der).element().map_or(der.len(), |first| first.raw.len());
                der.truncate(length);
            }
            if Kind::detect(&der).is_none() {
                let problem = "holds no credential that Cygnet can read";
                return Err(Error::Pem { label: block.label.clone(), problem });
            }
            read_der(der, items)?;
        }
    }
    Ok(match (blocks.first(), blocks.is_empty().then(|| pem::base64(text)).flatten()) {
        (Some(block), _) => format!("the PEM block \"{}\"", Escaped(&block.label)),
        (_, Some(der)) if der.is_empty() => "an empty file".into(),
        (_, Some(der)) if Kind::detect(&der).is_some() => {
            read_der(der, items)?;
            String::new()
        }
        _ if text.trim_start().starts_with('<') => "HTML or XML".into(),
        _ if text.contains([char::REPLACEMENT_CHARACTER, '\0']) => {
            "binary data that is not DER".into()
        }
        _ => "text without a PEM block".into(),
    })
}

fn describe_der(der: &[u8]) -> &'static str {
    match Reader::new(der).element() {
        Err(DerError::Truncated) => "truncated DER",
        _ => "ASN.1 data of an unknown kind",
    }
}

/// Reads one or more concatenated structures.
fn read_der(mut der: Bytes, items: &mut Vec<Credential>) -> Result<(), Error> {
    let mut reader = Reader::new(&der);
    let mut last = "file";
    // Editors and downloads add line ends and padding.
    while !reader.remaining().iter().all(|byte| byte.is_ascii_whitespace() || *byte == 0) {
        let kind = Kind::detect(reader.remaining())
            .ok_or(Error::Malformed { kind: last, cause: DerError::TrailingData })?;
        last = kind.name();
        let element = reader.element().map_err(Error::malformed(last))?.raw;
        if kind == Kind::Crl && element.len() == der.len() {
            // A CRL can be too large to copy.
            items.push(Credential::Crl(Crl::from_der(std::mem::take(&mut der))?));
            break;
        }
        items.push(read_one(kind, element)?);
    }
    Ok(())
}

fn read_one(kind: Kind, der: &[u8]) -> Result<Credential, Error> {
    Ok(match kind {
        Kind::Certificate => Credential::Certificate(Certificate::from_der(der)?),
        Kind::Crl => Credential::Crl(Crl::from_der(der.to_vec())?),
        Kind::Request => Credential::Request(Request::from_der(der)?.into()),
        Kind::AttributeCertificate => {
            Credential::AttributeCertificate(AttributeCertificate::from_der(der)?.into())
        }
        Kind::PrivateKey => Credential::PrivateKey(PrivateKey::from_der(der)?.into()),
        Kind::PublicKey => {
            Credential::PublicKey(PublicKey::from_der(der).or_else(|_| PublicKey::from_pkcs1(der))?)
        }
    })
}
