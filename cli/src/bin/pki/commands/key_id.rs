//! `pki --keyid`

use anyhow::Result;
use base64::prelude::{BASE64_STANDARD, Engine};
use clap::ValueEnum;
use cygnet_pki::ColonHex;

use super::public::KEY_HOLDERS;
use crate::input;
use crate::options::source::Input;
use crate::output::Destination;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Which {
    All,
    /// The hash of the key alone, as in a subjectKeyIdentifier
    Spk,
    /// The hash of the SubjectPublicKeyInfo, as in IKE
    Spki,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Pretty,
    Hex,
    Base64,
    Bin,
}

/// Show the identifiers of a key
#[derive(clap::Args)]
#[command(after_help = "Examples:
  pki --keyid --in carol.key
  pki --keyid --in carol.crt --id spki --format hex")]
pub(crate) struct Args {
    #[command(flatten)]
    input: Input,
    /// Which identifier
    #[arg(
        short = 'I',
        long = "id",
        value_name = "WHICH",
        default_value = "all",
        ignore_case = true
    )]
    which: Which,
    /// How to write it
    #[arg(
        short = 'f',
        long,
        default_value = "pretty",
        ignore_case = true,
        help_heading = "Output"
    )]
    format: Format,
    #[command(flatten)]
    destination: Destination,
}

impl Args {
    pub(super) fn run(self) -> Result<()> {
        let key = input::public_key_of(&self.input.item(&KEY_HOLDERS)?)?;
        let both = [
            (Which::Spk, "subjkey (SHA-1 of subjectPublicKey)", key.key_id()),
            (Which::Spki, "keyid (SHA-1 of subjectPublicKeyInfo)", key.info_id()),
        ];
        let chosen = both.iter().filter(|(which, ..)| [Which::All, *which].contains(&self.which));
        let line: fn(&str, &[u8]) -> String = match self.format {
            Format::Pretty => |title, id| format!("{title}:\n{:13}{}\n", "", ColonHex(id)),
            Format::Hex => |_, id| hex::encode(id) + "\n",
            Format::Base64 => |_, id| BASE64_STANDARD.encode(id) + "\n",
            Format::Bin => {
                let bytes = Vec::from_iter(chosen.flat_map(|(.., id)| id).copied());
                return self.destination.binary(&bytes, "--format hex");
            }
        };
        self.destination.text(&String::from_iter(chosen.map(|(_, title, id)| line(title, id))))
    }
}
