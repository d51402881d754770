//! The chain of payloads in a message (RFC 7296 §3.2).

use super::{
    Configuration, DecodeError, Notify, NotifyKind, Offer, PROTOCOL_ESP, PROTOCOL_IKE, Reader,
    offer, selectors, write_block,
};
use crate::limits::MAX_PAYLOADS;
use crate::{AuthorityId, TrafficSelector};

/// All that a message says. Payloads are read in any order, and written in the RFC's.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Payloads {
    pub(crate) offers: Option<Vec<Offer>>,
    pub(crate) key_share: Option<KeyShare>,
    pub(crate) nonce: Option<Vec<u8>>,
    /// The whole body of IDi, reserved bytes included, because AUTH covers it as it was sent.
    pub(crate) initiator_id: Option<Vec<u8>>,
    pub(crate) responder_id: Option<Vec<u8>>,
    /// Each CERT payload's encoding and data.
    pub(crate) certificates: Vec<(u8, Vec<u8>)>,
    pub(crate) authorities: Option<Vec<AuthorityId>>,
    pub(crate) auth: Option<Auth>,
    pub(crate) configuration: Option<Configuration>,
    pub(crate) initiator_selectors: Option<Vec<TrafficSelector>>,
    pub(crate) responder_selectors: Option<Vec<TrafficSelector>>,
    pub(crate) notifications: Vec<Notify>,
    pub(crate) deletes: Vec<Delete>,
    pub(crate) eap: Option<Vec<u8>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct KeyShare {
    pub(crate) group: u16,
    pub(crate) value: Vec<u8>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Auth {
    pub(crate) method: u8,
    pub(crate) data: Vec<u8>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Delete {
    Ike,
    /// The SPIs on which the sender receives.
    Esp(Vec<u32>),
}

const NONE: u8 = 0;
const SA: u8 = 33;
const KE: u8 = 34;
const ID_I: u8 = 35;
const ID_R: u8 = 36;
const CERT: u8 = 37;
const CERTREQ: u8 = 38;
const AUTH: u8 = 39;
const NONCE: u8 = 40;
const NOTIFY: u8 = 41;
const DELETE: u8 = 42;
const VENDOR_ID: u8 = 43;
const TS_I: u8 = 44;
const TS_R: u8 = 45;
const CP: u8 = 47;
const EAP: u8 = 48;

const CRITICAL: u8 = 0x80;

/// Certificate encodings (RFC 7296 §3.6).
pub(crate) const X509_SIGNATURE: u8 = 4;
pub(crate) const X509_ATTRIBUTE: u8 = 10;
pub(crate) const X509_HASH_AND_URL: u8 = 12;

impl Payloads {
    pub(crate) fn notification(notify: impl Into<Notify>) -> Self {
        Self { notifications: vec![notify.into()], ..Self::default() }
    }

    pub(crate) fn delete(delete: Delete) -> Self {
        Self { deletes: vec![delete], ..Self::default() }
    }

    /// The data of each notification of this kind.
    pub(crate) fn notified(&self, kind: NotifyKind) -> impl Iterator<Item = &[u8]> {
        let of_kind = self.notifications.iter().filter(move |notify| notify.kind == kind);
        of_kind.map(|notify| notify.data.as_slice())
    }

    pub(crate) fn has(&self, kind: NotifyKind) -> bool {
        self.notified(kind).next().is_some()
    }

    /// Adds a notification without data, if `condition` holds.
    pub(crate) fn flag(&mut self, kind: NotifyKind, condition: bool) {
        self.notifications.extend(condition.then(|| kind.into()));
    }

    pub(crate) fn errors(&self) -> impl Iterator<Item = NotifyKind> {
        self.notifications.iter().map(|notify| notify.kind).filter(|kind| kind.is_error())
    }

    pub(crate) fn decode(first: u8, bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(bytes, "the payloads' lengths do not add up");
        let mut payloads = Self::default();
        let mut kind = first;
        for _ in 0..=MAX_PAYLOADS {
            if kind == NONE {
                return reader.finish().map(|()| payloads);
            }
            let ([next, flags], body) = reader.block()?;
            payloads.add(kind, flags, body.rest())?;
            kind = next;
        }
        Err(DecodeError::Malformed("it has too many payloads"))
    }

    /// The type of the first payload, and the bytes of all.
    pub(crate) fn encode(&self) -> (u8, Vec<u8>) {
        let mut chain = Chain::default();
        // RFC 7296 §2.6, §1.3.3.
        let goes_first =
            |it: &&Notify| matches!(it.kind, NotifyKind::COOKIE | NotifyKind::REKEY_SA);
        chain.add_each(NOTIFY, self.notifications.iter().filter(goes_first), Notify::encode);
        match (&self.initiator_id, &self.responder_id) {
            (None, None) if self.auth.is_none() => {
                self.encode_proposal(&mut chain);
                self.encode_certificates(&mut chain);
                self.encode_auth(&mut chain);
            }
            (initiator, responder) => {
                // The sender's own identity leads; an initiator's wish for IDr comes later.
                let own = responder.iter().filter(|_| initiator.is_none());
                let wished = responder.iter().filter(|_| initiator.is_some());
                chain.add_each(ID_I, initiator, |id, out| out.extend(id));
                chain.add_each(ID_R, own, |id, out| out.extend(id));
                self.encode_certificates(&mut chain);
                chain.add_each(ID_R, wished, |id, out| out.extend(id));
                self.encode_auth(&mut chain);
                self.encode_proposal(&mut chain);
            }
        }
        chain.add_each(TS_I, self.initiator_selectors.as_deref(), selectors::encode);
        chain.add_each(TS_R, self.responder_selectors.as_deref(), selectors::encode);
        let others = self.notifications.iter().filter(|notify| !goes_first(notify));
        chain.add_each(NOTIFY, others, Notify::encode);
        chain.add_each(DELETE, &self.deletes, Delete::encode);
        chain.add_each(EAP, &self.eap, |packet, out| out.extend(packet));
        (chain.first, chain.bytes)
    }

    fn encode_proposal(&self, chain: &mut Chain) {
        chain.add_each(SA, self.offers.as_deref(), offer::encode);
        chain.add_each(KE, &self.key_share, |share, out| {
            out.extend(share.group.to_be_bytes());
            out.extend([0, 0]);
            out.extend(&share.value);
        });
        chain.add_each(NONCE, &self.nonce, |nonce, out| out.extend(nonce));
    }

    fn encode_certificates(&self, chain: &mut Chain) {
        chain.add_each(CERT, &self.certificates, |(encoding, data), out| {
            out.push(*encoding);
            out.extend(data);
        });
        chain.add_each(CERTREQ, &self.authorities, |authorities, out| {
            out.push(X509_SIGNATURE);
            out.extend(authorities.iter().flat_map(|authority| authority.0));
        });
    }

    fn encode_auth(&self, chain: &mut Chain) {
        chain.add_each(AUTH, &self.auth, |auth, out| {
            out.extend([auth.method, 0, 0, 0]);
            out.extend(&auth.data);
        });
        chain.add_each(CP, &self.configuration, Configuration::encode);
    }

    fn add(&mut self, kind: u8, flags: u8, body: &[u8]) -> Result<(), DecodeError> {
        let mut reader = Reader::new(body, "a payload is cut short");
        match kind {
            SA => once(&mut self.offers, offer::decode(body)?)?,
            KE => {
                let (group, _reserved) = (reader.u16()?, reader.u16()?);
                once(&mut self.key_share, KeyShare { group, value: reader.rest().to_vec() })?;
            }
            ID_I => once(&mut self.initiator_id, body.to_vec())?,
            ID_R => once(&mut self.responder_id, body.to_vec())?,
            CERT | CERTREQ => {
                let [encoding] = reader.array()?;
                match (kind, encoding) {
                    (CERT, _) => self.certificates.push((encoding, reader.rest().to_vec())),
                    (CERTREQ, X509_SIGNATURE | X509_HASH_AND_URL) => {
                        // The request is only a hint, so a ragged end is not worth a refusal.
                        let hashes = reader.rest().as_chunks().0.iter().copied();
                        self.authorities.get_or_insert_default().extend(hashes.map(AuthorityId));
                    }
                    _ => {}
                }
            }
            AUTH => {
                let [method, _, _, _] = reader.array()?;
                once(&mut self.auth, Auth { method, data: reader.rest().to_vec() })?;
            }
            NONCE => once(&mut self.nonce, body.to_vec())?,
            NOTIFY => self.notifications.push(Notify::decode(body)?),
            DELETE => self.deletes.extend(Delete::decode(body)?),
            TS_I => once(&mut self.initiator_selectors, selectors::decode(body)?)?,
            TS_R => once(&mut self.responder_selectors, selectors::decode(body)?)?,
            CP => once(&mut self.configuration, Configuration::decode(body)?)?,
            EAP => once(&mut self.eap, body.to_vec())?,
            super::ENCRYPTED | super::ENCRYPTED_FRAGMENT => {
                return Err(DecodeError::Malformed("SK is out of place"));
            }
            // RFC 7296 §3.2: the critical bit is ignored on the types that it defines.
            VENDOR_ID => {}
            _ if flags & CRITICAL != 0 => return Err(DecodeError::UnknownCritical(kind)),
            _ => {}
        }
        Ok(())
    }
}

impl Delete {
    /// Gives nothing for a protocol of which we have no SAs, such as AH.
    fn decode(body: &[u8]) -> Result<Option<Self>, DecodeError> {
        let mut reader = Reader::new(body, "a Delete payload's SPIs do not add up");
        let [protocol, spi_len] = reader.array()?;
        let count = usize::from(reader.u16()?);
        let spis = reader.take(count * usize::from(spi_len))?;
        let delete = match (protocol, spi_len) {
            (PROTOCOL_IKE, _) => Some(Self::Ike),
            (PROTOCOL_ESP, 4) => Some(Self::Esp(
                spis.as_chunks().0.iter().copied().map(u32::from_be_bytes).collect(),
            )),
            (PROTOCOL_ESP, _) => return Err(reader.error()),
            _ => None,
        };
        reader.finish().map(|()| delete)
    }

    fn encode(&self, out: &mut Vec<u8>) {
        match self {
            Self::Ike => out.extend([PROTOCOL_IKE, 0, 0, 0]),
            Self::Esp(spis) => {
                out.extend([PROTOCOL_ESP, 4]);
                out.extend((spis.len() as u16).to_be_bytes());
                out.extend(spis.iter().flat_map(|spi| spi.to_be_bytes()));
            }
        }
    }
}

fn once<T>(slot: &mut Option<T>, value: T) -> Result<(), DecodeError> {
    match slot.replace(value) {
        None => Ok(()),
        Some(_) => Err(DecodeError::Malformed("a payload that may appear once appears twice")),
    }
}

/// Payloads being written. Each one's type goes into the header before it.
#[derive(Default)]
struct Chain {
    first: u8,
    bytes: Vec<u8>,
    last_header: Option<usize>,
}

impl Chain {
    fn add_each<T>(
        &mut self,
        kind: u8,
        items: impl IntoIterator<Item = T>,
        write: impl Fn(T, &mut Vec<u8>),
    ) {
        for item in items {
            match self.last_header.replace(self.bytes.len()) {
                Some(previous) => self.bytes[previous] = kind,
                None => self.first = kind,
            }
            write_block(&mut self.bytes, [NONE, 0], |out| write(item, out));
        }
    }
}
