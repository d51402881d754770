//! The flags that name a command's main input.

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use cygnet_pki::{Credential, Kind, PublicKey, Signer};

use super::input_type::InputType;
use crate::input::open;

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
