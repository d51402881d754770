//! The Security Association payload (RFC 7296 §3.3).

use super::{DecodeError, Reader, write_block};
use crate::algorithm::TransformId;

/// A proposal as it travels. Unlike a configured one, it may name anything.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Offer {
    pub(crate) number: u8,
    pub(crate) protocol: u8,
    pub(crate) spi: Vec<u8>,
    pub(crate) transforms: Vec<TransformId>,
}

const MORE_PROPOSALS: u8 = 2;
const MORE_TRANSFORMS: u8 = 3;
/// Set in an attribute's type when its value is the next two bytes and not a length.
const SHORT_ATTRIBUTE: u16 = 0x8000;
const KEY_LENGTH: u16 = SHORT_ATTRIBUTE | 14;

pub(super) fn decode(body: &[u8]) -> Result<Vec<Offer>, DecodeError> {
    let mut reader = Reader::new(body, "the SA payload's lengths or counts do not add up");
    let mut offers = Vec::new();
    loop {
        let ([more, _], mut proposal) = reader.block()?;
        let [number, protocol, spi_len, count] = proposal.array()?;
        let spi = proposal.take(spi_len.into())?.to_vec();
        let transforms = (0..count).map(|_| decode_transform(&mut proposal));
        let transforms = transforms.collect::<Result<_, _>>()?;
        proposal.finish()?;
        offers.push(Offer { number, protocol, spi, transforms });
        if more != MORE_PROPOSALS {
            return reader.finish().map(|()| offers);
        }
    }
}

fn decode_transform(proposal: &mut Reader<'_>) -> Result<TransformId, DecodeError> {
    let (_, mut reader) = proposal.block()?;
    let [kind, _] = reader.array()?;
    let mut transform = TransformId::new(kind, reader.u16()?);
    while !reader.is_empty() {
        let (attribute, value) = (reader.u16()?, reader.u16()?);
        if attribute & SHORT_ATTRIBUTE == 0 {
            reader.take(value.into())?;
        }
        // RFC 7296 §3.3.6: an attribute that we do not understand rules out this transform
        // alone. No algorithm has a key of zero bits, so this one then matches nothing.
        let understood = attribute == KEY_LENGTH && transform.key_bits.is_none();
        transform.key_bits = Some(if understood { value } else { 0 });
    }
    Ok(transform)
}

pub(super) fn encode(offers: &[Offer], out: &mut Vec<u8>) {
    for (index, offer) in offers.iter().enumerate() {
        let more = if index + 1 < offers.len() { MORE_PROPOSALS } else { 0 };
        write_block(out, [more, 0], |out| {
            let (spi_len, count) = (offer.spi.len() as u8, offer.transforms.len() as u8);
            out.extend([offer.number, offer.protocol, spi_len, count]);
            out.extend(&offer.spi);
            for (index, transform) in offer.transforms.iter().enumerate() {
                let more = if index + 1 < offer.transforms.len() { MORE_TRANSFORMS } else { 0 };
                write_block(out, [more, 0], |out| encode_transform(transform, out));
            }
        });
    }
}

fn encode_transform(transform: &TransformId, out: &mut Vec<u8>) {
    out.extend([transform.kind, 0]);
    out.extend(transform.number.to_be_bytes());
    if let Some(bits) = transform.key_bits {
        out.extend(KEY_LENGTH.to_be_bytes());
        out.extend(bits.to_be_bytes());
    }
}
