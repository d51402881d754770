//! `pki --dn`

use std::path::PathBuf;

use anyhow::Result;
use base64::prelude::{BASE64_STANDARD, Engine};
use clap::ValueEnum;

use crate::input;
use crate::output::Destination;

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// As an identity for swanctl.conf
    Config,
    Hex,
    Base64,
    Bin,
}

/// Extract a certificate's subject, byte for byte
#[derive(clap::Args)]
#[command(after_help = "Examples:
  pki --dn --in carol.crt")]
pub(crate) struct Args {
    /// The certificate [default: standard input]
    #[arg(short = 'i', long = "in", value_name = "FILE")]
    input: Option<PathBuf>,
    /// How to write it
    #[arg(
        short = 'f',
        long,
        default_value = "config",
        ignore_case = true,
        help_heading = "Output"
    )]
    format: Format,
    #[command(flatten)]
    destination: Destination,
}

impl Args {
    pub(super) fn run(self) -> Result<()> {
        let chain = input::open(self.input.as_deref())?.chain()?;
        let name = chain[0].subject().der();
        self.destination.text(&match self.format {
            Format::Config => format!("\"asn1dn:#{}\"\n", hex::encode(name)),
            Format::Hex => hex::encode(name) + "\n",
            Format::Base64 => BASE64_STANDARD.encode(name) + "\n",
            Format::Bin => return self.destination.binary(name, "--format hex"),
        })
    }
}
