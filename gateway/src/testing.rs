//! A small PKI and a configuration folder, for the unit tests.

use std::fs;

use cygnet_pki::{
    Certificate, CertificateBuilder, CrlBuilder, CrlEntry, KeySpec, PrivateKey, RevocationReason,
    Signer, Time,
};
use tempfile::TempDir;

use crate::{Config, Diagnostic, Report, Sources};

pub(crate) const DAY: i64 = 86_400;

pub(crate) fn now() -> Time {
    Time::from_unix(1_800_000_000)
}

/// A certificate that is valid for a day around [`now`], and its key.
pub(crate) struct Holder {
    pub(crate) certificate: Certificate,
    pub(crate) key: PrivateKey,
}

impl Holder {
    pub(crate) fn root(name: &str) -> Self {
        Self::new(name, None, |_| ())
    }

    /// A name with a dot gives an end entity with that subjectAltName, and any other a CA.
    pub(crate) fn issue(&self, name: &str) -> Self {
        self.issue_with(name, |_| ())
    }

    pub(crate) fn issue_with(
        &self,
        name: &str,
        adjust: impl FnOnce(&mut CertificateBuilder),
    ) -> Self {
        Self::new(name, Some(self), adjust)
    }

    /// Its CRL in DER, current for a day around [`now`].
    pub(crate) fn crl(&self, revoked: &[&Holder]) -> Vec<u8> {
        let mut builder = CrlBuilder::new(now().plus_seconds(-DAY), now().plus_seconds(DAY));
        builder.entries.extend(revoked.iter().map(|holder| {
            let serial = holder.certificate.serial().clone();
            CrlEntry::new(serial, builder.this_update, RevocationReason::KeyCompromise)
        }));
        builder.sign(&self.certificate, &self.key).unwrap().der().to_vec()
    }

    fn new(
        name: &str,
        issuer: Option<&Self>,
        adjust: impl FnOnce(&mut CertificateBuilder),
    ) -> Self {
        let key = PrivateKey::generate(KeySpec::Ed25519).unwrap();
        let subject = format!("CN={name}").parse().unwrap();
        let (from, to) = (now().plus_seconds(-DAY), now().plus_seconds(DAY));
        let mut builder = CertificateBuilder::new(subject, key.public_key().clone(), from, to);
        match name.contains('.') {
            true => builder.extensions.subject_alt_names.push(name.parse().unwrap()),
            false => builder = builder.ca(None),
        }
        adjust(&mut builder);
        let certificate = match issuer {
            Some(issuer) => builder.sign(&issuer.certificate, &issuer.key),
            None => builder.self_sign(&key),
        };
        Self { certificate: certificate.unwrap(), key }
    }
}

/// A gateway `vpn.example.org` that trusts `root`.
pub(crate) struct Site {
    folder: TempDir,
    pub(crate) root: Holder,
}

impl Site {
    pub(crate) fn new() -> Self {
        let site = Self { folder: tempfile::tempdir().unwrap(), root: Holder::root("Root") };
        let gateway = site.root.issue("vpn.example.org");
        site.put("x509ca/root", &[&site.root]);
        site.put("x509/gateway", &[&gateway]);
        site.write("private/gateway", gateway.key.to_der().expose());
        site
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    /// Writes the certificates of `holders` into one file.
    pub(crate) fn put(&self, name: &str, holders: &[&Holder]) {
        let pem = |holder: &&Holder| cygnet_pki::to_pem("CERTIFICATE", holder.certificate.der());
        self.write(name, holders.iter().map(pem).collect::<Vec<_>>().concat());
    }

    pub(crate) fn publish_crl(&self, ca: &Holder, revoked: &[&Holder]) {
        self.write(&format!("x509crl/{}", ca.certificate.serial()), ca.crl(revoked));
    }

    pub(crate) fn sources(&self, swanctl_conf: &str) -> Sources {
        self.write("swanctl.conf", swanctl_conf);
        Sources { now: now(), ..Sources::new(self.folder.path().join("swanctl.conf")) }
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
