//! The one interface between the gateway and whatever carries its traffic.

use std::net::{IpAddr, SocketAddr};
use std::os::fd::BorrowedFd;

use cygnet_ike::{ChildSa, Path};

use crate::{Error, Options, Policy, PolicyId};

/// Carries the traffic of child SAs. Each pair of ESP SAs is named by its inbound SPI.
///
/// No method waits for the network, so all may be called from an event loop. Dropping a plane
/// removes all that it installed. Only this crate can implement it.
pub trait DataPlane: sealed::Sealed + Send + Sync {
    /// Its name on the command line.
    fn name(&self) -> &'static str;

    /// Whether it carries ESP only in UDP. IKE must then make the peer see a NAT.
    fn needs_udp_encapsulation(&self) -> bool;

    /// What the administrator must still do on this host for the tunnels to be safe.
    fn caveat(&self) -> Option<String> {
        None
    }

    /// Keeps a bound UDP socket's own datagrams out of every tunnel. Call it for each IKE socket,
    /// before installing a child. The caller remains the socket's only reader, and must heed
    /// `UDP_GRO`, which the plane may turn on.
    fn register_socket(&self, socket: BorrowedFd<'_>, role: SocketRole) -> Result<(), Error>;

    /// The address from which an IKE socket reaches `remote`, if the plane's routes could hide that.
    fn source_towards(&self, _remote: IpAddr) -> Option<std::io::Result<IpAddr>> {
        None
    }

    /// Gives this host a virtual address that a peer assigned to it. Call it before installing the
    /// children that use the address. It stays until it is removed as often as it was added.
    fn add_virtual_address(&self, address: IpAddr) -> Result<(), Error>;

    /// Undoes one [`DataPlane::add_virtual_address`].
    fn remove_virtual_address(&self, address: IpAddr);

    /// Installs a policy. To replace one without a gap, add the new one first.
    fn add_policy(&self, policy: &Policy) -> Result<PolicyId, Error>;

    /// Undoes [`DataPlane::add_policy`].
    fn remove_policy(&self, id: PolicyId);

    /// Removes what a run that was killed has left, once this run's policies are in place.
    fn finish_start(&self) {}

    /// Makes ready to receive with a pair, and gives its reqid if it has one. After an error nothing
    /// of the pair remains.
    fn install(&self, child: &ChildSa, options: &Options) -> Result<u32, Error>;

    /// Sends with a pair, with routes to its remote selectors. Of pairs with equal selectors, the
    /// one that was activated last sends. After an error, remove it.
    fn activate(&self, inbound_spi: u32) -> Result<(), Error>;

    /// Gives a pair other outer addresses. Move the one that sends last. After an error, remove it.
    fn migrate(&self, inbound_spi: u32, path: Path, udp_encapsulation: bool) -> Result<(), Error>;

    /// Stops carrying a child's traffic and gives its last counters, if it was installed.
    fn remove(&self, inbound_spi: u32) -> Option<Counters>;

    /// Takes the payloads of UDP datagrams that are neither IKE nor NAT keepalives (RFC 3948 §2),
    /// each with its source, and overwrites them. Anything but good ESP is dropped in silence. A
    /// plane that leaves this to the kernel takes none.
    fn receive(&self, _datagrams: &mut dyn Iterator<Item = (&mut [u8], SocketAddr)>) {}

    /// What a child has carried so far, if it is installed.
    fn counters(&self, inbound_spi: u32) -> Option<Counters>;
}

/// What a UDP socket of the gateway is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SocketRole {
    /// IKE alone, usually on port 500.
    Ike,
    /// IKE and encapsulated ESP, usually on port 4500.
    NatTraversal,
}

/// The traffic of one child SA.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// From the peer. A rise in its `packets` proves that the peer is alive.
    pub inbound: Traffic,
    /// To the peer.
    pub outbound: Traffic,
}

/// One direction of [`Counters`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// Inner packets carried.
    pub packets: u64,
    /// Their bytes, without ESP's own.
    pub bytes: u64,
    /// Packets that failed a check or could not be sent.
    pub dropped: u64,
}

mod sealed {
    pub trait Sealed {}

    impl Sealed for crate::NoPlane {}
    impl Sealed for crate::TunPlane {}
    impl Sealed for crate::XfrmPlane {}
}
