//! The PKCS#11 modules that a `strongswan.conf` names.

use std::path::Path;

use cygnet_pki::token::Module;

use crate::diagnostic::Diagnostic;
use crate::settings::{self, Section};

/// The modules under `plugins.pkcs11.modules` of the section `program`, and of `libstrongswan`.
pub fn pkcs11_modules(strongswan_conf: &Path, program: &str) -> Result<Vec<Module>, Diagnostic> {
    Ok(under(&settings::load(strongswan_conf)?, &[program, "libstrongswan"]))
}

pub(super) fn under(root: &Section, sections: &[&str]) -> Vec<Module> {
    let plugins = sections
        .iter()
        .filter_map(|name| root.section(name)?.section("plugins")?.section("pkcs11"));
    let modules = plugins.flat_map(|plugin| plugin.sections_in("modules"));
    modules
        .filter_map(|module| Some(Module::new(&module.name, &module.get("path")?.value)))
        .collect()
}
