//! The `ipsec` command.

use cygnet_pki::ColonHex;
use cygnet_tests::{
    Charon, Credential, Need, OPENSSL, OcspResponder, Test, built, cygnetd_command, tests,
};
use serde_json::Value;

use super::constraints::{attribute_certificate, want_a_group};
use super::methods::public_key;
use super::{ANY_KEY, CAROL, CHILD_UP, GATEWAY, INSIDE, Lab, connect, disconnect, is_turned_away};

pub(super) fn tests() -> Vec<Test> {
    tests!(&[&Charon::NEEDS[..], &[Need::Installed(OPENSSL)]].concat() =>
        the_daemon_starts_restarts_and_stops,
        connections_go_up_and_down_by_name_and_number,
        status_and_lists_show_where_revocation_comes_from,
        each_list_shows_its_own_kind_and_no_other,
        update_and_each_reread_take_in_new_files,
        explain_and_refusals_agree_with_a_real_login,
        check_finds_what_would_go_wrong_later,
    )
}

fn json(program: cygnet_tests::Program) -> Value {
    serde_json::from_slice(&program.run().stdout).unwrap()
}

fn the_daemon_starts_restarts_and_stops() {
    struct Stopper<'a>(&'a cygnet_tests::Site);
    impl Drop for Stopper<'_> {
        fn drop(&mut self) {
            self.0.ipsec("stop").run();
        }
    }
    let mut lab = Lab::new();
    let (socket, log) = (lab.gateway.site.socket(), lab.gateway.site.files.path("log"));
    lab.gateway
        .site
        .tune("plugins.vici.socket", &format!("unix://{}", socket.display()))
        .tune("filelog.all.path", &log.to_string_lossy());
    let site = &lab.gateway.site;
    let (good, _stopper) = (std::fs::read_to_string(site.write()).unwrap(), Stopper(site));
    let ipsec = |line: &str| {
        lab.gateway
            .host
            .program(built("ipsec"))
            .line(line)
            .env("STRONGSWAN_CONF", site.write_settings(""))
            .env("SWANCTL_DIR", site.files.path(""))
    };
    assert_eq!(
        [ipsec("status"), ipsec("up vpn")].map(|it| it.run().says("not running").code),
        [Some(3), Some(7)]
    );
    site.files.write("swanctl.conf", "conections {}");
    ipsec("start").fails().says("swanctl.conf:1").says("has not started");
    site.files.write("swanctl.conf", &good);
    ipsec("start -- --dataplane tun").succeeds();
    ipsec("start").succeeds().says("running already");
    let client = lab.client.charon();
    connect(&client);
    site.files.write("swanctl.conf", format!("{good}pools {{ wide {{ addrs = 10.3.0.0/16 }} }}"));
    ipsec("restart").fails().says("goes on as it was");
    lab.pings_both_ways();
    site.files.write("swanctl.conf", &good);
    ipsec("restart -- --dataplane tunn").fails().says("'tunn'").says("goes on as it was");
    ipsec("restart -- --dataplane tun").succeeds();
    client.daemon.wait_for("received DELETE for IKE_SA");
    connect(&client);
    ipsec("stop").succeeds();
    assert!(!lab.gateway.host.ip("link").contains("cygnet0") && !socket.exists());

    ipsec("pki --gen --type ed25519 --outform pem").succeeds().says("PRIVATE KEY");
    ipsec("scepclient --help").succeeds().says("--url");
    ipsec("--version").succeeds().says("Linux Cygnet U");
    ipsec("--confdir").succeeds().says("/etc");
    ipsec("frobnicate").fails().says("there is no command");
}

fn connections_go_up_and_down_by_name_and_number() {
    let mut lab = Lab::sites();
    lab.client
        .set("children.lab.local_ts", "10.2.0.0/16")
        .set("children.lab.remote_ts", "10.1.1.0/24")
        .set_child("remote_ts", "10.1.0.0/24");
    let (_theirs, ours) = (lab.gateway.charon(), lab.client.cygnetd());
    let ipsec = |line: &str| lab.client.site.ipsec(line);
    let children = || {
        Vec::from_iter(
            json(ipsec("status --json"))["sas"][0]["child_sas"]
                .as_array()
                .into_iter()
                .flatten()
                .map(|it| it["uniqueid"].as_u64().unwrap()),
        )
    };
    ipsec("up vpn").succeeds().says(CHILD_UP).says("connection 'vpn' established successfully");
    ipsec("up net").succeeds();
    assert_eq!(children(), [1, 2]);
    ipsec("status lab")
        .succeeds()
        .says("vpn[1]: ESTABLISHED")
        .says("lab{2}:   10.2.0.0/16 === 10.1.1.0/24");
    ipsec("status other").succeeds().says("no match");
    ipsec("down net{2}").fails().says("no SA matches");
    ipsec("down lab{2}").succeeds();
    ipsec("purgeike").succeeds();
    assert_eq!(children(), [1]);
    ipsec("down net{*}").succeeds();
    ipsec("purgeike").succeeds().says("closed the SA");
    for (number, name) in [(2, "vpn[2]"), (3, "vpn[*]"), (4, "vpn")] {
        ipsec("up net").succeeds();
        ipsec("down vpn[1]").fails();
        ipsec("status").succeeds().says(&format!("vpn[{number}]"));
        ipsec("down").arg(name).succeeds();
        ipsec("status").succeeds().says("0 up, 0 connecting");
    }
    ipsec("down vpn[x]").fails().says("expected a number");
    ipsec("up nothing").fails().says("no connection or child named 'nothing'");
    ipsec("route net").succeeds();
    ipsec("reload").succeeds();
    ipsec("status").succeeds().says("net:  ROUTED, TUNNEL");
    lab.client.host.pings(INSIDE);
    ours.wait_for_nth(6, CHILD_UP);
    ipsec("unroute net").succeeds();
    assert_eq!(json(ipsec("statusall --json"))["policies"], serde_json::json!([]));
}

fn status_and_lists_show_where_revocation_comes_from() {
    let mut lab = Lab::new();
    let carol = lab.carol("--ocsp http://127.0.0.1:8080");
    lab.gateway.site.add_crl(&lab.root, &[]).set("authorities.root.cacert", "Root.pem");
    lab.gateway.site.flags = "--ocsp-refresh 86400".into();
    let responder = OcspResponder::start(&lab.gateway.host, 8080, &lab.root, &lab.root, "-ndays 1");
    responder.knows(&[&carol], &[]);
    let (gateway, client) = lab.tunnel();
    let ipsec = |line: &str| lab.gateway.site.ipsec(line).succeeds();
    ipsec("status")
        .says("revocation: good, by OCSP http://127.0.0.1:8080")
        .says("x509crl/Root.crl");
    let all = json(lab.gateway.site.ipsec("statusall --json"));
    assert_eq!(
        [
            &all["sas"][0]["revocation"],
            &all["pools"][0]["leases"][0]["identity"],
            &all["connections"][0]["children"][0]["name"]
        ],
        ["good", CAROL, "net"]
    );
    assert_eq!(all["sas"][0]["child_sas"][0]["packets_in"], 2);
    ipsec("statusall")
        .says("v4: 254/1/0")
        .says("IKE proposal: AES_")
        .says("local:  [vpn.example.org] uses public key");
    ipsec("listocsp --utc").says("CN=carol@example.org").says("status:    good").says(" UTC ");
    ipsec("listcerts").says(GATEWAY).says("has private key");
    ipsec("listcrls").says("revoked:   0");
    let everything = ipsec("listall");
    ["CA Certificates", "CA Information", "CRLs", "OCSP Responses", "ECP_256"]
        .iter()
        .for_each(|text| _ = everything.says(text));
    // Only the purge can bring the news in time.
    responder.knows(&[], &[&carol]);
    ipsec("purgeocsp");
    lab.is_cut_off(&gateway, &client, "revoked");
}

fn each_list_shows_its_own_kind_and_no_other() {
    let mut lab = Lab::new();
    let (authority, carol) = (want_a_group(&mut lab), lab.carol(""));
    let site = &mut lab.gateway.site;
    site.add_crl(&lab.root, &[])
        .set("authorities.root.cacert", "Root.pem")
        .set("authorities.root.cert_uri_base", "http://127.0.0.1/certs/");
    site.files.write("x509ocsp/signer.pem", Credential::self_signed("Responder", "").certificate);
    site.files.write("x509ac/carol", attribute_certificate(&authority, &carol, "--group archive"));
    site.set("connections.raw.remote.pubkeys", "carol")
        .files
        .write("pubkey/carol", public_key(&lab.client, CAROL));
    let (_gateway, site) = (lab.gateway.cygnetd(), &lab.gateway.site);
    let key_id = ColonHex(&carol.parsed().public_key().key_id()).to_string();
    let subject = |name| format!("subject:  \"O=Example, CN={name}\"");
    let lists = [
        ("listpubkeys", key_id),
        ("listcerts", subject(GATEWAY)),
        ("listcacerts", subject("Root")),
        ("listaacerts", subject("Personnel")),
        ("listocspcerts", subject("Responder")),
        ("listacerts", "archive".into()),
        ("listgroups", "  finance\n  legal\n".into()),
        ("listcainfos", "http://127.0.0.1/certs/".into()),
        ("listcrls", "x509crl/Root.crl".into()),
        ("listalgs", "CURVE_25519".into()),
        ("listplugins", "  tun\n".into()),
        ("listcounters", "established-in".into()),
    ];
    let all = site.ipsec("listall").succeeds();
    for (command, own) in &lists {
        let shown = site.ipsec(command).succeeds().text();
        let found = lists.iter().filter(|(_, text)| shown.contains(text));
        assert_eq!(Vec::from_iter(found.map(|(name, _)| name)), [command], "{shown}");
        all.says(own);
    }
}

fn update_and_each_reread_take_in_new_files() {
    let mut lab = Lab::new();
    let _gateway = lab.gateway.cygnetd();
    let site = &mut lab.gateway.site;
    site.set("connections.new.remote.id", "dave@example.org").write();
    for what in ["all", "secrets", "cacerts", "aacerts", "ocspcerts", "acerts", "crls"] {
        site.files.write(&format!("x509aa/{what}"), Credential::self_signed(what, "").certificate);
        site.ipsec(&format!("reread{what}")).succeeds();
        site.ipsec("listaacerts").succeeds().says(&format!("CN={what}"));
    }
    assert!(!site.ipsec("statusall").succeeds().text().contains("dave"));
    site.ipsec("update").succeeds();
    site.ipsec("statusall").succeeds().says("dave@example.org");
}

fn explain_and_refusals_agree_with_a_real_login() {
    let mut lab = Lab::new();
    let (sales, research) = (lab.root.intermediate("Sales"), lab.root.intermediate("Research"));
    let (outsider, insider) = (sales.leaf(CAROL, ANY_KEY), research.leaf(CAROL, ANY_KEY));
    lab.client_holds(&outsider, &[&sales]);
    lab.gateway
        .set("remote.cacerts", "Research.pem")
        .set("remote.id", "*@example.org")
        .set("remote_addrs", "192.0.2.0/24")
        .site
        .add_ca(&research);
    let (mut gateway, client) = lab.start();
    let site = &lab.gateway.site;
    site.files.write("outsider.pem", [&sales.certificate[..], &outsider.certificate].concat());
    site.files.write("insider.pem", &insider.certificate);
    let line = String::from_utf8(site.files.read("swanctl.conf"))
        .unwrap()
        .lines()
        .position(|it| it.starts_with("cacerts"))
        .unwrap()
        + 1;

    let verdict = json(site.ipsec("explain outsider.pem --json --id carol@example.org"))[0].take();
    assert!(
        verdict["admitted"] == false
            && verdict["rules"][0]["at"]
                .as_str()
                .unwrap()
                .ends_with(&format!("swanctl.conf:{line}")),
        "{verdict}"
    );
    is_turned_away(&gateway, &client, 1, verdict["reason"].as_str().unwrap());
    let refusal = json(site.ipsec("refusals --json"))[0].take();
    assert_eq!(
        [&refusal["reason"], &refusal["id"], &refusal["address"]],
        [verdict["reason"].as_str().unwrap(), CAROL, "192.0.2.2"]
    );
    site.ipsec("refusals").succeeds().says("needs a chain through");
    // The lines stay known when swanctl has loaded the same file.
    site.swanctl("--load-all --noprompt").succeeds();
    site.ipsec("explain outsider.pem").fails().says(&format!("swanctl.conf:{line}"));

    site.ipsec("explain insider.pem")
        .succeeds()
        .says("\"carol@example.org\": admitted on connection \"vpn\"")
        .says("one of the remote addresses");
    site.ipsec("explain insider.pem --id dave@example.org")
        .fails()
        .says("is not in its certificate");
    site.ipsec("explain insider.pem --from 198.51.100.9 --to 192.0.2.1")
        .fails()
        .says("takes no peers from 198.51.100.9");
    lab.client_holds(&insider, &[&research]);
    client.load(&lab.client.site);
    connect(&client);
    disconnect(&client);
    gateway.stop();
    lab.gateway.site.add_crl(&research, &[&insider]);
    lab.gateway
        .site
        .ipsec("explain insider.pem --config swanctl.conf")
        .fails()
        .says("was revoked on");
    let (site, weak) = (
        &lab.gateway.site,
        research.issue(CAROL, "--type rsa --size 1024", &format!("--san {CAROL} --allow-legacy")),
    );
    site.files.write("weak.pem", [weak.certificate, research.certificate].concat());
    site.ipsec("explain weak.pem --config swanctl.conf").fails().says("--allow-legacy");
    site.ipsec("explain weak.pem --config swanctl.conf --allow-legacy").succeeds();
}

fn check_finds_what_would_go_wrong_later() {
    let mut lab = Lab::new();
    let check = |lab: &Lab| {
        cygnetd_command(lab.gateway.host.program(built("cygnetd")), &lab.gateway.site)
            .arg("--check")
    };
    let stray =
        lab.gateway.site.files.write("private/stray.pem", Credential::root("Stray", ANY_KEY).key);
    check(&lab)
        .succeeds()
        .says("stray.pem: this key matches no certificate")
        .says("it lacks serverAuth")
        .says("set send_cert = always");
    std::fs::remove_file(stray).unwrap();
    lab.gateway.set("send_cert", "always");
    for (name, key, flags, why) in [
        (GATEWAY, "--type ed25519", "--san vpn.example.org", "neither RSA nor ECDSA"),
        ("192.0.2.1", ANY_KEY, "--san 192.0.2.1", "--san dns:192.0.2.1"),
        ("gw@example.org", ANY_KEY, "--san gw@example.org", "no host name as a SAN"),
        (GATEWAY, ANY_KEY, "--san vpn.example.org", "is good"),
    ] {
        lab.gateway
            .site
            .identify("vpn", &lab.root.issue(name, key, &format!("--flag serverAuth {flags}")));
        assert_eq!(check(&lab).succeeds().says(why).stderr.contains("WARN"), why != "is good");
    }
    lab.gateway.set("local.id", "other.example.org");
    check(&lab).fails().says("is not in our certificate");
    lab.gateway.site.set("pools.wide.addrs", "10.3.0.0/16");
    check(&lab).fails().says("overlaps");
}
