//! Moves packets between the TUN device and the child SAs.

use std::io;
use std::net::SocketAddr;
use std::os::fd::AsFd;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use tun_rs::{DeviceBuilder, SyncDevice};

use super::table::{Children, Taker};
use crate::esp::{self, Discard, Flow, HEADROOM, TAILROOM};
use crate::limits::TUN_MTU;
use crate::notice::Notifier;
use crate::worker::{Leash, Worker};
use crate::{Action, Error, Notice};

/// The device, and the thread that reads it. Inbound packets are opened on the caller's thread.
pub(super) struct Pump {
    _reader: Worker,
    shared: Arc<Shared>,
}

/// The device and its index.
pub(crate) fn create_device() -> Result<(SyncDevice, u32), Error> {
    let device = DeviceBuilder::new().name(DEVICE).mtu(TUN_MTU).build_sync();
    let device = device.and_then(|device| device.if_index().map(|index| (device, index)));
    device.map_err(|cause| Error::system(format!("create the TUN device {DEVICE}"), cause))
}

impl Pump {
    pub(super) fn start(device: SyncDevice, notifier: Notifier) -> Result<Self, Error> {
        let shared = Arc::new(Shared { device, children: RwLock::default(), notifier });
        let reader = spawn_reader(Arc::clone(&shared))
            .map_err(|cause| Error::system(format!("start reading {DEVICE}"), cause))?;
        Ok(Self { shared, _reader: reader })
    }

    pub(super) fn children(&self) -> RwLockReadGuard<'_, Children> {
        self.shared.children()
    }

    /// Packets are handled under the read lock, so none of a removed child's is still on its way.
    pub(super) fn children_mut(&self) -> RwLockWriteGuard<'_, Children> {
        self.shared.children.write().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn receive(&self, packet: &mut [u8], from: SocketAddr) {
        let Some(spi) = esp::spi(packet) else { return };
        let children = self.children();
        let child = children.by_spi(spi).ok_or(Discard::NoChild);
        let deliver = |inner: &[u8]| self.shared.device.send(inner);
        if let Err(reason) =
            child.and_then(|child| child.receive(packet, from, deliver, &self.shared.notifier))
        {
            tracing::debug!("dropped an ESP packet with SPI {spi:08x}: {reason}");
        }
    }
}

pub(super) const DEVICE: &str = "cygnet0";
/// Packets read between two looks at the stop pipe.
const BATCH: usize = 64;
/// Not `TUN_MTU`, since an administrator may raise the device's.
const MAX_IP_PACKET: usize = u16::MAX as usize;

struct Shared {
    device: SyncDevice,
    children: RwLock<Children>,
    notifier: Notifier,
}

impl Shared {
    fn children(&self) -> RwLockReadGuard<'_, Children> {
        self.children.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn read_until_closed(&self, leash: &Leash) -> io::Result<()> {
        let mut buffer = vec![0; HEADROOM + MAX_IP_PACKET + TAILROOM];
        while leash.wait_to_read(self.device.as_fd())? {
            for _ in 0..BATCH {
                match self.device.recv(&mut buffer[HEADROOM..][..MAX_IP_PACKET]) {
                    Ok(len) => self.send(&mut buffer, len),
                    Err(error) if error.kind() == io::ErrorKind::WouldBlock => break,
                    Err(error) => return Err(error),
                }
            }
        }
        Ok(())
    }

    fn send(&self, buffer: &mut [u8], len: usize) {
        let flow = match Flow::read(&buffer[HEADROOM..][..len]) {
            Ok(flow) => flow,
            Err(reason) => return tracing::debug!("dropped an outbound packet: {reason}"),
        };
        let sent = match self.children().by_flow(&flow) {
            Some(Taker::Child(child)) => child.send(buffer, &flow, &self.notifier),
            Some(Taker::Trap(trap)) if trap.policy.action != Action::Drop => {
                let Flow { source, destination, .. } = flow;
                self.notifier.notify(Notice::Acquire { trap: trap.id, source, destination });
                Err(Discard::NoChild)
            }
            _ => Err(Discard::NoChild),
        };
        if let Err(reason) = sent {
            tracing::debug!("dropped an outbound packet of {flow}: {reason}");
        }
    }
}

fn spawn_reader(shared: Arc<Shared>) -> io::Result<Worker> {
    shared.device.set_nonblocking(true)?;
    Worker::start("esp-out", move |leash| {
        if let Err(error) = shared.read_until_closed(&leash) {
            tracing::error!("cannot read {DEVICE}, so no tunnel sends: {error}; restart cygnetd");
        }
    })
}
