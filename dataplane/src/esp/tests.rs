//! Each reason to drop a packet, and builders that the crate's other tests share.

use std::net::{IpAddr, SocketAddr};

use cygnet_ike::{CipherKeys, Encryption, EspSuite, Integrity, Path};
use cygnet_pki::Secret;

use super::*;

/// A child whose two directions have the same SPI and keys, so that its mirror image can read it.
pub(crate) fn child(suite: EspSuite, spi: u32, local: &str, remote: &str) -> ChildSa {
    let keys = CipherKeys {
        encryption: Secret::new(vec![1; suite.encryption.key_len()]),
        integrity: Secret::new(vec![2; suite.integrity.map_or(0, Integrity::key_len)]),
    };
    let path = Path { local: ([192, 0, 2, 1], 4500).into(), remote: ([192, 0, 2, 2], 4500).into() };
    let mut child = ChildSa::new(suite, path, EspSa::new(spi, keys.clone()), EspSa::new(spi, keys));
    let selectors = |list: &str| list.split(' ').map(|text| text.parse().unwrap()).collect();
    (child.local_selectors, child.remote_selectors) = (selectors(local), selectors(remote));
    child
}

pub(crate) fn gcm() -> EspSuite {
    EspSuite::new(Encryption::Aes256Gcm16, None)
}

pub(crate) fn ip_packet(source: &str, destination: &str, protocol: u8, payload: &[u8]) -> Vec<u8> {
    let len = |header_len| u16::try_from(header_len + payload.len()).unwrap().to_be_bytes();
    match (source.parse().unwrap(), destination.parse().unwrap()) {
        (IpAddr::V4(from), IpAddr::V4(to)) => {
            let middle = [0, 0, 0, 0, 64, protocol, 0, 0];
            [&[0x45, 0][..], &len(20), &middle, &from.octets(), &to.octets(), payload].concat()
        }
        (IpAddr::V6(from), IpAddr::V6(to)) => {
            [&[0x60, 0, 0, 0][..], &len(0), &[protocol, 64], &from.octets(), &to.octets(), payload]
                .concat()
        }
        _ => panic!("mixed address families"),
    }
}

pub(crate) fn udp_packet(source: &str, destination: &str, data_len: usize) -> Vec<u8> {
    let [from, to] = [source, destination].map(|end| end.parse::<SocketAddr>().unwrap());
    let mut udp = [from.port().to_be_bytes(), to.port().to_be_bytes()].concat();
    udp.resize(8 + data_len, 0xda);
    ip_packet(&from.ip().to_string(), &to.ip().to_string(), 17, &udp)
}

pub(crate) const SPI: u32 = 0xc0ff_ee01;
pub(crate) const CLIENT: &str = "10.3.0.1 fd03::1";
pub(crate) const SERVERS: &str = "10.1.0.0/16[udp/53] 10.2.0.0/16 fd01::/64";

fn suites() -> [EspSuite; 4] {
    [
        gcm(),
        EspSuite::new(Encryption::Aes128Gcm16, None),
        EspSuite::new(Encryption::Aes128Cbc, Some(Integrity::HmacSha256)),
        EspSuite::new(Encryption::Aes256Cbc, Some(Integrity::HmacSha512)),
    ]
}

/// The client's end and the gateway's.
pub(crate) fn ends(suite: EspSuite) -> (Tunnel, Tunnel) {
    let end = |local, remote| {
        Tunnel::new(&child(suite, SPI, local, remote), crate::limits::REPLAY_WINDOW).unwrap()
    };
    (end(CLIENT, SERVERS), end(SERVERS, CLIENT))
}

pub(crate) fn query() -> Vec<u8> {
    udp_packet("10.3.0.1:999", "10.1.0.1:53", 5)
}

pub(crate) fn seal(tunnel: &Tunnel, inner: &[u8]) -> Result<Vec<u8>, Discard> {
    let mut buffer = [&[0xff; HEADROOM], inner, &[0xff; TAILROOM]].concat();
    tunnel.seal(&mut buffer, &Flow::read(inner)?).map(<[u8]>::to_vec)
}

fn open(tunnel: &Tunnel, packet: &[u8]) -> Result<Option<Vec<u8>>, Discard> {
    tunnel.open(&mut packet.to_vec()).map(|inner| inner.map(<[u8]>::to_vec))
}

/// What the gateway makes of a genuine packet with any plaintext, as a faulty peer could send.
fn open_plaintext(parts: &[&[u8]]) -> Result<Option<Vec<u8>>, Discard> {
    let (client, gateway) = ends(gcm());
    let header = [SPI.to_be_bytes(), 1_u32.to_be_bytes()].concat();
    let mut packet = [&header[..], &[0; 8], &parts.concat(), &[0; 16]].concat();
    client.sealer.seal(1, &mut packet, HEADER_LEN).unwrap();
    open(&gateway, &packet)
}

#[test]
fn every_suite_carries_both_families_at_every_alignment() {
    for suite in suites() {
        let (client, gateway) = ends(suite);
        for data_len in 0..33 {
            for (from, to) in [("10.3.0.1:9", "10.2.0.1:9"), ("[fd03::1]:9", "[fd01::1]:9")] {
                let inner = udp_packet(from, to, data_len);
                let packet = seal(&client, &inner).unwrap();
                assert_eq!((spi(&packet), packet.len() % 4), (Some(SPI), 0));
                assert_eq!(open(&gateway, &packet), Ok(Some(inner)));
            }
        }
    }
}

#[test]
fn the_largest_inner_packet_fits_an_ethernet_frame() {
    const IP_AND_UDP: usize = 28;
    let data_len = usize::from(crate::limits::TUN_MTU) - IP_AND_UDP;
    for suite in suites() {
        let packet = seal(&ends(suite).0, &udp_packet("10.3.0.1:9", "10.2.0.1:9", data_len));
        assert!(IP_AND_UDP + packet.unwrap().len() <= 1500);
    }
}

#[test]
fn a_changed_byte_fails_the_integrity_check_and_leaves_the_window_alone() {
    for suite in suites() {
        let (client, gateway) = ends(suite);
        let packet = seal(&client, &query()).unwrap();
        for at in 0..packet.len() {
            let mut changed = packet.clone();
            changed[at] ^= 0x80;
            assert_eq!(open(&gateway, &changed), Err(Discard::Integrity), "byte {at}");
        }
        assert_eq!(open(&gateway, &packet), Ok(Some(query())));
    }
}

#[test]
fn a_cut_packet_is_dropped() {
    for suite in suites() {
        let (client, gateway) = ends(suite);
        let packet = seal(&client, &query()).unwrap();
        for end in 0..packet.len() {
            let verdict = open(&gateway, &packet[..end]);
            assert!(matches!(verdict, Err(Discard::Length | Discard::Integrity)), "{verdict:?}");
        }
    }
    assert_eq!(open_plaintext(&[&[IPV4_IN_IP]]), Err(Discard::Length));
}

#[test]
fn late_packets_pass_once_and_only_inside_the_window() {
    let (client, gateway) = ends(gcm());
    let packets: Vec<_> =
        (0..=crate::limits::REPLAY_WINDOW).map(|_| seal(&client, &query()).unwrap()).collect();
    assert_eq!(open(&gateway, packets.last().unwrap()), Ok(Some(query())));
    assert_eq!(open(&gateway, &packets[1]), Ok(Some(query())));
    assert_eq!(open(&gateway, &packets[1]), Err(Discard::Replayed));
    assert_eq!(open(&gateway, &packets[0]), Err(Discard::TooOld));
}

#[test]
fn a_replay_is_dropped_before_it_is_decrypted() {
    let (client, gateway) = ends(gcm());
    let mut packet = seal(&client, &query()).unwrap();
    open(&gateway, &packet).unwrap();
    *packet.last_mut().unwrap() ^= 1;
    assert_eq!(open(&gateway, &packet), Err(Discard::Replayed));
}

#[test]
fn sequence_numbers_start_at_one_and_never_wrap() {
    let (client, _) = ends(gcm());
    assert_eq!(seal(&client, &query()).unwrap()[4..8], [0, 0, 0, 1]);
    client.last_sent.store(u64::from(u32::MAX) - 1, Ordering::Relaxed);
    assert_eq!(seal(&client, &query()).unwrap()[4..8], [0xff; 4]);
    for _ in 0..2 {
        assert_eq!(seal(&client, &query()), Err(Discard::SequenceExhausted));
    }
}

#[test]
fn the_unsent_half_of_an_extended_sequence_number_is_authenticated() {
    for mut suite in suites() {
        suite.has_esn = true;
        let (client, gateway) = ends(suite);
        client.last_sent.store(1 << 32, Ordering::Relaxed);
        let packet = seal(&client, &query()).unwrap();
        assert_eq!(open(&gateway, &packet), Err(Discard::Integrity));
        gateway.window().accept(u32::MAX.into()).unwrap();
        assert_eq!(open(&gateway, &packet), Ok(Some(query())));
        assert_eq!(open(&gateway, &packet), Err(Discard::Replayed));
    }
}

#[test]
fn padding_must_count_up_and_fit() {
    let longest: Vec<u8> = (1..=255).collect();
    assert_eq!(open_plaintext(&[&query(), &longest, &[255, IPV4_IN_IP]]), Ok(Some(query())));
    assert_eq!(open_plaintext(&[&query(), &[1, 2, 4], &[3, IPV4_IN_IP]]), Err(Discard::Padding));
    assert_eq!(open_plaintext(&[&query(), &[200, IPV4_IN_IP]]), Err(Discard::Padding));
}

#[test]
fn the_next_header_must_name_the_inner_version() {
    for wrong in [IPV6_IN_IP, 17] {
        assert_eq!(open_plaintext(&[&query(), &[0, wrong]]), Err(Discard::NextHeader(wrong)));
    }
}

#[test]
fn a_dummy_packet_yields_nothing() {
    assert_eq!(open_plaintext(&[&query(), &[0, NO_NEXT_HEADER]]), Ok(None));
    assert_eq!(open_plaintext(&[&[0x77, NO_NEXT_HEADER]]), Ok(None));
}

#[test]
fn tfc_padding_is_trimmed() {
    let v6 = udp_packet("[fd03::1]:9", "[fd01::1]:9", 3);
    assert_eq!(open_plaintext(&[&query(), &[7; 99], &[0, IPV4_IN_IP]]), Ok(Some(query())));
    assert_eq!(open_plaintext(&[&v6, &[7; 99], &[0, IPV6_IN_IP]]), Ok(Some(v6)));
}

#[test]
fn an_inner_packet_shorter_than_it_claims_is_dropped() {
    let cut = &query()[..30];
    assert_eq!(open_plaintext(&[cut, &[1, 2, 3, 3, IPV4_IN_IP]]), Err(Discard::MalformedInner));
    assert_eq!(open_plaintext(&[&[0, IPV4_IN_IP]]), Err(Discard::MalformedInner));
}

#[test]
fn selectors_hold_in_both_directions() {
    let later_fragment = |to| {
        let mut packet = udp_packet("10.3.0.1:9", to, 0);
        packet[7] = 1;
        packet
    };
    for (inner, allowed) in [
        (query(), true),
        (udp_packet("10.3.0.2:9", "10.1.0.1:53", 0), false),
        (udp_packet("10.3.0.1:9", "10.9.0.1:53", 0), false),
        (udp_packet("10.3.0.1:53", "10.1.0.1:54", 0), false),
        (udp_packet("10.1.0.1:53", "10.3.0.1:9", 0), false),
        (ip_packet("10.3.0.1", "10.1.0.1", 6, &[0, 9, 0, 53]), false),
        (udp_packet("[fd03::2]:9", "[fd01::1]:9", 0), false),
        (udp_packet("[::ffff:10.3.0.1]:9", "[::ffff:10.2.0.1]:9", 0), false),
        // RFC 4301 §7: without its ports, a fragment fits only a selector for all ports.
        (later_fragment("10.1.0.1:53"), false),
        (later_fragment("10.2.0.1:53"), true),
    ] {
        let flow = Flow::read(&inner).unwrap();
        let expected = (!allowed).then_some(Discard::OutsideSelectors(flow));
        assert_eq!(seal(&ends(gcm()).0, &inner).err(), expected, "sending {flow}");
        let received = open_plaintext(&[&inner, &[0, next_header(&flow)]]);
        assert_eq!(received.err(), expected, "receiving {flow}");
    }
}
