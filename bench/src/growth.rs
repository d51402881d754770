//! What ten times the input costs, for each input that can be large. CRLs have their own topic.

use std::time::SystemTime;

use cygnet_ocsp::{CertId, Request};
use cygnet_pki::{CertificateBuilder, Hash, Time, to_pem};
use cygnet_tests::{Credential, Host, Scratch, Site, built, cygnetd};

use crate::measure::{self, Cost};

const RUNS: usize = 3;
const CHECK: &str = "cygnetd --check --dataplane none --config swanctl.conf";

/// What is counted, the smaller count, what writes the input, the command and words in its answer.
type Case = (&'static str, usize, fn(&Desk, usize), &'static str, &'static str);

const CASES: [Case; 14] = [
    ("Certificates in PEM", 5000, cas, "pki --print --in cas.pem", "CN=CA 1"),
    (
        "Intermediates to choose from",
        5000,
        cas,
        "pki --verify --in leaf.pem --cacert ca.pem --untrusted cas.pem",
        "certificate trusted",
    ),
    (
        "Trusted CAs",
        5000,
        cas,
        "pki --verify --in leaf.pem --cacert ca.pem --cacert cas.pem",
        "certificate trusted",
    ),
    (
        "Certificates in PKCS#12",
        1000,
        pkcs12,
        "pki --pkcs12 --list --in all.p12 --password-file password",
        "CN=CA 1",
    ),
    ("Names in a certificate", 20_000, names, "pki --print --in wide.pem", "host1.example.org"),
    (
        "Bytes signed in PKCS#7",
        10_000_000,
        signed,
        "pki --pkcs7 --verify --in signed --cert ca.pem --out /dev/null",
        "signed by \"O=Example",
    ),
    (
        "Lines of `index.txt`",
        100_000,
        index,
        "pki --ocsp --respond --in request --cacert ca.pem --key ca.key --index index.txt",
        "certValidation",
    ),
    ("Connections in `swanctl.conf`", 2000, connections, CHECK, "is good"),
    ("Included files", 2000, includes, CHECK, "is good"),
    ("Children of a connection", 2000, children, CHECK, "is good"),
    ("Pools", 2000, pools, CHECK, "is good"),
    ("Secrets", 5000, secrets, CHECK, "is good"),
    ("CAs of the gateway", 2000, gateway_cas, CHECK, "is good"),
    (
        "Connections in `ipsec.conf`",
        1000,
        conns,
        "cygnetd --check --dataplane none --config ipsec.conf",
        "is good",
    ),
];

struct Desk {
    site: Site,
    ca: Credential,
    leaf: Credential,
}

pub(crate) fn run() {
    println!("| Input | Count | Cost | Cost of ten times as many | Time | Memory |");
    println!("| --- | --- | --- | --- | --- | --- |");
    for (what, count, write, line, expected) in CASES {
        let (program, arguments) = line.split_once(' ').expect("a program");
        report(what, count, |desk, count| {
            write(desk, count);
            measure::command(desk.files(), built(program), arguments, expected, RUNS)
        });
    }
    report("Connections loaded over VICI", 200, |desk, count| {
        load_over_vici(desk, count, connections)
    });
    report("Secrets loaded over VICI", 200, |desk, count| load_over_vici(desk, count, secrets));
}

fn report(what: &str, count: usize, cost: impl Fn(&Desk, usize) -> Cost) {
    let [small, large] = [count, 10 * count].map(|count| cost(&Desk::new(), count));
    let time = large.time.div_duration_f64(small.time);
    let memory = large.peak_kib as f64 / small.peak_kib as f64;
    println!("| {what} | {count} | {small} | {large} | {time:.1} | {memory:.1} |");
}

/// The time is that of stock `swanctl`, which waits for each answer, and the memory the gateway's.
fn load_over_vici(desk: &Desk, count: usize, write: fn(&Desk, usize)) -> Cost {
    let (host, mut empty) = (Host::new(), Site::default());
    empty.flags = "--dataplane none".into();
    let gateway = cygnetd(&host, &empty);
    write(desk, count);
    let load = empty.swanctl("--load-all --noprompt").env("SWANCTL_DIR", desk.files().path(""));
    let start = std::time::Instant::now();
    load.succeeds();
    Cost { time: start.elapsed(), peak_kib: measure::memory_kib(&gateway, "VmHWM") }
}

impl Desk {
    fn new() -> Self {
        let (mut site, ca) = (Site::default(), Credential::root("Root", Credential::ANY_KEY));
        let leaf = ca.leaf("vpn.example.org", Credential::ANY_KEY);
        site.add_ca(&ca).identify("vpn", &leaf);
        for (name, one) in [("ca", &ca), ("leaf", &leaf)] {
            site.files.write(&format!("{name}.pem"), &one.certificate);
            site.files.write(&format!("{name}.key"), &one.key);
        }
        Self { site, ca, leaf }
    }

    fn files(&self) -> &Scratch {
        &self.site.files
    }

    /// Certificates in PEM from the CA, for the subjects `CN=CA 0` and up.
    fn certificates(
        &self,
        count: usize,
        edit: impl Fn(CertificateBuilder) -> CertificateBuilder,
    ) -> String {
        let (ca, key, now) = (self.ca.parsed(), self.ca.signer(), Time::from(SystemTime::now()));
        let public = self.leaf.parsed().public_key().clone();
        lines(count, |n| {
            let name = format!("CN=CA {n}").parse().expect("a name");
            let builder =
                CertificateBuilder::new(name, public.clone(), now, now.plus_seconds(86_400 * 365));
            to_pem("CERTIFICATE", edit(builder).sign(&ca, &key).expect("a certificate").der())
        })
    }

    /// Adds to a `swanctl.conf` that has one connection.
    fn configure(&self, section: &str, content: &str) {
        let base = std::fs::read_to_string(self.site.write()).expect("the file");
        self.files().write("swanctl.conf", format!("{base}{section} {{\n{content}}}\n"));
    }
}

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|number| line(number) + "\n").collect()
}

fn subnet(number: usize) -> String {
    format!("10.{}.{}.0/24", number / 256, number % 256)
}

fn cas(desk: &Desk, count: usize) {
    desk.files().write("cas.pem", desk.certificates(count, |it| it.ca(None)));
}

fn pkcs12(desk: &Desk, count: usize) {
    cas(desk, count);
    desk.files().write("password", "example-password");
    let line = "pkcs12 -export -in leaf.pem -inkey leaf.key -certfile cas.pem -passout file:password -out all.p12";
    desk.files().openssl(line).succeeds();
}

fn names(desk: &Desk, count: usize) {
    let wide = desk.certificates(1, |mut builder| {
        let name = |n| format!("host{n}.example.org").parse().expect("a name");
        builder.extensions.subject_alt_names = (0..count).map(name).collect();
        builder
    });
    desk.files().write("wide.pem", wide);
}

fn signed(desk: &Desk, count: usize) {
    let sign = desk.files().pki("--pkcs7 --sign --cert leaf.pem --key leaf.key --out signed");
    sign.stdin(vec![0; count]).succeeds();
}

fn index(desk: &Desk, count: usize) {
    let id = CertId::new(&desk.leaf.parsed(), &desk.ca.parsed(), Hash::Sha1);
    desk.files().write("request", Request::new(id, None).der());
    let line = |n: usize| format!("V\t491231235959Z\t\t{:08X}\tunknown\t/CN={n}", n + 1);
    desk.files().write("index.txt", lines(count, line));
}

fn connection(n: usize) -> String {
    format!(
        "c{n} {{\n local {{\n certs = vpn.example.org.pem\n }}\n remote {{\n id = site{n}.example.org\n }}\n \
         children {{\n net{n} {{\n remote_ts = {}\n }}\n }}\n}}",
        subnet(n)
    )
}

fn connections(desk: &Desk, count: usize) {
    desk.configure("connections", &lines(count, connection));
}

fn includes(desk: &Desk, count: usize) {
    (0..count).for_each(|n| _ = desk.files().write(&format!("conf.d/{n}.conf"), connection(n)));
    desk.configure("connections", "include conf.d/*.conf\n");
}

fn children(desk: &Desk, count: usize) {
    let all = lines(count, |n| format!("net{n} {{ remote_ts = {} }}", subnet(n)));
    desk.configure("connections", &format!("vpn {{ children {{\n{all}}} }}\n"));
}

fn pools(desk: &Desk, count: usize) {
    desk.configure("pools", &lines(count, |n| format!("p{n} {{ addrs = {} }}", subnet(n))));
}

fn secrets(desk: &Desk, count: usize) {
    let secret = |n| format!("eap-{n} {{\n id = user{n}@example.org\n secret = example-{n}\n}}");
    desk.configure("secrets", &lines(count, secret));
}

fn gateway_cas(desk: &Desk, count: usize) {
    desk.files().write("x509ca/many.pem", desk.certificates(count, |it| it.ca(None)));
    desk.site.write();
}

fn conns(desk: &Desk, count: usize) {
    let files = desk.files();
    files.write("ipsec.d/cacerts/ca.pem", &desk.ca.certificate);
    files.write("ipsec.d/certs/own.pem", &desk.leaf.certificate);
    files.write("ipsec.d/private/own.pem", &desk.leaf.key);
    files.write("ipsec.secrets", ": ECDSA own.pem\n");
    let conn = |n| format!("conn c{n}\n rightid=site{n}.example.org\n rightsubnet={}", subnet(n));
    files.write(
        "ipsec.conf",
        format!("conn %default\n leftcert=own.pem\n auto=add\n{}", lines(count, conn)),
    );
}
