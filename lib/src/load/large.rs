//! Reads a large file on two cores. Most of that time goes into faulting in fresh memory.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::{io, thread};

pub(super) const LEAST_BYTES: u64 = 4 << 20;

pub(super) fn read(file: File, length: u64) -> io::Result<Vec<u8>> {
    let (mut bytes, middle) = (vec![0; length as usize], length / 2);
    let (front, back) = bytes.split_at_mut(middle as usize);
    thread::scope(|scope| {
        let other =
            thread::Builder::new().spawn_scoped(scope, || file.read_exact_at(back, middle))?;
        file.read_exact_at(front, 0)?;
        other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })?;
    match file.read_at(&mut [0], length)? {
        0 => Ok(bytes),
        _ => Err(io::Error::other("it grew while it was read")),
    }
}
