//! What tells a verifier how this host stands.

mod config;
mod host;
mod plugin;
mod system;

use std::path::PathBuf;

use self::plugin::Plugin;
use self::system::System;
use crate::wire::batch::Posture;
use crate::{Access, Error, LineError};

/// A Posture Collector: the built-in one, or a shared library.
pub struct Collector(Box<dyn Collect>);

trait Collect: Send {
    /// An assessment begins, or begins again.
    fn begin(&mut self) -> Vec<Posture>;

    /// It gets each message, and takes those that are for it.
    fn receive(&mut self, posture: &Posture, may_answer: bool) -> Vec<Posture>;

    fn end_batch(&mut self) -> Vec<Posture> {
        Vec::new()
    }

    fn decided(&mut self, _access: Access) {}

    fn wants_retry(&self) -> bool {
        false
    }
}

impl Collector {
    /// The one for the operating system, its packages and its open ports.
    pub fn operating_system() -> Self {
        Self(Box::new(System::default()))
    }

    /// The name and the library of each collector in the text of a `tnc_config`.
    pub fn listed_in(tnc_config: &str) -> Result<Vec<(String, PathBuf)>, LineError> {
        config::read(tnc_config)
    }

    /// Loads a TCG IF-IMC 1.3 library, whose code then runs with all the rights of this process.
    pub fn load(name: &str, library: &std::path::Path) -> Result<Self, Error> {
        Plugin::load(library)
            .map(|plugin| Self(Box::new(plugin)))
            .map_err(|why| Error::Collector { name: name.into(), why })
    }

    pub(crate) fn begin(&mut self) -> Vec<Posture> {
        self.0.begin()
    }

    pub(crate) fn receive(&mut self, posture: &Posture, may_answer: bool) -> Vec<Posture> {
        self.0.receive(posture, may_answer)
    }

    pub(crate) fn end_batch(&mut self) -> Vec<Posture> {
        self.0.end_batch()
    }

    pub(crate) fn decided(&mut self, access: Access) {
        self.0.decided(access);
    }

    pub(crate) fn wants_retry(&self) -> bool {
        self.0.wants_retry()
    }
}
