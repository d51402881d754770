//! The grammar of `ipsec.conf`: sections, `%default`, `also` and `include`.

use std::collections::HashSet;
use std::path::Path;

use crate::diagnostic::{Diagnostic, Location};
use crate::limits::MAX_REFERENCE_DEPTH;
use crate::settings::{Allowance, Includes, Section, Setting};

const DEFAULT: &str = "%default";

/// A tree with the sections `config`, `conn` and `ca`, and under each those of that kind with all
/// that they inherit.
pub(super) fn read(path: &Path) -> Result<Section, Diagnostic> {
    let at = Location::whole_file(path);
    let mut root = Section::new("", at.clone());
    read_into(&mut root, path, &at, &mut Includes::default())?;
    let (mut resolved, mut allowance) = (Section::new("", at), Allowance::for_file(&root));
    for kind in root.sections() {
        let all = resolved.open(&kind.name, &kind.at);
        let layers_of = |section| layers(kind, section, &mut Vec::new(), &mut HashSet::new());
        let defaults = kind.section(DEFAULT).map(layers_of).transpose()?.unwrap_or_default();
        for section in kind.sections() {
            let merged = all.open(&section.name, &section.at);
            for layer in layers_of(section)?.iter().chain(&defaults) {
                allowance.spend(section, 1)?;
                allowance.copy(layer)?;
                layer
                    .settings()
                    .filter(|it| it.key != "also")
                    .for_each(|it| merged.set_unless_set(it));
            }
        }
        all.retain(|section| section.name != DEFAULT);
    }
    Ok(resolved)
}

/// Whether the first statement of `text` is one of this grammar.
pub(super) fn is_spoken_in(text: &str) -> bool {
    let mut lines = text.lines().map(|line| line.split('#').next().unwrap_or_default().trim());
    let first =
        lines.find(|line| !line.is_empty() && !line.starts_with("include")).unwrap_or_default();
    !first.contains(['{', '=', ':'])
        && matches!(
            first.split_once(char::is_whitespace),
            Some(("config" | "conn" | "ca" | "version", _))
        )
}

/// `section` and what it inherits, the strongest first. A later `also` overrides an earlier one.
fn layers<'a>(
    kind: &'a Section,
    section: &'a Section,
    trail: &mut Vec<&'a str>,
    seen: &mut HashSet<&'a str>,
) -> Result<Vec<&'a Section>, Diagnostic> {
    let mut found = vec![section];
    let Some(also) = section.get("also") else { return Ok(found) };
    trail.push(&section.name);
    for name in also.value.rsplit('\n') {
        let parent = kind
            .section(name)
            .ok_or_else(|| also.problem(format!("there is no {} \"{name}\"", kind.name)))?;
        if trail.contains(&name) || trail.len() > MAX_REFERENCE_DEPTH {
            return Err(also.problem(format!(
                "\"{name}\" makes a loop, or nests more than {MAX_REFERENCE_DEPTH} deep"
            )));
        }
        if seen.insert(name) {
            found.extend(layers(kind, parent, trail, seen)?);
        }
    }
    trail.pop();
    Ok(found)
}

fn read_into(
    root: &mut Section,
    path: &Path,
    asked_at: &Location,
    includes: &mut Includes,
) -> Result<(), Diagnostic> {
    let (text, file) = (includes.enter(path, asked_at)?, Location::whole_file(path));
    let mut current = None;
    for (number, line) in (1..).zip(text.lines()) {
        let at = file.on_line(number);
        let (head, value) =
            match line.split_once('=').filter(|(head, _)| !head.contains(['#', '"'])) {
                Some((head, value)) => (words(head, &at)?, Some(words(value, &at)?.join(" "))),
                None => (words(line, &at)?, None),
            };
        match (&Vec::from_iter(head.iter().map(String::as_str))[..], value) {
            ([] | ["version", _], None) => {}
            (["include", pattern], None) => {
                for included in Includes::expand(&at, pattern)? {
                    read_into(root, &included, &at, includes)?;
                }
            }
            (&[kind @ "config", name @ "setup"] | &[kind @ ("conn" | "ca"), name], None) => {
                root.open(kind, &at).open(name, &at);
                current = Some((kind.to_owned(), name.to_owned()));
            }
            (&[key], Some(value)) => {
                let (kind, name) = current.as_ref().ok_or_else(|| {
                    Diagnostic::new(
                        &at,
                        format!("\"{key}\" belongs under a line such as \"conn NAME\""),
                    )
                })?;
                let section = root.open(kind, &at).open(name, &at);
                let setting = Setting { key: key.into(), value, at };
                if key == "also" { section.append(setting) } else { section.set(setting) }
            }
            _ => {
                return Err(Diagnostic::new(
                    &at,
                    "expected key=value, conn NAME, ca NAME, config setup or include FILE",
                ));
            }
        }
    }
    includes.leave();
    Ok(())
}

/// Words and quoted strings, up to a comment.
fn words(line: &str, at: &Location) -> Result<Vec<String>, Diagnostic> {
    Ok(tokens(line, at, |text| text.strip_prefix('"').map(unquote))?
        .into_iter()
        .map(|token| token.text)
        .collect())
}

pub(super) struct Token {
    pub(super) text: String,
    pub(super) is_quoted: bool,
}

/// For a text that begins with a quote, gives what is quoted and the rest, if the quote is closed.
type Unquote = fn(&str) -> Option<Option<(String, &str)>>;

pub(super) fn tokens(
    line: &str,
    at: &Location,
    unquote: Unquote,
) -> Result<Vec<Token>, Diagnostic> {
    let (mut found, mut rest) = (Vec::new(), line.trim_start());
    // A key identifier, as in @#0a1b, has a # that starts no comment.
    while !rest.is_empty() && !rest.starts_with('#') {
        let quoted = unquote(rest);
        let is_quoted = quoted.is_some();
        let (text, after) = match quoted {
            Some(closed) => closed
                .ok_or_else(|| Diagnostic::new(at, "this string is never closed: add its quote"))?,
            None => {
                let (word, after) =
                    rest.split_at(rest.find(char::is_whitespace).unwrap_or(rest.len()));
                (word.into(), after)
            }
        };
        if text.contains(char::REPLACEMENT_CHARACTER) {
            return Err(Diagnostic::new(at, "this line is not UTF-8: save the file as UTF-8"));
        }
        found.push(Token { text, is_quoted });
        rest = after.trim_start();
    }
    Ok(found)
}

/// A backslash is special only before a quote or another backslash.
fn unquote(mut rest: &str) -> Option<(String, &str)> {
    let mut text = String::new();
    loop {
        let (plain, special) = rest.split_at(rest.find(['"', '\\'])?);
        text.push_str(plain);
        let len = match special.as_bytes() {
            [b'"', ..] => return Some((text, &special[1..])),
            [_, b'"' | b'\\', ..] => 2,
            _ => 1,
        };
        text.push_str(&special[len - 1..len]);
        rest = &special[len..];
    }
}
