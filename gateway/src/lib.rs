//! The IKEv2 gateway: configuration, admission and the event loop.
//!
//! [`Config::load`] reads the files, and [`run`] serves peers until a signal ends it.
//!
//! ```
//! use cygnet_gateway::{Config, Sources};
//!
//! # let folder = tempfile::tempdir()?;
//! let file = folder.path().join("swanctl.conf");
//! std::fs::write(&file, "connections { office { local { auth = psk } } }")?;
//! let (config, report) = Config::load(&Sources::new(file));
//! report.errors.iter().for_each(|error| eprintln!("{error}"));
//! let config = config.ok_or("the configuration has errors")?;
//! assert!(config.loaded_connections().eq(["office"]));
//! # if false {
//! cygnet_gateway::start_log();
//! cygnet_gateway::run(config, &Default::default())?;
//! # }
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
