//! Writes results: whole or not at all, and never raw bytes to a terminal.

use std::fmt::Display;
use std::fs::{self, File, Permissions};
use std::io::{self, IsTerminal, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result, bail};
use clap::ValueEnum;
use cygnet::password;
use cygnet_pki::{PrivateKey, Secret, to_pem};

const KEY_FILE_MODE: u32 = 0o600;

static QUIET: AtomicBool = AtomicBool::new(false);

pub(crate) fn set_quiet(quiet: bool) {
    QUIET.store(quiet, Ordering::Relaxed);
}

/// Tells the user something that is no error.
pub(crate) fn note(message: impl Display) {
    if !QUIET.load(Ordering::Relaxed) {
        // A note that cannot be delivered is no reason to fail.
        let _ = writeln!(io::stderr(), "{message}");
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum Form {
    Der,
    Pem,
}

/// Where the result goes.
#[derive(clap::Args)]
pub(crate) struct Destination {
    /// Write to this file, whole or not at all [default: standard output]
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    out: Option<PathBuf>,
}

/// Where the result goes, and in which encoding.
#[derive(clap::Args)]
pub(crate) struct Output {
    /// The encoding of the result
    #[arg(short = 'f', long, value_name = "FORM", default_value = "der", ignore_case = true)]
    #[arg(help_heading = "Output")]
    outform: Form,
    #[command(flatten)]
    destination: Destination,
}

impl Output {
    pub(crate) fn write(&self, label: &str, der: &[u8]) -> Result<()> {
        match self.outform {
            Form::Der => self.destination.binary(der, "--outform pem"),
            Form::Pem => self.destination.text(&to_pem(label, der)),
        }
    }

    pub(crate) fn write_key(&self, key: &PrivateKey, encrypt: bool) -> Result<()> {
        if self.outform == Form::Der {
            self.destination.refuse_terminal("--outform pem")?;
        }
        let (label, der) = match encrypt.then(|| password::choose("the key")).transpose()? {
            Some(password) => {
                ("ENCRYPTED PRIVATE KEY", Secret::new(key.to_encrypted_pkcs8(&password)?))
            }
            None => (key.pem_label(), key.to_der()),
        };
        let pem =
            (self.outform == Form::Pem).then(|| Secret::new(to_pem(label, der.expose()).into()));
        self.destination.write(pem.unwrap_or(der).expose(), true)
    }

    pub(crate) fn destination(&self) -> &Destination {
        &self.destination
    }
}

impl Destination {
    /// Data that may be of any kind. Only plain text may reach a terminal.
    pub(crate) fn content(&self, bytes: &[u8], is_secret: bool) -> Result<()> {
        let is_plain = |c: char| !c.is_control() || c.is_ascii_whitespace();
        if !str::from_utf8(bytes).is_ok_and(|text| text.chars().all(is_plain)) {
            self.refuse_terminal("a pipe")?;
        }
        self.write(bytes, is_secret)
    }

    pub(crate) fn text(&self, text: &str) -> Result<()> {
        self.write(text.as_bytes(), false)
    }

    /// `readable` is the flag that would make the result text.
    pub(crate) fn binary(&self, bytes: &[u8], readable: &str) -> Result<()> {
        self.refuse_terminal(readable)?;
        self.write(bytes, false)
    }

    fn file(&self) -> Option<&Path> {
        self.out.as_deref().filter(|path| *path != "-")
    }

    fn refuse_terminal(&self, readable: &str) -> Result<()> {
        if self.file().is_none() && io::stdout().is_terminal() {
            bail!("the result is binary; redirect it, or use --out FILE or {readable}");
        }
        Ok(())
    }

    fn write(&self, bytes: &[u8], is_secret: bool) -> Result<()> {
        match self.file() {
            Some(path) => {
                replace(path, bytes, is_secret).with_context(|| path.display().to_string())
            }
            None => write_stdout(bytes, is_secret).context("standard output"),
        }
    }
}

fn write_stdout(bytes: &[u8], is_secret: bool) -> io::Result<()> {
    let mut stdout = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    // The shell makes the file for `> key` readable by all.
    if is_secret
        && stdout.metadata().is_ok_and(|file| file.is_file() && file.len() == 0)
        && let Err(error) = stdout.set_permissions(Permissions::from_mode(KEY_FILE_MODE))
    {
        note(format_args!("warning: others may be able to read the key file: {error}"));
    }
    stdout.write_all(bytes)
}

/// Writes a new file beside `path` and renames it, so that a failure leaves the old one whole.
fn replace(path: &Path, bytes: &[u8], is_secret: bool) -> io::Result<()> {
    let existing = fs::metadata(path).ok();
    if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
        // Renaming would put a file in the place of a device or pipe.
        return fs::write(path, bytes);
    }
    let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let mode = Permissions::from_mode(if is_secret { KEY_FILE_MODE } else { 0o666 });
    let folder = path.parent().unwrap_or(&path);
    let mut file =
        tempfile::Builder::new().permissions(mode).tempfile_in(folder).map_err(|e| e.kind())?;
    if let Some(existing) = existing.filter(|_| !is_secret) {
        file.as_file().set_permissions(existing.permissions())?;
    }
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    file.persist(&path)?;
    Ok(())
}
