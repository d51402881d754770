//! `pki --est`

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use clap::ArgGroup;
use cygnet::enrolment::{self, Poll, Polling, RenewWithin};
use cygnet::{password, token};
use cygnet_est::{Error, Operation, Outcome};
use cygnet_pki::{CaBundle, Certificate, Fingerprint, Secret};

use crate::input;
use crate::options::enrolment::Waiting;
use crate::options::est::Server;
use crate::options::signing::signer;
use crate::output::Output;

/// Enrol a request with an EST server, or renew a certificate
#[derive(clap::Args)]
#[command(group(ArgGroup::new("trust").required(true).multiple(true).args(["cacert", "fingerprint"])))]
#[command(group(ArgGroup::new("own").args(["cert", "certid"]).requires("own_key")))]
#[command(group(ArgGroup::new("own_key").args(["key", "keyid"]).requires("own")))]
#[command(after_help = "Examples:
  pki --est --url https://ca.example.org --cacert cas.pem --in carol.req --userpass carol --out carol.crt
  pki --est --url https://ca.example.org --cacert cas.pem --in carol.req --cert carol.crt --key carol.key --renew-within 30d --out carol.crt")]
pub(crate) struct Args {
    #[command(flatten)]
    server: Server,
    /// The PKCS#10 request [default: standard input]
    #[arg(short = 'i', long = "in", value_name = "FILE")]
    input: Option<PathBuf>,
    /// For HTTP Basic. Without the colon, the password is asked for
    #[arg(short = 'p', long, value_name = "USER:PASSWORD")]
    userpass: Option<String>,
    /// The certificate to authenticate with and to renew
    #[arg(short = 'c', long, value_name = "FILE", help_heading = "Renewal")]
    cert: Option<PathBuf>,
    /// That certificate in a token, by its hexadecimal handle or PKCS#11 URI
    #[arg(short = 'X', long, value_name = "HANDLE", help_heading = "Renewal")]
    certid: Option<String>,
    /// Its key
    #[arg(short = 'k', long, value_name = "FILE", help_heading = "Renewal")]
    key: Option<PathBuf>,
    /// Its key in a token
    #[arg(short = 'x', long, value_name = "HANDLE", help_heading = "Renewal")]
    keyid: Option<String>,
    /// Only authenticate with that certificate, such as a manufacturer's, and ask for a first one
    #[arg(long, requires = "own", conflicts_with = "renew_within", help_heading = "Renewal")]
    initial: bool,
    /// Do nothing unless that certificate expires within this time, such as 30d
    #[arg(long, value_name = "TIME", requires = "own", help_heading = "Renewal")]
    renew_within: Option<RenewWithin>,
    #[command(flatten)]
    waiting: Waiting,
    #[command(flatten)]
    output: Output,
}

impl Args {
    pub(super) fn run(self) -> Result<()> {
        let (mut client, mut own) = (self.server.client()?, self.own_chain()?);
        if self.renew_within.zip(own.first()).is_some_and(|(within, old)| !within.is_due(old)) {
            return Ok(());
        }
        let old = own.first().cloned().filter(|_| !self.initial);
        let request = input::request(self.input.as_deref())?;
        request.public_key().check_strength(self.server.allow_legacy)?;
        let cas = match (self.server.given_cas()?, &self.server.fingerprint) {
            (Some(given), None) => given,
            (given, _) => {
                let pinned = self.server.fetch_cas(&client, given.as_ref())?;
                let all = given.iter().chain([&pinned]).flat_map(|cas| cas.certificates().to_vec());
                CaBundle::new(all, self.server.allow_legacy)
            }
        };
        let operation =
            if own.is_empty() || self.initial { Operation::Enrol } else { Operation::Reenrol };
        if !own.is_empty() {
            if let Ok(chain) = cas.validate(&own[0], &own[1..], enrolment::now()) {
                own = chain.certificates().to_vec();
            }
            let (key, leaf) = (signer(self.key.as_deref(), self.keyid.as_deref())?, own[0].clone());
            own.retain(|certificate| *certificate == leaf || !certificate.is_root());
            client.authenticate_as(own, key.into())?;
        }
        self.output.check()?;
        client.user_and_password = self.userpass.as_deref().map(user_and_password).transpose()?;

        // RFC 7030 §4.2.3: a poll is the same request again.
        let chain = self.waiting.polling().run(&Polling::card(&request), || {
            match client.enrol(operation, &request, &cas) {
                Ok(Outcome::Issued(chain)) => Ok(Poll::Done(chain)),
                Ok(Outcome::Pending(wish)) => Ok(Poll::Pending(wish)),
                Ok(_) => Ok(Poll::Pending(None)),
                Err(error @ Error::Http { is_transient: true, .. }) => {
                    Ok(Poll::Failed(error.into()))
                }
                Err(error) => Err(error.into()),
            }
        })?;
        let is_pinned =
            |pin: &Fingerprint| chain.issuers().iter().any(|ca| Fingerprint::of(ca) == *pin);
        if !self.server.fingerprint.iter().all(is_pinned) {
            bail!("the issued certificate is not under the CA with that fingerprint");
        }
        enrolment::deliver(&chain, request.subject(), old.as_ref(), |issued| {
            self.output.write("CERTIFICATE", issued.der())
        })
    }

    fn own_chain(&self) -> Result<Vec<Certificate>> {
        match (&self.cert, &self.certid) {
            (Some(path), _) => Ok(input::open(Some(path))?.chain()?),
            (_, Some(handle)) => Ok(vec![token::certificate(handle)?]),
            _ => Ok(Vec::new()),
        }
    }
}

fn user_and_password(given: &str) -> Result<Secret> {
    if given.contains(':') {
        return Ok(Secret::new(given.into()));
    }
    let password = password::for_server("password for the EST server")
        .context("--userpass has no password")?;
    Ok(Secret::new([given.as_bytes(), b":", password.expose()].concat()))
}
