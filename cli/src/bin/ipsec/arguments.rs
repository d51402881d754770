//! The command line.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

use crate::explain::Question;
use crate::loadtest::Test;

const AFTER_HELP: &str = "\
`ipsec pki ...`, `ipsec scepclient ...` and `ipsec pt-tls-client ...` run those programs.

Environment:
  IPSEC_CONFDIR    The folder of ipsec.conf, strongswan.conf and swanctl/, in place of /etc
  IPSEC_DIR        The folder of cygnetd and the other programs, in place of this one's
  STRONGSWAN_CONF  A strongswan.conf, whose charon.plugins.vici.socket is the default of --socket

Exit status:
  0 done, 1 failed or refused, 3 (status) and 7 (other commands) if the daemon is not running

Examples:
  ipsec up office
  ipsec down 'office[3]'
  ipsec explain carol.pem --id carol@example.org";

/// Control the gateway
#[derive(Parser)]
#[command(name = "ipsec", after_help = AFTER_HELP, max_term_width = 100)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub(crate) command: Command,
    /// The daemon's control socket [default: /var/run/charon.vici]
    #[arg(
        long,
        global = true,
        value_name = "PATH",
        env = "IPSEC_SOCKET",
        help_heading = "General"
    )]
    pub(crate) socket: Option<PathBuf>,
    /// Show dates in UTC
    #[arg(long, global = true, help_heading = "General")]
    pub(crate) utc: bool,
}

#[derive(Subcommand)]
#[command(rename_all = "lower")]
pub(crate) enum Command {
    /// Start the daemon in the background, logging to syslog
    Start(Start),
    /// Delete all SAs, and stop the daemon
    Stop,
    /// Stop the daemon and start it again, unless its files have an error
    Restart(Start),
    /// Read all files again; if one is broken, nothing changes
    #[command(visible_alias = "update")]
    Reload,
    /// Bring up a child, or all children of a connection
    Up { name: String },
    /// End SAs: NAME, the child SA NAME{N}, all of them NAME{*}, the IKE SA NAME[N] or NAME[*]
    Down { name: String },
    /// Install a trap, pass or drop policy
    Route { name: String },
    /// Remove it
    Unroute { name: String },
    /// Show the SAs, with each peer's revocation state, and the policies
    Status(Status),
    /// Show the daemon, its pools and its connections too
    StatusAll(Status),
    /// Tell whether a certificate would get in, and if not, which rule stops it
    Explain(Question),
    /// Show the latest refused logins, with their reasons
    Refusals {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Log many clients in to a gateway of yours, and tell how fast that went
    LoadTest(Box<Test>),
    /// Print an ipsec.conf and its ipsec.secrets as one swanctl.conf
    Convert {
        /// [default: /etc/ipsec.conf]
        file: Option<PathBuf>,
    },
    #[command(flatten)]
    List(List),
    /// Read the secrets and all credential folders again
    #[command(visible_aliases = ["rereadsecrets", "rereadcacerts", "rereadaacerts", "rereadocspcerts", "rereadacerts", "rereadcrls"])]
    RereadAll,
    /// The same, and ask for the passwords that ipsec.secrets lacks
    Secrets,
    /// End the IKE SAs that have no child SA
    PurgeIke,
    /// Forget the OCSP answers that say "good"
    PurgeOcsp,
    /// Fetch the CRLs again
    #[command(visible_alias = "purgecrl")]
    PurgeCrls,
    /// Do both
    PurgeCerts,
    /// Print the version
    #[command(long_flag = "version")]
    Version,
    /// Print the versions of Cygnet and of the kernel alone
    #[command(long_flag = "versioncode")]
    VersionCode,
    /// Print the licence
    #[command(long_flag = "copyright")]
    Copyright,
    /// Print the folder of the programs
    #[command(long_flag = "directory")]
    Directory,
    /// Print the folder of the configuration
    #[command(long_flag = "confdir")]
    ConfDir,
    /// The script for leftfirewall=yes
    #[command(name = "_updown", hide = true)]
    Updown {
        #[arg(value_parser = ["iptables"])]
        firewall: Option<String>,
    },
    #[command(external_subcommand)]
    Other(Vec<OsString>),
}

#[derive(Clone, Copy, PartialEq, Subcommand)]
#[command(rename_all = "lower")]
pub(crate) enum List {
    /// List the raw public keys
    #[command(name = "listpubkeys")]
    PublicKeys,
    /// List our certificates and those of the peers
    #[command(name = "listcerts")]
    Certificates,
    /// List the CAs
    #[command(name = "listcacerts")]
    Cas,
    /// List the attribute authorities
    #[command(name = "listaacerts")]
    AttributeAuthorities,
    /// List the OCSP signers
    #[command(name = "listocspcerts")]
    OcspSigners,
    /// List the attribute certificates
    #[command(name = "listacerts")]
    AttributeCertificates,
    /// List the groups that connections ask for
    #[command(name = "listgroups")]
    Groups,
    /// List the ca sections
    #[command(name = "listcainfos")]
    Authorities,
    /// List the installed and the fetched CRLs
    #[command(name = "listcrls")]
    Crls,
    /// List the OCSP answers
    #[command(name = "listocsp")]
    Answers,
    /// List the algorithms of IKE and ESP
    #[command(name = "listalgs")]
    Algorithms,
    /// Name the data plane; there are no plug-ins
    #[command(name = "listplugins")]
    Plugins,
    /// List the counts of handshakes and refusals
    #[command(name = "listcounters")]
    Counters,
    /// List all of that
    #[command(name = "listall")]
    All,
}

#[derive(Args)]
pub(crate) struct Start {
    /// Stay in the foreground, and log to standard error
    #[arg(long)]
    pub(crate) nofork: bool,
    /// The ipsec.conf or swanctl.conf [default: as for cygnetd]
    #[arg(long, visible_alias = "config", value_name = "FILE")]
    pub(crate) conf: Option<PathBuf>,
    /// Log at level 2
    #[arg(long, aliases = ["debug-more", "debug-all"])]
    pub(crate) debug: bool,
    /// Further flags for cygnetd
    #[arg(last = true)]
    pub(crate) flags: Vec<OsString>,
}

#[derive(Args)]
pub(crate) struct Status {
    /// Only this connection or child
    pub(crate) name: Option<String>,
    /// Print JSON
    #[arg(long)]
    pub(crate) json: bool,
}
