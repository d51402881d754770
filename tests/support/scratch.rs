//! A test's own folder.

use std::ffi::OsStr;
use std::fs;
use std::path::PathBuf;

use tempfile::TempDir;

use crate::{OPENSSL, Program, STRONGSWAN_PKI, built};

/// A temporary folder, removed on drop, and programs that run in it.
pub struct Scratch(TempDir);

impl Scratch {
    /// An empty folder.
    pub fn new() -> Self {
        Self(TempDir::with_prefix("cygnet-").expect("a temporary folder"))
    }

    /// The full path of `name`.
    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes a file, making the folders on its way.
    #[track_caller]
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        let written = fs::create_dir_all(path.parent().expect("a file has a folder"))
            .and_then(|()| fs::write(&path, content));
        written.unwrap_or_else(|error| panic!("cannot write {name}: {error}"));
        path
    }

    /// Reads a file.
    #[track_caller]
    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|error| panic!("cannot read {name}: {error}"))
    }

    /// Any program, with arguments as for [`Program::line`].
    pub fn program(&self, path: impl AsRef<OsStr>, line: &str) -> Program {
        Program::new(path).current_dir(self.0.path()).line(line)
    }

    /// Our `pki`.
    pub fn pki(&self, line: &str) -> Program {
        self.program(built("pki"), line)
    }

    /// strongSwan's `pki`.
    pub fn strongswan_pki(&self, line: &str) -> Program {
        self.program(STRONGSWAN_PKI, line)
    }

    /// OpenSSL.
    pub fn openssl(&self, line: &str) -> Program {
        self.program(OPENSSL, line)
    }
}

impl Default for Scratch {
    fn default() -> Self {
        Self::new()
    }
}
