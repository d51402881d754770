//! Liveness, deletion, timeouts and limits.

use std::time::Duration;

use cygnet_ike::*;

use crate::host::Host;
use crate::net::{Datagram, Net};
use crate::tap;

const SECOND: Duration = Duration::from_secs(1);

fn reason(host: &Host) -> String {
    host.closed().map(|closed| closed.reason.to_string()).unwrap_or_default()
}

fn inbound_spi(host: &Host) -> u32 {
    host.child().unwrap().inbound.spi
}

#[test]
fn an_idle_sa_needs_no_timer_and_answers_liveness_checks() {
    let (mut net, carols, gateways) = Net::connected();
    assert_eq!(net.gateway.endpoint.next_deadline(), None);
    for _ in 0..3 {
        net.carol.endpoint.check_liveness(net.now, carols);
        net.gateway.endpoint.check_liveness(net.now, gateways);
        net.wait_out_all_timers();
    }
    assert_eq!(net.sent.len(), 4 + 3 * 4);
    assert!(net.carol.closed().is_none() && net.gateway.closed().is_none());

    let mut ivs: Vec<_> = net.sent[2..].iter().map(|it| (it.from, &it.bytes[32..40])).collect();
    ivs.sort();
    assert!(ivs.windows(2).all(|pair| pair[0] != pair[1]));
}

#[test]
fn a_silent_peer_is_retried_with_back_off_and_given_up() {
    let (mut net, _, sa) = Net::connected();
    net.cut_wire();
    net.gateway.endpoint.check_liveness(net.now, sa);
    let mut waits = Vec::new();
    while net.gateway.closed().is_none() {
        let deadline = net.gateway.endpoint.next_deadline().unwrap();
        waits.push((deadline - net.now).as_secs());
        net.wait(deadline - net.now);
    }
    assert_eq!(waits, [2, 4, 8, 16, 32, 64]);
    assert_eq!(net.sent[4..], vec![net.sent[4].clone(); 6]);
    assert!(matches!(net.gateway.failure(), Failure::Timeout(Awaited::Response)));
}

#[test]
fn an_absent_responder_is_given_up() {
    let mut net = Net::new();
    net.cut_wire();
    net.connect();
    net.wait(126 * SECOND);
    assert!(matches!(net.carol.failure(), Failure::Timeout(Awaited::Response)));
}

#[test]
fn either_end_can_delete_the_ike_sa() {
    let (mut net, sa, _) = Net::connected();
    net.carol.endpoint.delete(net.now, sa);
    net.settle();
    assert_eq!(
        [&net.carol, &net.gateway].map(reason),
        ["deleted at our end", "deleted by the peer"]
    );

    let (mut net, _, sa) = Net::connected();
    net.gateway.endpoint.delete(net.now, sa);
    net.gateway.endpoint.delete(net.now, sa);
    net.settle();
    assert_eq!(
        [&net.gateway, &net.carol].map(reason),
        ["deleted at our end", "deleted by the peer"]
    );
}

#[test]
fn a_delete_takes_effect_without_the_peer() {
    let (mut net, _, sa) = Net::connected();
    net.cut_wire();
    net.gateway.endpoint.delete(net.now, sa);
    net.settle();
    assert!(net.gateway.child_is_down() && net.gateway.closed().is_some());
}

#[test]
fn a_delete_waits_for_the_outstanding_request() {
    let (mut net, _, sa) = Net::connected();
    net.gateway.endpoint.check_liveness(net.now, sa);
    net.intercept();
    net.gateway.endpoint.delete(net.now, sa);
    assert_eq!(net.intercept(), None);
    net.wait(limits::RETRANSMIT_TIMEOUT);
    assert_eq!(reason(&net.carol), "deleted by the peer");
}

#[test]
fn crossing_deletes_need_no_retransmission() {
    let (mut net, carols, gateways) = Net::connected();
    net.carol.endpoint.delete(net.now, carols);
    net.gateway.endpoint.delete(net.now, gateways);
    net.wait(limits::LINGER);
    assert_eq!((net.sent.len(), net.gateway.endpoint.sa_count()), (8, 0));
}

#[test]
fn an_initiator_can_give_up_at_any_stage() {
    for delivered in 0..=4 {
        let mut net = Net::new();
        let sa = net.start();
        net.pass(delivered);
        net.carol.endpoint.delete(net.now, sa);
        net.wait(limits::HALF_OPEN_TIMEOUT);
        assert_eq!(reason(&net.carol), "deleted at our end");
        assert!(net.gateway.closed().is_some(), "after {delivered} datagrams");
    }
}

#[test]
fn either_end_can_delete_the_child() {
    for by_gateway in [true, false] {
        let (mut net, carols, gateways) = Net::connected();
        let (host, sa, other) = match by_gateway {
            true => (&mut net.gateway, gateways, &net.carol),
            false => (&mut net.carol, carols, &net.gateway),
        };
        let paired = inbound_spi(other);
        host.endpoint.check_liveness(net.now, sa);
        host.endpoint.delete_child(net.now, sa, host.first_tunnel());
        net.wait_out_all_timers();
        assert_eq!(net.last_protected().body(tap::DELETE)[4..], paired.to_be_bytes());
        for host in [&net.carol, &net.gateway] {
            assert!(host.child_is_down() && host.closed().is_none());
        }
    }
}

#[test]
fn crossing_child_deletes_are_answered_without_a_delete() {
    let (mut net, carols, gateways) = Net::connected();
    net.carol.endpoint.delete_child(net.now, carols, net.carol.first_tunnel());
    net.gateway.endpoint.delete_child(net.now, gateways, net.gateway.first_tunnel());
    net.settle();
    let payloads: Vec<_> = net.sent[4..].iter().map(|it| net.open(it).payloads.len()).collect();
    assert_eq!(payloads, [1, 1, 0, 0]);
}

#[test]
fn a_peer_cannot_delete_anothers_child() {
    let (mut net, sa, _) = Net::connected();
    net.connect_dave();
    let daves = inbound_spi(&net.dave).to_be_bytes();
    net.carol.endpoint.delete_child(net.now, sa, net.carol.first_tunnel());
    net.edit_protected(|request| request.body(tap::DELETE)[4..].copy_from_slice(&daves));
    net.settle();
    assert!(!net.gateway.child_is_down());
}

#[test]
fn half_open_sas_are_bounded_and_expire() {
    let mut config = EndpointConfig::default();
    (config.max_half_open, config.cookie_threshold_per_source) = (3, 3);
    let mut net = Net::with_gateway_config(config);
    net.connect_dave();
    net.start();
    let mut request = net.intercept().unwrap();
    request.from.set_ip("203.0.113.9".parse().unwrap());
    for spi in 0..10 {
        request.bytes[0] = spi;
        net.deliver(request.clone());
    }
    net.wait(limits::HALF_OPEN_TIMEOUT - SECOND);
    assert_eq!((net.gateway.endpoint.half_open_count(), net.gateway.endpoint.sa_count()), (3, 4));
    assert!(matches!(net.gateway.failure(), Failure::TooManyHalfOpen(3)));
    net.wait(SECOND);
    assert!(matches!(net.gateway.failure(), Failure::Timeout(Awaited::AuthRequest)));
    net.wait(60 * SECOND);
    net.assert_tunnel();
}

#[test]
fn a_flood_from_forged_addresses_holds_little_and_keeps_nobody_out() {
    let mut net = Net::new();
    net.start();
    let mut request = net.intercept().unwrap();
    for number in 0..20_000u32 {
        request.from.set_ip(std::net::Ipv4Addr::from_bits(0xc612_0000 + number).into());
        net.deliver(request.clone());
    }
    assert_eq!(net.gateway.endpoint.sa_count(), limits::COOKIE_THRESHOLD);
    net.wait(limits::RETRANSMIT_TIMEOUT);
    net.assert_tunnel();
}

#[test]
fn one_ipv6_site_cannot_take_every_place() {
    let mut config = EndpointConfig::default();
    (config.max_half_open, config.cookie_threshold) = (200, usize::MAX);
    let mut net = Net::with_gateway_config(config);
    net.start();
    let mut request = net.intercept().unwrap();
    for subnet in 0..300 {
        request.from.set_ip(std::net::Ipv6Addr::new(0x2001, 0xdb8, 1, subnet, 0, 0, 0, 1).into());
        net.deliver(request.clone());
    }
    assert_eq!(net.gateway.endpoint.sa_count(), 100);
}

/// Carol's second request, taken off a wire that is then cut.
fn request_with_cookie() -> (Net, Datagram) {
    let mut config = EndpointConfig::default();
    config.cookie_threshold = 0;
    let mut net = Net::with_gateway_config(config);
    net.start();
    net.pass(2);
    let with_cookie = net.intercept().unwrap();
    net.cut_wire();
    (net, with_cookie)
}

#[test]
fn a_cookie_holds_for_one_address_and_for_minutes() {
    let (mut net, with_cookie) = request_with_cookie();
    let from = (net.dave.address, IKE_PORT).into();
    net.deliver(Datagram { from, ..with_cookie.clone() });
    assert_eq!(net.gateway.endpoint.sa_count(), 0);
    net.deliver(with_cookie.clone());
    assert_eq!(net.gateway.endpoint.sa_count(), 1);
    net.wait(2 * limits::COOKIE_PERIOD);
    net.deliver(with_cookie);
    assert_eq!(net.gateway.endpoint.sa_count(), 0);
}

#[test]
fn a_cookie_holds_for_one_request_and_two_periods_at_most() {
    let (mut net, with_cookie) = request_with_cookie();
    net.wait(2 * limits::COOKIE_PERIOD - SECOND);
    let edits: [fn(&mut tap::Message); 2] =
        [|request| request.header[0] ^= 1, |request| request.body(tap::NONCE)[0] ^= 1];
    for edit in edits {
        let mut request = tap::Message::plain(&with_cookie);
        edit(&mut request);
        net.deliver(Datagram { bytes: request.to_bytes(), ..with_cookie });
    }
    net.wait(SECOND);
    net.deliver(with_cookie);
    assert_eq!(net.gateway.endpoint.sa_count(), 0);
}

#[test]
fn a_forger_cannot_use_up_the_share_of_an_address() {
    let mut net = Net::new();
    net.start();
    let mut request = net.intercept().unwrap();
    for spi in 0..10 {
        request.bytes[0] = spi;
        net.deliver(request.clone());
    }
    assert_eq!(net.gateway.endpoint.sa_count(), limits::COOKIE_THRESHOLD_PER_SOURCE);
}

#[test]
fn a_share_shrinks_once_half_of_all_places_are_taken() {
    let mut config = EndpointConfig::default();
    config.max_half_open = 12;
    let mut net = Net::with_gateway_config(config);
    net.carol.stalls = |event| matches!(event, Event::Sign(_));
    for _ in 0..7 {
        net.connect();
    }
    assert!(matches!(net.gateway.failure(), Failure::TooManyFromSource(6)));
}

#[test]
fn one_address_that_returns_its_cookies_gets_only_its_share() {
    let mut net = Net::new();
    net.carol.stalls = |event| matches!(event, Event::Sign(_));
    for _ in 0..2 * limits::MAX_HALF_OPEN_PER_SOURCE {
        net.connect();
    }
    assert_eq!(net.gateway.endpoint.sa_count(), limits::MAX_HALF_OPEN_PER_SOURCE);
    assert!(matches!(net.gateway.failure(), Failure::TooManyFromSource(_)));
    net.connect_dave();
    assert!(net.dave.child().is_some());
}

#[test]
fn a_question_that_is_never_answered_times_out() {
    type Case = (fn(&Event) -> bool, Awaited);
    let cases: [Case; 2] = [
        (|event| matches!(event, Event::Admit(_) | Event::VerifyResponder(_)), Awaited::Verdict),
        (|event| matches!(event, Event::Sign(_)), Awaited::Signature),
    ];
    for (stalls, awaited) in cases {
        for at_gateway in [true, false] {
            let mut net = Net::new();
            if at_gateway { &mut net.gateway } else { &mut net.carol }.stalls = stalls;
            net.connect();
            net.wait(limits::HALF_OPEN_TIMEOUT);
            assert!(net.carol.closed().is_some() && net.gateway.closed().is_some());

            let host = if at_gateway { &mut net.gateway } else { &mut net.carol };
            let question = host.held.remove(0);
            host.answer(net.now, question);
            host.handle_events(net.now);
            assert!(matches!(host.failure(), Failure::Timeout(what) if *what == awaited));
            assert!(host.established().is_none());
        }
    }
}
