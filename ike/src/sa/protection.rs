//! The Encrypted payload (RFC 7296 §3.14, RFC 5282) and its fragments (RFC 7383 §2.5).

use cygnet_pki::Secret;

use super::Contents;
use super::fragments::Fragment;
use crate::crypto::keys::Pair;
use crate::limits::MAX_MESSAGE_LEN;
use crate::wire::{
    DecodeError, ENCRYPTED, ENCRYPTED_FRAGMENT, Header, Message, PAYLOAD_HEADER_LEN, Payloads,
};
use crate::{Cipher, CipherKeys, IkeSuite};

/// Keeps raw keys and expands them for each message: messages are rare, and expanded keys would
/// be most of an idle SA's memory.
pub(super) struct Protection {
    pub(super) suite: IkeSuite,
    /// SK_d.
    pub(super) derivation: Secret,
    keys: Pair<CipherKeys>,
    /// Makes the IV. Message IDs would not do: a request and a response can share one.
    sealed: u64,
}

pub(super) enum Opened {
    Whole(Box<Contents>),
    Fragment(Fragment),
}

/// The IKE header and the Encrypted payload's own are authenticated but not encrypted.
const CLEAR_LEN: usize = Header::LEN + PAYLOAD_HEADER_LEN;
/// So are a fragment's number and the total.
const NUMBERING_LEN: usize = 4;

impl Protection {
    pub(super) fn new(suite: IkeSuite, derivation: Secret, keys: Pair<CipherKeys>) -> Self {
        Self { suite, derivation, keys, sealed: 0 }
    }

    /// The message, in fragments if it would not fit `room`. Gives nothing if it is too large.
    pub(super) fn seal(
        &mut self,
        header: &Header,
        payloads: &Payloads,
        room: Option<usize>,
    ) -> Option<Vec<Vec<u8>>> {
        let (first, plaintext) = payloads.encode();
        let cipher = self.cipher(&self.keys.ours)?;
        // At most a whole block of padding, with its length.
        let overhead = CLEAR_LEN + cipher.iv_len() + cipher.block_len() + cipher.icv_len();
        let len = overhead + plaintext.len();
        if len > MAX_MESSAGE_LEN {
            return None;
        }
        let Some(room) = room.filter(|&room| len > room) else {
            return Some(vec![self.seal_part(&cipher, header, first, &[], &plaintext)?]);
        };
        let parts = plaintext.chunks(room - overhead - NUMBERING_LEN);
        let total = u16::try_from(parts.len()).ok()?;
        let seal = |(number, part): (u16, _)| {
            let numbering = [number.to_be_bytes(), total.to_be_bytes()];
            let first = if number == 1 { first } else { 0 };
            self.seal_part(&cipher, header, first, numbering.as_flattened(), part)
        };
        (1..).zip(parts).map(seal).collect()
    }

    /// Gives nothing unless the peer's keys made the message. Only then is bad syntax reported.
    pub(super) fn open(&self, message: Message<'_>) -> Option<Opened> {
        let (&[first_payload, _, len_high, len_low], rest) = message.body().split_first_chunk()?;
        if usize::from(u16::from_be_bytes([len_high, len_low])) != message.body().len() {
            return None;
        }
        let numbering = match (message.first_payload, rest) {
            (ENCRYPTED, _) => None,
            (ENCRYPTED_FRAGMENT, &[a, b, c, d, ..]) => {
                Some((u16::from_be_bytes([a, b]), u16::from_be_bytes([c, d])))
            }
            _ => return None,
        };
        let clear_len = CLEAR_LEN + numbering.map_or(0, |_| NUMBERING_LEN);
        let mut bytes = message.bytes.to_vec();
        let padded = self.cipher(&self.keys.theirs)?.open(&mut bytes, clear_len).ok()?;
        Some(match (unpad(padded), numbering) {
            (Ok(data), Some((number, total))) => {
                let fragment = Fragment { number, total, first_payload, data: data.into() };
                (1..=total).contains(&number).then_some(Opened::Fragment(fragment))?
            }
            (data, _) => {
                Opened::Whole(data.and_then(|it| Payloads::decode(first_payload, it)).into())
            }
        })
    }

    fn seal_part(
        &mut self,
        cipher: &Cipher,
        header: &Header,
        first: u8,
        numbering: &[u8],
        plaintext: &[u8],
    ) -> Option<Vec<u8>> {
        #[cfg(fuzzing)]
        let (ref header, first, ref numbering, ref plaintext) =
            crate::fuzzing::tamper(header, first, numbering, plaintext);
        let padded_len = (plaintext.len() + 1).next_multiple_of(cipher.block_len());
        let pad_len = padded_len - plaintext.len() - 1;
        let payload_len =
            PAYLOAD_HEADER_LEN + numbering.len() + cipher.iv_len() + padded_len + cipher.icv_len();
        let kind = if numbering.is_empty() { ENCRYPTED } else { ENCRYPTED_FRAGMENT };
        let mut message = header.encode(kind, payload_len);
        message.extend([first, 0]);
        message.extend(u16::try_from(payload_len).ok()?.to_be_bytes());
        message.extend(numbering);
        message.resize(message.len() + cipher.iv_len(), 0);
        message.extend(plaintext);
        message.resize(message.len() + pad_len, 0);
        message.push(u8::try_from(pad_len).ok()?);
        message.resize(Header::LEN + payload_len, 0);
        self.sealed += 1;
        cipher.seal(self.sealed, &mut message, CLEAR_LEN + numbering.len()).ok()?;
        Some(message)
    }

    fn cipher(&self, keys: &CipherKeys) -> Option<Cipher> {
        Cipher::new(self.suite.encryption, self.suite.integrity, keys).ok()
    }
}

fn unpad(padded: &[u8]) -> Result<&[u8], DecodeError> {
    let plaintext = padded
        .split_last()
        .and_then(|(&pad_len, rest)| rest.get(..rest.len().checked_sub(pad_len.into())?));
    plaintext.ok_or(DecodeError::Malformed("its padding is longer than its content"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::{Exchange, Spis};
    use crate::{Encryption, Group, Prf};

    #[test]
    fn a_fragments_number_lies_between_one_and_the_total() {
        let (encryption, prf, group) = (Encryption::Aes128Gcm16, Prf::HmacSha256, Group::X25519);
        let suite = IkeSuite { encryption, integrity: None, prf, group };
        let keys =
            CipherKeys { encryption: Secret::new(vec![1; 20]), integrity: Secret::default() };
        let both = Pair { ours: keys.clone(), theirs: keys.clone() };
        let mut protection = Protection::new(suite, Secret::default(), both);
        let cipher = protection.cipher(&keys).unwrap();
        let spis = Spis { initiator: 1, responder: 2 };
        let header = Header::request(spis, true, Exchange::IKE_AUTH, 1);
        let opened = [0, 1, 2, 3].map(|number| {
            let bytes = protection.seal_part(&cipher, &header, 0, &[0, number, 0, 2], b"").unwrap();
            protection.open(Message::parse(&bytes).unwrap()).is_some()
        });
        assert_eq!(opened, [false, true, true, false]);
    }
}
