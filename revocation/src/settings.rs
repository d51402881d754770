//! How a checker fetches.

use std::path::PathBuf;
use std::time::Duration;

/// Intervals, limits and the place of the cache.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// How often a CRL is asked for again. It is also asked for before it expires.
    pub crl_refresh: Duration,
    /// How often an OCSP answer is renewed. It is also renewed before it lapses.
    pub ocsp_refresh: Duration,
    /// For how long a server may be silent.
    pub timeout: Duration,
    /// The largest CRL.
    pub max_crl_bytes: u64,
    /// Where CRLs and revoking OCSP answers are kept across restarts.
    pub cache_dir: Option<PathBuf>,
    /// Whether missing intermediates are fetched from the URIs in unverified certificates.
    pub fetch_intermediates: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            crl_refresh: Duration::from_secs(60),
            ocsp_refresh: Duration::from_secs(300),
            timeout: Duration::from_secs(10),
            max_crl_bytes: 256 << 20,
            cache_dir: None,
            fetch_intermediates: false,
        }
    }
}
