//! `pt-tls-client`: has this host assessed, with strongSwan's command line.

mod arguments;

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::{Context, Result};
use cygnet::{flags, log, notes, password, show};
use cygnet_pki::Escaped;
use cygnet_pt_tls::{Access, Verdict};
use serde_json::{Value, json};

use crate::arguments::Arguments;

fn main() -> ExitCode {
    run().unwrap_or_else(|error| {
        let _ = writeln!(io::stderr(), "pt-tls-client: {}", Escaped(&format!("{error:#}")));
        ExitCode::FAILURE
    })
}

fn run() -> Result<ExitCode> {
    let arguments = match flags::parse::<Arguments>("options")? {
        Ok(arguments) => arguments,
        Err(status) => return Ok(status),
    };
    notes::set_level(if arguments.quiet { 0 } else { arguments.debug });
    if notes::level() > 0 {
        log::start(notes::level() > 1);
    }
    arguments.password_file.iter().cloned().for_each(password::use_file);
    let session = arguments.client()?.run(arguments.roles()?)?;
    let (ours, theirs) =
        (session.verdict_on_us().context("the server gave no verdict")?, session.verdict_on_peer());
    let report = match arguments.json {
        true => {
            let mut all = to_json(ours);
            all["server"] = theirs.map(to_json).into();
            show::json::text(&all)
        }
        false => {
            to_text("", ours)
                + &theirs
                    .map(|it| {
                        format!(
                            "the server ({}):\n{}",
                            Escaped(&session.description_of_peer()),
                            to_text("  ", it)
                        )
                    })
                    .unwrap_or_default()
        }
    };
    // The verdict stands even if nobody reads it.
    let _ = io::stdout().write_all(report.as_bytes());
    Ok(match theirs.map_or(ours.access, |it| it.access.max(ours.access)) {
        Access::Allowed => ExitCode::SUCCESS,
        Access::Quarantined => 2.into(),
        _ => 3.into(),
    })
}

fn to_json(verdict: &Verdict) -> Value {
    json!({"assessment": verdict.assessment.to_string(), "recommendation": verdict.access.to_string(), "reasons": verdict.reasons, "remediation": verdict.remediation})
}

fn to_text(indent: &str, verdict: &Verdict) -> String {
    let (assessment, access) = ([verdict.assessment.to_string()], [verdict.access.to_string()]);
    let fields = [
        ("assessment:", &assessment[..]),
        ("recommendation:", &access),
        ("reason:", &verdict.reasons),
        ("remediation:", &verdict.remediation),
    ];
    let lines = fields.into_iter().flat_map(|(name, texts)| {
        texts.iter().flat_map(|text| text.lines()).map(move |line| (name, line))
    });
    lines.map(|(name, line)| format!("{indent}{name:15} {}\n", Escaped(line))).collect()
}

#[cfg(test)]
#[path = "../../../tests/support/manual.rs"]
mod manual;

#[test]
fn the_definition_is_consistent_and_its_manual_is_current() {
    manual::assert_current(<Arguments as clap::CommandFactory>::command(), "1", false);
}
