//! The XFRM data plane, against strongSwan on the same kernel.

use cygnet_tests::{Charon, Daemon, Host, Test, built, cygnetd_command, tests};

use super::actions::{
    a_trap_follows_the_hosts_address, a_trap_holds_traffic_back_and_brings_the_tunnel_up,
    a_trap_that_is_not_loaded_drops_its_traffic, an_idle_child_is_closed_and_a_busy_one_is_not,
};
use super::classic::leftfirewall_opens_the_firewall_for_a_tunnel;
use super::lifecycle::assert_untouched;
use super::mobility::{a_client_moves_to_another_network, a_new_mapping_is_followed};
use super::rekeying::{
    a_child_ends_at_its_hard_limit, bytes_and_packets_draw_a_rekeying,
    strongswan_rekeys_with_pfs_and_loses_no_packet, we_rekey_with_pfs_and_lose_no_packet,
};
use super::reload::{an_untouched_tunnel_loses_no_packet, traps_come_and_go};
use super::traffic::transfer;
use super::{CHILD_UP, INSIDE, LEASE, Lab, Role, connect, list_sas};

pub(super) fn tests() -> Vec<Test> {
    let mut tests = in_both_roles!(&Charon::NEEDS => both_families_pass_in_plain_esp, a_client_moves_to_another_network);
    tests.extend(tests!(&Charon::NEEDS =>
        we_rekey,
        strongswan_rekeys,
        traffic_draws_a_rekeying,
        a_child_ends_at_its_hard_limit,
        an_idle_child_is_closed_and_a_busy_one_is_not,
        a_new_mapping_is_followed,
        a_trap_holds_traffic_back_and_brings_the_tunnel_up,
        an_untouched_tunnel_loses_no_packet,
        traps_come_and_go,
        leftfirewall_opens_the_firewall_for_a_tunnel,
        each_cipher_carries_traffic,
        gre_travels_in_transport_mode,
        pass_drop_and_port_policies_sort_traffic,
        marks_choose_what_is_protected,
        a_full_tunnel_outlasts_changes_of_the_network,
        a_trap_follows_the_hosts_address,
        a_trap_that_is_not_loaded_drops_its_traffic,
        a_kill_leaks_nothing_and_the_next_start_cleans_up,
    ));
    tests.into_iter().map(Test::under_esp_kernel).collect()
}

fn we_rekey() {
    we_rekey_with_pfs_and_lose_no_packet(Role::Gateway);
}

fn strongswan_rekeys() {
    strongswan_rekeys_with_pfs_and_loses_no_packet(Role::Client);
}

fn traffic_draws_a_rekeying() {
    bytes_and_packets_draw_a_rekeying(Role::Gateway);
}

#[track_caller]
fn assert_clean(host: &Host) {
    assert_untouched(host);
    for query in ["xfrm state", "xfrm policy"] {
        assert_eq!(host.ip(query), "");
    }
    assert!(!host.ip("route show table all").contains("4303"));
}

fn both_families_pass_in_plain_esp(role: Role) {
    let mut lab = Lab::new();
    lab.gateway.site.set("pools.v6.addrs", "fd03::/112");
    lab.gateway.set("pools", "v4, v6").set_child("local_ts", "10.1.0.0/16, fd01::/64");
    lab.client.set("vips", "0.0.0.0, ::").set_child("remote_ts", "0.0.0.0/0, ::/0");
    lab.client.set("remote_addrs", if role == Role::Client { "2001:db8::1" } else { "192.0.2.1" });
    let (mut ours, theirs) = lab.up(role);
    ours.wait_for("data plane: xfrm");
    lab.client.host.pings("fd01::1");
    lab.gateway.host.pings("fd03::1");
    list_sas(&theirs).says("INSTALLED, TUNNEL, ESP");
    ours.stop();
    assert_clean(&lab.ours(role).host);
}

fn each_cipher_carries_traffic() {
    let suites = [
        ("aes256gcm16-esn", "ESP:AES_GCM_16-256/ESN"),
        ("aes128-sha256-esn", "ESP:AES_CBC-128/HMAC_SHA2_256_128/ESN"),
        ("chacha20poly1305", "ESP:CHACHA20_POLY1305"),
        ("aes256-sha1", "ESP:AES_CBC-256/HMAC_SHA1_96"),
    ];
    // strongSwan's own ESP in user space has no ESN, so that of TUN is tried here too.
    for plane in ["xfrm", "tun"] {
        let mut lab = Lab::new();
        lab.gateway.site.flags = format!("--dataplane {plane}");
        lab.gateway.set_child("esp_proposals", &suites.map(|(proposal, _)| proposal).join(", "));
        let (_gateway, client) = lab.start();
        for (proposal, shown) in suites {
            client.load(&lab.client.set_child("esp_proposals", proposal).site);
            connect(&client);
            lab.client.host.pings(INSIDE);
            list_sas(&client).says(shown);
            super::disconnect(&client);
        }
    }
}

/// As in DMVPN: the hub knows no spoke's address, and a spoke's first packet dials the hub.
fn gre_travels_in_transport_mode() {
    let mut lab = Lab::new();
    lab.gateway.set("pools", "");
    lab.client.set("vips", "").set("remote_addrs", "").set_child("start_action", "trap");
    lab.client.set_child("remote_ts", "192.0.2.0/24[gre]").set_child("local_ts", "192.0.2.2[gre]");
    lab.gateway.set_child("local_ts", "dynamic[gre]").set_child("remote_ts", "dynamic[gre]");
    for (end, own) in lab.ends().into_iter().zip([1, 2]) {
        end.set_child("mode", "transport");
        end.host.ip(&format!(
            "link add spoke up type gre local 192.0.2.{own} remote 192.0.2.{}",
            3 - own
        ));
        end.host.add_addresses("spoke", &[&format!("10.9.0.{own}/24")]);
    }
    for is_hub in [true, false] {
        let (mut ours, mut theirs) = match is_hub {
            true => lab.start(),
            false => (lab.client.cygnetd(), lab.gateway.charon()),
        };
        lab.client.host.pings("10.9.0.1");
        assert!(ours.wait_for(CHILD_UP).contains("in transport mode"));
        let shown = list_sas(&theirs);
        assert!(!shown.says("TRANSPORT").says("192.0.2.1/32[gre]").text().contains(" 0 packets"));
        ours.stop();
        theirs.daemon.stop();
    }
}

fn pass_drop_and_port_policies_sort_traffic() {
    let mut lab = Lab::sites();
    lab.gateway.host.ip("route add default via 192.0.2.2");
    lab.client.host.ip("route add default via 192.0.2.1");
    lab.gateway.set_child("local_ts", "10.1.0.0/16[tcp/80]");
    for (mode, subnet) in [("drop", "10.1.0.0/16"), ("pass", "10.1.1.0/24")] {
        for (key, value) in [
            ("mode", mode),
            ("local_ts", subnet),
            ("remote_ts", "10.2.0.0/16"),
            ("start_action", "trap"),
        ] {
            lab.gateway.site.set(&format!("connections.shunts.children.{mode}.{key}"), value);
        }
    }
    lab.client.host.pings("-I 10.2.0.1 10.1.0.1");
    let (_gateway, client) = lab.start();
    connect(&client);
    lab.client.host.ip("route replace default via 192.0.2.1 src 10.2.0.1");
    transfer(&lab.client.host, &lab.gateway.host, "10.1.0.1:80");
    lab.client.host.cannot_ping("-I 10.2.0.1 10.1.0.1");
    lab.client.host.pings("-I 10.2.0.1 10.1.1.1");
}

fn marks_choose_what_is_protected() {
    let mut lab = Lab::new();
    lab.gateway.set_child("mark_out", "42").set_child("reqid", "77").set_child("priority", "9");
    lab.gateway
        .set("children.tagged.local_ts", "10.8.0.0/16")
        .set("children.tagged.if_id_out", "5");
    lab.client.set("children.tagged.remote_ts", "10.8.0.0/16");
    let (_gateway, client) = lab.start();
    connect(&client);
    lab.gateway.host.pings(&format!("-m 42 {LEASE}"));
    lab.gateway.host.cannot_ping(LEASE);
    client.swanctl("--initiate --child tagged --timeout 30").succeeds();
    let installed = lab.gateway.host.ip("xfrm policy") + &lab.gateway.host.ip("xfrm state");
    for part in ["mark 0x2a/0xffffffff", "reqid 77", "priority 9 ", "if_id 0x5"] {
        assert!(installed.contains(part), "{part} is not in {installed}");
    }
}

/// The gateway answers in clear too, so it is the source that shows which way a packet took.
fn a_full_tunnel_outlasts_changes_of_the_network() {
    let mut lab = Lab::new();
    lab.gateway.set_child("local_ts", "0.0.0.0/0").host.add_addresses("lo", &["203.0.113.1/32"]);
    lab.gateway.host.add_addresses("wan", &["192.0.2.9/24"]);
    lab.client.set("remote_addrs", "203.0.113.1").set_child("remote_ts", "0.0.0.0/0");
    for (key, value) in [
        ("mode", "pass"),
        ("local_ts", "0.0.0.0/0[tcp/22]"),
        ("remote_ts", "0.0.0.0/0[tcp]"),
        ("start_action", "trap"),
    ] {
        lab.client.site.set(&format!("connections.shunts.children.ssh.{key}"), value);
    }
    lab.client.set_child("start_action", "start").host.ip("route add default via 192.0.2.1");
    let (_gateway, client) = (lab.gateway.cygnetd(), lab.client.cygnetd());
    client.wait_for(CHILD_UP);
    let (host, way) = (&lab.client.host, || {
        lab.client.host.program("/bin/ip").line("route get 10.1.0.1").run().text()
    });
    let is_tunnelled = |router: &str| {
        let is_mended = |_| {
            let way = way();
            assert!(way.is_empty() || way.contains(LEASE), "{way}");
            way.contains(&format!("via {router} dev wan table 4303"))
        };
        assert!((0..100).any(is_mended));
        host.pings(INSIDE);
    };
    is_tunnelled("192.0.2.1");
    for change in ["link set wan down", "link set wan up", "route add default via 192.0.2.1"] {
        host.ip(change);
    }
    is_tunnelled("192.0.2.1");
    host.ip("route replace default via 192.0.2.9");
    is_tunnelled("192.0.2.9");

    let _traffic =
        Daemon::start("ping", host.program("/bin/ping").line("-q -i 0.002 -w 60").arg(INSIDE));
    for last in 20..24 {
        host.add_addresses("wan", &[&format!("192.0.2.{last}/24")]);
        host.ip(&format!("route replace default via 192.0.2.9 src 192.0.2.{last}"));
        client.wait_for(&format!("has moved: 192.0.2.{last}"));
    }
    is_tunnelled("192.0.2.9");
    assert_eq!(client.lines_with("is down"), [""; 0]);
}

fn a_kill_leaks_nothing_and_the_next_start_cleans_up() {
    const FOREIGN: &str = "src 203.0.113.1/32 dst 203.0.113.2/32 dir out";
    let mut lab = Lab::sites();
    lab.gateway.host.ip("route add default via 192.0.2.2");
    lab.client.host.ip("route add default via 192.0.2.1");
    lab.gateway.host.ip(&format!("xfrm policy add {FOREIGN}"));
    let (gateway, mut client) = lab.start();
    connect(&client);
    gateway.kill();
    client.swanctl("--terminate --ike vpn --force --timeout 1").run();
    client.daemon.stop();
    lab.gateway.host.cannot_ping("-I 10.1.0.1 10.2.0.1");

    lab.gateway.site.flags = "--listen 203.0.113.7".into();
    cygnetd_command(lab.gateway.host.program(built("cygnetd")), &lab.gateway.site).fails();
    lab.gateway.host.cannot_ping("-I 10.1.0.1 10.2.0.1");
    lab.gateway.site.flags.clear();

    let mut gateway = lab.gateway.set_child("remote_ts", "10.7.0.0/16").cygnetd();
    assert_eq!(lab.gateway.host.ip("xfrm state"), "");
    lab.gateway.host.pings("-I 10.1.0.1 10.2.0.1");
    gateway.stop();
    lab.gateway.host.ip(&format!("xfrm policy delete {FOREIGN}"));
    assert_clean(&lab.gateway.host);
}
