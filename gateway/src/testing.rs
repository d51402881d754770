//! A configuration folder, for the unit tests.

use std::fs;
use std::path::PathBuf;

use cygnet_pki::{AttributeCertificateBuilder, Time};
pub(crate) use cygnet_testkit::{Holder, now};
use tempfile::TempDir;

use crate::{Config, Diagnostic, Report, Sources};

pub(crate) const DAY: i64 = 86_400;

/// A gateway `vpn.example.org` that trusts `root`.
pub(crate) struct Site {
    folder: TempDir,
    pub(crate) root: Holder,
}

impl Site {
    pub(crate) fn new() -> Self {
        let site = Self { folder: tempfile::tempdir().unwrap(), root: Holder::root("Root") };
        site.put("x509ca/root", &[&site.root]);
        site.hold(&site.root.issue("vpn.example.org"));
        site
    }

    /// Replaces its own certificate and key.
    pub(crate) fn hold(&self, own: &Holder) {
        self.put("x509/own", &[own]);
        self.write("private/own", own.key.to_der().expose());
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn remove(&self, name: &str) {
        fs::remove_file(self.path(name)).unwrap();
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    /// Writes the certificates of `holders` into one file.
    pub(crate) fn put(&self, name: &str, holders: &[&Holder]) {
        let pem = |holder: &&Holder| cygnet_pki::to_pem("CERTIFICATE", holder.certificate.der());
        self.write(name, holders.iter().map(pem).collect::<Vec<_>>().concat());
    }

    pub(crate) fn publish_crl(&self, ca: &Holder, revoked: &[&Holder]) {
        self.write(&format!("x509crl/{}", ca.certificate.serial()), ca.crl_der(revoked));
    }

    /// Installs the word of `authority` that `holder` is in `group` until `until`.
    pub(crate) fn enrol(&self, authority: &Holder, holder: &Holder, group: &str, until: Time) {
        let since = now().plus_seconds(-DAY);
        let mut builder =
            AttributeCertificateBuilder::new(holder.certificate.clone(), since, until);
        builder.groups.push(group.into());
        self.write(
            "x509ac/own",
            builder.sign(&authority.certificate, &authority.key).unwrap().der(),
        );
    }

    pub(crate) fn sources(&self, swanctl_conf: &str) -> Sources {
        self.write("swanctl.conf", swanctl_conf);
        Sources { now: now(), ..Sources::new(self.path("swanctl.conf")) }
    }

    pub(crate) fn load(&self, swanctl_conf: &str) -> (Option<Config>, Report) {
        Config::load(&self.sources(swanctl_conf))
    }

    /// A configuration with these connections, which begin on line 1.
    #[track_caller]
    pub(crate) fn config(&self, connections: &str) -> Config {
        let (config, report) = self.load(&format!("connections {{ {connections}\n}}"));
        config.unwrap_or_else(|| panic!("{report:#?}"))
    }

    /// As the log shows it, but without the folder.
    pub(crate) fn shown(&self, text: impl ToString) -> String {
        text.to_string().replace(&format!("{}/", self.folder.path().display()), "")
    }

    #[track_caller]
    pub(crate) fn only(&self, diagnostics: &[Diagnostic]) -> String {
        let [diagnostic] = diagnostics else { panic!("expected one of {diagnostics:#?}") };
        self.shown(diagnostic)
    }
}

impl Config {
    pub(crate) fn first_connection(&self) -> &std::sync::Arc<crate::config::Connection> {
        self.connections.iter().next().unwrap()
    }
}
