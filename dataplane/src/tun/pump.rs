//! Moves packets between the TUN device and the child SAs.

use std::io::{self, PipeReader, PipeWriter};
use std::os::fd::AsFd;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};
use std::thread::{self, JoinHandle};

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use tun_rs::{DeviceBuilder, SyncDevice};

use super::table::Children;
use crate::Error;
use crate::esp::{self, Discard, Flow, HEADROOM, TAILROOM};
use crate::limits::TUN_MTU;

/// The device, and the thread that reads it. Inbound packets are opened on the caller's thread.
pub(super) struct Pump {
    shared: Arc<Shared>,
    /// Closing the pipe ends the thread.
    reader: Option<(PipeWriter, JoinHandle<()>)>,
}

impl Pump {
    pub(super) fn start() -> Result<Self, Error> {
        let device = DeviceBuilder::new().name(DEVICE).mtu(TUN_MTU).build_sync();
        let device = device.map_err(|cause| match cause.kind() {
            io::ErrorKind::ResourceBusy => Error::DeviceInUse(DEVICE),
            _ => Error::system(format!("create the TUN device {DEVICE}"), cause),
        })?;
        let shared = Arc::new(Shared { device, children: RwLock::default() });
        let reader = spawn_reader(Arc::clone(&shared))
            .map_err(|cause| Error::system(format!("start reading {DEVICE}"), cause))?;
        Ok(Self { shared, reader: Some(reader) })
    }

    pub(super) fn device_index(&self) -> Result<u32, Error> {
        self.shared
            .device
            .if_index()
            .map_err(|cause| Error::system(format!("find {DEVICE}"), cause))
    }

    pub(super) fn children(&self) -> RwLockReadGuard<'_, Children> {
        self.shared.children()
    }

    /// Packets are handled under the read lock, so none of a removed child's is still on its way.
    pub(super) fn children_mut(&self) -> RwLockWriteGuard<'_, Children> {
        self.shared.children.write().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn receive(&self, packet: &mut [u8]) {
        let Some(spi) = esp::spi(packet) else { return };
        let children = self.children();
        let child = children.by_spi(spi).ok_or(Discard::NoChild);
        let deliver = |inner: &[u8]| self.shared.device.send(inner);
        if let Err(reason) = child.and_then(|child| child.receive(packet, deliver)) {
            tracing::debug!("dropped an ESP packet with SPI {spi:08x}: {reason}");
        }
    }
}

impl Drop for Pump {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.reader.take() {
            drop(stop);
            // A panic of the thread has been printed already.
            let _ = thread.join();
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
}

impl Shared {
    fn children(&self) -> RwLockReadGuard<'_, Children> {
        self.children.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn read_until_closed(&self, stop: &PipeReader) -> io::Result<()> {
        let mut buffer = vec![0; HEADROOM + MAX_IP_PACKET + TAILROOM];
        loop {
            let mut ready =
                [stop.as_fd(), self.device.as_fd()].map(|fd| PollFd::new(fd, PollFlags::POLLIN));
            match poll(&mut ready, PollTimeout::NONE) {
                Ok(_) if ready[0].any() == Some(true) => return Ok(()),
                Ok(_) | Err(Errno::EINTR) => {}
                Err(error) => return Err(error.into()),
            }
            for _ in 0..BATCH {
                match self.device.recv(&mut buffer[HEADROOM..][..MAX_IP_PACKET]) {
                    Ok(len) => self.send(&mut buffer, len),
                    Err(error) if error.kind() == io::ErrorKind::WouldBlock => break,
                    Err(error) => return Err(error),
                }
            }
        }
    }

    fn send(&self, buffer: &mut [u8], len: usize) {
        let flow = match Flow::read(&buffer[HEADROOM..][..len]) {
            Ok(flow) => flow,
            Err(reason) => return tracing::debug!("dropped an outbound packet: {reason}"),
        };
        let children = self.children();
        let child = children.by_flow(&flow).ok_or(Discard::NoChild);
        if let Err(reason) = child.and_then(|child| child.send(buffer, &flow)) {
            tracing::debug!("dropped an outbound packet of {flow}: {reason}");
        }
    }
}

fn spawn_reader(shared: Arc<Shared>) -> io::Result<(PipeWriter, JoinHandle<()>)> {
    shared.device.set_nonblocking(true)?;
    let (stopped, stop) = io::pipe()?;
    let thread = thread::Builder::new().name("esp-out".into()).spawn(move || {
        if let Err(error) = shared.read_until_closed(&stopped) {
            tracing::error!("cannot read {DEVICE}, so no tunnel sends: {error}; restart cygnetd");
        }
    })?;
    Ok((stop, thread))
}
