//! `pki --scepca`

use std::path::PathBuf;

use anyhow::Result;
use cygnet::enrolment::ca_files;
use cygnet::enrolment::scep::ServerFlags;

use crate::options::enrolment::CaOutput;

/// Fetch the certificates of a SCEP server's CA and RAs
#[derive(clap::Args)]
#[command(after_help = "Examples:
  pki --scepca --url http://ca.example.org/scep --fingerprint 96:70:…:86 --out cas.pem
  pki --scepca --url http://ca.example.org/scep --caout ca.crt --raout ra.crt")]
pub(crate) struct Args {
    /// The server
    #[arg(short = 'u', long)]
    url: String,
    #[command(flatten)]
    server: ServerFlags,
    /// Trust MD5, SHA-1, DSA and RSA under 2048 bits
    #[arg(long)]
    allow_legacy: bool,
    #[command(flatten)]
    output: CaOutput,
    /// The file for the RA. More get -2 and so on [default: --caout with -ra]
    #[arg(short = 'r', long, value_name = "FILE")]
    raout: Option<PathBuf>,
}

impl Args {
    pub(super) fn run(self) -> Result<()> {
        let sent = self.server.fetch(&self.server.client(&self.url)?)?;
        let bundle = self.server.bundle(sent, self.allow_legacy)?;
        ca_files::show(&bundle, self.server.fingerprint.is_some());
        self.output.write(&bundle, self.raout.as_deref())
    }
}
