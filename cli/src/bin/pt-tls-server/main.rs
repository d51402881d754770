//! `pt-tls-server`: a small policy server.

mod arguments;

use std::io::{self, Write};
use std::net::TcpListener;
use std::process::ExitCode;
use std::sync::Arc;
use std::thread;

use anyhow::{Context, Result};
use clap::Parser;
use cygnet::{log, password};
use cygnet_pt_tls::Server;
use nix::sys::signal::{SigSet, Signal};

use crate::arguments::Arguments;

fn main() -> ExitCode {
    run(&Arguments::parse()).map_or_else(
        |error| {
            let _ = writeln!(io::stderr(), "pt-tls-server: {error:#}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn run(arguments: &Arguments) -> Result<()> {
    log::start(arguments.verbose);
    arguments.password_file.iter().cloned().for_each(password::use_file);
    let key = arguments.key()?;
    // Threads inherit this, so only the wait below gets these signals.
    let signals = SigSet::from_iter([Signal::SIGHUP, Signal::SIGINT, Signal::SIGTERM]);
    signals.thread_block()?;
    let server = Arc::new(Server::new(arguments.settings(&key)?)?);
    let listener = TcpListener::bind(arguments.listen)
        .with_context(|| format!("cannot listen on {}", arguments.listen))?;
    tracing::info!("listening on {}", listener.local_addr()?);
    let serving = server.clone();
    thread::spawn(move || serving.serve(&listener));
    while signals.wait()? == Signal::SIGHUP {
        match arguments.settings(&key) {
            Ok(settings) => {
                server.replace_settings(settings);
                tracing::info!("reloaded the files");
            }
            Err(error) => tracing::error!("{error:#}; all stays as it was"),
        }
    }
    Ok(())
}

#[cfg(test)]
#[path = "../../../tests/support/manual.rs"]
mod manual;

#[test]
fn the_definition_is_consistent_and_its_manual_is_current() {
    manual::assert_current(<Arguments as clap::CommandFactory>::command(), "1", false);
}
