//! The log's format: time, level and message, on standard error.

use std::{fmt, io};

use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::prelude::*;

pub fn start(verbose: bool) {
    let ours = if verbose { Level::DEBUG } else { Level::INFO };
    let timer: fn(&mut Writer<'_>) -> fmt::Result =
        |writer| write!(writer, "{:.3}", jiff::Timestamp::now());
    tracing_subscriber::fmt()
        .with_writer(io::stderr)
        .with_timer(timer)
        .with_target(false)
        .with_max_level(ours)
        // A log that cannot be written must not take the tunnels down.
        .log_internal_errors(false)
        .finish()
        .with(
            Targets::new()
                .with_targets([("cygnet", ours), ("pt_tls_", ours)])
                .with_default(Level::ERROR),
        )
        .init();
}
