//! Loads modules, picks the one token that a locator means, and logs in.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use cryptoki::context::{CInitializeArgs, CInitializeFlags, Pkcs11};
use cryptoki::error::{Error as Failure, RvError};
use cryptoki::session::{Session, SessionState, UserType};
use cryptoki::slot::{Slot, TokenInfo};
use cryptoki::types::RawAuthPin;

use super::locator::{TOKEN_ATTRIBUTES, attribute};
use super::{AskPin, Locator, Module, failed, objects};
use crate::{Error, Secret};

/// A module is initialised once in a process, and stays so.
static LOADED: Mutex<BTreeMap<PathBuf, Pkcs11>> = Mutex::new(BTreeMap::new());
/// The URIs of the tokens that have refused a PIN. Held during a login, so that two threads cannot
/// both try a wrong one.
static REFUSED: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());

pub(super) struct Token {
    pub(super) session: Session,
    info: TokenInfo,
}

impl Token {
    pub(super) fn find(locator: &Locator, modules: &[Module]) -> Result<Self, Error> {
        let (mut tokens, mut troubles) = (Vec::new(), Vec::new());
        for path in paths(locator, modules)? {
            // A reader's daemon that is down must not hide the other modules' tokens.
            match tokens_of(&path, locator) {
                Ok(found) => tokens.extend(found),
                Err(error) => troubles.push(format!("; {}: {error}", path.display())),
            }
        }
        let (mut holders, mut others): (Vec<_>, Vec<_>) =
            tokens.into_iter().partition(|token| objects::shows_any(&token.session, locator));
        let list = |tokens: &[Self]| Vec::from_iter(tokens.iter().map(Self::uri)).join(", ");
        match (holders.len(), others.len()) {
            (1, _) => Ok(holders.swap_remove(0)),
            (0, 1) if !locator.token.is_empty() => Ok(others.swap_remove(0)),
            (0, 0) => Err(format!("no token matches {locator}{}", troubles.concat())),
            (0, _) => Err(format!(
                "no token shows {locator}{}; if it shows only after a login, name its token in the \
                 URI, one of: {}",
                troubles.concat(),
                list(&others)
            )),
            _ => Err(format!("{locator} is in several tokens; name one of: {}", list(&holders))),
        }
        .map_err(|message| Error::Token(message + tpm_advice(locator)))
    }

    pub(super) fn log_in(&self, locator: &Locator, ask: AskPin<'_>) -> Result<(), Error> {
        let wrong = || {
            let name = self.name();
            Error::Token(format!("wrong PIN for {name}; it was tried once, since each try counts"))
        };
        let mut refused = REFUSED.lock().unwrap_or_else(PoisonError::into_inner);
        if refused.contains(&self.uri()) {
            return Err(wrong());
        }
        let state = self.session.get_session_info().map_err(failed)?.session_state();
        if !self.info.login_required()
            || matches!(state, SessionState::RoUser | SessionState::RwUser)
        {
            return Ok(());
        }
        let outcome = match self.pin(locator, ask)? {
            Some(pin) => self
                .session
                .login_with_raw(UserType::User, &RawAuthPin::new(pin.expose().to_vec().into())),
            None => self.session.login(UserType::User, None),
        };
        match outcome {
            Ok(()) | Err(Failure::Pkcs11(RvError::UserAlreadyLoggedIn, _)) => Ok(()),
            Err(Failure::Pkcs11(
                RvError::PinIncorrect | RvError::PinInvalid | RvError::PinLenRange,
                _,
            )) => {
                refused.insert(self.uri());
                Err(wrong())
            }
            Err(other) => Err(failed(other)),
        }
    }

    pub(super) fn lacks(&self, what: &str, locator: &Locator) -> Error {
        Error::Token(format!("{} holds no {what} {locator}{}", self.name(), tpm_advice(locator)))
    }

    /// `None` leaves the PIN to the reader's own keypad.
    fn pin(&self, locator: &Locator, ask: AskPin<'_>) -> Result<Option<Secret>, Error> {
        if self.info.user_pin_locked() {
            return Err(Error::Token(format!(
                "the PIN of {} is locked; unlock it first",
                self.name()
            )));
        }
        if self.info.protected_authentication_path() || locator.pin.is_some() {
            return Ok(locator.pin.clone());
        }
        let warning = match (self.info.user_pin_final_try(), self.info.user_pin_count_low()) {
            (true, _) => " (last try)",
            (_, true) => " (the last one was wrong)",
            _ => "",
        };
        let pin = ask(&format!("PIN of {}{warning}", self.name())).map_err(Error::Token)?;
        if pin.expose().is_empty() {
            return Err(Error::Token("the PIN is empty, so it was not tried".into()));
        }
        Ok(Some(pin))
    }

    fn name(&self) -> String {
        format!("the token \"{}\"", crate::Escaped(self.info.label()))
    }

    fn uri(&self) -> String {
        let (label, serial) = (self.info.label().as_bytes(), self.info.serial_number().as_bytes());
        format!("pkcs11:{};{}", attribute("token", label), attribute("serial", serial))
    }
}

fn paths(locator: &Locator, modules: &[Module]) -> Result<BTreeSet<PathBuf>, Error> {
    let wanted = locator.module_name.as_deref();
    let is_wanted = |module: &&Module| {
        let file = module.path.file_stem().unwrap_or_default().to_string_lossy();
        let names = [&module.name, &*file, file.strip_prefix("lib").unwrap_or(&file)];
        wanted.is_none_or(|wanted| names.iter().any(|name| name.eq_ignore_ascii_case(wanted)))
    };
    let paths = match &locator.module_path {
        Some(path) => vec![path],
        None => modules.iter().filter(is_wanted).map(|module| &module.path).collect(),
    };
    if paths.is_empty() {
        let name = wanted.map(|name| format!(" named {name:?}")).unwrap_or_default();
        return Err(Error::Token(format!(
            "no PKCS#11 module{name} is known; put module-path in the URI"
        )));
    }
    Ok(paths.into_iter().map(|path| path.canonicalize().unwrap_or(path.clone())).collect())
}

fn tokens_of(path: &Path, locator: &Locator) -> Result<Vec<Token>, Error> {
    let module = load(path).map_err(failed)?;
    let slots = module.get_slots_with_initialized_token().map_err(failed)?;
    slots
        .into_iter()
        .filter_map(|slot| open(&module, slot, locator).map_err(failed).transpose())
        .collect()
}

fn load(path: &Path) -> Result<Pkcs11, Failure> {
    let mut loaded = LOADED.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(module) = loaded.get(path) {
        return Ok(module.clone());
    }
    let module = Pkcs11::new(path)?;
    match module.initialize(CInitializeArgs::new(CInitializeFlags::OS_LOCKING_OK)) {
        Ok(()) | Err(Failure::Pkcs11(RvError::CryptokiAlreadyInitialized, _)) => {}
        Err(error) => return Err(error),
    }
    Ok(loaded.entry(path.to_owned()).or_insert(module).clone())
}

fn open(module: &Pkcs11, slot: Slot, locator: &Locator) -> Result<Option<Token>, Failure> {
    let (info, reader) = (module.get_token_info(slot)?, module.get_slot_info(slot)?);
    let (library, slot_id) = (module.get_library_info()?, slot.id().to_string());
    let values: [&str; TOKEN_ATTRIBUTES.len()] = [
        info.label(),
        info.manufacturer_id(),
        info.serial_number(),
        info.model(),
        &slot_id,
        reader.slot_description(),
        reader.manufacturer_id(),
        library.library_description(),
        library.manufacturer_id(),
    ];
    let has = |(name, wanted): &(&str, String)| {
        TOKEN_ATTRIBUTES.iter().zip(values).any(|(known, value)| known == name && value == wanted)
    };
    if !locator.token.iter().all(has) {
        return Ok(None);
    }
    Ok(Some(Token { session: module.open_ro_session(slot)?, info }))
}

/// strongSwan takes a TPM's persistent handles too, and talks to the TPM itself.
fn tpm_advice(locator: &Locator) -> &'static str {
    match locator.id.as_deref() {
        Some([0x81, _, _, _]) => {
            "; a TPM's key must first be added to tpm2-pkcs11 with `tpm2_ptool link`, and is then \
             named by its URI"
        }
        _ => "",
    }
}
