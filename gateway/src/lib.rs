//! The IKEv2 gateway: configuration, admission and the event loop.
//!
//! [`Config::load`] reads the files, and [`run`] serves peers until a signal ends it.

mod admission;
mod config;
mod daemon;
mod diagnostic;
mod files;
mod interfaces;
pub mod limits;
mod logging;
mod one_line;
mod pools;
mod settings;
#[cfg(test)]
mod testing;

pub use config::{Config, Sources, pkcs11_modules};
pub use daemon::{Options, Plane, StartError, explain, run};
pub use diagnostic::{Diagnostic, Location, Report};
pub use logging::start_log;
