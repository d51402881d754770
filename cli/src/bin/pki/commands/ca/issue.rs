//! `pki ca issue`, `renew`, `token`, `approve` and `reject`

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use clap::value_parser;
use cygnet::{file, notes, span};
use cygnet_ca::{Issued, KeySource, Order, Profile};
use cygnet_pki::{Credential, Escaped, Identity, Kind, Name, Secret, to_pem};
use indicatif::{ProgressBar, ProgressStyle};

use super::place::Place;
use crate::input;
use crate::options::key::{Algorithm, KeyChoice};
use crate::options::time::now;
use crate::output::{Destination, note};

/// What a certificate is to hold beside its name.
#[derive(clap::Args)]
struct Terms {
    /// gateway, client, server, ocsp or subca
    #[arg(long, default_value = "client")]
    profile: Profile,
    /// A further alternative name; repeatable
    #[arg(long, value_name = "NAME")]
    san: Vec<Identity>,
    /// For how many days it is valid [default: by the profile]
    #[arg(long, value_name = "DAYS", value_parser = value_parser!(u32).range(1..))]
    lifetime: Option<u32>,
}

/// The key to be certified, and where the result goes.
#[derive(clap::Args)]
struct Handover {
    /// The holder's request or key. Only its public key is used [default: the CA makes a key]
    #[arg(long = "in", value_name = "FILE", conflicts_with_all = ["algorithm", "size", "key_out"])]
    input: Option<PathBuf>,
    #[command(flatten)]
    key: KeyChoice,
    /// Also write the new key to this file, unencrypted
    #[arg(long, value_name = "FILE")]
    key_out: Option<PathBuf>,
    #[command(flatten)]
    destination: Destination,
}

/// Issue a certificate, and write it as PEM
///
/// The CA keeps a key that it makes, for pki ca export. That is RSA-2048 for a single gateway or
/// client, and otherwise ECDSA P-256.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  pki ca issue carol@example.org --dir ca --profile client
  pki ca issue www.example.org --dir ca --profile server --in www.req --out www.crt
  pki ca issue sensor.example.org --dir ca --count 1000 > sensors.pem")]
pub(super) struct Issue {
    /// A host name, mail address, IP address or other name [default: the common name of a request]
    #[arg(required_unless_present = "input")]
    name: Option<String>,
    #[command(flatten)]
    terms: Terms,
    /// The subject [default: CN=NAME]
    #[arg(long)]
    dn: Option<Name>,
    /// Issue so many, numbered as NAME-1, NAME-2 and so on
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    #[arg(conflicts_with_all = ["input", "dn", "san", "key_out"])]
    count: Option<u32>,
    #[command(flatten)]
    handover: Handover,
}

/// Issue a successor with the same names. The old certificate stays valid
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  pki ca renew carol@example.org --dir ca --revoke-old")]
pub(super) struct Renew {
    /// Its name or serial number
    name: String,
    /// For how many days it is valid [default: as long as the old one]
    #[arg(long, value_name = "DAYS", value_parser = value_parser!(u32).range(1..))]
    lifetime: Option<u32>,
    /// Revoke the old one as superseded
    #[arg(long)]
    revoke_old: bool,
    #[command(flatten)]
    handover: Handover,
}

/// Print a challenge with which one device can enrol under one name
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  pki ca token laptop.example.org --dir ca --expires 2h")]
pub(super) struct Token {
    /// The common name that the device must ask for
    name: String,
    #[command(flatten)]
    terms: Terms,
    /// For how long the challenge can be used
    #[arg(long, value_name = "TIME", default_value = "24h", value_parser = span::seconds)]
    expires: i64,
}

/// Issue for a request that waits. It gets its common name, and no other that it asks for
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  pki ca list --dir ca --pending\n  pki ca approve laptop.example.org --dir ca"
)]
pub(super) struct Approve {
    /// Its name or ID
    request: String,
    #[command(flatten)]
    terms: Terms,
}

/// Turn down a request that waits
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  pki ca reject laptop.example.org --dir ca")]
pub(super) struct Reject {
    /// Its name or ID
    request: String,
}

impl Terms {
    fn order(&self, name: String) -> Order {
        Order {
            alternative_names: self.san.clone(),
            days: self.lifetime,
            ..Order::new(name, self.profile)
        }
    }
}

impl Handover {
    /// The holder's own key, and the name that its request has.
    fn given(&self, place: &Place) -> Result<Option<(KeySource, Option<String>)>> {
        self.destination.check()?;
        if let Some(path) = &self.key_out {
            if path.exists() || self.destination.file() == Some(path) {
                bail!("{} would be replaced; choose another --key-out", path.display());
            }
            file::check_writable(path).with_context(|| path.display().to_string())?;
        }
        self.input.as_deref().map(|path| read_key(path, place)).transpose()
    }

    fn deliver(&self, issued: &Issued) -> Result<()> {
        announce(issued);
        match (&self.key_out, &issued.key) {
            (Some(path), Some(key)) => {
                let pem = Secret::new(to_pem("PRIVATE KEY", key.to_pkcs8().expose()).into());
                file::replace(path, pem.expose(), true)
                    .with_context(|| path.display().to_string())?;
            }
            (Some(_), None) => {
                note("warning: the holder keeps its own key, so --key-out is not written")
            }
            _ => {}
        }
        self.destination.text(&pem(issued))
    }
}

impl Issue {
    pub(super) fn run(self, place: &Place) -> Result<()> {
        let (given, asked_for) = self.handover.given(place)?.unzip();
        let name = self.name.clone().or(asked_for.flatten()).context("give the holder's name")?;
        let order = Order { subject: self.dn.clone(), ..self.terms.order(name) };
        let is_native =
            self.count.is_none() && matches!(order.profile, Profile::Gateway | Profile::Client);
        let spec = self
            .handover
            .key
            .spec(if is_native { Algorithm::Rsa } else { Algorithm::Ecdsa }, 2048)?;
        let issuer = place.issuer()?;
        let Some(count) = self.count else {
            if issuer.ca.records_of(&order.name)?.iter().any(|record| record.is_valid(now())) {
                note(format_args!(
                    "warning: {} has another certificate, which stays valid",
                    order.name
                ));
            }
            return self
                .handover
                .deliver(&issuer.issue(&order, &given.unwrap_or(KeySource::New(spec)))?);
        };
        let bar =
            if notes::level() < 1 { ProgressBar::hidden() } else { ProgressBar::new(count.into()) };
        bar.set_style(ProgressStyle::with_template("{wide_bar} {pos}/{len}, {eta} left")?);
        let (destination, mut for_file) = (&self.handover.destination, String::new());
        let outcome = issuer.issue_batch(&order, count as usize, spec, |lot| {
            bar.inc(lot.len() as u64);
            for_file.extend(lot.iter().map(pem));
            if destination.file().is_none() {
                // Unlike elsewhere, a closed pipe leaves work undone.
                let written = io::stdout().write_all(std::mem::take(&mut for_file).as_bytes());
                written.map_err(|error| anyhow::anyhow!("standard output: {error}"))?;
            }
            anyhow::Ok(())
        });
        bar.finish_and_clear();
        note(format_args!("issued {} certificates", bar.position()));
        outcome.and_then(|()| destination.text(&for_file))
    }
}

impl Renew {
    pub(super) fn run(self, place: &Place) -> Result<()> {
        let choice = &self.handover.key;
        let new = choice
            .is_given()
            .then(|| choice.spec(Algorithm::Rsa, 2048).map(KeySource::New))
            .transpose()?;
        let key = self.handover.given(place)?.map(|(key, _)| key).or(new);
        self.handover.deliver(&place.issuer()?.renew(
            &self.name,
            key,
            self.lifetime,
            self.revoke_old,
        )?)
    }
}

impl Token {
    pub(super) fn run(self, place: &Place) -> Result<()> {
        let token = place.open()?.token(&self.terms.order(self.name), self.expires)?;
        Ok(writeln!(io::stdout(), "{token}")?)
    }
}

impl Approve {
    pub(super) fn run(self, place: &Place) -> Result<()> {
        announce(&place.issuer()?.approve(&self.request, |name| self.terms.order(name))?);
        Ok(())
    }
}

impl Reject {
    pub(super) fn run(self, place: &Place) -> Result<()> {
        let request = place.open()?.reject(&self.request)?;
        note(format_args!("rejected {} from {}", Escaped(&request.name), request.source));
        Ok(())
    }
}

fn read_key(path: &Path, place: &Place) -> Result<(KeySource, Option<String>)> {
    let mut items =
        input::open(Some(path))?.select(&[Kind::Request, Kind::PublicKey, Kind::PrivateKey])?;
    items.sort_by_key(|item| item.kind() != Kind::Request);
    let name = match &items[..] {
        [_, Credential::Request(_), ..] => {
            bail!("{}: found several requests, but expected one", path.display())
        }
        [Credential::Request(request), ..] => {
            request
                .verify_signature()
                .context("the request was altered or not made with its key")?;
            if request.signature_scheme()?.is_legacy() && !place.allow_legacy {
                bail!("the request's signature is weak; make it again, or pass --allow-legacy");
            }
            if !request.extensions().subject_alt_names.is_empty() {
                note("the request's own alternative names are not taken; --san adds them");
            }
            request.subject().common_names().last()
        }
        _ => None,
    };
    Ok((KeySource::Given(input::public_key_of(&items[0])?), name))
}

fn announce(Issued { name, certificate, .. }: &Issued) {
    note(format_args!(
        "issued {name} with serial {}, valid until {}",
        certificate.serial(),
        certificate.not_after()
    ));
}

fn pem(issued: &Issued) -> String {
    to_pem("CERTIFICATE", issued.certificate.der())
}
