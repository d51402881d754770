//! `pki --self`

use anyhow::Result;
use clap::ArgMatches;
use cygnet_pki::{Extensions, Name};

use crate::options::certificate::Content;
use crate::options::signing::Signing;
use crate::options::source::Input;
use crate::output::Output;

/// Make a self-signed certificate, such as a root CA
#[derive(clap::Args)]
#[command(after_help = r#"Examples:
  pki --self --in ca.key --ca --dn "O=Example, CN=Example CA" --lifetime 3650 --out ca.crt"#)]
pub(crate) struct Args {
    #[command(flatten)]
    key: Input,
    /// The distinguished name of subject and issuer
    #[arg(short = 'd', long)]
    dn: Name,
    #[command(flatten)]
    content: Content,
    #[command(flatten)]
    signing: Signing,
    #[command(flatten)]
    output: Output,
}

impl Args {
    pub(super) fn run(self, matches: &ArgMatches) -> Result<()> {
        let key = self.key.signer()?;
        let public = key.public_key();
        let mut builder =
            self.content.builder(self.dn, public.clone(), &Extensions::default(), matches)?;
        builder.scheme = Some(self.signing.scheme(public)?);
        self.output.write("CERTIFICATE", builder.self_sign(&*key)?.der())
    }
}
