//! Shell wildcards (`*`, `?`, `[a-z]`, `[!a]`) in the paths of `include`.

use std::io;
use std::path::{Path, PathBuf};

use crate::files;

/// The files that `pattern` names, in order of name. Wildcards in `base` are not expanded.
///
/// A pattern without wildcards names its file even if that is missing, so reading it fails.
pub(super) fn expand(base: &Path, pattern: &str) -> io::Result<Vec<PathBuf>> {
    let mut paths = vec![base.to_owned()];
    for component in Path::new(pattern).components() {
        let text = component.as_os_str().to_string_lossy();
        if !has_wildcard(&text) {
            paths.iter_mut().for_each(|path| path.push(component));
            continue;
        }
        let mut found = Vec::new();
        for folder in paths.iter().filter(|path| !path.is_file()) {
            found.extend(files::list(folder)?.into_iter().filter(|entry| {
                entry.file_name().is_some_and(|name| matches(&text, &name.to_string_lossy()))
            }));
        }
        paths = found;
    }
    if has_wildcard(pattern) {
        paths.retain(|path| !path.is_dir() && !is_absent(path));
    }
    Ok(paths)
}

fn is_absent(path: &Path) -> bool {
    path.symlink_metadata().is_err_and(|error| {
        matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
    })
}

fn has_wildcard(text: &str) -> bool {
    text.contains(['*', '?', '['])
}

fn matches(pattern: &str, name: &str) -> bool {
    if name.starts_with('.') && !pattern.starts_with('.') {
        return false;
    }
    let pattern: Vec<char> = pattern.chars().collect();
    let name: Vec<char> = name.chars().collect();
    let (mut pattern, mut name) = (&pattern[..], &name[..]);
    // Only the last star is ever retried, which keeps the work quadratic.
    let mut retry = None;
    while let Some((&character, rest_of_name)) = name.split_first() {
        if let ['*', rest @ ..] = pattern {
            (pattern, retry) = (rest, Some((rest, name)));
        } else if let Some(rest) = match_one(pattern, character) {
            (pattern, name) = (rest, rest_of_name);
        } else if let Some((after_star, [_, unmatched @ ..])) = retry {
            (pattern, name, retry) = (after_star, unmatched, Some((after_star, unmatched)));
        } else {
            return false;
        }
    }
    pattern.iter().all(|&character| character == '*')
}

/// What is left of `pattern` if its first element matches `character`.
fn match_one(pattern: &[char], character: char) -> Option<&[char]> {
    let (&first, rest) = pattern.split_first()?;
    let (negated, class) = match rest {
        ['!' | '^', class @ ..] => (true, class),
        class => (false, class),
    };
    match (first, class.iter().skip(1).position(|&c| c == ']')) {
        ('[', Some(end)) => {
            (class_holds(&class[..=end], character) != negated).then(|| &class[end + 2..])
        }
        _ => (first == '?' || first == character).then_some(rest),
    }
}

fn class_holds(mut class: &[char], character: char) -> bool {
    loop {
        let (range, rest) = match class {
            [low, '-', high, rest @ ..] => (*low..=*high, rest),
            [only, rest @ ..] => (*only..=*only, rest),
            [] => return false,
        };
        if range.contains(&character) {
            return true;
        }
        class = rest;
    }
}

#[cfg(test)]
mod tests {
    use super::matches;

    #[test]
    fn wildcards_match_as_in_a_shell() {
        for (pattern, name, expected) in [
            ("*.conf", "a.conf", true),
            ("*.conf", "a.conf.conf", true),
            ("*.conf", "a.conf~", false),
            ("*.conf", ".hidden.conf", false),
            ("?-*", "1-", true),
            ("[0-9][0-9]-*", "10-site", true),
            ("[!0-9]*", "10-site", false),
            ("[]a]", "]", true),
            ("a[", "a[", true),
        ] {
            assert_eq!(matches(pattern, name), expected, "{pattern} against {name}");
        }
    }
}
