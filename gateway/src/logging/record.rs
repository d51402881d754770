//! One entry of the log, and its layouts.

use std::cell::RefCell;
use std::fmt::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use cygnet_ike::SaId;
use cygnet_pki::Escaped;
use jiff::fmt::strtime::{BrokenDownTime, Config};
use jiff::{Timestamp, ZonedDateTime};
use tracing::{Level, Metadata};

use super::{GROUPS, Style};
use crate::config::Connection;

/// The subsystem of each target, by the first prefix that fits. A target `cygnet::GROUP` names its
/// own, `cygnet::GROUP::audit` is level 0, and `cygnet::GROUP::keys` level 4.
const TARGETS: [(&str, &str); 11] = [
    ("cygnet_ike", "ike"),
    ("cygnet_eap", "tls"),
    ("cygnet_revocation", "cfg"),
    ("cygnet_dataplane::tun", "esp"),
    ("cygnet_dataplane", "knl"),
    ("cygnet_gateway::daemon::folders", "cfg"),
    ("cygnet_gateway::daemon::journal", "ike"),
    ("cygnet_gateway::daemon::policies", "knl"),
    ("cygnet_gateway::daemon::transport", "net"),
    ("cygnet_gateway::daemon::updown", "chd"),
    ("cygnet", "dmn"),
];

thread_local! {
    static SUBJECT: RefCell<Option<Subject>> = const { RefCell::new(None) };
}

/// The IKE_SA that an entry is about.
#[derive(Clone)]
pub(crate) struct Subject {
    pub(crate) sa: SaId,
    pub(crate) connection: Option<Arc<Connection>>,
}

/// Until it is dropped, what this thread logs is about one SA.
pub(crate) struct Scope(Option<Subject>);

impl Subject {
    pub(crate) fn enter(self) -> Scope {
        Scope(SUBJECT.replace(Some(self)))
    }

    pub(crate) fn name(&self) -> Option<&str> {
        self.connection.as_ref().map(|connection| connection.name.as_str())
    }
}

impl Drop for Scope {
    fn drop(&mut self) {
        SUBJECT.set(self.0.take());
    }
}

/// A position in [`GROUPS`], and a level. Other crates are heard only if they fail.
pub(super) fn classify(metadata: &Metadata<'_>) -> Option<(usize, i8)> {
    let (target, severity) = (metadata.target(), *metadata.level());
    let (named, kind) = match target.strip_prefix("cygnet::") {
        Some(rest) => {
            rest.split_once("::").map_or((Some(rest), ""), |(group, kind)| (Some(group), kind))
        }
        None => (None, ""),
    };
    let implied =
        TARGETS.iter().find(|(prefix, _)| target.starts_with(prefix)).map(|(_, group)| *group);
    let group = [named, implied, (severity == Level::ERROR).then_some("lib")]
        .into_iter()
        .flatten()
        .find_map(|name| GROUPS.iter().position(|it| *it == name))?;
    Some((
        group,
        match (kind, severity) {
            ("keys", _) => 4,
            ("audit", _) | (_, Level::ERROR) => 0,
            (_, Level::WARN | Level::INFO) => 1,
            (_, Level::DEBUG) => 2,
            _ => 3,
        },
    ))
}

pub(crate) struct Record {
    pub(crate) group: usize,
    pub(crate) level: i8,
    pub(crate) thread: u32,
    pub(crate) subject: Option<Subject>,
    /// On one line, whatever it quotes.
    pub(crate) message: String,
    severity: Level,
}

impl Record {
    pub(super) fn new((group, level): (usize, i8), severity: Level, message: &str) -> Self {
        static THREADS: AtomicU32 = AtomicU32::new(0);
        thread_local!(static THREAD: u32 = THREADS.fetch_add(1, Ordering::Relaxed));
        let is_plain = message.bytes().all(|byte| (b' '..=b'~').contains(&byte));
        let message = if is_plain { message.into() } else { Escaped(message).to_string() };
        Self {
            group,
            level,
            thread: THREAD.with(|it| *it),
            subject: SUBJECT.with_borrow(Clone::clone),
            message,
            severity,
        }
    }

    pub(crate) fn group_name(&self) -> String {
        GROUPS[self.group].to_ascii_uppercase()
    }

    /// Without its line break.
    pub(super) fn line(&self, style: Option<&Style>) -> String {
        let Some(style) = style else {
            return format!("{:.3} {:>5} {}", Timestamp::now(), self.severity, self.message);
        };
        let time = style.time_format.as_ref().map(|format| {
            let (now, digits) = (ZonedDateTime::now(), style.fraction_digits);
            let fraction = format!(".{:09}", now.subsec_nanosecond());
            format_time(format, &now).unwrap_or_default()
                + if digits > 0 { &fraction[..=digits] } else { "" }
        });
        let subject = self.subject.as_ref().filter(|_| style.names_sa);
        if style.is_json {
            let fields = [
                ("time", time.map(Into::into)),
                ("thread", Some(self.thread.into())),
                ("group", Some(self.group_name().into())),
                ("level", Some(self.level.into())),
                ("ikesa-uniqueid", subject.map(|it| u64::from(it.sa).into())),
                ("ikesa-name", subject.and_then(Subject::name).map(Into::into)),
                ("msg", Some(self.message.as_str().into())),
            ];
            return serde_json::Value::Object(
                fields
                    .into_iter()
                    .filter_map(|(name, value)| Some((name.to_owned(), value?)))
                    .collect(),
            )
            .to_string();
        }
        let mut line = time.map(|time| time + " ").unwrap_or_default();
        let level = if style.shows_level { self.level.to_string() } else { String::new() };
        let _ = write!(line, "{:02}[{}{level}] ", self.thread, self.group_name());
        if let Some(subject) = subject {
            let name = subject.name().map(|name| format!("{}|", Escaped(name))).unwrap_or_default();
            let _ = write!(line, "<{name}{}> ", subject.sa);
        }
        line + &self.message
    }
}

/// As `strftime` would.
pub(crate) fn format_time(format: &str, time: &ZonedDateTime) -> Result<String, jiff::Error> {
    BrokenDownTime::from(time).to_string_with_config(
        &Config::new().custom(jiff::fmt::strtime::PosixCustom::new()),
        format,
    )
}
