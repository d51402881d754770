//! The command line and the environment.

use std::env;
use std::net::IpAddr;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Parser, ValueEnum};
use cygnet::fetching::{Fetching, seconds};
use cygnet_gateway::{Options, Plane, Sources};
use cygnet_revocation::Settings;

const AFTER_HELP: &str = "\
Environment:
  SWANCTL_DIR      The folder of swanctl.conf and of the credential folders (x509, private, ...)
  STRONGSWAN_CONF  A strongswan.conf, for ports, timeouts, limits and PKCS#11 modules
  CACHE_DIRECTORY  The default of --cache-dir, as systemd sets it

Examples:
  cygnetd --config /etc/swanctl/swanctl.conf --check
  cygnetd --config /etc/swanctl/swanctl.conf
  STRONGSWAN_CONF=high-ports.conf cygnetd --config swanctl.conf --dataplane none --listen 127.0.0.1";

/// The IKEv2 gateway. It runs in the foreground and logs to standard error.
#[derive(Parser)]
#[command(name = "cygnetd", version, after_help = AFTER_HELP)]
pub(crate) struct Arguments {
    /// The swanctl.conf to read [default: the one in SWANCTL_DIR, or in /etc/swanctl]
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

    /// Also log why each malformed packet is dropped, without any limit
    #[arg(long, short)]
    pub(crate) verbose: bool,

    #[arg(long, value_name = "PATH", hide = true)]
    socket: Option<PathBuf>,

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
    pub(crate) fn options(&self, sources: &Sources) -> Result<Options, &'static str> {
        if self.socket.is_some() {
            return Err("--socket is not supported: cygnetd has no control socket");
        }
        let mut options = Options::default();
        options.listen.clone_from(&self.listen);
        options.plane = sources.plane;
        options.revocation = self.fetching.settings();
        options.revocation.crl_refresh = Duration::from_secs(self.crl_refresh);
        options.revocation.ocsp_refresh = Duration::from_secs(self.ocsp_refresh);
        let cache_dir = self.cache_dir.clone().or_else(|| path_in("CACHE_DIRECTORY"));
        options.revocation.cache_dir =
            cache_dir.or_else(|| Some(sources.credentials.join("cache")));
        Ok(options)
    }

    pub(crate) fn sources(&self) -> anyhow::Result<Sources> {
        let folder = path_in("SWANCTL_DIR");
        let usual = || folder.clone().unwrap_or_else(|| "/etc/swanctl".into()).join("swanctl.conf");
        let mut sources = Sources::new(self.config.clone().unwrap_or_else(usual));
        if let Some(folder) = folder {
            sources.credentials = folder;
        }
        sources.strongswan_conf = path_in("STRONGSWAN_CONF");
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

fn path_in(variable: &str) -> Option<PathBuf> {
    env::var_os(variable).filter(|value| !value.is_empty()).map(PathBuf::from)
}
