//! SIGHUP and `ipsec reload`.

use std::fs;

use cygnet_tests::{Charon, Credential, Test, tests};

use super::methods::share_a_key;
use super::{ANY_KEY, CHILD_UP, CLOSED, INITIATE, INSIDE, LEASE, Lab, Role, is_turned_away};

pub(super) fn tests() -> Vec<Test> {
    tests!(&Charon::NEEDS =>
        a_broken_file_changes_nothing,
        an_untouched_tunnel_loses_no_packet,
        a_peer_that_no_longer_fits_is_cut_off,
        a_removed_authority_takes_its_peers_along,
        a_changed_secret_ends_its_sas,
        a_narrowed_child_goes_and_cannot_be_had_again,
        a_child_of_ours_follows_its_selectors,
        traps_come_and_go,
    )
}

fn reload(lab: &Lab) {
    lab.gateway.site.write();
    lab.gateway.site.ipsec("reload").succeeds();
}

fn a_broken_file_changes_nothing() {
    let mut lab = Lab::new();
    let (gateway, _client) = lab.tunnel();
    // This alone would end the tunnel.
    lab.gateway.set("remote.id", "dave@example.org");
    let good = fs::read_to_string(lab.gateway.site.write()).unwrap();
    let line = good.lines().count() + 1;
    for (nth, (addition, why)) in (1..).zip([
        ("connections {", "is never closed"),
        ("connections { new { remot { } } }", "unknown section"),
        ("connections { new { local { certs = gone.pem } } }", "gone.pem"),
        ("include gone.conf", "gone.conf"),
    ]) {
        lab.gateway.site.files.write("swanctl.conf", format!("{good}{addition}"));
        lab.gateway.site.ipsec("reload").fails().says(&format!("swanctl.conf:{line}: ")).says(why);
        gateway.hang_up();
        gateway.wait_for_nth(2 * nth, "stays as it was");
    }
    lab.pings_both_ways();
    assert_eq!(gateway.lines_with(CLOSED), [""; 0]);
}

pub(super) fn an_untouched_tunnel_loses_no_packet() {
    let mut lab = Lab::new();
    let (gateway, client) = lab.tunnel();
    let Lab { gateway: end, client: far, .. } = &mut lab;
    std::thread::scope(|scope| {
        scope.spawn(|| far.host.loses_no_ping(INSIDE));
        for (nth, (key, value)) in (1..).zip([
            ("pools.v4.addrs", "10.3.0.0/16"),
            ("connections.vpn.children.net.local_ts", "10.1.0.0/16, 10.9.0.0/16"),
            ("connections.vpn.remote.id", "*@example.org"),
            ("connections.other.remote.id", "dave@example.org"),
        ]) {
            end.site.set(key, value).write();
            gateway.hang_up();
            gateway.wait_for_nth(nth, "reloaded");
        }
    });
    client.swanctl("--rekey --child net").succeeds();
    gateway.wait_for("rekeyed child");
    lab.pings_both_ways();
    assert_eq!(gateway.lines_with(CHILD_UP).len(), 1);
    lab.gateway.site.swanctl("--list-pools --leases").succeeds().says("1 / 0 / 65534").says(LEASE);
}

fn a_peer_that_no_longer_fits_is_cut_off() {
    for (key, value, why) in [
        ("connections.vpn", "", "its connection was removed"),
        ("connections.vpn.remote.id", "dave@example.org", "but the peer's is"),
        ("connections.vpn.remote.ca_id", "CN=Other", "needs a chain through"),
        ("connections.vpn.remote_addrs", "198.51.100.0/24", "addresses no longer fit"),
        ("connections.vpn.proposals", "aes192-sha512-ecp521", "no longer among the proposals"),
        ("pools.v4.addrs", "10.4.0.0/24", "no longer in a pool"),
    ] {
        let mut lab = Lab::new();
        let (gateway, client) = lab.tunnel();
        _ = if value.is_empty() {
            lab.gateway.site.remove(key)
        } else {
            lab.gateway.site.set(key, value)
        };
        reload(&lab);
        lab.is_cut_off(&gateway, &client, why);
    }
}

fn a_removed_authority_takes_its_peers_along() {
    let mut lab = Lab::new();
    let other = Credential::root("Other", ANY_KEY);
    lab.client_holds(&other.leaf(super::CAROL, ANY_KEY), &[&other]);
    let file = lab.gateway.site.files.write("elsewhere.pem", &other.certificate);
    lab.gateway.site.set("authorities.other.file", &file.to_string_lossy());
    let (gateway, client) = lab.tunnel();
    lab.gateway.site.remove("authorities.other");
    reload(&lab);
    lab.is_cut_off(&gateway, &client, "CN=Other");
    is_turned_away(&gateway, &client, 1, "CN=Other");
}

fn a_changed_secret_ends_its_sas() {
    for is_eap in [false, true] {
        let mut lab = Lab::new();
        let section = if is_eap { "secrets.eap-1" } else { "secrets.ike-1" };
        if is_eap {
            lab.client.set("local.auth", "eap-mschapv2").set("local.certs", "");
            lab.gateway.set("remote.auth", "eap-mschapv2");
            lab.ends().into_iter().for_each(|end| {
                _ = end
                    .site
                    .set("secrets.eap-1.id", super::CAROL)
                    .set("secrets.eap-1.secret", "old")
            });
        } else {
            share_a_key(&mut lab);
        }
        let (gateway, client) = lab.tunnel();
        lab.gateway
            .site
            .set(&format!("{section}0.id"), "dave@example.org")
            .set(&format!("{section}0.secret"), "his");
        reload(&lab);
        lab.pings_both_ways();
        assert_eq!(gateway.lines_with(CLOSED), [""; 0]);
        lab.gateway.site.set(&format!("{section}.secret"), "new").write();
        lab.gateway.site.ipsec("rereadsecrets").succeeds();
        lab.is_cut_off(&gateway, &client, "secret or key was changed");
    }
}

fn a_narrowed_child_goes_and_cannot_be_had_again() {
    let mut lab = Lab::new();
    let (_gateway, client) = lab.tunnel();
    lab.gateway.set_child("local_ts", "10.1.1.0/24");
    reload(&lab);
    client.daemon.wait_for("received DELETE for ESP CHILD_SA");
    client.swanctl(INITIATE).succeeds().says("=== 10.1.1.0/24");
    lab.client.host.pings("10.1.1.1");
    lab.client.host.cannot_ping(INSIDE);
}

fn a_child_of_ours_follows_its_selectors() {
    let mut lab = Lab::new();
    lab.client.set_child("remote_ts", "10.1.0.0/24");
    let (ours, _theirs) = lab.up(Role::Client);
    lab.client.set_child("remote_ts", "10.1.0.0/24, 10.1.1.0/24").site.write();
    ours.hang_up();
    ours.wait_for_nth(2, CHILD_UP);
    lab.client.host.pings("10.1.1.1");
    assert_eq!(ours.lines_with("admitted").len(), 1);
}

pub(super) fn traps_come_and_go() {
    const FAR: &str = "-I 10.1.0.1 10.2.0.1";
    let mut lab = Lab::sites();
    lab.gateway.host.ip("route add default via 192.0.2.2");
    lab.client.host.ip("route add default via 192.0.2.1");
    let _gateway = lab.gateway.cygnetd();
    lab.gateway.set_child("start_action", "trap");
    reload(&lab);
    lab.gateway.host.cannot_ping(FAR);
    lab.gateway.site.remove("connections.vpn");
    reload(&lab);
    lab.gateway.host.pings(FAR);
}
