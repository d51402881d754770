//! The IKEv2 gateway: configuration, admission and the event loop.
//!
//! [`Config::load`] reads the files, and [`run`] serves peers until a signal ends it.
//!
//! ```no_run
//! use cygnet_gateway::{Config, Options, Sources};
//!
//! cygnet_gateway::start_log();
//! let (config, report) = Config::load(&Sources::new("/etc/swanctl/swanctl.conf"));
//! report.errors.iter().for_each(|error| eprintln!("{error}"));
//! cygnet_gateway::run(config.ok_or("the configuration has errors")?, &Options::default())?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod admission;
mod config;
mod daemon;
mod diagnostic;
mod files;
mod interfaces;
mod limits;
mod lists;
mod logging;
mod one_line;
mod pools;
mod roll;
mod settings;
#[cfg(test)]
mod testing;

#[doc(hidden)]
pub use config::pkcs11_modules;
pub use config::{Config, Sources};
#[doc(hidden)]
pub use daemon::explain;
#[cfg(fuzzing)]
#[doc(hidden)]
pub use daemon::loopback::Loopback;
pub use daemon::{Options, Plane, StartError, run};
pub use diagnostic::{Diagnostic, Location, Report};
#[doc(hidden)]
pub use interfaces::routed_source;
pub use logging::start_log;
