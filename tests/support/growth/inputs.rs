//! What writes the inputs.

use std::time::SystemTime;

use cygnet_ocsp::{CertId, Request};
use cygnet_pki::{
    Certificate, CertificateBuilder, CrlBuilder, Hash, KeySpec, PrivateKey, Signer, Time, to_pem,
};

use crate::{Credential, Scratch, Site};

/// A gateway's folder with one connection, and its CA and leaf as files for `pki`.
pub(super) struct Desk {
    pub(super) site: Site,
    ca: Credential,
    leaf: Credential,
}

impl Desk {
    pub(super) fn new() -> Self {
        let (mut site, ca) = (Site::default(), Credential::root("Root", Credential::ANY_KEY));
        let leaf = ca.issue(
            "vpn.example.org",
            Credential::ANY_KEY,
            "--san vpn.example.org --san 127.0.0.1",
        );
        site.flags = "--dataplane none".into();
        site.set("connections.vpn.pools", "all")
            .set("pools.all.addrs", "10.255.0.0/16")
            .set("connections.vpn.children.net.local_ts", "10.254.0.0/16");
        site.add_ca(&ca).identify("vpn", &leaf).write();
        for (name, one) in [("ca", &ca), ("leaf", &leaf)] {
            site.files.write(&format!("{name}.pem"), &one.certificate);
            site.files.write(&format!("{name}.key"), &one.key);
        }
        Self { site, ca, leaf }
    }

    pub(super) fn files(&self) -> &Scratch {
        &self.site.files
    }

    /// Certificates from the CA with their keys, for the subjects `CN=kind 0` and up.
    fn issue(
        &self,
        kind: &str,
        count: usize,
        edit: impl Fn(CertificateBuilder) -> CertificateBuilder,
    ) -> Vec<(Certificate, PrivateKey)> {
        let (ca, ca_key, (start, end)) = (self.ca.parsed(), self.ca.signer(), validity());
        Vec::from_iter((0..count).map(|n| {
            let key = PrivateKey::generate(KeySpec::Ed25519).expect("a key");
            let name = format!("CN={kind} {n}").parse().expect("a name");
            let builder = CertificateBuilder::new(name, key.public_key().clone(), start, end);
            (edit(builder).sign(&ca, &ca_key).expect("a certificate"), key)
        }))
    }

    /// Each CA and its CRL, in PEM.
    fn cas(&self, count: usize) -> Vec<(String, String)> {
        let (start, end) = validity();
        Vec::from_iter(self.issue("CA", count, |it| it.ca(None)).iter().map(|(ca, key)| {
            let crl = CrlBuilder::new(start, end).sign(ca, key).expect("a CRL");
            (pem(ca), to_pem("X509 CRL", crl.der()))
        }))
    }

    fn configure(&self, section: &str, content: &str) {
        let base = std::fs::read_to_string(self.site.write()).expect("the file");
        self.files().write("swanctl.conf", format!("{base}{section} {{\n{content}}}\n"));
    }

    fn configure_classic(&self, conns: &str, secrets: &str) {
        let files = self.files();
        files.write("ipsec.d/cacerts/ca.pem", &self.ca.certificate);
        files.write("ipsec.d/certs/own.pem", &self.leaf.certificate);
        files.write("ipsec.d/private/own.pem", &self.leaf.key);
        files.write("ipsec.secrets", format!(": ECDSA own.pem\n{secrets}"));
        files.write("ipsec.conf", format!("conn %default\n leftcert=own.pem\n auto=add\n{conns}"));
    }
}

fn validity() -> (Time, Time) {
    let now = Time::from(SystemTime::now());
    (now, now.plus_seconds(86_400 * 365))
}

fn pem(certificate: &Certificate) -> String {
    to_pem("CERTIFICATE", certificate.der())
}

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|number| line(number) + "\n").collect()
}

fn subnet(number: usize) -> String {
    format!("10.{}.{}.0/24", number / 256, number % 256)
}

pub(super) fn cas(desk: &Desk, count: usize) {
    desk.files().write("cas.pem", String::from_iter(desk.cas(count).into_iter().map(|(ca, _)| ca)));
}

/// The CA is made first, since the time for its RSA key is a matter of luck.
pub(super) fn issued(desk: &Desk, count: usize) {
    cas(desk, count);
    desk.files().pki("ca import --dir ca --no-password --cacert ca.pem --cakey ca.key").succeeds();
}

pub(super) fn crl(desk: &Desk, count: usize) {
    desk.files().write("ca.crl", desk.ca.large_crl(count, &[]));
}

pub(super) fn pkcs12(desk: &Desk, count: usize) {
    cas(desk, count);
    desk.files().write("password", "example-password");
    let line = "pkcs12 -export -in leaf.pem -inkey leaf.key -certfile cas.pem -passout file:password -noiter -nomaciter -out all.p12";
    desk.files().openssl(line).succeeds();
}

pub(super) fn names(desk: &Desk, count: usize) {
    let wide = desk.issue("host", 1, |mut builder| {
        let name = |n| format!("host{n}.example.org").parse().expect("a name");
        builder.extensions.subject_alt_names = (0..count).map(name).collect();
        builder
    });
    desk.files().write("wide.pem", pem(&wide[0].0));
}

pub(super) fn signed(desk: &Desk, count: usize) {
    let sign = desk.files().pki("--pkcs7 --sign --cert leaf.pem --key leaf.key --out signed");
    sign.stdin(vec![0; count]).succeeds();
}

pub(super) fn index(desk: &Desk, count: usize) {
    let id = CertId::new(&desk.leaf.parsed(), &desk.ca.parsed(), Hash::Sha1);
    desk.files().write("request", Request::new(id, None).der());
    let line = |n: usize| format!("V\t491231235959Z\t\t{:08X}\tunknown\t/CN={n}", n + 1);
    desk.files().write("index.txt", lines(count, line));
}

fn connection(n: usize) -> String {
    format!(
        "c{n} {{\n remote_addrs = 192.0.2.1\n local {{\n certs = vpn.example.org.pem\n }}\n remote {{\n id = site{n}.example.org\n }}\n \
         children {{\n net{n} {{\n remote_ts = {}\n start_action = trap\n }}\n }}\n}}",
        subnet(n)
    )
}

pub(super) fn connections(desk: &Desk, count: usize) {
    desk.configure("connections", &lines(count, connection));
}

pub(super) fn includes(desk: &Desk, count: usize) {
    (0..count).for_each(|n| _ = desk.files().write(&format!("conf.d/{n}.conf"), connection(n)));
    desk.configure("connections", "include conf.d/*.conf\n");
}

pub(super) fn children(desk: &Desk, count: usize) {
    let all = lines(count, |n| format!("net{n} {{ remote_ts = {} }}", subnet(n)));
    desk.configure("connections", &format!("vpn {{ children {{\n{all}}} }}\n"));
}

pub(super) fn pools(desk: &Desk, count: usize) {
    desk.configure("pools", &lines(count, |n| format!("p{n} {{ addrs = {} }}", subnet(n))));
}

pub(super) fn secrets(desk: &Desk, count: usize) {
    let secret = |n| format!("eap-{n} {{\n id = user{n}@example.org\n secret = example-{n}\n}}");
    desk.configure("secrets", &lines(count, secret));
}

pub(super) fn pinned_peers(desk: &Desk, count: usize) {
    for (n, (certificate, _)) in desk.issue("host", count, |it| it).iter().enumerate() {
        desk.files().write(&format!("x509/{n}.pem"), pem(certificate));
    }
    desk.configure(
        "connections",
        &lines(count, |n| format!("c{n} {{ remote {{ certs = {n}.pem }} }}")),
    );
}

pub(super) fn own_keys(desk: &Desk, count: usize) {
    for (n, (certificate, key)) in desk.issue("host", count, |it| it).iter().enumerate() {
        desk.files().write(&format!("x509/{n}.pem"), pem(certificate));
        desk.files().write(&format!("private/{n}.der"), key.to_pkcs8().expose());
    }
}

pub(super) fn templates(desk: &Desk, count: usize) {
    let names = Vec::from_iter((0..count).map(|n| format!("t{n}"))).join(", ");
    let all = lines(count, |n| format!("t{n} {{ net{n} {{ remote_ts = {} }} }}", subnet(n)));
    desk.configure(&format!("{all}connections"), &format!("vpn {{ children : {names} {{ }} }}\n"));
}

pub(super) fn dated_crls(desk: &Desk, count: usize) {
    let (ca, key, (now, _)) = (desk.ca.parsed(), desk.ca.signer(), validity());
    for day in 0..count as i64 {
        let issued = now.plus_seconds((day + 1 - count as i64) * 86_400);
        let crl = CrlBuilder::new(issued, issued.plus_seconds(86_400)).sign(&ca, &key);
        desk.files().write(&format!("x509crl/{day:06}.crl"), crl.expect("a CRL").der());
    }
}

pub(super) fn packages(desk: &Desk, count: usize) {
    let package = |n| format!("Package: package{n}\nStatus: install ok installed\nVersion: 1.0\n");
    desk.files().write("status", lines(count, package));
    desk.files().write("policy", "forbidden_packages = package1\n");
}

pub(super) fn ca_bundle(desk: &Desk, count: usize) {
    let (cas, crls): (String, String) = desk.cas(count).into_iter().unzip();
    desk.files().write("x509ca/all.pem", cas);
    desk.files().write("x509crl/all.pem", crls);
}

pub(super) fn ca_files(desk: &Desk, count: usize) {
    for (n, (ca, crl)) in desk.cas(count).iter().enumerate() {
        desk.files().write(&format!("x509ca/{n}.pem"), ca);
        desk.files().write(&format!("x509crl/{n}.pem"), crl);
    }
}

pub(super) fn named_cas(desk: &Desk, count: usize) {
    cas(desk, count);
    desk.configure("connections", "vpn { remote { cacerts = ../cas.pem } }\n");
}

pub(super) fn authorities(desk: &Desk, count: usize) {
    for (n, (ca, _)) in desk.cas(count).iter().enumerate() {
        desk.files().write(&format!("x509ca/{n}.pem"), ca);
    }
    let authority =
        |n| format!("a{n} {{\n cacert = {n}.pem\n crl_uris = http://127.0.0.1/{n}.crl\n}}");
    desk.configure("authorities", &lines(count, authority));
}

pub(super) fn conns(desk: &Desk, count: usize) {
    let conn = |n| format!("conn c{n}\n rightid=site{n}.example.org\n rightsubnet={}", subnet(n));
    desk.configure_classic(&lines(count, conn), "");
}

pub(super) fn classic_secrets(desk: &Desk, count: usize) {
    desk.configure_classic("conn vpn\n", &lines(count, |n| format!("user{n} : EAP example-{n}")));
}
