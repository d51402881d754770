//! Debian's PostgreSQL, with a cluster of the test's own.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use crate::{Credential, Daemon, Host, Need, Program, Scratch};

const VERSIONS: &str = "/usr/lib/postgresql";

/// A server on 127.0.0.1 of its host, which offers TLS and asks for no password.
pub struct Postgres {
    server: Option<Daemon>,
    files: Scratch,
}

impl Postgres {
    /// What a test with it needs, beside a [`Host`].
    pub const NEED: Need = Need::Installed(VERSIONS);
    /// Its one database.
    pub const URL: &str = "postgres://postgres@127.0.0.1/postgres";

    /// Makes the cluster, with `own` as its TLS certificate, and starts it.
    pub fn new(host: &Host, own: &Credential) -> Self {
        let files = Scratch::new();
        fs::set_permissions(files.path(""), Permissions::from_mode(0o777))
            .expect("to share the folder");
        let mut postgres = Self { server: None, files };
        postgres
            .program(host, "initdb")
            .line("--no-sync --auth trust --encoding UTF8 -D data")
            .succeeds();
        postgres.files.write("data/server.crt", &own.certificate);
        let key = postgres.files.write("data/server.key", &own.key);
        fs::set_permissions(&key, Permissions::from_mode(0o600)).expect("to hide the key");
        postgres.files.program("/bin/chown", "postgres").arg(key).succeeds();
        postgres.start(host);
        postgres
    }

    /// Starts it again after [`Postgres::stop`].
    pub fn start(&mut self, host: &Host) {
        let line = "-D data -l -h 127.0.0.1 -k . -c shared_buffers=16MB -c dynamic_shared_memory_type=mmap";
        let server = Daemon::start("postgres", self.program(host, "postgres").line(line));
        server.wait_for("ready to accept connections");
        self.server = Some(server);
    }

    /// Ends it at once, as a crash would.
    pub fn stop(&mut self, host: &Host) {
        self.program(host, "pg_ctl").line("stop -D data -m immediate").succeeds();
        self.server = None;
    }

    fn program(&self, host: &Host, name: &str) -> Program {
        let versions = fs::read_dir(VERSIONS).expect("PostgreSQL").flatten();
        let folder: PathBuf = versions.map(|version| version.path()).max().expect("a version");
        let as_owner = "--reuid postgres --regid postgres --clear-groups --pdeathsig QUIT";
        host.program("/usr/bin/setpriv")
            .line(as_owner)
            .arg(folder.join("bin").join(name))
            .current_dir(self.files.path(""))
    }
}
