//! This host's addresses, which are listed again only when the kernel tells of a change.

use std::cell::Cell;
use std::io;
use std::net::IpAddr;
use std::os::fd::{AsRawFd, OwnedFd};

use nix::errno::Errno;
use nix::ifaddrs::getifaddrs;
use nix::libc::{RTMGRP_IPV4_IFADDR, RTMGRP_IPV6_IFADDR, RTMGRP_LINK};
use nix::net::if_::InterfaceFlags;
use nix::sys::socket::{
    self, AddressFamily, MsgFlags, NetlinkAddr, SockFlag, SockProtocol, SockType,
};

use super::PLACEHOLDER;

pub(super) struct HostAddresses {
    news: OwnedFd,
    known: Cell<Option<Vec<IpAddr>>>,
}

impl HostAddresses {
    pub(super) fn follow() -> io::Result<Self> {
        let flags = SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC;
        let news = socket::socket(
            AddressFamily::Netlink,
            SockType::Raw,
            flags,
            SockProtocol::NetlinkRoute,
        )?;
        let groups = RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR;
        socket::bind(news.as_raw_fd(), &NetlinkAddr::new(0, groups.cast_unsigned()))?;
        Ok(Self { news, known: Cell::new(None) })
    }

    pub(super) fn forget(&self) {
        self.known.set(None);
    }

    /// Those that a peer could answer to.
    pub(super) fn list(&self) -> nix::Result<Vec<IpAddr>> {
        loop {
            match socket::recv(self.news.as_raw_fd(), &mut [0], MsgFlags::empty()) {
                Ok(_) | Err(Errno::ENOBUFS | Errno::EINTR) => self.forget(),
                Err(Errno::EAGAIN) => break,
                Err(error) => return Err(error),
            }
        }
        let known = self.known.take().map_or_else(ask_kernel, Ok)?;
        self.known.set(Some(known.clone()));
        Ok(known)
    }
}

fn ask_kernel() -> nix::Result<Vec<IpAddr>> {
    let addresses = getifaddrs()?
        .filter(|interface| interface.flags.contains(InterfaceFlags::IFF_UP))
        .filter_map(|interface| interface.address)
        .filter_map(|address| {
            let v4 = address.as_sockaddr_in().map(|v4| v4.ip()).filter(|ip| !ip.is_link_local());
            let v6 = address
                .as_sockaddr_in6()
                .map(|v6| v6.ip())
                .filter(|ip| !ip.is_unicast_link_local());
            v4.map(IpAddr::V4).or(v6.map(IpAddr::V6))
        });
    Ok(addresses.filter(|address| !address.is_loopback() && *address != PLACEHOLDER).collect())
}
