//! The files of a CA.

use std::fs::{DirBuilder, File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use cygnet_pki::{bounded, decode_text};

use crate::error::refuse;
use crate::{Error, Result};

/// For each but the store.
pub(crate) const MAX_FILE_BYTES: u64 = 1 << 20;
pub(crate) const SETTINGS: &str = "ca.conf";
pub(crate) const CHAIN: &str = "ca.pem";
/// In the order of the roles.
pub(crate) const KEYS: [&str; 5] = ["ca.key", "ra.key", "ocsp.key", "tls.key", "vault.key"];

/// What a key is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Ca,
    /// Decrypts SCEP requests and signs the replies.
    Ra,
    Ocsp,
    Tls,
    /// Decrypts the device keys in the store.
    Vault,
}

#[derive(Clone, Debug)]
pub struct Folder(PathBuf);

/// The content of `ca.conf`, whose presence says that the folder is complete.
#[derive(Default)]
pub(crate) struct Settings {
    pub(crate) database: Option<String>,
    /// The CA's key in a token.
    pub(crate) keyid: Option<String>,
}

impl Folder {
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self(path.into())
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn holds_ca(&self) -> bool {
        self.file(SETTINGS).exists()
    }

    pub(crate) fn file(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    pub fn key(&self, role: Role) -> PathBuf {
        self.file(KEYS[role as usize])
    }

    pub(crate) fn database(&self) -> PathBuf {
        self.file("ca.db")
    }

    pub(crate) fn settings(&self) -> Result<Settings> {
        let path = self.file(SETTINGS);
        let bytes = match bounded::read_file(&path, MAX_FILE_BYTES) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                refuse!(
                    "{} holds no CA; make one with pki ca init, or pki ca import",
                    self.0.display()
                )
            }
            read => read.map_err(Error::at(&path))?,
        };
        Settings::parse(&path, &bytes)
    }

    pub(crate) fn write_settings(&self, settings: &Settings) -> Result<()> {
        let mut text =
            "# A CA of pki ca. Without a database here, its store is ca.db.\n".to_owned();
        for (key, value) in [("database", &settings.database), ("keyid", &settings.keyid)] {
            text.extend(value.iter().map(|value| format!("{key} = {value}\n")));
        }
        self.create(&self.file(SETTINGS), text.as_bytes(), 0o600)
    }

    /// Writes a file durably. It never replaces one.
    pub(crate) fn create(&self, path: &Path, content: &[u8], mode: u32) -> Result<()> {
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(&self.0)
            .map_err(Error::at(&self.0))?;
        let file = OpenOptions::new().write(true).create_new(true).mode(mode).open(path);
        let written =
            file.and_then(|mut file| file.write_all(content).and_then(|()| file.sync_all()));
        written.and_then(|()| File::open(&self.0)?.sync_all()).map_err(Error::at(path))
    }
}

impl Settings {
    pub(crate) fn parse(path: &Path, bytes: &[u8]) -> Result<Self> {
        let Some(text) = decode_text(bytes) else { refuse!("{}: it is not text", path.display()) };
        let mut settings = Self::default();
        for (number, line) in (1..).zip(text.lines().map(str::trim)) {
            match line.split_once('=').map(|(key, value)| (key.trim(), value.trim().into())) {
                _ if line.is_empty() || line.starts_with('#') => {}
                Some(("database", url)) => settings.database = Some(url),
                Some(("keyid", handle)) => settings.keyid = Some(handle),
                _ => refuse!(
                    "{}:{number}: expected database = URL, or keyid = HANDLE",
                    path.display()
                ),
            }
        }
        Ok(settings)
    }
}
