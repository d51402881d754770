//! ESP and the packets inside. The first record picks a suite. Each further one is a sequence
//! number in eight bytes and a plaintext, and is also tried as it is.
#![no_main]

use std::collections::HashSet;

use cygnet_dataplane::fuzzing::End;
use cygnet_fuzz::{join, records};
use cygnet_ike::{ChildSa, Cipher, CipherKeys, Encryption, EspSa, EspSuite, Integrity, Path};
use cygnet_pki::Secret;

cygnet_fuzz::target!(run, seeds);

const SPI: u32 = 0x1000;
const HEADER_LEN: usize = 8;
const CLIENT: [&str; 2] = ["10.3.0.1", "fd03::1"];
const SERVERS: [&str; 2] = ["10.1.0.0/16[udp/53]", "fd01::/64"];

fn run(input: &[u8]) {
    let records = records(input);
    let options = records[0].first().map_or(0, |it| *it);
    let mut suite = match options & 1 {
        0 => EspSuite::new(Encryption::Aes128Gcm16, None),
        _ => EspSuite::new(Encryption::Aes128Cbc, Some(Integrity::HmacSha256)),
    };
    suite.has_esn = options & 2 != 0;
    let keys = CipherKeys {
        encryption: Secret::new(vec![1; suite.encryption.key_len()]),
        integrity: Secret::new(vec![2; suite.integrity.map_or(0, Integrity::key_len)]),
    };
    let end = |local: [&str; 2], remote: [&str; 2]| {
        let address = ([192, 0, 2, 1], 4500).into();
        let [inbound, outbound] = [(); 2].map(|()| EspSa::new(SPI, keys.clone()));
        let path = Path { local: address, remote: address };
        let mut child = ChildSa::new(suite, path, inbound, outbound);
        child.local_selectors = local.map(|it| it.parse().unwrap()).into();
        child.remote_selectors = remote.map(|it| it.parse().unwrap()).into();
        End::new(&child)
    };
    let cipher = Cipher::new(suite.encryption, suite.integrity, &keys).unwrap();
    let (gateway, client, mirror) =
        (end(SERVERS, CLIENT), end(CLIENT, SERVERS), end(SERVERS, CLIENT));
    let mut seen = HashSet::new();
    for record in &records[1..] {
        assert!(gateway.open(record).is_err(), "a forgery holds");
        let Some((&number, plaintext)) = record.split_first_chunk() else { continue };
        let (iv, icv) = (vec![0; cipher.iv_len()], vec![0; cipher.icv_len()]);
        let mut packet = [&SPI.to_be_bytes(), &number[4..], &iv, plaintext, &icv].concat();
        let number = u64::from_be_bytes(number);
        let (sealed, number) = match suite.has_esn {
            true => (cipher.seal_extended(number, &mut packet), number),
            false => (cipher.seal(number, &mut packet, HEADER_LEN), u64::from(number as u32)),
        };
        let (Ok(()), Ok(inner)) = (sealed, gateway.open(&packet)) else { continue };
        assert!(number != 0 && seen.insert(number), "a replay is taken");
        let Some(inner) = inner else { continue };
        assert!(plaintext.starts_with(&inner) && is_within_selectors(&inner));
        assert_eq!(mirror.open(&client.seal(&inner).unwrap()), Ok(Some(inner)));
    }
}

/// A second opinion, at fixed offsets.
fn is_within_selectors(packet: &[u8]) -> bool {
    if packet[0] >> 4 == 6 {
        return packet[8..24] == v6(3) && packet[24..32] == v6(1)[..8];
    }
    let port = packet[usize::from(packet[0] & 15) * 4..].get(2..4);
    let is_first_fragment = packet[6] & 0x1f == 0 && packet[7] == 0;
    (packet[9], &packet[12..18]) == (17, &[10, 3, 0, 1, 10, 1][..])
        && (!is_first_fragment || port == Some(&[0, 53][..]))
}

/// `fd0N::1`.
fn v6(net: u8) -> [u8; 16] {
    (0xfd_u128 << 120 | u128::from(net) << 112 | 1).to_be_bytes()
}

fn seeds() -> Vec<Vec<u8>> {
    let udp = [0, 7, 0, 53, 0, 8, 0, 0];
    let header = [0x45, 0, 0, 28, 0, 0, 0, 0, 64, 17, 0, 0, 10, 3, 0, 1, 10, 1, 0, 1];
    let v4 = [&header[..], &udp, &[1, 2, 2, 4]].concat();
    let extensions = [44, 0, 1, 4, 0, 0, 0, 0, 17, 0, 0, 0, 0, 0, 0, 9];
    let header = [&[0x60, 0, 0, 0, 0, 24, 0, 64][..], &v6(3), &v6(1), &extensions].concat();
    let v6 = [&header[..], &udp, &Vec::from_iter(1..=14), &[14, 41]].concat();
    let numbered = |number: u64, plaintext: &[u8]| [&number.to_be_bytes(), plaintext].concat();
    let numbers = [1, 2, 0x7fff_0000, 0xffff_fff0, 0x1_0000_0005, 0xffff_fff1];
    let packets = numbers.iter().zip([&v4, &v6].repeat(3)).map(|(&n, it)| numbered(n, it));
    let seed = |options| join(&Vec::from_iter([vec![options]].into_iter().chain(packets.clone())));
    (0..4).map(seed).collect()
}
