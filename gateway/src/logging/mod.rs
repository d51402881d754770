//! The log: from `tracing` to strongSwan's subsystems, levels and loggers.

mod record;
mod settings;
mod sink;

use std::fmt::{self, Write};
use std::io;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, Weak};

use tracing::field::Field;
use tracing::span::{self, Attributes, Id};
use tracing::subscriber::Interest;
use tracing::{Event, Metadata, Subscriber};

pub(crate) use self::record::{Record, Scope, Subject, format_time};
pub(crate) use self::settings::{Destination, GROUPS, Levels, LogSettings, Logger, Style, Syslog};
use self::sink::Sink;

/// Who hears the log beside the loggers, for as long as it exists. It must not log.
pub(crate) trait Listener: Send + Sync {
    fn level(&self) -> i8;

    fn hear(&self, record: &Record);
}

struct Outputs {
    sinks: Vec<Sink>,
    listeners: Vec<Weak<dyn Listener>>,
}

static OUTPUTS: RwLock<Outputs> = RwLock::new(Outputs { sinks: Vec::new(), listeners: Vec::new() });

/// Makes the gateway's log this process's `tracing` subscriber, and sends it to standard error.
/// [`run`](crate::run) puts the configured loggers in its place while it runs.
pub fn start_log() {
    Loggers::standard().install();
    // Another subscriber is the caller's own choice.
    let _ = tracing::subscriber::set_global_default(Dispatcher);
}

/// Open, and not yet in use.
pub(crate) struct Loggers(Vec<Sink>);

impl Loggers {
    pub(crate) fn standard() -> Self {
        Self::open(&LogSettings::default(), false, -1).unwrap_or(Self(Vec::new()))
    }

    /// If none is configured, there is one on standard error, or `to_syslog` strongSwan's two.
    pub(crate) fn open(
        settings: &LogSettings,
        to_syslog: bool,
        least_level: i8,
    ) -> io::Result<Self> {
        let syslog = |facility, levels| Logger {
            destination: Destination::Syslog(Syslog::new(facility)),
            levels,
            style: Some(Style::default()),
        };
        let levels = settings.levels.at_least(least_level);
        let loggers = match (&settings.loggers[..], to_syslog) {
            ([], false) => vec![Logger { destination: Destination::Stderr, levels, style: None }],
            ([], true) => {
                vec![syslog(Syslog::DAEMON, levels), syslog(Syslog::AUTHPRIV, Levels::all(0))]
            }
            (configured, _) => configured.into(),
        };
        let open = |logger: Logger| {
            let is_new =
                outputs().sinks.iter().all(|sink| sink.logger.destination != logger.destination);
            Sink::open(logger, is_new)
        };
        loggers.into_iter().map(open).collect::<io::Result<_>>().map(Self)
    }

    pub(crate) fn install(self) {
        change(|outputs| outputs.sinks = self.0);
    }
}

pub(crate) fn add_listener(listener: &Arc<impl Listener + 'static>) {
    let listener = Arc::downgrade(listener);
    change(|outputs| outputs.listeners.push(listener));
}

fn outputs() -> RwLockReadGuard<'static, Outputs> {
    OUTPUTS.read().unwrap_or_else(PoisonError::into_inner)
}

fn change(how: impl FnOnce(&mut Outputs)) {
    let mut outputs = OUTPUTS.write().unwrap_or_else(PoisonError::into_inner);
    outputs.listeners.retain(|listener| listener.strong_count() > 0);
    how(&mut outputs);
    drop(outputs);
    tracing::callsite::rebuild_interest_cache();
}

struct Dispatcher;

impl Subscriber for Dispatcher {
    fn register_callsite(&self, metadata: &'static Metadata<'static>) -> Interest {
        if self.enabled(metadata) { Interest::always() } else { Interest::never() }
    }

    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        let Some((group, level)) = record::classify(metadata).filter(|_| metadata.is_event())
        else {
            return false;
        };
        let outputs = outputs();
        outputs.sinks.iter().any(|sink| level <= sink.logger.levels.0[group])
            || outputs
                .listeners
                .iter()
                .filter_map(Weak::upgrade)
                .any(|listener| level <= listener.level())
    }

    fn event(&self, event: &Event<'_>) {
        let Some(class) = record::classify(event.metadata()) else { return };
        let mut message = String::new();
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            let _ = match field.name() {
                "message" => write!(message, "{value:?}"),
                name => write!(message, " {name}={value:?}"),
            };
        });
        let (record, outputs) =
            (Record::new(class, *event.metadata().level(), &message), outputs());
        for sink in
            outputs.sinks.iter().filter(|sink| record.level <= sink.logger.levels.0[record.group])
        {
            // A log that cannot be written must not take the tunnels down.
            let _ = sink.write(&record);
        }
        let listeners = outputs.listeners.iter().filter_map(Weak::upgrade);
        listeners
            .filter(|listener| record.level <= listener.level())
            .for_each(|listener| listener.hear(&record));
    }

    // No span is ever enabled.
    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &span::Record<'_>) {}

    fn record_follows_from(&self, _: &Id, _: &Id) {}

    fn enter(&self, _: &Id) {}

    fn exit(&self, _: &Id) {}
}
