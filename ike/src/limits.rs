//! Bounds on what a peer can make us hold or do.

use std::time::Duration;

/// Bytes in a message, sent or received. A chain of five RSA-4096 certificates takes 8 KiB.
pub(crate) const MAX_MESSAGE_LEN: usize = 32 * 1024;

/// Bytes in an IKE_SA_INIT message, which is kept until AUTH has been checked against it.
pub const MAX_INIT_LEN: usize = 8 * 1024;

/// Payloads in a message. Real clients send about twenty.
pub(crate) const MAX_PAYLOADS: usize = 128;

/// Certificates that a peer may send: its own and the intermediates.
pub const MAX_CERTIFICATES: usize = 10;

/// Bytes in an identity, which ends up in the log. A long distinguished name takes 300.
pub const MAX_IDENTITY_LEN: usize = 2048;

/// CAs that we name in a certificate request. With more, the request names none, which means any.
pub(crate) const MAX_REQUESTED_AUTHORITIES: usize = 100;

/// Proposals that we offer in one SA payload; later ones are left out.
pub(crate) const MAX_OFFERED_PROPOSALS: usize = 32;

/// Selectors on one side of a child SA: all that a TS payload's one-byte count can express.
pub(crate) const MAX_SELECTORS: usize = 255;

/// Virtual addresses, and likewise DNS servers, read from one payload; later ones are ignored.
pub(crate) const MAX_ADDRESSES: usize = 16;

/// Times that an initiator starts again for COOKIE or INVALID_KE_PAYLOAD. RFC 7296 §2.6.1 needs
/// three.
pub const MAX_INIT_RESTARTS: u8 = 5;

/// Default for [`EndpointConfig::max_half_open`](crate::EndpointConfig::max_half_open).
pub const MAX_HALF_OPEN: usize = 10_000;

/// Default for [`EndpointConfig::half_open_timeout`](crate::EndpointConfig::half_open_timeout).
pub const HALF_OPEN_TIMEOUT: Duration = Duration::from_secs(30);

/// Default for [`EndpointConfig::retransmit_timeout`](crate::EndpointConfig::retransmit_timeout).
pub const RETRANSMIT_TIMEOUT: Duration = Duration::from_secs(2);

/// Default for [`EndpointConfig::retransmit_tries`](crate::EndpointConfig::retransmit_tries).
/// With the default timeout, a silent peer is given up after 126 seconds.
pub const RETRANSMIT_TRIES: u8 = 5;

/// The longest wait between two transmissions of a request.
pub(crate) const MAX_RETRANSMIT_INTERVAL: Duration = Duration::from_secs(64);

/// How long an initiator waits for a good IKE_SA_INIT response after a bad one, which anybody
/// could have forged (RFC 7296 §2.21.1).
pub const INIT_ERROR_GRACE: Duration = Duration::from_secs(3);

/// How long a closed SA still repeats its last response, in case that was lost.
pub const LINGER: Duration = Duration::from_secs(15);

/// Default for [`EndpointConfig::cookie_threshold`](crate::EndpointConfig::cookie_threshold).
pub const COOKIE_THRESHOLD: usize = 30;

/// Default for
/// [`EndpointConfig::cookie_threshold_per_source`](crate::EndpointConfig::cookie_threshold_per_source).
pub const COOKIE_THRESHOLD_PER_SOURCE: usize = 3;

/// Default for
/// [`EndpointConfig::max_half_open_per_source`](crate::EndpointConfig::max_half_open_per_source):
/// room for an office behind one NAT.
pub const MAX_HALF_OPEN_PER_SOURCE: usize = 64;

/// A cookie holds for one to two of these.
pub const COOKIE_PERIOD: Duration = Duration::from_secs(120);

/// Default for [`EndpointConfig::fragment_size`](crate::EndpointConfig::fragment_size): the
/// least MTU of IPv6.
pub const FRAGMENT_SIZE: usize = 1280;

/// The least fragment size. A smaller setting is raised to this.
pub(crate) const MIN_FRAGMENT_SIZE: usize = 400;

/// Fragments of one message: enough for the longest in the smallest.
pub(crate) const MAX_FRAGMENTS: u16 = 128;

/// EAP packets from a peer. EAP-TLS with a long chain in small fragments takes 40.
pub const MAX_EAP_ROUNDS: u16 = 128;

/// How long EAP may take, with a user who is asked for a password or a PIN.
pub(crate) const EAP_TIMEOUT: Duration = Duration::from_secs(120);

/// Child SAs of one IKE_SA.
pub(crate) const MAX_CHILDREN: usize = 1024;

/// Sets of keys that one child SA or IKE_SA holds while the old ones are on their way out.
pub(crate) const MAX_GENERATIONS: usize = 16;

/// How long a replaced child SA still takes packets, which may have been under way.
pub(crate) const DRAIN: Duration = Duration::from_secs(5);

/// How long a peer has to delete what it has replaced: longer than it goes on retransmitting.
pub const HANDOVER_TIMEOUT: Duration = Duration::from_secs(180);

/// The wait after TEMPORARY_FAILURE is from this to twice this.
pub(crate) const RETRY_SOON: Duration = Duration::from_secs(1);

/// Likewise after any other refusal to rekey.
pub(crate) const RETRY_LATER: Duration = Duration::from_secs(20);

/// Times that a new child SA is asked for, if the peer keeps putting it off.
pub(crate) const MAX_CHILD_TRIES: u8 = 10;
