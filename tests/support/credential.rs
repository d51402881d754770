//! Keys, certificates and CRLs, all made by our `pki`.

use crate::Scratch;

/// A key and its certificate, in PEM.
#[derive(Clone)]
pub struct Credential {
    /// The common name, which also names its files.
    pub name: String,
    /// The private key.
    pub key: Vec<u8>,
    /// The certificate.
    pub certificate: Vec<u8>,
}

impl Credential {
    /// The flags of `pki --gen` for a key whose type does not matter.
    pub const ANY_KEY: &str = "--type ecdsa --size 256";

    /// A self-signed CA, `O=Example, CN=name`.
    pub fn root(name: &str, key_flags: &str) -> Self {
        Self::make(&Scratch::new(), name, key_flags, "--self --ca")
    }

    /// A CA under this one.
    pub fn intermediate(&self, name: &str) -> Self {
        self.issue(name, Self::ANY_KEY, "--ca")
    }

    /// An end entity under this CA, whose `name` is also its subjectAltName.
    pub fn leaf(&self, name: &str, key_flags: &str) -> Self {
        self.issue(name, key_flags, &format!("--san {name}"))
    }

    /// A certificate under this CA, with any further `flags` of `pki --issue`.
    pub fn issue(&self, name: &str, key_flags: &str, flags: &str) -> Self {
        Self::make(&self.desk(), name, key_flags, &format!("--issue --type priv {AS_CA} {flags}"))
    }

    /// A CRL of this CA that lists `revoked` as compromised.
    pub fn crl(&self, revoked: &[&Self]) -> Vec<u8> {
        let desk = self.desk();
        let mut command = desk.pki(&format!("--signcrl {AS_CA} --outform pem"));
        for (index, subject) in revoked.iter().enumerate() {
            let file = desk.write(&format!("{index}.pem"), &subject.certificate);
            command = command.line("--reason key-compromise --cert").arg(file);
        }
        command.succeeds().stdout
    }

    /// Its distinguished name.
    pub fn dn(&self) -> String {
        dn(&self.name)
    }

    fn make(desk: &Scratch, name: &str, key_flags: &str, command: &str) -> Self {
        let key = desk.pki(&format!("--gen {key_flags} --outform pem")).succeeds().stdout;
        desk.write("subject.key", &key);
        let sign = desk.pki(command).line("--in subject.key --outform pem --dn").arg(dn(name));
        Self { name: name.to_owned(), key, certificate: sign.succeeds().stdout }
    }

    /// A folder with the files that `AS_CA` names.
    fn desk(&self) -> Scratch {
        let desk = Scratch::new();
        desk.write("ca.key", &self.key);
        desk.write("ca.pem", &self.certificate);
        desk
    }
}

const AS_CA: &str = "--cacert ca.pem --cakey ca.key";

fn dn(name: &str) -> String {
    format!("O=Example, CN={name}")
}
