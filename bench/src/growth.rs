//! What ten times the input costs, at twenty times the sizes of the tests.

use cygnet_tests::Growth;

use crate::measure::median;

const METER: (&str, &str) = ("/usr/bin/time", "-q -f '%U %S %M' -o cost");
const RUNS: usize = 3;
const SCALE: usize = 20;

pub(crate) fn run() {
    println!("| Input | Count | Cost | Cost of ten times as many | Time | Memory |");
    println!("| --- | --- | --- | --- | --- | --- |");
    for growth in Growth::ALL {
        let count = SCALE * growth.count;
        let [(time, size), (more_time, more_size)] = [count, 10 * count].map(|it| cost(growth, it));
        println!(
            "| {} | {count} | {time:.2} s, {size:.0} MB | {more_time:.2} s, {more_size:.0} MB | {:.1} | {:.1} |",
            growth.name,
            more_time / time,
            more_size / size
        );
    }
}

/// The medians of CPU time in seconds, and of peak memory in MB.
fn cost(growth: &Growth, count: usize) -> (f64, f64) {
    let run = |_| {
        let said = growth.measure(count, METER);
        let figures =
            Vec::from_iter(said.split_whitespace().map(|it| it.parse::<f64>().expect("a number")));
        (figures[0] + figures[1], figures[2] * 1024.0 / 1e6)
    };
    let (times, sizes): (Vec<_>, Vec<_>) = (0..RUNS).map(run).unzip();
    (median(times), median(sizes))
}
