//! Passwords and PINs: from the file that `--password-file` names, or else from the terminal.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, OnceLock, PoisonError};

use anyhow::{Context, Result, bail};
use cygnet_pki::{Secret, bounded, decode_text};

const MAX_FILE_BYTES: u64 = 4096;
const MAX_PROMPTS: usize = 3;

static FILE: OnceLock<PathBuf> = OnceLock::new();
/// The file is read once, since it may be a pipe.
static FROM_FILE: OnceLock<Secret> = OnceLock::new();
/// One file often serves as both certificate and key.
static TYPED: Mutex<Vec<Secret>> = Mutex::new(Vec::new());

/// Makes the first line of `path` the answer to every question of this process.
pub fn use_file(path: PathBuf) {
    FILE.get_or_init(|| path);
}

/// Whether `--password-file` was given.
pub fn has_file() -> bool {
    FILE.get().is_some()
}

/// Whether there is such a file, and it has opened no key.
pub fn is_file_unused() -> bool {
    has_file() && FROM_FILE.get().is_none()
}

/// The challenge for an enrolment: as `given`, asked for if that is `%prompt`, or else from a
/// password file that has opened no key.
pub fn challenge(given: Option<&str>) -> Result<Option<Secret>> {
    match given {
        Some("%prompt") => for_server("challenge password").map(Some),
        Some(text) => Ok(Some(Secret::new(text.into()))),
        None if is_file_unused() => ask("challenge password").map(Some),
        None => Ok(None),
    }
}

/// As [`ask`], for a password that is sent away. One that has opened a key or token never is.
pub fn for_server(what: &str) -> Result<Secret> {
    match FROM_FILE.get() {
        Some(_) => prompt(what).context("--password-file is taken for the key"),
        None => ask(what),
    }
}

/// The passwords to try on the file `origin`: the one in the password file, or else those typed
/// so far, and then a few more.
pub fn candidates(origin: &str) -> impl Iterator<Item = Result<Secret, String>> + Send + use<> {
    let typed = || TYPED.lock().unwrap_or_else(PoisonError::into_inner);
    let (origin, earlier) = (origin.to_owned(), typed().clone());
    let more = (0..if has_file() { 1 } else { MAX_PROMPTS }).map(move |attempt| {
        let again = if attempt > 0 { " (the last one was wrong)" } else { "" };
        let password = ask(&format!("password of {origin}{again}"));
        typed().extend(password.iter().filter(|_| !has_file()).cloned());
        password.map_err(|error| format!("{error:#}"))
    });
    earlier.into_iter().map(Ok).chain(more)
}

/// Gets a password to protect `what` with. A typing mistake would lose it, so it is asked twice.
pub fn choose(what: &str) -> Result<Secret> {
    let password = ask(&format!("new password for {what}"))?;
    if password.expose().is_empty() {
        bail!("the password for {what} is empty, and would protect nothing");
    }
    if !has_file() && prompt("same password again")?.expose() != password.expose() {
        bail!("the two passwords differ");
    }
    TYPED
        .lock()
        .unwrap_or_else(PoisonError::into_inner)
        .extend((!has_file()).then(|| password.clone()));
    Ok(password)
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
pub(crate) fn prompt(what: &str) -> Result<Secret> {
    let typed = rpassword::prompt_password(format!("Enter the {what}: "));
    let typed = typed.ok().with_context(|| {
        format!("there is no terminal to ask for the {what}; use --password-file FILE")
    })?;
    Ok(Secret::new(typed.into()))
}

/// The first line of a text file, without its line end.
pub fn read_file(path: &Path) -> Result<Secret> {
    let read = || {
        let bytes = Secret::new(bounded::read_file(path, MAX_FILE_BYTES)?);
        let mut text =
            decode_text(bytes.expose()).context("not text in UTF-8 or UTF-16; save it as UTF-8")?;
        text.truncate(text.find('\n').unwrap_or(text.len()));
        anyhow::Ok(Secret::new(text.into()))
    };
    read().with_context(|| path.display().to_string())
}
