//! `scepclient`, `pki --scep` and `pki --est`, against servers that are not ours.

mod est;
mod openssl_server;
mod scep;
mod scepclient;
mod scepserver;

use cygnet_pki::{Bundle, Certificate, Signer};
use cygnet_tests::{Credential, Host, Need, OPENSSL, Outcome, Program, Scratch, Test, built};

const NEEDS: &[Need] = &[Host::NEEDS[0], Host::NEEDS[1], Need::Installed(OPENSSL)];
const ANY_KEY: &str = Credential::ANY_KEY;
const RSA: &str = "--type rsa";

pub(crate) fn tests() -> Vec<Test> {
    [est::tests, scep::tests, scepclient::tests, scepserver::tests]
        .into_iter()
        .flat_map(|tests| tests())
        .collect()
}

/// A host of its own, whose files and state lie in `desk`.
struct Device {
    host: Host,
    desk: Scratch,
}

impl Device {
    fn new() -> Self {
        Self { host: Host::new(), desk: Scratch::new() }
    }

    fn run(&self, binary: &str, line: &str) -> Program {
        let program = self.host.program(built(binary)).current_dir(self.desk.path(""));
        program
            .env("XDG_STATE_HOME", self.desk.path("state"))
            .env("CONFDIR", self.desk.path("etc"))
            .line(line)
    }

    fn pki(&self, line: &str) -> Program {
        self.run("pki", line)
    }

    fn make_key(&self, name: &str, flags: &str) {
        self.desk.pki(&format!("--gen {flags} --out {name}")).succeeds();
    }

    #[track_caller]
    fn certificate(&self, name: &str) -> Certificate {
        Bundle::open(self.desk.path(name)).unwrap().certificates().unwrap().remove(0)
    }

    /// Asserts that the file `certificate` is for the file `key`.
    #[track_caller]
    fn has_pair(&self, key: &str, certificate: &str) -> Certificate {
        let (key, certificate) = (Bundle::open(self.desk.path(key)), self.certificate(certificate));
        assert!(key.unwrap().private_key().unwrap().public_key() == certificate.public_key());
        certificate
    }
}

/// Asserts a failure that tells `why`, and leaves standard output empty.
#[track_caller]
fn fails_with(program: Program, why: &str) -> Outcome {
    let outcome = program.fails();
    assert!(outcome.says(why).stdout.is_empty(), "{outcome}");
    outcome
}

/// What `ca` issues for a request.
fn issue(ca: &Credential, request: &[u8]) -> Vec<u8> {
    let desk = Scratch::new();
    desk.write("ca.pem", [&ca.certificate[..], &ca.key].concat());
    let line = "--issue --cacert ca.pem --cakey ca.pem --allow-legacy --outform pem";
    desk.pki(line).stdin(request).succeeds().stdout
}

/// OpenSSL's bundle, in DER, of certificates in PEM.
fn certs_only(certificates: &[u8]) -> Vec<u8> {
    let desk = Scratch::new();
    desk.write("all.pem", certificates);
    desk.openssl("crl2pkcs7 -nocrl -certfile all.pem -outform der").succeeds().stdout
}
