//! Profiles for devices. Only strongSwan's is tried on its device; the others are checked for form.

use cygnet_pki::unarmour;
use cygnet_tests::{Charon, Daemon, Host, Need, Program, Site, Test, built, tests};

use super::{Lab, NEEDS, json};

const PYTHON: &str = "/usr/bin/python3";

pub(super) fn tests() -> Vec<Test> {
    let mut tests = tests!(&[NEEDS, &[Need::Installed(PYTHON)]].concat() => names_stay_text_in_every_profile, a_profile_needs_its_key_and_gateway);
    tests.extend(tests!(NEEDS => no_device_gets_the_password_of_the_cas_key));
    tests.extend(tests!(&[NEEDS, &Charon::NEEDS].concat() => the_exports_connect_and_a_revocation_elsewhere_ends_the_tunnel));
    tests
}

fn the_exports_connect_and_a_revocation_elsewhere_ends_the_tunnel() {
    let (lab, gateway_host, client_host) = (Lab::empty(), Host::new(), Host::new());
    gateway_host.connect(&lab.host, "lan");
    gateway_host.connect(&client_host, "wan");
    lab.host.add_addresses("lan", &["10.1.0.2/24"]);
    gateway_host.add_addresses("lan", &["10.1.0.1/24"]);
    gateway_host.add_addresses("wan", &["192.0.2.1/24"]);
    client_host.add_addresses("wan", &["192.0.2.2/24"]);
    lab.ca("init --dn CN=CA --no-password --url http://10.1.0.2").succeeds();
    let service = Daemon::start("pki ca serve", lab.ca("serve --listen 10.1.0.2:80"));
    service.wait_for("listening");

    let site = Site::default();
    lab.ca("issue 192.0.2.1 --profile gateway").succeeds();
    lab.ca("issue carol").succeeds();
    lab.ca("export 192.0.2.1 --for gateway --subnet 10.1.0.0/24 --dns 10.1.0.53 --out gateway")
        .succeeds();
    lab.ca("export carol --for strongswan").succeeds();
    // Only a push can bring the news in time.
    let run = gateway_host
        .program(built("cygnetd"))
        .line("--crl-refresh 86400 --ocsp-refresh 86400 --socket")
        .arg(lab.desk.path("gateway.vici"))
        .arg("--config");
    let gateway = Daemon::start(
        "cygnetd",
        run.arg(lab.desk.path("gateway/swanctl.conf")).env("no_proxy", "*"),
    );
    gateway.wait_for("listening");
    let client = Charon::start(&client_host, &site);
    client.swanctl("--load-all --noprompt").env("SWANCTL_DIR", lab.desk.path("carol")).succeeds();
    client.swanctl("--initiate --child vpn --timeout 30").succeeds();
    client_host.pings("10.1.0.1");
    assert!(!gateway.wait_for("admitted carol.internal").contains("unchecked"));

    gateway.wait_for("new from http://10.1.0.2/ca.crl");
    lab.ca("revoke carol").succeeds();
    let revoked = std::time::Instant::now();
    client.daemon.wait_for("received DELETE for IKE_SA");
    assert!(revoked.elapsed().as_secs() < 2, "the tunnel lasted {:?}", revoked.elapsed());
    assert!(gateway.wait_for("closed the SA").contains("was revoked"));
}

fn names_stay_text_in_every_profile() {
    let lab = Lab::new();
    lab.issue("vpn.example.org", "--profile gateway");
    lab.desk.write("pw", "hush");
    let name = "../O'Neil\u{2019}; $(calc) \"}</string>&amp; #\\";
    let with_name = |line: &str| -> Program { lab.ca(line).arg("--").arg(name) };
    with_name("issue").succeeds();
    let export = |device: &str| {
        with_name(&format!("export --for {device} --password-file pw --subnet 10.1.0.0/16"))
    };
    let opens = |pkcs12: Vec<u8>| {
        let info = lab.desk.openssl("pkcs12 -info -nodes -passin file:pw").stdin(pkcs12).succeeds();
        info.says("TripleDES").says("MAC: sha1").says("PRIVATE KEY").says("CN = CA");
    };
    let decoded = |text: &str| unarmour(text.as_bytes(), &[]).unwrap().remove(0);
    opens(export("p12").succeeds().stdout);

    let android = json(export("android"));
    assert!(android["name"].as_str().unwrap().contains(name) && android["type"] == "ikev2-cert");
    assert_eq!(
        [&android["remote"]["addr"], &android["split-tunneling"]["subnets"]],
        ["vpn.example.org", "10.1.0.0/16"]
    );
    opens(decoded(android["local"]["p12"].as_str().unwrap()));

    let to_json = "import base64, json, plistlib, sys; \
        json.dump(plistlib.loads(sys.stdin.buffer.read()), sys.stdout, default=lambda data: base64.b64encode(data).decode())";
    let apple =
        json(Program::new(PYTHON).arg("-c").arg(to_json).stdin(export("apple").succeeds().stdout));
    let (key, ikev2) = (&apple["PayloadContent"][1], &apple["PayloadContent"][2]["IKEv2"]);
    assert!(
        apple["PayloadDisplayName"].as_str().unwrap().contains(name)
            && ikev2["PayloadCertificateUUID"] == key["PayloadUUID"]
    );
    assert!(ikev2["LocalIdentifier"].as_str().unwrap().ends_with(".internal"));
    opens(decoded(key["PayloadContent"].as_str().unwrap()));

    let windows = export("windows").succeeds().text();
    assert!(
        windows.is_ascii() && !windows.contains("$(calc)") && windows.contains("-DHGroup ECP256")
    );
    opens(decoded(windows.split("FromBase64String('").nth(1).unwrap().split('\'').next().unwrap()));

    let folder = export("strongswan").succeeds().stderr.trim().replace("wrote ", "");
    assert!(folder.starts_with("o-neil-calc-") && !folder.contains('/'), "{folder}");
    lab.desk
        .program(built("cygnetd"), &format!("--check-syntax --config {folder}/swanctl.conf"))
        .succeeds();
}

fn a_profile_needs_its_key_and_gateway() {
    let lab = Lab::new();
    lab.desk.pki("--gen --type ed25519 --out own.key").succeeds();
    lab.ca("issue carol --in own.key").succeeds();
    for (flags, why) in [
        ("--for p12", "is with its holder"),
        ("--for p12 --key ca/ra.key", "is not the key of"),
        ("--for strongswan --key own.key", "--gateway HOST"),
        ("--for windows --key own.key --gateway a;b", "a host name or an address"),
        ("--for apple --key own.key --gateway vpn", "cannot use a key of type"),
        ("--for gateway --key own.key", "--profile gateway"),
    ] {
        lab.ca(&format!("export carol {flags}")).fails().says(why);
    }
    lab.ca("export carol --for strongswan --key own.key --gateway vpn").succeeds();
}

fn no_device_gets_the_password_of_the_cas_key() {
    let lab = Lab::new();
    lab.issue("carol", "");
    lab.desk.write("pw", "hush");
    let locked = lab.desk.openssl("pkey -in ca/ca.key -aes128 -passout file:pw").succeeds();
    lab.desk.write("ca/ca.key", locked.stdout);
    let export = lab.ca("export carol --for p12 --password-file pw").succeeds();
    export.says("the password of its key");
}
