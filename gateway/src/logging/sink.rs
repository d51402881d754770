//! A logger that is open.

use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::net::UnixDatagram;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::{Destination, Logger, Record, Syslog};

/// A syslog daemon that takes longer loses lines until it has caught up.
const SYSLOG_PATIENCE: Duration = Duration::from_millis(200);
const INFO: u8 = 6;
const DEBUG: u8 = 7;

pub(super) struct Sink {
    pub(super) logger: Logger,
    outlet: Outlet,
}

enum Outlet {
    Stdout,
    Stderr,
    File(File),
    Syslog { socket: UnixDatagram, is_stuck: AtomicBool },
}

impl Sink {
    /// A file with `append = no` is emptied only if it `is_new` among the loggers.
    pub(super) fn open(logger: Logger, is_new: bool) -> io::Result<Self> {
        let outlet = match &logger.destination {
            Destination::Stdout => Outlet::Stdout,
            Destination::Stderr => Outlet::Stderr,
            Destination::File { path, appends } => {
                let file = OpenOptions::new().create(true).append(true).mode(0o600).open(path);
                let file = file.map_err(|error| {
                    io::Error::other(format!("cannot open the log {}: {error}", path.display()))
                })?;
                if is_new && !appends && file.metadata()?.is_file() {
                    file.set_len(0)?;
                }
                Outlet::File(file)
            }
            Destination::Syslog(_) => {
                let socket = UnixDatagram::unbound()?;
                socket.set_write_timeout(Some(SYSLOG_PATIENCE))?;
                Outlet::Syslog { socket, is_stuck: AtomicBool::new(false) }
            }
        };
        Ok(Self { logger, outlet })
    }

    /// Each line is one write, so that lines of two threads do not mix.
    pub(super) fn write(&self, record: &Record) -> io::Result<()> {
        let line = record.line(self.logger.style.as_ref()) + "\n";
        match (&self.outlet, &self.logger.destination) {
            (Outlet::Stdout, _) => io::stdout().write_all(line.as_bytes()),
            (Outlet::File(file), _) => (&*file).write_all(line.as_bytes()),
            (Outlet::Syslog { socket, is_stuck }, Destination::Syslog(syslog)) => {
                let sent = socket.send_to(
                    datagram(syslog, record.level, line.trim_end()).as_bytes(),
                    &syslog.socket,
                );
                if is_stuck.swap(sent.is_err(), Ordering::Relaxed) != sent.is_err() {
                    socket.set_nonblocking(sent.is_err())?;
                }
                sent.map(drop)
            }
            _ => io::stderr().write_all(line.as_bytes()),
        }
    }
}

/// RFC 3164 §4.1.
fn datagram(syslog: &Syslog, level: i8, line: &str) -> String {
    let severity =
        syslog.first_severity.map_or(INFO, |first| first.saturating_add_signed(level).min(DEBUG));
    let time = jiff::ZonedDateTime::now().strftime("%b %e %T");
    format!(
        "<{}>{time} {}[{}]: {line}",
        syslog.facility * 8 + severity,
        syslog.identifier,
        std::process::id()
    )
}
