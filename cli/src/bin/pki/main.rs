//! `pki`: keys, certificates, requests and CRLs, with strongSwan's command line.
#![allow(rustdoc::broken_intra_doc_links, reason = "the comments on flags are help, not Markdown")]

mod argv;
mod commands;
mod options;
mod output;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{ArgAction, CommandFactory, FromArgMatches, Parser};
use cygnet::{input, show};

use crate::commands::Command;

/// Make and check keys, certificates, requests and CRLs
///
/// Each command can be written as `pki issue`, `pki --issue` or `pki -i`. Data goes to standard
/// output, and everything else to standard error.
#[derive(Parser)]
#[command(name = "pki", version, disable_version_flag = true, args_override_self = true)]
#[command(infer_subcommands = true, max_term_width = 100)]
struct Pki {
    #[command(subcommand)]
    command: Command,
    /// How much to say on standard error; below 1, only errors
    #[arg(short = 'v', long, value_name = "LEVEL", global = true, default_value_t = 1)]
    #[arg(allow_negative_numbers = true, help_heading = "General")]
    debug: i8,
    /// Read more options from a file
    #[arg(short = '+', long, value_name = "FILE", global = true, help_heading = "General")]
    options: Vec<String>,
    /// Take passwords and PINs from the first line of this file [default: ask]
    #[arg(long, value_name = "FILE", global = true, help_heading = "General")]
    password_file: Option<PathBuf>,
    /// Print the version
    #[arg(long, action = ArgAction::Version)]
    version: (),
}

fn main() -> ExitCode {
    run().unwrap_or_else(|error| {
        // Whoever closed the pipe has all that they wanted.
        if error.downcast_ref::<io::Error>().is_some_and(|e| e.kind() == io::ErrorKind::BrokenPipe)
        {
            return ExitCode::SUCCESS;
        }
        let _ = writeln!(io::stderr(), "pki: {error:#}");
        ExitCode::FAILURE
    })
}

fn run() -> anyhow::Result<ExitCode> {
    let definition = definition(&std::env::args_os().nth(1).unwrap_or_default().to_string_lossy());
    let arguments = argv::normalise(std::env::args_os(), &definition)?;
    let matches = match definition.try_get_matches_from(arguments) {
        Ok(matches) => matches,
        Err(error) => {
            let _ = error.print();
            // strongSwan's status for a bad command line is 1, and `--verify` has a use for 2.
            return Ok(if error.use_stderr() { ExitCode::FAILURE } else { ExitCode::SUCCESS });
        }
    };
    let pki = Pki::from_arg_matches(&matches)?;
    cygnet::notes::set_level(pki.debug);
    if let Some(path) = pki.password_file {
        cygnet::password::use_file(path);
    }
    pki.command.run(matches.subcommand().map_or(&matches, |(_, own)| own))
}

/// If `first_word` names a command, the others get no flags: building those would take a quarter
/// of the time of a short run.
fn definition(first_word: &str) -> clap::Command {
    let mut root = Pki::command();
    if let Some(chosen) = argv::find_command(&root, first_word).map(|it| it.get_name().to_owned()) {
        root = root
            .mut_subcommands(|it| if it.get_name() == chosen { it } else { it.defer(|bare| bare) });
    }
    root.build();
    // As with getopt, the word after a flag is its value even if it starts with a hyphen.
    root.mut_subcommands(|command| {
        command.mut_args(|arg| {
            let takes_value = arg.get_action().takes_values();
            arg.allow_hyphen_values(takes_value)
        })
    })
}

#[cfg(test)]
#[path = "../../../tests/support/manual.rs"]
mod manual;

#[test]
fn the_definition_is_consistent_and_its_manual_is_current() {
    manual::assert_current(definition(""), "1", true);
}
