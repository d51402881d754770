//! UDP sockets that tell which local address a datagram came to, and send from a chosen one.

use std::io::{self, IoSlice, IoSliceMut};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::ops::Range;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};

use cygnet_dataplane::SocketRole;
use cygnet_ike::Path;
use nix::libc;
use nix::sys::socket::{
    self, AddressFamily, ControlMessage, ControlMessageOwned, MsgFlags, SockFlag, SockType,
    SockaddrStorage, sockopt,
};
use tokio::io::Interest;
use tokio::net::UdpSocket;

use crate::interfaces::socket_address;

/// Rides out a burst of ESP. The kernel caps it at `net.core.rmem_max`.
const RECEIVE_BUFFER_BYTES: usize = 4 << 20;
/// A batch ends at either of these.
const BATCH_READS: usize = 44;
const BATCH_BYTES: usize = 60_000;

#[derive(Debug)]
pub(super) struct Socket {
    udp: UdpSocket,
    pub(super) bound: SocketAddr,
    pub(super) role: SocketRole,
}

impl Socket {
    pub(super) fn bind(address: SocketAddr, role: SocketRole) -> io::Result<Self> {
        let family = if address.is_ipv4() { AddressFamily::Inet } else { AddressFamily::Inet6 };
        let flags = SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC;
        let descriptor = socket::socket(family, SockType::Datagram, flags, None)?;
        if address.is_ipv4() {
            socket::setsockopt(&descriptor, sockopt::Ipv4PacketInfo, &true)?;
        } else {
            socket::setsockopt(&descriptor, sockopt::Ipv6V6Only, &true)?;
            socket::setsockopt(&descriptor, sockopt::Ipv6RecvPacketInfo, &true)?;
        }
        socket::setsockopt(&descriptor, sockopt::RcvBuf, &RECEIVE_BUFFER_BYTES)?;
        socket::bind(descriptor.as_raw_fd(), &SockaddrStorage::from(address))?;
        let udp = UdpSocket::from_std(descriptor.into())?;
        Ok(Self { bound: udp.local_addr()?, udp, role })
    }

    /// Whether it can send from `address`.
    pub(super) fn serves(&self, address: IpAddr) -> bool {
        let bound = self.bound.ip();
        bound == address || (bound.is_unspecified() && bound.is_ipv4() == address.is_ipv4())
    }

    /// Fills `batch` with what has come to one of this host's own addresses, if that is anything.
    pub(super) async fn receive(&self, batch: &mut Batch) -> io::Result<()> {
        batch.trains.clear();
        self.udp.async_io(Interest::READABLE, || self.try_receive(batch)).await?;
        for _ in 1..BATCH_READS {
            if batch.len() >= BATCH_BYTES
                || self.udp.try_io(Interest::READABLE, || self.try_receive(batch)).is_err()
            {
                break;
            }
        }
        Ok(())
    }

    /// Never waits: IKE sends again what a full queue loses.
    pub(super) fn send(&self, path: Path, datagram: &[u8]) -> io::Result<()> {
        let send = |source: ControlMessage<'_>| {
            let (to, data) = (SockaddrStorage::from(path.remote), [IoSlice::new(datagram)]);
            socket::sendmsg(self.udp.as_raw_fd(), &data, &[source], MsgFlags::empty(), Some(&to))
        };
        match path.local.ip() {
            IpAddr::V4(source) => send(ControlMessage::Ipv4PacketInfo(&libc::in_pktinfo {
                ipi_ifindex: 0,
                ipi_spec_dst: libc::in_addr { s_addr: source.to_bits().to_be() },
                ipi_addr: libc::in_addr { s_addr: 0 },
            })),
            IpAddr::V6(source) => send(ControlMessage::Ipv6PacketInfo(&libc::in6_pktinfo {
                ipi6_addr: libc::in6_addr { s6_addr: source.octets() },
                ipi6_ifindex: 0,
            })),
        }?;
        Ok(())
    }

    fn try_receive(&self, batch: &mut Batch) -> io::Result<()> {
        let start = batch.len();
        let mut data = [IoSliceMut::new(&mut batch.data[start..])];
        let message = socket::recvmsg::<SockaddrStorage>(
            self.udp.as_raw_fd(),
            &mut data,
            Some(&mut batch.control),
            MsgFlags::empty(),
        )?;
        let local = message.cmsgs()?.find_map(unicast_destination);
        let remote = message.address.as_ref().and_then(socket_address);
        let joined = message.cmsgs()?.find_map(|control| match control {
            ControlMessageOwned::UdpGroSegments(len) => usize::try_from(len).ok(),
            _ => None,
        });
        batch.trains.extend(local.zip(remote).map(|(local, remote)| Train {
            path: Path { local: SocketAddr::new(local, self.bound.port()), remote },
            bytes: start..start + message.bytes,
            datagram_len: joined.unwrap_or(message.bytes).max(1),
        }));
        Ok(())
    }
}

impl AsFd for Socket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.udp.as_fd()
    }
}

/// Datagrams that are dealt with together.
pub(super) struct Batch {
    data: Vec<u8>,
    trains: Vec<Train>,
    control: Vec<u8>,
}

/// One datagram, or several that the kernel has joined.
struct Train {
    path: Path,
    bytes: Range<usize>,
    /// Of each but the last.
    datagram_len: usize,
}

impl Batch {
    pub(super) fn datagrams(&mut self) -> impl Iterator<Item = (Path, &mut [u8])> {
        let mut rest = &mut self.data[..];
        self.trains.iter().flat_map(move |train| {
            let bytes = rest.split_off_mut(..train.bytes.len()).unwrap_or_default();
            bytes.chunks_mut(train.datagram_len).map(|datagram| (train.path, datagram))
        })
    }

    fn len(&self) -> usize {
        self.trains.last().map_or(0, |last| last.bytes.end)
    }
}

impl Default for Batch {
    fn default() -> Self {
        let control = nix::cmsg_space!(libc::in6_pktinfo, libc::c_int);
        Self { data: vec![0; BATCH_BYTES + usize::from(u16::MAX)], trains: Vec::new(), control }
    }
}

/// Broadcasts and multicasts get no answer, or one packet could draw one from every gateway.
fn unicast_destination(message: ControlMessageOwned) -> Option<IpAddr> {
    match message {
        ControlMessageOwned::Ipv4PacketInfo(info) => {
            let destination = Ipv4Addr::from_bits(u32::from_be(info.ipi_addr.s_addr));
            (info.ipi_addr.s_addr == info.ipi_spec_dst.s_addr).then_some(destination.into())
        }
        ControlMessageOwned::Ipv6PacketInfo(info) => {
            let destination = Ipv6Addr::from(info.ipi6_addr.s6_addr);
            (!destination.is_multicast()).then_some(destination.into())
        }
        _ => None,
    }
}
