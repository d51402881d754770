//! Input beyond `docs/limits.md` is refused by name, under a cap on memory and CPU time.

mod files;
mod growth;
mod listeners;
mod servers;

use cygnet_tests::{Need, Test};

const PRLIMIT: &str = "/usr/bin/prlimit";
const NEED: Need = Need::Installed(PRLIMIT);
/// Flags of `prlimit` for a program that has no reason to hold much.
const SMALL: &str = "--data=200000000 --cpu=20";
/// A SEQUENCE that claims to have 4 GB.
const LONG: &[u8] = &[0x30, 0x84, 0xff, 0xff, 0xff, 0xff, 0, 0, 0, 0];

pub(crate) fn tests() -> Vec<Test> {
    [files::tests, growth::tests, listeners::tests, servers::tests]
        .iter()
        .flat_map(|tests| tests())
        .collect()
}

/// SEQUENCEs inside each other, in BER.
fn nested(levels: usize) -> Vec<u8> {
    [[0x30, 0x80].repeat(levels), vec![0; 2 * levels]].concat()
}
