//! Makes a program's manual pages and completions, and compares them with those that are kept.
//! Each binary includes this for its tests, since only it has its definition.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{env, fs};

use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;

const UPDATE: &str = "CYGNET_UPDATE_MANUAL";
const PROGRAMS: [(&str, u8); 3] = [("pki", 1), ("cygnetd", 8), ("ipsec", 8)];

/// With `has_command_pages`, each command has a page of its own; without, a part of the one page.
pub(crate) fn assert_current(definition: Command, section: &str, has_command_pages: bool) {
    definition.clone().debug_assert();
    let (mut definition, root) = (definition, Path::new(env!("CARGO_MANIFEST_DIR")).join(".."));
    let (name, mut files) = (definition.get_name().to_owned(), BTreeMap::new());
    for (shell, file) in [
        (Shell::Bash, name.clone()),
        (Shell::Zsh, format!("_{name}")),
        (Shell::Fish, format!("{name}.fish")),
    ] {
        let script =
            files.entry(root.join(format!("packaging/completions/{shell}/{file}"))).or_default();
        clap_complete::generate(shell, &mut definition.clone(), &name, script);
    }
    definition.build();
    let folder = root.join("man");
    add_pages(&definition, section, has_command_pages, &folder, &mut files);

    let is_updating = env::var_os(UPDATE).is_some();
    let kept = fs::read_dir(&folder).into_iter().flatten().map(|entry| entry.unwrap().path());
    let is_ours = |path: &PathBuf| {
        path.file_name().unwrap().to_string_lossy().starts_with(&format!("{name}-"))
    };
    for stale in kept.filter(|path| is_ours(path) && !files.contains_key(path)) {
        assert!(is_updating, "{} is of no command; run the tests with {UPDATE}=1", stale.display());
        fs::remove_file(stale).unwrap();
    }
    for (path, content) in files {
        if is_updating {
            fs::create_dir_all(path.parent().unwrap())
                .and_then(|()| fs::write(&path, &content))
                .unwrap();
        }
        let is_current = fs::read(&path).is_ok_and(|kept| kept == content);
        assert!(is_current, "{} is out of date; run the tests with {UPDATE}=1", path.display());
    }
}

fn add_pages(
    command: &Command,
    section: &str,
    has_command_pages: bool,
    folder: &Path,
    files: &mut BTreeMap<PathBuf, Vec<u8>>,
) {
    let commands = Vec::from_iter(
        command.get_subcommands().filter(|it| !it.is_hide_set() && it.get_name() != "help"),
    );
    let man = Man::new(command.clone()).section(section).source("Cygnet");
    let mut page = Vec::new();
    man.render_title(&mut page).and_then(|()| man.render_name_section(&mut page)).unwrap();
    let usage = command.clone().render_usage().to_string();
    page.extend(
        format!(".SH SYNOPSIS\n.nf\n{}.fi\n", escaped(usage.trim_start_matches("Usage: "))).bytes(),
    );
    man.render_description_section(&mut page)
        .and_then(|()| man.render_options_section(&mut page))
        .unwrap();
    if !commands.is_empty() {
        page.extend(b".SH COMMANDS\n");
    }
    for &sub in &commands {
        let names = Vec::from_iter([sub.get_name()].into_iter().chain(sub.get_visible_aliases()))
            .join(", ");
        let about = sub.get_about().map(ToString::to_string).unwrap_or_default();
        page.extend(format!(".TP\n.B {}\n{}", names, escaped(&about)).bytes());
        if has_command_pages {
            page.extend(
                format!(".br\n.BR {} ({section})\n", sub.get_display_name().unwrap()).bytes(),
            );
            add_pages(sub, section, true, folder, files);
        } else if sub.get_arguments().any(|it| !it.is_global_set() && it.get_id() != "help") {
            let mut bare = sub
                .clone()
                .mut_args(|it| it.hide_env_values(true))
                .help_template("{usage}\n\n{all-args}{after-help}")
                .term_width(70);
            page.extend(
                format!(".IP\n.nf\n{}.fi\n", escaped(&bare.render_help().to_string())).bytes(),
            );
        }
    }
    if let Some(notes) = command.get_after_long_help().or(command.get_after_help()) {
        page.extend(format!(".SH NOTES\n.nf\n{}.fi\n", escaped(&notes.to_string())).bytes());
    }
    let variables = Vec::from_iter(
        command.get_arguments().filter_map(|it| Some((it.get_env()?, it.get_long()?))),
    );
    page.extend(if variables.is_empty() { "" } else { ".SH ENVIRONMENT\n" }.bytes());
    for (variable, flag) in variables {
        page.extend(
            format!(
                ".TP\n.B {}\n{}",
                variable.display(),
                escaped(&format!("The default of --{flag}"))
            )
            .bytes(),
        );
    }
    let own = man.get_filename();
    let others = PROGRAMS.iter().filter(|(name, section)| own != format!("{name}.{section}"));
    let others = Vec::from_iter(others.map(|(name, section)| format!(".BR {name} ({section}),\n")));
    page.extend(
        format!(
            ".SH SEE ALSO\n{}and the manual in\n.IR /usr/share/doc/cygnet/docs .\n",
            others.concat()
        )
        .bytes(),
    );
    files.insert(folder.join(own), page);
}

fn escaped(text: &str) -> String {
    let line = |line: &str| {
        format!("\\&{}\n", line.replace('\\', "\\e").replace('-', "\\-").replace('\'', "\\(aq"))
    };
    text.lines().map(line).collect()
}
