//! Reads what the commands work on.

use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use clap::ValueEnum;
use cygnet_pki::{
    Bundle, Certificate, Credential, Crl, KeyType, Kind, LoadError, PublicKey, Signer, decode_text,
};

use crate::output::note;

/// The largest option file.
const MAX_TEXT_FILE_BYTES: u64 = 1 << 20;

/// What `--type` can say.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum InputType {
    Priv,
    Rsa,
    Ecdsa,
    Ed25519,
    Pub,
    Pkcs10,
    X509,
    Crl,
}

impl InputType {
    fn kind(self) -> Kind {
        match self {
            Self::Priv | Self::Rsa | Self::Ecdsa | Self::Ed25519 => Kind::PrivateKey,
            Self::Pub => Kind::PublicKey,
            Self::Pkcs10 => Kind::Request,
            Self::X509 => Kind::Certificate,
            Self::Crl => Kind::Crl,
        }
    }

    fn admits(self, key: KeyType) -> bool {
        match self {
            Self::Rsa => key == KeyType::Rsa,
            Self::Ecdsa => matches!(key, KeyType::Ecdsa(_)),
            Self::Ed25519 => key == KeyType::Ed25519,
            _ => true,
        }
    }
}

/// The main input of a command.
#[derive(clap::Args)]
pub(crate) struct Input {
    /// The input file [default: standard input]
    #[arg(short = 'i', long = "in", value_name = "FILE")]
    path: Option<PathBuf>,
    /// What the input must be [default: detected]
    #[arg(short = 't', long = "type", value_name = "TYPE", ignore_case = true)]
    input_type: Option<InputType>,
}

impl Input {
    /// The items that `--type` asks for, or else all that the command can use. Never empty.
    pub(crate) fn items(&self, usable: &[Kind]) -> Result<Vec<Credential>> {
        let items = open(self.path.as_deref())?.select(&self.kinds(usable)?)?;
        for item in &items {
            if let Credential::PrivateKey(key) = item {
                self.check_key_type(key.public_key())?;
            }
        }
        Ok(items)
    }

    /// The first item of the kind that comes first in `usable`.
    pub(crate) fn item(&self, usable: &[Kind]) -> Result<Credential> {
        let rank = |item: &Credential| usable.iter().position(|kind| *kind == item.kind());
        self.items(usable)?.into_iter().min_by_key(rank).context("the input is empty")
    }

    pub(crate) fn signer(&self) -> Result<Box<dyn Signer>> {
        self.kinds(&[Kind::PrivateKey])?;
        let key = open(self.path.as_deref())?.private_key()?;
        self.check_key_type(key.public_key())?;
        Ok(Box::new(key))
    }

    fn kinds(&self, usable: &[Kind]) -> Result<Vec<Kind>> {
        match self.input_type.map(InputType::kind) {
            None => Ok(usable.to_vec()),
            Some(kind) if usable.contains(&kind) => Ok(vec![kind]),
            Some(kind) => bail!("--type asks for a {kind}, which this command cannot use"),
        }
    }

    fn check_key_type(&self, key: &PublicKey) -> Result<()> {
        if self.input_type.is_some_and(|wanted| !wanted.admits(key.key_type())) {
            let origin = self.path.as_deref().unwrap_or("standard input".as_ref()).display();
            bail!("{origin}: found a key of type {}, but --type asks for another", key.key_type());
        }
        Ok(())
    }
}

/// Reads `path`, or standard input if there is none or it is `-`.
pub(crate) fn open(path: Option<&Path>) -> Result<Bundle> {
    Ok(match path.filter(|path| *path != "-") {
        Some(path) => Bundle::open(path)?,
        None => {
            if io::stdin().is_terminal() {
                note("reading standard input; paste PEM and press Ctrl-D, or use --in FILE");
            }
            Bundle::read("standard input", io::stdin().lock())?
        }
    })
}

/// The certificate in a file, or the first of its chain.
pub(crate) fn certificate(path: &Path) -> Result<Certificate> {
    Ok(open(Some(path))?.chain()?.swap_remove(0))
}

pub(crate) fn crl(path: &Path) -> Result<Crl> {
    let mut crls = open(Some(path))?.crls()?;
    if crls.len() > 1 {
        bail!("{}: found {} CRLs, but expected one", path.display(), crls.len());
    }
    Ok(crls.swap_remove(0))
}

/// Everything of one kind in the given files and directories. A directory may hold other files
/// too, but not damaged ones: one of those might be the CRL that matters.
pub(crate) fn all<T>(
    paths: &[PathBuf],
    take: impl Fn(Bundle) -> Result<Vec<T>, LoadError>,
) -> Result<Vec<T>> {
    let mut found = Vec::new();
    for path in paths {
        if !path.is_dir() {
            found.extend(take(open(Some(path))?)?);
            continue;
        }
        let entries = path.read_dir().and_then(|entries| entries.map(|e| Ok(e?.path())).collect());
        let mut files: Vec<_> = entries.with_context(|| path.display().to_string())?;
        files.sort();
        for file in files.iter().filter(|file| !file.is_dir()) {
            match take(open(Some(file))?) {
                Ok(items) => found.extend(items),
                Err(other_kind) => note(format_args!("skipping {other_kind}")),
            }
        }
    }
    Ok(found)
}

/// The public key in a key, request or certificate.
pub(crate) fn public_key_of(item: &Credential) -> Result<PublicKey> {
    Ok(match item {
        Credential::PrivateKey(key) => key.public_key(),
        Credential::PublicKey(key) => key,
        Credential::Request(request) => request.public_key(),
        Credential::Certificate(certificate) => certificate.public_key(),
        other => bail!("a {} holds no public key", other.kind()),
    }
    .clone())
}

pub(crate) fn text_file(path: &Path) -> Result<String> {
    let read = || {
        let mut bytes = Vec::new();
        std::fs::File::open(path)?.take(MAX_TEXT_FILE_BYTES + 1).read_to_end(&mut bytes)?;
        if bytes.len() as u64 > MAX_TEXT_FILE_BYTES {
            bail!("larger than the limit of {} MiB", MAX_TEXT_FILE_BYTES >> 20);
        }
        decode_text(&bytes).context("not text in UTF-8 or UTF-16; save it as UTF-8")
    };
    read().with_context(|| path.display().to_string())
}
