//! `ipsec.secrets`, as the `secrets` of a `swanctl.conf`.

use std::path::Path;

use super::syntax::{Token, tokens};
use crate::diagnostic::{Diagnostic, Location};
use crate::settings::{Includes, Section};

/// Each type, and the prefix of its sections.
const TYPES: [(&str, &str); 9] = [
    ("RSA", "private"),
    ("ECDSA", "private"),
    ("PKCS8", "private"),
    ("P12", "pkcs12"),
    ("PSK", "ike"),
    ("EAP", "eap"),
    ("XAUTH", "xauth"),
    ("NTLM", "ntlm"),
    ("PIN", "token"),
];

pub(super) fn read_into(
    secrets: &mut Section,
    path: &Path,
    asked_at: &Location,
    includes: &mut Includes,
    warnings: &mut Vec<Diagnostic>,
) -> Result<(), Diagnostic> {
    let (text, file) = (includes.enter(path, asked_at)?, Location::whole_file(path));
    let mut entries = Vec::<(Location, Vec<Token>)>::new();
    for (number, line) in (1..).zip(text.lines()) {
        let at = file.on_line(number);
        let found = tokens(line, &at, unquote)?;
        // An indented line goes on with the last, unless both have a type.
        let goes_on = |last: &[Token]| {
            line.starts_with(char::is_whitespace)
                && (split(last).is_none() || split(&found).is_none())
        };
        match entries.last_mut() {
            _ if found.is_empty() => {}
            Some((_, last)) if goes_on(last) => last.extend(found),
            _ => entries.push((at, found)),
        }
    }
    for (at, entry) in entries {
        match &entry[..] {
            [word, pattern] if word.text == "include" => {
                for included in Includes::expand(&at, &pattern.text)? {
                    // Debian's own file includes one that need not exist. A missing secret admits nobody.
                    match included.try_exists() {
                        Ok(false) => warnings.push(Diagnostic::new(
                            &at,
                            format!("there is no {}", included.display()),
                        )),
                        _ => read_into(secrets, &included, &at, includes, warnings)?,
                    }
                }
            }
            _ => add(secrets, &entry, &at)?,
        }
    }
    includes.leave();
    Ok(())
}

/// Both kinds of quote are alike here, and nothing is escaped.
fn unquote(text: &str) -> Option<Option<(String, &str)>> {
    let quote = text.chars().next().filter(|first| ['"', '\''].contains(first))?;
    Some(text[1..].split_once(quote).map(|(inside, rest)| (inside.into(), rest)))
}

/// The owners, the section's prefix and the arguments. An IPv6 owner has colons too.
fn split(entry: &[Token]) -> Option<(Vec<&str>, &'static str, &[Token])> {
    let type_of = |text: &str| {
        TYPES.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)).map(|(_, it)| *it)
    };
    entry.iter().enumerate().filter(|(_, token)| !token.is_quoted).find_map(|(at, token)| {
        let (last_owner, after) = token.text.rsplit_once(':')?;
        let (prefix, skipped) = match after {
            "" => (type_of(&entry.get(at + 1)?.text)?, 2),
            _ => (type_of(after)?, 1),
        };
        let owners = entry[..at]
            .iter()
            .map(|it| it.text.as_str())
            .chain((!last_owner.is_empty()).then_some(last_owner));
        Some((owners.collect(), prefix, &entry[at + skipped..]))
    })
}

/// No message repeats any of the line, which may be all secret.
fn add(secrets: &mut Section, entry: &[Token], at: &Location) -> Result<(), Diagnostic> {
    let expected = |what: &str| Diagnostic::new(at, format!("expected {what}"));
    let (owners, prefix, arguments) = split(entry).ok_or_else(|| {
        expected(&format!("[ID…] : TYPE, with one of {}", TYPES.map(|(name, _)| name).join(", ")))
    })?;
    let section =
        secrets.open(&format!("{prefix}-ipsec-{}", secrets.sections().size_hint().0 + 1), at);
    let mut set = |key: &str, value: &str| section.put(key, value, at);
    match (prefix, arguments) {
        ("private" | "pkcs12" | "token", [place, password @ ..]) if password.len() <= 1 => {
            let is_token = prefix == "token";
            set(if is_token { "handle" } else { "file" }, &place.text);
            for password in password.iter().filter(|it| it.is_quoted || it.text != "%prompt") {
                set(if is_token { "pin" } else { "secret" }, &password.text);
            }
        }
        ("private" | "pkcs12" | "token", _) => {
            return Err(expected("a file or a token, and at most one password in quotes"));
        }
        (_, [Token { text, is_quoted }]) => {
            let looks_encoded =
                ["0x", "0s"].iter().any(|it| text.to_ascii_lowercase().starts_with(it));
            set(
                "secret",
                &if looks_encoded && *is_quoted {
                    format!("0x{}", hex::encode(text))
                } else {
                    text.into()
                },
            );
            (1..).zip(owners).for_each(|(number, owner)| set(&format!("id-{number}"), owner));
        }
        _ => return Err(expected("one secret, in quotes if it has spaces")),
    }
    Ok(())
}
