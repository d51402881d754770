//! 100,000 tunnels on one gateway.

use std::fs;
use std::time::Instant;

use crate::lab::{Lab, Maker};

const BATCH: usize = 10_000;
const BATCHES: usize = 10;

pub(crate) fn run() {
    let lab = Lab::new(Maker::Cygnet);
    let (crowds, costs): (Vec<_>, Vec<_>) = (0..BATCHES)
        .map(|batch| {
            let before = lab.cpu_time();
            let crowd =
                lab.crowd(BATCH, &format!("--first {} --save {batch}.pem", batch * BATCH + 1));
            (crowd, (lab.cpu_time() - before).as_secs_f64() * 1e3 / BATCH as f64)
        })
        .unzip();
    println!("| With {} tunnels | Cygnet |\n| --- | --- |", BATCH * BATCHES);
    println!("| Memory | {:.0} MiB |", lab.resident_kib() / 1024.0);
    println!("| CPU for a login among the first {BATCH} | {:.3} ms |", costs[0]);
    println!("| CPU for a login among the last {BATCH} | {:.3} ms |", costs[BATCHES - 1]);

    let saved = String::from_utf8(lab.desk.read("0.pem")).expect("PEM");
    let mut victim = lab.ca.clone();
    victim.certificate =
        saved.split_inclusive("END CERTIFICATE-----\n").next().expect("a certificate").into();
    let files = &lab.site.files;
    fs::create_dir_all(files.path("x509crl")).expect("a folder");
    let (new, start) = (files.write("new.crl", lab.ca.crl(&[&victim])), Instant::now());
    fs::rename(new, files.path("x509crl/new.crl")).expect("to move the CRL");
    crowds[0].wait_for("client1.loadtest.invalid: deleted by the peer");
    println!(
        "| From a new CRL until the one client on it is told | {} ms |",
        start.elapsed().as_millis()
    );
    assert_eq!(crowds.iter().map(|crowd| crowd.lines_with("deleted").len()).sum::<usize>(), 1);
}
