//! Below the limits, ten times the input costs about ten times as much. The cost is a count of
//! instructions, which does not depend on what else the machine is doing.

use cygnet_tests::{Charon, Growth, Need, Test};

const VALGRIND: &str = "/usr/bin/valgrind";
const FLAGS: &str =
    "-q --tool=cachegrind --cache-sim=no --read-inline-info=no --cachegrind-out-file=cost";
/// Ten, and room for a logarithm.
const MAX_FACTOR: f64 = 12.0;
/// With less, the count is mostly that of starting, and would hide a square.
const MIN_FACTOR: f64 = 4.0;

pub(super) fn tests() -> Vec<Test> {
    let needs = [&Charon::NEEDS[..], &[Need::Installed(VALGRIND)]].concat();
    let test = |growth: &'static Growth| {
        Test::new(module_path!(), &growth.name.replace(' ', "_"), &needs, move || {
            let [few, many] = [1, 10].map(|times| instructions(growth, times * growth.count));
            let factor = many / few;
            println!("{}: {factor:.1} times the instructions", growth.name);
            assert!(
                (MIN_FACTOR..=MAX_FACTOR).contains(&factor),
                "{few} became {many} instructions: {factor:.1} times as many"
            );
        })
    };
    Growth::ALL.iter().map(test).collect()
}

fn instructions(growth: &Growth, count: usize) -> f64 {
    let profile = growth.measure(count, (VALGRIND, FLAGS));
    let total = profile.lines().find_map(|line| line.strip_prefix("summary: "));
    total.unwrap().trim().parse().unwrap()
}
