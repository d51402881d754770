//! Our private keys, and the passwords for those that are encrypted.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cygnet_pki::token::Module;
use cygnet_pki::{Bundle, Credential, Error, Kind, PublicKey, Secret, Signer};
use rpds::HashTrieMapSync;

use super::credentials::CertificateFiles;
use super::folders::visible_files;
use super::{Sources, tokens};
use crate::diagnostic::{Diagnostic, Location};
use crate::settings::Section;

/// Each is also the prefix of the `secrets` sections for its files.
const FOLDERS: [&str; 5] = ["private", "rsa", "ecdsa", "pkcs8", "pkcs12"];

#[derive(Clone, Default)]
pub(crate) struct OwnKeys {
    /// By the encoding of their public keys.
    keys: HashTrieMapSync<Vec<u8>, Held>,
    /// The files that `secrets` names without a password, and that did not open.
    pub(crate) locked: Vec<PathBuf>,
}

/// A key, and the file or setting that gave it.
type Held = (Arc<dyn Signer>, Option<Location>);

#[derive(Default)]
struct KeyFile {
    passwords: Vec<Secret>,
    is_named: bool,
    is_pkcs12: bool,
}

impl OwnKeys {
    /// The certificates in PKCS#12 files go to `certificates`, which makes none of them trusted.
    pub(super) fn load(
        sources: &Sources,
        root: &Section,
        modules: &[Module],
        certificates: &mut CertificateFiles,
        warnings: &mut Vec<Diagnostic>,
    ) -> Self {
        let mut own = Self::default();
        for (path, file) in key_files(sources, root, warnings) {
            match open(&path, &file, sources) {
                Ok(items) => {
                    let mut beside = Vec::new();
                    for item in items {
                        match item {
                            Credential::PrivateKey(key) => {
                                own.add(Arc::new(*key), Some(Location::whole_file(&path)))
                            }
                            Credential::Certificate(one) if file.is_pkcs12 => beside.push(one),
                            _ => {}
                        }
                    }
                    certificates.add(beside);
                }
                Err(cause) => {
                    warnings.push(Diagnostic::in_file(&path, format!("{cause}; it is skipped")));
                    own.locked.extend(
                        (file.is_named && file.passwords.is_empty() && path.exists())
                            .then_some(path),
                    );
                }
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
                Ok(key) => own.add(Arc::new(key), Some(section.at.clone())),
                Err(fault) => warnings.push(fault),
            }
        }
        own
    }

    pub(super) fn add(&mut self, key: Arc<dyn Signer>, at: Option<Location>) {
        self.keys.insert_mut(key.public_key().der().to_vec(), (key, at));
    }

    pub(crate) fn of(&self, key: &PublicKey) -> Option<Arc<dyn Signer>> {
        self.keys.get(key.der()).map(|(signer, _)| signer.clone())
    }

    /// Those that a file or a setting gave, and where.
    pub(super) fn filed(&self) -> impl Iterator<Item = (&PublicKey, &Location)> {
        self.keys.values().filter_map(|(signer, at)| Some((signer.public_key(), at.as_ref()?)))
    }
}

/// Those in the folders, and those that `secrets` names elsewhere. An `ipsec.secrets` must name all.
fn key_files(
    sources: &Sources,
    root: &Section,
    warnings: &mut Vec<Diagnostic>,
) -> BTreeMap<PathBuf, KeyFile> {
    let mut files = BTreeMap::<_, KeyFile>::new();
    for kind in FOLDERS {
        let folder = sources.folder(kind);
        let listed = if sources.is_ipsec_conf() { Ok(Vec::new()) } else { visible_files(&folder) };
        let listed = listed.map_err(|error| {
            warnings.push(Diagnostic::in_file(&folder, format!("{error}; it is skipped")))
        });
        for path in listed.unwrap_or_default() {
            files.entry(path).or_default().is_pkcs12 |= kind == "pkcs12";
        }
        for section in
            root.section("secrets").into_iter().flat_map(|all| all.sections_starting(kind))
        {
            let Some(name) = section.get("file") else { continue };
            let file = files.entry(folder.join(&name.value)).or_default();
            file.passwords
                .extend(section.get("secret").map(|it| Secret::new(it.value.clone().into())));
            (file.is_named, file.is_pkcs12) = (true, file.is_pkcs12 || kind == "pkcs12");
        }
    }
    files
}

fn open(path: &Path, file: &KeyFile, sources: &Sources) -> Result<Vec<Credential>, Error> {
    let mut passwords =
        Vec::from_iter(file.passwords.iter().chain(&sources.password).cloned().map(Ok));
    if passwords.is_empty() {
        let folder = path
            .parent()
            .and_then(Path::file_name)
            .and_then(|name| FOLDERS.into_iter().find(|it| name == *it));
        passwords.push(Err(match sources.is_ipsec_conf() {
            true => "give its password in ipsec.secrets, or run ipsec secrets".into(),
            false => format!(
                "give its file and secret in secrets.{}-NAME, or use --password-file",
                folder.unwrap_or("private")
            ),
        }));
    }
    let bundle = Bundle::open(path).map_err(|error| error.cause)?;
    read(bundle.passwords(passwords.into_iter()), sources.allow_legacy)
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
