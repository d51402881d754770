//! The records are an `ipsec.conf`, its `ipsec.secrets`, and a file that either may include.
#![no_main]

use cygnet_fuzz::config::Folder;
use cygnet_fuzz::{files, records};

cygnet_fuzz::target!(run, seeds);

thread_local!(static FOLDER: Folder = Folder::default());

fn run(input: &[u8]) {
    let records = records(input);
    FOLDER.with(|folder| {
        folder.write(".converted", &[]);
        folder.write("ipsec.secrets", records.get(1).copied().unwrap_or_default());
        folder.write("more.conf", records.get(2).copied().unwrap_or_default());
        folder.check(&folder.write("ipsec.conf", records[0]));
    });
}

fn seeds() -> Vec<Vec<u8>> {
    files("fuzz/seeds", ".ipsec")
}
