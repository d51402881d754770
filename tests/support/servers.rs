//! The servers of a CA, from Debian's packages. Each runs on a [`Host`], at a fixed port.

use std::fs::{self, File};
use std::time::{Duration, SystemTime};

use crate::{Credential, Daemon, Host, Need, OPENSSL, Scratch};

const NGINX: &str = "/usr/sbin/nginx";
const SLAPD: &str = "/usr/sbin/slapd";
const LDAPMODIFY: &str = "/usr/bin/ldapmodify";

/// nginx on ports 80 and 443. `/moved/NAME` redirects to `/NAME`, and `/loop` to itself.
///
/// `/.well-known/` is passed on to port 81, with the subject of any TLS client in `X-Client`.
/// Port 444 does that with TLS 1.2 only.
pub struct WebServer {
    /// Its log has a line such as `GET /ca.crl 304` for each request.
    pub daemon: Daemon,
    files: Scratch,
}

impl WebServer {
    /// What a test with it needs.
    pub const NEED: Need = Need::Installed(NGINX);

    /// Starts it with `own` as its TLS certificate.
    pub fn start(host: &Host, own: &Credential) -> Self {
        let files = files_with(own);
        let configuration = files.write("nginx.conf", NGINX_CONF);
        let program = host.program(NGINX).line("-e stderr -p").arg(files.path("")).arg("-c");
        let daemon = Daemon::start("nginx", program.arg(configuration));
        host.wait_for_port(444);
        Self { daemon, files }
    }

    /// Puts a file in place at once. Each is dated a little later than the last, and in the past.
    pub fn publish(&self, name: &str, content: &[u8]) {
        let path = self.files.path(&format!("www/{name}"));
        let last = path.metadata().and_then(|old| old.modified());
        let date =
            last.unwrap_or(SystemTime::now() - Duration::from_secs(3600)) + Duration::from_secs(1);
        let new = self.files.write("www/new", content);
        File::open(&new).and_then(|file| file.set_modified(date)).expect("to date the file");
        fs::rename(new, path).expect("to move the file");
    }
}

const NGINX_CONF: &str = r"
daemon off; master_process off; pid nginx.pid; events { }
http {
    log_format short '$request_method $request_uri $status';
    access_log /dev/stderr short;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
    server {
        listen 127.0.0.1:80; listen 127.0.0.1:443 ssl;
        ssl_certificate own.pem; ssl_certificate_key own.key;
        ssl_verify_client optional_no_ca; ssl_protocols TLSv1.2 TLSv1.3;
        root www; proxy_redirect off;
        location /.well-known/ { proxy_pass http://127.0.0.1:81; proxy_set_header X-Client $ssl_client_s_dn; }
        rewrite ^/moved(/.*) $1 redirect;
        location = /loop { return 302 /loop; }
    }
    server {
        listen 127.0.0.1:444 ssl; ssl_protocols TLSv1.2; ssl_verify_client optional_no_ca;
        ssl_certificate own.pem; ssl_certificate_key own.key;
        location / { proxy_pass http://127.0.0.1:81; proxy_set_header X-Client $ssl_client_s_dn; }
    }
}";

/// OpenLDAP on ports 389 and 636, with the entry `cn=Root CA,o=Example`.
pub struct Directory<'a> {
    /// Its log has the attributes of each search.
    pub daemon: Daemon,
    files: Scratch,
    host: &'a Host,
}

impl<'a> Directory<'a> {
    /// What a test with it needs.
    pub const NEEDS: [Need; 2] = [Need::Installed(SLAPD), Need::Installed(LDAPMODIFY)];

    /// Starts it with `own` as its TLS certificate. The entry has no CRL yet.
    pub fn start(host: &'a Host, own: &Credential) -> Self {
        let files = files_with(own);
        files.write("slapd.conf", SLAPD_CONF.replace("DIR/", &files.path("").to_string_lossy()));
        let program =
            host.program(SLAPD).line("-d stats -h 'ldap://127.0.0.1 ldaps://127.0.0.1' -f");
        let daemon = Daemon::start("slapd", program.arg(files.path("slapd.conf")));
        host.wait_for_port(636);
        let directory = Self { daemon, files, host };
        directory.modify(
            "dn: o=Example\nchangetype: add\nobjectClass: organization\n\n\
             dn: cn=Root CA,o=Example\nchangetype: add\nobjectClass: cRLDistributionPoint\n",
        );
        directory
    }

    /// Sets a binary attribute of the entry.
    pub fn publish(&self, attribute: &str, der: &[u8]) {
        let file = self.files.write("value", der);
        self.modify(&format!(
            "dn: cn=Root CA,o=Example\nchangetype: modify\nreplace: {attribute};binary\n\
             {attribute};binary:< file://{}\n",
            file.display()
        ));
    }

    fn modify(&self, ldif: &str) {
        let program = self.host.program(LDAPMODIFY);
        program.line("-x -H ldap://127.0.0.1 -D o=Example -w secret").stdin(ldif).succeeds();
    }
}

const SLAPD_CONF: &str = "
include /etc/ldap/schema/core.schema
moduleload /usr/lib/ldap/back_mdb.so
TLSCertificateFile DIR/own.pem
TLSCertificateKeyFile DIR/own.key
database mdb
suffix o=Example
rootdn o=Example
rootpw secret
directory DIR/
";

/// `openssl ocsp`.
pub struct OcspResponder<'a> {
    _daemon: Daemon,
    files: Scratch,
    host: &'a Host,
    port: u16,
}

impl<'a> OcspResponder<'a> {
    /// Answers on `port` for `ca`, as `signer`, with any further `flags`. It knows no certificate yet.
    pub fn start(
        host: &'a Host,
        port: u16,
        ca: &Credential,
        signer: &Credential,
        flags: &str,
    ) -> Self {
        let files = files_with(signer);
        files.write("ca.pem", &ca.certificate);
        files.write("index.txt", "");
        let program = host.program(OPENSSL).current_dir(files.path("")).line(&format!(
            "ocsp -port {port} -index index.txt -CA ca.pem -rsigner own.pem -rkey own.key -ignore_err {flags}"
        ));
        let daemon = Daemon::start("openssl ocsp", program);
        daemon.wait_for("waiting for OCSP client connections");
        Self { _daemon: daemon, files, host, port }
    }

    /// Replaces what it knows.
    pub fn knows(&self, good: &[&Credential], revoked: &[&Credential]) {
        let new = self.files.write("new", Credential::index(good, revoked));
        fs::rename(new, self.files.path("index.txt")).expect("to move the file");
        // It looks at the file only after a request.
        let ask =
            format!("ocsp -noverify -issuer ca.pem -serial 1 -url http://127.0.0.1:{}", self.port);
        self.host.program(OPENSSL).current_dir(self.files.path("")).line(&ask).succeeds();
    }
}

fn files_with(own: &Credential) -> Scratch {
    let files = Scratch::new();
    files.write("own.pem", &own.certificate);
    files.write("own.key", &own.key);
    files
}
