//! Bounds on what files and peers can make the gateway hold or do.

use std::time::Duration;

/// Bytes in one configuration file: room for some 100,000 connections.
pub(crate) const MAX_CONFIG_BYTES: u64 = 64 << 20;

/// Includes within includes.
pub(crate) const MAX_INCLUDE_DEPTH: usize = 16;

/// Files read for one configuration, counting each time that one is included.
pub(crate) const MAX_INCLUDED_FILES: usize = 100_000;

/// Sections within sections. `swanctl.conf` needs four.
pub(crate) const MAX_SECTION_DEPTH: usize = 32;

/// Sections that inherit from sections that inherit.
pub(crate) const MAX_REFERENCE_DEPTH: usize = 32;

/// Sections and settings after inheritance, which can multiply them.
pub(crate) const MAX_RESOLVED_ITEMS: usize = 4_000_000;

/// Below that, any file may come to the first of these, and to the second for each item in it.
pub(crate) const RESOLVED_ITEMS_FREE: usize = 100_000;
pub(crate) const RESOLVED_ITEMS_FOR_EACH: usize = 500;

/// So many bytes of names and values count as one more item.
pub(crate) const BYTES_PER_ITEM: usize = 64;

/// Intermediates that we send with our certificate.
pub(crate) const MAX_SENT_INTERMEDIATES: usize = 8;

/// IKE datagrams that wait for the event loop, and as many IKE_SA_INIT requests. Further ones are
/// dropped, and sent again by their peers.
pub(crate) const MAX_QUEUED_DATAGRAMS: usize = 1024;

/// Admissions and signatures under way or waiting for a thread. Further peers are refused.
pub(crate) const MAX_PENDING_JOBS: usize = 10_000;

/// Connected peers that one job judges again. Logins get their turn between jobs.
pub(crate) const MAX_REVIEWS_PER_JOB: usize = 256;

/// How often the files of CAs and CRLs are looked at, and chains are checked for expiry.
pub(crate) const WATCH_INTERVAL: Duration = Duration::from_millis(200);

/// Looks after which changed files are read, even if they have not come to rest.
pub(crate) const MAX_RESTLESS_LOOKS: u32 = 5;

/// Characters in a log line.
pub(crate) const MAX_LOGGED_CHARS: usize = 8192;

/// Connections, names or CAs that one list in a refusal spells out.
pub(crate) const MAX_LISTED: usize = 16;

/// The period over which the next two limits count.
pub(crate) const LOG_PERIOD: Duration = Duration::from_secs(10);

/// Log lines in each period about packets that anybody could have sent from a forged address.
pub(crate) const MAX_JUNK_LINES: u32 = 10;

/// Log lines in each period about peers that gave an identity, or about their child SAs failing.
pub(crate) const MAX_REFUSAL_LINES: u32 = 1000;

/// How often the end behind a NAT refreshes its mapping, unless `charon.keep_alive` is set
/// (RFC 3948 §4).
pub(crate) const KEEPALIVE_INTERVAL: Duration = Duration::from_secs(20);

/// The longest `dpd_delay`, `inactivity` or timeout; a longer one is shortened to this.
pub(crate) const MAX_INTERVAL: Duration = Duration::from_secs(365 * 86_400);

/// How long the gateway waits at exit for peers to confirm that their SAs are deleted.
pub(crate) const SHUTDOWN_GRACE: Duration = Duration::from_secs(3);

/// Addresses that one pool keeps for peers who have left. Beyond that, the oldest is given again.
pub(crate) const MAX_IDLE_LEASES: usize = 1 << 20;

/// How long a certificate that a peer names by hash and URL may take to come.
pub(crate) const LOOKUP_TIMEOUT: Duration = Duration::from_secs(5);

/// Bytes in such a certificate.
pub(crate) const MAX_LOOKUP_BYTES: u64 = 64 << 10;

/// How often an initiator with MOBIKE looks whether its address has changed.
pub(crate) const ROAM_INTERVAL: Duration = Duration::from_secs(1);

/// The wait before a child is started again, and before a reauthenticated SA is deleted.
pub(crate) const RESTART_DELAY: Duration = Duration::from_secs(1);

/// How long one run of an `updown` script may take. It is then killed.
pub(crate) const UPDOWN_TIMEOUT: Duration = Duration::from_secs(30);

/// Runs of `updown` scripts that wait their turn. Beyond that, new tunnels with one are refused.
pub(crate) const MAX_QUEUED_SCRIPTS: usize = 100_000;

/// Pairs of subnets and ports that one peer's children may need beyond those that are configured.
pub(crate) const MAX_EXCESS_FLOWS: usize = 512;

/// With `keyingtries = 0`, the wait before what a peer has refused is asked for again.
pub(crate) const RETRY_AFTER_REFUSAL: Duration = Duration::from_secs(10);

/// For how long the kernel reports no further traffic of a trap. A failed dial is repeated so long.
pub(crate) const TRAP_SILENCE: Duration = Duration::from_secs(30);

/// The wait between those dials.
pub(crate) const TRAP_RETRY: Duration = Duration::from_secs(3);

/// How often host names are looked up again.
pub(crate) const RESOLVE_INTERVAL: Duration = Duration::from_secs(60);

/// After `clear-creds`, how long peers are left alone while a client goes on loading.
pub(crate) const LOAD_GRACE: Duration = Duration::from_secs(3);

/// The longest that all of that loading may take.
pub(crate) const MAX_LOAD_GRACE: Duration = Duration::from_secs(30);

/// Clients of the control socket, and as many of the metrics.
pub(crate) const MAX_CLIENTS: usize = 256;

/// Events that wait for one client. With more it is disconnected.
pub(crate) const MAX_QUEUED_EVENTS: usize = 65_536;

/// How long a client may leave its socket full, or take over a request for the metrics.
pub(crate) const CLIENT_PATIENCE: Duration = Duration::from_secs(30);

/// Refused logins that `ipsec refusals` shows.
pub(crate) const MAX_RECENT_REFUSALS: usize = 256;

/// Traps whose own address is checked in one [`WATCH_INTERVAL`], each at the cost of a route lookup.
pub(crate) const MAX_LOOKS_AT_TRAPS: usize = 32;
