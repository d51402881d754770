//! `pki ca revoke`, `release` and `crl`

use anyhow::Result;
use cygnet_ca::{Ca, Record};
use cygnet_pki::{Escaped, RevocationReason, to_pem};

use super::place::Place;
use crate::options::reason::Reason;
use crate::options::time::now;
use crate::output::{Destination, note};

/// Revoke one certificate, or all certificates and tokens of a name
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  pki ca revoke carol@example.org --dir ca --reason key-compromise"
)]
pub(super) struct Revoke {
    /// A name or serial number
    target: String,
    /// Why. Only certificate-hold can be undone, with pki ca release
    #[arg(long, default_value = "unspecified", ignore_case = true)]
    reason: Reason,
}

/// Lift a certificate-hold
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  pki ca release carol@example.org --dir ca")]
pub(super) struct Release {
    /// A name or serial number
    target: String,
}

/// Write the current CRL as PEM, for gateways that do not fetch it
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  pki ca crl --dir ca --out gateway/x509crl/ca.crl")]
pub(super) struct Crl {
    #[command(flatten)]
    destination: Destination,
}

impl Revoke {
    pub(super) fn run(self, place: &Place) -> Result<()> {
        let ca = place.open()?;
        let (records, tokens) =
            ca.revoke(&self.target, RevocationReason::from_code(self.reason as u32))?;
        match tokens {
            0 if records.is_empty() => {
                note(format_args!("{} was revoked already", Escaped(&self.target)))
            }
            0 => {}
            count => note(format_args!("withdrew unused tokens: {count}")),
        }
        announce(&ca, "revoked", &records);
        for Record { name, not_after, .. } in records.iter().filter(|record| record.is_service()) {
            note(format_args!(
                "warning: if the key of the {name} is lost, replace its file in the CA's folder and \
                 restart serve; clients that do not check it can be fooled until {not_after}"
            ));
        }
        if let Some(Record { name, .. }) = records.first().filter(|record| !record.name.is_empty())
        {
            for other in ca.records_of(name)?.iter().filter(|other| other.is_valid(now())) {
                note(format_args!(
                    "warning: {name} still has the serial {}; revoke the name to end all",
                    other.serial
                ));
            }
        }
        Ok(())
    }
}

impl Release {
    pub(super) fn run(self, place: &Place) -> Result<()> {
        let ca = place.open()?;
        announce(&ca, "released", &ca.release(&self.target)?);
        Ok(())
    }
}

impl Crl {
    pub(super) fn run(self, place: &Place) -> Result<()> {
        self.destination.check()?;
        self.destination.text(&to_pem("X509 CRL", place.issuer()?.crl()?.der()))
    }
}

fn announce(ca: &Ca, done: &str, records: &[Record]) {
    records.iter().for_each(|record| {
        note(format_args!("{done} {} with serial {}", record.name, record.serial))
    });
    if ca.url().is_none() && !records.is_empty() {
        note("this CA has no URL: a gateway needs it in crl_uris, or the output of pki ca crl");
    }
}
