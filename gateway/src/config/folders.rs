//! Reading the folders of credentials.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use cygnet_pki::{Bundle, Certificate, Credential, Crl, Error, Kind};

use super::Sources;
use crate::diagnostic::Diagnostic;
use crate::files;

/// The CRLs beside the configuration, if there are any and the credentials come from elsewhere.
pub(super) fn bypassed_crls(sources: &Sources) -> Option<Diagnostic> {
    let (beside, used) = (sources.file.with_file_name("x509crl"), sources.folder("x509crl"));
    let is_bypassed = beside.canonicalize().ok() != used.canonicalize().ok()
        && visible_files(&beside).is_ok_and(|files| !files.is_empty());
    let message =
        format!("only {} is read; move these CRLs there, or unset SWANCTL_DIR", used.display());
    is_bypassed.then(|| Diagnostic::in_file(&beside, message))
}

/// OpenSSL and the web servers built on it keep a CA and its CRL in one file.
pub(super) fn certificates_and_crls(bundle: Bundle) -> Result<(Vec<Certificate>, Vec<Crl>), Error> {
    let (mut certificates, mut crls) = (Vec::new(), Vec::new());
    for credential in bundle.select(&[Kind::Certificate, Kind::Crl]).map_err(|error| error.cause)? {
        match credential {
            Credential::Certificate(certificate) => certificates.push(certificate),
            Credential::Crl(crl) => crls.push(crl),
            _ => {}
        }
    }
    Ok((certificates, crls))
}

pub(super) fn read_folder<T>(
    folder: &Path,
    pick: impl Fn(&Path, Bundle) -> Result<T, Error>,
    faults: &mut Vec<Diagnostic>,
) -> Vec<T> {
    let mut fault = |path: &Path, cause: &dyn Display| {
        faults.push(Diagnostic::in_file(path, format!("{cause}; it is skipped")));
    };
    let paths = visible_files(folder).map_err(|error| fault(folder, &error)).unwrap_or_default();
    let read = |path: &PathBuf| {
        let bundle = Bundle::open(path).map_err(|error| error.cause);
        bundle.and_then(|bundle| pick(path, bundle)).map_err(|cause| fault(path, &cause)).ok()
    };
    paths.iter().filter_map(read).collect()
}

/// Editors, version control and container mounts keep their own files under dotted names.
pub(super) fn visible_files(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut paths = files::list(folder)?;
    paths.retain(|path| path.file_name().is_some_and(|n| !n.as_encoded_bytes().starts_with(b".")));
    Ok(paths)
}
