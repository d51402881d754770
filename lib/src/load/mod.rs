//! The one reader: every credential from a file comes in here.

mod armour;
pub mod bounded;
mod decode;
mod kind;
mod large;
mod locked;
mod pem;
mod text;

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;

pub use armour::unarmour;
pub use kind::Kind;
pub use pem::to_pem;
pub use text::decode_text;
use zeroize::Zeroizing;

use self::locked::{Locked, Passwords};
use crate::{
    AttributeCertificate, Certificate, Crl, Error, PrivateKey, PublicKey, Request, Secret,
};

/// The largest input, in MiB. A CRL of ten million entries has about 330.
const MAX_INPUT_MIB: u64 = 512;
const LIMIT: u64 = MAX_INPUT_MIB << 20;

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
pub struct Bundle {
    origin: String,
    entries: Vec<Entry>,
    passwords: Passwords,
    /// What the input is, if it holds no credential.
    otherwise: String,
}

enum Entry {
    Open(Credential),
    Locked(Locked),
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
            Ok((length @ large::LEAST_BYTES..=LIMIT, file)) => match large::read(file, length) {
                Ok(bytes) => Self::decode(origin, bytes),
                Err(error) => Err(LoadError { origin, cause: error.into() }),
            },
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
            Ok((entries, otherwise)) => Ok(Self {
                origin,
                entries,
                otherwise,
                passwords: Passwords::new(std::iter::empty()),
            }),
            Err(cause) => Err(LoadError { origin, cause }),
        }
    }

    /// As [`Bundle::decode`], for bytes from a stranger. It leaves out all that is encrypted, since
    /// even trying the empty password takes as much work as the sender likes.
    pub fn decode_public(origin: impl Into<String>, bytes: Vec<u8>) -> Result<Self, LoadError> {
        let mut bundle = Self::decode(origin, bytes)?;
        bundle.entries.retain(|entry| matches!(entry, Entry::Open(_)));
        Ok(bundle)
    }

    /// Gives it passwords, or reasons why there is none. One is taken only when something that is
    /// asked for is encrypted, and those before it and the empty one have failed.
    #[must_use]
    pub fn passwords(
        self,
        passwords: impl Iterator<Item = Result<Secret, String>> + Send + 'static,
    ) -> Self {
        Self { passwords: Passwords::new(passwords), ..self }
    }

    /// Whether it holds no credential of any kind.
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// The items of the given kinds, in their order. It is an error if there is none.
    pub fn select(self, kinds: &[Kind]) -> Result<Vec<Credential>, LoadError> {
        let wanted = || {
            let names = Vec::from_iter(kinds.iter().map(|kind| kind.name()));
            match names.split_last() {
                Some((last, others @ [_, ..])) => {
                    counted(1, &format!("{} or {last}", others.join(", ")))
                }
                _ => counted(1, &names.concat()),
            }
        };
        self.take(kinds, |count| (count == 0).then(wanted))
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
        let leaf = all.iter().position(Certificate::is_leaf_among(&all));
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
    pub fn private_key(self) -> Result<PrivateKey, LoadError> {
        let mut keys =
            self.take(&[Kind::PrivateKey], |count| (count != 1).then(|| "one private key".into()))?;
        match keys.pop() {
            Some(Credential::PrivateKey(key)) => Ok(*key),
            _ => unreachable!("one private key was taken"),
        }
    }

    fn read_sized(origin: String, input: impl Read, expected: u64) -> Result<Self, LoadError> {
        match bounded::read_sized(input, expected, LIMIT) {
            Ok(bytes) => Self::decode(origin, bytes),
            Err(error) if error.kind() == std::io::ErrorKind::FileTooLarge => {
                Err(LoadError { origin, cause: Error::TooLarge(MAX_INPUT_MIB) })
            }
            Err(error) => Err(LoadError { origin, cause: error.into() }),
        }
    }

    /// `objection` says what was expected, if this many items of `kinds` will not do.
    fn take(
        self,
        kinds: &[Kind],
        objection: impl FnOnce(usize) -> Option<String>,
    ) -> Result<Vec<Credential>, LoadError> {
        let Self { origin, entries, mut passwords, otherwise } = self;
        let (mut items, mut names) = (Vec::new(), Vec::new());
        for entry in entries {
            match entry {
                Entry::Open(item) => items.push(item),
                Entry::Locked(locked) if kinds.iter().any(|&kind| locked.may_hold(kind)) => {
                    match locked.open(&mut passwords) {
                        Ok(opened) => items.extend(opened),
                        Err(cause) => return Err(LoadError { origin, cause }),
                    }
                }
                Entry::Locked(locked) => names.push(locked.description()),
            }
        }
        names.extend(items.iter().map(|item| item.kind().name()));
        items.retain(|item| kinds.contains(&item.kind()));
        let Some(wanted) = objection(items.len()) else { return Ok(items) };
        names.sort_unstable();
        let found =
            Vec::from_iter(names.chunk_by(PartialEq::eq).map(|same| counted(same.len(), same[0])));
        let found = if found.is_empty() { otherwise } else { found.join(" and ") };
        Err(LoadError {
            origin,
            cause: Error::WrongKind(format!("{found}, but expected {wanted}")),
        })
    }
}

impl fmt::Debug for Bundle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Bundle({})", self.origin)
    }
}

fn counted(count: usize, name: &str) -> String {
    match count {
        1 if name.starts_with('a') => format!("an {name}"),
        1 => format!("a {name}"),
        _ => format!("{count} {name}s"),
    }
}
