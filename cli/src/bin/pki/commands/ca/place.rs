//! Which CA is meant, and opening it.

use std::env;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use anyhow::{Context, Result};
use cygnet_ca::{Ca, Folder, Issuer, Role};
use cygnet_pki::PrivateKey;

use crate::input;
use crate::options::signing::signer;

#[derive(clap::Args)]
pub(super) struct Place {
    /// The CA's folder
    #[arg(
        long,
        value_name = "DIR",
        env = "CYGNET_CA_DIR",
        global = true,
        help_heading = "General"
    )]
    dir: Option<PathBuf>,
    /// Accept RSA under 2048 bits, and requests with MD5, SHA-1, DES or 3DES
    #[arg(long, global = true, help_heading = "General")]
    pub(super) allow_legacy: bool,
}

impl Place {
    pub(super) fn folder(&self) -> Result<Folder> {
        Ok(Folder::new(self.dir.clone().context("give the CA's folder with --dir")?))
    }

    pub(super) fn open(&self) -> Result<Ca> {
        Ok(Ca::open(self.folder()?, actor())?)
    }

    pub(super) fn issuer(&self) -> Result<Issuer> {
        self.unlock(self.open()?)
    }

    pub(super) fn unlock(&self, ca: Ca) -> Result<Issuer> {
        let key = signer(Some(&ca.folder().key(Role::Ca)), ca.keyid())?;
        Ok(Issuer::new(ca, key.into(), self.allow_legacy)?)
    }
}

pub(super) fn key(ca: &Ca, role: Role) -> Result<PrivateKey> {
    Ok(input::open(Some(&ca.folder().key(role)))?.private_key()?)
}

/// Who is at the keyboard, as far as the environment tells.
pub(super) fn actor() -> String {
    let uid = std::fs::metadata("/proc/self").map_or("?".into(), |own| own.uid().to_string());
    let name = env::var("SUDO_USER").or_else(|_| env::var("USER"));
    name.map_or(format!("uid {uid}"), |name| format!("{name} (uid {uid})"))
}
