//! `pki --pub`

use anyhow::Result;
use cygnet_pki::Kind;

use crate::input;
use crate::options::source::Input;
use crate::output::Output;

/// Extract the public key from a private key, request or certificate
#[derive(clap::Args)]
#[command(after_help = "Examples:
  pki --pub --in carol.key --outform pem --out carol.pub")]
pub(crate) struct Args {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    output: Output,
}

impl Args {
    pub(super) fn run(self) -> Result<()> {
        let item = self.input.item(&[
            Kind::PrivateKey,
            Kind::PublicKey,
            Kind::Request,
            Kind::Certificate,
        ])?;
        self.output.write("PUBLIC KEY", input::public_key_of(&item)?.der())
    }
}
