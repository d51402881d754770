//! The sending half of one of the gateway's UDP sockets.

use std::io::{self, IoSlice};
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::os::fd::{AsRawFd, BorrowedFd};

use cygnet_ike::Path;
use nix::libc;
use nix::sys::socket::{SockaddrLike, SockaddrStorage};

pub(super) struct EspSocket {
    socket: UdpSocket,
    bound: SocketAddr,
}

impl EspSocket {
    pub(super) fn share(socket: BorrowedFd<'_>) -> io::Result<Self> {
        let socket = UdpSocket::from(socket.try_clone_to_owned()?);
        Ok(Self { bound: socket.local_addr()?, socket })
    }

    pub(super) fn bound(&self) -> SocketAddr {
        self.bound
    }

    pub(super) fn sends_from(&self, local: SocketAddr) -> bool {
        let wildcard = self.bound.ip().is_unspecified() && self.bound.is_ipv4() == local.is_ipv4();
        self.bound.port() == local.port() && (wildcard || self.bound.ip() == local.ip())
    }

    /// Names the source address, as the one that the kernel would choose for a wildcard socket may
    /// not be the one that the peer, or a NAT on the way, expects.
    pub(super) fn send(&self, packet: &[u8], path: &Path) -> io::Result<()> {
        match path.local.ip() {
            IpAddr::V4(source) => {
                let info = libc::in_pktinfo {
                    ipi_ifindex: 0,
                    ipi_spec_dst: libc::in_addr { s_addr: source.to_bits().to_be() },
                    ipi_addr: libc::in_addr { s_addr: 0 },
                };
                self.send_with(libc::IPPROTO_IP, libc::IP_PKTINFO, info, packet, path.remote)
            }
            IpAddr::V6(source) => {
                let ipi6_addr = libc::in6_addr { s6_addr: source.octets() };
                let info = libc::in6_pktinfo { ipi6_addr, ipi6_ifindex: 0 };
                self.send_with(libc::IPPROTO_IPV6, libc::IPV6_PKTINFO, info, packet, path.remote)
            }
        }
    }

    /// `sendmsg` with one control message on the stack; nix's wrapper allocates it for each call.
    #[allow(unsafe_code)]
    fn send_with<T>(
        &self,
        level: libc::c_int,
        kind: libc::c_int,
        data: T,
        packet: &[u8],
        remote: SocketAddr,
    ) -> io::Result<()> {
        /// Linux puts the data right after the header, whose size is a multiple of its alignment.
        #[repr(C)]
        struct Control<T> {
            header: libc::cmsghdr,
            data: T,
        }

        // SAFETY: both are C structs of integers and pointers, for which all zeros is a value.
        let (mut header, mut message): (libc::cmsghdr, libc::msghdr) =
            unsafe { std::mem::zeroed() };
        header.cmsg_len = (size_of::<libc::cmsghdr>() + size_of::<T>()) as _;
        (header.cmsg_level, header.cmsg_type) = (level, kind);
        let mut control = Control { header, data };
        let (remote, mut packet) = (SockaddrStorage::from(remote), IoSlice::new(packet));
        (message.msg_name, message.msg_namelen) = (remote.as_ptr().cast_mut().cast(), remote.len());
        (message.msg_iov, message.msg_iovlen) = ((&raw mut packet).cast(), 1);
        message.msg_control = (&raw mut control).cast();
        message.msg_controllen = size_of::<Control<T>>() as _;
        // SAFETY: each pointer in `message` is to a local that outlives the call, with its true
        // length, and the kernel only reads them. `IoSlice` is documented to be an `iovec`.
        let sent = unsafe { libc::sendmsg(self.socket.as_raw_fd(), &message, libc::MSG_DONTWAIT) };
        if sent < 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use std::os::fd::AsFd;
    use std::time::Duration;

    use super::*;

    #[test]
    fn packets_leave_from_the_local_address_of_the_path() {
        let peer = UdpSocket::bind("127.0.0.1:0").unwrap();
        peer.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        let socket = EspSocket::share(UdpSocket::bind("127.0.0.1:0").unwrap().as_fd()).unwrap();
        let local = SocketAddr::from(([127, 0, 0, 7], socket.bound().port()));
        socket.send(b"esp", &Path { local, remote: peer.local_addr().unwrap() }).unwrap();
        let mut buffer = [0; 8];
        assert_eq!(peer.recv_from(&mut buffer).unwrap(), (3, local));
        assert_eq!(&buffer[..3], b"esp");
    }
}
