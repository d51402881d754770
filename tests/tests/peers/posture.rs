//! `pt-tls-client` and `pt-tls-server`: against each other, and against strongSwan's recorded
//! messages inside OpenSSL's TLS.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::os::unix::fs::symlink;

use cygnet_tests::{
    Credential, Daemon, Host, Need, OPENSSL, Outcome, Program, Scratch, SoftHsm, Test, WebServer,
    built, tests,
};
use serde_json::{Value, json};

const ANY_KEY: &str = Credential::ANY_KEY;
const BY_KEY: &str = "--cert carol.pem --key carol.key";
const BY_PASSWORD: &str = "--client carol --secret example-password";
const NO_RULE: &str = "otherwise = deny";
const RPMBUILD: &str = "/usr/bin/rpmbuild";

pub(crate) fn tests() -> Vec<Test> {
    let programs = [Need::Installed(OPENSSL), Need::Installed(RPMBUILD), WebServer::NEED];
    tests!(&[&Host::NEEDS[..], &SoftHsm::NEEDS, &programs].concat() =>
        each_way_to_authenticate_works,
        a_client_that_is_not_trusted_is_not_assessed,
        an_untrusted_server_never_hears_the_password,
        the_hosts_real_state_decides,
        packages_of_rpm_count_too,
        a_listed_collector_is_loaded_answers_and_retries,
        mutual_assessment_judges_the_server_too,
        a_client_that_stays_is_assessed_under_the_new_policy,
        a_removed_user_gets_no_verdict_and_keeps_none,
        a_wildcard_does_not_name_a_server,
        our_client_completes_against_the_recorded_server,
        our_server_completes_against_the_recorded_client,
        a_silent_or_trickling_peer_times_out,
    )
}

struct Lab {
    host: Host,
    desk: Scratch,
    root: Credential,
}

impl Lab {
    fn new() -> Self {
        let lab = Self {
            host: Host::new(),
            desk: Scratch::new(),
            root: Credential::root("Root", ANY_KEY),
        };
        lab.hold("ca", &lab.root);
        lab.hold("pdp", &lab.root.leaf("127.0.0.1", ANY_KEY));
        lab.hold("carol", &lab.root.leaf("carol@example.org", ANY_KEY));
        lab.desk.write("users", "carol:example-password\n");
        lab
    }

    fn hold(&self, name: &str, credential: &Credential) {
        self.desk.write(&format!("{name}.pem"), &credential.certificate);
        self.desk.write(&format!("{name}.key"), &credential.key);
    }

    fn program(&self, path: impl AsRef<std::ffi::OsStr>, line: &str) -> Program {
        self.host
            .program(path)
            .current_dir(self.desk.path(""))
            .env("HOME", self.desk.path(""))
            .env("no_proxy", "*")
            .line(line)
    }

    fn server(&self, policy: &str, flags: &str) -> Daemon {
        self.desk.write("policy", policy);
        let line =
            format!("--listen 127.0.0.1:271 --cert pdp.pem --key pdp.key --policy policy {flags}");
        let server = Daemon::start("pt-tls-server", self.program(built("pt-tls-server"), &line));
        server.wait_for("listening");
        server
    }

    fn client(&self, flags: &str) -> Program {
        self.program(built("pt-tls-client"), &format!("--connect 127.0.0.1 --cert ca.pem {flags}"))
    }
}

fn verdict(outcome: &Outcome) -> Value {
    serde_json::from_slice(&outcome.stdout).unwrap_or_else(|_| panic!("{outcome}"))
}

fn each_way_to_authenticate_works() {
    let lab = Lab::new();
    let server = lab.server(NO_RULE, "--cacert ca.pem --users users");
    let sales = lab.root.intermediate("Sales");
    lab.hold("sales", &sales);
    lab.hold("dave", &sales.leaf("dave@example.org", "--type rsa --size 2048"));
    lab.desk.write("secret", "example-password\n");
    lab.desk.write("flags", "# As strongSwan's.\n--cert carol.pem\n--key carol.key --quiet\n");
    for (nth, (flags, who)) in (1..).zip([
        (BY_KEY, "CN=carol@example.org"),
        ("-x dave.pem -x sales.pem -k dave.key -t rsa -p 271 -v 2", "CN=dave@example.org"),
        ("--optionsfrom flags", "CN=carol@example.org"),
        ("-+ flags -d 1 -i carol", "CN=carol@example.org"),
        (BY_PASSWORD, "\"carol\""),
        ("-i carol --password-file secret", "\"carol\""),
    ]) {
        let outcome = lab.client(flags).succeeds();
        assert_eq!(outcome.text(), "assessment:     compliant\nrecommendation: allowed\n");
        assert_eq!(outcome.stderr.is_empty(), flags.contains("flags"), "{outcome}");
        assert!(server.wait_for_nth(nth, "allowed").contains(who));
    }
    lab.client(&format!("{BY_KEY} --key-type rsa")).fails().says("--key-type asks for another");

    let hsm = SoftHsm::new(&lab.desk);
    hsm.add_token("card").add_key("card", "01", "EC:prime256v1");
    lab.desk.write("card.pub", hsm.pki("--pub --keyid 01").succeeds().stdout);
    lab.desk
        .pki("--issue --in card.pub --cacert ca.pem --cakey ca.key --dn CN=card --out card.der")
        .succeeds();
    hsm.tool("card", "--write-object card.der --type cert --id 01").succeeds();
    hsm.with_store(lab.client("--certid 01 --keyid 0x01 --password-file pin"))
        .env("CYGNET_PKCS11_MODULE", SoftHsm::MODULE)
        .succeeds();
    server.wait_for("allowed \"CN=card\"");
}

fn a_client_that_is_not_trusted_is_not_assessed() {
    let lab = Lab::new();
    let revoked = lab.root.leaf("revoked@example.org", ANY_KEY);
    lab.hold("revoked", &revoked);
    lab.hold("foreign", &Credential::root("Other", ANY_KEY).leaf("carol@example.org", ANY_KEY));
    lab.hold("server", &lab.root.issue("web", ANY_KEY, "--flag serverAuth"));
    lab.desk.write("ca.crl", lab.root.crl(&[&revoked]));
    let mut server = lab.server(NO_RULE, "--cacert ca.pem --crl ca.crl --users users");
    for (nth, (flags, told, logged)) in (1..).zip([
        ("-x revoked.pem -k revoked.key", "neither our certificate", "was revoked on"),
        ("-x foreign.pem -k foreign.key", "neither our certificate", "CN=Other"),
        ("-x server.pem -k server.key", "neither our certificate", "clientAuth"),
        ("-i carol -s wrong", "refused the user or the password", "is wrong"),
        ("", "wants SASL (PLAIN)", "SASL mechanism error"),
    ]) {
        assert_eq!(lab.client(flags).fails().says(told).code, Some(1));
        let line = server.wait_for_nth(nth, "failed");
        assert!(line.contains(logged), "{line}");
    }
    server.stop();
    assert_eq!(server.lines_with("allowed"), [""; 0]);
    let server = lab.server(NO_RULE, "--cacert ca.pem");
    lab.client(BY_PASSWORD).fails();
    server.wait_for("it sent no certificate");
}

/// The messages of one end of the recorded exchange.
fn recorded(sender: &str) -> Vec<u8> {
    let lines = include_str!("../../data/pt-tls-exchange.txt")
        .lines()
        .filter_map(|line| line.strip_prefix(sender));
    lines.flat_map(|line| cygnet_pki::parse_hex(line.trim()).unwrap()).collect()
}

/// OpenSSL's server, which sends the recorded half to one client and logs what that sends.
fn recorded_server(lab: &Lab, version: &str) -> Daemon {
    lab.desk.write("half", recorded("server"));
    let pipeline = format!(
        "exec {OPENSSL} s_server -quiet -naccept 1 {version} -accept 127.0.0.1:271 -cert pdp.pem -key pdp.key <>fifo >heard"
    );
    let server = Daemon::start(
        "openssl",
        lab.program("/bin/sh", "-c")
            .arg(format!("rm -f fifo; mkfifo fifo; exec 3<>fifo; cat half >&3; {pipeline}")),
    );
    while !lab.program("/bin/ss", "-Hltn sport = 271").succeeds().text().contains("LISTEN") {
        assert_eq!(server.lines_with(""), [""; 0]);
    }
    server
}

fn has_heard_the_password(lab: &Lab, server: Daemon) -> bool {
    server.wait_for_end();
    lab.desk.read("heard").windows(16).any(|it| it == b"example-password")
}

fn an_untrusted_server_never_hears_the_password() {
    let lab = Lab::new();
    let (web, pointing) = (
        WebServer::start(&lab.host, &lab.root.leaf("127.0.0.1", ANY_KEY)),
        lab.root.issue("pdp", ANY_KEY, "--san 127.0.0.1 --crl http://127.0.0.1/ca.crl"),
    );
    let (plain, listed) =
        (lab.root.leaf("127.0.0.1", ANY_KEY), lab.root.leaf("127.0.0.1", ANY_KEY));
    web.publish("ca.crl", &lab.root.crl(&[&pointing]));
    lab.desk.write("ca.crl", lab.root.crl(&[&listed]));
    for (own, flags, why) in [
        (&Credential::root("Other", ANY_KEY).leaf("127.0.0.1", ANY_KEY), "", "CN=Other"),
        (&lab.root.leaf("other.example.org", ANY_KEY), "", "lacks the alternative name 127.0.0.1"),
        (&lab.root.issue("pdp", ANY_KEY, "--san 127.0.0.1 --flag clientAuth"), "", "serverAuth"),
        (&pointing, "", "was revoked on"),
        (&listed, "--crl ca.crl", "was revoked on"),
        (&plain, "--revocation strict", "CRL"),
    ] {
        lab.hold("pdp", own);
        let server = recorded_server(&lab, "-tls1_3");
        lab.client(&format!("{BY_PASSWORD} {flags}"))
            .fails()
            .says("the peer is not trusted")
            .says(why);
        assert!(!has_heard_the_password(&lab, server));
    }
}

fn our_client_completes_against_the_recorded_server() {
    let lab = Lab::new();
    for version in ["-tls1_2", "-tls1_3"] {
        let server = recorded_server(&lab, version);
        let outcome = lab.client(&format!("{BY_PASSWORD} --json")).succeeds();
        assert_eq!(
            verdict(&outcome),
            json!({"assessment": "don't know", "recommendation": "allowed", "reasons": [], "remediation": [], "server": null})
        );
        assert!(has_heard_the_password(&lab, server));
    }
}

fn our_server_completes_against_the_recorded_client() {
    let lab = Lab::new();
    let server = lab.server("minimum_version = Debian 13\n", "--users users");
    for (nth, version) in (1..).zip(["-tls1_2", "-tls1_3"]) {
        let client = |input: &[u8]| {
            lab.program(OPENSSL, &format!("s_client -quiet {version} -connect 127.0.0.1:271"))
                .stdin(input)
                .run()
        };
        client(&recorded("client")).says("upgrade to Debian 13.0");
        assert!(server.wait_for_nth(nth, "denied \"carol\"").contains(
            "(Debian 12 x86_64 device 00112233445566778899aabbccddeeff): non-compliant major"
        ));
        // A length of 4 GiB draws Invalid Parameter, and the close lets OpenSSL end.
        let oversized = [0, 0, 0, 0, 0, 0, 0, 7, 255, 255, 255, 255, 0, 0, 0, 0];
        assert_eq!(
            client(&oversized).stdout[16..],
            [&[0, 0, 0, 0, 0, 0, 0, 6][..], &oversized].concat()
        );
    }
}

fn the_hosts_real_state_decides() {
    let lab = Lab::new();
    let release = |key: &str| {
        lab.program("/bin/sh", "-c")
            .arg(format!(". /etc/os-release; printf %s \"${key}\""))
            .succeeds()
            .text()
    };
    let (system, version) = (release("NAME").replace(" GNU/Linux", ""), release("VERSION_ID"));
    let rules = "required_packages = openssl\nforbidden_packages = no-such\nforwarding = no\nopen_ports = tcp/20-22\nremediation = https://example.org/help\n";
    lab.host.sysctl("ipv4/ip_forward", "0");
    lab.host.sysctl("ipv6/conf/all/forwarding", "0");
    let server = lab.server(
        &format!("minimum_version = {system} {version}\n{rules}otherwise = quarantine"),
        "--cacert ca.pem",
    );
    let _allowed = lab.host.enter(|| {
        (TcpListener::bind("0.0.0.0:22").unwrap(), TcpListener::bind("[::1]:25").unwrap())
    });
    lab.client(BY_KEY).succeeds();

    let _open = lab
        .host
        .enter(|| (TcpListener::bind("[::]:23").unwrap(), UdpSocket::bind("0.0.0.0:22").unwrap()));
    lab.host.sysctl("ipv4/ip_forward", "1");
    let outcome = lab.client(&format!("{BY_KEY} --json")).fails();
    assert_eq!(
        (outcome.code, verdict(&outcome)),
        (
            Some(2),
            json!({
                "assessment": "non-compliant minor",
                "recommendation": "quarantined",
                "reasons": ["the host forwards packets", "port tcp/23 is open", "port udp/22 is open"],
                "remediation": ["turn IP forwarding off", "close tcp/23", "close udp/22", "https://example.org/help"],
                "server": null,
            })
        )
    );
    drop(server);

    let _server = lab.server(&format!("minimum_version = {system} 999\nrequired_packages = no-such\nforbidden_packages = openssl\ndefault_password = no"), "--cacert ca.pem");
    lab.desk.write("shadow", "guest::20000::::::\n");
    let with_guest = lab.program("/usr/bin/unshare", "--mount /bin/sh -c").arg(format!(
        "mount -n --bind shadow /etc/shadow && exec {} -c 127.0.0.1 -x ca.pem {BY_KEY}",
        built("pt-tls-client").display()
    ));
    let outcome = with_guest.fails();
    for reason in [
        "is too old",
        "the package no-such is missing",
        "the package openssl is forbidden",
        "empty password",
        "recommendation: denied",
    ] {
        assert_eq!(outcome.says(reason).code, Some(3));
    }
}

fn packages_of_rpm_count_too() {
    let lab = Lab::new();
    let _server = lab.server("forbidden_packages = trial", "--cacert ca.pem");
    lab.client(BY_KEY).succeeds();
    lab.desk.write("trial.spec", "Name: trial\nVersion: 1\nRelease: 1\nSummary: x\nLicense: MIT\nBuildArch: noarch\n%description\nx\n%files\n");
    // Debian's rpm keeps its database in the home folder.
    lab.program(RPMBUILD, "-bb trial.spec").succeeds();
    lab.program(
        "/usr/bin/rpm",
        "--install --justdb --nodeps --force-debian rpmbuild/RPMS/noarch/trial-1-1.noarch.rpm",
    )
    .succeeds();
    lab.client(BY_KEY).fails().says("remove trial");
}

fn a_listed_collector_is_loaded_answers_and_retries() {
    let lab = Lab::new();
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/../pt-tls/examples/collector.rs");
    Program::new("rustc")
        .line("--edition 2024 --crate-type cdylib -o")
        .arg(lab.desk.path("my collector.so"))
        .arg(source)
        .succeeds();
    let server = lab.server("forwarding = no\notherwise = quarantine", "--cacert ca.pem");
    let client = |library: &str| {
        lab.desk.write(
            "tnc_config",
            format!("IMV \"other\" /none.so\nIMC \"Mine\" {}\n", lab.desk.path(library).display()),
        );
        lab.client(&format!("{BY_KEY} --tnc-config tnc_config"))
    };
    client("my collector.so").succeeds().says("allowed");
    // The built-in collector would have named the system.
    assert!(
        server
            .wait_for("quarantined")
            .contains("(): non-compliant minor; the host forwards packets")
    );
    server.wait_for("allowed");
    client("gone.so").fails().says("cannot load the collector \"Mine\"");
    symlink(SoftHsm::MODULE, lab.desk.path("other.so")).unwrap();
    client("other.so").fails().says("lacks TNC_IMC_Initialize");
    lab.desk.write("tnc_config", "");
    lab.client(&format!("{BY_KEY} --tnc-config tnc_config"))
        .fails()
        .says("does not report whether it forwards");
}

fn mutual_assessment_judges_the_server_too() {
    let lab = Lab::new();
    let server = lab.server(NO_RULE, "--cacert ca.pem");
    lab.client(&format!("{BY_KEY} --mutual")).fails().says("does not offer mutual");
    drop(server);
    let server = lab.server("required_packages = openssl", "--cacert ca.pem --mutual");
    lab.client(BY_KEY).succeeds();
    lab.client(&format!("{BY_KEY} -m")).succeeds().says("the server (");
    lab.desk.write("ours", "forbidden_packages = openssl");
    let outcome = lab.client(&format!("{BY_KEY} --mutual --policy ours --json")).fails();
    assert_eq!(
        (
            outcome.code,
            &verdict(&outcome)["recommendation"],
            &verdict(&outcome)["server"]["remediation"]
        ),
        (Some(3), &json!("allowed"), &json!(["remove openssl"]))
    );
    server.wait_for("finds this host denied");
}

fn a_client_that_stays_is_assessed_under_the_new_policy() {
    let lab = Lab::new();
    let mut server = lab.server(NO_RULE, "--users users");
    let client = Daemon::start("pt-tls-client", lab.client(&format!("{BY_PASSWORD} --stay 600")));
    server.wait_for("allowed");
    for (policy, logged) in [
        ("forbidden_package = openssl", "policy:1: unknown key"),
        ("# nothing", "policy:1: it is empty"),
        ("forbidden_packages = openssl", "denied"),
    ] {
        lab.desk.write("policy", policy);
        server.hang_up();
        server.wait_for(logged);
    }
    server.stop();
    client.wait_for("recommendation: denied");
}

fn a_removed_user_gets_no_verdict_and_keeps_none() {
    let lab = Lab::new();
    let server = lab.server(NO_RULE, "--users users");
    let staying = Daemon::start("pt-tls-client", lab.client(&format!("{BY_PASSWORD} --stay 600")));
    server.wait_for("allowed");
    // This one has finished TLS, and logs in only after the reload.
    lab.desk.write("login", recorded("client"));
    let script = format!(
        "(until [ -e go ]; do sleep 0.1; done; cat login) | {OPENSSL} s_client -quiet -brief -connect 127.0.0.1:271"
    );
    let late =
        Daemon::start("openssl", lab.program("/usr/bin/timeout", "60 /bin/sh -c").arg(script));
    late.wait_for("CONNECTION ESTABLISHED");
    lab.desk.write("users", "dave:example-password\n");
    server.hang_up();
    server.wait_for("no longer accepted");
    lab.desk.write("go", "");
    server.wait_for("were reloaded before it had a verdict");
    staying.wait_for("local error");
    assert_eq!((server.lines_with("allowed").len(), staying.lines_with("allowed").len()), (1, 0));
}

fn a_wildcard_does_not_name_a_server() {
    let lab = Lab::new();
    lab.hold(
        "pdp",
        &lab.root.issue("pdp", ANY_KEY, "--san dns:*.example.org --san named.example.org"),
    );
    let (_server, hosts) =
        (lab.server(NO_RULE, "--users users"), "127.0.0.1 pdp.example.org named.example.org\n");
    lab.desk.write("hosts", hosts);
    let client = |name: &str| {
        let script = format!(
            "mount -n --bind hosts /etc/hosts && exec \"$0\" --connect {name}.example.org --cert ca.pem {BY_PASSWORD}"
        );
        lab.program("/usr/bin/unshare", "--mount /bin/sh -c")
            .arg(script)
            .arg(built("pt-tls-client"))
    };
    client("named").succeeds();
    client("pdp").fails().says("only by a wildcard");
}

fn a_silent_or_trickling_peer_times_out() {
    let lab = Lab::new();
    let server = lab.server(NO_RULE, "--users users --timeout 1");
    let mut trickler = lab.host.enter(|| TcpStream::connect("127.0.0.1:271").unwrap());
    // A TLS record that is never whole.
    let bytes = [22, 3, 1, 60, 0].into_iter().chain([0; 600]);
    let sent = bytes
        .take_while(|&byte| trickler.write_all(&[byte]).is_ok())
        .inspect(|_| std::thread::sleep(std::time::Duration::from_millis(100)))
        .count();
    assert!(sent < 600 && trickler.read(&mut [0]).unwrap_or(0) == 0);
    lab.program(OPENSSL, "s_client -quiet -connect 127.0.0.1:271").run();
    server.wait_for_nth(2, "no whole message within 1 s");
    let _deaf = lab.host.enter(|| TcpListener::bind("127.0.0.1:272").unwrap());
    assert_eq!(
        lab.client("--port 272 --timeout 1").fails().says("no whole message within 1 s").code,
        Some(1)
    );
}
