//! The grammar of `swanctl.conf` and `strongswan.conf`, and the reading of their values. The
//! records are the first, a file that it may include, and the second.
#![no_main]

use cygnet_fuzz::config::in_folder;
use cygnet_fuzz::{files, records};

cygnet_fuzz::target!(run, seeds);

fn run(input: &[u8]) {
    let records = records(input);
    in_folder(|folder| {
        folder.write("more.conf", records.get(1).copied().unwrap_or_default());
        let daemon = folder.write("strongswan.conf", records.get(2).copied().unwrap_or_default());
        let mut sources = folder.write("swanctl.conf", records[0]);
        sources.strongswan_conf = Some(daemon.file);
        folder.check(&sources);
    });
}

fn seeds() -> Vec<Vec<u8>> {
    files("fuzz/seeds", ".swanctl")
}
