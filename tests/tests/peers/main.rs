//! The built binaries against real peers. Each topic is a module with a `tests()` function.

mod ca;
mod enrolment;
mod gateway;
mod guide;
mod limits;
mod online;
mod packaging;
mod pki;
mod posture;
mod quickstart;
mod skipping;
mod tree;
mod tun_plane;

use std::process::ExitCode;

use cygnet_tests::Test;

fn main() -> ExitCode {
    let topics: &[fn() -> Vec<Test>] = &[
        ca::tests,
        enrolment::tests,
        gateway::tests,
        guide::tests,
        limits::tests,
        online::tests,
        packaging::tests,
        pki::tests,
        posture::tests,
        quickstart::tests,
        skipping::tests,
        tree::tests,
        tun_plane::tests,
    ];
    cygnet_tests::run(topics.iter().flat_map(|tests| tests()))
}
