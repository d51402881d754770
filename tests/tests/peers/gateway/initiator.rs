//! `cygnetd` as the client.

use cygnet_tests::{Charon, Daemon, Test, tests};

use super::{
    ANY_KEY, CAROL, CHILD_UP, CLOSED, GATEWAY, KEY_TYPES, LEASE, Lab, Role, disconnect, list_sas,
};

pub(super) fn tests() -> Vec<Test> {
    let mut tests = tests!(&Charon::NEEDS =>
        it_retries_with_the_group_that_strongswan_asks_for,
        it_gives_up_its_address_when_strongswan_deletes,
        it_refuses_a_revoked_gateway,
        it_reports_being_refused,
        it_installs_nothing_for_an_address_that_it_cannot_take,
        two_of_ours_protect_their_own_outer_addresses,
    );
    for (name, key) in KEY_TYPES {
        let name = format!("it_connects_to_strongswan_with_{name}");
        let test = move || drop(Lab::with_keys(key, key).up(Role::Client));
        tests.push(Test::new(module_path!(), &name, &Charon::NEEDS, test));
    }
    tests
}

fn it_retries_with_the_group_that_strongswan_asks_for() {
    let mut lab = Lab::new();
    lab.gateway.set("proposals", "aes256-sha384-modp3072");
    lab.client.set("proposals", "aes256-sha384-x25519-modp3072");
    let (_client, gateway) = lab.up(Role::Client);
    gateway.daemon.wait_for("N(INVAL_KE)");
    list_sas(&gateway).says("MODP_3072");
}

fn it_gives_up_its_address_when_strongswan_deletes() {
    let mut lab = Lab::new();
    let (client, gateway) = lab.up(Role::Client);
    assert!(lab.client.host.ip("address show").contains(LEASE));
    disconnect(&gateway).says("IKE_SA deleted");
    client.wait_for(CLOSED);
    lab.client.host.ip_stops_showing("address show", LEASE);
    lab.client.host.ip_stops_showing("route show table all", "10.1.0.0");
}

fn it_refuses_a_revoked_gateway() {
    let mut lab = Lab::new();
    let revoked = lab.root.leaf(GATEWAY, ANY_KEY);
    lab.gateway.site.identify("vpn", &revoked);
    lab.client.site.add_crl(&lab.root, &[&revoked]);
    let (gateway, client) = start(&mut lab);
    let line = client.wait_for(&format!("refused {GATEWAY}"));
    assert!(line.contains("revoked"), "{line}");
    gateway.daemon.wait_for("N(AUTH_FAILED)");
    assert!(!lab.client.host.ip("address show").contains(LEASE));
}

fn it_reports_being_refused() {
    let mut lab = Lab::new();
    let carol = lab.root.leaf(CAROL, ANY_KEY);
    lab.client_holds(&carol, &[]);
    lab.gateway.site.add_crl(&lab.root, &[&carol]);
    let (gateway, client) = start(&mut lab);
    gateway.daemon.wait_for("certificate was revoked");
    client.wait_for("AUTHENTICATION_FAILED");
}

fn it_installs_nothing_for_an_address_that_it_cannot_take() {
    let mut lab = Lab::new();
    lab.gateway.site.set("pools.v4.addrs", "127.0.0.5-127.0.0.5");
    let (_gateway, client) = start(&mut lab);
    client.wait_for(CLOSED);
    assert_eq!(client.lines_with(CHILD_UP), [""; 0]);
}

/// Each end routes the other's outer address into the tunnel, which ESP itself must not follow.
fn two_of_ours_protect_their_own_outer_addresses() {
    for (gateway_address, client_address) in
        [("192.0.2.1", "192.0.2.2"), ("2001:db8::1", "2001:db8::2")]
    {
        let mut lab = Lab::new();
        lab.gateway.set("pools", "").set_child("local_ts", "dynamic");
        lab.client.set("remote_addrs", gateway_address).set("vips", "");
        lab.client.set_child("remote_ts", "dynamic").set_child("start_action", "start");
        let daemons = [lab.gateway.cygnetd(), lab.client.cygnetd()];
        for daemon in &daemons {
            daemon.wait_for(CHILD_UP);
        }
        for (host, peer) in
            [(&lab.gateway.host, client_address), (&lab.client.host, gateway_address)]
        {
            assert!(host.ip(&format!("route get {peer}")).contains("dev cygnet0"));
            host.pings(peer);
        }
    }
}

fn start(lab: &mut Lab) -> (Charon, Daemon) {
    lab.client.set_child("start_action", "start");
    (lab.gateway.charon(), lab.client.cygnetd())
}
