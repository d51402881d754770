//! This host's network devices.

use std::net::{IpAddr, SocketAddr};

use nix::ifaddrs::{InterfaceAddress, getifaddrs};
use nix::sys::socket::SockaddrStorage;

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
