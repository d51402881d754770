//! The first child SA: selectors, virtual addresses, and failures that leave the IKE_SA up.

use std::net::IpAddr;

use cygnet_ike::*;

use crate::net::{Datagram, Net};
use crate::{pki, tap};

pub(crate) fn child(name: &str, local: &str, remote: &str) -> ChildConfig {
    let parse = |list: &str| list.split(' ').map(|text| text.parse().unwrap()).collect();
    let mut child = ChildConfig::new(name);
    (child.local_selectors, child.remote_selectors) = (parse(local), parse(remote));
    child
}

fn addresses(list: &str) -> Vec<IpAddr> {
    list.split_whitespace().map(|text| text.parse().unwrap()).collect()
}

/// The gateway's selectors, as `local === remote`.
pub(crate) fn selectors(net: &Net) -> String {
    net.assert_tunnel();
    let child = net.gateway.child().unwrap();
    let sides = [&child.local_selectors, &child.remote_selectors];
    sides
        .map(|side| side.iter().map(|it| it.to_string()).collect::<Vec<_>>().join(" "))
        .join(" === ")
}

/// Both ends allow all between 10.1.0.0/16 at the gateway and 10.2.0.0/16 at Carol's.
pub(crate) fn sites() -> Net {
    let mut net = Net::new();
    net.gateway.children = vec![child("site", "10.1.0.0/16", "10.2.0.0/16")];
    net.carol.children = vec![child("site", "10.2.0.0/16", "10.1.0.0/16")];
    net
}

fn road_warrior(requested: &str, granted: &str) -> Net {
    let mut net = Net::new();
    net.gateway.children = vec![child("office", "10.1.0.0/16 fd00:1::/64", "dynamic")];
    net.gateway.addresses = addresses(granted);
    net.gateway.requires_address = true;
    net.gateway.dns = addresses("10.1.0.53 fd00:1::53");
    net.carol.children = vec![child("all", "dynamic", "0.0.0.0/0 ::/0")];
    net.carol.addresses = addresses(requested);
    net
}

#[track_caller]
fn assert_only_the_child_failed(net: &mut Net, told: NotifyKind) {
    let sa = net.connect();
    net.carol.endpoint.check_liveness(net.now, sa);
    net.wait_out_all_timers();
    assert_eq!(net.carol.child_failure(), Some(&ChildFailure::Peer(told)));
    for host in [&net.carol, &net.gateway] {
        assert!(host.established().is_some() && host.closed().is_none() && host.child().is_none());
    }
}

#[test]
fn dynamic_is_the_outer_address_without_a_virtual_one() {
    assert_eq!(selectors(&Net::connected().0), "192.0.2.1/32 === 192.0.2.2/32");
}

#[test]
fn a_road_warrior_gets_addresses_and_dns_in_both_families() {
    let mut net = road_warrior("0.0.0.0 ::", "10.3.0.1 fd00:3::1");
    net.connect();
    assert_eq!(selectors(&net), "10.1.0.0/16 fd00:1::/64 === 10.3.0.1/32 fd00:3::1/128");
    let established = net.carol.established().unwrap();
    assert_eq!(established.addresses, net.gateway.addresses);
    assert_eq!(established.dns, net.gateway.dns);
}

#[test]
fn only_a_family_both_asked_for_and_granted_is_used() {
    for (requested, granted) in [("0.0.0.0", "10.3.0.1 fd00:3::1"), ("10.3.0.9 ::", "10.3.0.1")] {
        let mut net = road_warrior(requested, granted);
        net.connect();
        assert_eq!(selectors(&net), "10.1.0.0/16 === 10.3.0.1/32");
        assert_eq!(net.carol.established().unwrap().addresses, addresses("10.3.0.1"));
    }
}

#[test]
fn a_client_cannot_claim_an_address_that_it_was_not_given() {
    let mut net = road_warrior("10.3.0.9", "10.3.0.1");
    net.carol.children = vec![child("other", "10.3.0.9", "0.0.0.0/0")];
    assert_only_the_child_failed(&mut net, NotifyKind::TS_UNACCEPTABLE);
    assert!(net.gateway.child_failure().unwrap().to_string().contains("10.3.0.9/32 at the peer"));
}

/// Connects Carol, whose IKE_AUTH request alone bears the source address `forged`.
fn connect_with_auth_from(net: &mut Net, forged: IpAddr) {
    net.start();
    net.pass(2);
    let request = net.intercept().unwrap();
    net.deliver(Datagram { from: (forged, IKE_PORT).into(), ..request });
    net.settle();
}

#[test]
fn a_forged_source_address_does_not_become_a_selector() {
    let mut net = Net::new();
    let daves = net.dave.address;
    net.carol.children = vec![child("daves", &daves.to_string(), "dynamic")];
    connect_with_auth_from(&mut net, daves);
    assert!(net.gateway.child().is_none());
    assert!(matches!(net.gateway.child_failure(), Some(ChildFailure::Selectors { .. })));
}

/// Some NATs give each port another address, so the peer is still served where it now is.
#[test]
fn a_peer_that_moved_is_judged_by_the_address_that_it_proved() {
    let mut net = road_warrior("0.0.0.0", "10.3.0.1");
    let moved = "203.0.113.9".parse().unwrap();
    connect_with_auth_from(&mut net, moved);
    let Some(Event::Admit(admission)) = net.gateway.events.first() else { panic!("no admission") };
    assert_eq!(admission.claim.path.remote.ip(), net.carol.address);
    assert_eq!(net.gateway.child().unwrap().path.remote.ip(), moved);
}

#[test]
fn protocols_and_ports_are_narrowed_too() {
    let mut net = Net::new();
    net.gateway.children = vec![child("web", "10.1.0.0/16[tcp/80]", "10.2.0.0/24")];
    net.carol.children = vec![child("site", "10.2.0.0/16[tcp]", "10.1.2.0/24")];
    net.connect();
    assert_eq!(selectors(&net), "10.1.2.0/24[tcp/80] === 10.2.0.0/24[tcp]");
}

#[test]
fn the_child_that_covers_the_request_is_chosen() {
    let mut net = Net::new();
    let names = [("far", "10.9.0.0/16"), ("part", "10.1.0.0/24"), ("whole", "10.1.0.0/16")];
    net.gateway.children = names.map(|(name, local)| child(name, local, "dynamic")).into();
    net.carol.children = vec![child("site", "dynamic", "10.1.0.0/16")];
    net.connect();
    assert!(
        matches!(net.gateway.events.last(), Some(Event::ChildUp { name, .. }) if name == "whole")
    );
}

#[test]
fn no_common_esp_proposal() {
    let mut net = Net::new();
    net.gateway.propose("default", "aes256gcm16");
    net.carol.propose("default", "aes128-sha256");
    assert_only_the_child_failed(&mut net, NotifyKind::NO_PROPOSAL_CHOSEN);
    let reason = net.gateway.child_failure().unwrap().to_string();
    assert!(reason.contains("offers aes128-sha256-noesn, and we accept aes256gcm16"), "{reason}");
}

#[test]
fn no_address_to_give() {
    let mut net = road_warrior("0.0.0.0", "fd00:3::1");
    assert_only_the_child_failed(&mut net, NotifyKind::INTERNAL_ADDRESS_FAILURE);
    assert_eq!(net.gateway.child_failure(), Some(&ChildFailure::NoAddress));
}

#[test]
fn no_address_asked_for() {
    let mut net = road_warrior("", "10.3.0.1");
    assert_only_the_child_failed(&mut net, NotifyKind::FAILED_CP_REQUIRED);
    assert_eq!(net.gateway.child_failure(), Some(&ChildFailure::AddressRequired));
}

#[test]
fn an_initiator_does_not_let_its_selectors_be_widened() {
    let mut net = Net::new();
    net.start();
    net.pass(3);
    net.edit_protected(|response| response.body(tap::TS_R)[12..16].fill(0));
    net.settle();
    assert_eq!(net.carol.child().unwrap().remote_selectors, [net.gateway.address.into()]);
}

#[test]
fn an_initiator_deletes_a_child_that_it_did_not_propose() {
    let edits: [fn(&mut tap::Message); 4] = [
        |response| tap::add_transform(response.body(tap::SA), tap::HMAC_SHA256),
        |response| response.body(tap::TS_I)[12..20].fill(9),
        |response| response.body(tap::SA)[19] = 3,
        |response| response.payloads.push(tap::notify(16391, &[])),
    ];
    for edit in edits {
        let mut net = Net::new();
        net.start();
        net.pass(3);
        net.edit_protected(edit);
        net.settle();
        assert!(matches!(net.carol.child_failure(), Some(ChildFailure::BadAnswer(_))));
        assert!(net.gateway.child_is_down() && net.gateway.closed().is_none());
    }
}

#[test]
fn address_blocks_limit_the_selectors_of_either_end() {
    let (mut net, (holder, chain)) = (sites(), pki::limited("carol@example.org", "10.2.7.0/24"));
    (net.carol.holder, net.gateway.evidence) = (holder, Some(Evidence::Chain(chain)));
    net.connect();
    assert_eq!(selectors(&net), "10.1.0.0/16 === 10.2.7.0/24");

    let (mut net, (holder, chain)) = (sites(), pki::limited("vpn.example.org", "10.1.7.0/24"));
    (net.gateway.holder, net.carol.evidence) = (holder, Some(Evidence::Chain(chain)));
    net.connect();
    assert_eq!(net.carol.child().unwrap().remote_selectors, ["10.1.7.0/24".parse().unwrap()]);
}

#[test]
fn transport_mode_needs_consent_and_covers_only_the_outer_addresses() {
    for (consents, remote) in [(true, "192.0.2.2"), (false, "192.0.2.0/24")] {
        let mut net = Net::new();
        net.gateway.children = vec![child("link", "dynamic", "192.0.2.0/24")];
        net.gateway.children[0].prefers_transport = consents;
        net.carol.children[0].prefers_transport = true;
        net.start();
        net.pass(2);
        net.edit_protected(|request| tap::widen(request.body(tap::TS_I)));
        net.settle();
        let child = net.gateway.child().unwrap();
        assert_eq!(child.is_transport, consents);
        assert_eq!(child.remote_selectors, [remote.parse().unwrap()]);
    }
}

#[test]
fn a_child_in_ike_auth_where_each_must_have_its_own_key_exchange() {
    let mut net = Net::new();
    net.gateway.config.childless = Childless::Force;
    assert_only_the_child_failed(&mut net, NotifyKind::NO_PROPOSAL_CHOSEN);
    assert_eq!(net.gateway.child_failure(), Some(&ChildFailure::NotChildless));
}

#[test]
fn an_initiator_takes_no_address_or_dns_server_unasked() {
    let mut net = Net::new();
    net.start();
    net.pass(3);
    let body = vec![2, 0, 0, 0, 0, 1, 0, 4, 10, 3, 0, 1, 0, 3, 0, 4, 10, 1, 0, 53];
    let reply = tap::Payload { kind: tap::CP, critical: false, body };
    net.edit_protected(|response| response.payloads.push(reply));
    net.settle();
    let established = net.carol.established().unwrap();
    assert!(established.addresses.is_empty() && established.dns.is_empty());
}
