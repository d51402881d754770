//! What Cygnet's binaries share. None of it is for other programs: use the `cygnet-*` crates.
#![doc(hidden)]

pub mod enrolment;
pub mod fetching;
pub mod file;
pub mod flags;
pub mod input;
pub mod log;
pub mod notes;
pub mod password;
pub mod posture;
pub mod purposes;
pub mod show;
pub mod site;
pub mod span;
pub mod token;
