//! Keys, certificates and CRLs, all made by our `pki`.

use std::time::SystemTime;

use cygnet_pki::{
    Bundle, Certificate, CrlBuilder, CrlEntry, PrivateKey, RevocationReason, Serial, Time,
};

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
        self.crl_with(revoked, "--outform pem", &[])
    }

    /// As [`Credential::crl`], with further `flags` of `pki --signcrl`, which may name the file
    /// `earlier`.
    pub fn crl_with(&self, revoked: &[&Self], flags: &str, earlier: &[u8]) -> Vec<u8> {
        let desk = self.desk();
        desk.write("earlier", earlier);
        let mut command = desk.pki(&format!("--signcrl {AS_CA} {flags}"));
        for (index, subject) in revoked.iter().enumerate() {
            let file = desk.write(&format!("{index}.pem"), &subject.certificate);
            command = command.line("--reason key-compromise --cert").arg(file);
        }
        command.succeeds().stdout
    }

    /// A CRL in DER with `count` random serial numbers, and then `last`.
    pub fn large_crl(&self, count: usize, last: &[&Self]) -> Vec<u8> {
        let now = Time::from(SystemTime::now());
        let random = std::iter::repeat_with(|| Serial::random().expect("a serial")).take(count);
        let serials = random.chain(last.iter().map(|one| one.parsed().serial().clone()));
        let mut builder = CrlBuilder::new(now, now.plus_seconds(86_400));
        builder.entries = serials
            .map(|serial| CrlEntry::new(serial, now, RevocationReason::Superseded))
            .collect();
        builder.sign(&self.parsed(), &self.signer()).expect("a CRL").der().to_vec()
    }

    /// An OpenSSL `index.txt` of these certificates.
    pub fn index(good: &[&Self], revoked: &[&Self]) -> String {
        let line = |one: &Self, state, revocation| {
            let serial = one.parsed().serial().to_string().replace(':', "").to_uppercase();
            format!("{state}\t491231000000Z\t{revocation}\t{serial}\tunknown\t/CN={serial}\n")
        };
        let revoked = revoked.iter().map(|one| line(one, "R", "250101000000Z,keyCompromise"));
        good.iter().map(|one| line(one, "V", "")).chain(revoked).collect()
    }

    /// Its certificate, for the library.
    pub fn parsed(&self) -> Certificate {
        let file = Bundle::decode(&self.name, self.certificate.clone());
        file.and_then(Bundle::certificates).expect("a certificate").remove(0)
    }

    /// Its key, for the library.
    pub fn signer(&self) -> PrivateKey {
        Bundle::decode(&self.name, self.key.clone()).and_then(Bundle::private_key).expect("a key")
    }

    /// A self-signed end entity, with any further `flags` of `pki --self`.
    pub fn self_signed(name: &str, flags: &str) -> Self {
        Self::make(&Scratch::new(), name, Self::ANY_KEY, &format!("--self {flags}"))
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
