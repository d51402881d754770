//! Turns a strongSwan command line into one that clap reads the same way.

use std::ffi::OsString;

use anyhow::{Result, bail};
use clap::Command;
use cygnet::flags::{Words, spell};

/// Expands option files and abbreviations, and moves the command to the front.
pub(crate) fn normalise(
    arguments: impl Iterator<Item = OsString>,
    root: &Command,
) -> Result<Vec<OsString>> {
    let mut arguments = Vec::from_iter(arguments.skip(1));
    let is_level = |word: &OsString| word.to_str().is_some_and(|word| word.parse::<i8>().is_ok());
    if arguments.first().is_some_and(|first| first == "-v")
        && !arguments.get(1).is_some_and(is_level)
    {
        arguments[0] = "--verify".into();
    }
    let (mut words, mut out, mut command) =
        (Words::new(arguments, "options"), vec!["pki".into()], root);
    let (mut has_input, mut depth) = (false, 0);
    while let Some((word, flag)) = words.next(command)? {
        let Some((long, value)) = flag else {
            match find_command(command, word.to_str().unwrap_or_default()) {
                Some(chosen) => {
                    command = chosen;
                    depth += 1;
                    out.insert(depth, chosen.get_name().into());
                }
                None => out.push(word),
            }
            continue;
        };
        match (long, value) {
            ("type", Some(name)) if name.eq_ignore_ascii_case("bliss") => {
                bail!("BLISS is withdrawn and not supported; for a post-quantum key use mldsa65")
            }
            // Elsewhere the last one wins, but here that could pass over a revocation.
            ("lastcrl" | "in", Some(_))
                if ["signcrl", "verify"].contains(&command.get_name())
                    && std::mem::replace(&mut has_input, true) =>
            {
                bail!("--{long} can be given only once")
            }
            // To strongSwan, this is short for --outform.
            ("out", Some(form)) if depth == 1 && (form == "der" || form == "pem") => {
                out.extend(["--outform".into(), form])
            }
            (_, value) => out.push(spell(word, long, value)),
        }
    }
    Ok(out)
}

pub(crate) fn find_command<'a>(parent: &'a Command, word: &str) -> Option<&'a Command> {
    let name = word.strip_prefix("--").unwrap_or(word);
    let commands = || parent.get_subcommands().filter(|command| command.get_name() != "help");
    let is_short =
        |c: &Command| c.get_short_flag().is_some_and(|short| word == format!("-{short}"));
    commands().find(|command| command.get_name() == name || is_short(command)).or_else(|| {
        match Vec::from_iter(commands().filter(|command| command.get_name().starts_with(name)))[..]
        {
            [only] if word.starts_with("--") && only.get_long_flag().is_some() => Some(only),
            _ => None,
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn normalised(line: &str) -> Result<String> {
        let words = normalise(
            line.split(' ').map(Into::into),
            &crate::definition(line.split(' ').nth(1).unwrap()),
        )?;
        Ok(words[1..].join(" ".as_ref()).to_string_lossy().into())
    }

    #[test]
    fn strongswans_spellings_keep_their_meaning() {
        for (typed, meant) in [
            ("pki --iss --cac x -e -serverAuth", "issue --cacert=x --flag=-serverAuth"),
            ("pki -v 2 -g -s2048 --out pem", "gen --debug=2 --size=2048 --outform pem"),
            ("pki gen --ou pem --out key", "gen --outform=pem --out=key"),
            ("pki ca issue -- --dir", "ca issue -- --dir"),
            ("pki -v --i x", "verify --in=x"),
            ("pki --self --ca --dn --options", "self --ca --dn=--options"),
        ] {
            assert_eq!(normalised(typed).unwrap(), meant);
        }
        assert_eq!(
            normalised("pki --self --no x").unwrap_err().to_string(),
            "--no could be --not-before or --not-after"
        );
    }
}
