//! Reading a file that may be too large, or have no end.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

/// All of `input`. More than `limit` bytes are an error of the kind `FileTooLarge`.
pub fn read(input: impl Read, limit: u64) -> io::Result<Vec<u8>> {
    read_sized(input, 0, limit)
}

/// As [`read`].
pub fn read_file(path: &Path, limit: u64) -> io::Result<Vec<u8>> {
    let file = File::open(path)?;
    read_sized(&file, file.metadata()?.len(), limit)
}

pub(super) fn read_sized(input: impl Read, expected: u64, limit: u64) -> io::Result<Vec<u8>> {
    // Enough for any key, so that growing leaves no copy of one behind.
    const LEAST_CAPACITY: u64 = 16 << 10;
    if expected <= limit {
        let mut bytes = Vec::with_capacity(expected.max(LEAST_CAPACITY) as usize + 1);
        if input.take(limit.saturating_add(1)).read_to_end(&mut bytes)? as u64 <= limit {
            return Ok(bytes);
        }
    }
    let size =
        if limit >= 1 << 20 { format!("{} MiB", limit >> 20) } else { format!("{limit} bytes") };
    Err(io::Error::new(io::ErrorKind::FileTooLarge, format!("larger than the limit of {size}")))
}
