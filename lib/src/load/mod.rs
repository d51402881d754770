//! The one reader: every credential from a file comes in here.

pub(crate) mod armour;
mod decode;
mod kind;
mod pem;
mod text;

use std::fs::File;
use std::io::Read;
use std::path::Path;

pub use kind::Kind;
pub use pem::to_pem;
pub use text::decode_text;
use zeroize::Zeroizing;

use crate::{AttributeCertificate, Certificate, Crl, Error, PrivateKey, PublicKey, Request};

/// The largest input, in MiB. A CRL of ten million entries has about 330.
const MAX_INPUT_MIB: u64 = 512;

/// One item of a [`Bundle`].
#[derive(Debug)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant is its type")]
pub enum Credential {
    Certificate(Certificate),
    Crl(Crl),
    Request(Box<Request>),
    AttributeCertificate(Box<AttributeCertificate>),
    PrivateKey(Box<PrivateKey>),
    PublicKey(PublicKey),
}

/// The credentials in one file, whatever their encoding.
#[derive(Debug)]
pub struct Bundle {
    origin: String,
    items: Vec<Credential>,
    /// What the input is, if it holds no credential.
    otherwise: String,
}

/// Why a file did not give the credentials that were asked for.
#[derive(Debug, thiserror::Error)]
#[error("{origin}: {cause}")]
#[non_exhaustive]
pub struct LoadError {
    /// The file's path, or another name for the input.
    pub origin: String,
    /// What is wrong with it.
    pub cause: Error,
}

impl Credential {
    /// What it is.
    pub fn kind(&self) -> Kind {
        match self {
            Self::Certificate(_) => Kind::Certificate,
            Self::Crl(_) => Kind::Crl,
            Self::Request(_) => Kind::Request,
            Self::AttributeCertificate(_) => Kind::AttributeCertificate,
            Self::PrivateKey(_) => Kind::PrivateKey,
            Self::PublicKey(_) => Kind::PublicKey,
        }
    }
}

impl Bundle {
    /// Reads the file at `path`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, LoadError> {
        let origin = path.as_ref().display().to_string();
        match File::open(path).and_then(|file| Ok((file.metadata()?.len(), file))) {
            Ok((length, file)) => Self::read_sized(origin, file, length),
            Err(error) => Err(LoadError { origin, cause: error.into() }),
        }
    }

    /// Reads `input` to its end. Errors call it `origin`.
    pub fn read(origin: impl Into<String>, input: impl Read) -> Result<Self, LoadError> {
        Self::read_sized(origin.into(), input, 0)
    }

    /// Reads DER, PEM or bare Base64. Errors call the input `origin`.
    pub fn decode(origin: impl Into<String>, bytes: Vec<u8>) -> Result<Self, LoadError> {
        let origin = origin.into();
        match decode::decode(Zeroizing::new(bytes)) {
            Ok((items, otherwise)) => Ok(Self { origin, items, otherwise }),
            Err(cause) => Err(LoadError { origin, cause }),
        }
    }

    /// The items of the given kinds, in their order. It is an error if there is none.
    pub fn select(self, kinds: &[Kind]) -> Result<Vec<Credential>, LoadError> {
        if !self.items.iter().any(|item| kinds.contains(&item.kind())) {
            let wanted = Vec::from_iter(kinds.iter().map(|kind| kind.name())).join(" or ");
            return Err(self.mismatch(&format!("a {wanted}")));
        }
        Ok(self.items.into_iter().filter(|item| kinds.contains(&item.kind())).collect())
    }

    /// The certificates, at least one.
    pub fn certificates(self) -> Result<Vec<Certificate>, LoadError> {
        let items = self.select(&[Kind::Certificate])?.into_iter();
        Ok(Vec::from_iter(items.filter_map(|item| match item {
            Credential::Certificate(certificate) => Some(certificate),
            _ => None,
        })))
    }

    /// The certificates, at least one, starting with the first that has issued none of the others.
    pub fn chain(self) -> Result<Vec<Certificate>, LoadError> {
        let mut all = self.certificates()?;
        let issued = all.iter().filter(|certificate| !certificate.is_root());
        let issuers: std::collections::HashSet<_> = issued.map(Certificate::issuer).collect();
        let leaf = all.iter().position(|certificate| !issuers.contains(certificate.subject()));
        all[..=leaf.unwrap_or(0)].rotate_right(1);
        Ok(all)
    }

    /// The CRLs, at least one.
    pub fn crls(self) -> Result<Vec<Crl>, LoadError> {
        let items = self.select(&[Kind::Crl])?.into_iter();
        Ok(Vec::from_iter(items.filter_map(|item| match item {
            Credential::Crl(crl) => Some(crl),
            _ => None,
        })))
    }

    /// The only private key.
    pub fn private_key(mut self) -> Result<PrivateKey, LoadError> {
        let keys =
            self.items.iter().enumerate().filter(|(_, item)| item.kind() == Kind::PrivateKey);
        if let [(at, _)] = Vec::from_iter(keys)[..]
            && let Credential::PrivateKey(key) = self.items.swap_remove(at)
        {
            return Ok(*key);
        }
        Err(self.mismatch("one private key"))
    }

    fn read_sized(origin: String, input: impl Read, expected: u64) -> Result<Self, LoadError> {
        const LIMIT: u64 = MAX_INPUT_MIB << 20;
        // Enough for any key, so that growing leaves no copy of one behind.
        const LEAST_CAPACITY: u64 = 16 << 10;
        let too_large = Error::TooLarge(MAX_INPUT_MIB);
        if expected > LIMIT {
            return Err(LoadError { origin, cause: too_large });
        }
        let mut bytes = Vec::with_capacity(expected.max(LEAST_CAPACITY) as usize + 1);
        match input.take(LIMIT + 1).read_to_end(&mut bytes) {
            Ok(length) if length as u64 > LIMIT => Err(LoadError { origin, cause: too_large }),
            Ok(_) => Self::decode(origin, bytes),
            Err(error) => Err(LoadError { origin, cause: error.into() }),
        }
    }

    fn mismatch(self, wanted: &str) -> LoadError {
        let mut kinds = Vec::from_iter(self.items.iter().map(Credential::kind));
        kinds.sort();
        let counted = kinds.chunk_by(PartialEq::eq).map(|same| match same.len() {
            1 => format!("a {}", same[0]),
            count => format!("{count} {}s", same[0]),
        });
        let found =
            if kinds.is_empty() { self.otherwise } else { Vec::from_iter(counted).join(" and ") };
        let cause = Error::WrongKind(format!("{found}, but expected {wanted}"));
        LoadError { origin: self.origin, cause }
    }
}
