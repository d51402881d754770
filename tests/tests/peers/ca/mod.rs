//! `pki ca`. What depends on the store runs on SQLite and on PostgreSQL.

mod commands;
mod durability;
mod enrolling;
mod exports;
mod status;
mod stock_clients;

use cygnet_tests::{
    Credential, Daemon, Host, Need, OPENSSL, Outcome, Postgres, Program, Scratch, Test, built,
};
use serde_json::Value;

const CURL: &str = "/usr/bin/curl";
const NEEDS: &[Need] =
    &[Host::NEEDS[0], Host::NEEDS[1], Need::Installed(OPENSSL), Need::Installed(CURL)];
const URL: &str = "http://127.0.0.1:8080";

pub(crate) fn tests() -> Vec<Test> {
    let topics = [
        commands::tests,
        durability::tests,
        enrolling::tests,
        exports::tests,
        status::tests,
        stock_clients::tests,
    ];
    topics.into_iter().flat_map(|tests| tests()).collect()
}

/// Two tests of each function that takes a [`Lab`] with a new CA.
macro_rules! on_both_stores {
    ($($test:ident),+ $(,)?) => {
        Vec::from_iter([$((stringify!($test), $test as fn(Lab))),+].into_iter().flat_map(|(name, test)| {
            let with_postgres = [super::NEEDS, &[cygnet_tests::Postgres::NEED]].concat();
            [
                Test::new(module_path!(), &format!("{name}::sqlite"), super::NEEDS, move || test(Lab::new())),
                Test::new(module_path!(), &format!("{name}::postgres"), &with_postgres, move || test(Lab::on_postgres())),
            ]
        }))
    };
}
use on_both_stores;

/// A CA in the folder `ca` of `desk`.
struct Lab {
    postgres: Option<Postgres>,
    host: Host,
    desk: Scratch,
}

impl Lab {
    fn empty() -> Self {
        Self { postgres: None, host: Host::new(), desk: Scratch::new() }
    }

    fn new() -> Self {
        Self::empty().init("--type ecdsa")
    }

    fn on_postgres() -> Self {
        let (mut lab, root) = (Self::empty(), Credential::root("Database", Credential::ANY_KEY));
        lab.desk.write("database.pem", &root.certificate);
        lab.postgres = Some(Postgres::new(&lab.host, &root.leaf("127.0.0.1", Credential::ANY_KEY)));
        lab.init(&format!("--type ecdsa --database {}?sslmode=require", Postgres::URL))
    }

    fn init(self, flags: &str) -> Self {
        self.ca(&format!("init --dn 'O=Example, CN=CA' --no-password --url {URL}/ {flags}"))
            .succeeds();
        self
    }

    fn run(&self, program: impl AsRef<std::ffi::OsStr>, line: &str) -> Program {
        let program = self.host.program(program).current_dir(self.desk.path("")).line(line);
        program
            .env("XDG_STATE_HOME", self.desk.path("state"))
            .env("PGSSLROOTCERT", "database.pem")
            .env("no_proxy", "*")
    }

    fn pki(&self, line: &str) -> Program {
        self.run(built("pki"), line)
    }

    fn ca(&self, line: &str) -> Program {
        self.pki(&format!("ca {line} --dir ca"))
    }

    /// Issues `NAME.crt` and `NAME.key`, and gives the serial number.
    #[track_caller]
    fn issue(&self, name: &str, flags: &str) -> String {
        self.ca(&format!(
            "issue {name} --type ecdsa --out {name}.crt --key-out {name}.key {flags}"
        ))
        .succeeds();
        self.shown(&format!("{name}.crt"))["serial"].as_str().unwrap().into()
    }

    #[track_caller]
    fn shown(&self, file: &str) -> Value {
        json(self.desk.pki("--print --json --in").arg(file))[0].take()
    }

    #[track_caller]
    fn list(&self, flags: &str) -> Vec<Value> {
        serde_json::from_value(json(self.ca(&format!("list --json {flags}")))).unwrap()
    }

    #[track_caller]
    fn token(&self, line: &str) -> String {
        self.ca(&format!("token {line}")).succeeds().text().trim_end().into()
    }

    fn serve(&self, port: u16, flags: &str) -> Daemon {
        let service = Daemon::start(
            "pki ca serve",
            self.ca(&format!("serve --listen 127.0.0.1:{port} {flags}")),
        );
        service.wait_for("listening");
        service
    }

    fn curl(&self, line: &str) -> Program {
        self.run(CURL, &format!("--silent --show-error --cacert ca/ca.pem {line}"))
    }

    /// What OpenSSL says of the service's answer, whose signature it must accept.
    #[track_caller]
    fn ocsp(&self, port: u16, question: &str) -> Outcome {
        let line = format!(
            "ocsp -CAfile ca/ca.pem -url http://127.0.0.1:{port}/ocsp -issuer ca/ca.pem {question}"
        );
        let outcome = self.run(OPENSSL, &line).succeeds();
        outcome.says("Response verify OK");
        outcome
    }
}

#[track_caller]
fn json(program: Program) -> Value {
    serde_json::from_slice(&program.succeeds().stdout).unwrap()
}

/// For what the service learns from the store a moment later.
#[track_caller]
fn eventually(mut holds: impl FnMut() -> bool) {
    let deadline = std::time::Instant::now() + cygnet_tests::PATIENCE;
    while !holds() {
        assert!(std::time::Instant::now() < deadline, "it never came to hold");
    }
}

fn pause_up_to(milliseconds: u64) {
    let random = u64::from_be_bytes(cygnet_pki::random().unwrap());
    std::thread::sleep(std::time::Duration::from_micros(random % (milliseconds * 1000)));
}
