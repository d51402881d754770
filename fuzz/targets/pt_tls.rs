//! PT-TLS, PB-TNC and PA-TNC at both ends. The first record has options. Each further one is sent,
//! inside as many layers as its first byte says, so that their lengths are right.
#![no_main]

use std::sync::{Arc, LazyLock};

use cygnet_fuzz::{join, records, shown};
use cygnet_pki::{Secret, parse_hex};
use cygnet_pt_tls::fuzzing::check_message;
use cygnet_pt_tls::{Login, Policy, Roles, Session, Users};

cygnet_fuzz::target!(run, seeds);

// The options.
const CLIENT: u8 = 1;
const LOGIN: u8 = 2;
const MUTUAL: u8 = 4;

// The layers.
const RAW: u8 = 0;
/// A type of PT-TLS message, and its value.
const TRANSPORT: u8 = 1;
/// The direction and type of a batch, a type of PB-TNC message, and its value.
const BATCH: u8 = 2;
/// The direction and type of a batch, a PA subtype, and pieces of PA-TNC: a type, a length in one
/// byte, and a value.
const ATTRIBUTES: u8 = 3;

static POLICY: LazyLock<Policy> =
    LazyLock::new(|| include_str!("../seeds/posture.policy").parse().unwrap());
static USERS: LazyLock<Arc<Users>> =
    LazyLock::new(|| Arc::new("carol:example-password".parse().unwrap()));

fn run(input: &[u8]) {
    let records = records(input);
    let options = records[0].first().map_or(0, |it| *it);
    let messages = Vec::from_iter(records[1..].iter().map(|record| wrap(record)));
    messages.iter().for_each(|message| check_message(message));
    let stream = messages.concat();
    assert!(listen(options, &stream, usize::MAX) == listen(options, &stream, 7), "cuts matter");
}

/// What a session sends. It has no collector, which would read this host's files.
fn listen(options: u8, stream: &[u8], at_a_time: usize) -> Vec<u8> {
    let has = |option| options & option != 0;
    let roles = match (has(CLIENT), has(MUTUAL)) {
        (true, false) => Roles::client(Vec::new()),
        (true, true) => Roles::client(Vec::new()).with_policy(POLICY.clone()),
        (false, false) => Roles::server(POLICY.clone()),
        (false, true) => Roles::server(POLICY.clone()).with_collectors(Vec::new()),
    };
    let login = || Login::new("carol", Secret::new(b"example-password".into()));
    let mut session = match has(CLIENT) {
        true => Session::client(roles, has(LOGIN).then(login)),
        false => Session::server(roles, has(LOGIN).then(|| USERS.clone())),
    };
    shown(stream.chunks(at_a_time).try_for_each(|chunk| session.receive(chunk)));
    if has(LOGIN) && !has(CLIENT) && session.verdict_on_peer().is_some() {
        assert_eq!(session.user(), Some("carol"));
    }
    _ = session.description_of_peer();
    session.close();
    session.take_output().expose().into()
}

fn wrap(record: &[u8]) -> Vec<u8> {
    match *record {
        [TRANSPORT, kind, ref value @ ..] => typed(kind, 0, &[&[0; 4], value].concat()),
        [BATCH, direction, batch, kind, ref value @ ..] => {
            // Only these two must not be skipped.
            let message = typed(kind, if matches!(kind, 1 | 2) { 0x80 } else { 0 }, value);
            let len = (8 + message.len() as u32).to_be_bytes();
            wrap(&[&[TRANSPORT, 7, 2, direction, 0, batch][..], &len, &message].concat())
        }
        [ATTRIBUTES, direction, batch, subtype, ref pieces @ ..] => {
            let mut record = vec![BATCH, direction, batch, 1, 0, 0, 0, 0, 0, 0, 0, subtype];
            record.extend([0, 1, 0xff, 0xff, 1, 0, 0, 0, 0, 0, 0, 1]);
            let mut pieces = pieces;
            while let [kind, len, ref rest @ ..] = *pieces {
                let (value, rest) = rest.split_at(rest.len().min(len.into()));
                record.extend(typed(kind, 0, value));
                pieces = rest;
            }
            wrap(&record)
        }
        _ => record.get(1..).unwrap_or_default().into(),
    }
}

/// All three layers have flags, a vendor, a type and a length.
fn typed(kind: u8, flags: u8, value: &[u8]) -> Vec<u8> {
    [&[flags, 0, 0, 0, 0, 0, 0, kind], &(12 + value.len() as u32).to_be_bytes()[..], value].concat()
}

fn seeds() -> Vec<Vec<u8>> {
    let recorded = |options: u8, sender: &str| {
        let lines = include_str!("../../tests/data/pt-tls-exchange.txt").lines();
        let messages = lines.filter_map(|line| parse_hex(line.strip_prefix(sender)?.trim()));
        let records = messages.map(|message| [&[RAW], &message[..]].concat());
        join(&Vec::from_iter([vec![options]].into_iter().chain(records)))
    };
    let mut seeds = vec![recorded(LOGIN, "client"), recorded(LOGIN | CLIENT, "server")];
    let system =
        b"\x03\0\x01\x01\x02\x0b\0\0\0\0\0Debian\x03\x10\0\0\0\x0c\0\0\0\0\0\0\0\0\0\0\0\0\
        \x04\x04\x011\0\0\x0b\x04\0\0\0\0\x0c\x04\0\0\0\0\x07\x0a\0\0\0\x01\x03ssh\x011";
    let firewall = b"\x03\0\x01\x05\x06\x04\0\x06\0\x16";
    let mutual = b"\x01\x07\x02\0\0\x01\0\0\0\x18\0\0\x90\x2a\0\0\0\x01\0\0\0\x10\x80\0\0\0";
    let request: &[u8] = &[TRANSPORT, 1, 0, 1, 1, 1];
    seeds.push(join(&[&[0], request, system, firewall]));
    seeds.push(join(&[&[MUTUAL], request, mutual, system]));
    for last in [
        &b"\x02\x80\x03\x02\0\0\0\0"[..],
        b"\x02\x80\x02\x04\0\0\0\0\0\0\0\x02\0\0\0\x01a\x02en",
        b"\x02\x80\x02\x07\0\0\0\x01a\x02en",
        b"\x02\x80\x06\x05\x80\0\0\0\0\x01\0\0\0\0\0\0",
        b"\x03\x80\x02\x01\x01\x08\0\0\0\0\0\0\0\x02\x0a\x09\0\0\0\0\0\0\0\x01a",
    ] {
        seeds.push(join(&[&[CLIENT], &[TRANSPORT, 2, 0, 0, 0, 1][..], &[TRANSPORT, 3], last]));
    }
    seeds
}
