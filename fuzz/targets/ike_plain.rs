//! IKE before decryption. The first record is a script, and each further one, unless it is empty,
//! takes the place of a datagram.
#![no_main]

use cygnet_fuzz::ike::{self, converse, loosen, tighten};
use cygnet_fuzz::records;
use cygnet_ike::fuzzing::check_payloads;

cygnet_fuzz::target!(run, seeds);

/// A record that begins with this is a header and loose payloads.
const LOOSE: u8 = 0;
const HEADER_LEN: usize = 28;
const FIRST_PAYLOAD: usize = 16;
const IKE_SA_INIT: u8 = 34;

fn run(input: &[u8]) {
    let records = records(input);
    let mut changes = records[1..].iter();
    // The orders come too late to matter.
    converse(&records[0][..records[0].len().min(1)], &mut |datagram| {
        match changes.next() {
            Some([LOOSE, rest @ ..]) if rest.len() >= HEADER_LEN => {
                let (first, chain) = tighten(&rest[HEADER_LEN..]);
                let len = (HEADER_LEN + chain.len()) as u32;
                *datagram = [&rest[..HEADER_LEN - 4], &len.to_be_bytes(), &chain].concat();
                datagram[FIRST_PAYLOAD] = first;
            }
            Some([_, raw @ ..]) => *datagram = raw.into(),
            _ => return,
        }
        if let Some((header, chain)) = datagram.split_at_checked(HEADER_LEN) {
            check_payloads(header[FIRST_PAYLOAD], chain);
        }
    });
}

fn seeds() -> Vec<Vec<u8>> {
    ike::seeds(|script| {
        let mut all = Vec::new();
        converse(&script[..1], &mut |datagram| {
            let (header, chain) = datagram.split_at(HEADER_LEN);
            all.push(match header[..4] != [0; 4] && header[18] == IKE_SA_INIT {
                true => [&[LOOSE], header, &loosen(header[FIRST_PAYLOAD], chain)].concat(),
                false => [&[!LOOSE], &datagram[..]].concat(),
            });
        });
        all
    })
}
