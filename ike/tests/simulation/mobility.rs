//! What may change an SA's addresses, and what must not.

use std::net::{IpAddr, Ipv4Addr};

use cygnet_ike::*;

use crate::children::child;
use crate::host::Host;
use crate::net::{Datagram, Net};
use crate::tap::{Payload, notify};

const ELSEWHERE: IpAddr = IpAddr::V4(Ipv4Addr::new(203, 0, 113, 1));
/// Where Carol receives nothing.
const FORGED: IpAddr = IpAddr::V4(Ipv4Addr::new(203, 0, 113, 2));

const NO_ADDITIONAL_ADDRESSES: u16 = 16399;
const UPDATE_SA_ADDRESSES: u16 = 16400;
const COOKIE2: u16 = 16401;
const NO_NATS_ALLOWED: u16 = 16402;

type Setting = fn(&mut Net);

fn mobike(net: &mut Net) {
    (net.carol.config.mobike, net.gateway.config.mobike) = (true, true);
}

fn nat(net: &mut Net) {
    net.carol_is_behind_nat = true;
}

fn fenced(net: &mut Net) {
    net.gateway.config.peer_addresses = vec!["192.0.2.0/24".parse().unwrap()];
}

fn transport(net: &mut Net) {
    net.carol.children[0].prefers_transport = true;
    net.gateway.children[0].prefers_transport = true;
}

/// With Carol's name for the SA, and the gateway's.
fn connected(settings: &[Setting]) -> (Net, SaId, SaId) {
    let mut net = Net::new();
    settings.iter().for_each(|set| set(&mut net));
    let carols = net.connect();
    let gateways = net.gateway.established().unwrap().sa;
    (net, carols, gateways)
}

fn migrate(net: &mut Net, sa: SaId, to: IpAddr) {
    let (local, remote) = ((to, NAT_PORT).into(), (net.gateway.address, NAT_PORT).into());
    net.carol.endpoint.migrate(net.now, sa, Path { local, remote });
}

/// The next datagram, as if from `ELSEWHERE` and with these payloads besides.
fn diverted(net: &mut Net, payloads: Vec<Payload>) -> Datagram {
    let mut datagram = net.intercept().unwrap();
    let mut message = net.open(&datagram);
    message.payloads.extend(payloads);
    datagram.from.set_ip(ELSEWHERE);
    net.seal(&datagram, &message)
}

/// Each address of the peer to which ESP has moved.
fn moves(host: &Host) -> Vec<IpAddr> {
    let remote = |event: &Event| match event {
        Event::Moved { path, .. } => Some(path.remote.ip()),
        _ => None,
    };
    host.events.iter().filter_map(remote).collect()
}

fn sends_elsewhere(host: &Host, sa: SaId) -> bool {
    host.endpoint.status(sa).unwrap().path.remote.ip() == ELSEWHERE
}

#[test]
fn esp_follows_only_once_the_peer_has_answered_at_its_new_address() {
    let (mut net, sa, _) = connected(&[mobike]);
    migrate(&mut net, sa, ELSEWHERE);
    net.settle();
    assert!(moves(&net.gateway).is_empty());
    net.carol.address = ELSEWHERE;
    net.wait(limits::RETRANSMIT_TIMEOUT);
    assert_eq!(moves(&net.gateway), [ELSEWHERE]);
}

#[test]
fn that_answer_must_return_the_cookie() {
    let (mut net, sa, _) = connected(&[mobike]);
    net.carol.address = ELSEWHERE;
    migrate(&mut net, sa, ELSEWHERE);
    net.pass(3);
    net.edit_protected(|answer| answer.payloads = vec![notify(COOKIE2, &[0; 16])]);
    net.settle();
    assert!(net.gateway.failure().to_string().contains("COOKIE2"));
    assert!(moves(&net.gateway).is_empty());
}

#[test]
fn an_answer_from_one_address_does_not_prove_the_next() {
    let (mut net, sa, _) = connected(&[mobike]);
    net.carol.address = ELSEWHERE;
    migrate(&mut net, sa, ELSEWHERE);
    net.pass(2);
    let probe = net.intercept().unwrap();
    migrate(&mut net, sa, FORGED);
    net.pass(1);
    net.deliver(probe);
    net.settle();
    assert!(moves(&net.gateway).is_empty());
}

#[test]
fn a_forged_mapping_during_a_probe_does_not_become_a_selector() {
    let (mut net, carols, gateways) = connected(&[mobike, nat]);
    net.carol.endpoint.check_liveness(net.now, carols);
    net.edit_protected(|request| request.payloads = vec![notify(UPDATE_SA_ADDRESSES, &[])]);
    net.pass(1);
    let probe = net.intercept().unwrap();
    net.gateway.endpoint.notice_mapping(gateways, (FORGED, NAT_PORT).into());
    net.deliver(probe);
    net.settle();
    let wanted = child("forged", &FORGED.to_string(), "dynamic");
    net.carol.endpoint.create_child(net.now, carols, wanted.into());
    net.settle();
    let Some(ChildFailure::Selectors { remote, .. }) = net.gateway.child_failure() else {
        panic!("{:?}", net.gateway.events.last())
    };
    assert_eq!(remote[..], [FORGED.into()]);
}

#[test]
fn an_update_can_be_refused() {
    let update = || notify(UPDATE_SA_ADDRESSES, &[]);
    let cases: [(&[Setting], _, &[u16]); 4] = [
        (&[|net| net.carol.config.mobike = true], vec![update()], &[]),
        (&[mobike, fenced], vec![update()], &[40]),
        (&[mobike, transport], vec![update()], &[40]),
        (&[mobike], vec![update(), notify(NO_NATS_ALLOWED, &[0; 12])], &[41]),
    ];
    for (settings, payloads, errors) in cases {
        let (mut net, carols, gateways) = connected(settings);
        net.carol.endpoint.check_liveness(net.now, carols);
        let request = diverted(&mut net, payloads);
        net.deliver(request);
        net.settle();
        assert!(!sends_elsewhere(&net.gateway, gateways));
        let told = net.last_protected().notifications();
        assert_eq!(Vec::from_iter(told.iter().map(|(kind, _)| *kind)), errors);
    }
}

#[test]
fn an_initiator_does_not_use_an_address_that_was_refused() {
    let (mut net, sa, _) = connected(&[mobike, fenced]);
    net.carol.address = ELSEWHERE;
    migrate(&mut net, sa, ELSEWHERE);
    net.settle();
    assert!(matches!(net.carol.failure(), Failure::Peer(NotifyKind::UNACCEPTABLE_ADDRESSES)));
}

#[test]
fn a_plain_request_moves_only_a_peer_behind_a_nat_without_mobike() {
    let encapsulated: Setting =
        |net| net.gateway.policy.as_mut().unwrap().force_encapsulation = true;
    let cases: [(&[Setting], u16, bool); 5] = [
        (&[nat], NAT_PORT, true),
        (&[nat], NAT_PORT + 1, false),
        (&[nat, mobike], NAT_PORT, false),
        (&[nat, fenced], NAT_PORT, false),
        (&[encapsulated], NAT_PORT, false),
    ];
    for (settings, port, follows) in cases {
        let (mut net, carols, gateways) = connected(settings);
        net.carol.endpoint.check_liveness(net.now, carols);
        let mut request = diverted(&mut net, Vec::new());
        request.to.set_port(port);
        net.deliver(request);
        assert_eq!(sends_elsewhere(&net.gateway, gateways), follows);
    }
}

#[test]
fn a_replayed_request_moves_nothing() {
    let (mut net, carols, gateways) = connected(&[nat]);
    net.carol.endpoint.check_liveness(net.now, carols);
    let copy = diverted(&mut net, Vec::new());
    net.wait(limits::RETRANSMIT_TIMEOUT);
    net.deliver(copy);
    assert!(!sends_elsewhere(&net.gateway, gateways));
}

#[test]
fn esp_tells_of_a_mapping_only_in_its_family_and_while_the_path_stands() {
    let (mut net, carols, gateways) = connected(&[nat, mobike]);
    for remote in ["[2001:db8::1]:9", "203.0.113.1:9"] {
        net.gateway.endpoint.notice_mapping(gateways, remote.parse().unwrap());
    }
    migrate(&mut net, carols, FORGED);
    net.edit_protected(|request| request.payloads = vec![notify(UPDATE_SA_ADDRESSES, &[])]);
    net.gateway.endpoint.notice_mapping(gateways, (FORGED, 9).into());
    net.settle();
    assert_eq!(moves(&net.gateway), [ELSEWHERE]);

    let (mut net, _, gateways) = connected(&[nat]);
    net.gateway.endpoint.delete(net.now, gateways);
    net.gateway.endpoint.notice_mapping(gateways, (ELSEWHERE, 9).into());
    net.settle();
    assert!(moves(&net.gateway).is_empty());
}

#[test]
fn an_initiator_follows_only_a_responder_that_lists_its_addresses() {
    let cases: [(&[Setting], u16, bool); 3] = [
        (&[mobike], NO_ADDITIONAL_ADDRESSES, true),
        (&[mobike], UPDATE_SA_ADDRESSES, false),
        (&[mobike, transport], NO_ADDITIONAL_ADDRESSES, false),
    ];
    for (settings, kind, follows) in cases {
        let (mut net, carols, gateways) = connected(settings);
        net.gateway.endpoint.check_liveness(net.now, gateways);
        let request = diverted(&mut net, vec![notify(kind, &[])]);
        net.deliver(request);
        net.settle();
        assert_eq!(sends_elsewhere(&net.carol, carols), follows);
        assert!(moves(&net.carol).is_empty());
    }
}
