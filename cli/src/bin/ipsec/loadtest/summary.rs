//! How a test went.

use std::collections::BTreeMap;
use std::io::Write;
use std::time::Duration;

use anyhow::Result;
use serde_json::{Map, json};

const PERCENTILES: [(&str, usize); 4] = [("p50", 50), ("p90", 90), ("p99", 99), ("max", 100)];

#[derive(Default)]
pub(super) struct Summary {
    wanted: usize,
    /// From the first message until the tunnel is up. Sorted once the test is closed.
    logins: Vec<Duration>,
    failures: BTreeMap<String, usize>,
    elapsed: Duration,
}

impl Summary {
    pub(super) fn count_login(&mut self, took: Duration) {
        self.logins.push(took);
    }

    pub(super) fn count_failure(&mut self, why: String) {
        *self.failures.entry(why).or_default() += 1;
    }

    pub(super) fn close(&mut self, wanted: u32, elapsed: Duration) {
        (self.wanted, self.elapsed) = (wanted as usize, elapsed);
        self.logins.sort_unstable();
    }

    pub(super) fn is_complete(&self) -> bool {
        self.logins.len() == self.wanted
    }

    pub(super) fn print(&self, as_json: bool, out: &mut dyn Write) -> Result<()> {
        let (admitted, failed) = (self.logins.len(), self.failures.values().sum::<usize>());
        let (not_begun, seconds) = (self.wanted - admitted - failed, self.elapsed.as_secs_f64());
        let rate = admitted as f64 / seconds;
        let latencies = PERCENTILES.iter().filter_map(|&(name, percent)| {
            Some((name, self.percentile(percent)?.as_secs_f64() * 1e3))
        });
        if as_json {
            let latencies = Map::from_iter(latencies.map(|(name, ms)| (name.into(), ms.into())));
            let summary = json!({
                "admitted": admitted, "failed": failed, "not_begun": not_begun, "seconds": seconds,
                "per_second": rate, "latency_ms": latencies, "failures": self.failures,
            });
            return Ok(crate::json::print(&summary, out)?);
        }
        writeln!(
            out,
            "{admitted} of {} clients got in, in {seconds:.2} s: {rate:.0} a second",
            self.wanted
        )?;
        if admitted > 0 {
            let each = Vec::from_iter(latencies.map(|(name, ms)| format!("{name} {ms:.2} ms")));
            writeln!(out, "login time: {}", each.join(", "))?;
        }
        self.failures.iter().try_for_each(|(why, count)| writeln!(out, "{count} failed: {why}"))?;
        if not_begun > 0 {
            writeln!(out, "{not_begun} never began; raise --time, --rate or --parallel")?;
        }
        Ok(())
    }

    /// By nearest rank.
    fn percentile(&self, percent: usize) -> Option<Duration> {
        self.logins.get((self.logins.len() * percent).div_ceil(100).checked_sub(1)?).copied()
    }
}

#[test]
fn a_percentile_is_the_least_time_that_covers_its_share() {
    let mut summary = Summary::default();
    assert_eq!(summary.percentile(50), None);
    [70, 10, 30, 20, 60, 50, 40]
        .into_iter()
        .for_each(|ms| summary.count_login(Duration::from_millis(ms)));
    summary.close(7, Duration::from_secs(1));
    let found = [1, 50, 90, 100].map(|percent| summary.percentile(percent).unwrap().as_millis());
    assert_eq!(found, [10, 40, 70, 70]);
}
