//! The bounds of the userspace data plane.

/// How many packets may overtake an ESP packet before it counts as a replay.
pub const REPLAY_WINDOW: u32 = 1024;

/// IPv6 extension headers that are skipped to find an inner packet's protocol. RFC 8200 §4.1
/// expects at most five of the kinds that we skip.
pub const MAX_EXTENSION_HEADERS: usize = 16;

/// Routes for the remote selectors of one child SA. One IPv6 range can need 254.
pub const MAX_ROUTES_PER_CHILD: usize = 1024;

/// The largest inner packet. With the largest ESP overhead it fits 1500 bytes over IPv4.
pub const TUN_MTU: u16 = 1400;
