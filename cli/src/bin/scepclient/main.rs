//! `scepclient`: enrolment over SCEP, with strongSwan's old command line.

mod arguments;
mod ca;
mod enrol;
mod key;
mod paths;
mod values;

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::Result;
use cygnet::{notes, password};

use crate::arguments::Arguments;
use crate::paths::Kind;

fn main() -> ExitCode {
    run().unwrap_or_else(|error| {
        let _ = writeln!(io::stderr(), "scepclient: {error:#}");
        ExitCode::FAILURE
    })
}

fn run() -> Result<ExitCode> {
    let arguments = match cygnet::flags::parse::<Arguments>("optionsfrom")? {
        Ok(arguments) => arguments,
        Err(status) => return Ok(status),
    };
    notes::set_level(if arguments.quiet { 0 } else { arguments.debug });
    arguments.password_file.iter().cloned().for_each(password::use_file);
    if let Some(template) = arguments.output(Kind::Cacert) {
        ca::fetch(&arguments, template)?;
    }
    if arguments.outputs.iter().any(|output| output.kind != Kind::Cacert) {
        enrol::run(&arguments)?;
    }
    Ok(ExitCode::SUCCESS)
}

#[cfg(test)]
#[path = "../../../tests/support/manual.rs"]
mod manual;

#[test]
fn the_definition_is_consistent_and_its_manual_is_current() {
    manual::assert_current(<Arguments as clap::CommandFactory>::command(), "1", false);
}
