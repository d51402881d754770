//! `ipsec`: controls the gateway over its socket, with strongSwan's commands.
#![allow(rustdoc::broken_intra_doc_links, reason = "the comments on flags are help, not Markdown")]

mod arguments;
mod explain;
mod firewall;
mod gateway;
mod json;
mod lists;
mod loadtest;
mod process;
mod refusals;
mod settings;
mod status;
mod tunnels;

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;
use cygnet::{show, site};
use cygnet_vici::{DEFAULT_SOCKET, Message};

use crate::arguments::{Arguments, Command};
use crate::gateway::{Gateway, NotRunning};

/// As for an init script (LSB 5.0, "Init Script Actions").
const STATUS_STOPPED: u8 = 3;
const NOT_RUNNING: u8 = 7;

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let is_status = matches!(arguments.command, Command::Status(_) | Command::StatusAll(_));
    run(arguments).unwrap_or_else(|error| {
        if error.downcast_ref::<io::Error>().is_some_and(|e| e.kind() == io::ErrorKind::BrokenPipe)
        {
            return ExitCode::SUCCESS;
        }
        format!("{error:#}").lines().for_each(|line| _ = writeln!(io::stderr(), "ipsec: {line}"));
        match error.is::<NotRunning>() {
            true => if is_status { STATUS_STOPPED } else { NOT_RUNNING }.into(),
            false => ExitCode::FAILURE,
        }
    })
}

fn run(Arguments { command, socket, utc }: Arguments) -> Result<ExitCode> {
    if utc {
        show::time::show_utc();
    }
    let file = match &command {
        Command::Start(start) | Command::Restart(start) => start.conf.clone(),
        _ => None,
    };
    let socket = || {
        socket
            .clone()
            .or_else(|| site::sources(file.as_deref()).socket())
            .unwrap_or(DEFAULT_SOCKET.into())
    };
    let (gateway, out) = (|| Gateway::connect(&socket()), &mut io::stdout().lock());
    let flush =
        |kind: &str| gateway()?.ask("flush-certs", Message::new().with("type", kind)).map(drop);
    match command {
        Command::Start(start) => process::start(&start, &socket())?,
        Command::Stop => gateway()?.stop()?,
        Command::Restart(start) => process::restart(&start, &socket())?,
        Command::Reload => settings::reload(&mut gateway()?)?,
        Command::RereadAll => settings::reread(&mut gateway()?, false)?,
        Command::Secrets => settings::reread(&mut gateway()?, true)?,
        Command::Convert { file } => settings::convert(file, out)?,
        Command::Up { name } => tunnels::up(&mut gateway()?, &name, out)?,
        Command::Down { name } => tunnels::down(&mut gateway()?, &name, out)?,
        Command::Route { name } => tunnels::route(&mut gateway()?, &name, true, out)?,
        Command::Unroute { name } => tunnels::route(&mut gateway()?, &name, false, out)?,
        Command::PurgeIke => tunnels::purge(&mut gateway()?, out)?,
        Command::Status(status) => status::show(&mut gateway()?, &status, false, out)?,
        Command::StatusAll(status) => status::show(&mut gateway()?, &status, true, out)?,
        Command::Explain(question) => return question.run(gateway, out),
        Command::LoadTest(test) => return test.run(out),
        Command::Refusals { json } => refusals::show(&mut gateway()?, json, out)?,
        Command::List(list) => lists::show(&mut gateway()?, list, out)?,
        Command::PurgeOcsp => flush("OCSP_RESPONSE")?,
        Command::PurgeCrls => flush("X509_CRL")?,
        Command::PurgeCerts => flush("ANY")?,
        Command::Version => writeln!(out, "Linux Cygnet {}", version_code())?,
        Command::VersionCode => writeln!(out, "{}", version_code())?,
        Command::Copyright => {
            writeln!(out, "Cygnet is under the licence {}.", env!("CARGO_PKG_LICENSE"))?
        }
        Command::Directory => writeln!(out, "{}", process::folder()?.display())?,
        Command::ConfDir => writeln!(out, "{}", site::folder().display())?,
        Command::Updown { firewall } => firewall.map_or(Ok(()), |_| firewall::update())?,
        Command::Other(words) => process::pass_through(&words)?,
    }
    Ok(ExitCode::SUCCESS)
}

fn version_code() -> String {
    let kernel = std::fs::read_to_string("/proc/sys/kernel/osrelease").unwrap_or("unknown".into());
    format!("U{}/K{}", env!("CARGO_PKG_VERSION"), kernel.trim())
}

#[cfg(test)]
#[path = "../../../tests/support/manual.rs"]
mod manual;

#[test]
fn the_definition_is_consistent_and_its_manual_is_current() {
    manual::assert_current(<Arguments as clap::CommandFactory>::command(), "8", false);
}
