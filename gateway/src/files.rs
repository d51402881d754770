//! Listing folders.

use std::path::{Path, PathBuf};
use std::{fs, io};

/// The entries of `folder` in order of name. A folder that does not exist has none; one that
/// cannot be read, or a link to nowhere, is an error, since its content might have mattered.
pub(crate) fn list(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let readable = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
    let entries = match fs::read_dir(readable) {
        Err(error) if error.kind() == io::ErrorKind::NotFound && !folder.is_symlink() => {
            return Ok(Vec::new());
        }
        other => other?,
    };
    let mut paths =
        entries.map(|entry| Ok(folder.join(entry?.file_name()))).collect::<io::Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}
