//! Liveness checks, deletion, and the daemon's own start and end.

use cygnet_tests::{Charon, Host, Test, built, cygnetd_command, tests};

use super::{ANY_KEY, CLOSED, LEASE, Lab, connect, disconnect, list_sas};

pub(super) fn tests() -> Vec<Test> {
    tests!(&Charon::NEEDS =>
        liveness_checks_are_answered,
        the_gateway_checks_an_idle_peer,
        deleting_the_child_keeps_the_ike_sa,
        deleting_the_ike_sa_frees_its_route_and_address,
        stopping_tells_the_peer_and_leaves_nothing,
        a_start_after_a_kill_takes_over,
        missing_privileges_are_named,
        a_lax_reverse_path_filter_is_pointed_out,
    )
}

fn liveness_checks_are_answered() {
    let mut lab = Lab::new();
    lab.client.set("dpd_delay", "1s");
    let (_gateway, client) = lab.tunnel();
    client.daemon.wait_for_nth(2, "sending DPD request");
    client.daemon.wait_for("parsed INFORMATIONAL response 3 [ ]");
    lab.pings_both_ways();
}

fn the_gateway_checks_an_idle_peer() {
    let mut lab = Lab::new();
    lab.gateway.set("dpd_delay", "1s");
    let (_gateway, client) = lab.tunnel();
    // It sends its second request only once it has accepted the answer to the first.
    client.daemon.wait_for("parsed INFORMATIONAL request 1 [ ]");
    lab.pings_both_ways();
}

fn deleting_the_child_keeps_the_ike_sa() {
    let lab = Lab::new();
    let (gateway, client) = lab.tunnel();
    let deleted = client.swanctl("--terminate --child net --timeout 30").succeeds();
    deleted.says("received DELETE for ESP CHILD_SA");
    list_sas(&client).says("ESTABLISHED");
    assert!(gateway.lines_with(CLOSED).is_empty());
    lab.gateway.host.ip_stops_showing("route show table all", LEASE);
}

fn deleting_the_ike_sa_frees_its_route_and_address() {
    let mut lab = Lab::new();
    lab.gateway.site.set("pools.v4.addrs", "10.3.0.1-10.3.0.1");
    let (gateway, client) = lab.tunnel();
    disconnect(&client).says("IKE_SA deleted");
    gateway.wait_for(CLOSED);
    lab.gateway.host.ip_stops_showing("route show table all", LEASE);

    lab.client_holds(&lab.root.leaf("dave@example.org", ANY_KEY), &[]);
    client.load(&lab.client.site);
    connect(&client);
    lab.pings_both_ways();
}

fn stopping_tells_the_peer_and_leaves_nothing() {
    let lab = Lab::new();
    let (mut gateway, client) = lab.tunnel();
    gateway.stop();
    client.daemon.wait_for("received DELETE for IKE_SA");
    assert_untouched(&lab.gateway.host);
}

fn a_start_after_a_kill_takes_over() {
    let lab = Lab::new();
    drop(lab.gateway.cygnetd());
    assert!(lab.gateway.host.ip("-4 rule").contains(OUR_TABLE), "a killed daemon leaves its rules");
    let (mut gateway, _client) = lab.tunnel();
    assert_eq!(lab.gateway.host.ip("-4 rule").matches(OUR_TABLE).count(), 1);
    gateway.stop();
    assert_untouched(&lab.gateway.host);
}

fn missing_privileges_are_named() {
    let lab = Lab::new();
    let limited = lab.gateway.host.program("/usr/bin/setpriv");
    let limited =
        limited.line("--bounding-set -net_admin --inh-caps -net_admin").arg(built("cygnetd"));
    cygnetd_command(limited, &lab.gateway.site)
        .fails()
        .says("CAP_NET_ADMIN")
        .says("--dataplane none");
}

fn a_lax_reverse_path_filter_is_pointed_out() {
    let lab = Lab::new();
    for (mode, warnings) in [("0", 1), ("2", 1), ("1", 0)] {
        lab.gateway.host.sysctl("ipv4/conf/wan/rp_filter", mode);
        let mut gateway = lab.gateway.cygnetd();
        gateway.stop();
        assert_eq!(gateway.lines_with("cleartext that arrives on wan").len(), warnings, "{mode}");
    }
}

const OUR_TABLE: &str = "lookup 4303";

#[track_caller]
pub(super) fn assert_untouched(host: &Host) {
    let fresh = Host::new();
    for query in ["-4 rule", "-6 rule"] {
        assert_eq!(host.ip(query), fresh.ip(query));
    }
    assert!(!host.ip("link show").contains("cygnet"));
}
