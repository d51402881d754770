//! Time and memory of a command.

use std::ffi::OsStr;
use std::time::{Duration, Instant};
use std::{fmt, fs};

use cygnet_tests::{Daemon, Scratch};

/// OpenSSL takes about a minute for the largest CRL.
const PATIENCE: Duration = Duration::from_secs(600);

pub(crate) struct Cost {
    pub(crate) time: Duration,
    pub(crate) peak_kib: u64,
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
        let outcome = timed.patience(PATIENCE).run();
        let time = start.elapsed();
        outcome.says(expected);
        let peak = String::from_utf8_lossy(&desk.read("peak")).trim().parse::<u64>();
        (time, peak.expect("the peak memory"))
    };
    let (times, peaks): (Vec<_>, Vec<_>) = (0..runs).map(run).unzip();
    Cost { time: median(times), peak_kib: median(peaks) }
}

/// A `field` of its status in `/proc`.
pub(crate) fn memory_kib(daemon: &Daemon, field: &str) -> u64 {
    let status = fs::read_to_string(format!("/proc/{}/status", daemon.pid())).expect("its status");
    let line = status.lines().find_map(|line| line.strip_prefix(field));
    line.and_then(|line| line.split_whitespace().nth(1)?.parse().ok()).expect("its memory")
}

pub(crate) fn median<T: PartialOrd>(values: impl IntoIterator<Item = T>) -> T {
    let mut values = Vec::from_iter(values);
    values.sort_by(|one, other| one.partial_cmp(other).expect("a number"));
    values.swap_remove(values.len() / 2)
}

impl fmt::Display for Cost {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.3} s, {} MB", self.time.as_secs_f64(), self.peak_kib * 1024 / 1_000_000)
    }
}
