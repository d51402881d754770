//! The records are an `ipsec.conf`, its `ipsec.secrets`, and a file that either may include.
#![no_main]

use cygnet_fuzz::config::in_folder;
use cygnet_fuzz::{files, records};

cygnet_fuzz::target!(run, seeds);

fn run(input: &[u8]) {
    let records = records(input);
    in_folder(|folder| {
        folder.write("ipsec.secrets", records.get(1).copied().unwrap_or_default());
        folder.write("more.conf", records.get(2).copied().unwrap_or_default());
        folder.check(&folder.write("ipsec.conf", records[0]));
    });
}

fn seeds() -> Vec<Vec<u8>> {
    files("fuzz/seeds", ".ipsec")
}
