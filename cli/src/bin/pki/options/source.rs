//! The flags that name a command's main input.

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use cygnet::token;
use cygnet_pki::{Certificate, Credential, Kind, PublicKey, Signer};

use super::input_type::InputType;
use crate::input::open;

/// The main input of a command: a file, or an object in a token.
#[derive(clap::Args)]
pub(crate) struct Input {
    #[command(flatten)]
    file: FileInput,
    /// Take it from a token, by its hexadecimal handle or PKCS#11 URI
    #[arg(short = 'x', long, value_name = "HANDLE", conflicts_with = "path")]
    keyid: Option<String>,
}

/// The main input of a command to which `-x` means something else.
#[derive(clap::Args)]
pub(crate) struct FileInput {
    /// The input file [default: standard input]
    #[arg(short = 'i', long = "in", value_name = "FILE")]
    path: Option<PathBuf>,
    /// What the input must be [default: detected]
    #[arg(short = 't', long = "type", value_name = "TYPE", ignore_case = true)]
    input_type: Option<InputType>,
}

impl Input {
    /// As [`FileInput::items`]. A token gives its certificate if that is usable and there, and
    /// else the public key.
    pub(crate) fn items(&self, usable: &[Kind]) -> Result<Vec<Credential>> {
        let Some(handle) = &self.keyid else { return self.file.items(usable) };
        let kinds = self.file.kinds(usable)?;
        if kinds.contains(&Kind::Certificate) {
            let certificate = token::certificate(handle).map(Credential::Certificate);
            if certificate.is_ok() || kinds.len() == 1 {
                return Ok(vec![certificate?]);
            }
        }
        Ok(vec![self.token_key(handle)?])
    }

    pub(crate) fn item(&self, usable: &[Kind]) -> Result<Credential> {
        match &self.keyid {
            Some(_) if self.file.kinds(usable)? == [Kind::Certificate] => {
                Ok(self.items(usable)?.swap_remove(0))
            }
            Some(handle) => self.token_key(handle),
            None => self.file.item(usable),
        }
    }

    pub(crate) fn signer(&self) -> Result<Box<dyn Signer>> {
        self.file.kinds(&[Kind::PrivateKey])?;
        let key = match &self.keyid {
            Some(handle) => token::signer(handle)?,
            None => Box::new(open(self.file.path.as_deref())?.private_key()?),
        };
        self.file.check_key_type(key.public_key())?;
        Ok(key)
    }

    fn token_key(&self, handle: &str) -> Result<Credential> {
        let key = token::public_key(handle)?;
        self.file.check_key_type(&key)?;
        Ok(Credential::PublicKey(key))
    }
}

impl FileInput {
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

    /// The first item of the kind that comes first in `usable`. Of a chain, that is its leaf.
    pub(crate) fn item(&self, usable: &[Kind]) -> Result<Credential> {
        let items = self.items(usable)?;
        let is_leaf =
            Certificate::is_leaf_among(&Vec::from_iter(items.iter().filter_map(|item| {
                if let Credential::Certificate(one) = item { Some(one.clone()) } else { None }
            })));
        if items.iter().filter(|item| item.kind() == Kind::Request).count() > 1 {
            bail!("the input holds several requests; give one at a time");
        }
        let rank = |item: &Credential| {
            let is_issuer = matches!(item, Credential::Certificate(one) if !is_leaf(one));
            (usable.iter().position(|kind| *kind == item.kind()), is_issuer)
        };
        items.into_iter().min_by_key(rank).context("the input is empty")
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
            let origin = self.path.as_deref().unwrap_or("the input".as_ref()).display();
            bail!("{origin}: found a key of type {}, but --type asks for another", key.key_type());
        }
        Ok(())
    }
}
