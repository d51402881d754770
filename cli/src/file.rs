//! Writes files whole or not at all.

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::{self, Path};

/// The mode of every file that holds a secret.
pub const KEY_FILE_MODE: u32 = 0o600;

/// Writes a new file beside `path` and renames it, so that a failure leaves the old one whole.
pub fn replace(path: &Path, bytes: &[u8], is_secret: bool) -> io::Result<()> {
    let existing = fs::metadata(path).ok();
    if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
        // Renaming would put a file in the place of a device or pipe.
        return fs::write(path, bytes);
    }
    let link_target = || fs::read_link(path).map(|target| path.with_file_name(target));
    let path =
        fs::canonicalize(path).or_else(|_| path::absolute(link_target().unwrap_or(path.into())))?;
    let folder = path.parent().unwrap_or(&path);
    fs::metadata(folder)?;
    let mode = Permissions::from_mode(if is_secret { KEY_FILE_MODE } else { 0o666 });
    let mut file =
        tempfile::Builder::new().permissions(mode).tempfile_in(folder).map_err(|e| e.kind())?;
    if let Some(existing) = existing {
        // Only root may give a file away, but its owner can often keep the group.
        let _ = fchown(&file, Some(existing.uid()), Some(existing.gid()))
            .or_else(|_| fchown(&file, None, Some(existing.gid())));
        if !is_secret {
            file.as_file().set_permissions(existing.permissions())?;
        }
    }
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    file.persist(&path)?;
    Ok(())
}

/// Whether [`replace`] could write `path`.
pub fn check_writable(path: &Path) -> io::Result<()> {
    match fs::metadata(path) {
        Ok(existing) if existing.is_dir() => return Err(io::ErrorKind::IsADirectory.into()),
        Ok(existing) if !existing.is_file() => return Ok(()),
        _ => {}
    }
    let path = fs::canonicalize(path).or_else(|_| path::absolute(path))?;
    let folder = path.parent().unwrap_or(&path);
    fs::metadata(folder)?;
    tempfile::tempfile_in(folder).map(drop)
}
