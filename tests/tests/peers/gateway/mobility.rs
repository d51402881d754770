//! Fragments, NATs and changes of address.

use cygnet_tests::{Charon, NFT, Need, Test, tests};

use super::{CLOSED, INSIDE, Lab, Role, list_sas};

pub(super) fn tests() -> Vec<Test> {
    let needs = [&Charon::NEEDS[..], &[Need::Installed(NFT)]].concat();
    let mut tests =
        in_both_roles!(&needs => long_messages_go_in_fragments, a_client_moves_to_another_network);
    tests.extend(tests!(&needs => a_new_mapping_is_followed, we_keep_a_mapping_alive));
    tests
}

fn long_messages_go_in_fragments(role: Role) {
    let mut lab = Lab::new();
    for end in lab.ends() {
        end.site.tune("fragment_size", "400");
    }
    let (_ours, theirs) = lab.up(role);
    theirs.daemon.wait_for("splitting IKE message");
    theirs.daemon.wait_for("reassembled fragmented IKE message");
}

pub(super) fn a_client_moves_to_another_network(role: Role) {
    let mut lab = Lab::new();
    let (ours, theirs) = lab.up(role);
    lab.gateway.host.connect(&lab.client.host, "mobile");
    lab.gateway.host.add_addresses("mobile", &["198.51.100.1/24"]);
    lab.client.host.add_addresses("mobile", &["198.51.100.2/24"]);
    lab.client.host.ip("route add default via 198.51.100.1");
    lab.client.host.ip("address delete 192.0.2.2/24 dev wan");
    assert!(ours.wait_for("has moved").contains("198.51.100.2"));
    lab.pings_both_ways();
    list_sas(&theirs).says("198.51.100.2[4500]");
    assert_eq!((ours.lines_with("admitted").len(), ours.lines_with(CLOSED).len()), (1, 0));
}

/// Only ESP tells the gateway of it.
pub(super) fn a_new_mapping_is_followed() {
    let lab = Lab::new();
    let router = lab.add_nat();
    let (gateway, _client) = lab.tunnel();
    router.masquerade("50000-50999");
    // A link that goes down takes its mappings along.
    router.ip("link set wan down");
    router.ip("link set wan up");
    lab.client.host.pings(INSIDE);
    assert!(gateway.wait_for("has moved").contains("192.0.2.7:50"));
}

fn we_keep_a_mapping_alive() {
    let mut lab = Lab::new();
    let router = lab.add_nat();
    let rules = "add chain ip nat watch { type filter hook forward priority 0; }
        add set ip nat seen { type ipv4_addr; flags dynamic; }
        add rule ip nat watch udp length 9 @th,64,8 0xff add @seen { ip saddr }\n";
    router.program(NFT).line("--file -").stdin(rules).succeeds();
    lab.client.site.tune("keep_alive", "1s");
    let _daemons = lab.up(Role::Client);
    lab.client.host.loses_no_ping(INSIDE);
    router.program(NFT).line("list set ip nat seen").succeeds().says("192.168.0.2");
}
