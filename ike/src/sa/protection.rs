//! The Encrypted payload (RFC 7296 §3.14, RFC 5282).

use super::Contents;
use crate::crypto::keys::Pair;
use crate::limits::MAX_MESSAGE_LEN;
use crate::wire::{DecodeError, ENCRYPTED, Header, Message, PAYLOAD_HEADER_LEN, Payloads};
use crate::{Cipher, CipherKeys, IkeSuite};

/// Keeps raw keys and expands them for each message: messages are rare, and expanded keys would
/// be most of an idle SA's memory.
pub(super) struct Protection {
    suite: IkeSuite,
    keys: Pair<CipherKeys>,
    /// Makes the IV. Message IDs would not do: a request and a response can share one.
    sealed: u64,
}

/// The IKE header and the Encrypted payload's own are authenticated but not encrypted.
const CLEAR_LEN: usize = Header::LEN + PAYLOAD_HEADER_LEN;

impl Protection {
    pub(super) fn new(suite: IkeSuite, keys: Pair<CipherKeys>) -> Self {
        Self { suite, keys, sealed: 0 }
    }

    /// Gives nothing if the message would be too large.
    pub(super) fn seal(&mut self, header: &Header, payloads: &Payloads) -> Option<Vec<u8>> {
        let (first, plaintext) = payloads.encode();
        let cipher = self.cipher(&self.keys.ours)?;
        let padded_len = (plaintext.len() + 1).next_multiple_of(cipher.block_len());
        let pad_len = padded_len - plaintext.len() - 1;
        let payload_len = PAYLOAD_HEADER_LEN + cipher.iv_len() + padded_len + cipher.icv_len();
        if Header::LEN + payload_len > MAX_MESSAGE_LEN {
            return None;
        }
        let mut message = header.encode(ENCRYPTED, payload_len);
        message.extend([first, 0]);
        message.extend(u16::try_from(payload_len).ok()?.to_be_bytes());
        message.resize(message.len() + cipher.iv_len(), 0);
        message.extend(plaintext);
        message.resize(message.len() + pad_len, 0);
        message.push(u8::try_from(pad_len).ok()?);
        message.resize(Header::LEN + payload_len, 0);
        self.sealed += 1;
        cipher.seal(self.sealed, &mut message, CLEAR_LEN).ok()?;
        Some(message)
    }

    /// Gives nothing unless the peer's keys made the message. Only then is bad syntax reported.
    pub(super) fn open(&self, message: Message<'_>) -> Option<Contents> {
        let &[first, _, len_high, len_low] = message.body().first_chunk()?;
        let len = usize::from(u16::from_be_bytes([len_high, len_low]));
        if message.first_payload != ENCRYPTED || len != message.body().len() {
            return None;
        }
        let mut bytes = message.bytes.to_vec();
        let padded = self.cipher(&self.keys.theirs)?.open(&mut bytes, CLEAR_LEN).ok()?;
        Some(unpad(padded).and_then(|plaintext| Payloads::decode(first, plaintext)))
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
