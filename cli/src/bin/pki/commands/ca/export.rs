//! `pki ca export`

use std::fs::DirBuilder;
use std::net::IpAddr;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use clap::ValueEnum;
use cygnet::{file, password};
use cygnet_ca::export::{Files, Holder, Vpn};
use cygnet_ca::{Ca, Role};
use cygnet_pki::{Bundle, Certificate, PrivateKey, Secret, Signer, to_pem};
use ipnet::IpNet;

use super::place::{self, Place};
use crate::input;
use crate::output::{Destination, note};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Device {
    /// The key, the certificate and the CAs as PKCS#12
    P12,
    /// A .sswan file for strongSwan's app
    Android,
    /// A .mobileconfig file for macOS and iOS
    Apple,
    /// A PowerShell script
    Windows,
    /// A folder with a client's swanctl.conf
    Strongswan,
    /// A folder for cygnetd
    Gateway,
    /// The certificate and its CAs, without the key
    Pem,
}

/// Write a ready profile for a device
///
/// A file goes to --out or standard output. A folder goes to --out, or else is named after the holder.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  pki ca export vpn.example.org --dir ca --for gateway --subnet 10.1.0.0/16 --out gateway
  pki ca export carol@example.org --dir ca --for apple --out carol.mobileconfig")]
pub(super) struct Export {
    /// The holder's name, or a serial number
    name: String,
    /// What it is for
    #[arg(long = "for", value_name = "DEVICE", ignore_case = true)]
    device: Device,
    /// The gateway that a client connects to [default: the only one with a certificate]
    #[arg(long, value_name = "HOST")]
    gateway: Option<String>,
    /// A network behind the gateway; repeatable [default: all traffic]
    #[arg(long)]
    subnet: Vec<IpNet>,
    /// For a gateway, the addresses that its clients get; repeatable [default: 10.99.0.0/16]
    #[arg(long, value_name = "SUBNET")]
    pool: Vec<IpNet>,
    /// For a gateway, a name server for its clients; repeatable
    #[arg(long, value_name = "ADDRESS")]
    dns: Vec<IpAddr>,
    /// The holder's key, if the CA has not made it
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    /// Protect the key with the first line of this file [default: --password-file unless that is
    /// the CA's, or else a new password, which is shown]
    #[arg(long, value_name = "FILE")]
    export_password_file: Option<PathBuf>,
    /// For p12, use AES, which older devices cannot read [default: 3DES]
    #[arg(long)]
    aes: bool,
    #[command(flatten)]
    destination: Destination,
}

impl Export {
    pub(super) fn run(self, place: &Place) -> Result<()> {
        if self.device != Device::Gateway && !(self.pool.is_empty() && self.dns.is_empty()) {
            bail!("--pool and --dns are only for a gateway");
        }
        if self.aes && self.device != Device::P12 {
            bail!("--aes is only for p12");
        }
        if self.export_password_file.is_some()
            && matches!(self.device, Device::Strongswan | Device::Gateway)
        {
            bail!("the key in a folder is not encrypted, so --export-password-file cannot be used");
        }
        let ca = place.open()?;
        let (certificate, sealed_key) = ca.current(&self.name)?;
        let cas = ca.chain().to_vec();
        if self.device == Device::Pem {
            let all =
                [&certificate].into_iter().chain(&cas).map(|one| to_pem("CERTIFICATE", one.der()));
            return self.destination.text(&String::from_iter(all));
        }
        let key = self.key(&ca, &certificate, sealed_key)?;
        let name = certificate.subject().common_names().last().unwrap_or(self.name.clone());
        let holder = Holder { name: &name, certificate: &certificate, key: &key, cas: &cas };
        if self.device == Device::Gateway {
            let pools = if self.pool.is_empty() {
                vec!["10.99.0.0/16".parse()?]
            } else {
                self.pool.clone()
            };
            let crl = place.unlock(ca)?.crl()?;
            return self
                .write_folder(&holder, &holder.gateway(&self.subnet, &pools, &self.dns, &crl)?);
        }
        if self.device == Device::P12 {
            return self.write_file(&ca, |password| Ok(holder.pkcs12(password, self.aes)?));
        }
        let gateway = self.gateway.clone().map_or_else(|| ca.only_gateway(), Ok)?;
        let vpn = Vpn::new(&gateway, &self.subnet)?;
        if self.gateway.is_some() && !ca.has_certified(&gateway)? {
            note(format_args!("warning: no valid certificate of this CA holds the name {gateway}"));
        }
        if self.device == Device::Apple && !self.subnet.is_empty() {
            note(format_args!("warning: Apple's clients take the subnets from the gateway"));
        }
        match self.device {
            Device::Android => {
                self.write_file(&ca, |password| Ok(holder.android(&vpn, password)?.into()))
            }
            Device::Apple => {
                self.write_file(&ca, |password| Ok(holder.apple(&vpn, password)?.into()))
            }
            Device::Windows => {
                self.write_file(&ca, |password| Ok(holder.windows(&vpn, password)?.into()))
            }
            _ => self.write_folder(&holder, &holder.strongswan(&vpn)),
        }
    }

    fn key(
        &self,
        ca: &Ca,
        certificate: &Certificate,
        sealed: Option<Vec<u8>>,
    ) -> Result<PrivateKey> {
        let key = match (&self.key, sealed) {
            (Some(path), _) => input::open(Some(path))?.private_key()?,
            (_, Some(sealed)) => ca.unseal(certificate, &sealed, &place::key(ca, Role::Vault)?)?,
            _ => bail!(
                "the key of {certificate} is with its holder; give it with --key, or use --for pem"
            ),
        };
        if key.public_key() != certificate.public_key() {
            bail!("--key is not the key of {certificate}");
        }
        Ok(key)
    }

    /// The CA's own password is never handed to a device.
    fn write_file(&self, ca: &Ca, make: impl FnOnce(&Secret) -> Result<Vec<u8>>) -> Result<()> {
        let is_open =
            |role| Bundle::open(ca.folder().key(role)).and_then(Bundle::private_key).is_ok();
        let (password, is_new) = match &self.export_password_file {
            Some(path) => (password::read_file(path)?, false),
            None if password::has_file()
                && ca.keyid().is_none()
                && is_open(Role::Ca)
                && is_open(Role::Vault) =>
            {
                (password::choose("the key")?, false)
            }
            None => (Secret::new(hex::encode(cygnet_pki::random::<10>()?).into()), true),
        };
        if password.expose().is_empty() {
            bail!("the password for the key is empty, and would protect nothing");
        }
        self.destination.check()?;
        self.destination.content(&make(&password)?, true)?;
        if is_new {
            // Even when quiet: the file is of no use without it.
            eprintln!("the password of its key: {}", String::from_utf8_lossy(password.expose()));
        }
        Ok(())
    }

    /// A `swanctl.conf` that is there may have been edited, and is kept.
    fn write_folder(&self, holder: &Holder<'_>, files: &Files) -> Result<()> {
        let folder = self.destination.file().map_or(holder.file_stem().into(), Path::to_owned);
        let differs = |name: &str, content: &Secret| {
            cygnet::input::differs(&folder.join(name), content.expose())
        };
        if let Some((name, _)) = files
            .iter()
            .find(|(name, content)| name.starts_with("x509ca/") && differs(name, content))
        {
            bail!("{} holds another CA; choose another --out", folder.join(name).display());
        }
        for (name, content) in files {
            let path = folder.join(name);
            if name == "swanctl.conf" && differs(name, content) {
                note(format_args!(
                    "warning: {} is kept as it is; remove it to get a new one",
                    path.display()
                ));
                continue;
            }
            let made = DirBuilder::new()
                .recursive(true)
                .mode(0o700)
                .create(path.parent().unwrap_or(&folder));
            let written = made.and_then(|()| {
                file::replace(&path, content.expose(), name.starts_with("private/"))
            });
            written.with_context(|| path.display().to_string())?;
        }
        note(format_args!("wrote {}", folder.display()));
        Ok(())
    }
}
