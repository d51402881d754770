//! Keys and certificates in PKCS#11 tokens, as `swanctl.conf` names them.

use cygnet_pki::token::{Locator, Module, TokenKey};
use cygnet_pki::{Certificate, Secret};

use super::swanctl::values;
use crate::diagnostic::Diagnostic;
use crate::settings::Section;

pub(super) fn certificate(
    section: &Section,
    modules: &[Module],
) -> Result<Certificate, Diagnostic> {
    locator(section)?.certificate(modules).map_err(|error| Diagnostic::new(&section.at, error))
}

pub(crate) fn key(
    section: &Section,
    modules: &[Module],
    password: Option<&Secret>,
) -> Result<TokenKey, Diagnostic> {
    let given = section.get("pin").map(|pin| Secret::new(pin.value.clone().into()));
    let pin = given
        .or_else(|| password.cloned())
        .ok_or_else(|| "set pin, or use --password-file".to_owned());
    locator(section)?
        .signer(modules, &|_| pin.clone())
        .map_err(|error| Diagnostic::new(&section.at, error))
}

fn locator(section: &Section) -> Result<Locator, Diagnostic> {
    if cfg!(fuzzing) {
        return Err(Diagnostic::new(&section.at, "no module is loaded while fuzzing"));
    }
    let handle = section.get("handle").ok_or_else(|| {
        Diagnostic::new(&section.at, format!("\"{}\" needs a handle", section.name))
    })?;
    let slot = section.get("slot").and_then(|slot| values::number(&slot.value));
    let slot = slot.map(|slot| slot.to_string()).unwrap_or_default();
    let module = section.get("module").map(|it| format!("@{}", it.value)).unwrap_or_default();
    let text = match slot.is_empty() && module.is_empty() {
        true => handle.value.clone(),
        false => format!("%smartcard{slot}{module}:{}", handle.value),
    };
    text.parse().map_err(|error| Diagnostic::new(&handle.at, error))
}
