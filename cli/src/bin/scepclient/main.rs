//! `scepclient`: enrolment over SCEP, with strongSwan's old command line.

mod arguments;
mod ca;
mod enrol;
mod key;
mod paths;
mod values;

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::{Result, bail};
use clap::{CommandFactory, FromArgMatches};
use cygnet::flags::{Words, spell};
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
    let mut definition = Arguments::command();
    definition.build();
    let mut words = Words::new(std::env::args_os().skip(1).collect(), "optionsfrom");
    let mut line = vec!["scepclient".into()];
    while let Some((word, flag)) = words.next(&definition)? {
        line.push(match flag {
            Some((long, value)) => spell(word, long, value),
            // It may be the second word of a password.
            None if !word.as_encoded_bytes().starts_with(b"-") => {
                bail!("a word belongs to no option; put quotes around a value with spaces")
            }
            None => word,
        });
    }
    let arguments = match definition.try_get_matches_from(line) {
        Ok(matches) => Arguments::from_arg_matches(&matches)?,
        Err(error) => {
            let _ = error.print();
            return Ok(if error.use_stderr() { ExitCode::FAILURE } else { ExitCode::SUCCESS });
        }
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

#[test]
fn the_definition_is_consistent() {
    Arguments::command().debug_assert();
}
