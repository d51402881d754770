//! For the same command line, our `pki` and Debian's sign the same content and print the same.
//! The deliberate differences are listed in docs/pki.md.

use cygnet_tests::{Scratch, Test, tests};

use super::PEERS;

pub(super) fn tests() -> Vec<Test> {
    tests!(PEERS =>
        the_signed_content_and_its_printing_are_the_same,
        the_standard_output_and_status_are_the_same,
        the_listed_differences_are_real,
    )
}

/// Words that stand for the flags that most lines share.
const MACROS: &[(&str, &str)] = &[
    ("SELF", "--self --type priv --in rsa.key --dn 'C=CH, O=Example, CN=Root' -s 01 DATES"),
    ("ISSUE", "--issue --cacert ca.crt --cakey rsa.key --serial 0102 DATES"),
    ("LEAF", "--in leaf.pub --dn 'O=Example, CN=carol'"),
    ("SIGNCRL", "--signcrl --cacert ca.crt --cakey rsa.key DATES"),
    ("ACERT", "--acert --in leaf.crt --issuercert ca.crt --issuerkey rsa.key --serial 05 DATES"),
    ("REQ", "--req --type priv --in rsa.key"),
    ("DATES", "-F '01.02.20 03:04:05' -T '01.02.40 03:04:05'"),
];

/// Debian's `pki` makes these.
const FILES: &[(&str, &str)] = &[
    ("rsa.key", "--gen"),
    ("p256.key", "--gen --type ecdsa --size 256"),
    ("p384.key", "--gen --type ecdsa"),
    ("p521.key", "--gen --type ecdsa --size 521"),
    ("ed25519.key", "--gen --type ed25519"),
    ("ed448.key", "--gen --type ed448"),
    ("leaf.pub", "--pub --in p256.key"),
    ("ca.crt", "SELF --ca"),
    ("leaf.crt", "ISSUE LEAF"),
    ("old.crt", "ISSUE LEAF -T '01.02.21 00:00:00' --serial 03"),
    ("self.crt", "SELF --ca -T '01.02.21 00:00:00'"),
    ("leaf.req", "REQ --in p256.key --dn CN=carol --san carol@example.org --profile dual"),
    ("first.crl", "SIGNCRL --date 1600000000 --serial 77"),
    ("revoked.crl", "SIGNCRL --date 1600000000 --reason superseded --cert leaf.crt"),
];

const SIGNED: &[&str] = &[
    "SELF",
    "SELF --ca",
    "SELF --ca --pathlen 0 --outform pem",
    "SELF --san vpn.example.org --san carol@example.org --san 192.0.2.1 --san 2001:db8::1",
    "SELF --san a --flag serverAuth --flag clientAuth --flag ikeIntermediate",
    "SELF --san a --flag ocspSigning --ocsp http://127.0.0.1/a --ocsp http://127.0.0.1/b",
    "SELF --san a --flag crlSign",
    "SELF --ca --dn '/C=CH/O=a/CN=b'",
    "SELF --ca --dn 'DC=org, ST=a, L=b, OU=c, OU=d, SN=e, G=f, T=g, serialNumber=1, E=a@b, UID=h'",
    "SELF --ca --dn 'CN=not_printable*'",
    "SELF --ca --serial 7f01020304050607",
    "SELF --ca --serial 9a",
    "SELF --ca --dateform %Y-%m-%dT%H:%M:%S -F 2049-12-31T23:59:59 -T 2050-01-01T00:00:00",
    "SELF --ca --nc-permitted example.org --nc-permitted email:example.org --nc-excluded 'O=Bad'",
    "SELF --ca --cert-policy 1.2.3 --cps-uri http://127.0.0.1/cps --cert-policy 1.2.4",
    "SELF --ca --cert-policy 1.2.3 --user-notice 'Read this'",
    "SELF --ca --policy-mapping 1.2.3:1.2.4 --policy-mapping 1.2.5:1.2.6 --policy-any 2",
    "SELF --ca --addrblock 10.0.0.0/8 --addrblock 192.0.2.3-192.0.2.8 --addrblock 2001:db8::/32",
    "SELF --ca --digest md5",
    "SELF --ca --digest sha1",
    "SELF --ca --digest sha224",
    "SELF --ca --digest sha384",
    "SELF --ca --digest sha512",
    "SELF --ca --digest sha3_256",
    "SELF --ca --digest sha3_384",
    "SELF --ca --rsa-padding pss",
    "SELF --ca --rsa-padding pss --digest sha512",
    "SELF --ca --in p256.key",
    "SELF --ca --in p384.key",
    "SELF --ca --in p521.key",
    "SELF --ca --in p256.key --digest sha512",
    "SELF --ca --in ed25519.key",
    "SELF --ca --in ed448.key",
    "-s -t priv -i rsa.key -d CN=short -b -p 1 -s 01 -F '01.02.20 03:04:05' -l 9000",
    "--self --ty priv --in rsa.key --dn CN=x --ca --ser 01 --not-a '01.02.40 03:04:05' --life 30",
    "--self --options options.txt DATES",
    "ISSUE LEAF",
    "ISSUE LEAF --ca --pathlen 3",
    "ISSUE LEAF --san a.example.org --flag serverAuth --flag clientAuth",
    "ISSUE LEAF --flag ocspSigning",
    "ISSUE LEAF --flag crlSign",
    "ISSUE LEAF --critical 1.2.3.4",
    "ISSUE LEAF --crl http://127.0.0.1/a --crlissuer CN=Signer --crl ldap://127.0.0.1/b",
    "ISSUE LEAF --ocsp http://127.0.0.1/ --cert-policy 2.5.29.32.0 --addrblock 10.1.0.0/16",
    "ISSUE LEAF --ca --nc-excluded dns:example.org --policy-any 0",
    "ISSUE LEAF --rsa-padding pss --digest sha384",
    "ISSUE --type priv --in ed448.key --dn CN=x",
    "ISSUE --type pkcs10 --in leaf.req",
    "ISSUE --type pkcs10 --in leaf.req --dn CN=other --san other.example.org",
    "REQ --dn 'O=Example, CN=carol'",
    "REQ --dn CN=carol --san carol@example.org --san 192.0.2.1 --profile server",
    "REQ --dn CN=carol --password 'not_printable'",
    "REQ --dn CN=carol --rsa-padding pss --in rsa.key --digest sha384",
    "REQ --oldreq leaf.req --in ed25519.key",
    "SIGNCRL --date 1600000000 --cert leaf.crt",
    "SIGNCRL -r key-compromise -d 1600000000 -s 01 -r ca-compromise -d 1700000000 -s 9a",
    "SIGNCRL -r affiliation-changed -d 1 -s 01 -r cessation-of-operation -d 2 -s 02",
    "SIGNCRL -r certificate-hold -d 1600000000 -s 01 --lastcrl first.crl",
    "SIGNCRL -d 1600000000 -s 01 --basecrl first.crl --crluri http://127.0.0.1/delta",
    "SIGNCRL --lastcrl first.crl --digest sha512 --outform pem",
    "ACERT",
    "ACERT --group sales --group 'research and development' --digest sha384 --outform pem",
];

const PRINTED: &[&str] = &[
    "--pub --in rsa.key --outform pem",
    "--pub --in ed448.key",
    "--pub --type x509 --in leaf.crt",
    "--pub --type pkcs10 --in leaf.req --outform pem",
    "--pub --in rsa.key --outform dnskey",
    "--pub --in rsa.key --outform sshkey",
    "--pub --in p256.key --outform sshkey",
    "--pub --in p521.key --outform sshkey",
    "--pub --in ed25519.key --outform sshkey",
    "--pub --in ed448.key --outform sshkey",
    "--keyid --in rsa.key",
    "--keyid --in ed448.key --format hex",
    "--keyid --type pub --in leaf.pub --id spk --format base64",
    "--keyid --type x509 --in leaf.crt --id spki",
    "--keyid --type pkcs10 --in leaf.req --format bin",
    "--dn --in ca.crt",
    "--dn --in ca.crt --format hex",
    "--dn --in ca.crt --format base64",
    "--dn --in ca.crt --format bin",
    "--print --type priv --in rsa.key",
    "--print --type ecdsa --in p521.key",
    "--print --type ed448 --in ed448.key",
    "--print --type pub --in leaf.pub",
    "--print --in old.crt",
    "--verify --in leaf.crt --cacert ca.crt",
    "--verify --in leaf.crt --cacert ca.crt --crl first.crl",
    "--verify --in leaf.crt --cacert ca.crt --crl revoked.crl",
    "--verify --in old.crt --cacert ca.crt",
    "--verify --in self.crt",
    "--print --in missing",
    "--issue --in leaf.pub",
];

/// Each line, with what only our result shows in OpenSSL's eyes.
const DIFFERENT: &[(&str, &str, &str)] = &[
    ("SELF --flag serverAuth", "x509", "TLS Web Server Authentication"),
    ("SELF --ca --policy-explicit 1", "x509", "Require Explicit Policy:1"),
    ("SELF --ca --nc-permitted 10.0.0.0/8", "x509", "IP:10.0.0.0/255.0.0.0"),
    ("SELF --ca --addrblock 10.0.0.0/9 --addrblock 10.128.0.0/9", "x509", "10.0.0.0/8"),
    ("SELF --san http://127.0.0.1/", "x509", "URI:http://127.0.0.1/"),
    ("SELF --ca --digest sha3_512", "x509", "RSA-SHA3-512"),
    ("SELF --ca --serial 000001", "x509", "Serial Number: 1 "),
    ("ISSUE --in leaf.pub --san a.example.org", "x509", "Alternative Name: critical"),
    ("ISSUE --in leaf.pub --dn 'C=CH, O=Example, CN=Root'", "x509", "Subject Key Identifier"),
    ("SIGNCRL --serial 01 --critical 1.2.3", "crl", "1.2.3: critical"),
];

fn the_signed_content_and_its_printing_are_the_same() {
    let desk = prepared();
    let mut differences = Vec::new();
    for line in SIGNED {
        let [ours, theirs] = both(&desk, line).map(|outcome| outcome.succeeds().stdout);
        let [our_content, their_content] = [&ours, &theirs].map(|made| signed_content(&desk, made));
        if our_content != their_content || ours[..1] != theirs[..1] {
            differences.push(format!("{line}\nours:\n{our_content}\ntheirs:\n{their_content}"));
        }
        let kind = match line.split(' ').next() {
            // Debian's cannot print these.
            Some("REQ") => continue,
            _ if line.contains("--critical") => continue,
            Some("SIGNCRL") => "crl",
            Some("ACERT") => "ac",
            _ => "x509",
        };
        desk.write("made", ours);
        differences.extend(difference(&desk, &format!("--print --type {kind} --in made")));
    }
    assert!(differences.is_empty(), "{}", differences.join("\n\n"));
}

fn the_standard_output_and_status_are_the_same() {
    let desk = prepared();
    let differences = Vec::from_iter(PRINTED.iter().filter_map(|line| difference(&desk, line)));
    assert!(differences.is_empty(), "{}", differences.join("\n\n"));
}

fn the_listed_differences_are_real() {
    let desk = prepared();
    for (line, kind, shown) in DIFFERENT {
        let shows = both(&desk, line).map(|program| {
            let openssl = desk.openssl(&format!("{kind} -inform der -noout -text"));
            openssl.stdin(program.run().stdout).run().text().contains(shown)
        });
        assert_eq!(shows, [true, false], "{line}");
    }
}

fn prepared() -> Scratch {
    let desk = Scratch::new();
    for (file, line) in FILES {
        desk.write(file, desk.strongswan_pki(&expand(line)).succeeds().stdout);
    }
    let options =
        "# A CA\n--type priv --in rsa.key\n--dn \"O=From a file, CN=x\" --ca\n--serial 01\n";
    desk.write("options.txt", options);
    desk
}

fn expand(line: &str) -> String {
    MACROS.iter().fold(line.to_owned(), |line, (word, flags)| line.replace(word, flags))
}

fn both(desk: &Scratch, line: &str) -> [cygnet_tests::Program; 2] {
    [desk.pki(&expand(line)), desk.strongswan_pki(&expand(line))]
}

/// A second try rules out a day's count that changed between the two runs.
fn difference(desk: &Scratch, line: &str) -> Option<String> {
    let compare = || {
        let [ours, theirs] = both(desk, line).map(|program| program.run());
        let is_same = (ours.code, &ours.stdout) == (theirs.code, &theirs.stdout);
        (!is_same).then(|| format!("ours: {ours}\ntheirs: {theirs}"))
    };
    compare().and_then(|_| compare())
}

/// OpenSSL's dump of everything but the signature's value, which may be random.
fn signed_content(desk: &Scratch, signed: &[u8]) -> String {
    let form = if signed.starts_with(b"-----") { "pem" } else { "der" };
    let dump =
        desk.openssl(&format!("asn1parse -dump -inform {form}")).stdin(signed).succeeds().text();
    let outer = dump.lines().next().unwrap().len();
    let signature = dump.rfind(":d=1 ").unwrap();
    dump[outer..dump[..signature].rfind('\n').unwrap()].to_owned()
}
