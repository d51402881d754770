//! Algorithms by the names that strongSwan's clients know.

use cygnet_ike::{Encryption, Group, Integrity, Prf};
use cygnet_vici::Message;

const ENCRYPTION: [(Encryption, &str); 7] = [
    (Encryption::Aes128Cbc, "AES_CBC"),
    (Encryption::Aes192Cbc, "AES_CBC"),
    (Encryption::Aes256Cbc, "AES_CBC"),
    (Encryption::Aes128Gcm16, "AES_GCM_16"),
    (Encryption::Aes192Gcm16, "AES_GCM_16"),
    (Encryption::Aes256Gcm16, "AES_GCM_16"),
    (Encryption::ChaCha20Poly1305, "CHACHA20_POLY1305"),
];

const INTEGRITY: [(Integrity, &str); 4] = [
    (Integrity::HmacSha1, "HMAC_SHA1_96"),
    (Integrity::HmacSha256, "HMAC_SHA2_256_128"),
    (Integrity::HmacSha384, "HMAC_SHA2_384_192"),
    (Integrity::HmacSha512, "HMAC_SHA2_512_256"),
];

const PRFS: [(Prf, &str); 4] = [
    (Prf::HmacSha1, "PRF_HMAC_SHA1"),
    (Prf::HmacSha256, "PRF_HMAC_SHA2_256"),
    (Prf::HmacSha384, "PRF_HMAC_SHA2_384"),
    (Prf::HmacSha512, "PRF_HMAC_SHA2_512"),
];

const GROUPS: [(Group, &str); 9] = [
    (Group::Modp1024, "MODP_1024"),
    (Group::Modp1536, "MODP_1536"),
    (Group::Modp2048, "MODP_2048"),
    (Group::Modp3072, "MODP_3072"),
    (Group::Modp4096, "MODP_4096"),
    (Group::Ecp256, "ECP_256"),
    (Group::Ecp384, "ECP_384"),
    (Group::Ecp521, "ECP_521"),
    (Group::X25519, "CURVE_25519"),
];

pub(super) fn all() -> Message {
    fn section<T>(rows: &[(T, &str)], is_listed: impl Fn(&T) -> bool) -> Message {
        let mut names =
            Vec::from_iter(rows.iter().filter(|(it, _)| is_listed(it)).map(|(_, name)| *name));
        names.dedup();
        names.into_iter().fold(Message::new(), |all, name| all.with(name, "cygnet"))
    }
    Message::from_iter([
        ("encryption", section(&ENCRYPTION, |it| !it.is_aead())),
        ("integrity", section(&INTEGRITY, |_| true)),
        ("aead", section(&ENCRYPTION, |it| it.is_aead())),
        ("prf", section(&PRFS, |_| true)),
        ("dh", section(&GROUPS, |_| true)),
    ])
}

/// Adds those of an SA.
pub(super) fn describe(
    sa: Message,
    encryption: Encryption,
    integrity: Option<Integrity>,
    prf: Option<Prf>,
    group: Option<Group>,
) -> Message {
    // An AEAD's keying material ends in a salt, which is shorter than the step between key sizes.
    let bits = (encryption != Encryption::ChaCha20Poly1305).then(|| encryption.key_len() / 8 * 64);
    sa.with_some("encr-alg", name(&ENCRYPTION, Some(encryption)))
        .with_some("encr-keysize", bits)
        .with_some("integ-alg", name(&INTEGRITY, integrity))
        .with_some("prf-alg", name(&PRFS, prf))
        .with_some("dh-group", name(&GROUPS, group))
}

fn name<T: PartialEq>(rows: &[(T, &'static str)], wanted: Option<T>) -> Option<&'static str> {
    rows.iter().find(|(it, _)| Some(it) == wanted.as_ref()).map(|(_, name)| *name)
}
