//! `pki --estca`

use anyhow::Result;
use cygnet::enrolment::ca_files;

use crate::options::enrolment::CaOutput;
use crate::options::est::Server;

/// Fetch the certificates of an EST server's CA
///
/// Without --cacert or --fingerprint, the server must be under one of the system's CAs.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  pki --estca --url https://ca.example.org --fingerprint 96:70:…:86 --out cas.pem
  pki --estca --url https://ca.example.org --cacert tls-ca.crt --caout ca.crt")]
pub(crate) struct Args {
    #[command(flatten)]
    server: Server,
    #[command(flatten)]
    output: CaOutput,
}

impl Args {
    pub(super) fn run(self) -> Result<()> {
        let (client, given) = (self.server.client()?, self.server.given_cas()?);
        let bundle = self.server.fetch_cas(&client, given.as_ref())?;
        let is_known = |ca| given.as_ref().is_some_and(|given| given.certificates().contains(ca));
        ca_files::show(
            &bundle,
            self.server.fingerprint.is_some() || bundle.store().anchors().all(is_known),
        );
        self.output.write(&bundle, None)
    }
}
