//! Turns a strongSwan command line into one that clap reads the same way.

use std::collections::VecDeque;
use std::ffi::OsString;
use std::path::Path;

use anyhow::{Context, Result, bail};
use clap::{Arg, Command};

use crate::input;

/// Option files may name each other; more than this many is a loop.
const MAX_OPTION_FILES: usize = 64;

/// Expands option files and abbreviations, and moves the command to the front.
pub(crate) fn normalise(
    arguments: impl Iterator<Item = OsString>,
    root: &mut Command,
) -> Result<Vec<OsString>> {
    root.build();
    let mut rest: VecDeque<_> = arguments.skip(1).collect();
    let is_level = |word: &OsString| word.to_str().is_some_and(|word| word.parse::<i8>().is_ok());
    if rest.front().is_some_and(|first| first == "-v") && !rest.get(1).is_some_and(is_level) {
        rest[0] = "--verify".into();
    }
    let (mut out, mut command, mut files) = (vec![OsString::from("pki")], &*root, 0);
    let mut has_input = false;
    while let Some(word) = rest.pop_front() {
        let text = word.to_str().unwrap_or_default();
        if let Some(chosen) = find_command(command, text) {
            command = chosen;
            out.insert(1, chosen.get_name().into());
            continue;
        }
        let Some((flag, attached)) = find_flag(command, text)? else {
            out.push(word);
            continue;
        };
        let value = attached
            .map(OsString::from)
            .or_else(|| flag.get_action().takes_values().then(|| rest.pop_front()).flatten());
        match (flag.get_long().unwrap_or_default(), value) {
            ("options", Some(path)) => {
                files += 1;
                if files > MAX_OPTION_FILES {
                    bail!("{}: the option files include each other in a loop", path.display());
                }
                read_options(path.as_ref())?
                    .into_iter()
                    .rev()
                    .for_each(|word| rest.push_front(word.into()));
            }
            ("type", Some(name)) if name.eq_ignore_ascii_case("bliss") => {
                bail!("BLISS is withdrawn and not supported; for a post-quantum key use mldsa65")
            }
            // Elsewhere the last one wins, but here that could pass over a revocation.
            (long @ ("lastcrl" | "in"), Some(_))
                if ["signcrl", "verify"].contains(&command.get_name())
                    && std::mem::replace(&mut has_input, true) =>
            {
                bail!("--{long} can be given only once")
            }
            // To strongSwan, this is short for --outform.
            ("out", Some(form)) if form == "der" || form == "pem" => {
                out.extend(["--outform".into(), form])
            }
            (_, None) if !text.starts_with("--") => out.push(word),
            (long, None) => out.push(format!("--{long}").into()),
            (long, Some(value)) => {
                let mut joined = OsString::from(format!("--{long}="));
                joined.push(value);
                out.push(joined);
            }
        }
    }
    Ok(out)
}

fn find_command<'a>(parent: &'a Command, word: &str) -> Option<&'a Command> {
    let name = word.strip_prefix("--").unwrap_or(word);
    let commands = || parent.get_subcommands().filter(|command| command.get_long_flag().is_some());
    let is_short =
        |c: &Command| c.get_short_flag().is_some_and(|short| word == format!("-{short}"));
    commands().find(|command| command.get_name() == name || is_short(command)).or_else(|| {
        match Vec::from_iter(commands().filter(|command| command.get_name().starts_with(name)))[..]
        {
            [only] if word.starts_with("--") => Some(only),
            _ => None,
        }
    })
}

/// The flag that `word` names, and the value that is part of the word.
fn find_flag<'a>(
    command: &'a Command,
    word: &'a str,
) -> Result<Option<(&'a Arg, Option<&'a str>)>> {
    let Some(long) = word.strip_prefix("--") else {
        let mut letters = word.strip_prefix('-').unwrap_or_default().chars();
        let short = letters.next();
        let flag =
            command.get_arguments().find(|flag| short.is_some() && flag.get_short() == short);
        let value = Some(letters.as_str()).filter(|value| !value.is_empty());
        // A group of switches is left to clap.
        return Ok(flag
            .filter(|f| value.is_none() || f.get_action().takes_values())
            .map(|f| (f, value)));
    };
    let (name, value) =
        long.split_once('=').map_or((long, None), |(name, value)| (name, Some(value)));
    let long_of = |flag: &'a Arg| flag.get_long().unwrap_or_default();
    let mut flags =
        Vec::from_iter(command.get_arguments().filter(|flag| long_of(flag).starts_with(name)));
    if flags.iter().any(|flag| long_of(flag) == name) {
        flags.retain(|flag| long_of(flag) == name);
    } else if flags.iter().any(|flag| !is_added(flag)) {
        flags.retain(|flag| !is_added(flag));
    }
    if flags.len() > 1 {
        bail!(
            "--{name} could be --{}",
            Vec::from_iter(flags.into_iter().map(long_of)).join(" or --")
        );
    }
    Ok(flags.pop().map(|flag| (flag, value)))
}

/// Flags that strongSwan lacks must not make one of its abbreviations ambiguous. All of its own
/// have a short form, and none of ours has.
fn is_added(flag: &Arg) -> bool {
    flag.get_short().is_none()
}

fn read_options(path: &Path) -> Result<Vec<String>> {
    let mut words = Vec::new();
    for (number, line) in (1..).zip(input::text_file(path)?.lines()) {
        split_words(line, &mut words).with_context(|| format!("{}:{number}", path.display()))?;
    }
    Ok(words)
}

/// Words end at white space outside quotes, and a `#` between words starts a comment.
fn split_words(line: &str, words: &mut Vec<String>) -> Result<()> {
    let mut rest = line.trim_start();
    while !rest.is_empty() && !rest.starts_with('#') {
        let bare = rest.find(char::is_whitespace).unwrap_or(rest.len());
        // A quote opens at the start of a word, or of the value in `--flag=value`.
        let value =
            rest[..bare].find('=').filter(|_| rest.starts_with("--")).map_or(0, |at| at + 1);
        let (flag, value) = rest.split_at(value);
        let (word, after) = match value.chars().next() {
            Some(quote @ ('"' | '\'')) => value[1..]
                .split_once(quote)
                .with_context(|| format!("the closing {quote} is missing"))?,
            Some('“' | '”' | '„' | '‘' | '’') => {
                bail!("write straight quotes, not typographic ones")
            }
            _ => value.split_at(bare - flag.len()),
        };
        words.push([flag, word].concat());
        rest = after.trim_start();
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn normalised(line: &str) -> Result<String> {
        let words = normalise(line.split(' ').map(Into::into), &mut crate::definition())?;
        Ok(words[1..].join(" ".as_ref()).to_string_lossy().into())
    }

    #[test]
    fn strongswans_spellings_keep_their_meaning() {
        for (typed, meant) in [
            ("pki --iss --cac x -e -serverAuth", "issue --cacert=x --flag=-serverAuth"),
            ("pki -v 2 -g -s2048 --out pem", "gen --debug=2 --size=2048 --outform pem"),
            ("pki gen --ou pem --out key", "gen --outform=pem --out=key"),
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

    #[test]
    fn option_files_have_quotes_and_comments() {
        let mut words = Vec::new();
        split_words(r#" --dn "CN=O'Neil #1" --san='a b' --san it's # --ca"#, &mut words).unwrap();
        assert_eq!(words, ["--dn", "CN=O'Neil #1", "--san=a b", "--san", "it's"]);
        assert!(split_words("--dn \"CN=x", &mut words).is_err());
    }
}
