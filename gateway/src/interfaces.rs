//! This host's network devices and addresses.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};

use nix::ifaddrs::{InterfaceAddress, getifaddrs};
use nix::sys::socket::SockaddrStorage;

/// Our address on the way to `remote`, with port 0.
pub fn routed_source(remote: SocketAddr) -> io::Result<SocketAddr> {
    // Connecting a UDP socket looks up the route, and sends nothing.
    let probe = UdpSocket::bind((unspecified(remote.ip()), 0))?;
    probe.connect(remote)?;
    let mut local = probe.local_addr()?;
    local.set_port(0);
    Ok(local)
}

/// The name of the device that has `address`.
pub(crate) fn with_address(address: IpAddr) -> Option<String> {
    let has_it = |it: &InterfaceAddress| {
        it.address.as_ref().and_then(socket_address).is_some_and(|it| it.ip() == address)
    };
    getifaddrs().ok()?.find(has_it).map(|interface| interface.interface_name)
}

pub(crate) fn socket_address(address: &SockaddrStorage) -> Option<SocketAddr> {
    let ipv4 = address.as_sockaddr_in().map(|&address| address.into());
    ipv4.or_else(|| address.as_sockaddr_in6().map(|&address| address.into()))
}

pub(crate) fn unspecified(like: IpAddr) -> IpAddr {
    if like.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() }
}
