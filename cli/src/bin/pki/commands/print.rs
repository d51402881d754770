//! `pki --print`

use anyhow::Result;
use cygnet_pki::Kind;

use crate::options::source::Input;
use crate::options::time;
use crate::output::Destination;
use crate::show;

/// Show certificates, CRLs, requests and keys
#[derive(clap::Args)]
#[command(after_help = "Examples:
  pki --print --in carol.crt
  pki --print --in ca.crl --json")]
pub(crate) struct Args {
    #[command(flatten)]
    input: Input,
    /// Write a JSON array, with one object for each item
    #[arg(long, help_heading = "Output")]
    json: bool,
    #[command(flatten)]
    destination: Destination,
}

impl Args {
    pub(super) fn run(self) -> Result<()> {
        let kinds = [
            Kind::Certificate,
            Kind::Crl,
            Kind::Request,
            Kind::AttributeCertificate,
            Kind::PrivateKey,
            Kind::PublicKey,
        ];
        let now = time::now();
        let items = self.input.items(&kinds)?;
        if self.json {
            return self
                .destination
                .text(&show::json::text(&items.iter().map(show::json::item).collect()));
        }
        let texts = Vec::from_iter(items.iter().map(|item| show::Text { item, now }.to_string()));
        self.destination.text(&texts.join("\n"))
    }
}
