//! An installed child SA: its tunnel, its way out and its counters.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use cygnet_ike::{ChildSa, Path};

use super::routing::Route;
use super::socket::EspSocket;
use crate::esp::{Discard, Flow, Tunnel};
use crate::{Counters, Error, Traffic};

pub(super) struct Child {
    pub(super) inbound_spi: u32,
    pub(super) routes: Vec<Route>,
    pub(super) tunnel: Tunnel,
    path: Path,
    socket: Arc<EspSocket>,
    inbound: Meter,
    outbound: Meter,
    exhaustion_logged: AtomicBool,
}

impl Child {
    pub(super) fn new(
        sa: &ChildSa,
        socket: Arc<EspSocket>,
        routes: Vec<Route>,
    ) -> Result<Self, Error> {
        Ok(Self {
            inbound_spi: sa.inbound.spi,
            routes,
            tunnel: Tunnel::new(sa)?,
            path: sa.path,
            socket,
            inbound: Meter::default(),
            outbound: Meter::default(),
            exhaustion_logged: AtomicBool::new(false),
        })
    }

    /// Sends to the peer the inner packet that lies in `buffer` as for [`Tunnel::seal`].
    pub(super) fn send(&self, buffer: &mut [u8], flow: &Flow) -> Result<(), Discard> {
        let sealed = match flow.is_outer_packet_of(&self.path) {
            true => Err(Discard::RoutingLoop),
            false => self.tunnel.seal(buffer, flow),
        };
        if sealed == Err(Discard::SequenceExhausted) && !self.exhaustion_logged.swap(true, Relaxed)
        {
            tracing::warn!(
                "the child SA with {} has used all of its sequence numbers and sends no more: \
                 connect again",
                self.path.remote
            );
        }
        let sent = sealed.and_then(|packet| self.socket.send(packet, &self.path).map_err(refused));
        self.outbound.record(sent.map(|()| flow.len))
    }

    /// Opens a packet from the peer and gives what is inside to `deliver`.
    pub(super) fn receive(
        &self,
        packet: &mut [u8],
        deliver: impl FnOnce(&[u8]) -> io::Result<usize>,
    ) -> Result<(), Discard> {
        let Some(opened) = self.tunnel.open(packet).transpose() else { return Ok(()) };
        self.inbound.record(opened.and_then(|inner| deliver(inner).map_err(refused)))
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
