//! What to test, and how hard.

use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::value_parser;
use cygnet::span;
use cygnet_ike::{ConfiguredSelector, IKE_PORT};
use cygnet_pki::Identity;

const AFTER_HELP: &str = "\
Test only a gateway that you run. Each client gets a P-256 certificate that is valid for a day. The
keys are never stored, and no traffic goes through the tunnels.

Exit status:
  0 every client got in, 1 some did not

Example:
  ipsec loadtest vpn.example.org --cacert test-ca.pem --cakey test-ca.key --count 5000 --rate 500";

#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub(crate) struct Test {
    /// The gateway's name or address
    #[arg(value_name = "GATEWAY")]
    host: String,
    /// Its UDP port; any but 500 is taken to be its port for NAT traversal
    #[arg(long, default_value_t = IKE_PORT, value_parser = value_parser!(u16).range(1..))]
    port: u16,
    /// The identity that it must prove [default: GATEWAY]
    #[arg(long)]
    id: Option<Identity>,
    /// A CA that its certificate may come from; may be repeated [default: --cacert]
    #[arg(long, value_name = "FILE")]
    pub(super) trust: Vec<PathBuf>,

    /// The CA that issues the clients' certificates, and any intermediates above it
    #[arg(long, value_name = "FILE", help_heading = "Clients")]
    pub(super) cacert: PathBuf,
    /// Its private key
    #[arg(long, value_name = "FILE", help_heading = "Clients")]
    pub(super) cakey: PathBuf,
    /// The clients are called clientN.DOMAIN
    #[arg(long, default_value = "loadtest.invalid", help_heading = "Clients")]
    pub(super) domain: String,
    /// The N of the first one
    #[arg(long, value_name = "N", default_value_t = 1, help_heading = "Clients")]
    pub(super) first: u32,
    /// Write their certificates to this new file
    #[arg(long, value_name = "FILE", help_heading = "Clients")]
    pub(super) save: Option<PathBuf>,

    /// How many log in
    #[arg(long, default_value_t = 1000, value_parser = value_parser!(u32).range(1..=1_000_000), help_heading = "Load")]
    pub(super) count: u32,
    /// Logins begun in a second
    #[arg(long, default_value_t = 100, value_parser = value_parser!(u32).range(1..), help_heading = "Load")]
    pub(super) rate: u32,
    /// Logins under way at most; a gateway limits those from one address
    #[arg(long, default_value_t = 32, value_parser = value_parser!(u16).range(1..), help_heading = "Load")]
    pub(super) parallel: u16,
    /// Stop after this long, even if some are left
    #[arg(long, value_name = "SPAN", default_value = "60s", value_parser = duration, help_heading = "Load")]
    pub(super) time: Duration,
    /// Stay connected this long after the summary, and report each SA that ends
    #[arg(long, value_name = "SPAN", value_parser = duration, help_heading = "Load")]
    pub(super) hold: Option<Duration>,

    /// IKE proposals
    #[arg(
        long,
        value_name = "LIST",
        default_value = "aes256gcm16-prfsha256-x25519-ecp256, default",
        help_heading = "Tunnels"
    )]
    pub(super) proposals: String,
    /// ESP proposals
    #[arg(long, value_name = "LIST", default_value = "default", help_heading = "Tunnels")]
    pub(super) esp_proposals: String,
    /// What each asks to reach, from a virtual address of the same family
    #[arg(long, value_name = "SUBNET", default_value = "0.0.0.0/0", help_heading = "Tunnels")]
    pub(super) remote_ts: ConfiguredSelector,
    /// Make IKE SAs alone, without a child SA or an address
    #[arg(long, conflicts_with_all = ["esp_proposals", "remote_ts"], help_heading = "Tunnels")]
    pub(super) childless: bool,

    /// Print JSON
    #[arg(long)]
    pub(super) json: bool,
}

impl Test {
    pub(super) fn gateway(&self) -> Result<SocketAddr> {
        let found = (self.host.as_str(), self.port).to_socket_addrs().map(|mut all| all.next());
        let failed = || format!("cannot find the address of {}", self.host);
        found.with_context(failed)?.with_context(failed)
    }

    pub(super) fn gateway_identity(&self) -> Identity {
        let of_host =
            || self.host.parse::<IpAddr>().map_or(Identity::Fqdn(self.host.clone()), Identity::Ip);
        self.id.clone().unwrap_or_else(of_host)
    }
}

/// No longer than the certificates last.
fn duration(text: &str) -> Result<Duration, &'static str> {
    match span::seconds(text)? {
        seconds @ 1..=86_400 => Ok(Duration::from_secs(seconds.unsigned_abs())),
        _ => Err("it must be from 1s to 1d"),
    }
}
