//! A server and a peer in EAP. The first record has options, and each further one, unless it is
//! empty, changes a packet. Challenges are random, so a change can keep most of the real packet.
#![no_main]

use cygnet_eap::{Error, Peer, Server, Setup, Step, TlsSetup, TlsVersion, password_hash};
use cygnet_fuzz::pki::{CAROL, GATEWAY, Holder};
use cygnet_fuzz::{join, records, show, shown};
use cygnet_pki::{Certificate, Signer};

cygnet_fuzz::target!(run, seeds);

// The options.
const PASSWORD: u8 = 1;
const WRONG_PASSWORD: u8 = 2;
const TLS_12: u8 = 4;
const LONG_CHAIN: u8 = 8;

// How a record begins. An offset follows, and then bytes.
const FLIP: u8 = 0;
const NEW_TAIL: u8 = 1;
const RAW: u8 = 2;

const MAX_ROUNDS: usize = 24;

fn run(input: &[u8]) {
    let records = records(input);
    let mut changes = records[1..].iter();
    shown(converse(records[0].first().map_or(0, |it| *it), &mut |packet| {
        let Some(&&[how, high, low, ref bytes @ ..]) = changes.next() else { return };
        let at = usize::from(u16::from_be_bytes([high, low])).min(packet.len());
        match how {
            FLIP => packet[at..].iter_mut().zip(bytes).for_each(|(byte, mask)| *byte ^= mask),
            NEW_TAIL => {
                *packet = [&packet[..at.max(4)], bytes].concat();
                let len = packet.len() as u16;
                packet[2..4].copy_from_slice(&len.to_be_bytes());
            }
            _ => *packet = bytes.into(),
        }
    }));
}

fn converse(options: u8, wire: &mut dyn FnMut(&mut Vec<u8>)) -> Result<(), Error> {
    let has = |option| options & option != 0;
    let tls = |holder: &Holder| {
        let chain = vec![holder.certificate.clone(); if has(LONG_CHAIN) { 5 } else { 1 }];
        let mut setup = TlsSetup::new(chain, holder.key.clone());
        if has(TLS_12) {
            setup.versions = TlsVersion::Tls12..=TlsVersion::Tls12;
        }
        Setup::Tls(setup)
    };
    let password = |text| Setup::MsChapV2(vec![password_hash(text)]);
    let own = match has(PASSWORD) {
        true => password(if has(WRONG_PASSWORD) { "wrong" } else { "right" }),
        false => tls(&CAROL),
    };
    let judge = |sent: &[Certificate], holder: &Holder| match sent.first() {
        Some(leaf) => assert_eq!(leaf.public_key(), holder.key.public_key()),
        None => assert!(has(PASSWORD) && !has(WRONG_PASSWORD)),
    };

    let (mut server, mut peer) =
        (Server::default(), Peer::new(&"carol".parse().unwrap(), vec![own]));
    let (mut request, mut server_key, mut is_judged) = (server.ask_identity(), None, false);
    for _ in 0..MAX_ROUNDS {
        wire(&mut request);
        let mut response = match peer.receive(&request)? {
            Step::Send(response) => response,
            Step::Judge(_, sent) => {
                judge(&sent, &GATEWAY);
                peer.resume()?
            }
            Step::Done(key) => {
                assert!(is_judged && server_key.is_none_or(|it| it == key.expose()));
                break;
            }
            other => panic!("{other:?}"),
        };
        wire(&mut response);
        request = match server.receive(&response)? {
            Step::Send(request) => request,
            Step::Identity(identity) => {
                show(&identity);
                assert!(!identity.has_wildcards());
                server.begin(vec![tls(&GATEWAY), password("right")])?
            }
            Step::Judge(_, sent) => {
                judge(&sent, &CAROL);
                is_judged = true;
                server.resume()?
            }
            Step::Done(key) => {
                assert!(is_judged);
                server_key = Some(key.expose().to_vec());
                vec![3, 0, 0, 4]
            }
            other => panic!("{other:?}"),
        };
    }
    Ok(())
}

fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = Vec::new();
    for options in [0, TLS_12, LONG_CHAIN, PASSWORD, PASSWORD | WRONG_PASSWORD] {
        let mut before = vec![vec![options]];
        let outcome = converse(options, &mut |packet| {
            let tail = [&[NEW_TAIL, 0, 4], &packet[4..]].concat();
            for change in [vec![FLIP, 0, 6, 0, 0], tail, [&[RAW, 0, 0], &packet[..]].concat()] {
                seeds.push(join(&[&before[..], &[change]].concat()));
            }
            before.push(Vec::new());
        });
        assert_eq!(outcome.is_ok(), options & WRONG_PASSWORD == 0);
    }
    seeds
}
