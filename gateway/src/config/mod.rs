//! The one configuration model, and the reading of files into it.

pub(crate) mod addresses;
pub(crate) mod auth;
mod charon;
mod child;
mod credentials;
pub(crate) mod expiry;
mod keys;
mod model;
mod modules;
mod secrets;
mod swanctl;
#[cfg(test)]
mod tests;
mod tokens;
mod trust;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use cygnet_pki::{AttributeCertificate, Certificate, Secret, Time};

pub(crate) use self::addresses::{Host, RangeArithmetic};
pub(crate) use self::charon::{Charon, Ports};
pub(crate) use self::child::*;
use self::credentials::Keyring;
pub(crate) use self::model::*;
pub use self::modules::pkcs11_modules;
use self::secrets::Secrets;
pub(crate) use self::trust::Trust;
use crate::Plane;
use crate::diagnostic::{Diagnostic, Report};
use crate::settings::{self, Section};

/// Where a configuration comes from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sources {
    /// The `swanctl.conf`.
    pub file: PathBuf,
    /// The folder that holds `x509/`, `private/` and the others.
    pub credentials: PathBuf,
    /// A `strongswan.conf`, for the ports and other settings of the daemon.
    pub strongswan_conf: Option<PathBuf>,
    /// Whether MD5, SHA-1 and RSA under 2048 bits are trusted, and such keys of ours used.
    pub allow_legacy: bool,
    /// A password to try on keys that `secrets` does not open.
    pub password: Option<Secret>,
    /// As of when to warn of credentials that are out of date.
    pub now: Time,
    /// The data plane that is to honour it. With [`Plane::Auto`], the ablest is assumed.
    pub plane: Plane,
}

impl Sources {
    /// `file`, with its credentials beside it.
    pub fn new(file: impl Into<PathBuf>) -> Self {
        let file = file.into();
        let credentials = file.parent().unwrap_or(Path::new("")).to_owned();
        let now = SystemTime::now().into();
        Self {
            file,
            credentials,
            strongswan_conf: None,
            allow_legacy: false,
            password: None,
            now,
            plane: Plane::Auto,
        }
    }
}

/// Connections, pools and credentials, checked and ready for use.
#[derive(Clone, Debug)]
pub struct Config {
    /// In the order of the file, with those that are not loaded.
    pub(crate) connections: Vec<Arc<Connection>>,
    pub(crate) pools: Vec<Pool>,
    pub(crate) trust: Trust,
    pub(crate) secrets: Secrets,
    /// Those in `x509/`, for peers that send none. Lying there makes none of them trusted.
    pub(crate) known_certificates: Vec<Certificate>,
    /// Those in `x509aa/`, who may put peers into groups.
    pub(crate) attribute_authorities: Vec<Certificate>,
    /// Those in `x509ac/`.
    pub(crate) attribute_certificates: Vec<Arc<AttributeCertificate>>,
    pub(crate) charon: Charon,
    pub(crate) allow_legacy: bool,
}

impl Config {
    /// Reads the files and resolves host names. There is a configuration exactly if the report
    /// has no errors.
    pub fn load(sources: &Sources) -> (Option<Self>, Report) {
        let mut report = Report::default();
        let config = parse(sources, &mut report).map(|(root, charon)| {
            let mut keyring = Keyring::load(sources, &root, &charon.modules, &mut report);
            report.warnings.extend(credentials::bypassed_crls(sources));
            if root.sections_in("connections").next().is_none() {
                let message = "it holds no connection, so no peer can get in";
                report.warnings.push(Diagnostic::in_file(&sources.file, message));
            }
            let contents = swanctl::read(&root, &mut keyring, &charon, sources, &mut report);
            let ca_files = contents.connections.iter().flat_map(|c| &c.remote.ca_files);
            ca_files.for_each(|file| keyring.trust.follow(file.clone()));
            keyring.update_trust(sources.now, &mut report);
            report.warnings.extend(expiry::warnings(&keyring.trust, sources.now));
            Self {
                connections: contents.connections,
                pools: contents.pools,
                trust: keyring.trust,
                secrets: Secrets::read(&root, &mut report.errors),
                known_certificates: keyring.unnamed.subjects,
                attribute_authorities: keyring.attribute_authorities,
                attribute_certificates: keyring.attribute_certificates,
                charon,
                allow_legacy: sources.allow_legacy,
            }
        });
        report.drop_repeats();
        (config.filter(|_| report.errors.is_empty()), report)
    }

    /// Checks grammar, keys and values. It reads no credentials, and passes what Cygnet lacks.
    pub fn check_syntax(sources: &Sources) -> Report {
        let mut report = Report::default();
        parse(&Sources { strongswan_conf: None, ..sources.clone() }, &mut report);
        report.drop_repeats();
        report
    }

    /// The names of the connections that can admit peers.
    pub fn loaded_connections(&self) -> impl Iterator<Item = &str> {
        let loaded = self.connections.iter().filter(|connection| connection.terms.is_ok());
        loaded.map(|connection| connection.name.as_str())
    }
}

fn parse(sources: &Sources, report: &mut Report) -> Option<(Section, Charon)> {
    let charon = match &sources.strongswan_conf {
        Some(path) => charon::read(path, report),
        None => Charon::default(),
    };
    let root = settings::load(&sources.file).map_err(|error| report.errors.push(error)).ok()?;
    swanctl::check_syntax(&root, report);
    report.errors.is_empty().then_some((root, charon))
}
