//! `pki ca serve`

use std::net::SocketAddr;

use anyhow::Result;
use cygnet_ca::Role;
use cygnet_ca::service::{self, Options};

use super::place::{self, Place};

/// Serve the chain, the CRL, OCSP, SCEP and EST, with HTTP and HTTPS on one port
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  pki ca serve --dir ca --listen 0.0.0.0:80 --password-file /run/ca-password"
)]
pub(super) struct Serve {
    /// The address and port
    #[arg(long, value_name = "ADDR")]
    listen: SocketAddr,
    /// A further host name or address for its TLS certificate; repeatable
    #[arg(long, value_name = "HOST")]
    name: Vec<String>,
}

impl Serve {
    pub(super) fn run(self, place: &Place) -> Result<()> {
        let issuer = place.issuer()?;
        let key = |role| place::key(&issuer.ca, role);
        let (ra_key, ocsp_key, tls_key) =
            (key(Role::Ra)?, key(Role::Ocsp)?, key(Role::Tls)?.into());
        cygnet::log::start(cygnet::notes::level() > 1);
        Ok(service::run(
            issuer,
            Options { listen: self.listen, names: self.name, ra_key, ocsp_key, tls_key },
        )?)
    }
}
