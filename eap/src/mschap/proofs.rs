//! What both ends of MSCHAPv2 compute (RFC 2759 §8, RFC 3079 §3.4).

use cygnet_pki::{Hash, Secret};
use des::Des;
use des::cipher::{BlockCipherEncrypt, KeyInit};
use md4::{Digest, Md4};

/// The NT hash of a password, which is all that either end needs of it.
pub fn password_hash(password: &str) -> Secret {
    let wide = Secret::new(password.encode_utf16().flat_map(u16::to_le_bytes).collect());
    Secret::new(Md4::digest(wide.expose()).to_vec())
}

pub(super) struct Exchange {
    pub(super) peer_proof: [u8; 24],
    pub(super) server_proof: String,
    pub(super) key: Secret,
}

const RECEIVE_KEY: &[u8] =
    b"On the client side, this is the send key; on the server side, it is the receive key.";
const SEND_KEY: &[u8] =
    b"On the client side, this is the receive key; on the server side, it is the send key.";

impl Exchange {
    pub(super) fn new(hash: &Secret, servers: &[u8], peers: &[u8], name: &[u8]) -> Self {
        // §8.2: without the domain.
        let name = name.splitn(2, |&byte| byte == b'\\').last().unwrap_or_default();
        let challenge = sha1(&[peers, servers, name]);
        let challenge = &challenge.expose()[..8];
        let (padded, mut peer_proof) = (Secret::new([hash.expose(), &[0; 21]].concat()), [0; 24]);
        for (block, key) in
            peer_proof.as_chunks_mut::<8>().0.iter_mut().zip(padded.expose().chunks(7))
        {
            block.copy_from_slice(challenge);
            Des::new(&spread(key).into()).encrypt_block(block.into());
        }

        let twice = Secret::new(Md4::digest(hash.expose()).to_vec());
        let inner =
            sha1(&[twice.expose(), &peer_proof, b"Magic server to client signing constant"]);
        let outer =
            sha1(&[inner.expose(), challenge, b"Pad to make it do more than one iteration"]);

        let master = sha1(&[twice.expose(), &peer_proof, b"This is the MPPE Master Key"]);
        let [first, second] = [RECEIVE_KEY, SEND_KEY]
            .map(|purpose| sha1(&[&master.expose()[..16], &[0; 40], purpose, &[0xf2; 40]]));
        let key = Secret::new([&first.expose()[..16], &second.expose()[..16], &[0; 32]].concat());
        Self { peer_proof, server_proof: format!("S={}", hex::encode_upper(outer.expose())), key }
    }
}

fn sha1(parts: &[&[u8]]) -> Secret {
    Secret::new(Hash::Sha1.digest(Secret::new(parts.concat()).expose()))
}

/// Seven bytes as a DES key, whose parity bits do not count.
fn spread(key: &[u8]) -> [u8; 8] {
    let bits = key.iter().fold(0u64, |bits, &byte| bits << 8 | u64::from(byte));
    std::array::from_fn(|index| ((bits >> (49 - 7 * index)) << 1) as u8)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_examples_of_rfc_2759_and_rfc_3079_come_out() {
        let [servers, peers] =
            ["5B5D7C7D7B3F2F3E3C2C602132262628", "21402324255E262A28295F2B3A337C7E"]
                .map(|text| hex::decode(text).unwrap());
        for name in ["User", "DOMAIN\\User"] {
            let exchange =
                Exchange::new(&password_hash("clientPass"), &servers, &peers, name.as_bytes());
            assert_eq!(
                hex::encode_upper(exchange.peer_proof),
                "82309ECD8D708B5EA08FAA3981CD83544233114A3D85D6DF"
            );
            assert_eq!(exchange.server_proof, "S=407A5589115FD0D6209F510FE9C04566932CDA56");
            assert_eq!(
                hex::encode_upper(&exchange.key.expose()[16..32]),
                "8B7CDC149B993A1BA118CB153F56DCCB"
            );
        }
    }
}
