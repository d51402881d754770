//! Moves packets between the TUN device and the child SAs.

use std::io;
use std::net::SocketAddr;
use std::os::fd::AsFd;
use std::sync::{Arc, Mutex, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use tun_rs::SyncDevice;

use super::batch::{Inbox, Outbox, Slot};
use super::table::{Children, Taker};
use crate::esp::{self, Discard, Flow};
use crate::notice::Notifier;
use crate::worker::{Leash, Worker};
use crate::{Action, DEVICE, Error, Notice};

/// The device, and the thread that reads it. Inbound packets are opened on the caller's thread.
pub(super) struct Pump {
    _reader: Worker,
    shared: Arc<Shared>,
    inbox: Mutex<Inbox>,
}

impl Pump {
    pub(super) fn start(device: SyncDevice, notifier: Notifier) -> Result<Self, Error> {
        let shared = Arc::new(Shared { device, children: RwLock::default(), notifier });
        let reader = spawn_reader(Arc::clone(&shared))
            .map_err(|cause| Error::system(format!("start reading {DEVICE}"), cause))?;
        Ok(Self { shared, _reader: reader, inbox: Mutex::new(Inbox::new()) })
    }

    pub(super) fn children(&self) -> RwLockReadGuard<'_, Children> {
        self.shared.children()
    }

    /// Packets are handled under the read lock, so none of a removed child's is still on its way.
    pub(super) fn children_mut(&self) -> RwLockWriteGuard<'_, Children> {
        self.shared.children.write().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn receive(&self, packets: &mut dyn Iterator<Item = (&mut [u8], SocketAddr)>) {
        let mut inbox = self.inbox.lock().unwrap_or_else(PoisonError::into_inner);
        let (children, Shared { device, notifier, .. }) = (self.children(), &*self.shared);
        for (packet, from) in packets {
            let Some(spi) = esp::spi(packet) else { continue };
            let child = children.by_spi(spi).ok_or(Discard::NoChild);
            match child.and_then(|child| child.open(packet, from, notifier)) {
                Ok(inner) => inner.into_iter().for_each(|inner| inbox.push(inner, device)),
                Err(reason) => {
                    tracing::debug!("dropped an ESP packet with SPI {spi:08x}: {reason}")
                }
            }
        }
        inbox.deliver(device);
    }
}

/// Reads between two looks at the stop pipe.
const READS: usize = 64;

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
        let mut outbox = Outbox::new();
        while leash.wait_to_read(self.device.as_fd())? {
            for _ in 0..READS {
                match outbox.read(&self.device) {
                    Ok(packets) => self.send(packets),
                    Err(error) if error.kind() == io::ErrorKind::WouldBlock => break,
                    // It was read, and could not be cut up.
                    Err(error) if error.raw_os_error().is_none() => {
                        tracing::debug!("dropped an outbound packet: {error}")
                    }
                    Err(error) => return Err(error),
                }
            }
        }
        Ok(())
    }

    /// The packets are segments of one, so they have one taker.
    fn send(&self, packets: &mut [Slot]) {
        let flow = match packets.first().map(|first| Flow::read(first.packet())) {
            Some(Ok(flow)) => flow,
            Some(Err(reason)) => return tracing::debug!("dropped an outbound packet: {reason}"),
            None => return,
        };
        let sent = match self.children().by_flow(&flow) {
            Some(Taker::Child(child)) => child.send(packets, &self.notifier),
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
