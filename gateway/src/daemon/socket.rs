//! UDP sockets that tell which local address a datagram came to, and send from a chosen one.

use std::io::{self, IoSlice, IoSliceMut};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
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

    /// The next datagram that was sent to one of this host's own addresses.
    pub(super) async fn receive(&self, buffer: &mut Buffer) -> io::Result<(usize, Path)> {
        loop {
            let received = self.udp.async_io(Interest::READABLE, || self.try_receive(buffer));
            if let Some(datagram) = received.await? {
                return Ok(datagram);
            }
        }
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

    fn try_receive(&self, buffer: &mut Buffer) -> io::Result<Option<(usize, Path)>> {
        let mut data = [IoSliceMut::new(&mut buffer.data)];
        let message = socket::recvmsg::<SockaddrStorage>(
            self.udp.as_raw_fd(),
            &mut data,
            Some(&mut buffer.control),
            MsgFlags::empty(),
        )?;
        let local = message.cmsgs()?.find_map(unicast_destination);
        let remote = message.address.as_ref().and_then(socket_address);
        Ok(local.zip(remote).map(|(local, remote)| {
            (message.bytes, Path { local: SocketAddr::new(local, self.bound.port()), remote })
        }))
    }
}

impl AsFd for Socket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.udp.as_fd()
    }
}

/// Room for the largest datagram and for its destination.
pub(super) struct Buffer {
    pub(super) data: Vec<u8>,
    control: Vec<u8>,
}

impl Default for Buffer {
    fn default() -> Self {
        Self { data: vec![0; u16::MAX.into()], control: nix::cmsg_space!(libc::in6_pktinfo) }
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
