//! The EST server, and who vouches for it.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use cygnet::fetching::seconds;
use cygnet_est::Client;
use cygnet_pki::{Bundle, CaBundle, Fingerprint};

use crate::input;

#[derive(clap::Args)]
pub(crate) struct Server {
    /// The server, as https://HOST[:PORT]
    #[arg(short = 'u', long)]
    url: String,
    /// Which of the server's CAs or profiles is meant
    #[arg(short = 'l', long)]
    label: Option<String>,
    /// CAs above the server's TLS certificate, and above what it issues; repeatable
    #[arg(short = 'C', long, value_name = "PATH")]
    cacert: Vec<PathBuf>,
    /// Trust the server's CA if it has this SHA-256 fingerprint
    #[arg(long, value_name = "SHA256")]
    pub(crate) fingerprint: Option<Fingerprint>,
    /// For how long the server may be silent
    #[arg(long, value_name = "SECONDS", default_value_t = 30, value_parser = seconds())]
    timeout: u64,
    /// Trust MD5, SHA-1, DSA and RSA under 2048 bits
    #[arg(long)]
    pub(crate) allow_legacy: bool,
}

impl Server {
    pub(crate) fn client(&self) -> Result<Client> {
        let mut client = Client::new(&self.url, self.label.as_deref())?;
        client.timeout = Duration::from_secs(self.timeout);
        Ok(client)
    }

    pub(crate) fn given_cas(&self) -> Result<Option<CaBundle>> {
        let given = input::all(&self.cacert, Bundle::certificates)?;
        Ok((!self.cacert.is_empty()).then(|| CaBundle::new(given, self.allow_legacy)))
    }

    /// The CA's certificates from the server, held to the fingerprint if there is one.
    pub(crate) fn fetch_cas(&self, client: &Client, given: Option<&CaBundle>) -> Result<CaBundle> {
        match (&self.fingerprint, given) {
            (Some(fingerprint), None) => Ok(client.pinned_cas(fingerprint, self.allow_legacy)?),
            (fingerprint, _) => {
                let sent = client.ca_certificates(given)?;
                cygnet::enrolment::ca_files::bundle(sent, fingerprint.as_ref(), self.allow_legacy)
            }
        }
    }
}
