//! The sending half of one of the gateway's UDP sockets.

use std::io::{self, IoSlice};
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::os::fd::{AsRawFd, BorrowedFd};

use cygnet_ike::Path;
use nix::libc;
use nix::sys::socket::{SockaddrLike, SockaddrStorage, getsockopt, setsockopt, sockopt};

/// All that one UDP datagram could hold, and so one call that the kernel cuts up.
const MAX_TRAIN_BYTES: usize = 65_507;
/// Rides out a burst, in each direction.
const BUFFER_BYTES: usize = 4 << 20;

pub(super) struct EspSocket {
    socket: UdpSocket,
    bound: SocketAddr,
    /// Linux before 4.18 would ignore `UDP_SEGMENT`.
    can_segment: bool,
}

impl EspSocket {
    pub(super) fn share(socket: BorrowedFd<'_>) -> io::Result<Self> {
        let socket = UdpSocket::from(socket.try_clone_to_owned()?);
        let can_segment = getsockopt(&socket, sockopt::UdpGsoSegment).is_ok();
        Ok(Self { bound: socket.local_addr()?, socket, can_segment })
    }

    /// Without any of this it is only slower.
    pub(super) fn prepare_for_bulk(&self) {
        let _ = setsockopt(&self.socket, sockopt::UdpGroSegment, &true);
        let _ = setsockopt(&self.socket, sockopt::RcvBufForce, &BUFFER_BYTES);
        let _ = setsockopt(&self.socket, sockopt::SndBufForce, &BUFFER_BYTES);
    }

    pub(super) fn bound(&self) -> SocketAddr {
        self.bound
    }

    pub(super) fn sends_from(&self, local: SocketAddr) -> bool {
        let wildcard = self.bound.ip().is_unspecified() && self.bound.is_ipv4() == local.is_ipv4();
        self.bound.port() == local.port() && (wildcard || self.bound.ip() == local.ip())
    }

    /// Sends a datagram for each packet, and tells `lost` how many the kernel did not take.
    pub(super) fn send(
        &self,
        mut packets: &[IoSlice<'_>],
        path: &Path,
        mut lost: impl FnMut(usize, io::Error),
    ) {
        while let Some(train) = packets.split_off(..train_len(packets)).filter(|it| !it.is_empty())
        {
            match (self.can_segment && train.len() > 1).then(|| self.send_train(train, path)) {
                Some(Ok(())) => {}
                Some(Err(error)) if error.kind() == io::ErrorKind::WouldBlock => {
                    lost(train.len(), error)
                }
                // The kernel refuses a train if its packets need fragmenting, and on some devices.
                _ => train.chunks(1).for_each(|one| {
                    self.send_train(one, path).unwrap_or_else(|error| lost(1, error))
                }),
            }
        }
    }

    /// Names the source address, as the one that the kernel would choose for a wildcard socket may
    /// not be the one that the peer, or a NAT on the way, expects.
    fn send_train(&self, train: &[IoSlice<'_>], path: &Path) -> io::Result<()> {
        match path.local.ip() {
            IpAddr::V4(source) => {
                let info = libc::in_pktinfo {
                    ipi_ifindex: 0,
                    ipi_spec_dst: libc::in_addr { s_addr: source.to_bits().to_be() },
                    ipi_addr: libc::in_addr { s_addr: 0 },
                };
                self.send_with(libc::IPPROTO_IP, libc::IP_PKTINFO, info, train, path.remote)
            }
            IpAddr::V6(source) => {
                let ipi6_addr = libc::in6_addr { s6_addr: source.octets() };
                let info = libc::in6_pktinfo { ipi6_addr, ipi6_ifindex: 0 };
                self.send_with(libc::IPPROTO_IPV6, libc::IPV6_PKTINFO, info, train, path.remote)
            }
        }
    }

    /// `sendmsg` with its control messages on the stack; nix's wrapper allocates them for each call.
    #[allow(unsafe_code)]
    fn send_with<T>(
        &self,
        level: libc::c_int,
        kind: libc::c_int,
        data: T,
        train: &[IoSlice<'_>],
        remote: SocketAddr,
    ) -> io::Result<()> {
        /// Linux puts the data right after the header, whose size is a multiple of its alignment.
        #[repr(C)]
        struct Control<T> {
            header: libc::cmsghdr,
            data: T,
        }

        #[repr(C)]
        struct Controls<T> {
            source: Control<T>,
            segment: Control<u16>,
        }

        // SAFETY: both are C structs of integers and pointers, for which all zeros is a value.
        let (blank, mut message): (libc::cmsghdr, libc::msghdr) = unsafe { std::mem::zeroed() };
        let header = |level, kind, len: usize| {
            let mut header = blank;
            (header.cmsg_level, header.cmsg_type, header.cmsg_len) =
                (level, kind, (size_of::<libc::cmsghdr>() + len) as _);
            header
        };
        let mut controls = Controls {
            source: Control { header: header(level, kind, size_of::<T>()), data },
            segment: Control {
                header: header(libc::SOL_UDP, libc::UDP_SEGMENT, size_of::<u16>()),
                data: train[0].len() as u16,
            },
        };
        let remote = SockaddrStorage::from(remote);
        (message.msg_name, message.msg_namelen) = (remote.as_ptr().cast_mut().cast(), remote.len());
        (message.msg_iov, message.msg_iovlen) =
            (train.as_ptr().cast_mut().cast(), train.len() as _);
        message.msg_control = (&raw mut controls).cast();
        message.msg_controllen =
            if train.len() > 1 { size_of::<Controls<T>>() } else { size_of::<Control<T>>() } as _;
        // SAFETY: each pointer in `message` is to a local that outlives the call, with its true
        // length, and the kernel only reads them. `IoSlice` is documented to be an `iovec`.
        let sent = unsafe { libc::sendmsg(self.socket.as_raw_fd(), &message, libc::MSG_DONTWAIT) };
        if sent < 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
    }
}

/// How many from the start can go in one call: those of one length, and then one shorter.
fn train_len(packets: &[IoSlice<'_>]) -> usize {
    let Some(len) = packets.first().map(|first| first.len().max(1)) else { return 0 };
    let alike = packets.iter().take_while(|packet| packet.len() == len).count();
    let has_tail = packets.get(alike).is_some_and(|next| next.len() < len);
    (alike + usize::from(has_tail)).min(MAX_TRAIN_BYTES / len).max(1)
}

#[cfg(test)]
mod tests {
    use std::os::fd::AsFd;
    use std::time::Duration;

    use super::*;

    #[test]
    fn packets_leave_one_by_one_from_the_local_address_of_the_path() {
        let peer = UdpSocket::bind("127.0.0.1:0").unwrap();
        peer.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        let socket = EspSocket::share(UdpSocket::bind("127.0.0.1:0").unwrap().as_fd()).unwrap();
        let local = SocketAddr::from(([127, 0, 0, 7], socket.bound().port()));
        let lens = [5, 5, 3, 3, 7, 30_000, 30_000, 30_000, 9];
        let packets = Vec::from_iter(lens.into_iter().zip(0..).map(|(len, byte)| vec![byte; len]));
        let path = Path { local, remote: peer.local_addr().unwrap() };
        socket.send(
            &Vec::from_iter(packets.iter().map(|it| IoSlice::new(it))),
            &path,
            |_, error| panic!("{error}"),
        );
        let mut buffer = vec![0; 65_535];
        for packet in packets {
            let (len, from) = peer.recv_from(&mut buffer).unwrap();
            assert_eq!((&buffer[..len], from), (&packet[..], local));
        }
    }
}
