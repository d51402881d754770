//! The IKEv2 gateway: configuration, admission and the event loop.
//!
//! [`Config::load`] reads the files, [`admit`] judges one peer against them without touching the
//! network or the clock, and [`run`] serves peers until a signal ends it.

mod admission;
mod config;
mod daemon;
mod diagnostic;
mod files;
pub mod limits;
mod one_line;
mod pools;
mod settings;
#[cfg(test)]
mod testing;

pub use admission::{Admitted, Applicant, Misfit, Refusal, Unmet, admit};
pub use config::{Config, Sources, pkcs11_modules};
pub use daemon::{Options, Plane, StartError, run};
pub use diagnostic::{Diagnostic, Location, Report};
