//! The lab in which our built binaries meet real peers.
//!
//! Everything here panics with what it saw when something goes wrong, which fails the test.

mod program;
mod runner;
mod scratch;

pub use program::{OPENSSL, Outcome, Program, STRONGSWAN_PKI, built};
pub use runner::{Need, Test, run, test_data};
pub use scratch::Scratch;
