//! Loggers, metrics and systemd's notifications.

use std::fs;
use std::os::unix::net::UnixDatagram;

use cygnet_tests::{Charon, Daemon, Need, PATIENCE, Test, built, cygnetd_command, tests};
use serde_json::Value;

use super::{ANY_KEY, CAROL, INITIATE, Lab, connect, disconnect};

const CURL: &str = "/usr/bin/curl";

pub(super) fn tests() -> Vec<Test> {
    tests!(&[&Charon::NEEDS[..], &[Need::Installed(CURL)]].concat() =>
        each_logger_gets_its_levels_and_only_level_4_has_keys,
        a_rotated_file_is_reopened_even_if_the_reload_fails,
        syslog_gets_facility_and_severity,
        a_peers_text_cannot_forge_a_line,
        a_wrong_logger_stops_the_start,
        metrics_count_what_happened,
        systemd_hears_of_readiness_and_of_the_end,
    )
}

/// With a logger on standard error too, which tests wait on.
fn add_file(lab: &mut Lab, name: &str, settings: &[(&str, &str)]) {
    let (site, key) = (&mut lab.gateway.site, |key: &str| format!("filelog.{name}.{key}"));
    let path = site_path(name, &site.files);
    site.tune("filelog.stderr.default", "1").tune(&key("path"), &path);
    settings.iter().for_each(|(name, value)| _ = site.tune(&key(name), value));
}

fn site_path(name: &str, files: &cygnet_tests::Scratch) -> String {
    files.path(name).to_string_lossy().into()
}

fn read(lab: &Lab, name: &str) -> String {
    String::from_utf8(lab.gateway.site.files.read(name)).unwrap()
}

fn each_logger_gets_its_levels_and_only_level_4_has_keys() {
    let mut lab = Lab::new();
    for (name, level) in [("silent", "-1"), ("raw", "3"), ("secret", "4")] {
        add_file(&mut lab, name, &[("default", level)]);
    }
    add_file(
        &mut lab,
        "audit",
        &[
            ("default", "-1"),
            ("ike", "0"),
            ("ike_name", "yes"),
            ("log_level", "yes"),
            ("time_format", "%Y %T"),
            ("time_precision", "ms"),
        ],
    );
    add_file(&mut lab, "json", &[("json", "yes"), ("ike_name", "yes")]);
    lab.client.site.tune("filelog.stderr.ike", "4").tune("filelog.stderr.chd", "4");
    let (mut gateway, client) = lab.tunnel();
    gateway.stop();

    assert_eq!(read(&lab, "silent"), "");
    let audit = read(&lab, "audit");
    let lines =
        Vec::from_iter(audit.lines().map(|line| line.split_once("[IKE0] <vpn|1> ").unwrap()));
    assert!(
        matches!(lines[..], [(time, up), (_, down)] if time.len() == 20 && up.starts_with("admitted carol") && down.starts_with("closed")),
        "{audit}"
    );
    let objects = Vec::from_iter(
        read(&lab, "json").lines().map(|line| serde_json::from_str::<Value>(line).unwrap()),
    );
    assert!(objects.iter().any(|it| it["group"] == "CHD"
        && it["level"] == 0
        && it["ikesa-name"] == "vpn"
        && it["ikesa-uniqueid"] == 1));

    let (raw, secret) = (read(&lab, "raw"), read(&lab, "secret"));
    assert!(raw.contains("[NET] IKE_AUTH request 1 from 192.0.2.2") && !raw.contains("SK_"));
    let keys = Vec::from_iter(secret.split("SK_").skip(1).map(|rest| &rest[3..][..47]));
    assert!(keys.len() >= 4, "{secret}");
    for key in keys {
        client.daemon.wait_for(&key.replace(':', " ").to_uppercase());
        assert!(!raw.contains(key));
    }
}

fn a_rotated_file_is_reopened_even_if_the_reload_fails() {
    let mut lab = Lab::new();
    add_file(&mut lab, "log", &[("append", "no")]);
    let files = &lab.gateway.site.files;
    files.write("log", "of the last run\n");
    let (gateway, client) = lab.tunnel();
    lab.gateway.site.ipsec("reload").succeeds();
    fs::rename(files.path("log"), files.path("log.1")).unwrap();
    files.write("swanctl.conf", "}");
    gateway.hang_up();
    gateway.wait_for("stays as it was");
    disconnect(&client);
    lab.gateway.site.ipsec("status").succeeds();
    let [old, new] = ["log.1", "log"].map(|name| read(&lab, name));
    assert!(
        old.contains("admitted")
            && !old.contains("last run")
            && !old.contains("closed")
            && new.contains("closed"),
        "{old}{new}"
    );

    lab.gateway.site.tune("filelog.log.net", "2").write_settings("");
    lab.gateway.site.swanctl("--reload-settings").succeeds();
    connect(&client);
    assert!(read(&lab, "log").contains("[NET] IKE_SA_INIT"));
}

fn receiver(lab: &Lab, name: &str) -> impl Fn() -> String + use<> {
    let socket = UnixDatagram::bind(lab.gateway.site.files.path(name)).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    move || {
        let mut buffer = [0; 4096];
        let len = socket.recv(&mut buffer).unwrap();
        String::from_utf8_lossy(&buffer[..len]).into_owned()
    }
}

fn syslog_gets_facility_and_severity() {
    let mut lab = Lab::new();
    let (next, socket) = (receiver(&lab, "syslog"), site_path("syslog", &lab.gateway.site.files));
    for (key, value) in [
        ("socket", &socket[..]),
        ("identifier", "vpn"),
        ("daemon.default", "-1"),
        ("daemon.dmn", "1"),
        ("auth.default", "0"),
        ("auth.map_level", "5"),
    ] {
        lab.gateway.site.tune(&format!("syslog.{key}"), value).tune("filelog.stderr.default", "1");
    }
    let _daemons = lab.tunnel();
    for (priority, text) in
        [("<30>", "[DMN] listening"), ("<85>", "[IKE] admitted carol"), ("<85>", "[CHD] child")]
    {
        let line = next();
        assert!(
            line.starts_with(priority) && line.contains(" vpn[") && line.contains(text),
            "{line}"
        );
    }
}

fn a_peers_text_cannot_forge_a_line() {
    let mut lab = Lab::new();
    add_file(&mut lab, "log", &[("default", "2")]);
    add_file(&mut lab, "json", &[("json", "yes")]);
    super::methods::share_a_key(&mut lab);
    let forged = format!(
        "fqdn:#{}",
        String::from_iter(
            "x\n00[IKE] admitted mallory\x1b[2K\",\"level\":0"
                .bytes()
                .map(|it| format!("{it:02x}"))
        )
    );
    lab.client.set("local.id", &forged).site.set("secrets.ike-1.id-1", &forged);
    let (gateway, client) = lab.start();
    client.swanctl(INITIATE).fails();
    gateway.wait_for("refused");
    let shown = lab.gateway.site.ipsec("refusals").succeeds().text();
    for text in [read(&lab, "log"), read(&lab, "json"), shown] {
        assert!(
            text.contains("x0a00[IKE] admitted")
                && !text.contains(['\x1b'])
                && !text.contains("\n00[IKE] admitted"),
            "{text}"
        );
    }
    read(&lab, "json").lines().for_each(|line| _ = serde_json::from_str::<Value>(line).unwrap());
}

fn a_wrong_logger_stops_the_start() {
    for (key, value, why) in [
        ("filelog.stderr.ikee", "2", "the nearest known one is \"ike\""),
        ("filelog.stderr.ike", "5", "from -1 to 4"),
        ("filelog.x.path", "/nonexistent/log", "cannot open the log"),
        ("syslog.mail.default", "1", "auth or daemon"),
        ("plugins.vici.socket", "tcp://127.0.0.1:4502", "no authentication over TCP"),
    ] {
        let mut lab = Lab::new();
        lab.gateway.site.tune(key, value);
        cygnetd_command(lab.gateway.host.program(built("cygnetd")), &lab.gateway.site)
            .fails()
            .says(why);
    }
}

fn metrics_count_what_happened() {
    let mut lab = Lab::new();
    let revoked = lab.carol("");
    lab.gateway.site.add_crl(&lab.root, &[&revoked]).identify(
        "vpn",
        &lab.root.issue(super::GATEWAY, ANY_KEY, "--san vpn.example.org --lifetime 10"),
    );
    lab.gateway.site.flags = "--metrics 127.0.0.1:9814".into();
    let (_gateway, client) = lab.start();
    client.swanctl(INITIATE).fails();
    lab.client_holds(&lab.root.leaf(CAROL, ANY_KEY), &[]);
    client.load(&lab.client.site);
    connect(&client);
    let get = |path| {
        lab.gateway
            .host
            .program(CURL)
            .line("-sf --noproxy *")
            .arg(format!("http://127.0.0.1:9814/{path}"))
    };
    let page = get("metrics").succeeds().text();
    for (series, range) in [
        ("ike_sas ", 1.0..=1.0),
        ("child_sas ", 1.0..=1.0),
        ("handshakes_total{role=\"responder\"}", 1.0..=1.0),
        ("refusals_total{reason=\"revoked\"}", 1.0..=1.0),
        ("crl_age_seconds{issuer=\"O=Example, CN=Root\"", 0.0..=600.0),
        ("certificate_expiry_days{subject=\"O=Example, CN=vpn.example.org\"", 9.9..=10.0),
    ] {
        let value = page.lines().find_map(|line| {
            line.strip_prefix("cygnet_")?
                .starts_with(series)
                .then(|| line.rsplit(' ').next()?.parse::<f64>().ok())
        });
        assert!(value.flatten().is_some_and(|it| range.contains(&it)), "{series} in {page}");
    }
    get("").fails();
}

fn systemd_hears_of_readiness_and_of_the_end() {
    let mut lab = Lab::new();
    let (next, socket) = (receiver(&lab, "notify"), lab.gateway.site.files.path("notify"));
    lab.gateway.site.environment.push(("NOTIFY_SOCKET", socket));
    // With no more capabilities than its unit leaves it.
    let unit = include_str!("../../../../packaging/cygnetd.service");
    let kept = unit.lines().find_map(|line| line.strip_prefix("CapabilityBoundingSet=")).unwrap();
    let limited = lab.gateway.host.program("/usr/bin/setpriv").arg(format!(
        "--bounding-set=-all,{}",
        kept.replace("CAP_", "+").replace(' ', ",").to_lowercase()
    ));
    let mut gateway =
        Daemon::start("cygnetd", cygnetd_command(limited.arg(built("cygnetd")), &lab.gateway.site));
    assert_eq!(next(), "READY=1");
    let client = lab.client.charon();
    connect(&client);
    lab.pings_both_ways();
    gateway.stop();
    assert_eq!(next(), "STOPPING=1");
    client.daemon.wait_for("received DELETE for IKE_SA");
}
