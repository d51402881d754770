//! Keys and certificates in tokens: where the modules are, and where the PIN comes from.

use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Result, anyhow};
use cygnet_pki::token::{Locator, Module};
use cygnet_pki::{Certificate, PublicKey, Secret, Signer};

use crate::password;

const STRONGSWAN_CONF: &str = "/etc/strongswan.conf";
const P11_KIT_FOLDERS: [&str; 2] = ["/etc/pkcs11/modules", "/usr/share/p11-kit/modules"];

/// The private key that a handle or URI names.
pub fn signer(handle: &str) -> Result<Box<dyn Signer>> {
    let (locator, modules) = locate(handle)?;
    Ok(Box::new(locator.signer(&modules, &|what| pin(&locator, what))?))
}

/// The public key that a handle or URI names.
pub fn public_key(handle: &str) -> Result<PublicKey> {
    let (locator, modules) = locate(handle)?;
    Ok(locator.public_key(&modules, &|what| pin(&locator, what))?)
}

/// The certificate that a handle or URI names.
pub fn certificate(handle: &str) -> Result<Certificate> {
    let (locator, modules) = locate(handle)?;
    Ok(locator.certificate(&modules)?)
}

fn pin(locator: &Locator, what: &str) -> Result<Secret, String> {
    let pin = locator.pin_source().map_or_else(|| password::ask(what), password::read_file);
    pin.map_err(|error| format!("{error:#}"))
}

fn locate(handle: &str) -> Result<(Locator, Vec<Module>)> {
    let locator: Locator = handle.parse()?;
    let modules = if locator.has_module_path() { Vec::new() } else { modules()? };
    Ok((locator, modules))
}

fn modules() -> Result<Vec<Module>> {
    if let Some(paths) = env::var_os("CYGNET_PKCS11_MODULE") {
        return Ok(env::split_paths(&paths).map(|path| Module::new("", path)).collect());
    }
    let usual = Some(PathBuf::from(STRONGSWAN_CONF)).filter(|path| fs::File::open(path).is_ok());
    let named = match env::var_os("STRONGSWAN_CONF").map(PathBuf::from).or(usual) {
        Some(path) => {
            cygnet_gateway::pkcs11_modules(&path, "pki").map_err(|why| anyhow!("{why}"))?
        }
        None => Vec::new(),
    };
    Ok(if named.is_empty() { registered() } else { named })
}

fn registered() -> Vec<Module> {
    let files = P11_KIT_FOLDERS.iter().flat_map(fs::read_dir).flatten().flatten();
    files.filter_map(|file| read_registration(&file.path())).collect()
}

/// p11-kit's own folder of modules differs between distributions.
fn read_registration(file: &Path) -> Option<Module> {
    let text = crate::input::text_file(file).ok()?;
    let library = text.lines().find_map(|line| line.trim().strip_prefix("module:"))?.trim();
    let multiarch = format!("/usr/lib/{}-linux-gnu/pkcs11", env::consts::ARCH);
    let folders = [&multiarch, "/usr/lib64/pkcs11", "/usr/lib/pkcs11"];
    let path =
        folders.iter().map(|folder| Path::new(folder).join(library)).find(|path| path.is_file())?;
    Some(Module::new(file.file_stem()?.to_string_lossy(), path))
}
