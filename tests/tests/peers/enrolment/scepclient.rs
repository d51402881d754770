//! `scepclient`, against the scripted server.

use std::os::unix::fs::PermissionsExt;

use cygnet_pki::Request;
use cygnet_tests::{Daemon, Program, Terminal, Test, tests};

use super::openssl_server::{Flaw, Plan, Server, URL};
use super::{Device, NEEDS, fails_with};

pub(super) fn tests() -> Vec<Test> {
    tests!(NEEDS =>
        the_default_paths_are_enough,
        it_stops_after_the_last_stage_that_is_named,
        relative_names_are_in_their_folders_under_ipsec,
        the_best_algorithms_are_taken_and_old_ones_when_named,
        a_password_can_be_typed_or_quoted_in_a_file,
        no_key_or_certificate_is_lost,
        manual_mode_is_resumed_with_the_same_key,
        a_timer_enrols_once_and_renews_when_it_is_time,
        bad_command_lines_name_their_cause,
        a_key_that_no_option_names_is_never_replaced,
        a_retired_ra_is_not_used_again,
    )
}

const ENROL: &str = "--in cacert=ca.pem --dn CN=carol --out pkcs1=carol.key --out cert=carol.crt";

fn setup(plan: Plan) -> (Device, Server) {
    let device = Device::new();
    device.desk.write("ca.pem", &plan.published);
    let server = Server::start(&device.host, plan);
    (device, server)
}

fn scepclient(device: &Device, line: &str) -> Program {
    device.run("scepclient", &format!("{URL} {line}"))
}

fn the_default_paths_are_enough() {
    for (plan, files) in [
        (Plan::single(), &["caCert.der"][..]),
        (Plan::ndes(), &["caCert-1.der", "caCert-2.der", "caCert-ra-1.der", "caCert-ra-2.der"]),
    ] {
        let (device, server) = setup(plan);
        scepclient(&device, "--out caCert").succeeds();
        assert_eq!(
            device.desk.path("etc/ipsec.d/cacerts").read_dir().unwrap().count(),
            files.len()
        );
        files
            .iter()
            .for_each(|file| drop(device.certificate(&format!("etc/ipsec.d/cacerts/{file}"))));

        let outcome = scepclient(&device, "-q -o pkcs10 -o cert-self -o pkcs7 -o cert").succeeds();
        assert_eq!((&*outcome.stderr, &*server.last().method), ("", "GET"));
        let key = "etc/ipsec.d/private/myKey.der";
        let issued = device.has_pair(key, "etc/ipsec.d/certs/myCert.der");
        assert!(issued.subject().to_string().starts_with("C=CH, O=Linux strongSwan, CN="));
        assert_eq!(device.desk.path(key).metadata().unwrap().permissions().mode() & 0o777, 0o600);
        device.has_pair(key, "etc/ipsec.d/certs/selfCert.der");
        assert_eq!(device.desk.read("etc/ipsec.d/req/myReq.der"), server.last().content);
        device
            .desk
            .openssl("cms -verify -noverify -inform der -in etc/ipsec.d/req/pkcs7.der")
            .succeeds();

        scepclient(&device, "-f -m post -i pkcs1 -i pkcs10 -i cert-self -o cert").succeeds();
        assert_eq!(server.last().method, "POST");
    }
}

fn it_stops_after_the_last_stage_that_is_named() {
    let (device, server) = setup(Plan::single());
    let run = |line: &str| device.run("scepclient", line).succeeds();
    run("--out pkcs1=joe.key -k 3072");
    run(
        "--in pkcs1=joe.key --out pkcs10=joe.req --dn 'C=AT, CN=John Doe' -p secret -s email=john@example.org -s dns=a.example.org,ip=::1",
    );
    let shown = device.desk.openssl("req -inform der -in joe.req -verify -noout -text").succeeds();
    shown
        .says("3072 bit")
        .says("secret")
        .says("email:john@example.org, DNS:a.example.org, IP Address:0:0:0:0:0:0:0:1");
    for (dates, end) in [("-D 2", "2030-01-03"), ("-E 310101000000Z", "2031-01-01")] {
        run(&format!("-f --in pkcs1=joe.key --out cert-self==joe.crt -S 300101000000Z {dates}"));
        assert!(device.has_pair("joe.key", "joe.crt").not_after().to_string().starts_with(end));
    }
    run("--in pkcs1=joe.key --in cacert-enc=ca.pem --in cacert-sig=ca.pem --out pkcs7=joe.p7");
    assert!(server.http.requests().is_empty() && !device.desk.path("etc").exists());

    // A request is enough, without its key.
    scepclient(&device, "--in pkcs10=joe.req --in cacert=ca.pem --out cert=issued.crt").succeeds();
    device.has_pair("joe.key", "issued.crt");
    run("--version").says("scepclient");
}

fn relative_names_are_in_their_folders_under_ipsec() {
    let device = Device::new();
    let run = |line| {
        device.run("scepclient", line).env("IPSEC_CONFDIR", device.desk.path("conf")).succeeds()
    };
    run("--out pkcs1=joe.key");
    run("--in pkcs1=joe.key --out cert-self=joe.crt");
    device.has_pair("conf/ipsec.d/private/joe.key", "conf/ipsec.d/certs/joe.crt");
}

fn the_best_algorithms_are_taken_and_old_ones_when_named() {
    let (device, server) = setup(Plan::single());
    device.make_key("carol.key", super::RSA);
    for (flags, cipher, digest, signature) in [
        ("", "aes-128-cbc", "sha512 ", "sha256"),
        ("-a des -a dgst=md5 -a sig=md5", "des-cbc", "md5 ", "md5"),
        ("-a enc=3des -a dgst=sha1 -a sig=sha384", "des-ede3-cbc", "sha1 ", "sha384"),
        ("--algorithm aes256 --alg dgst=sha256", "aes-256-cbc", "sha256 ", "sha256"),
        ("-a camellia192", "camellia-192-cbc", "sha512 ", "sha256"),
    ] {
        scepclient(
            &device,
            &format!("-f -i cacert=ca.pem -i pkcs1=carol.key -o cert=carol.crt {flags}"),
        )
        .succeeds();
        let seen = server.last();
        assert!(seen.text.contains(cipher) && seen.text.contains(digest), "{flags}: {}", seen.text);
        let scheme = Request::from_der(&seen.content).unwrap().signature_scheme().unwrap();
        assert_eq!(scheme.hash(), signature.parse().ok());
    }
}

fn a_password_can_be_typed_or_quoted_in_a_file() {
    let (device, server) = setup(Plan::single());
    let password = || {
        Request::from_der(&server.last().content)
            .unwrap()
            .challenge_password()
            .unwrap()
            .expose()
            .to_vec()
    };
    device.desk.write(
        "options",
        "# for Carol\r\n--dn \"O=Example, CN=Carol O'Neil\"\r\n--password 'two words #1'\r\n",
    );
    scepclient(&device, &format!("{ENROL} --optionsfrom options"))
        .succeeds()
        .says("CN=Carol O'Neil");
    assert_eq!(password(), b"two words #1");

    device.desk.write("secret", "from a file\n");
    scepclient(&device, &format!("{ENROL} -f --password-file secret")).succeeds();
    assert_eq!(password(), b"from a file");

    let mut terminal = Terminal::start(scepclient(&device, &format!("{ENROL} -f -p %prompt -l 4")));
    let (status, screen) = terminal.answer_secretly("challenge password", "hush").finish();
    assert!(status == Some(0) && !screen.contains("hush") && password() == b"hush", "{screen}");

    // The password of a key never goes to the server.
    device.desk.pki("--gen --password-file secret --out locked.key").succeeds();
    scepclient(
        &device,
        "-f -i cacert=ca.pem -i pkcs1=locked.key -o cert=carol.crt --password-file secret",
    )
    .succeeds();
    assert!(Request::from_der(&server.last().content).unwrap().challenge_password().is_none());
}

fn no_key_or_certificate_is_lost() {
    let (device, server) = setup(Plan { flaw: Some(Flaw::Http(2)), ..Plan::single() });
    let hanging = Daemon::start("scepclient", scepclient(&device, ENROL));
    server.http.wait_for(2);
    drop(hanging);
    server.plan().flaw = None;
    fails_with(scepclient(&device, ENROL), "--in pkcs1=carol.key");
    scepclient(&device, &format!("{ENROL} --in pkcs1=carol.key")).succeeds();
    let old = device.has_pair("carol.key", "carol.crt");
    fails_with(
        scepclient(&device, "-i cacert=ca.pem -i pkcs1=carol.key -o cert=carol.crt"),
        "carol.crt exists",
    );
    fails_with(
        scepclient(&device, "-f -i cacert=ca.pem -i pkcs1=carol.key -o cert=carol.key"),
        "two things",
    );

    server.plan().statuses = vec!["2"];
    fails_with(scepclient(&device, &format!("{ENROL} --force")), "badRequest");
    assert_eq!(device.has_pair("carol.key", "carol.crt"), old);
    let waiting = device.desk.read("carol.key.new");
    scepclient(&device, &format!("{ENROL} --force")).succeeds();
    assert_ne!(device.has_pair("carol.key", "carol.crt"), old);
    assert!(
        device.desk.read("carol.key") == waiting && !device.desk.path("carol.key.new").exists()
    );
}

fn manual_mode_is_resumed_with_the_same_key() {
    let (device, server) = setup(Plan { statuses: vec!["3"; 99], ..Plan::ndes() });
    let line = format!("{ENROL} --out pkcs10=carol.req -t 1");
    fails_with(scepclient(&device, &format!("{line} -x 1")), "still pending")
        .says("fingerprint (MD5)");
    server.plan().statuses.clear();
    scepclient(&device, &line).succeeds().says("resuming");
    device.has_pair("carol.key", "carol.crt");
    assert_eq!(server.kinds().iter().filter(|kind| *kind == "19").count(), 1);
}

fn a_timer_enrols_once_and_renews_when_it_is_time() {
    let (device, server) = setup(Plan::single());
    let tick =
        |within: &str| scepclient(&device, &format!("{ENROL} --renew-within {within}")).succeeds();
    server.plan().statuses = vec!["2"];
    scepclient(&device, &format!("{ENROL} --renew-within 30d")).fails();
    tick("30d");
    let first = device.has_pair("carol.key", "carol.crt");
    tick("30d").says("nothing to do");
    tick("2000d");
    assert!(device.has_pair("carol.key", "carol.crt").public_key() != first.public_key());
    assert_eq!(server.kinds(), ["19", "19", "17"]);
    assert_eq!(server.last().signer, cygnet_pki::to_pem("CERTIFICATE", first.der()).as_bytes());
}

fn bad_command_lines_name_their_cause() {
    let device = Device::new();
    device.make_key("weak.key", "--size 1024");
    for (line, why) in [
        ("", "--out"),
        ("--out key", "the type must be one of"),
        ("--out cert", "--url is missing"),
        ("--out cert --url ftp://127.0.0.1", "http://HOST"),
        ("--out cert --url http://127.0.0.1", "no CA is trusted"),
        ("--out pkcs1=a -k 512", "1024 to 8192"),
        ("--out pkcs10=a --in pkcs1=weak.key", "--allow-legacy"),
        ("--out pkcs10=a -s ip=x", "invalid IP address"),
        ("--out pkcs10=a -a rc4", "cipher"),
        ("--out cert-self=a -S 2030-01-01", "YYMMDDHHMMSSZ"),
        ("--out pkcs7=a --in pkcs10=b --dn CN=x", "signed already"),
        ("--out pkcs1=a --out pkcs10=a", "two things"),
    ] {
        fails_with(device.run("scepclient", line), why);
        assert!(
            !device.desk.path("a").exists() && !device.desk.path("etc/ipsec.d/private").exists(),
            "{line}"
        );
    }
}

fn a_key_that_no_option_names_is_never_replaced() {
    let (device, _server) = setup(Plan::single());
    scepclient(&device, "--out pkcs1").succeeds();
    let key = || device.desk.read("etc/ipsec.d/private/myKey.der");
    let first = key();
    scepclient(&device, &format!("{ENROL} -k 1024")).succeeds();
    for line in [
        "-f -o pkcs10=b",
        "-f -o cert=c",
        "-o cert=carol.crt --renew-within 2000d",
        "-f -o cacert=etc/ipsec.d/private/myKey.der",
    ] {
        scepclient(&device, &format!("-i cacert=ca.pem {line}")).fails().says("myKey.der");
        assert_eq!(key(), first);
    }
}

fn a_retired_ra_is_not_used_again() {
    let (device, server) = setup(Plan::ndes());
    scepclient(&device, "--out cacert").succeeds();
    *server.plan() = Plan::single();
    fails_with(scepclient(&device, "--out cacert"), "no longer sends");
    scepclient(&device, "--out cacert --force").succeeds();
    scepclient(&device, "--out cert").succeeds();
}
