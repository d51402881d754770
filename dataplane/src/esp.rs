//! ESP in tunnel mode (RFC 4303), in place and without I/O.

mod flow;
mod replay;
#[cfg(test)]
pub(crate) mod tests;

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use cygnet_ike::{ChildSa, Cipher, CipherError, EspSa, TrafficSelector};

pub(crate) use flow::Flow;
use replay::ReplayWindow;

/// Where [`Tunnel::seal`] expects the inner packet: after room for the header and the longest IV.
pub(crate) const HEADROOM: usize = HEADER_LEN + 16;
/// Room after the inner packet for the longest padding, the trailer and the longest ICV.
pub(crate) const TAILROOM: usize = 15 + TRAILER_LEN + 32;

/// Why a packet was dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Discard {
    #[error("its length does not fit the cipher")]
    Length,
    #[error("no child SA fits it")]
    NoChild,
    #[error("its sequence number was seen before")]
    Replayed,
    #[error("its sequence number is behind the replay window")]
    TooOld,
    #[error("its integrity check failed")]
    Integrity,
    #[error("its padding is wrong")]
    Padding,
    #[error("its next header, {0}, is not the IP version inside")]
    NextHeader(u8),
    #[error("the inner packet is malformed")]
    MalformedInner,
    #[error("{0} is outside the traffic selectors")]
    OutsideSelectors(Flow),
    #[error("the child SA has used all of its sequence numbers")]
    SequenceExhausted,
    #[error("the child SA has carried all that it may")]
    Expired,
    #[error("it is the tunnel's own ESP, routed back into it: restore the routing rules")]
    RoutingLoop,
    #[error("the kernel did not take it: {0}")]
    Undeliverable(std::io::ErrorKind),
}

/// The SPI of an ESP packet.
pub(crate) fn spi(packet: &[u8]) -> Option<u32> {
    packet.first_chunk().copied().map(u32::from_be_bytes)
}

/// Both directions of one child SA. Threads may share it; none holds a lock while it encrypts.
pub(crate) struct Tunnel {
    opener: Cipher,
    window: Mutex<ReplayWindow>,
    sealer: Cipher,
    outbound_spi: u32,
    has_esn: bool,
    last_sent: AtomicU64,
    local_selectors: Box<[TrafficSelector]>,
    remote_selectors: Box<[TrafficSelector]>,
}

impl Tunnel {
    pub(crate) fn new(child: &ChildSa, replay_window: u32) -> Result<Self, CipherError> {
        let cipher =
            |sa: &EspSa| Cipher::new(child.suite.encryption, child.suite.integrity, &sa.keys);
        Ok(Self {
            opener: cipher(&child.inbound)?,
            window: Mutex::new(ReplayWindow::new(replay_window)),
            sealer: cipher(&child.outbound)?,
            outbound_spi: child.outbound.spi,
            has_esn: child.suite.has_esn,
            last_sent: AtomicU64::new(0),
            local_selectors: child.local_selectors.as_slice().into(),
            remote_selectors: child.remote_selectors.as_slice().into(),
        })
    }

    /// Whether the selectors let `flow` out.
    pub(crate) fn sends(&self, flow: &Flow) -> bool {
        flow.runs_between(&self.local_selectors, &self.remote_selectors)
    }

    /// Turns the packet at `buffer[HEADROOM..]`, from which `flow` was read, into ESP.
    pub(crate) fn seal<'a>(&self, buffer: &'a mut [u8], flow: &Flow) -> Result<&'a [u8], Discard> {
        if !self.sends(flow) {
            return Err(Discard::OutsideSelectors(*flow));
        }
        let inner_end = HEADROOM + flow.len;
        let alignment = self.sealer.block_len().max(MIN_ALIGNMENT);
        let pad_len = (flow.len + TRAILER_LEN).next_multiple_of(alignment) - flow.len - TRAILER_LEN;
        let trailer = inner_end + pad_len;
        let start = HEADROOM - self.sealer.iv_len() - HEADER_LEN;
        let end = trailer + TRAILER_LEN + self.sealer.icv_len();
        let buffer = buffer.get_mut(..end).ok_or(Discard::Length)?;

        buffer[inner_end..trailer].iter_mut().zip(1..).for_each(|(byte, count)| *byte = count);
        buffer[trailer] = pad_len as u8;
        buffer[trailer + 1] = next_header(flow);

        let sequence = self.next_sequence()?;
        let packet = &mut buffer[start..];
        packet[..4].copy_from_slice(&self.outbound_spi.to_be_bytes());
        packet[4..HEADER_LEN].copy_from_slice(&(sequence as u32).to_be_bytes());
        match self.has_esn {
            true => self.sealer.seal_extended(sequence, packet)?,
            false => self.sealer.seal(sequence, packet, HEADER_LEN)?,
        }
        Ok(packet)
    }

    /// Gives the inner packet, or nothing for a dummy packet (§2.6).
    pub(crate) fn open<'a>(&self, packet: &'a mut [u8]) -> Result<Option<&'a [u8]>, Discard> {
        let [_, _, _, _, sequence @ ..] =
            *packet.first_chunk::<HEADER_LEN>().ok_or(Discard::Length)?;
        let low = u32::from_be_bytes(sequence);
        let sequence = if self.has_esn { self.window().extend(low) } else { low.into() };
        // §3.4.3: test the window first, as that is cheap, but move it only for a genuine packet.
        self.window().check(sequence)?;
        let body = match self.has_esn {
            true => self.opener.open_extended(sequence, packet)?,
            false => self.opener.open(packet, HEADER_LEN)?,
        };
        self.window().accept(sequence)?;

        let (padded, &[pad_len, protocol]) = body.split_last_chunk().ok_or(Discard::Length)?;
        if protocol == NO_NEXT_HEADER {
            return Ok(None);
        }
        let payload_len = padded.len().checked_sub(pad_len.into()).ok_or(Discard::Padding)?;
        let (payload, padding) = padded.split_at(payload_len);
        if !padding.iter().copied().eq(1..=pad_len) {
            return Err(Discard::Padding);
        }
        let flow = Flow::read(payload)?;
        if protocol != next_header(&flow) {
            return Err(Discard::NextHeader(protocol));
        }
        if !flow.runs_between(&self.remote_selectors, &self.local_selectors) {
            return Err(Discard::OutsideSelectors(flow));
        }
        // §2.7: what follows the inner packet's own length is TFC padding.
        Ok(Some(&payload[..flow.len]))
    }

    /// §3.3.3: the counter must not wrap. It is also the IV, so a wrap would break AES-GCM.
    fn next_sequence(&self) -> Result<u64, Discard> {
        let most = if self.has_esn { u64::MAX } else { u32::MAX.into() };
        self.last_sent
            .try_update(Ordering::Relaxed, Ordering::Relaxed, |last| {
                (last < most).then(|| last + 1)
            })
            .map(|last| last + 1)
            .map_err(|_| Discard::SequenceExhausted)
    }

    fn window(&self) -> MutexGuard<'_, ReplayWindow> {
        self.window.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl From<CipherError> for Discard {
    fn from(error: CipherError) -> Self {
        match error {
            CipherError::Length => Self::Length,
            _ => Self::Integrity,
        }
    }
}

/// The SPI and the sequence number.
const HEADER_LEN: usize = 8;
/// The pad length and the next header.
const TRAILER_LEN: usize = 2;
/// §2.4: the ICV starts on a four-byte boundary whatever the cipher.
const MIN_ALIGNMENT: usize = 4;

const IPV4_IN_IP: u8 = 4;
const IPV6_IN_IP: u8 = 41;
const NO_NEXT_HEADER: u8 = 59;

fn next_header(flow: &Flow) -> u8 {
    if flow.source.is_ipv4() { IPV4_IN_IP } else { IPV6_IN_IP }
}
