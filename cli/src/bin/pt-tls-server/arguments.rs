//! The command line.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::{ArgGroup, Parser};
use cygnet::fetching::seconds;
use cygnet::input;
use cygnet::posture::{self, TrustFlags};
use cygnet_pki::{Bundle, Signer};
use cygnet_pt_tls::{Settings, TIMEOUT};

const AFTER_HELP: &str = "\
SIGHUP reads all files but the key again, and has clients that have stayed assessed anew.

Examples:
  pt-tls-server --cert pdp.pem --key pdp.key --cacert ca.pem --users users --policy policy";

/// Assess the hosts that connect over PT-TLS, and log each verdict
#[derive(Parser)]
#[command(name = "pt-tls-server", version, after_help = AFTER_HELP, max_term_width = 100)]
#[command(group(ArgGroup::new("clients").required(true).multiple(true)), group(ArgGroup::new("own").required(true)))]
pub(crate) struct Arguments {
    /// The address and port
    #[arg(long, value_name = "ADDR", default_value = "0.0.0.0:271")]
    pub(crate) listen: SocketAddr,
    /// Our certificate, and any intermediates; repeatable
    #[arg(long, value_name = "FILE", required = true)]
    cert: Vec<PathBuf>,
    /// Our private key
    #[arg(long, value_name = "FILE", group = "own")]
    key: Option<PathBuf>,
    /// The same in a token, by its hexadecimal handle or PKCS#11 URI
    #[arg(long, value_name = "HANDLE", group = "own")]
    keyid: Option<String>,
    /// Take the key's password from the first line of this file [default: ask]
    #[arg(long, value_name = "FILE")]
    pub(crate) password_file: Option<PathBuf>,
    /// The rules that a host must meet
    #[arg(long, value_name = "FILE")]
    policy: PathBuf,
    /// A CA of clients, one client's certificate that is not marked as a CA, or a folder of them; repeatable
    #[arg(long, value_name = "FILE", group = "clients")]
    cacert: Vec<PathBuf>,
    /// Lines of name:password, for clients without a certificate
    #[arg(long, value_name = "FILE", group = "clients")]
    users: Option<PathBuf>,
    /// Let clients assess this host too, which shows them its packages and ports
    #[arg(long)]
    mutual: bool,
    /// How long a client may take over each step
    #[arg(long, value_name = "SECONDS", value_parser = seconds(), default_value_t = TIMEOUT.as_secs())]
    timeout: u64,
    /// Log each batch too
    #[arg(long, short)]
    pub(crate) verbose: bool,
    #[command(flatten)]
    trust: TrustFlags,
}

impl Arguments {
    pub(crate) fn key(&self) -> Result<Arc<dyn Signer>> {
        self.trust.key(self.key.as_deref(), self.keyid.as_deref())?.context("--key is missing")
    }

    pub(crate) fn settings(&self, key: &Arc<dyn Signer>) -> Result<Settings> {
        ensure!(
            !self.cacert.is_empty() || !self.trust.is_given(),
            "--crl and --revocation need --cacert"
        );
        let chain = posture::chain_of(&**key, &input::all(&self.cert, Bundle::certificates)?)?;
        let mut settings =
            Settings::new(key.clone(), chain, posture::read(&self.policy, str::parse)?);
        settings.trust = (!self.cacert.is_empty())
            .then(|| self.trust.trust(input::all(&self.cacert, Bundle::certificates)?))
            .transpose()?;
        settings.users = self
            .users
            .as_ref()
            .map(|file| posture::read(file, str::parse).map(Arc::new))
            .transpose()?;
        (settings.is_mutual, settings.timeout) = (self.mutual, Duration::from_secs(self.timeout));
        Ok(settings)
    }
}
