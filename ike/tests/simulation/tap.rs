//! Rewrites messages in flight, to play peers that our own endpoint would never be.
//!
//! It has its own reader, writer and key schedule, and so is a second opinion on the crate's. It
//! knows only the default suite, and gets the private value from Carol's recorded randomness.

use aws_lc_rs::aead::{AES_128_GCM, Aad, LessSafeKey, Nonce, UnboundKey};
use aws_lc_rs::agreement::{self, PrivateKey, UnparsedPublicKey, X25519};
use aws_lc_rs::hmac;

use crate::net::{Datagram, Net};

pub(crate) const SA: u8 = 33;
pub(crate) const KE: u8 = 34;
pub(crate) const ID_I: u8 = 35;
pub(crate) const ID_R: u8 = 36;
pub(crate) const CERT: u8 = 37;
pub(crate) const CERTREQ: u8 = 38;
pub(crate) const AUTH: u8 = 39;
pub(crate) const NONCE: u8 = 40;
pub(crate) const NOTIFY: u8 = 41;
pub(crate) const DELETE: u8 = 42;
pub(crate) const TS_I: u8 = 44;
pub(crate) const TS_R: u8 = 45;
const SK: u8 = 46;
pub(crate) const CP: u8 = 47;
pub(crate) const EAP: u8 = 48;

#[derive(Clone, Debug)]
pub(crate) struct Payload {
    pub(crate) kind: u8,
    pub(crate) critical: bool,
    pub(crate) body: Vec<u8>,
}

/// A type and its data.
pub(crate) type Notification = (u16, Vec<u8>);

pub(crate) fn notify(kind: u16, data: &[u8]) -> Payload {
    Payload { kind: NOTIFY, critical: false, body: [&[0, 0], &kind.to_be_bytes(), data].concat() }
}

/// A transform's type, a reserved byte and its number.
pub(crate) const HMAC_SHA256: [u8; 4] = [3, 0, 0, 12];

/// Puts a transform first in the body of an SA payload that has one proposal.
pub(crate) fn add_transform(sa: &mut Vec<u8>, transform: [u8; 4]) {
    let first = 8 + usize::from(sa[6]);
    sa.splice(first..first, [[3, 0, 0, 8], transform].concat());
    sa[3] += 8;
    sa[7] += 1;
}

/// Makes the first selector in the body of a TS payload cover all of IPv4.
pub(crate) fn widen(selectors: &mut [u8]) {
    selectors[12..20].copy_from_slice(&[0, 0, 0, 0, 255, 255, 255, 255]);
}

#[derive(Clone, Debug)]
pub(crate) struct Message {
    pub(crate) header: [u8; 28],
    pub(crate) payloads: Vec<Payload>,
}

impl Message {
    pub(crate) fn plain(datagram: &Datagram) -> Self {
        let (header, chain) = datagram.bytes.split_first_chunk::<28>().unwrap();
        Self { header: *header, payloads: read_chain(header[16], chain) }
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let (first, chain) = write_chain(&self.payloads);
        [self.header_for(first, chain.len()), chain].concat()
    }

    pub(crate) fn body(&mut self, kind: u8) -> &mut Vec<u8> {
        &mut self.payloads.iter_mut().find(|payload| payload.kind == kind).unwrap().body
    }

    pub(crate) fn remove(&mut self, kind: u8) {
        self.payloads.retain(|payload| payload.kind != kind);
    }

    pub(crate) fn remove_notify(&mut self, kind: u16) {
        self.payloads.retain(|it| it.kind != NOTIFY || it.body[2..4] != kind.to_be_bytes());
    }

    pub(crate) fn notifications(&self) -> Vec<Notification> {
        let bodies = self.payloads.iter().filter(|it| it.kind == NOTIFY).map(|it| &it.body);
        bodies.map(|body| (u16::from_be_bytes([body[2], body[3]]), body[4..].to_vec())).collect()
    }

    fn header_for(&self, first: u8, body_len: usize) -> Vec<u8> {
        let mut header = self.header.to_vec();
        header[16] = first;
        header[24..].copy_from_slice(&(28 + body_len as u32).to_be_bytes());
        header
    }
}

impl Net {
    /// Delivers the next datagram, an IKE_SA_INIT message, changed.
    pub(crate) fn edit_plain(&mut self, edit: impl FnOnce(&mut Message)) {
        let datagram = self.intercept().unwrap();
        let mut message = Message::plain(&datagram);
        edit(&mut message);
        self.deliver(Datagram { bytes: message.to_bytes(), ..datagram });
    }

    /// Answers an IKE_SA_INIT request with one notification, in the gateway's stead.
    pub(crate) fn reply_plain(&mut self, request: &Datagram, notification: Payload) {
        let mut message = Message { payloads: vec![notification], ..Message::plain(request) };
        message.header[19] = 0x20;
        self.deliver(Datagram { from: request.to, to: request.from, bytes: message.to_bytes() });
    }

    /// Delivers the next datagram, a protected message of Carol's SA, changed and sealed again.
    pub(crate) fn edit_protected(&mut self, edit: impl FnOnce(&mut Message)) {
        let datagram = self.intercept().unwrap();
        let mut message = self.open(&datagram);
        edit(&mut message);
        self.deliver(self.seal(&datagram, &message));
    }

    /// A protected datagram of Carol's SA with `message` in place of its own.
    pub(crate) fn seal(&self, datagram: &Datagram, message: &Message) -> Datagram {
        let (marker, old) = split_marker(datagram);
        let (first, mut body) = write_chain(&message.payloads);
        body.push(0);
        let len = 4 + 8 + body.len() + 16;
        let sk_header = [[first, 0], (len as u16).to_be_bytes()].concat();
        let clear = [message.header_for(SK, len), sk_header].concat();
        let (key, nonce) = self.key_for(old);
        key.seal_in_place_append_tag(nonce, Aad::from(&clear), &mut body).unwrap();
        Datagram { bytes: [marker, &clear, &old[32..40], &body].concat(), ..*datagram }
    }

    pub(crate) fn open(&self, datagram: &Datagram) -> Message {
        let (_, bytes) = split_marker(datagram);
        let (key, nonce) = self.key_for(bytes);
        let mut body = bytes[40..].to_vec();
        let padded = key.open_in_place(nonce, Aad::from(&bytes[..32]), &mut body).unwrap();
        Message { header: *bytes.first_chunk().unwrap(), payloads: read_chain(bytes[28], padded) }
    }

    pub(crate) fn last_protected(&self) -> Message {
        self.open(self.sent.last().unwrap())
    }

    /// What the AUTH payload of Carol (0) or of the gateway (1) must cover (RFC 7296 §2.15).
    pub(crate) fn signed_octets(&self, end: usize) -> Vec<u8> {
        let (mut auth, mut other) =
            (self.open(&self.sent[2 + end]), Message::plain(&self.sent[1 - end]));
        let id = prf(&self.keys()[72 + 32 * end..][..32], &[auth.body([ID_I, ID_R][end])]);
        [&self.sent[end].bytes[..], other.body(NONCE), &id].concat()
    }

    fn key_for(&self, message: &[u8]) -> (LessSafeKey, Nonce) {
        let (keys, is_carols) = (self.keys(), message[19] & 0x08 != 0);
        let (key, salt) = keys[if is_carols { 32 } else { 52 }..][..20].split_at(16);
        let nonce = Nonce::try_assume_unique_for_key(&[salt, &message[32..40]].concat());
        (LessSafeKey::new(UnboundKey::new(&AES_128_GCM, key).unwrap()), nonce.unwrap())
    }

    /// SK_d in 32 bytes, SK_ei and SK_er in 20 each, then SK_pi and SK_pr in 32 each.
    fn keys(&self) -> Vec<u8> {
        let [mut request, mut response] = [0, 1].map(|index| Message::plain(&self.sent[index]));
        let draws = self.carol.draws.lock().unwrap();
        let private = (draws.iter())
            .filter_map(|draw| PrivateKey::from_private_key(&X25519, draw).ok())
            .find(|key| key.compute_public_key().unwrap().as_ref() == &request.body(KE)[4..]);
        let theirs = UnparsedPublicKey::new(&X25519, response.body(KE)[4..].to_vec());
        let shared = agreement::agree(&private.unwrap(), theirs, (), |it| Ok(it.to_vec())).unwrap();

        let nonces = [request.body(NONCE).clone(), response.body(NONCE).clone()].concat();
        let seed = prf(&nonces, &[&shared]);
        let (mut stream, mut block) = (Vec::new(), Vec::new());
        for counter in 1..=5 {
            block = prf(&seed, &[&block, &nonces, &response.header[..16], &[counter]]);
            stream.extend(&block);
        }
        stream
    }
}

pub(crate) fn prf(key: &[u8], parts: &[&[u8]]) -> Vec<u8> {
    hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), &parts.concat()).as_ref().to_vec()
}

pub(crate) fn split_marker(datagram: &Datagram) -> (&[u8], &[u8]) {
    let has_marker = datagram.from.port() != 500 && datagram.to.port() != 500;
    datagram.bytes.split_at(if has_marker { 4 } else { 0 })
}

fn read_chain(mut kind: u8, mut chain: &[u8]) -> Vec<Payload> {
    let mut payloads = Vec::new();
    while kind != 0 {
        let (payload, rest) = chain.split_at(u16::from_be_bytes([chain[2], chain[3]]).into());
        payloads.push(Payload { kind, critical: payload[1] != 0, body: payload[4..].to_vec() });
        (kind, chain) = (payload[0], rest);
    }
    payloads
}

fn write_chain(payloads: &[Payload]) -> (u8, Vec<u8>) {
    let kind_at = |index: usize| payloads.get(index).map_or(0, |payload| payload.kind);
    let mut chain = Vec::new();
    for (index, payload) in payloads.iter().enumerate() {
        chain.extend([kind_at(index + 1), u8::from(payload.critical) << 7]);
        chain.extend((4 + payload.body.len() as u16).to_be_bytes());
        chain.extend(&payload.body);
    }
    (kind_at(0), chain)
}
