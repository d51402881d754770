//! Would this certificate get in?

use std::io::Write;
use std::net::IpAddr;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, anyhow, bail};
use cygnet::notes::note;
use cygnet::{input, site};
use cygnet_gateway::{Config, Plane};
use cygnet_pki::{Credential, Kind};
use cygnet_revocation::Settings;
use cygnet_vici::{Message, Value};

use crate::gateway::{Fields, Gateway, NotRunning};
use crate::json;

#[derive(clap::Args)]
pub(crate) struct Question {
    /// The peer's certificate, with any intermediates that it would send
    #[arg(value_name = "CERT")]
    certificate: PathBuf,
    /// The identity that it would claim [default: each name in the certificate]
    #[arg(long)]
    id: Option<String>,
    /// An attribute certificate that it would send; may be repeated
    #[arg(long, value_name = "FILE")]
    acert: Vec<PathBuf>,
    /// The address that it would come from [default: one that fits]
    #[arg(long, value_name = "ADDRESS")]
    from: Option<IpAddr>,
    /// Our address that it would reach [default: the one on the way to it]
    #[arg(long, value_name = "ADDRESS", requires = "from")]
    to: Option<IpAddr>,
    /// Judge by this file, and do not ask the daemon
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Judge by that file as cygnetd --allow-legacy would
    #[arg(long, requires = "config")]
    allow_legacy: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Question {
    /// It succeeds if some identity gets in.
    pub(crate) fn run(
        &self,
        connect: impl FnOnce() -> Result<Gateway>,
        out: &mut dyn Write,
    ) -> Result<ExitCode> {
        let question = self.message()?;
        let answer = match self.config.is_none().then(connect) {
            Some(Err(error)) if error.is::<NotRunning>() => self.by_the_files(&question)?,
            Some(gateway) => gateway?.ask("explain", question)?,
            None => self.by_the_files(&question)?,
        };
        let verdicts = Vec::from_iter(answer.parts("verdicts").into_iter().map(|(_, it)| it));
        match self.json {
            true => json::print(&verdicts.iter().map(|it| json::object(it)).collect(), out)?,
            false => verdicts.iter().try_for_each(|it| print(it, out))?,
        }
        Ok(if verdicts.iter().any(|it| it.text("admitted") == Some("yes")) {
            ExitCode::SUCCESS
        } else {
            ExitCode::FAILURE
        })
    }

    fn message(&self) -> Result<Message> {
        let chain = input::open(Some(&self.certificate))?.chain()?;
        let mut attributes = Vec::new();
        for file in &self.acert {
            for item in input::open(Some(file))?.select(&[Kind::AttributeCertificate])? {
                if let Credential::AttributeCertificate(it) = item {
                    attributes.push(it.der().into());
                }
            }
        }
        let message = Message::new()
            .with_value("certs", Value::List(chain.iter().map(|it| it.der().into()).collect()));
        Ok(message
            .with_value("acerts", Value::List(attributes))
            .with_some("id", self.id.as_ref())
            .with_some("from", self.from)
            .with_some("to", self.to))
    }

    fn by_the_files(&self, question: &Message) -> Result<Message> {
        let mut sources = site::sources(self.config.as_deref());
        (sources.plane, sources.allow_legacy) = (Plane::Auto.resolve(), self.allow_legacy);
        if self.config.is_none() {
            note(format!("the daemon is not running, so this is by {}", sources.file.display()));
        }
        let (config, report) = Config::load(&sources);
        report.errors.iter().for_each(note);
        let Some(config) = config else { bail!("{} cannot be used", sources.file.display()) };
        cygnet_gateway::explain(&config, Settings::default(), question).map_err(|why| anyhow!(why))
    }
}

fn print(verdict: &Message, out: &mut dyn Write) -> std::io::Result<()> {
    let method = if verdict.text("method") == Some("eap-tls") { " in EAP-TLS" } else { "" };
    write!(out, "as the {} \"{}\"{method}: ", verdict.show("id-type"), verdict.show("id"))?;
    if verdict.text("admitted") == Some("yes") {
        writeln!(
            out,
            "admitted on connection \"{}\" ({})",
            verdict.show("connection"),
            verdict.show("at")
        )?;
        return verdict.show_all("notes").iter().try_for_each(|note| writeln!(out, "    {note}"));
    }
    writeln!(out, "refused")?;
    match &verdict.parts("rules")[..] {
        [] => writeln!(out, "    {}", verdict.show("reason")),
        rules => {
            rules.iter().try_for_each(|(_, rule)| writeln!(out, "    {}", rule.show("reason")))
        }
    }
}
