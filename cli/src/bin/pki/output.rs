//! Writes results: whole or not at all, and never raw bytes to a terminal.

use std::fs::{self, File, Permissions};
use std::io::{self, IsTerminal, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use clap::ValueEnum;
use cygnet::file::{KEY_FILE_MODE, replace};
pub(crate) use cygnet::notes::note;
use cygnet::{file, password};
use cygnet_pki::{Bundle, PrivateKey, Secret, to_pem};

use crate::input;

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

    /// Fails now if the result could not be written later, when it may be hard to get again.
    pub(crate) fn check(&self) -> Result<()> {
        if self.outform == Form::Der {
            self.destination.refuse_terminal("--outform pem")?;
        }
        self.destination.check()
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
    /// As [`Output::check`], for text.
    pub(crate) fn check(&self) -> Result<()> {
        let Some(path) = self.file() else { return Ok(()) };
        let chain = || Bundle::open(path).and_then(Bundle::chain).ok();
        if input::holds_key(path)
            || (path.is_file() && chain().is_some_and(|chain| chain[0].is_ca()))
        {
            bail!("{}: its key or CA would be lost; choose another --out", path.display());
        }
        file::check_writable(path).with_context(|| path.display().to_string())
    }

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

    /// `/dev/stdout` may be a file that is being appended to, which must not be replaced.
    pub(crate) fn file(&self) -> Option<&Path> {
        let identity = |file: fs::Metadata| (file.dev(), file.ino());
        let own = stdout().and_then(|stdout| stdout.metadata()).map(identity).ok();
        let is_stdout = |path: &Path| own.is_some() && fs::metadata(path).map(identity).ok() == own;
        self.out.as_deref().filter(|path| *path != "-" && !is_stdout(path))
    }

    fn refuse_terminal(&self, readable: &str) -> Result<()> {
        let is_device = |path| fs::metadata(path).is_ok_and(|f| f.file_type().is_char_device());
        let is_terminal = |path| is_device(path) && File::open(path).is_ok_and(|f| f.is_terminal());
        if self.file().map_or(io::stdout().is_terminal(), is_terminal) {
            bail!("the result is binary; redirect it, or use --out FILE or {readable}");
        }
        Ok(())
    }

    fn write(&self, bytes: &[u8], is_secret: bool) -> Result<()> {
        match self.file() {
            Some(path) => {
                if !is_secret {
                    refuse_key_loss(path)?;
                }
                replace(path, bytes, is_secret).with_context(|| path.display().to_string())
            }
            None => write_stdout(bytes, is_secret).context("standard output"),
        }
    }
}

fn refuse_key_loss(path: &Path) -> Result<()> {
    if input::is_key_in_use(path) {
        bail!("{}: its private key would be lost; choose another --out", path.display());
    }
    Ok(())
}

fn stdout() -> io::Result<File> {
    io::stdout().as_fd().try_clone_to_owned().map(File::from)
}

fn write_stdout(bytes: &[u8], is_secret: bool) -> io::Result<()> {
    let mut stdout = stdout()?;
    // The shell makes the file for `> key` readable by all.
    if is_secret
        && stdout.metadata().is_ok_and(|file| file.is_file() && file.len() == 0)
        && let Err(error) = stdout.set_permissions(Permissions::from_mode(KEY_FILE_MODE))
    {
        note(format_args!("warning: others may be able to read the key file: {error}"));
    }
    stdout.write_all(bytes)
}
