//! The one configuration model, and the reading of files into it.

pub(crate) mod addresses;
mod advice;
mod assembly;
pub(crate) mod auth;
mod charon;
mod child;
mod credentials;
mod edit;
pub(crate) mod expiry;
mod folders;
mod holdings;
mod hosts;
mod ipsec;
mod keys;
mod loggers;
mod model;
mod modules;
mod pools;
mod secrets;
mod sources;
mod swanctl;
#[cfg(test)]
mod tests;
mod tokens;
mod trust;

use std::sync::Arc;

pub(crate) use self::addresses::{Host, RangeArithmetic};
pub(crate) use self::charon::{Charon, Ports};
pub(crate) use self::child::*;
pub(crate) use self::credentials::INLINE;
pub(crate) use self::edit::{Edit, Part};
pub(crate) use self::holdings::{Holdings, Loaded, Usage};
use self::hosts::Hosts;
pub(crate) use self::model::*;
pub use self::modules::pkcs11_modules;
use self::pools::Pools;
use self::secrets::Secrets;
pub use self::sources::Sources;
pub(crate) use self::swanctl::values::flag;
pub(crate) use self::tokens::key as token_key;
pub(crate) use self::trust::Trust;
use crate::diagnostic::{Diagnostic, Location, Report};
use crate::roll::{Reach, Roll};
use crate::settings::{self, Section};

/// Connections, pools and credentials, checked and ready for use.
#[derive(Clone, Debug)]
pub struct Config {
    /// One for each of their sections in `root` and in that order, loaded or not.
    pub(crate) connections: Roll<Arc<Connection>>,
    pub(crate) pools: Pools,
    pub(crate) trust: Arc<Trust>,
    pub(crate) secrets: Secrets,
    /// Those of the files and those of the control socket.
    pub(crate) holdings: Arc<Holdings>,
    pub(crate) charon: Charon,
    pub(crate) sources: Sources,
    /// What the file says, with the changes from the control socket.
    pub(crate) root: Section,
    /// What the file said when it was last read.
    pub(crate) filed: Arc<Section>,
    filed_holdings: Arc<Holdings>,
    /// The credentials from the control socket that the folders lack, by [`Loaded::name`].
    pub(crate) loaded: Roll<Loaded>,
    hosts: Hosts,
}

impl Config {
    /// Reads the files and resolves host names. There is a configuration exactly if the report
    /// has no errors.
    pub fn load(sources: &Sources) -> (Option<Self>, Report) {
        let root = Section::new("", Location::whole_file(&sources.file));
        let mut config = Self {
            connections: Roll::default(),
            pools: Pools::default(),
            trust: Trust::new(sources).into(),
            secrets: Secrets::default(),
            holdings: Arc::default(),
            charon: Charon::default(),
            sources: sources.clone(),
            filed: root.clone().into(),
            root,
            filed_holdings: Arc::default(),
            loaded: Roll::default(),
            hosts: Hosts::default(),
        };
        let mut report = Report::default();
        config.apply(Edit::Reload, &mut report);
        (report.errors.is_empty().then_some(config), report)
    }

    /// Checks grammar, keys and values. It loads no credentials, and passes what Cygnet lacks.
    pub fn check_syntax(sources: &Sources) -> Report {
        let mut report = Report::default();
        parse(sources, &mut Charon::default(), &mut report);
        report.drop_repeats();
        report
    }

    /// The file as one `swanctl.conf`, secrets included, unless the report has errors.
    pub fn convert(sources: &Sources) -> (Option<String>, Report) {
        let mut report = Report::default();
        let mut root = parse(sources, &mut Charon::default(), &mut report);
        if let Some(root) = &mut root {
            // What was inherited is spelt out, so a template would now be a stray section.
            root.retain(|section| Part::ALL.iter().any(|part| part.name() == section.name));
        }
        report.drop_repeats();
        let moves = sources::IPSEC_FOLDERS
            .iter()
            .filter(|(to, _)| sources.is_ipsec_conf() && to.starts_with("x509"));
        let moves = moves.chain(sources.is_ipsec_conf().then_some(&("private", "private")));
        let head = String::from_iter(
            moves.map(|(to, from)| format!("# Copy ipsec.d/{from}/ to {to}/.\n")),
        );
        (root.map(|root| format!("{head}{root}")), report)
    }

    /// The names of the connections that can admit peers.
    pub fn loaded_connections(&self) -> impl Iterator<Item = &str> {
        let loaded = self.connections.iter().filter(|connection| connection.terms.is_ok());
        loaded.map(|connection| connection.name.as_str())
    }

    pub(crate) fn connection(&self, name: &str) -> Option<&Arc<Connection>> {
        self.connections.get(name)
    }

    /// The connections that are not simply taken over from `former`, each with its namesake there.
    pub(crate) fn connections_since<'a>(
        &'a self,
        former: &'a Self,
        reach: Reach<'a>,
    ) -> impl Iterator<Item = (&'a Arc<Connection>, Option<&'a Arc<Connection>>)> {
        let pairs = self.connections.within(reach).map(|it| (it, former.connection(&it.name)));
        pairs.filter(|(new, old)| old.is_none_or(|old| !Arc::ptr_eq(old, new)))
    }
}

/// An `ipsec.conf` can set the levels of the log.
fn parse(sources: &Sources, charon: &mut Charon, report: &mut Report) -> Option<Section> {
    let mut read = || -> Result<_, Diagnostic> {
        if !sources.is_ipsec_conf() {
            return settings::load(&sources.file);
        }
        let ipsec::Translation { root, charondebug } = ipsec::translate(sources, report)?;
        charondebug
            .iter()
            .try_for_each(|it| loggers::read_charondebug(it, &mut charon.logging.levels))?;
        Ok(root)
    };
    let root = read().map_err(|error| report.errors.push(error)).ok()?;
    swanctl::check_syntax(&root, report);
    report.errors.is_empty().then_some(root)
}
