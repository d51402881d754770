//! What the data plane is told about a child SA.

use std::net::SocketAddr;

use crate::{CipherKeys, EspSuite, Quota, TrafficSelector};

/// The two outer ends of a datagram or an SA, seen from here.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Path {
    /// Our address and port; never a wildcard.
    pub local: SocketAddr,
    /// The peer's address and port, as we see them.
    pub remote: SocketAddr,
}

/// Names a child SA through all its rekeyings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ChildId(pub(crate) u64);

impl From<ChildId> for u64 {
    fn from(ChildId(number): ChildId) -> Self {
        number
    }
}

/// One direction of a child SA.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EspSa {
    /// The SPI that packets of this direction carry.
    pub spi: u32,
    /// Its keys, for [`Cipher::new`](crate::Cipher::new).
    pub keys: CipherKeys,
}

impl EspSa {
    /// Pairs an SPI with its keys.
    pub fn new(spi: u32, keys: CipherKeys) -> Self {
        Self { spi, keys }
    }
}

/// A pair of ESP SAs. Each rekeying of a child makes another.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ChildSa {
    /// The algorithms of both directions.
    pub suite: EspSuite,
    /// From the peer to us. Its SPI is unique among an endpoint's children, and names the pair.
    pub inbound: EspSa,
    /// From us to the peer.
    pub outbound: EspSa,
    /// Inner addresses on our side.
    pub local_selectors: Vec<TrafficSelector>,
    /// Inner addresses on the peer's side.
    pub remote_selectors: Vec<TrafficSelector>,
    /// The outer addresses. The ports count only with `udp_encapsulation`.
    pub path: Path,
    /// Whether ESP travels in UDP (RFC 3948) and not as IP protocol 50.
    pub udp_encapsulation: bool,
    /// Whether it is in transport mode, and not in tunnel mode.
    pub is_transport: bool,
    /// How many bytes it may carry.
    pub bytes: Quota,
    /// How many packets it may carry.
    pub packets: Quota,
}

impl ChildSa {
    /// A child SA without encapsulation and, until selectors are added, without traffic.
    pub fn new(suite: EspSuite, path: Path, inbound: EspSa, outbound: EspSa) -> Self {
        Self {
            suite,
            inbound,
            outbound,
            local_selectors: Vec::new(),
            remote_selectors: Vec::new(),
            path,
            udp_encapsulation: false,
            is_transport: false,
            bytes: Quota::default(),
            packets: Quota::default(),
        }
    }
}
