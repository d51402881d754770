//! The bounds of the data planes.

use std::time::Duration;

/// Default for [`Options::replay_window`](crate::Options::replay_window), and the most with TUN.
pub const REPLAY_WINDOW: u32 = 1024;

/// IPv6 extension headers that are skipped to find an inner packet's protocol. RFC 8200 §4.1
/// expects at most five of the kinds that we skip.
pub(crate) const MAX_EXTENSION_HEADERS: usize = 16;

/// Routes for the remote selectors of one child SA. One IPv6 range can need 254.
pub(crate) const MAX_ROUTES_PER_CHILD: usize = 1024;

/// The largest inner packet. With the largest ESP overhead it fits 1500 bytes over IPv4.
pub(crate) const TUN_MTU: u16 = 1400;

/// Packets that the TUN device joins into one: as many as, with ESP, one call of UDP can send.
pub(crate) const MAX_SEGMENTS: usize = 44;

/// Pairs of a subnet and a masked port that the selectors of one child SA may need in the kernel.
pub(crate) const MAX_FLOWS_PER_CHILD: usize = 4096;

/// The period in which a trapped flow or a new NAT mapping is reported only once.
pub(crate) const NOTICE_PERIOD: Duration = Duration::from_millis(500);

/// Such reports in one period.
pub(crate) const MAX_NOTICES: usize = 1024;

/// RFC 4303 §3.3.3: sequence numbers of 32 bits must not wrap, whatever is configured.
pub(crate) fn packet_quota(sa: &cygnet_ike::ChildSa) -> cygnet_ike::Quota {
    let mut quota = sa.packets;
    if !sa.suite.has_esn {
        let last = u64::from(u32::MAX);
        quota.soft = Some(quota.soft.unwrap_or(last).min(last - last / 16));
        quota.hard = Some(quota.hard.unwrap_or(last).min(last));
    }
    quota
}
