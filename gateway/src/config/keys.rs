//! Our private keys, and the passwords for those that are encrypted.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use cygnet_pki::token::Module;
use cygnet_pki::{Bundle, Credential, Error, Kind, PublicKey, Secret, Signer};

use super::credentials::{CertificateFiles, read_folder};
use super::{Sources, tokens};
use crate::diagnostic::Diagnostic;
use crate::settings::Section;

/// Each is also the prefix of the `secrets` sections for its files.
const FOLDERS: [&str; 5] = ["private", "rsa", "ecdsa", "pkcs8", "pkcs12"];

/// By the encoding of their public keys.
pub(super) struct OwnKeys(HashMap<Vec<u8>, Arc<dyn Signer>>);

impl OwnKeys {
    /// The certificates in PKCS#12 files go to `certificates`, which makes none of them trusted.
    pub(super) fn load(
        sources: &Sources,
        root: &Section,
        modules: &[Module],
        certificates: &mut CertificateFiles,
        warnings: &mut Vec<Diagnostic>,
    ) -> Self {
        let mut keys = HashMap::<_, Arc<dyn Signer>>::new();
        for folder in FOLDERS {
            let open = |path: &Path, bundle: Bundle| {
                let passwords = passwords(sources, root, folder, path);
                read(bundle.passwords(passwords.into_iter()), sources.allow_legacy)
            };
            for file in read_folder(&sources.credentials.join(folder), open, warnings) {
                let mut beside = Vec::new();
                for credential in file {
                    match credential {
                        Credential::PrivateKey(key) => {
                            keys.insert(key.public_key().der().to_vec(), Arc::new(*key));
                        }
                        Credential::Certificate(one) if folder == "pkcs12" => beside.push(one),
                        _ => {}
                    }
                }
                certificates.add(beside);
            }
        }
        for section in
            root.section("secrets").into_iter().flat_map(|all| all.sections_starting("token"))
        {
            match tokens::key(section, modules, sources.password.as_ref()) {
                Ok(key) if key.public_key().is_legacy() && !sources.allow_legacy => {
                    warnings.push(Diagnostic::new(
                        &section.at,
                        "its key is weak: replace it, or pass --allow-legacy",
                    ));
                }
                Ok(key) => drop(keys.insert(key.public_key().der().to_vec(), Arc::new(key))),
                Err(fault) => warnings.push(fault),
            }
        }
        Self(keys)
    }

    pub(super) fn of(&self, key: &PublicKey) -> Option<Arc<dyn Signer>> {
        self.0.get(key.der()).cloned()
    }
}

fn passwords(
    sources: &Sources,
    root: &Section,
    folder: &str,
    path: &Path,
) -> Vec<Result<Secret, String>> {
    let sections =
        root.section("secrets").into_iter().flat_map(|all| all.sections_starting(folder));
    let named = sections
        .filter(|section| section.get("file").is_some_and(|file| path.ends_with(&file.value)));
    let secrets =
        named.filter_map(|section| Some(Secret::new(section.get("secret")?.value.clone().into())));
    let mut passwords = Vec::from_iter(secrets.chain(sources.password.clone()).map(Ok));
    if passwords.is_empty() {
        passwords.push(Err(format!(
            "give its file and secret in secrets.{folder}-NAME, or use --password-file"
        )));
    }
    passwords
}

fn read(bundle: Bundle, allow_legacy: bool) -> Result<Vec<Credential>, Error> {
    let items =
        bundle.select(&[Kind::PrivateKey, Kind::Certificate]).map_err(|error| error.cause)?;
    let keys = Vec::from_iter(items.iter().filter_map(|item| match item {
        Credential::PrivateKey(key) => Some(key.public_key()),
        _ => None,
    }));
    if keys.is_empty() {
        return Err(Error::WrongKind("a certificate, but expected a private key".into()));
    }
    match keys.iter().find(|key| key.is_legacy() && !allow_legacy).map(|key| key.bits()) {
        Some(bits) => Err(Error::Refused(format!(
            "a key of {bits} bits is weak: replace it, or pass --allow-legacy"
        ))),
        None => Ok(items),
    }
}
