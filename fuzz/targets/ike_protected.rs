//! IKE after decryption. The first record is a script, and each further one, unless it is empty,
//! is encrypted in place of a message or a fragment.
#![no_main]

use std::sync::mpsc;

use cygnet_fuzz::ike::{self, converse, loosen, tighten};
use cygnet_fuzz::records;
use cygnet_ike::fuzzing::{check_payloads, edit_before_sealing};

cygnet_fuzz::target!(run, seeds);

/// A record that begins with this is an exchange type and loose payloads.
const LOOSE: u8 = 0;
/// One that begins with this is an exchange type, a first payload, a numbering and a fragment.
const FRAGMENT: u8 = 1;

fn run(input: &[u8]) {
    let records = records(input);
    let mut changes = Vec::from_iter(records[1..].iter().map(|it| it.to_vec())).into_iter();
    edit_before_sealing(move |part| {
        let (exchange, (first, plaintext), numbering) = match changes.next().as_deref() {
            Some(&[LOOSE, exchange, ref loose @ ..]) => (exchange, tighten(loose), Vec::new()),
            Some(&[FRAGMENT, exchange, first, a, b, c, d, ref data @ ..]) => {
                (exchange, (first, data.into()), vec![a, b, c, d])
            }
            Some(&[_, exchange, first, ref chain @ ..]) => {
                (exchange, (first, chain.into()), Vec::new())
            }
            _ => return,
        };
        check_payloads(first, &plaintext);
        (part.exchange, part.first_payload) = (exchange, first);
        (part.numbering, part.plaintext) = (numbering, plaintext);
    });
    converse(records[0], &mut |_| ());
}

fn seeds() -> Vec<Vec<u8>> {
    ike::seeds(|script| {
        let (sender, all) = mpsc::channel();
        edit_before_sealing(move |part| {
            let (exchange, first) = (part.exchange, part.first_payload);
            let record = match &part.numbering[..] {
                [] => [&[LOOSE, exchange], &loosen(first, &part.plaintext)[..]].concat(),
                numbering => [&[FRAGMENT, exchange, first], numbering, &part.plaintext].concat(),
            };
            sender.send(record).unwrap();
        });
        converse(script, &mut |_| ());
        all.try_iter().collect()
    })
}
