//! The control socket, under stock `swanctl` and Python's `vici`.

use std::fs;
use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;

use cygnet_tests::{
    Charon, Daemon, Need, Outcome, Program, Site, Test, built, python_program, tests,
};

use super::methods::share_a_key;
use super::{
    CAROL, CHILD_UP, CLOSED, End, INITIATE, INSIDE, LEASE, Lab, Role, connect, is_turned_away,
};

pub(super) fn tests() -> Vec<Test> {
    tests!(&[&Charon::NEEDS[..], &[Need::Python]].concat() =>
        swanctl_loads_all_into_an_empty_daemon,
        swanctl_loads_and_unloads_a_secret,
        loading_the_same_files_again_loses_no_packet,
        swanctl_brings_up_rekeys_and_ends,
        swanctl_installs_and_lists_policies,
        what_cannot_be_loaded_is_refused_and_changes_nothing,
        python_loads_in_any_order_and_hears_each_event,
        broken_and_slow_clients_stall_nothing,
        a_ca_that_swanctl_has_named_still_goes_with_its_file,
        only_root_reaches_the_socket,
    )
}

/// Starts a daemon that has no files, and loads those of `end` with `swanctl`.
fn loaded(end: &End) -> Daemon {
    let daemon = empty(end);
    end.site.write();
    end.site.swanctl("--load-all --noprompt").succeeds().says("successfully loaded 1 connections");
    daemon
}

fn empty(end: &End) -> Daemon {
    let program = end
        .host
        .program(built("cygnetd"))
        .line("--dataplane tun --config")
        .arg(end.site.files.write("none/swanctl.conf", ""));
    let daemon = Daemon::start("cygnetd", program.arg("--socket").arg(end.site.socket()));
    daemon.wait_for("listening");
    daemon
}

#[track_caller]
fn says_all(outcome: &Outcome, texts: &[&str]) {
    texts.iter().for_each(|text| _ = outcome.says(text));
}

fn swanctl_loads_all_into_an_empty_daemon() {
    let mut lab = Lab::new();
    let carol = lab.carol("");
    lab.gateway.set("remote.cacerts", "Root.pem").set("remote.revocation", "strict");
    lab.gateway.site.add_crl(&lab.root, &[]).set("pools.v4.dns", "10.1.0.53");
    lab.gateway
        .site
        .set("authorities.root.cacert", "Root.pem")
        .set("authorities.root.cert_uri_base", "http://127.0.0.1/certs/");
    let (gateway, client) = (loaded(&lab.gateway), lab.client.charon());
    connect(&client).says("CPRP(ADDR DNS)");
    lab.pings_both_ways();
    let swanctl = |line| lab.gateway.site.swanctl(line).succeeds();
    for (line, texts) in [
        ("--version --daemon", &["cygnetd"][..]),
        ("--stats", &["uptime", "IKE_SAs: 1 total, 0 half-open"]),
        (
            "--list-sas",
            &[
                "vpn: #1, ESTABLISHED, IKEv2",
                "remote 'carol@example.org' @ 192.0.2.2[4500] [10.3.0.1]",
                "INSTALLED, TUNNEL-in-UDP, ESP:AES_",
                "remote 10.3.0.1/32",
                "168 bytes,     2 packets",
            ],
        ),
        (
            "--list-conns",
            &[
                "vpn: IKEv2",
                "local public key authentication",
                "id: vpn.example.org",
                "cacerts: O=Example, CN=Root",
                "net: TUNNEL",
                "local:  10.1.0.0/16",
            ],
        ),
        (
            "--list-certs",
            &[
                "End Entity",
                "has private key",
                "CN=carol@example.org",
                "X.509 CA Certificates",
                "X.509 CRL",
            ],
        ),
        ("--list-authorities", &["cacert: O=Example, CN=Root", "http://127.0.0.1/certs/"]),
        ("--list-pools --leases", &["10.3.0.1", "1 / 0 / 254", "online   'carol@example.org'"]),
        ("--list-algs", &["AES_GCM_16", "CURVE_25519"]),
        ("--counters", &["established-in"]),
        ("--flush-certs", &[]),
        ("--reload-settings", &[]),
    ] {
        let outcome = swanctl(line);
        says_all(&outcome, texts);
        assert!(!outcome.text().contains("(null)"), "{outcome}");
    }
    let spis = |listing: Outcome| {
        listing
            .text()
            .lines()
            .find(|line| line.contains("ESTABLISHED"))
            .unwrap()
            .rsplit(", ")
            .next()
            .unwrap()
            .replace('*', "")
    };
    assert_eq!(spis(swanctl("--list-sas")), spis(client.swanctl("--list-sas").succeeds()));

    lab.gateway.site.files.write(
        "x509crl/Root.crl",
        lab.root.crl_with(
            &[&carol],
            "--lastcrl earlier",
            &lab.gateway.site.files.read("x509crl/Root.crl"),
        ),
    );
    lab.gateway.site.swanctl("--load-creds --noprompt").succeeds();
    lab.is_cut_off(&gateway, &client, "revoked");
    lab.gateway
        .site
        .remove("connections.vpn")
        .remove("pools.v4")
        .remove("authorities.root")
        .write();
    let unloaded = lab.gateway.site.swanctl("--load-all --noprompt").run();
    says_all(
        &unloaded,
        &[
            "no connections found, 1 unloaded",
            "no pools found, 1 unloaded",
            "no authorities found, 1 unloaded",
        ],
    );
    client.swanctl(INITIATE).fails().says("NO_PROPOSAL_CHOSEN");
}

fn swanctl_loads_and_unloads_a_secret() {
    let mut lab = Lab::new();
    share_a_key(&mut lab);
    let (gateway, client) = (loaded(&lab.gateway), lab.client.charon());
    connect(&client);
    lab.gateway.site.remove("secrets.ike-1").write();
    lab.gateway.site.swanctl("--load-creds --noprompt").succeeds();
    lab.is_cut_off(&gateway, &client, "no pre-shared key");
}

fn loading_the_same_files_again_loses_no_packet() {
    for has_files in [true, false] {
        let mut lab = Lab::new();
        lab.gateway.set("remote.cacerts", "Root.pem");
        let mut gateway = if has_files { lab.gateway.cygnetd() } else { loaded(&lab.gateway) };
        let client = lab.client.charon();
        connect(&client);
        std::thread::scope(|scope| {
            scope.spawn(|| lab.client.host.loses_no_ping(INSIDE));
            for line in ["--load-all --noprompt", "--load-all --clear --noprompt"] {
                lab.gateway.site.swanctl(line).succeeds();
            }
        });
        lab.pings_both_ways();
        assert_eq!(gateway.lines_with(CLOSED), [""; 0]);
        if !has_files {
            fs::remove_dir_all(lab.gateway.site.files.path("private")).unwrap();
            lab.gateway.site.swanctl("--load-creds --noprompt").succeeds();
            lab.is_cut_off(&gateway, &client, "no longer loaded");
        }
        gateway.stop();
    }
}

fn swanctl_brings_up_rekeys_and_ends() {
    let lab = Lab::new();
    let (theirs, ours) = (lab.gateway.charon(), lab.client.cygnetd());
    let swanctl = |line| lab.client.site.swanctl(line);
    says_all(
        &swanctl(INITIATE).succeeds(),
        &[
            "[IKE] admitted vpn.example.org",
            "[CHD] child \"net\" is up",
            "initiate completed successfully",
        ],
    );
    for (line, logged, nth) in [
        ("--rekey --child net", "rekeyed child", 1),
        ("--rekey --ike vpn", "rekeyed the SA", 1),
        ("--rekey --ike vpn --reauth", CLOSED, 1),
    ] {
        swanctl(line).succeeds();
        ours.wait_for_nth(nth, logged);
        lab.client.host.pings(INSIDE);
    }
    swanctl("--terminate --child net").succeeds().says("is down");
    swanctl("--terminate --ike-id 2").succeeds().says(CLOSED);
    theirs.daemon.wait_for_nth(2, "received DELETE for IKE_SA");
    swanctl("--terminate --ike vpn").fails().says("no SA matches");
    swanctl("--initiate --child other").fails().says("there is no child \"other\"");
    swanctl("--initiate --ike vpn").succeeds();
    assert!(!swanctl("--list-sas").succeeds().says("ESTABLISHED").text().contains("INSTALLED"));
    swanctl("--terminate --ike vpn").succeeds();

    theirs.swanctl("--load-conns --file /dev/null").run();
    swanctl(INITIATE).fails().says("NO_PROPOSAL_CHOSEN");
    drop(theirs);
    swanctl("--initiate --child net --timeout 1").fails().says("not up after 1000 ms");
    swanctl("--list-sas").succeeds().says("CONNECTING");
}

fn swanctl_installs_and_lists_policies() {
    let lab = Lab::sites();
    let (gateway, _client) = (loaded(&lab.gateway), lab.client.charon());
    let swanctl = |line| lab.gateway.site.swanctl(line);
    swanctl("--install --child net").succeeds();
    swanctl("--load-all --clear --noprompt").succeeds();
    says_all(&swanctl("--list-pols").succeeds(), &["vpn/net, TUNNEL", "remote: 10.2.0.0/16"]);
    lab.gateway.host.pings("-I 10.1.0.1 10.2.0.1");
    gateway.wait_for(CHILD_UP);
    swanctl("--uninstall --child net").succeeds();
    assert_eq!(swanctl("--list-pols").succeeds().text(), "");
    swanctl("--uninstall --child net").fails().says("has no policy");
}

fn what_cannot_be_loaded_is_refused_and_changes_nothing() {
    let mut lab = Lab::new();
    let (gateway, client) = lab.tunnel();
    for (key, value, undone, why) in [
        ("connections.vpn.ppk_required", "yes", "", "post-quantum"),
        ("connections.vpn.remote.revocation", "always", "", "expected one of relaxed"),
        ("pools.v4.addrs", "10.4.0.0/24", "10.3.0.0/24", "is in use"),
        ("pools.wide.addrs", "10.3.0.0/16", "10.5.0.0/16", "overlaps"),
    ] {
        lab.gateway.site.set(key, value).write();
        lab.gateway.site.swanctl("--load-all --noprompt").fails().says(why);
        lab.gateway.site.set(key, undone);
    }
    lab.pings_both_ways();
    // A new connection that cannot be loaded must not leave its peers to a laxer one.
    lab.gateway
        .site
        .set("connections.carol.remote.id", CAROL)
        .set("connections.carol.ppk_required", "yes")
        .write();
    lab.gateway.site.swanctl("--load-conns").fails().says("its peers are refused");
    super::disconnect(&client);
    is_turned_away(&gateway, &client, 1, "which is not loaded");
}

/// `session` is connected, and `read` gives the content of a file of the site.
fn python(site: &Site, statements: &str) -> Program {
    let prelude = "import socket, vici\nraw = socket.socket(socket.AF_UNIX); raw.connect('vici'); session = vici.Session(raw)\nread = lambda name: open(name, 'rb').read()\n";
    site.files.program(python_program("python"), "-u -c").arg(format!("{prelude}{statements}"))
}

fn python_loads_in_any_order_and_hears_each_event() {
    let lab = Lab::new();
    let (_gateway, client) = (empty(&lab.gateway), lab.client.charon());
    let site = &lab.gateway.site;
    python(site, "
session.load_conn({'vpn': {'pools': ['v4'], 'local': {'certs': [read('x509/vpn.example.org.pem')], 'id': 'vpn.example.org'},
    'remote': {'auth': 'pubkey'}, 'children': {'net': {'local_ts': ['10.1.0.0/16']}}}})
session.load_pool({'v4': {'addrs': '10.3.0.0/24'}})
key = session.load_key({'type': 'ecdsa', 'data': read('private/vpn.example.org.pem')})
session.load_cert({'type': 'X509', 'flag': 'CA', 'data': read('x509ca/Root.pem')})
session.load_shared({'id': 'mine', 'type': 'EAP', 'data': 'secret', 'owners': ['dave']})
assert session.get_keys()['keys'] == [key['id']] and session.get_shared()['keys'] == [b'mine']
assert session.get_conns()['conns'] == [b'vpn'] and session.version()['daemon'] == b'cygnetd'
session.unload_shared({'id': 'mine'})
assert session.get_shared()['keys'] == []").succeeds();
    let listener = Daemon::start("python", python(site, "
for name, event in session.listen(['log', 'ike-updown', 'child-updown', 'ike-rekey', 'child-rekey']):
    sa = event.get('vpn', {})
    print(name.decode(), event.get('up'), event.get('msg'), sa.get('remote-id'), list(sa.get('child-sas', {}).get('net', sa)))"));
    // It tells of nothing when it has registered.
    for _ in (0..2000).take_while(|_| listener.lines_with("reloaded").is_empty()) {
        site.ipsec("reload").succeeds();
    }
    connect(&client);
    lab.pings_both_ways();
    python(
        site,
        &format!(
            "
[sa] = [it['vpn'] for it in session.list_sas()]
assert sa['remote-vips'] == [b'{LEASE}'] and sa['revocation'] == b'unchecked'
assert session.get_pools({{'leases': 'yes'}})['v4']['leases']['0']['identity'] == b'{CAROL}'
session.rekey({{'child': 'net'}})"
        ),
    )
    .succeeds();
    listener.wait_for("child-rekey None None b'carol@example.org' ['old', 'new']");
    client.swanctl("--rekey --ike vpn").succeeds();
    listener.wait_for("ike-rekey None None None ['old', 'new']");
    python(site, "assert any(b'closed the SA' in line['msg'] for line in list(session.terminate({'ike': 'vpn'})))").succeeds();
    for event in [
        "log None b'admitted carol",
        "ike-updown b'yes' None b'carol",
        "child-updown b'yes'",
        "child-updown None",
        "ike-updown None None b'carol",
    ] {
        listener.wait_for(event);
    }
    python(site, "session.load_key({'type': 'rsa', 'data': 'junk'})")
        .fails()
        .says("CommandException");
}

fn broken_and_slow_clients_stall_nothing() {
    let mut lab = Lab::new();
    let (mut gateway, _charon) = lab.up(Role::Gateway);
    let site = &lab.gateway.site;
    let client = |bytes: &[u8]| {
        let mut stream = UnixStream::connect(site.socket()).unwrap();
        stream.write_all(bytes).map(|()| stream).unwrap()
    };
    for (bytes, why) in [
        (&b"\xff\xff\xff\xff"[..], "longer than"),
        (b"\0\0\0\x02\0\x09", "cut short"),
        (b"\0\0\0\x01\x05", "only a server"),
    ] {
        assert_eq!(client(bytes).read(&mut [0]).unwrap(), 0);
        gateway.wait_for(why);
    }
    // One stops inside a packet. The other asks for far more than its socket holds, and reads nothing.
    let _idle = [
        client(b"\0\0\0\x09\0"),
        client(
            &[&b"\0\0\0\x05\x03\x03log"[..], &b"\0\0\0\x10\0\x0eget-algorithms".repeat(5000)]
                .concat(),
        ),
    ];
    let dave = lab.add_client("dave@example.org");
    connect(&dave.charon());
    site.swanctl("--list-sas").succeeds().says("dave@example.org");
    lab.pings_both_ways();
    gateway.stop();
    assert!(!site.socket().exists());
}

fn a_ca_that_swanctl_has_named_still_goes_with_its_file() {
    let mut lab = Lab::new();
    lab.gateway.set("remote.cacerts", "Root.pem");
    let (gateway, client) = lab.tunnel();
    lab.gateway.site.swanctl("--load-all --noprompt").succeeds();
    fs::remove_file(lab.gateway.site.files.path("x509ca/Root.pem")).unwrap();
    lab.is_cut_off(&gateway, &client, "CN=Root");
}

fn only_root_reaches_the_socket() {
    let lab = Lab::new();
    let (gateway, site) = (lab.gateway.cygnetd(), &lab.gateway.site);
    assert_eq!(fs::metadata(site.socket()).unwrap().permissions().mode() & 0o777, 0o600);
    fs::set_permissions(site.files.path(""), fs::Permissions::from_mode(0o755)).unwrap();
    fs::copy(built("ipsec"), site.files.path("ipsec")).unwrap();
    let as_nobody = || {
        site.files.program(
            "/usr/bin/setpriv",
            "--reuid 65534 --regid 65534 --clear-groups ./ipsec status --socket vici",
        )
    };
    as_nobody().fails().says("only root may");
    fs::set_permissions(site.socket(), fs::Permissions::from_mode(0o666)).unwrap();
    as_nobody().fails();
    gateway.wait_for("turned away another user");

    let second = lab
        .client
        .host
        .program(built("cygnetd"))
        .line("--config /dev/null --socket")
        .arg(site.socket());
    second.fails().says("another daemon has it");
    gateway.kill();
    let _again = lab.gateway.cygnetd();
    site.ipsec("status").succeeds();
}
