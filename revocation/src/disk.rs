//! The cache on disk. Its files are plain DER, and are authenticated again when they are read.

use std::fs::{self, DirBuilder};
use std::io::{self, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use cygnet_pki::Hash;

use crate::Settings;
use crate::source::Target;

/// The file for `target`, if there is a cache.
pub(crate) fn path_of(settings: &Settings, target: &Target) -> Option<PathBuf> {
    let (key, ending) = match target {
        Target::Crl(ca, uri) => ([&ca.0, uri.as_bytes()].concat(), "crl"),
        Target::Ocsp(ca, serial) => ([&ca.0, serial.to_string().as_bytes()].concat(), "ocsp"),
        Target::Issuer(_) => return None,
    };
    let name = format!("{}.{ending}", hex::encode(Hash::Sha256.digest(&key)));
    Some(settings.cache_dir.as_ref()?.join(name))
}

/// Replaces the file with `parts`, or removes it if there are none. A failure is only logged.
pub(crate) fn write(path: &Path, parts: &[&[u8]]) {
    let result = if parts.is_empty() { fs::remove_file(path) } else { replace(path, parts) };
    if let Err(error) = result {
        tracing::warn!(
            "cannot update {}: {error}; a restart would forget what was fetched, so give \
             --cache-dir a writable folder",
            path.display()
        );
    }
}

pub(crate) fn warn_of_damage(path: &Path, why: &dyn std::fmt::Display) {
    tracing::warn!("ignoring {} in the cache: {why}", path.display());
}

fn replace(path: &Path, parts: &[&[u8]]) -> io::Result<()> {
    let folder = path.parent().unwrap_or(path);
    DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder).map_err(|error| error.kind())?;
    parts.iter().try_for_each(|part| file.write_all(part))?;
    file.as_file().sync_all()?;
    file.persist(path)?;
    Ok(())
}
