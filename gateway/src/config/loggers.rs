//! The loggers of `strongswan.conf`.

use std::path::PathBuf;

use super::swanctl::nearest;
use super::swanctl::values::flag;
use crate::diagnostic::Diagnostic;
use crate::logging::{Destination, GROUPS, Levels, LogSettings, Logger, Style, Syslog};
use crate::settings::{Section, Setting};

pub(super) const SECTIONS: [&str; 3] = ["filelog", "syslog", "journal"];

const FILE_KEYS: [&str; 7] =
    ["path", "append", "flush_line", "json", "time_format", "time_precision", "time_add_ms"];

/// A logger takes the place of an earlier one with the same destination.
pub(super) fn read(daemon: &Section, into: &mut LogSettings) -> Result<(), Diagnostic> {
    let mut add = |logger: Logger| {
        into.loggers.retain(|other| other.destination != logger.destination);
        into.loggers.push(logger);
    };
    for section in daemon.sections_in("filelog") {
        let destination = match section.get("path").map_or(&section.name, |it| &it.value).as_str() {
            "stdout" => Destination::Stdout,
            "stderr" => Destination::Stderr,
            path if path.starts_with('/') => Destination::File {
                path: path.into(),
                appends: is_set(section, "append")?.unwrap_or(true),
            },
            _ => {
                return Err(Diagnostic::new(
                    &section.at,
                    format!(
                        "the logger \"{}\" needs a path that is absolute, stdout or stderr",
                        section.name
                    ),
                ));
            }
        };
        add(logger(section, destination, &FILE_KEYS)?);
    }
    let common = |key| Some(daemon.section("syslog")?.get(key)?.value.clone());
    for section in daemon.sections_in("syslog") {
        let mut syslog = match section.name.as_str() {
            "daemon" => Syslog::new(Syslog::DAEMON),
            "auth" => Syslog::new(Syslog::AUTHPRIV),
            other => {
                return Err(Diagnostic::new(
                    &section.at,
                    format!("expected the facility auth or daemon, not \"{other}\""),
                ));
            }
        };
        syslog.identifier = common("identifier").unwrap_or(syslog.identifier);
        syslog.socket = common("socket").map_or(syslog.socket, PathBuf::from);
        if let Some(setting) = section.get("map_level") {
            let level = setting.value.parse::<i8>().ok().filter(|it| (-1..=7).contains(it));
            syslog.first_severity =
                level.ok_or_else(|| setting.problem("expected -1 to 7"))?.try_into().ok();
        }
        add(logger(section, Destination::Syslog(syslog), &["map_level"])?);
    }
    if let Some(journal) = daemon.section("journal") {
        into.levels = logger(journal, Destination::Stderr, &[])?.levels;
    }
    Ok(())
}

/// Such as `ike 2, net 3`.
pub(super) fn read_charondebug(setting: &Setting, levels: &mut Levels) -> Result<(), Diagnostic> {
    let words = Vec::from_iter(setting.value.split([',', ' ']).filter(|it| !it.is_empty()));
    for pair in words.chunks(2) {
        let group = GROUPS.iter().position(|it| it.eq_ignore_ascii_case(pair[0]));
        match (group, pair.get(1).and_then(|it| level(it))) {
            (Some(group), Some(level)) => levels.0[group] = level,
            (None, Some(level)) if pair[0] == "any" => *levels = Levels::all(level),
            _ => {
                return Err(setting.problem(format!(
                    "expected subsystems and levels, as in \"ike 2, cfg 1\", not \"{}\"",
                    pair.join(" ")
                )));
            }
        }
    }
    Ok(())
}

fn logger(
    section: &Section,
    destination: Destination,
    further: &[&'static str],
) -> Result<Logger, Diagnostic> {
    let known = GROUPS.iter().chain(&["default", "ike_name", "log_level"]).chain(further).copied();
    for setting in section.settings() {
        if let Some((1.., nearest)) = nearest(&setting.key, known.clone()) {
            return Err(Diagnostic::new(
                &setting.at,
                format!("unknown key \"{}\": the nearest known one is \"{nearest}\"", setting.key),
            ));
        }
    }
    let level_of = |key| {
        section
            .get(key)
            .map(|it| level(&it.value).ok_or_else(|| it.problem("expected a level from -1 to 4")))
            .transpose()
    };
    let mut levels = Levels::all(level_of("default")?.unwrap_or(1));
    for (level, group) in levels.0.iter_mut().zip(GROUPS) {
        *level = level_of(group)?.unwrap_or(*level);
    }
    let fraction_digits = match section.get("time_precision") {
        Some(it) if it.value == "ms" => 3,
        Some(it) if it.value == "us" => 6,
        Some(it) => return Err(it.problem("expected ms or us")),
        None => 3 * usize::from(is_set(section, "time_add_ms")? == Some(true)),
    };
    let time_format = section.get("time_format");
    if let Some(setting) = time_format {
        crate::logging::format_time(&setting.value, &jiff::ZonedDateTime::now())
            .map_err(|why| setting.problem(why))?;
    }
    let [names_sa, shows_level, is_json] = ["ike_name", "log_level", "json"]
        .map(|key| is_set(section, key).map(|it| it == Some(true)));
    let style = Style {
        names_sa: names_sa?,
        shows_level: shows_level?,
        is_json: is_json?,
        time_format: time_format.map(|it| it.value.clone()),
        fraction_digits,
    };
    Ok(Logger { destination, levels, style: Some(style) })
}

fn level(text: &str) -> Option<i8> {
    text.parse().ok().filter(|it| (-1..=4).contains(it))
}

fn is_set(section: &Section, key: &str) -> Result<Option<bool>, Diagnostic> {
    section
        .get(key)
        .map(|it| flag(&it.value).ok_or_else(|| it.problem("expected yes or no")))
        .transpose()
}
