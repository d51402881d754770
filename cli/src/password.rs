//! Passwords and PINs: from the file that `--password-file` names, or else from the terminal.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use anyhow::{Context, Result, bail};
use cygnet_pki::{Secret, decode_text};

const MAX_FILE_BYTES: usize = 4096;

static FILE: OnceLock<PathBuf> = OnceLock::new();
/// The file is read once, since it may be a pipe.
static FROM_FILE: OnceLock<Secret> = OnceLock::new();

/// Makes the first line of `path` the answer to every question of this process.
pub fn use_file(path: PathBuf) {
    FILE.get_or_init(|| path);
}

/// Whether asking again could give another answer.
pub fn is_interactive() -> bool {
    FILE.get().is_none()
}

/// Gets the secret that `what` describes, such as "password of ca.key", in UTF-8.
pub fn ask(what: &str) -> Result<Secret> {
    let Some(path) = FILE.get() else { return prompt(what) };
    if let Some(known) = FROM_FILE.get() {
        return Ok(known.clone());
    }
    let password = read_file(path)?;
    Ok(FROM_FILE.get_or_init(|| password).clone())
}

/// Asks on the terminal, without echo.
pub fn prompt(what: &str) -> Result<Secret> {
    let typed = rpassword::prompt_password(format!("Enter the {what}: "));
    let typed = typed.ok().with_context(|| {
        format!("there is no terminal to ask for the {what}; use --password-file FILE")
    })?;
    Ok(Secret::new(typed.into()))
}

/// The first line of a text file, without its line end.
pub fn read_file(path: &Path) -> Result<Secret> {
    let read = || {
        let mut bytes = Vec::with_capacity(MAX_FILE_BYTES + 1);
        let result = File::open(path)?.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes);
        let bytes = Secret::new(bytes);
        if result? > MAX_FILE_BYTES {
            bail!("a password file has at most {MAX_FILE_BYTES} bytes");
        }
        let mut text =
            decode_text(bytes.expose()).context("not text in UTF-8 or UTF-16; save it as UTF-8")?;
        text.truncate(text.find('\n').unwrap_or(text.len()));
        Ok(Secret::new(text.into()))
    };
    read().with_context(|| path.display().to_string())
}
