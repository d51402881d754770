//! `pki --scepca` and `pki --scep`, against the scripted server.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use cygnet_pki::{Fingerprint, Hash, Request};
use cygnet_tests::{Credential, Daemon, Program, Script, Test, Turn, WebServer, tests};

use super::openssl_server::{Flaw, Plan, Server, URL};
use super::{ANY_KEY, Device, NEEDS, RSA, fails_with};

pub(super) fn tests() -> Vec<Test> {
    let mut tests = tests!(NEEDS =>
        ca_and_ra_files_get_strongswans_names,
        a_fingerprint_pins_the_ca,
        ndes_needs_only_its_bundle,
        ndes_can_be_named_by_its_ras_or_its_issuing_ca,
        the_cas_name_is_sent_only_if_it_is_given,
        an_old_cisco_enrols_by_get_and_renews_by_pkcsreq,
        renewal_waits_until_it_is_time,
        a_refusal_names_its_failinfo_and_causes,
        a_reply_is_believed_only_if_all_of_it_is_right,
        each_fault_of_http_has_its_message,
        a_wait_for_approval_is_resumed_without_a_new_request,
        nothing_is_asked_for_that_could_not_be_saved,
        of_fetched_cas_only_that_of_the_given_ra_is_trusted,
    );
    tests.extend(
        tests!(&[NEEDS, &[WebServer::NEED]].concat() => https_needs_a_trusted_server_or_a_pin),
    );
    tests
}

const ENROL: &str = "--in carol.key --dn CN=carol --san carol@example.org";

fn setup(plan: Plan) -> (Device, Server) {
    let device = Device::new();
    device.desk.write("cas.pem", &plan.published);
    device.make_key("carol.key", RSA);
    let server = Server::start(&device.host, plan);
    (device, server)
}

fn scep(device: &Device, flags: &str) -> Program {
    device.pki(&format!("--scep {URL} {flags}"))
}

fn enrol(device: &Device, flags: &str) -> Program {
    scep(device, &format!("--cacert cas.pem {ENROL} {flags}"))
}

fn ca_and_ra_files_get_strongswans_names() {
    let (device, _server) = setup(Plan::ndes());
    let fetch = |flags: &str| device.pki(&format!("--scepca {URL} {flags}"));
    fetch("--caout ca --outform pem").succeeds().says("nothing vouches for this CA");
    fetch("--caout my.crt --raout ra.crt").succeeds();
    for (file, name) in [
        ("ca.pem", "CA"),
        ("ca-1.pem", "Issuing CA"),
        ("ca-ra.pem", "RA sign"),
        ("ca-ra-2.pem", "RA encrypt"),
        ("my-1.crt", "Issuing CA"),
        ("ra-2.crt", "RA encrypt"),
    ] {
        assert_eq!(device.certificate(file).subject().to_string(), format!("O=Example, CN={name}"));
    }
    assert_eq!(fetch("--outform pem").succeeds().text().matches("BEGIN").count(), 4);

    device.desk.write("old-1.der", "precious");
    fails_with(fetch("--caout old"), "--force replaces it");
    assert!(!device.desk.path("old.der").exists());
    fetch("--caout old --force").succeeds();
}

fn a_fingerprint_pins_the_ca() {
    let (mut plan, intruder) = (Plan::single(), Credential::root("Intruder", RSA));
    let pin = format!("--fingerprint {}", Fingerprint::of(&plan.issuer.parsed()));
    plan.published.extend([intruder.leaf("RA", RSA).certificate, intruder.certificate].concat());
    let (device, server) = setup(plan);
    let bundle = device.pki(&format!("--scepca {URL} {pin} --outform pem")).succeeds();
    assert_eq!(bundle.says("is left out").stdout, server.plan().issuer.certificate);
    scep(&device, &format!("{pin} {ENROL}")).succeeds();

    let wrong = format!("--fingerprint {}", "ab".repeat(32));
    fails_with(
        device.pki(&format!("--scepca {URL} {wrong} --caout ca.der")),
        "may be another server",
    );
    fails_with(scep(&device, &format!("{wrong} {ENROL}")), "may be another server");
    fails_with(enrol(&device, &wrong), "may be another server");
    assert!(!device.desk.path("ca.der").exists() && server.kinds().len() == 1);
}

fn ndes_needs_only_its_bundle() {
    let (device, server) = setup(Plan::ndes());
    for (password, tag) in [("A1B2C3", 0x13), ("a_b", 0x0c)] {
        let outcome = enrol(
            &device,
            &format!("--password {password} --profile Machine -v 4 --out carol.crt"),
        )
        .succeeds();
        assert!(!outcome.stderr.contains(password));
        device.has_pair("carol.key", "carol.crt");
        let (seen, encoded) =
            (server.last(), [&[tag, password.len() as u8], password.as_bytes()].concat());
        assert!(seen.content.windows(encoded.len()).any(|bytes| bytes == encoded));
        let profile = Request::from_der(&seen.content).unwrap().extensions().template_name.clone();
        assert_eq!(
            (&*seen.method, &*seen.kind, profile.as_deref()),
            ("POST", "19", Some("Machine"))
        );
    }
    enrol(&device, "--cipher des3 --digest sha1").succeeds();
    assert!(["des-ede3-cbc", "sha1 "].iter().all(|name| server.last().text.contains(name)));
    enrol(&device, "--rsa-padding pss").succeeds();
    assert!(server.last().text.contains("rsassaPss"));
}

fn ndes_can_be_named_by_its_ras_or_its_issuing_ca() {
    let plan = Plan::ndes();
    let (device, _server) = setup(plan.clone());
    for (name, one) in [("enc", &plan.decrypter), ("sig", &plan.signer), ("issuer", &plan.issuer)] {
        device.desk.write(name, &one.certificate);
    }
    device.desk.write("other", Credential::root("Other", ANY_KEY).certificate);
    let with = |trust: &str| scep(&device, &format!("{trust} {ENROL}"));
    for trust in ["-e enc -s sig", "-C enc -C sig -C issuer", "-e enc -s issuer -C cas.pem"] {
        with(trust).succeeds();
    }
    fails_with(with("-e sig -s sig -C issuer"), "may encrypt");
    fails_with(with("-e enc -s issuer"), "signed by \"O=Example, CN=RA sign\", which is neither");
    fails_with(with("-s other -C cas.pem"), "which is neither");
}

fn the_cas_name_is_sent_only_if_it_is_given() {
    let (device, server) = setup(Plan { ca_name: Some("Staff CA&1"), ..Plan::single() });
    fails_with(device.pki(&format!("--scepca {URL}")), "--ca-name");
    assert_eq!(server.http.requests()[0].target, "/scep?operation=GetCACert");
    device.pki(&format!("--scepca {URL}?realm=a+b --ca-name 'Staff CA&1'")).succeeds();
    assert_eq!(
        server.http.requests()[1].target,
        "/scep?realm=a+b&operation=GetCACert&message=Staff%20CA%261"
    );
}

fn an_old_cisco_enrols_by_get_and_renews_by_pkcsreq() {
    let (device, server) = setup(Plan { capabilities: "", ..Plan::single() });
    enrol(&device, "--outform pem --out old.crt").succeeds();
    device.make_key("new.key", RSA);
    scep(&device, "-C cas.pem --in new.key --cert old.crt --key carol.key --out new.crt")
        .succeeds();
    let (seen, new) = (server.last(), device.has_pair("new.key", "new.crt"));
    assert_eq!(
        (&*seen.method, &*seen.kind, seen.signer),
        ("GET", "19", device.desk.read("old.crt"))
    );
    assert!(new.identities().eq(device.certificate("old.crt").identities()));

    server.plan().capabilities = "DES3\nSHA-1";
    fails_with(enrol(&device, ""), "nothing better than 3des");
    fails_with(enrol(&device, "--cipher des3"), "nothing better than sha1");
    enrol(&device, "--allow-legacy").succeeds();
}

fn renewal_waits_until_it_is_time() {
    let (device, server) = setup(Plan::single());
    enrol(&device, "--out carol.crt").succeeds();
    let (first, renew) =
        (device.desk.read("carol.crt"), "--cert carol.crt --out carol.crt --renew-within");
    enrol(&device, &format!("{renew} 30d")).succeeds().says("nothing to do");
    assert_eq!((server.http.requests().len(), device.desk.read("carol.crt")), (2, first.clone()));
    enrol(&device, &format!("{renew} 2000d")).succeeds();
    assert_ne!(device.desk.read("carol.crt"), first);
    assert_eq!(server.kinds(), ["19", "17"]);
    let ids = Vec::from_iter(server.plan().seen.iter().map(|seen| seen.transaction_id.clone()));
    assert_ne!(ids[0], ids[1]);
}

fn a_refusal_names_its_failinfo_and_causes() {
    let (device, server) = setup(Plan::ndes());
    device.desk.write("carol.crt", "the old one");
    for (code, name, cause) in [
        ("0", "badAlg", "cipher"),
        ("1", "badMessageCheck", "decrypt"),
        ("2", "badRequest", "challenge password"),
        ("3", "badTime", "clock"),
        ("4", "badCertId", "pending request"),
        ("9", "no known failInfo", "log"),
    ] {
        server.plan().statuses = vec!["2"];
        server.plan().fail_info = code;
        fails_with(enrol(&device, "--out carol.crt"), name).says(cause);
    }
    assert_eq!(device.desk.read("carol.crt"), b"the old one");
}

fn a_reply_is_believed_only_if_all_of_it_is_right() {
    let sound = Plan::single();
    let (device, server) = setup(sound.clone());
    let flawed = |flaw| Plan { flaw: Some(flaw), ..sound.clone() };
    let namesake = Credential::root("CA", RSA);
    for (plan, why) in [
        (flawed(Flaw::Nonce), "another nonce"),
        (Plan { statuses: vec!["3"], ..flawed(Flaw::Nonce) }, "another nonce"),
        (flawed(Flaw::TransactionId), "another transaction ID"),
        (flawed(Flaw::MessageType), "unexpected messageType"),
        (flawed(Flaw::Signature), "signature"),
        (flawed(Flaw::Md5), "--allow-legacy"),
        (flawed(Flaw::OtherKey), "does not hold our public key"),
        (Plan { statuses: vec!["7"], ..sound.clone() }, "unexpected pkiStatus"),
        (
            Plan { issuer: namesake.clone(), ..sound.clone() },
            "the issued certificate is not trusted",
        ),
        (Plan { signer: namesake, ..sound.clone() }, "neither the CA nor an RA"),
        (
            Plan { signer: sound.issuer.leaf("another.device", RSA), ..sound.clone() },
            "neither the CA nor an RA",
        ),
    ] {
        *server.plan() = plan;
        fails_with(enrol(&device, ""), why);
    }
}

fn each_fault_of_http_has_its_message() {
    let (device, server) = setup(Plan::single());
    let messages = [
        "an HTML page: \"Please log in\"",
        "media type is \"application/json\"",
        "did not answer within 2 s",
        "larger than the limit of 1 MB",
        "damaged PKCS#7",
        "HTTP 503",
    ];
    for (number, why) in messages.into_iter().enumerate() {
        server.plan().flaw = Some(Flaw::Http(number));
        fails_with(enrol(&device, if number == 2 { "--timeout 2" } else { "" }), why);
    }
    drop(server);
    fails_with(enrol(&device, ""), "Connection refused");
}

fn a_wait_for_approval_is_resumed_without_a_new_request() {
    for key_type in [RSA, ANY_KEY, "--type ed25519"] {
        let (device, server) = setup(Plan { statuses: vec!["3"; 99], ..Plan::single() });
        device.make_key("carol.key", key_type);
        let line = "--password s3cret --interval 1 --out carol.crt";
        let waiting = Daemon::start("pki", enrol(&device, line));
        waiting.wait_for_nth(2, "for approval");
        let fingerprint = Hash::Sha256.digest(&server.plan().seen[0].content);
        let shown = waiting.wait_for(&cygnet_pki::ColonHex(&fingerprint).to_string());
        drop(waiting);
        let state =
            || Vec::from_iter(fs::read_dir(device.desk.path("state/cygnet")).unwrap().flatten());
        assert_eq!(state()[0].metadata().unwrap().permissions().mode() & 0o777, 0o600);

        fails_with(enrol(&device, &format!("{line} --maxpolltime 1")), "still pending")
            .says(&shown);
        server.plan().statuses = vec!["3"];
        enrol(&device, line).succeeds();
        device.has_pair("carol.key", "carol.crt");
        assert!(state().is_empty() && server.kinds()[1..].iter().all(|kind| kind == "20"));
    }
}

fn nothing_is_asked_for_that_could_not_be_saved() {
    let (device, server) = setup(Plan::single());
    fails_with(enrol(&device, "--out missing/carol.crt"), "No such file");
    fails_with(enrol(&device, "--out carol.key"), "would be lost");
    fails_with(enrol(&device, "--out cas.pem"), "would be lost");
    assert!(server.http.requests().is_empty());
    enrol(&device, "--out /dev/full").fails().says("-----BEGIN CERTIFICATE-----");
}

fn of_fetched_cas_only_that_of_the_given_ra_is_trusted() {
    let (mut plan, intruder) = (Plan::single(), Credential::root("Intruder", ANY_KEY));
    let ra = plan.issuer.leaf("RA", RSA);
    plan.published.extend(&intruder.certificate);
    let (device, _server) =
        setup(Plan { issuer: intruder, decrypter: ra.clone(), signer: ra.clone(), ..plan });
    device.desk.write("ra.pem", &ra.certificate);
    let enrol = scep(&device, &format!("-e ra.pem -s ra.pem {ENROL}"));
    fails_with(enrol, "the issued certificate is not trusted");
}

fn https_needs_a_trusted_server_or_a_pin() {
    let (device, root) = (Device::new(), Credential::root("Root", ANY_KEY));
    let ca = root.parsed();
    let pin = format!("--fingerprint {}", Fingerprint::of(&ca));
    let _script =
        Script::start(&device.host, 81, move |_| Turn::typed("application/pkix-cert", ca.der()));
    let _tls = WebServer::start(&device.host, &root.leaf("127.0.0.1", ANY_KEY));
    let fetch =
        || device.pki("--scepca --url https://127.0.0.1/.well-known/est/scep --outform pem");
    fails_with(fetch(), "TLS certificate is not trusted");
    assert_eq!(fetch().line(&pin).succeeds().stdout, root.certificate);
}
