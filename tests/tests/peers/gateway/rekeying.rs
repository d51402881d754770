//! Further children, rekeying from either end, and reauthentication.

use cygnet_tests::{Charon, NFT, Need, Test, tests};

use super::{CHILD_UP, CLOSED, End, INSIDE, LEASE, Lab, REVOKED, Role, connect, list_sas};

pub(super) fn tests() -> Vec<Test> {
    let mut tests = in_both_roles!(&Charon::NEEDS =>
        we_rekey_with_pfs_and_lose_no_packet,
        strongswan_rekeys_with_pfs_and_loses_no_packet,
        bytes_and_packets_draw_a_rekeying,
        one_sa_has_several_children,
        a_childless_sa_gets_its_child_later,
        reauthentication_keeps_the_address,
    );
    tests.extend(tests!(&Charon::NEEDS =>
        both_ends_rekey_at_once,
        a_child_ends_at_its_hard_limit,
        revocation_follows_an_sa_through_its_rekeyings,
    ));
    let needs = [&Charon::NEEDS[..], &[Need::Installed(NFT)]].concat();
    tests.extend(tests!(&needs => a_collision_outlasts_a_lost_response_and_a_rekeying_of_the_sa));
    tests
}

pub(super) const CHILD_REKEYED: &str = "rekeyed child \"net\"";
pub(super) const SA_REKEYED: &str = "rekeyed the SA";

/// The hard limits are far off, for a machine that stalls.
pub(super) fn rekey_often(end: &mut End) {
    end.set("rekey_time", "3s").set("rand_time", "0").set("over_time", "5m");
    end.set_child("rekey_time", "2s").set_child("rand_time", "0").set_child("life_time", "5m");
}

pub(super) fn we_rekey_with_pfs_and_lose_no_packet(role: Role) {
    let mut lab = Lab::new();
    rekey_often(lab.ours(role));
    carries_on(lab, role);
}

pub(super) fn strongswan_rekeys_with_pfs_and_loses_no_packet(role: Role) {
    let mut lab = Lab::new();
    rekey_often(lab.theirs(role));
    carries_on(lab, role);
}

/// Whoever asks first offers a group that the other does not take.
fn carries_on(mut lab: Lab, role: Role) {
    lab.gateway.set_child("esp_proposals", "aes128gcm16-x25519-ecp256");
    lab.client.set_child("esp_proposals", "aes128gcm16-ecp384-ecp256");
    let (ours, theirs) = lab.up(role);
    lab.client.host.loses_no_ping(INSIDE);
    ours.wait_for(SA_REKEYED);
    ours.wait_for_nth(2, CHILD_REKEYED);
    lab.pings_both_ways();
    list_sas(&theirs).says("ESP:AES_GCM_16-128/ECP_256");
    assert_eq!((ours.lines_with(CHILD_UP).len(), ours.lines_with(CLOSED).len()), (1, 0));
}

fn both_ends_rekey_at_once() {
    let mut lab = Lab::new();
    lab.ends().into_iter().for_each(rekey_often);
    let (gateway, _client) = lab.tunnel();
    gateway.wait_for_nth(2, SA_REKEYED);
    gateway.wait_for_nth(3, CHILD_REKEYED);
    lab.pings_both_ways();
    assert_eq!((gateway.lines_with(CHILD_UP).len(), gateway.lines_with(CLOSED).len()), (1, 0));
}

/// strongSwan forgets its request for a child's keys if the SA is rekeyed before it has the answer.
/// That matters in the half of the collisions that we lose; the simulation always has the case.
fn a_collision_outlasts_a_lost_response_and_a_rekeying_of_the_sa() {
    // The exchange type and the response flag, behind the UDP header and the non-ESP marker.
    const CREATE_CHILD_SA: &str = "udp sport 4500 @th,64,32 0 @th,240,8 36";
    const RESPONSE: &str = "@th,250,1 1";
    let mut lab = Lab::new();
    for end in lab.ends() {
        end.site.tune("retransmit_timeout", "0.5").tune("retransmit_tries", "10");
    }
    lab.gateway.site.tune("filelog.stderr.default", "1").tune("filelog.stderr.net", "2");
    let (gateway, client) = lab.tunnel();
    let lose = |what: &str| {
        let rules = format!(
            "flush ruleset
            add table ip loss
            add chain ip loss in {{ type filter hook input priority 0; }}
            add rule ip loss in {CREATE_CHILD_SA} {what} drop\n"
        );
        lab.client.host.program(NFT).line("--file -").stdin(rules).succeeds();
    };
    let rekey = |what| lab.gateway.site.swanctl("--rekey").line(what).succeeds();
    lose("");
    rekey("--child net");
    client.swanctl("--rekey --child net").succeeds();
    gateway.wait_for("CREATE_CHILD_SA response");
    lose(RESPONSE);
    gateway.wait_for("INFORMATIONAL response 1 from");
    rekey("--ike vpn");
    lab.pings_both_ways();
    lab.client.host.program(NFT).line("flush ruleset").succeeds();

    gateway.wait_for(SA_REKEYED);
    lab.pings_both_ways();
    let before = gateway.lines_with(CHILD_REKEYED).len();
    rekey("--child net");
    gateway.wait_for_nth(before + 1, CHILD_REKEYED);
    lab.pings_both_ways();
}

pub(super) fn bytes_and_packets_draw_a_rekeying(role: Role) {
    for (unit, soft, hard) in [("bytes", "6k", "1M"), ("packets", "70", "9000")] {
        let mut lab = Lab::new();
        let end = lab.ours(role).set_child(&format!("rand_{unit}"), "0");
        end.set_child(&format!("rekey_{unit}"), soft).set_child(&format!("life_{unit}"), hard);
        let (ours, _theirs) = lab.up(role);
        assert_eq!(ours.lines_with(CHILD_REKEYED), [""; 0]);
        lab.client.host.loses_no_ping(INSIDE);
        ours.wait_for(CHILD_REKEYED);
    }
}

pub(super) fn a_child_ends_at_its_hard_limit() {
    let mut lab = Lab::new();
    lab.gateway.set_child("rekey_packets", "0").set_child("life_packets", "10");
    let (gateway, client) = lab.tunnel();
    lab.client.host.cannot_ping(&format!("-c 30 -i 0.01 -w 3 {INSIDE}"));
    gateway.wait_for("it has expired");
    client.daemon.wait_for("received DELETE for ESP CHILD_SA");
}

fn one_sa_has_several_children(role: Role) {
    let mut lab = Lab::new();
    for (end, key) in lab.ends().into_iter().zip(["local_ts", "remote_ts"]) {
        end.set_child(key, "10.1.0.0/24").set(&format!("children.more.{key}"), "10.1.1.0/24");
    }
    lab.client.set("children.more.start_action", if role == Role::Client { "start" } else { "" });
    let (ours, theirs) = lab.up(role);
    if role == Role::Gateway {
        theirs.swanctl("--initiate --child more --timeout 30").succeeds();
    }
    ours.wait_for("child \"more\" is up");
    lab.client.host.pings("10.1.1.1");
    theirs.swanctl("--terminate --child more --timeout 30").succeeds();
    ours.wait_for("child \"more\" is down");
    lab.pings_both_ways();
    assert_eq!(ours.lines_with("admitted").len(), 1);
}

fn a_childless_sa_gets_its_child_later(role: Role) {
    let mut lab = Lab::new();
    for end in lab.ends() {
        end.set("childless", "force").set_child("esp_proposals", "aes128gcm16-x25519");
    }
    let (_ours, theirs) = lab.up(role);
    assert!(!theirs.daemon.wait_for("IKE_AUTH request 1 [").contains("TSi"));
    list_sas(&theirs).says("ESP:AES_GCM_16-128/CURVE_25519");
}

/// It is the gateway that asks for it (RFC 4478).
fn reauthentication_keeps_the_address(role: Role) {
    let mut lab = Lab::new();
    lab.gateway.set("reauth_time", "5s").set("rand_time", "0").set("over_time", "30s");
    lab.client.set("over_time", "2s").site.tune("make_before_break", "yes");
    if role == Role::Client {
        lab.gateway.set("over_time", "1s");
    }
    let (ours, theirs) = lab.up(role);
    theirs.daemon.wait_for("N(AUTH_LFT)");
    assert!(ours.wait_for_nth(2, "admitted").contains(LEASE));
    ours.wait_for_nth(2, CHILD_UP);
    assert!(ours.wait_for(CLOSED).contains("deleted"));
    lab.pings_both_ways();
}

fn revocation_follows_an_sa_through_its_rekeyings() {
    let mut lab = Lab::new();
    let carol = lab.carol("");
    let (gateway, client) = lab.start();
    connect(&client);
    for (what, done) in [("--ike vpn", SA_REKEYED), ("--child net", CHILD_REKEYED)] {
        client.swanctl("--rekey").line(what).succeeds();
        gateway.wait_for(done);
        client.daemon.wait_for("IKE_SA deleted");
    }
    lab.gateway.site.add_crl(&lab.root, &[&carol]);
    lab.is_cut_off(&gateway, &client, REVOKED);
}
