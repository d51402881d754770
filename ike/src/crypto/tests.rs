//! Known answers, and values that must be refused.

use aws_lc_rs::hmac;
use cygnet_pki::Secret;

use super::key_exchange::KeyExchange;
use super::keys::{IkeKeys, child_keys};
use super::sha256;
use crate::wire::{KeyShare, Spis};
use crate::*;

/// "Randomness" that repeats these bytes, to fix a private value.
struct Fixed(Vec<u8>);

impl Random for Fixed {
    fn fill(&mut self, bytes: &mut [u8]) {
        bytes.iter_mut().zip(self.0.iter().cycle()).for_each(|(byte, fixed)| *byte = *fixed);
    }
}

fn unhex(text: &str) -> Vec<u8> {
    hex::decode(text).unwrap()
}

fn share(group: Group, value: Vec<u8>) -> KeyShare {
    KeyShare { group: group.number(), value }
}

fn keys(encryption: Vec<u8>, integrity: Vec<u8>) -> CipherKeys {
    CipherKeys { encryption: Secret::new(encryption), integrity: Secret::new(integrity) }
}

#[test]
fn curves_match_rfc_5903_and_rfc_7748() {
    for (group, private, ours, theirs, secret) in [
        (
            Group::Ecp256,
            "c88f01f510d9ac3f70a292daa2316de544e9aab8afe84049c62a9c57862d1433",
            "dad0b65394221cf9b051e1feca5787d098dfe637fc90b9ef945d0c3772581180\
             5271a0461cdb8252d61f1c456fa3e59ab1f45b33accf5f58389e0577b8990bb3",
            "d12dfb5289c8d4f81208b70270398c342296970a0bccb74c736fc7554494bf63\
             56fbf3ca366cc23e8157854c13c58d6aac23f046ada30f8353e74f33039872ab",
            "d6840f6b42f6edafd13116e0e12565202fef8e9ece7dce03812464d04b9442de",
        ),
        (
            Group::Ecp384,
            "099f3c7034d4a2c699884d73a375a67f7624ef7c6b3c0f16\
             0647b67414dce655e35b538041e649ee3faef896783ab194",
            "667842d7d180ac2cde6f74f37551f55755c7645c20ef73e3\
             1634fe72b4c55ee6de3ac808acb4bdb4c88732aee95f41aa\
             9482ed1fc0eeb9cafc4984625ccfc23f65032149e0e144ad\
             a024181535a0f38eeb9fcff3c2c947dae69b4c634573a81c",
            "e558dbef53eecde3d3fccfc1aea08a89a987475d12fd950d\
             83cfa41732bc509d0d1ac43a0336def96fda41d0774a3571\
             dcfbec7aacf3196472169e838430367f66eebe3c6e70c416\
             dd5f0c68759dd1fff83fa40142209dff5eaad96db9e6386c",
            "11187331c279962d93d604243fd592cb9d0a926f422e4718\
             7521287e7156c5c4d603135569b9e9d09cf5d4a270f59746",
        ),
        (
            Group::X25519,
            "77076d0a7318a57d3c16c17251b26645df4c2f87ebc0992ab177fba51db92c2a",
            "8520f0098930a754748b7ddcb43ef75a0dbf3a0d26381af4eba4a98eaa9b4e6a",
            "de9edb7d7b7dc1b4d35b61c2ece435373f8343c85b78674dadfc7e146f882b4f",
            "4a5d9d5ba4ce2de1728e3bf480350f25e07e21c947d19e3376f09b3c1e161742",
        ),
    ] {
        let exchange = KeyExchange::new(group, &mut Fixed(unhex(private)));
        assert_eq!(exchange.share().value, unhex(ours));
        assert_eq!(exchange.agree(&share(group, unhex(theirs))).unwrap().expose(), unhex(secret));
    }
}

/// The digests are of Python's `pow(2, x, p)`, with OpenSSL's copies of the primes.
#[test]
fn modp_matches_another_implementation() {
    for (group, digest) in [
        (Group::Modp2048, "9d579de508958925060180ea821e33b500b31fa1936ee840dcfe5c9aa4628f1d"),
        (Group::Modp3072, "fc9ea04e703725484354373c852656fe9c058b3e733f149885a5bcee5eb49e0c"),
        (Group::Modp4096, "ddeabb0c9fcc0f0d608cfb0126602ad0c117fa8ac779391995171aa02069617b"),
        (Group::Modp1536, "852d065d73348b23a786582fea61debfef3a775d08b0d497d926311dc55917d3"),
    ] {
        let public = KeyExchange::new(group, &mut Fixed(vec![0xa5])).share().value;
        assert_eq!(hex::encode(sha256(&[&public])), digest);
    }
}

#[test]
fn modp_keeps_leading_zeros_and_refuses_the_small_subgroup() {
    let exponent_one = [vec![0; super::modp::EXPONENT_LEN - 1], vec![1]].concat();
    let exchange = KeyExchange::new(Group::Modp2048, &mut Fixed(exponent_one));
    let small = |last| [vec![0; 255], vec![last]].concat();
    let agree = |value| exchange.agree(&share(Group::Modp2048, value));
    assert_eq!(exchange.share().value, small(2));
    assert_eq!(agree(small(2)).unwrap().expose(), small(2));
    assert!(agree(small(1)).is_err());
    let below_prime = |distance: u8| {
        let mut prime = super::modp::GROUP_14.prime().to_be_bytes().into_vec();
        prime[255] -= distance;
        prime
    };
    assert!(agree(below_prime(0)).is_err() && agree(below_prime(1)).is_err());
    assert!(agree(below_prime(2)).is_ok());
}

#[test]
fn invalid_public_values_are_refused() {
    for group in [Group::X25519, Group::Ecp256, Group::Ecp384, Group::Modp2048, Group::Modp3072] {
        let exchange = KeyExchange::new(group, &mut SystemRandom);
        let good = KeyExchange::new(group, &mut SystemRandom).share().value;
        assert!(exchange.agree(&share(group, good.clone())).is_ok());
        assert!(exchange.agree(&KeyShare { group: 2, value: good.clone() }).is_err());
        let mut bad = vec![vec![], vec![0; good.len()], good[1..].to_vec()];
        match group {
            Group::X25519 => bad.push([vec![1], vec![0; 31]].concat()),
            Group::Ecp256 | Group::Ecp384 => {
                let mut off_curve = good.clone();
                off_curve[good.len() - 1] ^= 1;
                bad.push(off_curve);
            }
            _ => bad.push(vec![0xff; good.len()]),
        }
        for value in bad {
            assert!(exchange.agree(&share(group, value)).is_err(), "{group}");
        }
    }
}

/// NIST's CAVP sample for the IKEv2 KDF with SHA-256.
#[test]
fn key_derivation_matches_nist() {
    let shared = unhex("0f4d257d7a58fc4545c7d7a88119eee5d5c9690c5b4c989171d3abbfd99d1d29");
    let seed = unhex("5f00d1bd2c58ec224b1e6b71fa0f19a1faa7a193952c444411b47c1a9d8ba6fe");
    let nonces = unhex("3f302be1abcb28e18c332ee006064c9b");
    let spis = Spis { initiator: 0x40dac39e1e1a8640, responder: 0x8619a1cf9a6e4c07 };
    let material = unhex(
        "0b137d669b0947d7d026d593f0305ad401ff0c471357d695778a9c7f4b4869ec\
         e98aca531188d16041b3bb936d2dbb3b4993a6e768a809160de45d0283f273a6\
         cdf6854379e31be72b8d3d1fa990cf9c5b015ca9f918a7df6253c958114a09d4\
         e1c19bdcd4db14b29d98db1a74ad405c588662c14a04d0d36aa4ab55e90f8986",
    );
    let (encryption, integrity) = (Encryption::Aes128Cbc, Some(Integrity::HmacSha256));
    let suite = IkeSuite { encryption, integrity, prf: Prf::HmacSha256, group: Group::Ecp256 };
    let keys = IkeKeys::derive(Role::Initiator, suite, &Secret::new(shared), &nonces, spis);
    let (i, r) = (&keys.messages.ours, &keys.messages.theirs);
    let in_order = [&keys.derivation, &i.integrity, &r.integrity, &i.encryption, &r.encryption];
    assert_eq!(in_order.map(Secret::expose).concat(), material);

    // KEYMAT is the same function, cut up in another order (RFC 7296 §2.17).
    let input = [&nonces[..], &spis.to_bytes()].concat();
    let esp = EspSuite::new(encryption, integrity);
    let child = child_keys(Role::Responder, suite.prf, &Secret::new(seed), &input, esp);
    let (i, r) = (&child.theirs, &child.ours);
    let in_order = [&i.encryption, &i.integrity, &r.encryption, &r.integrity];
    assert_eq!(in_order.map(Secret::expose).concat(), material[..96]);
}

/// Test case 4 of the GCM specification, its nonce split into salt and IV as in RFC 4106.
#[test]
fn gcm_matches_its_specification() {
    let keys = keys(unhex("feffe9928665731c6d6a8f9467308308cafebabe"), vec![]);
    let cipher = Cipher::new(Encryption::Aes128Gcm16, None, &keys).unwrap();
    let header = unhex("feedfacedeadbeeffeedfacedeadbeefabaddad2");
    let body = unhex(
        "d9313225f88406e5a55909c5aff5269a86a7a9531534f7da2e4c303d8a318a72\
         1c3c0c95956809532fcf0e2449a6b525b16aedf5aa0de657ba637b39",
    );
    let mut packet = [&header[..], &[0; 8], &body, &[0; 16]].concat();
    cipher.seal(0xfacedbaddecaf888, &mut packet, header.len()).unwrap();
    assert!(hex::encode(&packet[header.len()..]).starts_with("facedbaddecaf88842831ec2"));
    assert!(hex::encode(&packet).ends_with("5bc94fbc3221a5db94fae95ae7121a47"));
}

#[test]
fn cbc_opens_the_first_case_of_rfc_3602() {
    let keys = keys(unhex("06a9214036b8a15b512e03d534120006"), vec![7; 32]);
    let cipher = Cipher::new(Encryption::Aes128Cbc, Some(Integrity::HmacSha256), &keys).unwrap();
    let mut packet = unhex("01023dafba429d9eb430b422da802c9fac41e353779c1079aeb82708942dbe77181a");
    let tag = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &[7; 32]), &packet);
    packet.extend(&tag.as_ref()[..16]);
    assert_eq!(cipher.open(&mut packet, 2).unwrap(), b"Single block msg");
}

#[test]
fn every_cipher_notices_every_change() {
    use {Encryption::*, Integrity::*};
    for (encryption, integrity) in [
        (Aes128Gcm16, None),
        (Aes192Gcm16, None),
        (Aes256Gcm16, None),
        (Aes128Cbc, Some(HmacSha256)),
        (Aes192Cbc, Some(HmacSha384)),
        (Aes256Cbc, Some(HmacSha512)),
    ] {
        let mac_len = integrity.map_or(0, Integrity::key_len);
        let keys = keys(vec![1; encryption.key_len()], vec![2; mac_len]);
        let cipher = Cipher::new(encryption, integrity, &keys).unwrap();
        let seal = |counter| {
            let mut packet = vec![9; 8 + cipher.iv_len() + 32 + cipher.icv_len()];
            cipher.seal(counter, &mut packet, 8).map(|()| packet).unwrap()
        };
        let sealed = seal(1);
        assert_ne!(sealed[8..16], seal(2)[8..16]);
        assert_eq!(cipher.open(&mut sealed.clone(), 8).unwrap(), [9; 32]);
        assert_eq!(cipher.open(&mut sealed.clone(), usize::MAX), Err(CipherError::Length));
        for index in 0..sealed.len() {
            let mut changed = sealed.clone();
            changed[index] ^= 1;
            assert_eq!(cipher.open(&mut changed, 8), Err(CipherError::Integrity));
            assert!(cipher.open(&mut sealed.clone()[..index], 8).is_err());
        }
    }
}

#[test]
fn cbc_without_integrity_is_refused() {
    let refused = Cipher::new(Encryption::Aes128Cbc, None, &keys(vec![0; 16], vec![]));
    assert_eq!(refused.unwrap_err(), CipherError::Key);
}
