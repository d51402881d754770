//! What is logged where.

use std::path::PathBuf;

/// strongSwan's subsystems. Some have nothing to say in Cygnet.
pub(crate) const GROUPS: [&str; 18] = [
    "dmn", "mgr", "ike", "chd", "job", "cfg", "knl", "net", "asn", "enc", "tnc", "imc", "imv",
    "pts", "tls", "app", "esp", "lib",
];

/// The highest level that is logged of each of [`GROUPS`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Levels(pub(crate) [i8; GROUPS.len()]);

impl Levels {
    pub(crate) const fn all(level: i8) -> Self {
        Self([level; GROUPS.len()])
    }

    pub(super) fn at_least(self, level: i8) -> Self {
        Self(self.0.map(|own| own.max(level)))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct LogSettings {
    pub(crate) loggers: Vec<Logger>,
    /// Those of the logger that there is if none is configured.
    pub(crate) levels: Levels,
}

impl Default for LogSettings {
    fn default() -> Self {
        Self { loggers: Vec::new(), levels: Levels::all(1) }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Logger {
    pub(crate) destination: Destination,
    pub(crate) levels: Levels,
    /// Without one, a line has the time, the severity and the message.
    pub(crate) style: Option<Style>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Destination {
    Stdout,
    Stderr,
    File { path: PathBuf, appends: bool },
    Syslog(Syslog),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Syslog {
    pub(crate) facility: u8,
    pub(crate) identifier: String,
    pub(crate) socket: PathBuf,
    /// That of level 0. Without it, all is "info".
    pub(crate) first_severity: Option<u8>,
}

impl Syslog {
    pub(crate) const DAEMON: u8 = 3;
    pub(crate) const AUTHPRIV: u8 = 10;

    pub(crate) fn new(facility: u8) -> Self {
        Self {
            facility,
            identifier: "cygnetd".into(),
            socket: "/dev/log".into(),
            first_severity: None,
        }
    }
}

/// The layout of strongSwan's lines.
#[derive(Clone, Debug, Default)]
pub(crate) struct Style {
    pub(crate) names_sa: bool,
    pub(crate) shows_level: bool,
    pub(crate) is_json: bool,
    pub(crate) time_format: Option<String>,
    pub(crate) fraction_digits: usize,
}
