//! What the kernel must know of an IKE socket.

use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::os::fd::{AsRawFd, BorrowedFd};

use netlink_packet_xfrm::{UDP_ENCAP_ESPINUDP, UserPolicyInfo, XFRM_POLICY_IN, XFRM_POLICY_OUT};
use nix::libc;
use rtnetlink::packet_core::Emitable;

use super::selector::family;
use crate::SocketRole;

/// From `linux/udp.h`.
const UDP_ENCAP: libc::c_int = 100;

/// Has its own datagrams bypass all policies, and ESP on it decrypted. Gives its address.
pub(super) fn prepare(socket: BorrowedFd<'_>, role: SocketRole) -> io::Result<SocketAddr> {
    let bound = UdpSocket::from(socket.try_clone_to_owned()?).local_addr()?;
    let (level, name) = match bound {
        SocketAddr::V4(_) => (libc::IPPROTO_IP, libc::IP_XFRM_POLICY),
        SocketAddr::V6(_) => (libc::IPPROTO_IPV6, libc::IPV6_XFRM_POLICY),
    };
    for direction in [XFRM_POLICY_IN, XFRM_POLICY_OUT] {
        let mut policy = UserPolicyInfo { direction, ..Default::default() };
        policy.selector.family = family(bound.ip());
        let mut bytes = vec![0; policy.buffer_len()];
        policy.emit(&mut bytes);
        set_option(socket, level, name, &bytes)?;
    }
    if role == SocketRole::NatTraversal {
        let kind = libc::c_int::from(UDP_ENCAP_ESPINUDP).to_ne_bytes();
        // Before Linux 5.8 there is none for IPv6. Such a child then fails to install.
        set_option(socket, libc::IPPROTO_UDP, UDP_ENCAP, &kind)
            .or_else(|error| if bound.is_ipv6() { Ok(()) } else { Err(error) })?;
    }
    Ok(bound)
}

/// nix has neither of these options.
#[allow(unsafe_code)]
fn set_option(
    socket: BorrowedFd<'_>,
    level: libc::c_int,
    name: libc::c_int,
    value: &[u8],
) -> io::Result<()> {
    let (pointer, len) = (value.as_ptr().cast(), value.len() as libc::socklen_t);
    // SAFETY: the kernel only reads `len` bytes at `pointer`, which `value` holds during the call.
    let status = unsafe { libc::setsockopt(socket.as_raw_fd(), level, name, pointer, len) };
    if status < 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}
