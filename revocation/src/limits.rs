//! Bounds on what certificates and servers can make a checker hold or do.

use std::time::Duration;

/// How long logins wait for one fetch, counted from its start. The fetch itself goes on.
pub(crate) const PATIENCE: Duration = Duration::from_secs(5);
/// The same for a server whose last attempt has failed.
pub(crate) const PATIENCE_AFTER_FAILURE: Duration = Duration::from_secs(1);
/// How long a responder may be silent if there is another to ask.
pub(crate) const PATIENCE_BEFORE_NEXT_RESPONDER: Duration = Duration::from_secs(2);
/// How long one login waits for all of its fetches.
pub(crate) const MAX_LOGIN_WAIT: Duration = Duration::from_secs(12);

/// The shortest pause between two attempts. After each failure, it doubles.
pub(crate) const MIN_PAUSE: Duration = Duration::from_secs(1);
/// The shortest time between two requests that a server may hold until its CRL changes.
pub(crate) const MIN_PAUSE_WITH_PUSH: Duration = Duration::from_millis(500);
/// The longest pause after a server could not be reached. After a reply that was of no use, which
/// may have been large, it is the refresh interval.
pub(crate) const MAX_BACK_OFF: Duration = Duration::from_secs(15);

/// For how long after its last use a CRL is refreshed, if no connected peer depends on it.
pub(crate) const CRL_KEPT_FRESH: Duration = Duration::from_secs(3600);
/// For how long a source that nobody needs stays in memory.
pub(crate) const KEPT_IDLE: Duration = Duration::from_secs(86_400);
/// How often a CRL is fetched whole, even if its server calls it unchanged.
pub(crate) const MAX_CONDITIONAL_AGE: Duration = Duration::from_secs(3600);

/// CRL URIs and OCSP answers in memory.
pub(crate) const MAX_SOURCES: usize = 500_000;
/// URIs of one kind that are tried for one certificate.
pub const MAX_URIS: usize = 8;
/// CRLs of differing scope or signer that are kept for one URI.
pub(crate) const MAX_CRLS_PER_URI: usize = 16;
/// Requests that are under way to one OCSP responder.
pub(crate) const MAX_REQUESTS_PER_RESPONDER: usize = 16;
/// For how long a responder that rejects our usual request is sent another form first.
pub(crate) const STYLE_KEPT: Duration = Duration::from_secs(600);
/// How often the useless answers of one responder are logged.
pub(crate) const COMPLAINT_INTERVAL: Duration = Duration::from_secs(60);
/// Chains that are looked up for one certificate, when each turns out to have a revoked CA.
pub(crate) const MAX_CHAINS: usize = 4;

/// Missing intermediates that are fetched for one certificate.
pub(crate) const MAX_FETCHED_ISSUERS: usize = 4;
/// URIs of intermediates in memory. Strangers choose these.
pub(crate) const MAX_ISSUER_URIS: usize = 256;
/// Bytes at the URI of an intermediate.
pub(crate) const MAX_ISSUER_BYTES: u64 = 64 << 10;
/// For how long what was found at the URI of an intermediate is kept.
pub(crate) const ISSUER_KEPT: Duration = Duration::from_secs(60);
