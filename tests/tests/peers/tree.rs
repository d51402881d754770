//! The upkeep of the repository that no compiler checks.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use cygnet_tests::{Test, tests};

pub(crate) fn tests() -> Vec<Test> {
    tests!(&[] =>
        each_dependency_is_used,
        each_library_opens_with_an_example_that_runs,
        each_page_is_listed_and_each_link_leads_somewhere,
    )
}

fn entries(folder: &str) -> Vec<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name(folder);
    folder.read_dir().unwrap().map(|it| it.unwrap().path()).collect()
}

fn sources(path: &Path) -> String {
    match path.read_dir() {
        Ok(entries) => entries.map(|it| sources(&it.unwrap().path())).collect(),
        Err(_) if path.extension().is_some_and(|it| it == "rs") => {
            fs::read_to_string(path).unwrap()
        }
        Err(_) => String::new(),
    }
}

fn each_dependency_is_used() {
    for folder in entries(".") {
        let Ok(manifest) = fs::read_to_string(folder.join("Cargo.toml")) else { continue };
        let tables = manifest.split("\n[").filter_map(|it| it.split_once("dependencies]\n"));
        let lines = tables.flat_map(|(_, table)| table.lines());
        let names =
            lines.filter_map(|it| it.split([' ', '.']).next()).filter(|it| !["", "#"].contains(it));
        let code = sources(&folder);
        let code = code.lines().filter(|line| !line.trim_start().starts_with("// "));
        let words = HashSet::<_>::from_iter(
            code.flat_map(|it| it.split(|it: char| !it.is_alphanumeric() && it != '_')),
        );
        // That one is there for a feature.
        for name in names.filter(|name| *name != "num-traits") {
            let in_code = name.replace("md-5", "md5").replace('-', "_");
            let is_used = words.contains(in_code.as_str());
            assert!(is_used, "{folder:?} does not use {name}");
        }
    }
}

fn each_library_opens_with_an_example_that_runs() {
    let read = |path: PathBuf| fs::read_to_string(path).ok();
    let mut count = 0;
    for folder in entries(".").into_iter().filter(|it| !it.ends_with("cli")) {
        let Some((manifest, source)) =
            read(folder.join("Cargo.toml")).zip(read(folder.join("src/lib.rs")))
        else {
            continue;
        };
        if !manifest.contains("publish = false") {
            let mut opening = source.lines().take_while(|line| line.starts_with("//!"));
            assert_eq!(opening.find(|line| line.contains("```")), Some("//! ```"), "{folder:?}");
            count += 1;
        }
    }
    assert!(count >= 13);
}

fn each_page_is_listed_and_each_link_leads_somewhere() {
    let pages = entries("docs");
    let readme = pages[0].parent().unwrap().with_file_name("README.md");
    let listed = fs::read_to_string(&readme).unwrap();
    for page in &pages {
        assert!(
            listed.contains(&format!("(docs/{})", page.file_name().unwrap().display())),
            "{page:?}"
        );
    }
    for page in pages.iter().chain([&readme]) {
        let text = fs::read_to_string(page).unwrap();
        for (link, _) in text.split("](").skip(1).filter_map(|rest| rest.split_once(')')) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = fs::read_to_string(if file.is_empty() {
                page.clone()
            } else {
                page.with_file_name(file)
            });
            let is_there = target.is_ok_and(|it| {
                anchor.is_empty() || it.lines().filter_map(anchor_of).any(|it| it == anchor)
            });
            assert!(is_there, "{page:?} has a link to {link}");
        }
    }
}

fn anchor_of(line: &str) -> Option<String> {
    let title =
        line.strip_prefix('#')?.trim_start_matches(['#', ' ']).to_lowercase().replace(' ', "-");
    Some(title.replace(|it: char| !it.is_alphanumeric() && !"-_".contains(it), ""))
}
