//! `pki --verify --online`, against the servers of a CA.

mod crls;
mod ocsp;

use cygnet_tests::{
    Credential, Directory, Host, Need, OPENSSL, Outcome, Program, Scratch, Test, WebServer, built,
};

const NEEDS: &[Need] = &[
    Host::NEEDS[0],
    Host::NEEDS[1],
    Need::Installed(OPENSSL),
    WebServer::NEED,
    Directory::NEEDS[0],
    Directory::NEEDS[1],
];

const ANY_KEY: &str = Credential::ANY_KEY;
const GOOD: &str = "certificate not revoked";
const REVOKED: &str = "was revoked on";

pub(crate) fn tests() -> Vec<Test> {
    [crls::tests, ocsp::tests].into_iter().flat_map(|tests| tests()).collect()
}

struct Bench {
    host: Host,
    root: Credential,
    desk: Scratch,
}

impl Bench {
    fn new() -> Self {
        let (root, desk) = (Credential::root("Root", ANY_KEY), Scratch::new());
        desk.write("root.pem", &root.certificate);
        Self { host: Host::new(), root, desk }
    }

    /// Carol's certificate under the root, with these flags of `pki --issue`.
    fn carol(&self, flags: &str) -> Credential {
        self.root.issue("carol", ANY_KEY, flags)
    }

    fn server_certificate(&self) -> Credential {
        self.root.leaf("127.0.0.1", ANY_KEY)
    }

    fn verify(&self, chain: &[&Credential], flags: &str) -> Program {
        let input = Vec::from_iter(chain.iter().flat_map(|member| member.certificate.clone()));
        let pki = self.host.program(built("pki")).current_dir(self.desk.path(""));
        pki.line("--verify --online --cacert root.pem").line(flags).stdin(input)
    }

    #[track_caller]
    fn is_good(&self, leaf: &Credential) -> Outcome {
        let outcome = self.verify(&[leaf], "--revocation strict").succeeds();
        outcome.says(GOOD);
        outcome
    }

    #[track_caller]
    fn is_revoked(&self, leaf: &Credential) {
        self.verify(&[leaf], "").fails().says(REVOKED);
    }

    /// Asserts that only `relaxed` accepts `leaf`, and that all policies tell `why`.
    #[track_caller]
    fn is_unchecked(&self, leaf: &Credential, why: &str) {
        self.verify(&[leaf], "").succeeds().says("no revocation information").says(why);
        for policy in ["--revocation ifuri", "--revocation strict"] {
            self.verify(&[leaf], policy).fails().says("has no revocation status").says(why);
        }
    }
}
