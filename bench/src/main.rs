//! Measures the release binaries beside their peers, and prints tables in Markdown.

mod crl;
mod growth;
mod handshakes;
mod http_floor;
mod http_load;
mod lab;
mod measure;
mod ocsp;
mod process;
mod revocation;
mod scale;
mod throughput;

const TOPICS: [(&str, fn()); 8] = [
    ("process", process::run),
    ("handshakes", handshakes::run),
    ("throughput", throughput::run),
    ("scale", scale::run),
    ("crl", crl::run),
    ("growth", growth::run),
    ("ocsp", ocsp::run),
    ("revocation", revocation::run),
];

fn main() {
    let mut wanted = Vec::from_iter(std::env::args().skip(1));
    if wanted.first().is_some_and(|word| word == growth::METER) {
        growth::meter(&wanted[1..]);
    }
    wanted.retain(|word| !word.starts_with('-'));
    if let Some(unknown) = wanted.iter().find(|word| TOPICS.iter().all(|(name, _)| name != word)) {
        panic!("there is no topic {unknown}, only {:?}", TOPICS.map(|(name, _)| name));
    }
    for (name, run) in TOPICS {
        if wanted.is_empty() || wanted.iter().any(|word| word == name) {
            println!("\n## {name}\n");
            run();
        }
    }
}
