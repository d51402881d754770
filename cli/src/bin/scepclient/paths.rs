//! `--in` and `--out`: the types of files, and where each lies.

use std::path::{Path, PathBuf};

use cygnet::site::path_in;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Pkcs1,
    Pkcs10,
    Pkcs7,
    CertSelf,
    Cert,
    Cacert,
    CacertEnc,
    CacertSig,
}

/// In the order of the variants: the name, and the default path under `ipsec.d`.
const KINDS: [(Kind, &str, &str); 8] = [
    (Kind::Pkcs1, "pkcs1", "private/myKey.der"),
    (Kind::Pkcs10, "pkcs10", "req/myReq.der"),
    (Kind::Pkcs7, "pkcs7", "req/pkcs7.der"),
    (Kind::CertSelf, "cert-self", "certs/selfCert.der"),
    (Kind::Cert, "cert", "certs/myCert.der"),
    (Kind::Cacert, "cacert", "cacerts/caCert.der"),
    (Kind::CacertEnc, "cacert-enc", "cacerts/caCert.der"),
    (Kind::CacertSig, "cacert-sig", "cacerts/caCert.der"),
];

#[derive(Clone, Debug)]
pub(crate) struct TypedFile {
    pub(crate) kind: Kind,
    pub(crate) path: PathBuf,
}

impl Kind {
    pub(crate) fn default_path(self) -> PathBuf {
        let root = path_in("IPSEC_CONFDIR").or_else(|| path_in("CONFDIR")).unwrap_or("/etc".into());
        root.join("ipsec.d").join(KINDS[self as usize].2)
    }

    /// Where `path` lies if it is in this type's folder.
    fn beside_default(self, path: &Path) -> PathBuf {
        self.default_path().with_file_name("").join(path)
    }
}

impl TypedFile {
    /// A relative name is looked for both here and in its type's folder.
    pub(crate) fn input(text: &str) -> Result<Self, String> {
        use Kind::*;
        let (kind, name) = split(text, &[Pkcs1, Pkcs10, CertSelf, Cacert, CacertEnc, CacertSig])?;
        let usual = resolve(kind, name);
        let others = name.into_iter().flat_map(|name| [name.to_owned(), kind.beside_default(name)]);
        let found = std::iter::once(usual.clone()).chain(others).find(|path| path.exists());
        Ok(Self { kind, path: found.unwrap_or(usual) })
    }

    pub(crate) fn output(text: &str) -> Result<Self, String> {
        use Kind::*;
        let (kind, name) = split(text, &[Cacert, Pkcs1, Pkcs10, CertSelf, Pkcs7, Cert])?;
        Ok(Self { kind, path: resolve(kind, name) })
    }
}

/// Makes the folder of `path` if that is one of the default ones.
pub(crate) fn prepare_folder(path: &Path) {
    if let Some(folder) = path
        .parent()
        .filter(|f| KINDS.iter().any(|(kind, ..)| kind.default_path().parent() == Some(f)))
    {
        // If it is still missing, writing says so.
        let _ = std::fs::create_dir_all(folder);
    }
}

/// Under the `ipsec` command, which sets that variable, a relative name is in its type's folder.
fn resolve(kind: Kind, name: Option<&Path>) -> PathBuf {
    match name {
        Some(name) if path_in("IPSEC_CONFDIR").is_some() => kind.beside_default(name),
        Some(name) => name.to_owned(),
        None => kind.default_path(),
    }
}

fn split<'a>(text: &'a str, allowed: &[Kind]) -> Result<(Kind, Option<&'a Path>), String> {
    let (name, file) = text.split_once('=').unwrap_or((text, ""));
    let name_of = |kind: &Kind| KINDS[*kind as usize].1;
    let kind = allowed.iter().find(|kind| name_of(kind).eq_ignore_ascii_case(name));
    let advice = || {
        format!(
            "the type must be one of {}",
            Vec::from_iter(allowed.iter().map(name_of)).join(", ")
        )
    };
    // strongSwan's manual has `cert==FILE`, which people have copied.
    let file = Some(file.trim_start_matches('=')).filter(|file| !file.is_empty());
    Ok((*kind.ok_or_else(advice)?, file.map(Path::new)))
}
