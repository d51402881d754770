//! What the fuzz targets share.
#![cfg(all(fuzzing, feature = "targets"))]

pub mod config;
pub mod der;
pub mod ike;
pub mod pki;

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::{env, fs};

/// Makes a target of `run`, and puts what `seeds` gives into its corpus.
#[macro_export]
macro_rules! target {
    ($run:expr, $seeds:expr) => {
        libfuzzer_sys::fuzz_target!(init: $crate::sow($seeds), |input: &[u8]| $run(input));
    };
    ($run:expr, $seeds:expr, der) => {
        $crate::target!($run, $seeds);
        libfuzzer_sys::fuzz_mutator!(|buffer: &mut [u8], len: usize, most: usize, seed: u32| {
            $crate::der::mutate(buffer, len, most, seed)
        });
    };
}

/// It parts the records of an input. Unlike a length, it survives when a record grows.
const SEPARATOR: &[u8] = b"\n--\n";

/// Writes seeds into libFuzzer's corpus, which is the first folder among the arguments.
pub fn sow(seeds: fn() -> Vec<Vec<u8>>) {
    let Some(corpus) = env::args_os().map(PathBuf::from).find(|it| it.is_dir()) else { return };
    for (number, seed) in seeds().iter().enumerate() {
        fs::write(corpus.join(format!("seed-{number}")), seed).unwrap();
    }
}

/// The contents of the files in a folder of the repository whose names end in `ending`.
pub fn files(folder: &str, ending: &str) -> Vec<Vec<u8>> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name(folder);
    let mut paths = Vec::from_iter(folder.read_dir().unwrap().map(|it| it.unwrap().path()));
    paths.retain(|path| path.to_string_lossy().ends_with(ending));
    paths.sort();
    paths.iter().map(|path| fs::read(path).unwrap()).collect()
}

/// The records of an input. There is at least one.
pub fn records(input: &[u8]) -> Vec<&[u8]> {
    split(input, SEPARATOR)
}

/// The input that has these records.
pub fn join(records: &[impl AsRef<[u8]>]) -> Vec<u8> {
    Vec::from_iter(records.iter().map(AsRef::as_ref)).join(SEPARATOR)
}

/// Panics if a text for a log or a terminal has a control character.
#[track_caller]
pub fn show(text: impl Display) {
    let text = text.to_string();
    assert!(!text.contains(char::is_control), "{text:?}");
}

/// The value, once any error has been through [`show`].
#[track_caller]
pub fn shown<T>(result: Result<T, impl Display>) -> Option<T> {
    match result {
        Ok(value) => Some(value),
        Err(error) => {
            show(error);
            None
        }
    }
}

fn split<'a>(mut input: &'a [u8], separator: &[u8]) -> Vec<&'a [u8]> {
    let mut parts = Vec::new();
    let is_separator = |it: &[u8]| it[0] == separator[0] && it == separator;
    while let Some(at) = input.windows(separator.len()).position(is_separator) {
        parts.push(&input[..at]);
        input = &input[at + separator.len()..];
    }
    parts.push(input);
    parts
}
