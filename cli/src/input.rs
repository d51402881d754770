//! Reads what the commands work on.

use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, Result, bail};
use cygnet_ocsp::Index;
use cygnet_pki::{
    Bundle, Certificate, Credential, Crl, Error, Kind, LoadError, PublicKey, Request, Signer,
    bounded, decode_text, unarmour,
};

use crate::notes::note;
use crate::password;

/// The largest option file, or other small text.
pub(crate) const MAX_TEXT_FILE_MIB: u64 = 1;
/// Room for about five million certificates.
const MAX_INDEX_MIB: u64 = 512;
/// In a directory, a file with one of these endings that holds no credential is damaged.
const CREDENTIAL_ENDINGS: [&str; 7] = ["cer", "crl", "crt", "der", "p7b", "p7c", "pem"];

static OPENED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Reads `path`, or standard input if there is none or it is `-`.
pub fn open(path: Option<&Path>) -> Result<Bundle> {
    Ok(match path.filter(|path| *path != "-") {
        // The rest of such a URI may hold a PIN.
        Some(path) if path.as_os_str().as_encoded_bytes().starts_with(b"pkcs11:") => {
            bail!("a PKCS#11 URI is no file; give it with --keyid, --cakeyid or the like")
        }
        Some(path) => {
            OPENED.lock().unwrap_or_else(PoisonError::into_inner).extend(path.canonicalize());
            Bundle::open(path)?.passwords(password::candidates(&path.to_string_lossy()))
        }
        None => {
            if io::stdin().is_terminal() {
                note("reading standard input; paste PEM and press Ctrl-D, or use --in FILE");
            }
            Bundle::read("standard input", io::stdin().lock())?
                .passwords(password::candidates("standard input"))
        }
    })
}

/// The certificates in a file, without the CAs above them; at least one.
pub fn leaves(path: &Path) -> Result<Vec<Certificate>> {
    let mut all = open(Some(path))?.chain()?;
    let (first, is_leaf) = (all[0].clone(), Certificate::is_leaf_among(&all));
    all.retain(|other| *other == first || (is_leaf(other) && !other.is_root()));
    Ok(all)
}

/// Whether this command has read `path`, and it holds a private key.
pub fn is_key_in_use(path: &Path) -> bool {
    let opened = OPENED.lock().unwrap_or_else(PoisonError::into_inner);
    path.canonicalize().is_ok_and(|path| opened.contains(&path)) && holds_key(path)
}

/// Whether `path` is a file with a private key, encrypted or not.
pub fn holds_key(path: &Path) -> bool {
    let keys = || Bundle::open(path).and_then(|file| file.select(&[Kind::PrivateKey]));
    path.metadata().is_ok_and(|file| file.is_file() && file.len() <= MAX_TEXT_FILE_MIB << 20)
        && !keys().is_err_and(|error| {
            !matches!(error.cause, Error::PasswordNeeded(_) | Error::WrongPassword)
        })
}

pub fn request(path: Option<&Path>) -> Result<Request> {
    match &open(path)?.select(&[Kind::Request])?[..] {
        [Credential::Request(request)] if request.verify_signature().is_ok() => {
            Ok(Request::clone(request))
        }
        [_] => bail!("{}: the request was altered, or not made with its key", name(path)),
        _ => bail!("{}: found several requests, but expected one", name(path)),
    }
}

pub fn crl(path: &Path) -> Result<Crl> {
    let mut crls = open(Some(path))?.crls()?;
    if crls.len() > 1 {
        bail!("{}: found {} CRLs, but expected one", path.display(), crls.len());
    }
    Ok(crls.swap_remove(0))
}

/// Everything of one kind in the given files and directories. A directory may hold other files
/// too, but not damaged ones: one of those might be the CRL that matters.
pub fn all<T>(
    paths: &[PathBuf],
    take: impl Fn(Bundle) -> Result<Vec<T>, LoadError>,
) -> Result<Vec<T>> {
    let mut found = Vec::new();
    for path in paths {
        if !path.is_dir() {
            found.extend(take(open(Some(path))?)?);
            continue;
        }
        let entries = path.read_dir().and_then(|entries| entries.map(|e| Ok(e?.path())).collect());
        let mut files: Vec<_> = entries.with_context(|| path.display().to_string())?;
        files.sort();
        for file in files.iter().filter(|file| !file.is_dir()) {
            let (bundle, ending) = (open(Some(file))?, file.extension().unwrap_or_default());
            let is_damaged = bundle.is_empty()
                && CREDENTIAL_ENDINGS.iter().any(|known| ending.eq_ignore_ascii_case(known));
            match take(bundle) {
                Ok(items) => found.extend(items),
                Err(other) if matches!(other.cause, Error::WrongKind(_)) && !is_damaged => {
                    note(format_args!("skipping {other}"))
                }
                Err(error) => return Err(error.into()),
            }
        }
    }
    Ok(found)
}

/// The public key in a key, request or certificate.
pub fn public_key_of(item: &Credential) -> Result<PublicKey> {
    Ok(match item {
        Credential::PrivateKey(key) => key.public_key(),
        Credential::PublicKey(key) => key,
        Credential::Request(request) => request.public_key(),
        Credential::Certificate(certificate) => certificate.public_key(),
        other => bail!("a {} holds no public key", other.kind()),
    }
    .clone())
}

/// What errors call the input at `path`.
pub fn name(path: Option<&Path>) -> String {
    path.filter(|path| *path != "-")
        .map_or("standard input".into(), |path| path.display().to_string())
}

/// The file at `path`, or standard input.
fn source(path: Option<&Path>) -> io::Result<Box<dyn Read>> {
    let Some(path) = path.filter(|path| *path != "-") else {
        if io::stdin().is_terminal() {
            note("reading standard input; end it with Ctrl-D, or use --in FILE");
        }
        return Ok(Box::new(io::stdin()));
    };
    Ok(Box::new(std::fs::File::open(path)?))
}

/// All bytes at `path` or on standard input. More than `limit_mib` is an error.
pub fn whole(path: Option<&Path>, limit_mib: u64) -> Result<Vec<u8>> {
    source(path).and_then(|it| bounded::read(it, limit_mib << 20)).with_context(|| name(path))
}

/// An `index.txt` of OpenSSL.
pub fn index(path: &Path) -> Result<Index> {
    Index::parse(&whole(Some(path), MAX_INDEX_MIB)?).with_context(|| name(Some(path)))
}

/// Whether there is a file at `path` that does not hold just `content`.
pub fn differs(path: &Path, content: &[u8]) -> bool {
    path.is_file()
        && !bounded::read_file(path, content.len() as u64).is_ok_and(|old| old == content)
}

/// A protocol message in DER, PEM with `label`, or Base64. Anything else is passed on as it is,
/// cut off just after `limit`.
pub fn message(path: Option<&Path>, label: &str, limit: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    source(path)
        .and_then(|it| it.take(limit as u64 + 1).read_to_end(&mut bytes))
        .with_context(|| name(path))?;
    Ok(unarmour(&bytes, &[label]).ok().and_then(|mut blocks| blocks.pop()).unwrap_or(bytes))
}

pub(crate) fn text_file(path: &Path) -> Result<String> {
    decode_text(&whole(Some(path), MAX_TEXT_FILE_MIB)?).with_context(|| {
        format!("{}: not text in UTF-8 or UTF-16; save it as UTF-8", path.display())
    })
}

#[cfg(test)]
mod tests {
    use cygnet_pki::{KeySpec, PrivateKey, RequestBuilder};

    use super::*;

    #[test]
    fn an_altered_request_and_an_overlong_file_are_refused() {
        let key = PrivateKey::generate(KeySpec::Ed25519).unwrap();
        let signed = RequestBuilder::new("CN=a".parse().unwrap()).sign(&key).unwrap();
        let (file, mut der) = (tempfile::NamedTempFile::new().unwrap(), signed.der().to_vec());
        *der.last_mut().unwrap() ^= 1;
        std::fs::write(&file, der).unwrap();
        assert!(request(Some(file.path())).unwrap_err().to_string().contains("was altered"));

        file.as_file().set_len((1 << 20) + 1).unwrap();
        let error = whole(Some(file.path()), 1).unwrap_err();
        assert!(format!("{error:#}").contains("limit of 1 MiB"));
    }
}
