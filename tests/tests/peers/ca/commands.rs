//! Making a CA, and the commands of its operator.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use cygnet_tests::{Credential, Need, SoftHsm, Terminal, Test, python_program, tests};
use serde_json::Value;

use super::{Lab, NEEDS, json, on_both_stores};

pub(super) fn tests() -> Vec<Test> {
    let mut tests = on_both_stores!(
        it_remembers_what_it_issues_renews_and_revokes,
        a_batch_is_issued_whole,
        bad_orders_name_their_cause,
        a_compromised_key_stays_out
    );
    tests.extend(tests!(NEEDS =>
        keys_are_rsa_and_encrypted_by_default,
        a_ca_can_be_under_an_offline_root,
        an_openssl_ca_is_taken_over,
        imported_certificates_are_renewed_with_their_constraints,
        a_backup_is_restored_and_crl_numbers_go_on_rising,
        a_store_of_version_1_opens_whole,
        profiles_are_not_mistaken_for_each_other,
        a_sound_request_gives_only_its_key_and_name,
        a_batch_shows_its_progress_on_a_terminal,
    ));
    tests.extend(tests!(&[NEEDS, &SoftHsm::NEEDS].concat() => the_key_can_be_in_a_token));
    tests.extend(tests!(&[NEEDS, &[Need::Python]].concat() => pkilint_finds_nothing));
    tests
}

fn column(rows: &[Value], name: &str) -> Vec<String> {
    rows.iter().map(|row| row[name].as_str().unwrap().into()).collect()
}

/// OpenSSL's verdict under the current CRL.
fn verify(lab: &Lab, file: &str) -> cygnet_tests::Program {
    lab.ca("crl --out ca.crl").succeeds();
    lab.desk.openssl(&format!("verify -CAfile ca/ca.pem -crl_check -CRLfile ca.crl {file}"))
}

fn it_remembers_what_it_issues_renews_and_revokes(lab: Lab) {
    let first = lab.issue("carol@example.org", "--lifetime 10 --san 192.0.2.9");
    lab.issue("dave", "--lifetime 20");
    assert_eq!(column(&lab.list("--expiring 15d"), "serial"), [&*first]);
    lab.ca("renew CAROL@example.org --lifetime 99 --out new.crt").succeeds();
    assert_eq!(column(&lab.list("--expiring 30d"), "name"), ["dave"]);
    let text = |file: &str| {
        lab.desk
            .openssl(&format!(
                "x509 -noout -subject -ext subjectAltName,extendedKeyUsage -in {file}"
            ))
            .succeeds()
            .text()
    };
    assert_eq!(text("new.crt"), text("carol@example.org.crt"));
    assert!(text("new.crt").contains("email:carol@example.org, IP Address:192.0.2.9"));

    lab.ca(&format!("revoke {first} --reason certificate-hold")).succeeds();
    verify(&lab, "carol@example.org.crt").fails().says("revoked");
    verify(&lab, "new.crt").succeeds();
    lab.ca("release carol@example.org").succeeds();
    verify(&lab, "carol@example.org.crt").succeeds();
    lab.ca("revoke carol@example.org --reason key-compromise").succeeds();
    lab.ca("revoke carol@example.org --reason certificate-hold").succeeds().says("already");
    assert_eq!(column(&lab.list(""), "status"), ["revoked", "valid", "revoked"]);
    for verb in ["release", "renew", "export --for pem"] {
        lab.ca(&format!("{verb} carol@example.org")).fails();
    }
    let log = json(lab.ca("log --json"));
    let actions = Vec::from_iter(
        column(log.as_array().unwrap(), "action").into_iter().filter(|action| action != "sign CRL"),
    );
    assert_eq!(
        actions,
        ["init", "issue", "issue", "renew", "revoke", "release", "revoke", "revoke"]
    );
}

fn a_compromised_key_stays_out(lab: Lab) {
    lab.desk.pki("--gen --type ecdsa --out own.key").succeeds();
    lab.ca("issue erin --in own.key --out first.crt").succeeds();
    lab.ca("renew erin").succeeds();
    let other_key = lab.issue("erin", "");
    let first = lab.shown("first.crt")["serial"].as_str().unwrap().to_owned();
    lab.ca(&format!("revoke {first} --reason key-compromise"))
        .succeeds()
        .says(&format!("still has the serial {other_key}"));
    assert_eq!(column(&lab.list(""), "status"), ["revoked", "revoked", "valid"]);
    lab.ca("issue erin --in own.key").fails().says("revoked as compromised");
    lab.ca("issue Erin.internal --type ecdsa").fails().says("the same identity");
}

fn imported_certificates_are_renewed_with_their_constraints() {
    let (lab, root) = (Lab::empty(), Credential::root("Old", Credential::ANY_KEY));
    let lower = |flags: &str| root.issue("Lower", Credential::ANY_KEY, &format!("--ca {flags}"));
    let past = "--not-before '01.01.20 00:00:00' --not-after '01.01.21 00:00:00'";
    lab.desk.write("old/expired.crt", lower(&format!("--serial 09 {past}")).certificate);
    lab.desk.write("old/latest.crt", lower("--serial 01 --nc-permitted example.org").certificate);
    lab.desk.write("root.crt", &root.certificate);
    lab.desk.write("root.key", &root.key);
    lab.ca("import --cacert root.crt --cakey root.key --cert old --no-password").succeeds();
    lab.ca("renew Lower --out new.crt").succeeds();
    lab.desk
        .openssl("x509 -in new.crt -noout -ext nameConstraints")
        .succeeds()
        .says("DNS:example.org");
    lab.ca("revoke Lower").succeeds();
    lab.ca("renew 0x09").fails().says("is revoked");
}

fn a_sound_request_gives_only_its_key_and_name() {
    let lab = Lab::new();
    let request = |flags: &str| {
        let line = "--req --in ca/ra.key --dn 'O=Admins, CN=carol' --san ceo.example.org";
        lab.desk.pki(line).line(flags).succeeds().stdout
    };
    let issue = |request: &[u8]| {
        lab.desk.write("request", request);
        lab.ca("issue --in request")
    };
    let mut sound = request("");
    let issued = issue(&sound).succeeds().stdout;
    let shown = lab.desk.openssl("x509 -noout -subject -ext subjectAltName").stdin(issued);
    let shown = shown.succeeds().text();
    assert!(shown.starts_with("subject=CN = carol\n") && !shown.contains("ceo"), "{shown}");
    issue(&request("--digest sha1")).fails().says("signature is weak");
    *sound.last_mut().unwrap() ^= 1;
    issue(&sound).fails().says("was altered");
}

fn a_batch_shows_its_progress_on_a_terminal() {
    let lab = Lab::new();
    let batch = lab.ca("issue sensor --count 20 --out all.pem").env("TERM", "xterm");
    let (status, screen) = Terminal::start(batch).finish();
    assert!(status == Some(0) && screen.contains("/20, "), "{screen}");
}

fn a_batch_is_issued_whole(lab: Lab) {
    let bundle = lab.ca("issue sensor.example.org --count 600").succeeds().text();
    let mut names = column(&lab.list(""), "name");
    names.sort();
    names.dedup();
    assert_eq!((bundle.matches("BEGIN").count(), names.len()), (600, 600));
    lab.ca("export sensor-600.example.org --for p12 --out last.p12").succeeds();
}

fn bad_orders_name_their_cause(lab: Lab) {
    lab.desk.pki("--gen --size 1024 --out weak.key").succeeds();
    let before = lab.desk.read("ca/ca.key");
    for (line, why) in [
        ("init --dn CN=Other --no-password", "holds a CA already"),
        ("issue a --profile admin", "gateway, client"),
        ("issue 'a b' --profile gateway", "--san"),
        ("issue ' a'", "cannot be a name"),
        ("issue a --in weak.key", "--allow-legacy"),
        ("issue a --dn 'O=Example, CN=CA'", "the CA's own"),
        ("issue a --type ecdsa --out ca/ca.key", "would be lost"),
        ("issue a --type ecdsa --out missing/a.crt", "No such file"),
        ("token a --profile subca", "cannot be enrolled for"),
        ("revoke nobody", "no certificate has the name"),
        ("approve nobody", "no request"),
    ] {
        lab.ca(line).fails().says(why);
    }
    assert!(lab.list("").is_empty() && lab.desk.read("ca/ca.key") == before);
    lab.pki("ca init --dir far --dn CN=Other --no-password --type ecdsa --database postgres://a@192.0.2.1/b").fails().says("sslmode=require");
    lab.pki("ca list --dir elsewhere").fails().says("holds no CA");
    if lab.postgres.is_some() {
        let init = format!(
            "ca init --dir second --dn CN=Other --no-password --database {}",
            cygnet_tests::Postgres::URL
        );
        lab.pki(&init).fails().says("for a replica");
        assert_eq!(fs::read_dir(lab.desk.path("second")).unwrap().count(), 0);
        lab.ca("list").env("PGSSLROOTCERT", "ca/ca.pem").fails().says("not trusted");
        let settings = String::from_utf8(lab.desk.read("ca/ca.conf")).unwrap();
        lab.desk.write("ca/ca.conf", settings.replace("127.0.0.1", "localhost"));
        lab.ca("list").fails().says("lacks the alternative name localhost");
    }
}

fn keys_are_rsa_and_encrypted_by_default() {
    let lab = Lab::empty();
    lab.desk.write("pw", "hush");
    lab.ca("init --dn CN=CA").without_terminal().fails().says("--no-password");
    lab.ca("init --dn CN=CA --password-file pw").succeeds().says("fingerprint");
    lab.desk.openssl("pkey -in ca/ca.key -passin file:pw -noout -text").succeeds().says("3072 bit");
    for file in fs::read_dir(lab.desk.path("ca"))
        .unwrap()
        .flatten()
        .filter(|file| file.file_name() != "ca.pem")
    {
        assert_eq!(file.metadata().unwrap().permissions().mode() & 0o077, 0);
        assert!(
            !String::from_utf8_lossy(&fs::read(file.path()).unwrap()).contains("BEGIN PRIVATE")
        );
    }
    lab.ca("issue carol").without_terminal().fails().says("--password-file");
    lab.issue("carol", "--password-file pw");
    let export = lab.ca("export carol --for p12 --password-file pw --out carol.p12").succeeds();
    let open = |password: &str| {
        lab.desk.openssl(&format!("pkcs12 -in carol.p12 -noout -passin pass:{password}"))
    };
    open("hush").fails();
    open(export.stderr.split_whitespace().last().unwrap()).succeeds();
    lab.ca("revoke carol").without_terminal().succeeds();
}

fn the_key_can_be_in_a_token() {
    let lab = Lab::empty();
    let hsm = SoftHsm::new(&lab.desk);
    hsm.add_token("ca").add_key("ca", "01", "EC:prime256v1");
    hsm.pki("ca init --dir ca --dn CN=CA --keyid 01 --no-password").succeeds();
    hsm.pki("ca issue carol --dir ca --type ecdsa --out carol.crt").succeeds();
    lab.desk.openssl("verify -CAfile ca/ca.pem carol.crt").succeeds();
    assert!(!lab.desk.path("ca/ca.key").exists());
}

fn a_ca_can_be_under_an_offline_root() {
    let (lab, root) = (Lab::empty(), Credential::root("Root", Credential::ANY_KEY));
    lab.desk.write("root.pem", &root.certificate);
    lab.desk.write("root.key", &root.key);
    lab.ca("init --dn CN=Issuing --type ecdsa --no-password --request --out ca.req").succeeds();
    let sign = |flags: &str| {
        lab.desk
            .pki(&format!("--issue -c root.pem -k root.key --in ca.req --out signed.crt {flags}"))
            .succeeds()
    };
    let finish = "init --no-password --cert signed.crt --cert root.pem";
    sign("");
    lab.ca(finish).fails().says("issue it as a CA");
    sign("--ca --pathlen 0");
    lab.ca("init --no-password --cert signed.crt").fails().says("the root above");
    lab.ca(finish).succeeds();
    lab.issue("carol", "");
    lab.desk.openssl("verify -CAfile root.pem -untrusted ca/ca.pem carol.crt").succeeds();
    lab.ca("issue Lower --profile subca").fails().says("path length");
}

fn an_openssl_ca_is_taken_over() {
    let lab = Lab::empty();
    let configuration = "[ca]\ndefault_ca=own\n[own]\ndatabase=pki/index.txt\nserial=serial\ncrlnumber=number\n\
        new_certs_dir=pki/issued\ncertificate=pki/ca.crt\nprivate_key=pki/private/ca.key\ndefault_md=sha256\n\
        default_days=30\ndefault_crl_days=1\npolicy=any\n[any]\ncommonName=supplied\n";
    let old = Credential::root("Old", Credential::ANY_KEY);
    for (file, content) in [
        ("conf", configuration),
        ("serial", "9A\n"),
        ("number", "7FFFFFFFFFFFFFFFFF\n"),
        ("pki/index.txt", ""),
        ("pki/issued/.keep", ""),
    ] {
        lab.desk.write(file, content);
    }
    lab.desk.write("pki/ca.crt", &old.certificate);
    lab.desk.write("pki/private/ca.key", &old.key);
    for name in ["carol", "dave", "erin"] {
        lab.desk
            .openssl(&format!(
                "req -new -newkey ed25519 -nodes -keyout key -subj /CN={name} -out req"
            ))
            .succeeds();
        lab.desk.openssl(&format!("ca -batch -config conf -in req -out {name}.crt")).succeeds();
    }
    lab.desk.openssl("ca -config conf -revoke dave.crt -crl_reason keyCompromise").succeeds();
    lab.desk.openssl("ca -config conf -gencrl -out pki/crl.pem").succeeds();

    lab.desk.write("foreign.crl", Credential::root("Old", Credential::ANY_KEY).crl(&[]));
    lab.ca("import --easy-rsa pki --no-password --crl foreign.crl").fails().says("was not signed");
    lab.ca("import --cacert pki/ca.crt --cakey pki/private/ca.key --crl pki/crl.pem --no-password")
        .succeeds();
    lab.ca("import --easy-rsa pki").succeeds().says("new certificates: 2");
    assert_eq!(column(&lab.list("dave"), "reason"), ["key compromise"]);
    lab.ca("revoke erin").succeeds();
    lab.ca("renew carol --out new.crt").succeeds();
    for (file, says) in
        [("carol.crt", "OK"), ("new.crt", "OK"), ("dave.crt", "revoked"), ("erin.crt", "revoked")]
    {
        verify(&lab, file).run().says(says);
    }
    lab.desk.openssl("crl -in ca.crl -noout -crlnumber").succeeds().says("0x800000000000000000");
}

fn a_backup_is_restored_and_crl_numbers_go_on_rising() {
    let lab = Lab::new();
    let number = || {
        let file = cygnet_pki::Bundle::decode("CRL", lab.ca("crl").succeeds().stdout);
        file.unwrap().crls().unwrap()[0].number().cloned()
    };
    lab.issue("carol", "");
    lab.issue("dave", "");
    lab.ca("backup --out saved").succeeds();
    lab.ca("backup --out saved").fails().says("not empty");
    number();
    lab.ca("revoke carol").succeeds();
    let before = number();
    lab.ca("crl --out newest.crl").succeeds();
    fs::remove_dir_all(lab.desk.path("ca")).unwrap();
    fs::rename(lab.desk.path("saved"), lab.desk.path("ca")).unwrap();
    std::thread::sleep(std::time::Duration::from_secs(1));
    assert!(number() > before);
    lab.ca("export dave --for p12 --out dave.p12").succeeds();
    verify(&lab, "carol.crt").succeeds();
    for count in [1, 0] {
        lab.ca("import --crl newest.crl").succeeds().says(&format!("now revoked: {count}"));
    }
    verify(&lab, "carol.crt").fails().says("revoked");

    fs::remove_file(lab.desk.path("ca/ca.db")).unwrap();
    lab.ca("crl").fails().says("ca.db: No such file");
}

fn a_store_of_version_1_opens_whole() {
    let lab = Lab::empty();
    for file in
        fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/data/ca-version-1")).unwrap().flatten()
    {
        lab.desk
            .write(&format!("ca/{}", file.file_name().display()), fs::read(file.path()).unwrap());
    }
    let all = lab.list("");
    assert_eq!(
        column(&all, "name"),
        ["vpn.example.org", "carol@example.org", "dave@example.org", "laptop"]
    );
    assert_eq!(column(&all, "status"), ["valid", "valid", "revoked", "valid"]);
    assert_eq!(json(lab.ca("log --json"))[0]["action"], "init");
    lab.ca("export carol@example.org --for strongswan").succeeds();
    lab.ca("crl --out ca.crl").succeeds();
    lab.desk
        .openssl("crl -in ca.crl -CAfile ca/ca.pem -noout -text")
        .succeeds()
        .says("Key Compromise");
    lab.ca("revoke phone").succeeds().says("unused tokens: 1");

    let newer = "import sqlite3; db = sqlite3.connect(\"ca/ca.db\"); db.execute(\"UPDATE schema_version SET version = 99\"); db.commit()";
    lab.desk.program("/usr/bin/python3", "-c").arg(newer).succeeds();
    lab.ca("list").fails().says("version 99, which needs a newer Cygnet");
}

fn pkilint_finds_nothing() {
    let lab = Lab::empty().init("");
    let lint = |program: &str, file: &str, flags: &str| {
        lab.desk
            .program(python_program(program), &format!("lint --severity WARNING {flags} {file}"))
            .succeeds();
    };
    lint("lint_pkix_cert", "ca/ca.pem", "");
    for (name, flags) in [
        ("vpn.example.org", "--profile gateway"),
        ("carol@example.org", "--profile client"),
        ("'Zoë O\u{2019}Neil'", "--profile client --type ed25519"),
        ("www.example.org", "--profile server"),
        ("Responder", "--profile ocsp"),
        ("Lower", "--profile subca"),
    ] {
        lab.ca(&format!("issue {name} {flags} --out last.crt")).succeeds();
        lint("lint_pkix_cert", "last.crt", "");
        fs::remove_file(lab.desk.path("last.crt")).unwrap();
    }
    lab.issue("dave", "");
    lab.ca("revoke dave --reason superseded").succeeds();
    let _service = lab.serve(8080, "");
    lab.curl(&format!("{}/ca.crl -o ca.crl", super::URL)).succeeds();
    lint("lint_crl", "ca.crl", "--type CRL --profile PKIX");
    lab.ocsp(8080, "-cert dave.crt -respout answer");
    lint("lint_ocsp_response", "answer", "");
}

fn profiles_are_not_mistaken_for_each_other() {
    let lab = Lab::new();
    lab.issue("sub", "--profile subca");
    lab.issue("vpn.example.org", "--profile gateway --lifetime 5");
    for name in ["sub", "vpn.example.org"] {
        lab.ca(&format!("export {name} --for android")).fails().says("no client's certificate");
    }
    fs::remove_file(lab.desk.path("vpn.example.org.key")).unwrap();
    let old = lab.issue("vpn.example.org", "--profile client");
    assert_eq!(column(&lab.list("--expiring 30d"), "profile"), ["gateway"]);
    lab.ca("export vpn.example.org --for android --gateway typo.example.org")
        .succeeds()
        .says("no valid certificate of this CA holds the name typo.example.org");
    lab.ca("renew vpn.example.org --out new.crt").succeeds();
    lab.ca("log").succeeds().says(&format!("succeeding {old}"));
    lab.ca("list nobody").succeeds().says("no certificate has the name nobody");
}
