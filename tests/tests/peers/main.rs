//! The built binaries against real peers. Each topic is a module with a `tests()` function.

mod pki;
mod tun_plane;

use std::process::ExitCode;

use cygnet_tests::Test;

fn main() -> ExitCode {
    let topics: &[fn() -> Vec<Test>] = &[pki::tests, tun_plane::tests];
    cygnet_tests::run(topics.iter().flat_map(|tests| tests()))
}
