//! `ipsec.conf` and `ipsec.secrets`.

use std::fs;

use cygnet_tests::{
    Charon, Credential, Daemon, Host, Need, Scratch, Terminal, Test, built, test_data, tests,
};

use super::{ANY_KEY, CAROL, CHILD_UP, End, GATEWAY, INSIDE, Lab, connect, is_turned_away};

pub(super) fn tests() -> Vec<Test> {
    let mut tests = tests!(&[&Charon::NEEDS[..], &[Need::TestData]].concat() => each_example_of_the_guide_loads, the_guides_cases_carry_traffic);
    tests.extend(tests!(&Charon::NEEDS =>
        strongswan_gets_in_by_its_ca_and_by_the_converted_file,
        leftfirewall_opens_the_firewall_for_a_tunnel,
        conns_that_are_one_connection_come_and_go_apart,
        a_key_is_unlocked_at_the_prompt,
    ));
    tests
}

/// The runs of lines in strongSwan's guide that are configuration, with our names in them.
fn examples() -> Vec<String> {
    let guide = fs::read_to_string(test_data("../reference/ipsec.conf-guide.txt"))
        .unwrap()
        .replace("C=CH, O=strongSwan, CN=", "O=Example, CN=");
    let is_heading = |line: &str| {
        matches!(Vec::from_iter(line.split_whitespace())[..], ["conn" | "ca" | "config", _])
    };
    let is_setting = |line: &str| {
        line.split_once('=').is_some_and(|(key, _)| {
            key.len() > 1 && key.bytes().all(|it| it.is_ascii_lowercase() || it.is_ascii_digit())
        })
    };
    let lines = Vec::from_iter(
        guide.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with("# ")),
    );
    let runs =
        lines.split(|line| !is_heading(line) && !is_setting(line)).filter(|run| !run.is_empty());
    runs.map(|run| run.join("\n") + "\n").collect()
}

fn furnish(files: &Scratch, root: &Credential, own: &Credential, stem: &str) {
    files.write("ipsec.d/cacerts/strongswanCert.pem", &root.certificate);
    files.write(&format!("ipsec.d/certs/{stem}Cert.pem"), &own.certificate);
    files.write(&format!("ipsec.d/private/{stem}Key.pem"), &own.key);
    files.write("ipsec.secrets", format!(": ECDSA {stem}Key.pem\n"));
}

fn start(host: &Host, files: &Scratch, conf: &str) -> Daemon {
    let program =
        host.program(built("cygnetd")).arg("--config").arg(files.write("ipsec.conf", conf));
    let daemon = Daemon::start(
        "cygnetd",
        program.env("PATH", files.path("")).arg("--socket").arg(files.path("vici")),
    );
    daemon.wait_for("listening");
    daemon
}

fn each_example_of_the_guide_loads() {
    let (files, root) = (Scratch::new(), Credential::root("Root", ANY_KEY));
    let moon = root.leaf("moon.strongswan.org", ANY_KEY);
    furnish(&files, &root, &moon, "moon");
    let examples = examples();
    assert!(examples.len() > 40, "{examples:?}");
    for example in examples {
        let example = example.replace("/usr/ssl", &files.path("ssl").to_string_lossy());
        for (_, name) in example.lines().filter_map(|line| line.split_once("tcert=")) {
            files.write(
                &files.path("ipsec.d/certs").join(name).to_string_lossy(),
                &moon.certificate,
            );
        }
        let is_for_ca = ["cacert", "crluri", "ocspuri"].iter().any(|key| example.starts_with(key));
        let heading = if is_for_ca {
            "ca fragment\ncacert=strongswanCert.pem\nauto=add"
        } else {
            "conn fragment"
        };
        let conf = format!("conn %default\nleftcert=moonCert.pem\nauto=add\n{heading}\n{example}");
        let check = |conf: &str| {
            files
                .program(built("cygnetd"), "--dataplane none --check --config")
                .arg(files.write("ipsec.conf", conf))
        };
        // The guide has one misspelt key.
        if conf.contains("righsubnet") {
            check(&conf).fails().says("the nearest known one is \"rightsubnet\"");
        }
        check(&conf.replace("righsubnet", "rightsubnet")).succeeds();
    }
}

fn the_guides_cases_carry_traffic() {
    let root = Credential::root("Root", ANY_KEY);
    let cases = [
        ("sun", "-I 10.2.0.1 10.1.0.1"),
        ("sun", "192.168.0.1"),
        ("carol", "10.1.0.1"),
        ("carol", "10.1.0.1"),
    ];
    let examples =
        Vec::from_iter(examples().into_iter().filter(|example| example.starts_with("conn")));
    for (pair, (other, ping)) in examples.chunks(2).zip(cases) {
        let (hosts, files) = ([Host::new(), Host::new()], [Scratch::new(), Scratch::new()]);
        hosts[0].connect(&hosts[1], "wan");
        let daemons = [(0, "moon"), (1, other)].map(|(end, name)| {
            hosts[end].add_addresses("wan", &[&format!("192.168.0.{}/24", end + 1)]);
            hosts[end].add_addresses("lo", &[&format!("10.{}.0.1/32", end + 1)]);
            furnish(
                &files[end],
                &root,
                &root.leaf(&format!("{name}.strongswan.org"), ANY_KEY),
                name,
            );
            start(&hosts[end], &files[end], &pair[end])
        });
        daemons.iter().for_each(|daemon| _ = daemon.wait_for(CHILD_UP));
        hosts[1].pings(ping);
        let status = files[0].program(built("ipsec"), "statusall --socket vici").succeeds().text();
        assert!(
            status.lines().any(|line| line.contains("bytes_i") && !line.contains(" 0 bytes_i")),
            "{status}"
        );
    }
}

fn classic_gateway(lab: &Lab, conf: &str) -> Daemon {
    let End { host, site } = &lab.gateway;
    furnish(&site.files, &lab.root, &lab.root.leaf(GATEWAY, ANY_KEY), "vpn");
    start(host, &site.files, conf)
}

const ROAD_WARRIORS: &str = "
conn %default
    leftcert=vpnCert.pem
    leftid=@vpn.example.org
    rightsourceip=10.3.0.0/24
conn office
    leftsubnet=10.1.0.0/16
conn staff
    also=office
    auto=add
";

fn strongswan_gets_in_by_its_ca_and_by_the_converted_file() {
    let mut lab = Lab::new();
    let sales = lab.root.intermediate("Sales");
    let files = &lab.gateway.site.files;
    files.write("ipsec.d/cacerts/sales.pem", &sales.certificate);
    files.write("ipsec.d/crls/root.crl", lab.root.crl(&[]));
    let mut gateway = classic_gateway(
        &lab,
        &format!(
            "{ROAD_WARRIORS}    rightca=\"{}\"\nconfig setup\n    strictcrlpolicy=yes\n",
            sales.dn()
        ),
    );
    let client = lab.client.charon();
    is_turned_away(&gateway, &client, 1, "ipsec.conf:11");
    lab.client_holds(&sales.leaf(CAROL, ANY_KEY), &[&sales]);
    client.load(&lab.client.site);
    is_turned_away(&gateway, &client, 2, "ipsec.conf:13");
    let files = &lab.gateway.site.files;
    files.write("ipsec.d/crls/sales.crl", sales.crl(&[]));
    lab.gateway.site.ipsec("rereadcrls").succeeds();
    connect(&client);
    lab.pings_both_ways();
    gateway.stop();

    // strongSwan itself must take what `convert` prints.
    let converted = lab.gateway.site.ipsec("convert").succeeds().stdout;
    for (from, to) in
        [("certs", "x509"), ("cacerts", "x509ca"), ("crls", "x509crl"), ("private", "private")]
    {
        let _ = fs::remove_dir_all(files.path(to));
        fs::rename(files.path("ipsec.d").join(from), files.path(to)).unwrap();
    }
    let mut bare = cygnet_tests::Site::default();
    bare.set("pools.unused.addrs", "10.9.0.0/24");
    let theirs = Charon::start(&lab.gateway.host, &bare);
    theirs
        .swanctl("--load-all --noprompt --file")
        .arg(files.write("swanctl.conf", converted))
        .env("SWANCTL_DIR", files.path(""))
        .succeeds();
    connect(&client);
    lab.pings_both_ways();
}

pub(super) fn leftfirewall_opens_the_firewall_for_a_tunnel() {
    let lab = Lab::new();
    // The kernel with ESP has no nftables.
    let has_nftables =
        lab.gateway.host.program("/usr/sbin/iptables-nft").arg("-S").run().code == Some(0);
    let program = lab.gateway.site.files.path("iptables");
    std::os::unix::fs::symlink(
        format!("/usr/sbin/iptables-{}", if has_nftables { "nft" } else { "legacy" }),
        &program,
    )
    .unwrap();
    let iptables = |line| lab.gateway.host.program(&program).line(line).succeeds().text();
    iptables("-A INPUT -p icmp -j DROP");
    let mut gateway = classic_gateway(
        &lab,
        &format!("{ROAD_WARRIORS}    leftfirewall=yes\n    lefthostaccess=yes\n"),
    );
    let (closed, client) = (iptables("-S"), lab.client.charon());
    connect(&client);
    lab.client.host.pings(INSIDE);
    assert!(iptables("-S FORWARD").contains("-s 10.3.0.1/32 -d 10.1.0.0/16"));
    lab.client.host.cannot_ping("192.0.2.1");
    gateway.stop();
    assert_eq!(iptables("-S"), closed);
}

fn conns_that_are_one_connection_come_and_go_apart() {
    let mut lab = Lab::new();
    let _gateway = classic_gateway(
        &lab,
        &format!("conn first\n leftsubnet=10.9.0.0/16\n auto=add\n{ROAD_WARRIORS}"),
    );
    let client = lab.client.charon();
    connect(&client);
    lab.gateway.site.ipsec("down first").fails().says("no SA matches");
    lab.gateway.site.files.write("ipsec.conf", ROAD_WARRIORS);
    lab.gateway.site.ipsec("reload").succeeds();
    lab.gateway.site.ipsec("status").succeeds().says("staff[1]: ESTABLISHED");
    lab.pings_both_ways();
    lab.gateway.site.set("connections.staff.remote.id", "%any").write();
    lab.gateway.site.swanctl("--load-conns").fails().says("belongs to");
}

fn a_key_is_unlocked_at_the_prompt() {
    let lab = Lab::new();
    let End { host, site } = &lab.gateway;
    furnish(&site.files, &lab.root, &lab.root.leaf(GATEWAY, ANY_KEY), "vpn");
    let locked = site
        .files
        .openssl("pkey -in ipsec.d/private/vpnKey.pem -aes256 -passout pass:sesame")
        .succeeds()
        .stdout;
    site.files.write("ipsec.d/private/vpnKey.pem", locked);
    site.files.write("ipsec.secrets", ": ECDSA vpnKey.pem %prompt\n");
    let gateway = start(host, &site.files, ROAD_WARRIORS);
    gateway.wait_for("run ipsec secrets");
    let (status, screen) =
        Terminal::start(site.ipsec("secrets")).answer_secretly("vpnKey.pem", "sesame").finish();
    assert_eq!(status, Some(0), "{screen}");
    site.ipsec("reload").succeeds();
    connect(&lab.client.charon());
}
