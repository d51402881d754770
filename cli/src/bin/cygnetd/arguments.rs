//! The command line and the environment.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use clap::{Parser, ValueEnum};
use cygnet::fetching::{Fetching, seconds};
use cygnet::site::{self, path_in};
use cygnet_gateway::{Options, Plane, Sources};
use cygnet_revocation::Settings;

const AFTER_HELP: &str = "\
Environment:
  SWANCTL_DIR      The folder of swanctl.conf and of the credential folders (x509, private, ...)
  IPSEC_CONFDIR    The folder of ipsec.conf, strongswan.conf and swanctl/, in place of /etc
  STRONGSWAN_CONF  A strongswan.conf, for ports, timeouts, limits, loggers and PKCS#11 modules
  CACHE_DIRECTORY  The default of --cache-dir, as systemd sets it

Examples:
  cygnetd --config /etc/swanctl/swanctl.conf --check
  cygnetd --config /etc/ipsec.conf --metrics 127.0.0.1:9814
  STRONGSWAN_CONF=high-ports.conf cygnetd --config swanctl.conf --dataplane none --listen 127.0.0.1";

/// The IKEv2 gateway. It runs in the foreground, and reloads on SIGHUP.
#[derive(Parser)]
#[command(name = "cygnetd", version, after_help = AFTER_HELP)]
pub(crate) struct Arguments {
    /// The swanctl.conf or ipsec.conf to read [default: /etc/ipsec.conf if it has a conn, and else /etc/swanctl/swanctl.conf]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,

    /// What carries the traffic
    #[arg(long, value_enum, default_value = "auto")]
    dataplane: PlaneName,

    /// Listen only on this address; may be repeated [default: all addresses]
    #[arg(long, value_name = "ADDRESS")]
    listen: Vec<IpAddr>,

    /// Load the configuration and its credentials, report, and exit
    #[arg(long)]
    pub(crate) check: bool,

    /// Check only the grammar, keys and values, and exit
    #[arg(long, conflicts_with = "check")]
    pub(crate) check_syntax: bool,

    /// Trust MD5 and SHA-1 in certificates and CRLs, and RSA keys under 2048 bits
    #[arg(long)]
    allow_legacy: bool,

    /// Try the first line of this file as the password of encrypted keys
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,

    /// Log at level 2: each message, and why a packet is dropped
    #[arg(long, short)]
    verbose: bool,

    /// Log to syslog, and not to standard error, unless strongswan.conf names loggers
    #[arg(long)]
    syslog: bool,

    /// The control socket [default: charon.plugins.vici.socket, or /var/run/charon.vici]
    #[arg(long, value_name = "PATH")]
    socket: Option<PathBuf>,

    /// Serve /metrics for Prometheus here, without authentication
    #[arg(long, value_name = "ADDRESS:PORT")]
    metrics: Option<SocketAddr>,

    /// Where fetched CRLs are kept [default: CACHE_DIRECTORY, or cache/ beside the credentials]
    #[arg(long, value_name = "FOLDER", help_heading = "Revocation")]
    cache_dir: Option<PathBuf>,

    /// How often to ask whether a fetched CRL has changed
    #[arg(long, value_name = "SECONDS", value_parser = seconds(), help_heading = "Revocation")]
    #[arg(default_value_t = Settings::default().crl_refresh.as_secs())]
    crl_refresh: u64,

    /// How often to renew an OCSP answer, unless it lapses sooner
    #[arg(long, value_name = "SECONDS", value_parser = seconds(), help_heading = "Revocation")]
    #[arg(default_value_t = Settings::default().ocsp_refresh.as_secs())]
    ocsp_refresh: u64,

    #[command(flatten)]
    fetching: Fetching,
}

#[derive(Clone, Copy, ValueEnum)]
enum PlaneName {
    /// xfrm if the kernel has ESP, and otherwise tun
    Auto,
    /// ESP in the kernel; needs CAP_NET_ADMIN
    Xfrm,
    /// ESP in user space over a TUN device; needs CAP_NET_ADMIN
    Tun,
    /// Authenticate peers and carry no traffic; needs no privileges
    None,
}

impl Arguments {
    pub(crate) fn options(&self, sources: &Sources) -> Options {
        let mut options = Options::default();
        (options.socket, options.metrics) = (self.socket.clone(), self.metrics);
        (options.logs_to_syslog, options.is_verbose) = (self.syslog, self.verbose);
        options.listen.clone_from(&self.listen);
        options.revocation = self.fetching.settings();
        options.revocation.crl_refresh = Duration::from_secs(self.crl_refresh);
        options.revocation.ocsp_refresh = Duration::from_secs(self.ocsp_refresh);
        let cache_dir = self.cache_dir.clone().or_else(|| path_in("CACHE_DIRECTORY"));
        options.revocation.cache_dir =
            cache_dir.or_else(|| Some(sources.credentials.join("cache")));
        options
    }

    pub(crate) fn sources(&self) -> anyhow::Result<Sources> {
        let mut sources = site::sources(self.config.as_deref());
        sources.plane = match self.dataplane {
            PlaneName::Auto if self.check_syntax => Plane::Auto,
            PlaneName::Auto => Plane::Auto.resolve(),
            PlaneName::Xfrm => Plane::Xfrm,
            PlaneName::Tun => Plane::Tun,
            PlaneName::None => Plane::None,
        };
        sources.allow_legacy = self.allow_legacy;
        sources.password =
            self.password_file.as_deref().map(cygnet::password::read_file).transpose()?;
        Ok(sources)
    }
}
