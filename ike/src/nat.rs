//! NAT detection (RFC 7296 §2.23).

use std::net::{Ipv4Addr, SocketAddr};

use cygnet_pki::address::octets_of;

use crate::crypto::sha1;
use crate::wire::{Notify, Payloads, Spis};
use crate::{NotifyKind, Path};

/// With `force`, the source is one that no datagram has, so the peer sees a NAT.
pub(crate) fn notifications(spis: Spis, path: Path, force: bool) -> [Notify; 2] {
    let source = if force { (Ipv4Addr::UNSPECIFIED, 0).into() } else { path.local };
    [
        Notify::new(NotifyKind::NAT_DETECTION_SOURCE_IP, hash(spis, source)),
        Notify::new(NotifyKind::NAT_DETECTION_DESTINATION_IP, hash(spis, path.remote)),
    ]
}

/// What NAT detection has shown.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Nat {
    pub(crate) hides_us: bool,
    pub(crate) hides_peer: bool,
}

impl Nat {
    pub(crate) fn is_present(self) -> bool {
        self.hides_us || self.hides_peer
    }
}

/// Gives nothing if the peer does not do NAT traversal.
pub(crate) fn detect(spis: Spis, path: Path, payloads: &Payloads) -> Option<Nat> {
    let translated = |kind, end| {
        let mut claimed = payloads.notified(kind).peekable();
        claimed.peek()?;
        let seen = hash(spis, end);
        Some(claimed.all(|claimed| claimed != seen))
    };
    Some(Nat {
        hides_peer: translated(NotifyKind::NAT_DETECTION_SOURCE_IP, path.remote)?,
        hides_us: translated(NotifyKind::NAT_DETECTION_DESTINATION_IP, path.local)?,
    })
}

fn hash(spis: Spis, end: SocketAddr) -> [u8; 20] {
    let (spis, port) = (spis.to_bytes(), end.port().to_be_bytes());
    sha1(&[&spis, &octets_of(end.ip().to_canonical()), &port])
}
