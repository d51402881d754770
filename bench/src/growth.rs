//! What ten times the input costs, at larger sizes than in the tests.

use std::process::{Command, exit};
use std::{env, fs};

use cygnet_tests::Growth;
use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;

use crate::measure::median;

/// With this flag, the benchmark is the meter of the command that follows. GNU time is too coarse.
pub(crate) const METER: &str = "--meter";
const RUNS: usize = 5;

pub(crate) fn run() {
    println!("| Input | Count | Cost | Cost of ten times as many | Time | Memory |");
    println!("| --- | --- | --- | --- | --- | --- |");
    for growth in Growth::ALL {
        let count = growth.large_count();
        let [(time, size), (more_time, more_size)] = [count, 10 * count].map(|it| cost(growth, it));
        println!(
            "| {} | {count} | {time:.3} s, {size:.0} MB | {more_time:.3} s, {more_size:.0} MB | {:.1} | {:.1} |",
            growth.name,
            more_time / time,
            more_size / size
        );
    }
}

/// The medians of CPU time in seconds, and of peak memory in MB.
fn cost(growth: &Growth, count: usize) -> (f64, f64) {
    let meter = env::current_exe().expect("our own path");
    let run = |_| {
        let said = growth.measure(count, (&meter.to_string_lossy(), METER));
        let figures =
            Vec::from_iter(said.split_whitespace().map(|it| it.parse::<f64>().expect("a number")));
        (figures[0] / 1e6, figures[1] * 1024.0 / 1e6)
    };
    let (times, sizes): (Vec<_>, Vec<_>) = (0..RUNS).map(run).unzip();
    (median(times), median(sizes))
}

/// Writes the command's microseconds of CPU and its peak KiB into the file `cost`.
pub(crate) fn meter(command: &[String]) -> ! {
    let status = Command::new(&command[0]).args(&command[1..]).status().expect("to run it");
    let usage = getrusage(UsageWho::RUSAGE_CHILDREN).expect("its usage");
    let time = (usage.user_time() + usage.system_time()).num_microseconds();
    fs::write("cost", format!("{time} {}", usage.max_rss())).expect("to write its cost");
    exit(status.code().unwrap_or(1))
}
