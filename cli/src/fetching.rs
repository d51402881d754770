//! The flags for fetching CRLs, OCSP answers and intermediates.

use std::time::Duration;

use clap::value_parser;
use cygnet_revocation::Settings;

#[derive(clap::Args)]
#[command(next_help_heading = "Revocation")]
pub struct Fetching {
    /// Fetch missing intermediates from the URIs in certificates that are not yet verified
    #[arg(long)]
    fetch_intermediates: bool,
    /// For how long a server may be silent
    #[arg(long, value_name = "SECONDS", value_parser = seconds())]
    #[arg(default_value_t = Settings::default().timeout.as_secs())]
    fetch_timeout: u64,
    /// The largest CRL that is fetched
    #[arg(long, value_name = "MB", value_parser = value_parser!(u64).range(1..=512))]
    #[arg(default_value_t = Settings::default().max_crl_bytes >> 20)]
    max_crl_size: u64,
}

impl Fetching {
    pub fn settings(&self) -> Settings {
        let mut settings = Settings::default();
        settings.fetch_intermediates = self.fetch_intermediates;
        settings.timeout = Duration::from_secs(self.fetch_timeout);
        settings.max_crl_bytes = self.max_crl_size << 20;
        settings
    }
}

/// From a second to a day.
pub fn seconds() -> impl clap::builder::TypedValueParser<Value = u64> {
    value_parser!(u64).range(1..=86_400)
}
