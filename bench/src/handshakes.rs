//! What one IKE_SA costs the gateway.

use crate::lab::{Lab, Maker};
use crate::measure::median;

const WARM_UP: usize = 200;
const CLIENTS: usize = 4000;
const ROUNDS: usize = 3;

pub(crate) fn run() {
    println!("| One IKE_SA | Cygnet | strongSwan | Ratio |\n| --- | --- | --- | --- |");
    for (what, flags) in [("alone", "--childless"), ("with an address and a child SA", "")] {
        let rounds = [(); ROUNDS].map(|()| Maker::BOTH.map(|maker| cost(maker, flags)));
        for (index, (measure, unit, digits)) in
            [("CPU", "ms", 3), ("Memory", "KiB", 1)].into_iter().enumerate()
        {
            let [ours, theirs] =
                [0, 1].map(|maker| median(rounds.iter().map(|round| round[maker][index])));
            println!(
                "| {measure}, {what} | {ours:.digits$} {unit} | {theirs:.digits$} {unit} | {:.1} |",
                theirs / ours
            );
        }
    }
}

/// Milliseconds of CPU, and KiB of memory.
fn cost(maker: Maker, flags: &str) -> [f64; 2] {
    let lab = Lab::new(maker);
    let _early = lab.crowd(WARM_UP, flags);
    let before = (lab.cpu_time(), lab.resident_kib());
    let _measured = lab.crowd(CLIENTS, &format!("{flags} --first {}", WARM_UP + 1));
    let spent = [(lab.cpu_time() - before.0).as_secs_f64() * 1e3, lab.resident_kib() - before.1];
    spent.map(|total| total / CLIENTS as f64)
}
