mod edits;

use std::time::Duration;

use cygnet_pki::{CertificateBuilder, CrlBuilder, KeySpec, PrivateKey, Secret, Signer};

use super::*;
use crate::Plane;
use crate::testing::{DAY, Holder, Site, now};

fn connection(body: &str) -> String {
    format!("connections {{ c {{\n{body}\n}} }}")
}

fn terms(config: &Config) -> &Terms {
    config.first_connection().terms.as_ref().unwrap()
}

#[test]
fn a_file_with_templates_converts_to_one_that_reads_back() {
    let site = Site::new();
    let file = "all { rw { version = 2 } }\nconnections { a : all.rw {}\nb : connections.a {} }";
    let text = Config::convert(&site.sources(file)).0.unwrap();
    assert_eq!(text.matches("version = 2").count(), 2);
    let (again, report) = Config::convert(&site.sources(&text));
    assert_eq!((again, report.warnings), (Some(text), Vec::new()));
}

#[test]
fn the_documented_example_loads_without_a_word() {
    let site = Site::new();
    let gateway = site.root.issue("vpn.example.org");
    site.put("x509/gateway.pem", &[&gateway]);
    site.write("ecdsa/gateway", gateway.key.to_der().expose());
    site.put("x509ca/ca.pem", &[&site.root]);
    site.publish_crl(&site.root, &[]);
    let manual = include_str!("../../../docs/configuration.md");
    let (config, report) = site.load(manual.split("```").nth(1).unwrap());
    assert_eq!([report.errors, report.not_loaded, report.warnings].concat(), []);
    let config = config.unwrap();
    assert_eq!(terms(&config).dpd_delay, Some(Duration::from_secs(60)));
    assert_eq!(terms(&config).local.keys[0].chain[0], gateway.certificate);
    assert_eq!(terms(&config).children[0].config.local_selectors, ["10.1.0.0/16".parse().unwrap()]);
    assert_eq!(
        config.pools.by_name.iter().next().unwrap().dns,
        ["10.1.0.53".parse::<std::net::IpAddr>().unwrap()]
    );
}

#[test]
fn mistakes_are_errors_that_name_the_line_and_the_fix() {
    let site = Site::new();
    for (body, expected) in [
        ("remote { cacert = a }", "unknown key \"cacert\": it is a section"),
        ("remote { revokation = strict }", "the nearest known one is \"revocation\""),
        ("remote_ts = 10.0.0.0/8", "it belongs in connections.<name>.children.<name>"),
        ("chidlren { }", "unknown section \"chidlren\": the nearest known one is \"children\""),
        ("remote { revocation = yes }", "expected one of relaxed, ifuri, strict, not \"yes\""),
        ("remote { cacerts = , }", "expected a list"),
        ("remote { id = XX=1 }", "not a valid"),
        ("remote { auth = pubkey id = carol }", "expected an authentication method"),
        ("remote_addrs = 10.0.0.300", "not a valid address range"),
        ("proposals = aes256-sha265-x25519", "unknown algorithm \"sha265\""),
        ("rekey_time = soon", "expected a time"),
        ("remote_port = 70000", "expected a port"),
    ] {
        let (config, report) = site.load(&connection(body));
        let error = site.only(&report.errors);
        assert!(error.starts_with("swanctl.conf:2: ") && error.contains(expected), "{error}");
        assert!(config.is_none());
    }
}

#[test]
fn a_top_level_section_must_be_known_or_a_template() {
    let site = Site::new();
    let check = |text| Config::check_syntax(&site.sources(text));
    assert!(site.only(&check("conections { }").errors).contains("\"connections\""));
    assert!(site.only(&check("remote { id = a }").errors).contains("it belongs in connections"));
    assert!(site.only(&check("spare { mobike = no }").warnings).contains("nothing inherits it"));
    let inherited = check("t { mobyke = no }\nconnections { a : t {}\n b : t {} }");
    assert!(site.only(&inherited.errors).starts_with("swanctl.conf:1: unknown key \"mobyke\""));
}

#[test]
fn what_guards_access_or_changes_traffic_keeps_its_connection_from_loading() {
    let site = Site::new();
    site.put("x509/keyless", &[&site.root.issue("vpn.example.org")]);
    site.write("pubkey/key", site.root.certificate.public_key().der());
    for (body, expected) in [
        ("version = 1", "needs IKEv1"),
        ("remote { auth = xauth }", "needs XAuth"),
        ("mediation = yes", "needs mediation"),
        ("children { n { ah_proposals = sha256 } }", "needs AH"),
        ("children { n { ipcomp = yes } }", "needs IPComp"),
        ("ppk_id = a", "(PPK)"),
        ("remote { auth = eap-radius }", "needs RADIUS"),
        ("remote { auth = eap-md5 }", "needs the method eap-md5"),
        ("remote { cacerts = root\n auth = psk }", "cacerts is about a certificate"),
        ("remote { groups = a\n auth = eap-mschapv2 }", "groups is about a certificate"),
        ("remote { eap_id = a\n auth = psk }", "eap_id needs auth = eap"),
        ("remote { auth = eap-mschapv2:rsa-4096 }", "the strength in auth is about a certificate"),
        ("remote { eap_id = a }", "eap_id needs auth = eap"),
        ("local { auth = psk } remote { auth = eap }", "the responder must use auth = pubkey"),
        ("local { auth = eap } remote { auth = eap }", "EAP-only authentication"),
        ("remote { certs = keyless\n auth = psk }", "certs is about a certificate"),
        ("remote { cert_policy = 1.2.3\n auth = psk }", "cert_policy is about a certificate"),
        ("remote { revocation = strict\n auth = psk }", "revocation is about a certificate"),
        ("remote { ca_id = CN=Root\n pubkeys = key }", "ca_id is about a certificate"),
        ("remote { pubkeys = key\n auth = psk }", "pubkeys needs auth = pubkey"),
        ("remote { pubkeys = gone }", "pubkey/gone"),
        ("remote { cacert { handle = none } }", "write hexadecimal"),
        ("local { auth = rsa }", "no signature that our key can make"),
        ("remote { id = \"email:^a.*$\" }", "regular expressions"),
        ("remote { cacerts = root, gone }", "x509ca/gone"),
        ("remote { cacert { } }", "\"cacert\" needs a file or a handle"),
        ("remote-1 { } remote-2 { }", "multiple authentication rounds"),
        ("pools = v4", "there is no pool \"v4\""),
        ("local_port = 501", "no socket has this port"),
        ("local { id = other.example.org }", "is not in our certificate"),
        ("local { certs = keyless }", "has no private key"),
        ("proposals = 3des-sha1-modp1024", "not supported"),
        ("children { n { mode = beet } }", "mode = beet needs"),
        ("children { n { start_action = start } }", "remote_addrs must name a single address"),
    ] {
        let (config, report) = site.load(&connection(body));
        let line = site.only(&report.not_loaded);
        assert!(line.starts_with("swanctl.conf:2: connection \"c\" is not loaded: "), "{line}");
        assert!(line.contains(expected), "{line}");
        assert_eq!(config.unwrap().loaded_connections().count(), 0);
        assert_eq!(Config::check_syntax(&site.sources(&connection(body))).errors, []);
    }
}

#[test]
fn what_is_harmless_to_lack_draws_one_warning() {
    let site = Site::new();
    for body in ["aggressive = yes", "dscp = 101110", "proposals = default, 3des-sha1-modp1024"] {
        let (config, report) =
            site.load(&format!("t {{ {body} }}\nconnections {{ a : t {{}} b : t {{}} }}"));
        assert!(site.only(&report.warnings).starts_with("swanctl.conf:1: "));
        assert_eq!(config.unwrap().loaded_connections().collect::<Vec<_>>(), ["a", "b"]);
    }
}

#[test]
fn a_value_that_asks_for_what_happens_anyway_is_silent() {
    let body = "version = 2\nmobike = FALSE\nreauth_time = 0s\nppk_id =\n\
                children { n { mode = Tunnel\n mark_in = 0/0x00000000 } }";
    let (_, report) = Site::new().load(&connection(body));
    assert_eq!([report.errors, report.not_loaded, report.warnings].concat(), []);
}

#[test]
fn a_secret_is_never_repeated() {
    let site = Site::new();
    let (_, report) =
        site.load("connections { c {} } secrets { ike-1 { id-a = x\n secret = 0xhunter2 } }");
    assert!(!site.only(&report.errors).contains("hunter2"));
}

#[test]
fn an_unreadable_crl_stops_everything_and_an_unreadable_ca_does_not() {
    let site = Site::new();
    site.write("x509ca/README", "notes");
    site.write("x509crl/.gitkeep", "");
    let (config, report) = site.load(&connection(""));
    assert!(config.is_some() && site.only(&report.warnings).starts_with("x509ca/README: "));

    site.write("x509crl/cut-short.crl", [0x30, 0x82, 1, 0]);
    let (config, report) = site.load(&connection(""));
    assert!(config.is_none() && site.only(&report.errors).starts_with("x509crl/cut-short.crl: "));
}

#[test]
fn what_has_expired_is_pointed_out() {
    let site = Site::new();
    site.publish_crl(&site.root, &[]);
    let sources = Sources { now: now().plus_seconds(11 * DAY), ..site.sources(&connection("")) };
    let warnings: Vec<_> =
        Config::load(&sources).1.warnings.iter().map(|w| site.shown(w)).collect();
    let [own, ca, crl] = &warnings[..] else { panic!("{warnings:#?}") };
    assert!(own.starts_with("swanctl.conf:1: our certificate \"CN=vpn.example.org\""), "{own}");
    assert!(ca.starts_with("x509ca: the CA \"CN=Root\" expired on "), "{ca}");
    assert!(crl.starts_with("x509crl: the CRL from \"CN=Root\" expired on "), "{crl}");
}

#[test]
fn what_has_a_successor_is_passed_over_in_silence() {
    let site = Site::new();
    let Holder { certificate: ca, key: ca_key } = &site.root;
    let (from, to) = (now().plus_seconds(-DAY), now().plus_seconds(-1));
    site.write("x509crl/old", CrlBuilder::new(from, to).sign(ca, ca_key).unwrap().der());
    site.publish_crl(&site.root, &[]);
    let key = PrivateKey::generate(KeySpec::Ed25519).unwrap();
    let old =
        CertificateBuilder::new("CN=old".parse().unwrap(), key.public_key().clone(), from, to);
    site.write("x509/a-year-ago", old.sign(ca, ca_key).unwrap().der());
    site.write("private/a-year-ago", key.to_der().expose());

    let (config, report) = site.load(&connection(""));
    assert_eq!(report.warnings, []);
    assert!(terms(&config.unwrap()).local.keys[0].chain[0].not_after() > now());
}

#[test]
fn crls_that_are_bypassed_are_pointed_out() {
    let (site, other) = (Site::new(), Site::new());
    let mut sources = site.sources(&connection(""));
    site.publish_crl(&site.root, &[]);
    other.publish_crl(&other.root, &[]);
    sources.credentials = other.sources("").credentials;
    let warning = site.only(&Config::load(&sources).1.warnings);
    assert!(warning.starts_with("x509crl: ") && warning.contains("SWANCTL_DIR"), "{warning}");
}

#[test]
fn an_empty_file_is_pointed_out() {
    let site = Site::new();
    assert!(site.only(&site.load("").1.warnings).contains("holds no connection"));
}

#[test]
fn a_weak_key_of_ours_is_used_only_when_asked_for() {
    let site = Site::new();
    site.write("rsa/weak", PrivateKey::generate(KeySpec::Rsa(1024)).unwrap().to_der().expose());
    let mut sources = site.sources(&connection(""));
    assert!(site.only(&Config::load(&sources).1.warnings).contains("--allow-legacy"));
    sources.allow_legacy = true;
    assert_eq!(Config::load(&sources).1.warnings, []);
}

#[test]
fn a_pkcs12_file_gives_our_key_and_chain_and_makes_nobody_trusted() {
    let site = Site::new();
    let other = Holder::root("Other");
    let sub = other.issue("Sub");
    let own = sub.issue("gw.example.org");
    let mut builder = cygnet_pki::Pkcs12Builder::new(own.certificate.clone());
    builder.cas = vec![sub.certificate.clone(), other.certificate.clone()];
    site.write("pkcs12/gw.p12", builder.seal(&own.key, &Secret::new(b"hush".into())).unwrap());
    let text = "connections { c { local { id = gw.example.org } } }";
    let with =
        |secret| format!("{text} secrets {{ pkcs12-1 {{ file = gw.p12\n secret = {secret} }} }}");

    let config = site.load(&with("hush")).0.unwrap();
    assert_eq!(terms(&config).local.keys[0].chain[1..], [sub.certificate]);
    assert_eq!(config.trust.store.cas().count(), 1);
    assert!(site.only(&site.load(&with("shush")).1.warnings).contains("wrong password"));
    assert!(site.only(&site.load(text).1.warnings).contains("secrets.pkcs12-NAME"));
}

#[test]
fn pools_need_addresses_of_their_own() {
    let site = Site::new();
    let error = |text| site.only(&site.load(text).1.errors);
    assert!(error("pools { a { dns = ::1 } }").contains("needs addrs"));
    let overlapping = "pools { a { addrs = 10.0.0.0/24 }\n b { addrs = 10.0.0.9-10.0.1.9 } }";
    assert!(error(overlapping).contains("pool \"b\" overlaps pool \"a\""));
}

#[test]
fn an_authority_without_its_certificate_is_an_error() {
    let site = Site::new();
    let (_, report) = site.load("authorities { a { cacert = gone } }");
    assert!(site.only(&report.errors).contains("x509ca/gone"));
}

#[test]
fn our_intermediates_are_sent_in_order_and_the_root_is_not() {
    let site = Site::new();
    let upper = site.root.issue("Upper");
    let lower = upper.issue("Lower");
    let own = lower.issue("deep.example.org");
    site.put("x509/deep", &[&site.root, &lower, &own]);
    site.put("x509ca/more", &[&upper, &Holder::root("Upper")]);
    site.write("pkcs8/deep", own.key.to_pkcs8().expose());
    let config = site.config("c { local { certs = deep } }");
    let [key] = &terms(&config).local.keys[..] else { panic!() };
    assert_eq!(key.chain, [own.certificate, lower.certificate, upper.certificate]);
}

#[test]
fn an_initiator_uses_the_first_pair_of_addresses_that_can_meet() {
    let config = Site::new().config(
        "c { local_addrs = 10.0.0.0/8, 192.0.2.1\n remote_port = 4500
             remote_addrs = 10.0.0.0/8, 2001:db8::2, 192.0.2.2
             children { idle { }\n net { start_action = start } } }",
    );
    let start = config.first_connection().ends.unwrap();
    assert_eq!(
        (start.local, start.remote),
        ("192.0.2.1".parse().ok(), "192.0.2.2:4500".parse().unwrap())
    );
}

#[test]
fn strongswan_conf_sets_the_ports_and_hides_no_restriction() {
    let site = Site::new();
    let load = |text: &str| {
        site.write("strongswan.conf", text);
        let mut sources = site.sources(&connection(""));
        sources.strongswan_conf = Some(sources.credentials.join("strongswan.conf"));
        Config::load(&sources)
    };
    let (config, report) = load("charon { port = 5000\n port_nat_t = 0\n threads = 4\n load = x }");
    assert_eq!(config.unwrap().charon.ports, Ports { ike: 5000, nat_t: 0 });
    assert_eq!(site.only(&report.warnings), "strongswan.conf: ignored: charon.threads");
    for section in ["charon", "charon-systemd", "libstrongswan"] {
        let (_, report) = load(&format!("{section} {{ interfaces_use = lo }}"));
        assert!(site.only(&report.errors).contains("--listen"));
    }
    let over_tcp = load("charon { plugins { vici { socket = tcp://127.0.0.1:4502 } } }");
    assert!(site.only(&over_tcp.1.errors).contains("no authentication over TCP"));
    assert!(site.only(&load("charon { port = 4500 }").1.errors).contains("must differ"));
}

#[test]
fn what_only_the_kernel_can_do_is_refused_by_name_with_tun() {
    let site = Site::new();
    for setting in [
        "mode = transport",
        "mode = pass",
        "mode = drop",
        "mark_in = 5",
        "mark_out = %unique",
        "set_mark_out = 5",
        "if_id_in = 5",
        "reqid = 5",
        "priority = 5",
        "interface = lo",
        "policies = no",
        "copy_df = no",
    ] {
        let mut sources = site.sources(&connection(&format!("children {{ n {{ {setting} }} }}")));
        sources.plane = Plane::Xfrm;
        assert_eq!(Config::load(&sources).1.not_loaded, []);
        sources.plane = Plane::Tun;
        let line = site.only(&Config::load(&sources).1.not_loaded);
        assert!(line.contains(&format!("{setting} needs the xfrm data plane")), "{line}");
    }
}

#[test]
fn a_missing_lifetime_lies_a_tenth_from_the_given_one() {
    let lifetimes = |body: &str| {
        let config = Site::new().config(&format!("c {{ children {{ n {{ {body} }} }} }}"));
        let child = &terms(&config).children[0].config;
        [child.time, child.bytes].map(|it| (it.soft, it.jitter, it.hard))
    };
    assert_eq!(lifetimes(""), [(3600, 360, 3960), (0, 0, 0)]);
    assert_eq!(
        lifetimes("life_time = 110\n rekey_bytes = 10k"),
        [(100, 10, 110), (10_240, 1024, 11_264)]
    );
    assert_eq!(lifetimes("rekey_time = 0\n life_time = 1m")[0], (0, 60, 60));
}

#[test]
fn a_shared_key_is_for_the_peers_that_it_names_most_closely() {
    let (config, _) = Site::new().load(
        "secrets { ike-all { secret = all }\n ike-domain { id = *@example.org\n secret = domain }
         ike-pair { id-1 = gw\n id-2 = carol@example.org\n secret = pair } }",
    );
    let secrets = config.unwrap().secrets;
    for (peer, expected) in
        [("carol@example.org", "pair"), ("dave@example.org", "domain"), ("gw", "all")]
    {
        let found = secrets.shared_keys(|owner| owner.to_string() == "gw", &peer.parse().unwrap());
        assert_eq!(Vec::from_iter(found.iter().map(Secret::expose)), [expected.as_bytes()]);
    }
}

#[test]
fn a_password_is_for_the_users_that_it_names_most_closely() {
    let (config, _) = Site::new().load(
        "secrets { eap-domain { id = *@example.org\n secret = domain }
         eap-own { id = carol@example.org\n secret = own } }",
    );
    let secrets = config.unwrap().secrets;
    for (user, expected) in
        [("carol@example.org", Some("own")), ("dave@example.org", Some("domain")), ("eve", None)]
    {
        let found = secrets.password_hashes(&user.parse().unwrap());
        let expected = expected.map(cygnet_eap::password_hash);
        assert!(found.iter().map(Secret::expose).eq(expected.iter().map(Secret::expose)), "{user}");
    }
}

#[test]
fn neither_a_secret_nor_its_owner_may_be_empty() {
    let site = Site::new();
    for (body, why) in [("id =\n secret = a", "it is empty"), ("secret = 0s", "is not the hex")] {
        let error = site.only(&site.load(&format!("secrets {{ ike {{ {body} }} }}")).1.errors);
        assert!(error.contains(why), "{error}");
    }
}

#[test]
fn a_damaged_crl_among_our_certificates_stops_everything() {
    let site = Site::new();
    let crl = site.root.damaged_crl(&[]);
    site.write("x509/crl", crl);
    assert!(site.only(&site.load(&connection("")).1.errors).contains("has a bad signature"));
}

#[test]
fn a_peer_cannot_move_out_of_remote_addrs() {
    let config = Site::new().config("c { remote_addrs = 192.0.2.0/24 }");
    assert_eq!(terms(&config).sa.value.peer_addresses, ["192.0.2.0/24".parse().unwrap()]);
}

#[test]
fn a_ca_that_a_file_holds_is_not_kept_as_a_copy_from_the_socket() {
    let site = Site::new();
    let ca = || Edit::Add(vec![Loaded::Certificate(Usage::Ca, site.root.certificate.clone())]);
    assert!(site.config("c { }").edited(ca(), now()).0.is_none());
    site.remove("x509ca/root");
    let loaded = site.config("c { }").edited(ca(), now()).0.unwrap();
    site.put("x509ca/root", &[&site.root]);
    assert_eq!(loaded.edited(Edit::Reread, now()).0.unwrap().loaded.iter().count(), 0);
}

#[test]
fn a_named_ca_goes_with_its_file_though_that_is_still_named() {
    let (site, partner) = (Site::new(), Holder::root("Partner"));
    site.put("elsewhere/partner", &[&partner]);
    let mut config = site.config("c { remote { cacerts = ../elsewhere/partner } }");
    site.remove("elsewhere/partner");
    let listing = config.trust.list();
    Arc::make_mut(&mut config.trust).update(listing, now());
    assert_eq!(config.trust.own_cas(&config.first_connection().remote).count(), 0);
}

#[test]
fn a_password_is_no_shared_key_and_an_edit_replaces_only_its_own_secret() {
    let (site, anyone) = (Site::new(), "carol@example.org".parse().unwrap());
    let read = |text| site.load(text).0.unwrap();
    let config = read("secrets { eap { secret = word }\n ike { secret = old } }");
    let new =
        read("secrets { ike { secret = new } }").root.shared_in("secrets").next().unwrap().clone();
    let secrets =
        config.edited(Edit::Put(Part::Secrets, new), config.sources.now).0.unwrap().secrets;
    let (keys, passwords) =
        (secrets.shared_keys(|_| false, &anyone), secrets.password_hashes(&anyone));
    assert_eq!(Vec::from_iter(keys.iter().map(Secret::expose)), [b"new"]);
    assert!(passwords.iter().map(Secret::expose).eq([cygnet_eap::password_hash("word").expose()]));
}

#[test]
fn a_swanctl_conf_that_an_ipsec_conf_hides_draws_a_warning() {
    let site = Site::new();
    site.write("ipsec.conf", "conn old\n auto=ignore\n");
    let warns = |text: &str| {
        site.write("swanctl/swanctl.conf", text);
        let warnings = Config::load(&Sources::under(&site.path(""))).1.warnings;
        warnings.iter().any(|it| site.shown(it).starts_with("swanctl/swanctl.conf: it is not read"))
    };
    assert_eq!(["connections { new { } }", "include conf.d/*.conf"].map(warns), [true, false]);
}

#[test]
fn the_daemons_dns_servers_are_in_order_and_can_be_overridden() {
    let site = Site::new();
    site.write("daemon.conf", "charon { dns2 = ::2\n dns1 = ::1 }\n charon-systemd { dns1 = ::9 }");
    let servers = charon::read(&site.path("daemon.conf"), &mut Report::default()).dns;
    assert!(servers.values().flatten().map(ToString::to_string).eq(["::9", "::2"]));
}
