//! `pki --acert`

use std::path::PathBuf;

use anyhow::Result;
use clap::value_parser;
use cygnet_pki::{AttributeCertificateBuilder, Serial};

use crate::input;
use crate::options::signing::{Signing, certificate_of, signer};
use crate::options::time::{DateForm, HOUR};
use crate::output::Output;

/// Issue an attribute certificate, which puts a certificate's holder into groups
#[derive(clap::Args)]
#[command(after_help = "Examples:
  pki --acert --in carol.crt --group sales --issuercert ca.crt --issuerkey ca.key --out carol.ac")]
pub(crate) struct Args {
    /// The holder's certificate [default: standard input]
    #[arg(short = 'i', long = "in", value_name = "FILE")]
    input: Option<PathBuf>,
    /// A group that the holder is in; repeatable
    #[arg(short = 'm', long, value_name = "NAME")]
    group: Vec<String>,
    /// The serial number in hexadecimal [default: random]
    #[arg(short = 's', long, value_name = "HEX")]
    serial: Option<Serial>,
    /// The issuer's certificate
    #[arg(short = 'c', long, value_name = "FILE", help_heading = "Issuer")]
    issuercert: PathBuf,
    /// The issuer's private key
    #[arg(short = 'k', long, value_name = "FILE", help_heading = "Issuer")]
    #[arg(required_unless_present = "issuerkeyid")]
    issuerkey: Option<PathBuf>,
    /// The issuer's key in a token, by its hexadecimal handle or PKCS#11 URI
    #[arg(short = 'x', long, value_name = "HANDLE", help_heading = "Issuer")]
    #[arg(conflicts_with = "issuerkey")]
    issuerkeyid: Option<String>,
    /// Hours of validity, counted from whichever end is given, or else from now
    #[arg(
        short = 'l',
        long,
        value_name = "HOURS",
        default_value_t = 24,
        help_heading = "Validity"
    )]
    #[arg(value_parser = value_parser!(u32).range(1..))]
    lifetime: u32,
    /// When the validity starts
    #[arg(short = 'F', long, value_name = "DATE", help_heading = "Validity")]
    not_before: Option<String>,
    /// When the validity ends
    #[arg(short = 'T', long, value_name = "DATE", help_heading = "Validity")]
    not_after: Option<String>,
    #[command(flatten)]
    form: DateForm,
    #[command(flatten)]
    signing: Signing,
    #[command(flatten)]
    output: Output,
}

impl Args {
    pub(super) fn run(self) -> Result<()> {
        let key = signer(self.issuerkey.as_deref(), self.issuerkeyid.as_deref())?;
        let issuer = certificate_of(&*key, &self.issuercert)?;
        let holder = input::open(self.input.as_deref())?.chain()?.swap_remove(0);
        let (start, end) = (self.not_before.as_deref(), self.not_after.as_deref());
        let (start, end) = self.form.period(start, end, i64::from(self.lifetime) * HOUR)?;
        let mut builder = AttributeCertificateBuilder::new(holder, start, end);
        builder.groups = self.group;
        builder.serial = self.serial;
        builder.scheme = Some(self.signing.scheme(key.public_key())?);
        self.output.write("ATTRIBUTE CERTIFICATE", builder.sign(&issuer, &*key)?.der())
    }
}
