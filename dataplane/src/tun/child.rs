//! An installed child SA: its tunnel, its way out and its counters.

use std::io::IoSlice;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, PoisonError, RwLock};

use cygnet_ike::{ChildSa, Path, Quota};

use super::batch::Slot;
use super::socket::EspSocket;
use crate::esp::{Discard, Flow, Tunnel};
use crate::limits::MAX_SEGMENTS;
use crate::limits::packet_quota;
use crate::notice::Notifier;
use crate::routing::Route;
use crate::{Counters, Error, Notice, Traffic};

pub(super) struct Child {
    pub(super) inbound_spi: u32,
    pub(super) routes: Vec<Route>,
    pub(super) tunnel: Tunnel,
    way: RwLock<(Path, Arc<EspSocket>)>,
    inbound: Meter,
    outbound: Meter,
    bytes: Quota,
    packets: Quota,
    /// Whether the soft and the hard limit have been reported.
    reported: [AtomicBool; 2],
}

impl Child {
    pub(super) fn new(
        sa: &ChildSa,
        replay_window: u32,
        socket: Arc<EspSocket>,
        routes: Vec<Route>,
    ) -> Result<Self, Error> {
        Ok(Self {
            inbound_spi: sa.inbound.spi,
            routes,
            tunnel: Tunnel::new(sa, replay_window)?,
            way: RwLock::new((sa.path, socket)),
            inbound: Meter::default(),
            outbound: Meter::default(),
            bytes: sa.bytes,
            packets: packet_quota(sa),
            reported: Default::default(),
        })
    }

    pub(super) fn move_to(&self, path: Path, socket: Arc<EspSocket>) {
        *self.way.write().unwrap_or_else(PoisonError::into_inner) = (path, socket);
    }

    /// Seals and sends each packet that may go. Gives the reason if one may not.
    pub(super) fn send(&self, packets: &mut [Slot], notifier: &Notifier) -> Result<(), Discard> {
        let (path, socket) = &*self.way.read().unwrap_or_else(PoisonError::into_inner);
        let (mut sealed, mut count, mut outcome) = ([IoSlice::new(&[]); MAX_SEGMENTS], 0, Ok(()));
        for slot in packets {
            match self.seal(slot, path, notifier).inspect_err(|_| self.outbound.count_dropped(1)) {
                Ok(packet) => (sealed[count], count) = (IoSlice::new(packet), count + 1),
                Err(reason) => outcome = Err(reason),
            }
        }
        socket.send(&sealed[..count], path, |lost, error| {
            self.outbound.count_dropped(lost);
            outcome = Err(Discard::Undeliverable(error.kind()));
        });
        outcome
    }

    /// Gives what is inside a packet from the peer, or nothing for a dummy packet.
    pub(super) fn open<'a>(
        &self,
        packet: &'a mut [u8],
        from: SocketAddr,
        notifier: &Notifier,
    ) -> Result<Option<&'a [u8]>, Discard> {
        let opened =
            self.check_quota(&self.inbound, notifier).and_then(|()| self.tunnel.open(packet));
        let inner = opened.inspect_err(|_| self.inbound.count_dropped(1))?;
        if from != self.way.read().unwrap_or_else(PoisonError::into_inner).0.remote {
            notifier.notify(Notice::Mapping(self.inbound_spi, from));
        }
        Ok(inner.inspect(|inner| self.inbound.count(inner.len())))
    }

    fn seal<'a>(
        &self,
        slot: &'a mut Slot,
        path: &Path,
        notifier: &Notifier,
    ) -> Result<&'a [u8], Discard> {
        self.check_quota(&self.outbound, notifier)?;
        let flow = Flow::read(slot.packet())?;
        if flow.is_outer_packet_of(path) {
            return Err(Discard::RoutingLoop);
        }
        let sealed = self.tunnel.seal(&mut slot.buffer, &flow);
        if sealed == Err(Discard::SequenceExhausted) {
            self.report(true, notifier);
        }
        sealed.inspect(|_| self.outbound.count(flow.len))
    }

    fn check_quota(&self, meter: &Meter, notifier: &Notifier) -> Result<(), Discard> {
        let Traffic { packets, bytes, .. } = meter.read();
        let has_reached = |limit: fn(&Quota) -> Option<u64>| {
            limit(&self.bytes).is_some_and(|limit| bytes >= limit)
                || limit(&self.packets).is_some_and(|limit| packets >= limit)
        };
        if has_reached(|quota| quota.hard) {
            self.report(true, notifier);
            return Err(Discard::Expired);
        }
        if has_reached(|quota| quota.soft) {
            self.report(false, notifier);
        }
        Ok(())
    }

    fn report(&self, is_hard: bool, notifier: &Notifier) {
        if !self.reported[usize::from(is_hard)].swap(true, Relaxed) {
            notifier.notify(if is_hard { Notice::HardLimit } else { Notice::SoftLimit }(
                self.inbound_spi,
            ));
        }
    }

    pub(super) fn counters(&self) -> Counters {
        Counters { inbound: self.inbound.read(), outbound: self.outbound.read() }
    }
}

#[derive(Default)]
struct Meter {
    packets: AtomicU64,
    bytes: AtomicU64,
    dropped: AtomicU64,
}

impl Meter {
    fn count(&self, len: usize) {
        self.packets.fetch_add(1, Relaxed);
        self.bytes.fetch_add(len as u64, Relaxed);
    }

    fn count_dropped(&self, packets: usize) {
        self.dropped.fetch_add(packets as u64, Relaxed);
    }

    fn read(&self) -> Traffic {
        Traffic {
            packets: self.packets.load(Relaxed),
            bytes: self.bytes.load(Relaxed),
            dropped: self.dropped.load(Relaxed),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::net::UdpSocket;
    use std::os::fd::AsFd;
    use std::sync::mpsc::{self, Receiver};

    use super::*;
    use crate::esp::tests::{CLIENT, SERVERS, SPI, child, ends, gcm, query, seal};

    /// The gateway's end, which takes two packets, and its notices.
    fn gateway() -> (Child, Notifier, Receiver<Notice>) {
        let socket = EspSocket::share(UdpSocket::bind("127.0.0.1:0").unwrap().as_fd()).unwrap();
        let (mut sa, (sender, notices)) = (child(gcm(), SPI, SERVERS, CLIENT), mpsc::channel());
        sa.packets.hard = Some(2);
        let child = Child::new(&sa, 64, socket.into(), Vec::new()).unwrap();
        (child, Notifier::new(move |notice| sender.send(notice).unwrap()), notices)
    }

    #[test]
    fn only_a_new_and_genuine_packet_tells_of_a_mapping() {
        let ((child, notifier, notices), (client, _)) = (gateway(), ends(gcm()));
        let from = |port| SocketAddr::from(([192, 0, 2, 2], port));
        let open =
            |packet: &[u8], port| child.open(&mut packet.to_vec(), from(port), &notifier).err();
        let mut packet = seal(&client, &query()).unwrap();
        assert_eq!(open(&packet, 1), None);
        assert_eq!(open(&packet, 2), Some(Discard::Replayed));
        packet[7] += 1;
        assert_eq!(open(&packet, 3), Some(Discard::Integrity));
        assert_eq!(Vec::from_iter(notices.try_iter()), [Notice::Mapping(SPI, from(1))]);
    }

    #[test]
    fn nothing_comes_in_beyond_the_hard_limit() {
        let ((child, notifier, notices), (client, _)) = (gateway(), ends(gcm()));
        let from = SocketAddr::from(([192, 0, 2, 2], 4500));
        let verdicts = [(); 3]
            .map(|()| child.open(&mut seal(&client, &query()).unwrap(), from, &notifier).err());
        assert_eq!(verdicts, [None, None, Some(Discard::Expired)]);
        assert_eq!(Vec::from_iter(notices.try_iter()), [Notice::HardLimit(SPI)]);
    }
}
