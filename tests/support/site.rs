//! A `swanctl.conf` and the credential folders beside it, for strongSwan and `cygnetd` alike.

use std::path::PathBuf;

use crate::{Credential, Program, Scratch};

/// The configuration of one IKE daemon.
#[derive(Default)]
pub struct Site {
    /// The folder of `swanctl.conf`.
    pub files: Scratch,
    /// Further flags for `cygnetd`.
    pub flags: String,
    /// Variables for the daemon.
    pub environment: Vec<(&'static str, PathBuf)>,
    root: Section,
    charon: Section,
}

impl Site {
    /// Sets a key by its dotted path, such as `connections.vpn.remote.id`.
    pub fn set(&mut self, path: &str, value: &str) -> &mut Self {
        self.root.set(path, value);
        self
    }

    /// Removes a section by its dotted path.
    pub fn remove(&mut self, path: &str) -> &mut Self {
        let (above, name) = path.rsplit_once('.').expect("it is in a section");
        above
            .split('.')
            .fold(&mut self.root, |at, name| entry(&mut at.sections, name))
            .sections
            .retain(|(known, _)| known != name);
        self
    }

    /// Sets a key under `charon` in `strongswan.conf`.
    pub fn tune(&mut self, path: &str, value: &str) -> &mut Self {
        self.charon.set(&format!("charon.{path}"), value);
        self
    }

    /// Makes `own` the certificate, key and identity of a connection.
    pub fn identify(&mut self, connection: &str, own: &Credential) -> &mut Self {
        let file = format!("{}.pem", own.name);
        self.files.write(&format!("x509/{file}"), &own.certificate);
        self.files.write(&format!("private/{file}"), &own.key);
        self.set(&format!("connections.{connection}.local.auth"), "pubkey")
            .set(&format!("connections.{connection}.local.certs"), &file)
            .set(&format!("connections.{connection}.local.id"), &own.name)
    }

    /// Puts a CA's certificate into `x509ca/`, as `NAME.pem`.
    pub fn add_ca(&mut self, ca: &Credential) -> &mut Self {
        self.files.write(&format!("x509ca/{}.pem", ca.name), &ca.certificate);
        self
    }

    /// Puts into `x509crl/` a CRL of `ca` that lists `revoked`.
    pub fn add_crl(&mut self, ca: &Credential, revoked: &[&Credential]) -> &mut Self {
        self.files.write(&format!("x509crl/{}.crl", ca.name), ca.crl(revoked));
        self
    }

    /// The control socket of its daemon.
    pub fn socket(&self) -> PathBuf {
        self.files.path("vici")
    }

    /// Our `ipsec`, talking to its daemon.
    pub fn ipsec(&self, line: &str) -> Program {
        self.files
            .program(crate::built("ipsec"), line)
            .env("IPSEC_SOCKET", self.socket())
            .env("IPSEC_CONFDIR", self.files.path(""))
    }

    /// Stock `swanctl`, talking to its daemon.
    pub fn swanctl(&self, line: &str) -> Program {
        let settings = format!(
            "swanctl {{\n load = random x509 openssl pem pkcs1 pkcs8 pubkey\n socket = unix://{}\n}}",
            self.socket().display()
        );
        let program =
            Program::new(crate::ike::SWANCTL).line(line).env("SWANCTL_DIR", self.files.path(""));
        program.env("STRONGSWAN_CONF", self.files.write("client.conf", settings))
    }

    /// Writes `strongswan.conf`, beginning with `defaults`, and gives its path.
    pub fn write_settings(&self, defaults: &str) -> PathBuf {
        self.files.write("strongswan.conf", format!("{defaults}{}", self.charon.text()))
    }

    /// Gives `program` the variables, and a `strongswan.conf` that begins with `defaults`.
    pub(crate) fn equip(&self, program: Program, defaults: &str) -> Program {
        let program = program.env("STRONGSWAN_CONF", self.write_settings(defaults));
        self.environment.iter().fold(program, |program, (name, value)| program.env(name, value))
    }

    /// Writes `swanctl.conf` and gives its path.
    pub fn write(&self) -> PathBuf {
        self.files.write("swanctl.conf", self.root.text())
    }
}

/// Keeps the order of insertion, which decides between connections that fit equally well.
#[derive(Default)]
struct Section {
    values: Vec<(String, String)>,
    sections: Vec<(String, Section)>,
}

impl Section {
    fn set(&mut self, path: &str, value: &str) {
        let (sections, key) = path.rsplit_once('.').expect("every key is in a section");
        let section = sections.split('.').fold(self, |at, name| entry(&mut at.sections, name));
        value.clone_into(entry(&mut section.values, key));
    }

    fn text(&self) -> String {
        let values = self.values.iter().map(|(key, value)| format!("{key} = \"{value}\"\n"));
        let sections = self
            .sections
            .iter()
            .map(|(name, section)| format!("{name} {{\n{}}}\n", section.text()));
        values.chain(sections).collect()
    }
}

fn entry<'a, T: Default>(entries: &'a mut Vec<(String, T)>, name: &str) -> &'a mut T {
    let index = entries.iter().position(|(known, _)| known == name).unwrap_or_else(|| {
        entries.push((name.to_owned(), T::default()));
        entries.len() - 1
    });
    &mut entries[index].1
}
