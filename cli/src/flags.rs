//! Command lines as getopt reads them: abbreviated flags, attached values, and option files.

use std::collections::VecDeque;
use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, Result, bail};
use clap::{Arg, Command};

use crate::input;

/// Option files may name each other; more than this many is a loop.
const MAX_OPTION_FILES: usize = 64;

/// A flag's long name, and its value.
pub type Flag<'a> = (&'a str, Option<OsString>);

/// The words of a command line, with option files in their place.
pub struct Words {
    rest: VecDeque<OsString>,
    file_flag: &'static str,
    files_read: usize,
    /// `--` has been read.
    is_past_flags: bool,
}

impl Words {
    /// `file_flag` is the long name of the flag that names an option file.
    pub fn new(arguments: Vec<OsString>, file_flag: &'static str) -> Self {
        Self { rest: arguments.into(), file_flag, files_read: 0, is_past_flags: false }
    }

    /// The next word, and which flag of `command` it is.
    pub fn next<'a>(
        &mut self,
        command: &'a Command,
    ) -> Result<Option<(OsString, Option<Flag<'a>>)>> {
        while let Some(word) = self.rest.pop_front() {
            let text = word.to_str().unwrap_or_default();
            self.is_past_flags |= text == "--";
            let is_command = |sub: &Command| {
                text.strip_prefix("--").is_some_and(|name| sub.get_name().starts_with(name))
            };
            let found = if self.is_past_flags || command.get_subcommands().any(is_command) {
                None
            } else {
                find_flag(command, text)?
            };
            let Some((flag, attached)) = found else { return Ok(Some((word, None))) };
            let next_word =
                || flag.get_action().takes_values().then(|| self.rest.pop_front()).flatten();
            match (
                flag.get_long().unwrap_or_default(),
                attached.map(OsString::from).or_else(next_word),
            ) {
                // Some programs have both `--options` and `--optionsfrom`.
                (long, Some(path)) if long.starts_with(self.file_flag) => {
                    self.include(path.as_ref())?
                }
                flag => return Ok(Some((word, Some(flag)))),
            }
        }
        Ok(None)
    }

    fn include(&mut self, path: &Path) -> Result<()> {
        self.files_read += 1;
        if self.files_read > MAX_OPTION_FILES {
            bail!("{}: the option files include each other in a loop", path.display());
        }
        read_options(path)?.into_iter().rev().for_each(|word| self.rest.push_front(word.into()));
        Ok(())
    }
}

/// Parses this process's command line, which has only flags. After a wrong one, or `--help`, it has
/// said so and gives the exit status.
pub fn parse<T: clap::Parser>(file_flag: &'static str) -> Result<Result<T, ExitCode>> {
    let mut definition = T::command();
    definition.build();
    let mut words = Words::new(std::env::args_os().skip(1).collect(), file_flag);
    let mut line = vec![definition.get_name().into()];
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
    match definition.try_get_matches_from(line) {
        Ok(matches) => Ok(Ok(T::from_arg_matches(&matches)?)),
        Err(error) => {
            let _ = error.print();
            Ok(Err(if error.use_stderr() { ExitCode::FAILURE } else { ExitCode::SUCCESS }))
        }
    }
}

/// The flag `long`, typed as `word`, in a form that clap cannot misread.
pub fn spell(word: OsString, long: &str, value: Option<OsString>) -> OsString {
    match value {
        // `-h` and `--help` differ in length.
        None if !word.as_encoded_bytes().starts_with(b"--") => word,
        None => format!("--{long}").into(),
        Some(value) => OsString::from_iter([format!("--{long}=").into(), value]),
    }
}

/// The flag that `word` names, and the value that is part of the word.
fn find_flag<'a, 'w>(
    command: &'a Command,
    word: &'w str,
) -> Result<Option<(&'a Arg, Option<&'w str>)>> {
    let Some(long) = word.strip_prefix("--") else {
        let mut letters = word.strip_prefix('-').unwrap_or_default().chars();
        let short = letters.next();
        let flag = command.get_arguments().find(|flag| {
            short.is_some_and(|it| {
                flag.get_short() == Some(it)
                    || flag.get_all_short_aliases().is_some_and(|all| all.contains(&it))
            })
        });
        let value = Some(letters.as_str()).filter(|value| !value.is_empty());
        // A group of switches is left to clap.
        return Ok(flag
            .filter(|f| value.is_none() || f.get_action().takes_values())
            .map(|f| (f, value)));
    };
    let (name, value) =
        long.split_once('=').map_or((long, None), |(name, value)| (name, Some(value)));
    let long_of = |flag: &'a Arg| flag.get_long().unwrap_or_default();
    let is_named = |flag: &&'a Arg| {
        long_of(flag) == name || flag.get_all_aliases().is_some_and(|all| all.contains(&name))
    };
    if let Some(flag) = command.get_arguments().find(is_named) {
        return Ok(Some((flag, value)));
    }
    let mut flags =
        Vec::from_iter(command.get_arguments().filter(|flag| long_of(flag).starts_with(name)));
    if flags.iter().any(|flag| !is_added(flag)) {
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
pub fn split_words(line: &str, words: &mut Vec<String>) -> Result<()> {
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

    #[test]
    fn option_files_have_quotes_and_comments() {
        let mut words = Vec::new();
        split_words(r#" --dn "CN=O'Neil #1" --san='a b' --san it's # --ca"#, &mut words).unwrap();
        assert_eq!(words, ["--dn", "CN=O'Neil #1", "--san=a b", "--san", "it's"]);
        assert!(split_words("--dn \"CN=x", &mut words).is_err());
    }
}
