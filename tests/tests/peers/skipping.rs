//! What becomes of a test that this machine cannot run.

use cygnet_tests::{Program, Test, tests};

pub(crate) fn tests() -> Vec<Test> {
    tests!(&[] => a_skip_is_listed_and_fails_under_ci)
}

fn a_skip_is_listed_and_fails_under_ci() {
    let without_data = |ci| {
        let own = Program::new(std::env::current_exe().unwrap()).arg("pki::pkits");
        own.env("CYGNET_TEST_DATA", "/nonexistent").env("CI", ci)
    };
    without_data("false").succeeds().says("skipped pki::pkits::").says("needs CYGNET_TEST_DATA");
    assert_eq!(
        without_data("true").run().says("cannot run: needs CYGNET_TEST_DATA").code,
        Some(101)
    );
}
