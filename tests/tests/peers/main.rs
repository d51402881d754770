//! The built binaries against real peers. Each topic is a module with a `tests()` function.

use std::process::ExitCode;

use cygnet_tests::Test;

fn main() -> ExitCode {
    let topics: &[fn() -> Vec<Test>] = &[];
    cygnet_tests::run(topics.iter().flat_map(|tests| tests()))
}
