//! Flags of the commands that talk to a CA.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::value_parser;
use cygnet::enrolment::{Polling, ca_files};
use cygnet_pki::{CaBundle, Certificate, to_pem};

use crate::output::{Destination, Form, note};

#[derive(clap::Args)]
#[command(next_help_heading = "Waiting for approval")]
pub(crate) struct Waiting {
    /// The pause between polls
    #[arg(short = 't', long, value_name = "SECONDS", default_value_t = 60)]
    #[arg(value_parser = value_parser!(u32).range(1..))]
    interval: u32,
    /// When to give up for now; 0 is never
    #[arg(short = 'm', long, value_name = "SECONDS", default_value_t = 0)]
    maxpolltime: u32,
}

/// Where the certificates of a CA go.
#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct CaOutput {
    /// The file for the root CA. Other CAs get -1, -2 and so on before its ending
    #[arg(short = 'c', long, value_name = "FILE", conflicts_with = "out")]
    caout: Option<PathBuf>,
    /// The encoding. Without --caout, pem writes one bundle, as --out always does
    #[arg(short = 'f', long, value_name = "FORM", default_value = "der", ignore_case = true)]
    outform: Form,
    /// Replace files that exist
    #[arg(short = 'F', long)]
    force: bool,
    #[command(flatten)]
    destination: Destination,
}

impl Waiting {
    pub(crate) fn polling(&self) -> Polling {
        Polling::new(self.interval, self.maxpolltime)
    }
}

impl CaOutput {
    pub(crate) fn write(&self, bundle: &CaBundle, raout: Option<&Path>) -> Result<()> {
        let pem = |certificate: &Certificate| to_pem("CERTIFICATE", certificate.der());
        let is_pem = self.outform == Form::Pem;
        let (mut files, mut together) = (Vec::new(), String::new());
        let mut place =
            |certificate: &Certificate, template: Option<&Path>, mark: String| match template {
                Some(template) => {
                    let path = ca_files::derived(
                        template,
                        &mark,
                        Some(if is_pem { "pem" } else { "der" }),
                    );
                    files.push((
                        path,
                        if is_pem { pem(certificate).into() } else { certificate.der().to_vec() },
                    ));
                }
                None => together += &pem(certificate),
            };
        for (number, ca) in ca_files::top_down(bundle).into_iter().enumerate() {
            place(
                ca,
                self.caout.as_deref(),
                if number == 0 { String::new() } else { format!("-{number}") },
            );
        }
        for (number, ra) in (1..).zip(bundle.ras()) {
            let (role, count) = (if raout.is_some() { "" } else { "-ra" }, format!("-{number}"));
            place(
                ra,
                raout.or(self.caout.as_deref()),
                format!("{role}{}", if number == 1 { "" } else { &count }),
            );
        }
        let named = self.destination.file();
        files.extend(named.map(|path| (path.to_owned(), together.clone().into())));
        ca_files::write_all(&files, self.force)?;
        match (named, &self.caout) {
            (None, None) if is_pem => self.destination.text(&together)?,
            (None, None) => {
                note("to keep the CA's certificates, give --out, --caout or --outform pem")
            }
            _ => {}
        }
        Ok(())
    }
}
