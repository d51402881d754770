//! `ipsec.conf` and `ipsec.secrets`, as the tree of a `swanctl.conf`. Each setting keeps the place
//! that it came from.

mod authentication;
mod conn;
mod keys;
mod lifetimes;
mod secrets;
mod syntax;
#[cfg(test)]
mod tests;

use std::path::Path;

use self::conn::Conn;
use super::Sources;
use super::swanctl::values::flag;
use crate::diagnostic::{Diagnostic, Report};
use crate::settings::{Includes, Section, Setting};

/// By its name, or else by how it begins.
pub(super) fn is_ipsec_conf(path: &Path) -> bool {
    let text = || Includes::default().enter(path, &crate::Location::whole_file(path));
    path.ends_with("ipsec.conf")
        || (path.is_file() && text().is_ok_and(|text| syntax::is_spoken_in(&text)))
}

pub(super) fn has_connections(path: &Path) -> bool {
    path.exists()
        && syntax::read(path).map_or(true, |root| root.sections_in("conn").next().is_some())
}

pub(super) struct Translation {
    pub(super) root: Section,
    pub(super) charondebug: Option<Setting>,
}

pub(super) fn translate(sources: &Sources, report: &mut Report) -> Result<Translation, Diagnostic> {
    let given = syntax::read(&sources.file)?;
    keys::check(&given, report);
    let mut root = Section::new("", given.at.clone());
    let setup = given.sections_in("config").next();
    let get = |key| setup.and_then(|setup| setup.get(key));
    let mut common = Section::new("", given.at.clone());
    let unique = choose(
        get("uniqueids"),
        &[
            ("yes", "replace"),
            ("replace", "replace"),
            ("no", "no"),
            ("never", "never"),
            ("keep", "keep"),
        ],
    )?;
    common.put(
        "unique",
        unique.unwrap_or("replace"),
        get("uniqueids").map_or(&given.at, |it| &it.at),
    );
    if let Some(setting) = get("strictcrlpolicy") {
        let policy =
            choose(Some(setting), &[("yes", "strict"), ("ifuri", "ifuri"), ("no", "relaxed")])?;
        common.open("remote", &setting.at).put(
            "revocation",
            policy.unwrap_or_default(),
            &setting.at,
        );
    }
    let mut conns = Vec::new();
    for section in given.sections_in("conn") {
        let conn = Conn::new(section, &given, sources);
        match conn.translate(&common) {
            Ok(translated) => conns.extend(translated),
            Err(error) => report.errors.push(error),
        }
    }
    merge(conns, &mut root, &mut report.warnings);
    for ca in given.sections_in("ca") {
        if choose(ca.get("auto"), &[("add", true), ("ignore", false)])? == Some(true) {
            add_authority(root.open("authorities", &ca.at).open(&ca.name, &ca.at), ca);
        }
    }
    let secrets = sources.file.with_file_name("ipsec.secrets");
    if secrets.symlink_metadata().is_ok() {
        let at = crate::Location::whole_file(&secrets);
        secrets::read_into(
            root.open("secrets", &at),
            &secrets,
            &at,
            &mut Includes::default(),
            &mut report.warnings,
        )?;
    }
    Ok(Translation { root, charondebug: get("charondebug").cloned() })
}

/// Conns that differ only in their children are one connection, or the first would take every peer.
fn merge(conns: Vec<conn::Translated>, root: &mut Section, warnings: &mut Vec<Diagnostic>) {
    let mut names = std::collections::HashMap::new();
    for conn::Translated { connection, child, pools } in conns {
        let at = connection.at.clone();
        let name = names.entry(connection.to_string()).or_insert(connection.name.clone());
        let all = root.open("connections", &at);
        if *name == connection.name {
            all.insert(connection.into());
        }
        all.open(name, &at).open("children", &at).insert(child.into());
        for pool in pools {
            let shared = root.open("pools", &at).open(&pool.name, &pool.at);
            if let Some((first, later)) =
                shared.get("dns").zip(pool.get("dns")).filter(|(a, b)| a.value != b.value)
            {
                warnings.push(Diagnostic::new(&later.at, format!("conns that share addresses share their DNS servers, so those of {} are used", first.at)));
            }
            pool.settings().for_each(|setting| shared.set_unless_set(setting));
        }
    }
}

fn add_authority(authority: &mut Section, ca: &Section) {
    for (key, given) in [
        ("cacert", &["cacert"][..]),
        ("cert_uri_base", &["certuribase"]),
        ("crl_uris", &["crluri", "crluri1", "crluri2"]),
        ("ocsp_uris", &["ocspuri", "ocspuri1", "ocspuri2"]),
    ] {
        let given = Vec::from_iter(given.iter().filter_map(|key| ca.get(key)));
        if let Some(first) = given.first() {
            authority.put(
                key,
                &Vec::from_iter(given.iter().map(|it| it.value.as_str())).join(", "),
                &first.at,
            );
        }
    }
}

/// What the setting's word stands for.
fn choose<T: Copy>(
    setting: Option<&Setting>,
    words: &[(&str, T)],
) -> Result<Option<T>, Diagnostic> {
    let Some(setting) = setting else { return Ok(None) };
    let word =
        flag(&setting.value).map_or(setting.value.as_str(), |it| if it { "yes" } else { "no" });
    let found =
        words.iter().find(|(known, _)| known.eq_ignore_ascii_case(word)).map(|(_, it)| Some(*it));
    found.ok_or_else(|| {
        let known = Vec::from_iter(words.iter().map(|(known, _)| *known)).join(", ");
        setting.problem(format!("expected one of {known}, not \"{}\"", setting.value))
    })
}

fn is_yes(setting: Option<&Setting>) -> Result<Option<bool>, Diagnostic> {
    choose(setting, &[("yes", true), ("no", false)])
}
