//! `pki --pub`

use anyhow::Result;
use base64::prelude::{BASE64_STANDARD, Engine};
use clap::ValueEnum;
use cygnet_pki::{Kind, to_pem};

use crate::input;
use crate::options::source::Input;
use crate::output::Destination;

/// What holds a public key, the likeliest to be meant first.
pub(super) const KEY_HOLDERS: [Kind; 4] =
    [Kind::PrivateKey, Kind::PublicKey, Kind::Request, Kind::Certificate];

#[derive(Clone, Copy, ValueEnum)]
enum Form {
    Der,
    Pem,
    Dnskey,
    Sshkey,
}

/// Extract the public key from a private key, request or certificate
#[derive(clap::Args)]
#[command(after_help = "Examples:
  pki --pub --in carol.key --outform pem --out carol.pub
  pki --pub --in carol.crt --outform sshkey")]
pub(crate) struct Args {
    #[command(flatten)]
    input: Input,
    /// The encoding of the result; dnskey and sshkey are bare Base64
    #[arg(short = 'f', long, value_name = "FORM", default_value = "der", ignore_case = true)]
    #[arg(help_heading = "Output")]
    outform: Form,
    #[command(flatten)]
    destination: Destination,
}

impl Args {
    pub(super) fn run(self) -> Result<()> {
        let key = input::public_key_of(&self.input.item(&KEY_HOLDERS)?)?;
        self.destination.text(&match self.outform {
            Form::Der => return self.destination.binary(key.der(), "--outform pem"),
            Form::Pem => to_pem("PUBLIC KEY", key.der()),
            Form::Dnskey => BASE64_STANDARD.encode(key.to_dns()?),
            Form::Sshkey => BASE64_STANDARD.encode(key.to_ssh()?),
        })
    }
}
