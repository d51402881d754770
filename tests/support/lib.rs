//! The lab in which our built binaries meet real peers.
//!
//! Everything here panics with what it saw when something goes wrong, which fails the test.

mod clock;
mod credential;
mod daemon;
mod esp_kernel;
mod growth;
mod host;
mod ike;
mod libreswan;
mod postgres;
mod program;
mod runner;
mod scratch;
mod script;
mod servers;
mod site;
mod terminal;
mod token;

pub use clock::from_now;
pub use credential::Credential;
pub use daemon::Daemon;
pub use growth::Growth;
pub use host::{Host, NFT};
pub use ike::{Charon, cygnetd, cygnetd_command};
pub use libreswan::Pluto;
pub use postgres::Postgres;
pub use program::{OPENSSL, Outcome, PATIENCE, Program, STRONGSWAN_PKI, built};
pub use runner::{Need, Test, python_program, run, test_data};
pub use scratch::Scratch;
pub use script::{HttpRequest, Script, Turn};
pub use servers::{Directory, OcspResponder, WebServer};
pub use site::Site;
pub use terminal::Terminal;
pub use token::SoftHsm;
