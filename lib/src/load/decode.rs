//! From the bytes of a file to its credentials.

use zeroize::Zeroizing;

use super::kind::Container;
use super::locked::Locked;
use super::{Credential, Entry, Kind, pem, text};
use crate::asn1::{DerError, Reader, tag};
use crate::{
    AttributeCertificate, Certificate, Crl, Error, Escaped, Oid, PrivateKey, PublicKey, Request,
    Secret, cms,
};

type Bytes = Zeroizing<Vec<u8>>;

const EMPTY_CONTAINER: &str = "a container without a credential";

const UNUSABLE_KEYS: [(&str, &str); 3] = [
    ("DSA PRIVATE KEY", "a DSA private key"),
    ("BLISS PRIVATE KEY", "a BLISS key"),
    ("OPENSSH PRIVATE KEY", "OpenSSH's own key format (`ssh-keygen -p -m PKCS8` converts it)"),
];

/// The credentials in `bytes`, and a description of the input in case there is none.
pub(super) fn decode(bytes: Bytes) -> Result<(Vec<Entry>, String), Error> {
    let mut items = Vec::new();
    let otherwise = if is_known(&bytes) {
        read_der(bytes, &mut items)?;
        EMPTY_CONTAINER.into()
    } else {
        // Text around the blocks may be in any code page.
        let text = text::unicode(&bytes).unwrap_or_else(|| String::from_utf8_lossy(&bytes));
        let text = Zeroizing::new(text.into_owned());
        let is_binary = text.contains(char::REPLACEMENT_CHARACTER) && !text.contains(pem::BEGIN);
        if is_binary && bytes.starts_with(&[tag::SEQUENCE]) {
            describe_der(&bytes).into()
        } else {
            drop(bytes);
            read_text(&text, &mut items)?
        }
    };
    Ok((items, otherwise))
}

fn read_text(text: &str, items: &mut Vec<Entry>) -> Result<String, Error> {
    let blocks = pem::blocks(text)?;
    for block in &blocks {
        let is_ours = ["CERTIFICATE", "CRL", "KEY", "PKCS", "CMS"]
            .iter()
            .any(|word| block.label.contains(word));
        if let Some((_, what)) = UNUSABLE_KEYS.iter().find(|(label, _)| *label == block.label) {
            items.push(Entry::Locked(Locked::UnusableKey(Error::Unsupported((*what).into()))));
        } else if let Some(dek_info) = block.dek_info {
            items.push(Entry::Locked(Locked::Pem {
                dek_info: dek_info.into(),
                body: block.decode()?.to_vec(),
            }));
        } else if is_ours {
            let mut der = block.decode()?;
            if block.label == "TRUSTED CERTIFICATE" {
                // OpenSSL's trust settings follow the certificate.
                let length = Reader::new(&der).element().map_or(der.len(), |first| first.raw.len());
                if is_distrusted(&der[length..]) {
                    continue;
                }
                der.truncate(length);
            }
            if !is_known(&der) {
                let problem = "holds no credential that Cygnet can read";
                return Err(Error::Pem { label: block.label.clone(), problem });
            }
            read_der(der, items)?;
        }
    }
    Ok(match (blocks.first(), blocks.is_empty().then(|| pem::base64(text)).flatten()) {
        (Some(block), _) if block.label == "TRUSTED CERTIFICATE" => {
            "a certificate that is marked as rejected".into()
        }
        (Some(block), _) => format!("the PEM block \"{}\"", Escaped(&block.label)),
        (_, Some(der)) if der.is_empty() => "an empty file".into(),
        (_, Some(der)) if is_known(&der) => {
            read_der(der, items)?;
            EMPTY_CONTAINER.into()
        }
        _ if text.trim_start().starts_with('<') => "HTML or XML".into(),
        _ if text.contains([char::REPLACEMENT_CHARACTER, '\0']) => {
            "binary data that is not DER".into()
        }
        _ => "text without a PEM block".into(),
    })
}

/// Whether OpenSSL's settings reject every purpose, or some without trusting any.
fn is_distrusted(settings: &[u8]) -> bool {
    let Ok(mut members) = Reader::of_sequence(settings) else { return false };
    let trusts_some = matches!(members.optional(tag::SEQUENCE), Ok(Some(_)));
    let rejected = members.optional(tag::constructed(0)).ok().flatten();
    let mut rejected = rejected.into_iter().flat_map(|list| list.children()).flatten();
    rejected.any(|purpose| !trusts_some || purpose.value == Oid::ANY_EXTENDED_USAGE.content())
}

fn describe_der(der: &[u8]) -> &'static str {
    match Reader::new(der).element() {
        Err(DerError::Truncated) => "truncated DER",
        _ => "ASN.1 data of an unknown kind",
    }
}

/// Reads one or more concatenated structures.
fn read_der(mut der: Bytes, items: &mut Vec<Entry>) -> Result<(), Error> {
    if let Some(container) = Container::detect(&der) {
        return read_container(container, std::mem::take(&mut der), items);
    }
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
            items.push(Entry::Open(Credential::Crl(Crl::from_der(std::mem::take(&mut der))?)));
            break;
        }
        items.push(match read_one(kind, element) {
            Err(error @ (Error::Unsupported(_) | Error::Refused(_)))
                if kind == Kind::PrivateKey =>
            {
                Entry::Locked(Locked::UnusableKey(error))
            }
            item => Entry::Open(item?),
        });
    }
    Ok(())
}

fn is_known(der: &[u8]) -> bool {
    Container::detect(der).is_some() || Kind::detect(der).is_some()
}

fn read_container(container: Container, ber: Vec<u8>, items: &mut Vec<Entry>) -> Result<(), Error> {
    match container {
        Container::EncryptedKey => items.push(Entry::Locked(Locked::Pkcs8(ber))),
        Container::Pkcs12 => items.push(Entry::Locked(Locked::Pkcs12(Secret::new(ber)))),
        Container::Pkcs7 => {
            let signed =
                cms::SignedData::from_ber(&ber).map_err(|why| Error::Refused(why.to_string()))?;
            let certificates = signed.certificates().iter().cloned().map(Credential::Certificate);
            let crls = signed.crls().iter().cloned().map(Credential::Crl);
            items.extend(certificates.chain(crls).map(Entry::Open));
        }
    }
    Ok(())
}

/// Reads what came out of an encrypted container.
pub(super) fn read_any(der: &[u8]) -> Result<Credential, Error> {
    let unknown = Error::Malformed { kind: "container", cause: DerError::Invalid("content") };
    read_one(Kind::detect(der).ok_or(unknown)?, der)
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
