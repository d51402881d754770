//! The key to be certified. A new one is on disk before its request leaves, and an old one stays
//! until the new one has its certificate.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use cygnet::enrolment::is_pending_for;
use cygnet::notes::note;
use cygnet::{file, input};
use cygnet_pki::{Bundle, Certificate, KeySpec, PrivateKey, Signer};

use crate::arguments::Arguments;
use crate::paths::{self, Kind};

pub(crate) struct Key {
    pub(crate) key: Arc<PrivateKey>,
    /// Where it is still to be written.
    unsaved: Option<PathBuf>,
    /// From where to where it moves once it is certified.
    promotion: Option<(PathBuf, PathBuf)>,
}

impl Key {
    /// There is none if only a finished request is given.
    pub(crate) fn obtain(arguments: &Arguments, old: Option<&Certificate>) -> Result<Option<Self>> {
        let given = arguments.input(Kind::Pkcs1).map(read).transpose()?;
        if given.is_some() && arguments.keylength.is_some() {
            note("warning: the key is given, so --keylength is not used");
        }
        given.iter().try_for_each(|key| key.public_key().check_strength(arguments.allow_legacy))?;
        let target =
            match (arguments.output(Kind::Pkcs1), given.clone(), arguments.input(Kind::Pkcs10)) {
                (Some(_), None, Some(_)) => {
                    bail!("a new key would not be the request's; leave out --out pkcs1")
                }
                (Some(target), ..) => target.to_owned(),
                (None, Some(key), _) => {
                    return Ok(Some(Self { key, unsaved: None, promotion: None }));
                }
                (None, None, Some(_)) => return Ok(None),
                // A certificate or request without its key would be of no use.
                (None, None, None) => Kind::Pkcs1.default_path(),
            };
        let is_enrolling = arguments.output(Kind::Cert).is_some();
        let existing = Bundle::open(&target).and_then(Bundle::private_key).ok().map(Arc::new);
        let is_named = arguments.output(Kind::Pkcs1).is_some();
        let is_old =
            |key: &Arc<PrivateKey>| old.is_some_and(|old| old.public_key() == key.public_key());
        // A timer's first attempt may have failed after it saved the key.
        let is_first_tick = arguments.renew_within.is_some() && old.is_none() && is_named;
        let is_wanted = |key: &Arc<PrivateKey>| match &given {
            Some(given) => given.public_key() == key.public_key(),
            None => {
                is_enrolling
                    && (is_pending_for(key.public_key())
                        || is_first_tick
                        || (is_old(key) && !is_named))
            }
        };
        if let Some(key) = existing.clone().filter(is_wanted) {
            return Ok(Some(Self { key, unsaved: None, promotion: None }));
        }
        if target.is_file()
            && !(is_named && (arguments.force || existing.as_ref().is_some_and(is_old)))
        {
            bail!(
                "{0} exists; use it with --in pkcs1={0}, or replace it with --out pkcs1={0} --force",
                target.display()
            );
        }
        let bits = arguments.keylength.unwrap_or(2048);
        let make = || {
            given.clone().map_or_else(|| PrivateKey::generate(KeySpec::Rsa(bits)).map(Arc::new), Ok)
        };
        if !(is_enrolling && target.is_file()) {
            return Ok(Some(Self { key: make()?, unsaved: Some(target), promotion: None }));
        }
        let target = fs::canonicalize(target)?;
        let waiting = target.with_added_extension("new");
        // The last attempt may have reached the CA.
        let (key, unsaved) = match waiting.exists() {
            true => (read(&waiting)?, None),
            false => (make()?, Some(waiting.clone())),
        };
        if given.is_some_and(|given| given.public_key() != key.public_key()) {
            bail!(
                "{} holds the key of an unfinished enrolment; remove it first",
                waiting.display()
            );
        }
        Ok(Some(Self { key, unsaved, promotion: Some((waiting, target)) }))
    }

    pub(crate) fn save(&self) -> Result<()> {
        let Some(path) = &self.unsaved else { return Ok(()) };
        paths::prepare_folder(path);
        file::replace(path, self.key.to_der().expose(), true)
            .with_context(|| path.display().to_string())?;
        note(format_args!("wrote the key to {}", path.display()));
        Ok(())
    }

    pub(crate) fn promote(&self) -> Result<()> {
        let Some((from, to)) = &self.promotion else { return Ok(()) };
        fs::rename(from, to)
            .with_context(|| format!("move the new key {} to {}", from.display(), to.display()))
    }
}

/// Finishes a run that was stopped after it wrote `certificate`, and before it moved the key.
pub(crate) fn catch_up(target: &Path, certificate: &Certificate) -> Result<()> {
    let Ok(target) = fs::canonicalize(target) else { return Ok(()) };
    let waiting = target.with_added_extension("new");
    match Bundle::open(&waiting).and_then(Bundle::private_key) {
        Ok(key) if key.public_key() == certificate.public_key() => {
            Key { key: key.into(), unsaved: None, promotion: Some((waiting, target)) }.promote()
        }
        _ => Ok(()),
    }
}

pub(crate) fn read(path: &Path) -> Result<Arc<PrivateKey>> {
    Ok(Arc::new(input::open(Some(path))?.private_key()?))
}
