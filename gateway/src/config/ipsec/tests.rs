use crate::testing::Site;
use crate::{Config, Sources};

fn sources(site: &Site, conf: impl AsRef<[u8]>, secrets: &str) -> Sources {
    site.write("ipsec.conf", conf);
    site.write("ipsec.secrets", secrets);
    Sources::new(site.sources("").file.with_file_name("ipsec.conf"))
}

/// The lines of the converted file, or else its errors.
fn convert(conf: impl AsRef<[u8]>, secrets: &str) -> Vec<String> {
    let site = Site::new();
    let (text, report) = Config::convert(&sources(&site, conf, secrets));
    let Some(text) = text else { return report.errors.iter().map(|it| site.shown(it)).collect() };
    assert_eq!(
        Config::convert(&site.sources(&text)).0.unwrap(),
        String::from_iter(text.split_inclusive('\n').filter(|it| !it.starts_with('#')))
    );
    text.lines().map(|line| line.trim().into()).collect()
}

#[track_caller]
fn gives(conf: &str, secrets: &str, expected: &[&str]) {
    let lines = convert(conf, secrets);
    let missing =
        Vec::from_iter(expected.iter().filter(|it| !lines.iter().any(|line| line == *it)));
    assert!(missing.is_empty(), "{missing:?} in {lines:#?}");
}

#[test]
fn each_key_has_its_counterpart() {
    for (conn, expected) in [
        (
            "ike=aes256-sha256-modp2048!\nesp=aes128gcm16",
            &["proposals = aes256-sha256-modp2048", "esp_proposals = aes128gcm16, default"][..],
        ),
        (
            "",
            &[
                "reauth_time = 10260",
                "over_time = 540",
                "life_time = 3600",
                "rekey_time = 3060",
                "unique = replace",
                "keyingtries = 3",
            ],
        ),
        ("rekey=no\nkeyingtries=%forever", &["rekey_time = 0", "keyingtries = 0"]),
        (
            "dpdaction=restart\nright=192.0.2.9\ncloseaction=hold",
            &["dpd_delay = 30s", "dpd_action = start", "close_action = trap", "id = 192.0.2.9"],
        ),
        (
            "right=%peer.example.org",
            &["id = peer.example.org", "remote_addrs = peer.example.org, %any"],
        ),
        ("right=192.0.2.0/24", &["id = 192.0.2.0/24"]),
        (
            "right=192.0.2.8,192.0.2.9",
            &[
                "ipsec.conf:3: right: with several addresses, the peer needs an id; write %any to admit every one",
            ],
        ),
        (
            "authby=never",
            &["ipsec.conf:3: authby: never is only for type=passthrough and type=drop"],
        ),
        ("right=localhost\nrightsubnet=10.1.0.0/16\nleft=192.0.2.9", &["local_ts = 10.1.0.0/16"]),
        ("type=transport\nleftprotoport=gre", &["mode = transport", "local_ts = dynamic[gre]"]),
        (
            "rightauth=eap-mschapv2\neap_identity=%identity\nrightsendcert=never",
            &["auth = eap-mschapv2", "eap_id = %any", "send_certreq = no"],
        ),
        ("rightauth=EAP-MSCHAPv2\neap_identity=carol", &["eap_id = carol"]),
        (
            "rightcert=carol.pem\nrightcertpolicy=1.2.3\nrightgroups=admins\nrightid=carol",
            &["certs = carol.pem", "cert_policy = 1.2.3", "groups = admins", "id = carol"],
        ),
        ("rightsigkey=carol.pub", &["pubkeys = carol.pub"]),
        (
            "rightcaa=CN=Sales",
            &["ipsec.conf:3: unknown key \"rightcaa\": the nearest known one is \"rightca\""],
        ),
        (
            "rightsourceip=10.3.0.0/24\nrightdns=10.1.0.53",
            &["pools = 10_3_0_0_24", "addrs = 10.3.0.0/24", "dns = 10.1.0.53"],
        ),
        ("leftca=\"CN=A # B\"\nrightca=%same", &["ca_id = \"CN=A # B\""]),
        (
            "right=127.0.0.1\nrightsubnet=10.1.0.0/16\nleft=192.0.2.9",
            &["local_ts = 10.1.0.0/16", "remote_addrs = 192.0.2.9"],
        ),
    ] {
        gives(&format!("conn c\nauto=add\n{conn}"), "", expected);
    }
}

#[test]
fn authby_counts_only_without_leftauth_and_rightauth() {
    let has_psk = |conn| {
        convert(format!("conn c\nauto=add\nauthby=secret\n{conn}"), "")
            .contains(&"auth = psk".into())
    };
    assert_eq!(["", "leftauth=pubkey", "rightauth=pubkey"].map(has_psk), [true, false, false]);
}

#[test]
fn only_the_keys_that_ipsec_secrets_names_are_used() {
    let site = Site::new();
    let own = site.root.issue("vpn.example.org");
    site.put("ipsec.d/certs/own", &[&own]);
    site.write("ipsec.d/private/own", own.key.to_der().expose());
    let loads = |secrets| {
        Config::load(&sources(&site, "conn c\nauto=add\nleftcert=own", secrets))
            .1
            .not_loaded
            .is_empty()
    };
    assert_eq!([": ECDSA own", ""].map(loads), [true, false]);
}

#[test]
fn rightca_requires_an_installed_ca_by_its_key() {
    let site = Site::new();
    site.put("ipsec.d/cacerts/root", &[&site.root]);
    let (text, _) = Config::convert(&sources(&site, "conn c\nauto=add\nrightca=CN=Root", ""));
    assert!(text.unwrap().contains("cacerts = root"));
}

#[test]
fn own_settings_beat_also_and_that_beats_default() {
    let conf = "conn c\n also=a\n also=b\n reqid=1\nconn a\n reqid=2\n mark=2\n inactivity=2\nconn b\n mark=3\n auto=route\n right=192.0.2.9\nconn %default\n inactivity=4\n replay_window=4\n";
    gives(
        conf,
        "",
        &["reqid = 1", "mark_in = 3", "inactivity = 2", "replay_window = 4", "start_action = trap"],
    );
    gives(
        "conn a\n also=b\nconn b\n also=a",
        "",
        &["ipsec.conf:4: also: \"a\" makes a loop, or nests more than 32 deep"],
    );
    gives("conn a\n also=b", "", &["ipsec.conf:2: also: there is no conn \"b\""]);
}

#[test]
fn secrets_keep_their_owners_and_stay_out_of_errors() {
    let secrets = "2001:db8::1 %any : PSK 'a \"b\" #c'\ncarol : EAP \"0x41\"\n: RSA key.pem\n  \"pass word\"\n: PIN %smartcard:01 1234\ninclude gone\n: PSK \"a\\\\b\"";
    gives(
        "",
        secrets,
        &[
            "id-1 = 2001:db8::1",
            "secret = \"a \\\"b\\\" #c\"",
            "secret = 0x30783431",
            "file = key.pem",
            "secret = pass word",
            "pin = 1234",
            r#"secret = "a\\\\b""#,
        ],
    );
    gives(
        "",
        "carol : EAP two words",
        &["ipsec.secrets:1: expected one secret, in quotes if it has spaces"],
    );
}

#[test]
fn the_encoding_makes_no_difference() {
    let conf = "config setup\n\tstrictcrlpolicy=yes\nconn Zürich\n\trightid=\"O=Zürich, CN=*\"\n\tauto=add\n";
    let (plain, windows) = (convert(conf, ""), format!("\u{feff}{}", conf.replace('\n', "\r\n")));
    assert!(plain.contains(&"revocation = strict".into()));
    assert_eq!(convert(&windows, ""), plain);
    assert_eq!(
        convert(Vec::from_iter(windows.encode_utf16().flat_map(u16::to_le_bytes)), ""),
        plain
    );
}

#[test]
fn what_guards_access_and_is_lacking_keeps_a_conn_from_loading() {
    for (setting, why) in [
        ("keyexchange=ikev1", "IKEv1"),
        ("rightauth2=xauth", "multiple authentication rounds"),
        ("compress=yes", "IPComp"),
        ("rightsourceip=%dhcp", "no pool"),
    ] {
        let site = Site::new();
        let (_, report) = Config::load(&sources(
            &site,
            format!("conn c\nauthby=secret\nauto=add\n{setting}"),
            "",
        ));
        assert!(
            report.not_loaded.iter().any(|it| it.at.line() == Some(4) && it.message.contains(why)),
            "{report:?}"
        );
    }
}
