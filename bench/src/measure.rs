//! Time and memory of a command.

use std::ffi::OsStr;
use std::fmt;
use std::time::{Duration, Instant};

use cygnet_tests::Scratch;

pub(crate) struct Cost {
    time: Duration,
    peak_kib: u64,
}

/// The medians of `runs` runs, each of which must say `expected`.
pub(crate) fn command(
    desk: &Scratch,
    program: impl AsRef<OsStr>,
    line: &str,
    expected: &str,
    runs: usize,
) -> Cost {
    let run = |_| {
        let timed = desk.program("/usr/bin/time", "-q -f %M -o peak").arg(&program).line(line);
        let start = Instant::now();
        let outcome = timed.run();
        let time = start.elapsed();
        outcome.says(expected);
        let peak = String::from_utf8_lossy(&desk.read("peak")).trim().parse::<u64>();
        (time, peak.expect("the peak memory"))
    };
    let (times, peaks): (Vec<_>, Vec<_>) = (0..runs).map(run).unzip();
    Cost { time: median(times), peak_kib: median(peaks) }
}

pub(crate) fn median<T: Ord>(mut values: Vec<T>) -> T {
    values.sort();
    values.swap_remove(values.len() / 2)
}

pub(crate) fn median_of(values: impl Iterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

impl fmt::Display for Cost {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.3} s, {} MB", self.time.as_secs_f64(), self.peak_kib * 1024 / 1_000_000)
    }
}
