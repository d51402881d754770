//! Packets that no real peer sends, aimed at a gateway that has a tunnel to keep.

use std::net::{Ipv4Addr, UdpSocket};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use cygnet_tests::{Charon, PATIENCE, Test, tests};

use super::{INSIDE, Lab, connect, disconnect, list_sas};

pub(super) fn tests() -> Vec<Test> {
    tests!(&Charon::NEEDS =>
        a_retransmitted_request_gets_the_same_answer,
        errors_are_answered_as_the_rfc_says,
        broken_ike_harms_no_other_peer,
        a_client_gets_in_during_a_flood,
        forged_packets_with_live_spis_change_nothing,
    )
}

fn a_retransmitted_request_gets_the_same_answer() {
    let lab = Lab::new();
    let _gateway = lab.gateway.cygnetd();
    let stranger = Stranger::new(&lab, 500);
    let answer = stranger.ask(&sa_init(1));
    assert_eq!(answer[NEXT_PAYLOAD], SA);
    assert_eq!(stranger.ask(&sa_init(1)), answer);
}

/// RFC 7296 §2.5.
fn errors_are_answered_as_the_rfc_says() {
    const UNSUPPORTED_CRITICAL_PAYLOAD: u16 = 1;
    const INVALID_MAJOR_VERSION: u16 = 5;
    const PRIVATE_PAYLOAD: u8 = 200;
    let lab = Lab::new();
    let _gateway = lab.gateway.cygnetd();
    let stranger = Stranger::new(&lab, 500);

    let mut future = sa_init(1);
    future[VERSION] = 0x30;
    assert_eq!(notification(&stranger.ask(&future)), (INVALID_MAJOR_VERSION, &[][..]));

    let with_private = |spi, flags| {
        message(spi, PRIVATE_PAYLOAD, &[&[SA, flags, 0, 4], &sa_init(spi)[HEADER_LEN..]].concat())
    };
    let critical = stranger.ask(&with_private(2, 0x80));
    assert_eq!(notification(&critical), (UNSUPPORTED_CRITICAL_PAYLOAD, &[PRIVATE_PAYLOAD][..]));
    assert_eq!(stranger.ask(&with_private(3, 0))[NEXT_PAYLOAD], SA);
}

fn broken_ike_harms_no_other_peer() {
    let lab = Lab::new();
    let (mut gateway, client) = lab.tunnel();
    for port in [500, 4500] {
        let stranger = Stranger::new(&lab, port);
        for at in 0..sa_init(0).len() {
            let request = |variant: u64| sa_init(u64::from(port) << 32 | variant << 16 | at as u64);
            stranger.send(&request(0)[..at]);
            // Cut again, but with a header that agrees.
            stranger.send(&message(1, SA, &request(0)[HEADER_LEN..at.max(HEADER_LEN)]));
            for (variant, flipped) in [(1, 0x01), (2, 0x80), (3, 0xff)] {
                let mut changed = request(variant);
                changed[at] ^= flipped;
                stranger.send(&changed);
            }
            stranger.catch_up();
        }
        lab.pings_both_ways();
    }
    disconnect(&client);
    connect(&client);
    lab.client.host.pings(INSIDE);
    gateway.stop();
}

fn a_client_gets_in_during_a_flood() {
    const COOKIE: u16 = 16390;
    let lab = Lab::new();
    let (_gateway, client) = lab.start();
    lab.client.host.ip("route add local 198.18.0.0/16 dev lo");
    lab.gateway.host.ip("route add 198.18.0.0/16 via 192.0.2.2");
    let is_in = AtomicBool::new(false);
    let flood = |spis: Range<u64>| {
        let accepted = |&spi: &u64| {
            let socket = UdpSocket::bind((Ipv4Addr::new(198, 18, spi as u8, 1), 0)).unwrap();
            socket.set_read_timeout(Some(PATIENCE)).unwrap();
            socket.send_to(&sa_init(spi), "192.0.2.1:500").unwrap();
            let mut answer = [0; 2000];
            let len = socket.recv(&mut answer).unwrap();
            answer[NEXT_PAYLOAD] == SA || notification(&answer[..len]).0 != COOKIE
        };
        lab.client.host.enter(|| spis.take_while(|_| !is_in.load(Relaxed)).filter(accepted).count())
    };
    assert_eq!(flood(1..2000), cygnet_ike::limits::COOKIE_THRESHOLD);
    thread::scope(|scope| {
        scope.spawn(|| flood(2000..500_000));
        connect(&client).says("N(COOKIE)");
        is_in.store(true, Relaxed);
    });
    lab.pings_both_ways();
}

fn forged_packets_with_live_spis_change_nothing() {
    const ENCRYPTED: u8 = 46;
    const INFORMATIONAL: u8 = 37;
    let lab = Lab::new();
    let (mut gateway, client) = lab.tunnel();
    let sas = client.swanctl("--list-sas --raw").succeeds().text();
    let spi = |name: &str| {
        let (_, rest) = sas.split_once(name).expect("a listed SPI");
        u64::from_str_radix(rest.split(' ').next().unwrap(), 16).unwrap()
    };

    let stranger = Stranger::new(&lab, 4500);
    // Had the highest sequence number moved the replay window, no real packet would pass again.
    let esp = [&spi("spi-out=").to_be_bytes()[4..], &[0xff; 100]].concat();
    for len in 0..=esp.len() {
        stranger.socket.send(&esp[..len]).unwrap();
        let mut request = message(spi("initiator-spi="), ENCRYPTED, &payload(0, &esp[..len]));
        request[8..16].copy_from_slice(&spi("responder-spi=").to_be_bytes());
        (request[EXCHANGE], request[MESSAGE_ID + 3]) = (INFORMATIONAL, 2);
        stranger.send(&request);
        stranger.catch_up();
    }
    lab.pings_both_ways();
    list_sas(&client).says("ESTABLISHED");
    disconnect(&client).says("IKE_SA deleted");
    gateway.stop();
}

/// A socket on the client's cable, with an address of its own.
struct Stranger {
    socket: UdpSocket,
    /// RFC 3948 §2.2: on port 4500, IKE follows four zero bytes.
    marker: &'static [u8],
    probe: Vec<u8>,
}

impl Stranger {
    fn new(lab: &Lab, port: u16) -> Self {
        let address = if port == 500 { "192.0.2.50" } else { "192.0.2.45" };
        lab.client.host.add_addresses("wan", &[&format!("{address}/24")]);
        let socket = lab.client.host.enter(|| UdpSocket::bind((address, 0))).unwrap();
        socket.connect(("192.0.2.1", port)).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        let marker: &[u8] = if port == 500 { &[] } else { &[0; 4] };
        let stranger = Self { socket, marker, probe: sa_init(u64::MAX - u64::from(port)) };
        stranger.catch_up();
        stranger
    }

    fn send(&self, message: &[u8]) {
        self.socket.send(&[self.marker, message].concat()).unwrap();
    }

    /// Gives the answer to `request`, passing over answers to anything else.
    fn ask(&self, request: &[u8]) -> Vec<u8> {
        self.send(request);
        let mut buffer = [0; 2000];
        loop {
            let len = self.socket.recv(&mut buffer).expect("an answer from the gateway");
            let answer = &buffer[self.marker.len()..len];
            if answer[..8] == request[..8] {
                return answer.to_vec();
            }
        }
    }

    /// Waits until the gateway has read all that was sent, so that no queue drops it unseen.
    fn catch_up(&self) {
        assert_eq!(self.ask(&self.probe)[NEXT_PAYLOAD], SA);
    }
}

// Offsets in the IKE header (RFC 7296 §3.1).
const NEXT_PAYLOAD: usize = 16;
const VERSION: usize = 17;
const EXCHANGE: usize = 18;
const MESSAGE_ID: usize = 20;
const HEADER_LEN: usize = 28;

const SA: u8 = 33;
const KEY_EXCHANGE: u8 = 34;
const NONCE: u8 = 40;
const NOTIFY: u8 = 41;

/// A good IKE_SA_INIT request for AES-128-GCM, HMAC-SHA-256 and X25519.
fn sa_init(spi: u64) -> Vec<u8> {
    let proposal = [
        &[0, 0, 0, 36, 1, 1, 0, 3][..],
        &[3, 0, 0, 12, 1, 0, 0, 20, 0x80, 14, 0, 128],
        &[3, 0, 0, 8, 2, 0, 0, 5],
        &[0, 0, 0, 8, 4, 0, 0, 31],
    ];
    let payloads = [
        payload(KEY_EXCHANGE, &proposal.concat()),
        payload(NONCE, &[&[0, 31, 0, 0][..], &[9; 32]].concat()),
        payload(0, &[&spi.to_be_bytes()[..], &[7; 24]].concat()),
    ];
    message(spi, SA, &payloads.concat())
}

fn message(spi: u64, first_payload: u8, payloads: &[u8]) -> Vec<u8> {
    const IKE_SA_INIT: u8 = 34;
    const FROM_INITIATOR: u8 = 0x08;
    let len = u32::try_from(HEADER_LEN + payloads.len()).unwrap().to_be_bytes();
    let kind = [first_payload, 0x20, IKE_SA_INIT, FROM_INITIATOR];
    [&spi.to_be_bytes()[..], &[0; 8], &kind, &[0; 4], &len, payloads].concat()
}

fn payload(next: u8, body: &[u8]) -> Vec<u8> {
    [&[next, 0], &u16::try_from(4 + body.len()).unwrap().to_be_bytes(), body].concat()
}

/// The type and data of a message's only payload.
#[track_caller]
fn notification(message: &[u8]) -> (u16, &[u8]) {
    let payload = &message[HEADER_LEN..];
    assert_eq!((message[NEXT_PAYLOAD], payload[0]), (NOTIFY, 0));
    (u16::from_be_bytes([payload[6], payload[7]]), &payload[8..])
}
