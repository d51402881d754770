//! `cygnetd`, the IKEv2 gateway.

mod arguments;

use std::process::ExitCode;

use clap::Parser;
use cygnet_gateway::{Config, Report};

use crate::arguments::Arguments;

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    cygnet_gateway::start_log();
    match run(&arguments) {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            tracing::error!("{message}");
            ExitCode::FAILURE
        }
    }
}

fn run(arguments: &Arguments) -> Result<(), String> {
    let sources = arguments.sources().map_err(|error| format!("{error:#}"))?;
    let options = arguments.options(&sources);
    let file = sources.file.display();
    let (config, report) = match arguments.check_syntax {
        true => (None, Config::check_syntax(&sources)),
        false => Config::load(&sources),
    };
    print(&report);
    config
        .iter()
        .filter(|_| arguments.check)
        .flat_map(Config::advice)
        .for_each(|advice| tracing::warn!("{advice}"));
    if !report.errors.is_empty() {
        return Err(format!("{file} cannot be used"));
    }
    match config {
        None => tracing::info!("{file}: the syntax is good"),
        Some(_) if arguments.check && !report.not_loaded.is_empty() => {
            return Err(format!("{file} loads only in part"));
        }
        Some(config) if arguments.check => {
            tracing::info!("{file} is good; connections: {}", config.loaded_connections().count());
        }
        Some(config) => cygnet_gateway::run(config, &options).map_err(|error| error.to_string())?,
    }
    Ok(())
}

fn print(report: &Report) {
    report.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
    report.not_loaded.iter().chain(&report.errors).for_each(|error| tracing::error!("{error}"));
}

#[cfg(test)]
#[path = "../../../tests/support/manual.rs"]
mod manual;

#[test]
fn the_definition_is_consistent_and_its_manual_is_current() {
    manual::assert_current(<Arguments as clap::CommandFactory>::command(), "8", false);
}
