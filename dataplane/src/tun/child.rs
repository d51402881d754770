//! An installed child SA: its tunnel, its way out and its counters.

use std::io;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, PoisonError, RwLock};

use cygnet_ike::{ChildSa, Path, Quota};

use super::socket::EspSocket;
use crate::esp::{Discard, Flow, Tunnel};
use crate::notice::{Notifier, packet_quota};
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

    /// Sends to the peer the inner packet that lies in `buffer` as for [`Tunnel::seal`].
    pub(super) fn send(
        &self,
        buffer: &mut [u8],
        flow: &Flow,
        notifier: &Notifier,
    ) -> Result<(), Discard> {
        let (path, socket) = &*self.way.read().unwrap_or_else(PoisonError::into_inner);
        let sealed = self.check_quota(&self.outbound, notifier).and_then(|()| {
            match flow.is_outer_packet_of(path) {
                true => Err(Discard::RoutingLoop),
                false => self.tunnel.seal(buffer, flow),
            }
        });
        if sealed == Err(Discard::SequenceExhausted) {
            self.report(true, notifier);
        }
        let sent = sealed.and_then(|packet| socket.send(packet, path).map_err(refused));
        self.outbound.record(sent.map(|()| flow.len))
    }

    /// Opens a packet from the peer and gives what is inside to `deliver`.
    pub(super) fn receive(
        &self,
        packet: &mut [u8],
        from: SocketAddr,
        deliver: impl FnOnce(&[u8]) -> io::Result<usize>,
        notifier: &Notifier,
    ) -> Result<(), Discard> {
        let opened =
            self.check_quota(&self.inbound, notifier).and_then(|()| self.tunnel.open(packet));
        if opened.is_ok()
            && from != self.way.read().unwrap_or_else(PoisonError::into_inner).0.remote
        {
            notifier.notify(Notice::Mapping(self.inbound_spi, from));
        }
        let Some(opened) = opened.transpose() else { return Ok(()) };
        self.inbound.record(opened.and_then(|inner| deliver(inner).map_err(refused)))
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
    fn record(&self, carried: Result<usize, Discard>) -> Result<(), Discard> {
        let len = carried.inspect_err(|_| {
            self.dropped.fetch_add(1, Relaxed);
        })?;
        self.packets.fetch_add(1, Relaxed);
        self.bytes.fetch_add(len as u64, Relaxed);
        Ok(())
    }

    fn read(&self) -> Traffic {
        Traffic {
            packets: self.packets.load(Relaxed),
            bytes: self.bytes.load(Relaxed),
            dropped: self.dropped.load(Relaxed),
        }
    }
}

fn refused(error: io::Error) -> Discard {
    Discard::Undeliverable(error.kind())
}
