//! Each input that can be large, at any size. A test counts what they cost, and a benchmark times it.

mod inputs;

use std::path::Path;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use self::Work::{Assessment, Command, Logins, Vici};
use self::inputs::*;
use crate::{Daemon, Host, Program, Site, built, cygnetd_command};

/// One kind of input, and the work that reads it.
pub struct Growth {
    /// What is counted.
    pub name: &'static str,
    /// Enough to outweigh the start of the process.
    pub count: usize,
    write: fn(&Desk, usize),
    work: Work,
}

enum Work {
    /// A command line, and words in its answer.
    Command(&'static str, &'static str),
    /// Clients log in to a gateway.
    Logins,
    /// A client reports its packages to `pt-tls-server`.
    Assessment,
    /// Stock `swanctl` gives the files to a gateway that has none, which then lists these words.
    Vici(&'static str, &'static str),
}

const CHECK: Work = Command("cygnetd --check --dataplane none --config swanctl.conf", "is good");
const CHECK_CLASSIC: Work =
    Command("cygnetd --check --dataplane none --config ipsec.conf", "is good");
const TRUSTED: &str = "certificate trusted";

const fn case(name: &'static str, count: usize, write: fn(&Desk, usize), work: Work) -> Growth {
    Growth { name, count, write, work }
}

impl Growth {
    /// All of them.
    #[rustfmt::skip]
    pub const ALL: &[Self] = &[
        case("certificates in PEM", 50, cas, Command("pki --print --in cas.pem", "CN=CA 1")),
        case("certificates in PKCS#7", 100, cas, Command("pki --pkcs7 --sign --in leaf.pem --key leaf.key --cert leaf.pem --cert cas.pem", "CA 1")),
        case("certificates in PKCS#12", 50, pkcs12, Command("pki --pkcs12 --list --in all.p12 --password-file password", "CN=CA 1")),
        case("CAs and intermediates", 50, cas, Command("pki --verify --in leaf.pem --cacert ca.pem --cacert cas.pem --untrusted cas.pem", TRUSTED)),
        case("names in a certificate", 500, names, Command("pki --print --in wide.pem", "host1.example.org")),
        case("entries of a CRL", 2000, crl, Command("pki --verify --in leaf.pem --cacert ca.pem --crl ca.crl", "not revoked")),
        case("entries of a CRL that is signed again", 500, crl, Command("pki --signcrl --cacert ca.pem --cakey ca.key --lastcrl ca.crl --outform pem", "X509 CRL")),
        case("bytes signed in PKCS#7", 500_000, signed, Command("pki --pkcs7 --verify --in signed --cert ca.pem --out /dev/null", "signed by \"O=Example")),
        case("lines of index.txt", 500, index, Command("pki --ocsp --respond --in request --cacert ca.pem --key ca.key --index index.txt", "certValidation")),
        case("certificates that a CA imports", 30, issued, Command("pki ca import --dir ca --cert cas.pem", "new certificates")),
        case("connections in included files", 30, includes, CHECK),
        case("connections without certs", 50, pinned_peers, CHECK),
        case("templates of a section", 100, templates, CHECK),
        case("children of a connection", 100, children, CHECK),
        case("pools", 200, pools, CHECK),
        case("secrets", 100, secrets, CHECK),
        case("own certificates and keys", 100, own_keys, CHECK),
        case("CAs and CRLs in one file each", 70, ca_bundle, CHECK),
        case("files of CAs and CRLs", 50, ca_files, CHECK),
        case("CRLs of one CA", 50, dated_crls, CHECK),
        case("CAs in cacerts", 100, named_cas, CHECK),
        case("authorities", 70, authorities, CHECK),
        case("connections in ipsec.conf", 30, conns, CHECK_CLASSIC),
        case("lines of ipsec.secrets", 200, classic_secrets, CHECK_CLASSIC),
        case("connections over VICI", 25, connections, Vici("--list-conns", "site1.example.org")),
        case("secrets over VICI", 40, secrets, Vici("--load-creds --noprompt", "eap-1")),
        case("pools over VICI", 40, pools, Vici("--list-pools --raw", "base=10.0.1.")),
        case("certificates and keys over VICI", 20, own_keys, Vici("--list-certs", "CN=host 1")),
        case("CAs and CRLs over VICI", 15, ca_files, Vici("--list-certs", "CN=CA 1")),
        case("authorities over VICI", 15, authorities, Vici("--list-authorities", "CN=CA 1")),
        case("logins", 6, |_, _| (), Logins),
        case("packages in an assessment", 3000, packages, Assessment),
    ];

    /// A count for the benchmark. Ten times as many are still below the limits.
    pub fn large_count(&self) -> usize {
        self.count * if matches!(self.work, Assessment) { 3 } else { 20 }
    }

    /// Does the work with `count` items, and gives what the meter wrote into the file `cost`.
    /// `meter` is a program and its flags, which our program follows.
    pub fn measure(&self, count: usize, (meter, flags): (&str, &str)) -> String {
        let (desk, host) = (Desk::new(), Host::new());
        (self.write)(&desk, count);
        let at_desk = |path: &Path| host.program(path).current_dir(desk.files().path(""));
        let metered = |name| at_desk(meter.as_ref()).line(flags).arg(built(name));
        let gateway = |site: &Site| cygnetd_command(metered("cygnetd"), site);
        match self.work {
            Command(line, answer) => {
                let (program, arguments) = line.split_once(' ').expect("a program");
                metered(program).line(arguments).succeeds().says(answer);
            }
            Vici(list, answer) => {
                let mut empty = Site::default();
                empty.flags.clone_from(&desk.site.flags);
                let swanctl = |line| empty.swanctl(line).env("SWANCTL_DIR", desk.files().path(""));
                serve(gateway(&empty), || {
                    swanctl("--load-all --noprompt").succeeds();
                    swanctl(list).succeeds().says(answer);
                });
            }
            Logins => serve(gateway(&desk.site), || {
                let line = format!(
                    "loadtest 127.0.0.1 --id vpn.example.org --cacert ca.pem --cakey ca.key --count {count} --parallel 1 --rate 100000 --json"
                );
                at_desk(&built("ipsec"))
                    .line(&line)
                    .succeeds()
                    .says(&format!("\"admitted\": {count},"));
            }),
            Assessment => {
                let line = "--listen 127.0.0.1:271 --cert leaf.pem --key leaf.key --cacert ca.pem --policy policy";
                serve(metered("pt-tls-server").line(line), || {
                    let script =
                        "mount -n --bind status /var/lib/dpkg/status && exec \"$0\" \"$@\"";
                    let client = at_desk("/usr/bin/unshare".as_ref())
                        .line("--mount /bin/sh -c")
                        .arg(script)
                        .arg(built("pt-tls-client"));
                    let client = client
                        .line("--connect 127.0.0.1 --cert ca.pem --cert leaf.pem --key leaf.key");
                    client.env("HOME", desk.files().path("")).fails().says("remove package1");
                });
            }
        }
        String::from_utf8_lossy(&desk.files().read("cost")).into()
    }
}

fn serve(server: Program, work: impl FnOnce()) {
    let server = Daemon::start("the server", server);
    server.wait_for("listening");
    work();
    // A meter that is a process of its own must outlive the server.
    let pid = server.pid();
    let child = std::fs::read_to_string(format!("/proc/{pid}/task/{pid}/children"));
    let child = child.ok().and_then(|it| it.trim().parse().ok());
    kill(Pid::from_raw(child.unwrap_or(pid)), Signal::SIGTERM).expect("to signal it");
    server.wait_for_end();
}
