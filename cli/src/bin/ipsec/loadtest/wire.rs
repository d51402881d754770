//! One UDP socket for all clients, and the signals that end a wait.

use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::os::fd::AsFd;
use std::time::Instant;

use anyhow::{Context, Result};
use cygnet_ike::{Path, Transmit};
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::signal::{SigSet, Signal};
use nix::sys::signalfd::SignalFd;
use nix::sys::socket::{setsockopt, sockopt};

const RECEIVE_BUFFER_BYTES: usize = 4 << 20;

pub(super) struct Wire {
    socket: UdpSocket,
    signals: SignalFd,
    buffer: Vec<u8>,
    /// To the gateway's first port.
    pub(super) path: Path,
    pub(super) interrupts: usize,
}

impl Wire {
    pub(super) fn towards(remote: SocketAddr) -> Result<Self> {
        let socket = bind(remote).with_context(|| format!("cannot reach {remote}"))?;
        let signals = SigSet::from_iter([Signal::SIGINT, Signal::SIGTERM]);
        signals.thread_block()?;
        let path = Path { local: socket.local_addr()?, remote };
        Ok(Self {
            socket,
            signals: SignalFd::new(&signals)?,
            buffer: vec![0; u16::MAX.into()],
            path,
            interrupts: 0,
        })
    }

    /// IKE sends again what a full queue loses.
    pub(super) fn send(&self, Transmit { path, datagram, .. }: &Transmit) -> Result<()> {
        match self.socket.send_to(datagram, path.remote) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(()),
            sent => sent.map(drop).with_context(|| format!("cannot send to {}", path.remote)),
        }
    }

    /// Gives nothing if the time is up first, or a signal comes.
    pub(super) fn receive(&mut self, until: Instant) -> Result<Option<(Path, &[u8])>> {
        let mut ready = [self.signals.as_fd(), self.socket.as_fd()]
            .map(|fd| PollFd::new(fd, PollFlags::POLLIN));
        match ppoll(&mut ready, Some(until.saturating_duration_since(Instant::now()).into()), None)
        {
            Ok(0) | Err(Errno::EINTR) => return Ok(None),
            waited => waited?,
        };
        if ready[0].any() == Some(true) {
            self.interrupts += self.signals.read_signal()?.iter().count();
            return Ok(None);
        }
        match self.socket.recv_from(&mut self.buffer) {
            Ok((len, remote)) if remote.ip() == self.path.remote.ip() => {
                Ok(Some((Path { remote, ..self.path }, &self.buffer[..len])))
            }
            Err(error) if error.kind() != io::ErrorKind::WouldBlock => Err(error.into()),
            _ => Ok(None),
        }
    }
}

/// On the address that the routes choose, which IKE must know.
fn bind(remote: SocketAddr) -> io::Result<UdpSocket> {
    let socket = UdpSocket::bind(cygnet_gateway::routed_source(remote)?)?;
    socket.set_nonblocking(true)?;
    setsockopt(&socket, sockopt::RcvBuf, &RECEIVE_BUFFER_BYTES)?;
    Ok(socket)
}
