//! A second, unrelated IKE daemon as the peer.

use cygnet_tests::{Host, Pluto, Test, tests};

use super::methods::RSA;
use super::rekeying::{CHILD_REKEYED, SA_REKEYED, rekey_often};
use super::{CAROL, CHILD_UP, CLOSED, GATEWAY, Lab, REVOKED};

pub(super) fn tests() -> Vec<Test> {
    let needs = [Host::NEEDS, Pluto::NEEDS].concat();
    let tests = tests!(&needs => it_connects_rekeys_and_is_cut_off, we_connect_and_rekey);
    tests.into_iter().map(Test::under_esp_kernel).collect()
}

const ACROSS: &str = "-I 10.2.0.1 10.1.0.1";

fn sites() -> Lab {
    let mut lab = Lab::with_keys(RSA, RSA);
    lab.make_sites();
    lab.client.host.ip("route add default via 192.0.2.1");
    lab.gateway.host.ip("route add default via 192.0.2.2");
    lab
}

fn it_connects_rekeys_and_is_cut_off() {
    let mut lab = sites();
    let carol = lab.root.leaf(CAROL, RSA);
    let gateway = lab.gateway.cygnetd();
    let settings = [
        "left=192.0.2.2",
        "leftid=carol@example.org",
        "leftsubnet=10.2.0.0/16",
        "right=192.0.2.1",
        "rightid=@vpn.example.org",
        "rightsubnet=10.1.0.0/16",
        "rightca=%same",
    ];
    let client = Pluto::start(&lab.client.host, &lab.root, &carol, &settings);
    client.whack("--name vpn --initiate").succeeds();
    gateway.wait_for(CHILD_UP);
    lab.client.host.pings(ACROSS);
    for (what, done) in [("--rekey-ipsec", CHILD_REKEYED), ("--rekey-ike", SA_REKEYED)] {
        client.whack("--name vpn").arg(what).succeeds();
        gateway.wait_for(done);
        lab.client.host.pings(ACROSS);
    }
    assert!(
        !client.whack("--trafficstatus").succeeds().says("type=ESP").text().contains("inBytes=0,")
    );
    lab.gateway.site.add_crl(&lab.root, &[&carol]);
    assert!(gateway.wait_for(CLOSED).contains(REVOKED));
    lab.client.host.ip_stops_showing("xfrm state", "aead");
}

fn we_connect_and_rekey() {
    let mut lab = sites();
    let settings = [
        "left=192.0.2.1",
        "leftid=@vpn.example.org",
        "leftsubnet=10.1.0.0/16",
        "right=192.0.2.2",
        "rightid=carol@example.org",
        "rightsubnet=10.2.0.0/16",
        "rightca=%same",
    ];
    let gateway =
        Pluto::start(&lab.gateway.host, &lab.root, &lab.root.leaf(GATEWAY, RSA), &settings);
    rekey_often(lab.client.set_child("start_action", "start"));
    let client = lab.client.cygnetd();
    client.wait_for(SA_REKEYED);
    client.wait_for_nth(2, CHILD_REKEYED);
    lab.client.host.pings(ACROSS);
    gateway.whack("--trafficstatus").succeeds().says("type=ESP");
    assert_eq!((client.lines_with(CHILD_UP).len(), client.lines_with(CLOSED).len()), (1, 0));
}
