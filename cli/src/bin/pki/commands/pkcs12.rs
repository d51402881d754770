//! `pki --pkcs12`

use std::fmt::Write;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::ArgGroup;
use cygnet::password;
use cygnet_pki::{Bundle, Credential, Kind, Pkcs12Builder, Signer};

use crate::input;
use crate::options::signing::certificate_of;
use crate::output::Output;

/// List, take apart or make a PKCS#12 file
#[derive(clap::Args)]
#[command(group = ArgGroup::new("action").required(true).args(["list", "export", "create"]))]
#[command(after_help = "Examples:
  pki --pkcs12 --create --key carol.key --cert carol.crt --cacert ca.crt --out carol.p12
  pki --pkcs12 --list --in carol.p12
  pki --pkcs12 --export 1 --in carol.p12 --outform pem")]
pub(crate) struct Args {
    /// The PKCS#12 file [default: standard input]
    #[arg(short = 'i', long = "in", value_name = "FILE", conflicts_with = "create")]
    input: Option<PathBuf>,
    /// List its certificates and keys
    #[arg(short = 'l', long)]
    list: bool,
    /// Write the item with this number in the list
    #[arg(short = 'e', long, value_name = "INDEX")]
    export: Option<usize>,
    /// Encrypt an exported key under a password
    #[arg(long, conflicts_with_all = ["list", "create"])]
    encrypt: bool,
    /// Make a PKCS#12 file
    #[arg(long, requires_all = ["key", "cert"], conflicts_with = "outform", help_heading = "Creating")]
    create: bool,
    /// The private key
    #[arg(long, value_name = "FILE", conflicts_with_all = ["list", "export"], help_heading = "Creating")]
    key: Option<PathBuf>,
    /// Its certificate, with or without the chain
    #[arg(long, value_name = "FILE", conflicts_with_all = ["list", "export"], help_heading = "Creating")]
    cert: Option<PathBuf>,
    /// CA certificates to include; repeatable
    #[arg(long, value_name = "PATH", conflicts_with_all = ["list", "export"], help_heading = "Creating")]
    cacert: Vec<PathBuf>,
    /// What a device calls the key
    #[arg(long, conflicts_with_all = ["list", "export"], help_heading = "Creating")]
    name: Option<String>,
    /// Use 3DES and SHA-1, which older Windows, Apple and Android devices need [default: AES-256]
    #[arg(long, conflicts_with_all = ["list", "export"], help_heading = "Creating")]
    legacy: bool,
    #[command(flatten)]
    output: Output,
}

impl Args {
    pub(super) fn run(self) -> Result<()> {
        if let Some((key, certificate)) = self.key.as_ref().zip(self.cert.as_ref()) {
            return self.create(key, certificate);
        }
        let mut items =
            input::open(self.input.as_deref())?.select(&[Kind::Certificate, Kind::PrivateKey])?;
        // strongSwan's numbering: certificates and then keys, each from the last to the first.
        items.reverse();
        items.sort_by_key(Credential::kind);
        let Some(index) = self.export else { return self.output.destination().text(&list(&items)) };
        match items.get(index.wrapping_sub(1)) {
            Some(Credential::PrivateKey(key)) => self.output.write_key(key, self.encrypt),
            Some(_) if self.encrypt => bail!("item {index} is no key, so it cannot be encrypted"),
            Some(Credential::Certificate(item)) => self.output.write("CERTIFICATE", item.der()),
            _ => bail!("there is no item {index}, only 1 to {}; see --list", items.len()),
        }
    }

    fn create(&self, key: &Path, certificate: &Path) -> Result<()> {
        let key = input::open(Some(key))?.private_key()?;
        let mut builder = Pkcs12Builder::new(certificate_of(&key, certificate)?);
        let chain = input::open(Some(certificate))?.chain()?;
        let chain = chain.into_iter().filter(|other| other.is_ca() || other.is_root());
        let cas = chain.chain(input::all(&self.cacert, Bundle::certificates)?);
        builder.cas = cygnet_pki::distinct(cas.filter(|ca| *ca != builder.certificate));
        (builder.name, builder.legacy) = (self.name.clone(), self.legacy);
        let file = builder.seal(&key, &password::choose("the PKCS#12 file")?)?;
        self.output.destination().content(&file, true)
    }
}

fn list(items: &[Credential]) -> String {
    let (mut certificates, mut keys) = (String::new(), String::new());
    for (index, item) in (1..).zip(items) {
        let _ = match item {
            Credential::Certificate(item) => {
                let role = if item.is_ca() { " (CA)" } else { "" };
                writeln!(certificates, "[{index:2}] \"{:#}\"{role}", item.subject())
            }
            Credential::PrivateKey(key) => writeln!(keys, "[{index:2}] {}", key.public_key()),
            _ => Ok(()),
        };
    }
    format!("Certificates:\n{certificates}Private keys:\n{keys}")
}
