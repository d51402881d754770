//! What the gateway does by itself: actions, uniqueness, leases and scripts.

use std::fs;

use cygnet_tests::{Charon, Test, tests};

use super::{
    ANY_KEY, CAROL, CHILD_UP, CLOSED, INSIDE, LEASE, Lab, connect, disconnect, is_turned_away,
};

pub(super) fn tests() -> Vec<Test> {
    tests!(&Charon::NEEDS =>
        a_dead_peer_is_cleared,
        a_dead_peer_is_dialled_again,
        close_action_starts_a_child_again,
        a_trap_holds_traffic_back_and_brings_the_tunnel_up,
        a_trap_follows_the_hosts_address,
        a_trap_that_is_not_loaded_drops_its_traffic,
        without_a_limit_a_refusal_is_tried_again,
        a_child_that_expires_leaves_its_trap,
        an_idle_child_is_closed_and_a_busy_one_is_not,
        initial_contact_ends_the_sa_of_a_peer_that_crashed,
        unique_decides_about_a_second_login,
        a_returning_user_keeps_the_address,
        a_pool_gives_its_attributes,
        the_daemons_dns_servers_are_for_pools_without_any,
        updown_gets_a_peers_text_only_as_data,
    )
}

fn hurry(lab: &mut Lab) {
    lab.gateway.set("dpd_delay", "1s");
    lab.gateway.site.tune("retransmit_timeout", "0.5").tune("retransmit_tries", "2");
}

fn a_dead_peer_is_cleared() {
    let mut lab = Lab::new();
    hurry(&mut lab);
    let (gateway, client) = lab.tunnel();
    drop(client);
    assert!(gateway.wait_for(CLOSED).contains("timed out"));
    lab.gateway.host.ip_stops_showing("route show table all", LEASE);
}

fn a_dead_peer_is_dialled_again() {
    let mut lab = Lab::sites();
    hurry(&mut lab);
    lab.gateway.set("keyingtries", "0").set_child("dpd_action", "restart");
    let (gateway, client) = lab.start();
    connect(&client);
    drop(client);
    gateway.wait_for(CLOSED);
    let _client = lab.client.charon();
    gateway.wait_for_nth(2, CHILD_UP);
    lab.client.host.pings(INSIDE);
}

fn close_action_starts_a_child_again() {
    let mut lab = Lab::sites();
    lab.gateway.set_child("close_action", "start");
    let (gateway, client) = lab.start();
    connect(&client);
    for (nth, what) in [(2, "--child net"), (3, "--ike vpn")] {
        client.swanctl("--terminate --timeout 30").line(what).succeeds();
        gateway.wait_for_nth(nth, CHILD_UP);
        lab.client.host.pings(INSIDE);
    }
    assert_eq!(gateway.lines_with("admitted").len(), 2);
}

pub(super) fn a_trap_holds_traffic_back_and_brings_the_tunnel_up() {
    const FAR: &str = "-I 10.1.0.1 10.2.0.1";
    let mut lab = Lab::sites();
    lab.gateway.host.ip("route add default via 192.0.2.2");
    lab.client.host.ip("route add default via 192.0.2.1");
    lab.gateway.host.pings(FAR);
    lab.gateway.set_child("start_action", "trap");
    let gateway = lab.gateway.cygnetd();
    lab.gateway.host.cannot_ping(FAR);
    let client = lab.client.charon();
    lab.gateway.host.pings(FAR);
    disconnect(&client);
    lab.gateway.host.pings(FAR);
    gateway.wait_for_nth(2, CHILD_UP);
}

pub(super) fn a_trap_follows_the_hosts_address() {
    let mut lab = Lab::new();
    lab.gateway.set("pools", "");
    lab.client.set("vips", "").set_child("start_action", "trap");
    let (_gateway, client) = (lab.gateway.cygnetd(), lab.client.cygnetd());
    lab.client.host.ip("address delete 192.0.2.2/24 dev wan");
    lab.client.host.add_addresses("wan", &["192.0.2.3/24"]);
    lab.client.host.ip("route add default via 192.0.2.1");
    client.wait_for_nth(2, "installed the trap");
    lab.client.host.pings(INSIDE);
    assert!(client.wait_for(CHILD_UP).contains("192.0.2.3/32 here"));
}

pub(super) fn a_trap_that_is_not_loaded_drops_its_traffic() {
    let mut lab = Lab::sites();
    lab.client.host.ip("route add default via 192.0.2.1");
    lab.client.host.pings(INSIDE);
    let client =
        lab.client.set("local.certs", "gone.pem").set_child("start_action", "trap").cygnetd();
    client.wait_for("installed the drop policy");
    lab.client.host.cannot_ping(INSIDE);
}

fn without_a_limit_a_refusal_is_tried_again() {
    let mut lab = Lab::new();
    let gateway = lab.gateway.set("remote.id", "dave@example.org").charon();
    let client = lab.client.set("keyingtries", "0").set_child("start_action", "start").cygnetd();
    client.wait_for("refused by");
    gateway.load(&lab.gateway.set("remote.id", CAROL).site);
    client.wait_for(CHILD_UP);
}

fn a_child_that_expires_leaves_its_trap() {
    let mut lab = Lab::sites();
    lab.gateway
        .set_child("dpd_action", "trap")
        .set_child("rekey_time", "0")
        .set_child("life_time", "1s");
    let (gateway, client) = lab.start();
    connect(&client);
    gateway.wait_for("installed the trap");
}

pub(super) fn an_idle_child_is_closed_and_a_busy_one_is_not() {
    let mut lab = Lab::new();
    lab.gateway.set_child("inactivity", "3s");
    let (gateway, client) = lab.tunnel();
    lab.client.host.loses_no_ping(INSIDE);
    gateway.wait_for("has reached its inactivity");
    client.daemon.wait_for("received DELETE for ESP CHILD_SA");
}

fn initial_contact_ends_the_sa_of_a_peer_that_crashed() {
    let lab = Lab::new();
    let (gateway, client) = lab.tunnel();
    drop(client);
    let client = lab.client.charon();
    connect(&client).says("N(INIT_CONTACT)").says(&format!("virtual IP {LEASE}"));
    assert!(gateway.wait_for(CLOSED).contains("it has connected anew"));
    lab.pings_both_ways();
}

fn unique_decides_about_a_second_login() {
    for policy in ["no", "keep", "replace"] {
        let mut lab = Lab::new();
        lab.gateway.set("unique", policy);
        lab.client.set("unique", "never").set("mobike", "no");
        let (mut gateway, _first) = lab.tunnel();
        let twin = lab.add_client(CAROL);
        let second = twin.charon();
        match policy {
            "keep" => is_turned_away(&gateway, &second, 1, "unique = keep"),
            "replace" => _ = connect(&second).says(&format!("virtual IP {LEASE}")),
            _ => _ = connect(&second).says("virtual IP 10.3.0.2"),
        }
        gateway.stop();
        assert_eq!(gateway.lines_with("connected anew").len(), usize::from(policy == "replace"));
    }
}

fn a_returning_user_keeps_the_address() {
    let mut lab = Lab::new();
    let (_gateway, client) = lab.start();
    let dave = "dave@example.org";
    for (user, lease) in [(CAROL, LEASE), (dave, "10.3.0.2"), (dave, "10.3.0.2"), (CAROL, LEASE)] {
        lab.client_holds(&lab.root.leaf(user, ANY_KEY), &[]);
        client.load(&lab.client.site);
        connect(&client).says(&format!("virtual IP {lease}"));
        disconnect(&client);
    }
}

fn a_pool_gives_its_attributes() {
    let mut lab = Lab::new();
    for (key, value) in [
        ("dns", "10.1.0.53"),
        ("subnet", "10.1.0.0/16"),
        ("split_include", "10.1.0.0/16"),
        ("split_exclude", "10.1.9.0/24"),
    ] {
        lab.gateway.site.set(&format!("pools.v4.{key}"), value);
    }
    lab.gateway.site.tune("dns1", "10.1.0.99");
    let (_gateway, client) = lab.start();
    connect(&client).says("CPRP(ADDR DNS SUBNET U_SPLITINC U_LOCALLAN)");
}

fn the_daemons_dns_servers_are_for_pools_without_any() {
    let mut lab = Lab::new();
    lab.gateway.site.tune("dns1", "10.1.0.53").tune("plugins.attr.dns", "10.1.0.54, 10.1.0.55");
    let (_gateway, client) = lab.start();
    connect(&client).says("CPRP(ADDR DNS DNS DNS)");
}

fn updown_gets_a_peers_text_only_as_data() {
    let mut lab = Lab::new();
    let (trap, seen) = (lab.gateway.site.files.path("ran"), lab.gateway.site.files.path("seen"));
    let name = format!("$(touch {0})`touch {0}`@example.org", trap.display());
    let carol = lab.root.issue(CAROL, ANY_KEY, &format!("--san 'email:{name}'"));
    lab.client_holds(&carol, &[]);
    lab.client.set("local.id", &format!("email:{name}"));
    lab.gateway.set_child("updown", &format!("env >> {}", seen.display()));
    let (mut gateway, _client) = lab.tunnel();
    gateway.stop();
    let seen = fs::read_to_string(seen).unwrap();
    for line in [
        "VERB=up-client",
        "VERB=down-client",
        "CONNECTION=net",
        "INTERFACE=wan",
        "ME=192.0.2.1",
        "PEER=192.0.2.2",
        "MY_ID=vpn.example.org",
        "MY_CLIENT=10.1.0.0/16",
        "PEER_CLIENT=10.3.0.1/32",
        "PEER_SOURCEIP=10.3.0.1",
        "UDP_ENC=4500",
        &format!("PEER_ID={name}"),
    ] {
        assert!(seen.contains(&format!("PLUTO_{line}\n")), "{line} is not in {seen}");
    }
    assert!(!trap.exists());
}
