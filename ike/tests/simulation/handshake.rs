//! Handshakes that succeed.

use std::time::Duration;

use cygnet_ike::*;
use cygnet_pki::{Curve, Hash, KeySpec};
use proptest::prelude::Rng;

use crate::host::seeded;
use crate::net::{NAT_ADDRESS, NAT_PORT_SHIFT, Net};
use crate::pki;
use crate::tap::{self, Message, notify};

const COOKIE: u16 = 16390;

#[test]
fn every_cipher_and_group_makes_a_tunnel() {
    let ciphers = [
        ("aes128gcm16", "prfsha256"),
        ("aes192gcm16", "prfsha384"),
        ("aes256gcm16", "prfsha512"),
        ("chacha20poly1305", "prfsha256"),
        ("aes128-sha256", "prfsha256"),
        ("aes192-sha384", "prfsha512"),
        ("aes256-sha512", "prfsha384"),
    ];
    for (cipher, prf) in ciphers {
        for group in ["x25519", "ecp256", "ecp384", "ecp521", "modp2048", "modp3072"] {
            let (mut net, ike) = (Net::new(), format!("{cipher}-{prf}-{group}"));
            net.carol.propose(&ike, cipher);
            net.connect();
            net.assert_tunnel();
            assert_eq!(net.sent.len(), 4);
            assert_eq!(net.gateway.established().unwrap().suite.to_string(), ike);
            assert_eq!(net.gateway.child().unwrap().suite.to_string(), cipher);
        }
    }
}

#[test]
fn every_kind_of_key_signs_in_both_roles() {
    for (kind, hash) in [
        (KeySpec::Rsa(2048), Some(Hash::Sha256)),
        (pki::P256, Some(Hash::Sha256)),
        (KeySpec::Ecdsa(Curve::P384), Some(Hash::Sha384)),
        (KeySpec::Ed25519, None),
        (KeySpec::Ed448, None),
    ] {
        let mut net = Net::new();
        net.carol.holder = pki::holder("carol@example.org", kind);
        net.gateway.holder = pki::holder("vpn.example.org", kind);
        net.connect();
        for (host, peer) in [(&net.carol, "vpn.example.org"), (&net.gateway, "carol@example.org")] {
            let established = host.established().unwrap();
            assert_eq!(established.peer.to_string(), peer);
            assert!(matches!(established.method, Method::Signature(it) if it.hash() == hash));
        }
    }
}

#[test]
fn auth_covers_the_first_message_the_peers_nonce_and_the_identity() {
    let (net, ..) = Net::connected();
    for (end, host) in [&net.carol, &net.gateway].into_iter().enumerate() {
        let signed = host.events.iter().find_map(|event| match event {
            Event::Sign(request) => Some(&request.message),
            _ => None,
        });
        assert_eq!(signed, Some(&net.signed_octets(end)));
    }
}

#[test]
fn we_sign_with_a_hash_that_the_peer_announced() {
    let mut net = Net::new();
    net.start();
    net.pass(1);
    net.edit_plain(|response| {
        response.remove_notify(16431);
        response.payloads.push(notify(16431, &[0, 1, 0, 4]));
    });
    net.intercept();
    let Some(Event::Sign(request)) = net.carol.events.last() else { panic!("nothing to sign") };
    assert_eq!(request.scheme.hash(), Some(Hash::Sha512));
}

#[test]
fn admission_tells_what_the_initiator_asked_for() {
    let mut net = Net::new();
    let authority = AuthorityId::of(pki::authority());
    net.carol.policy.as_mut().unwrap().authorities = Some(vec![authority]);
    net.gateway.policy.as_mut().unwrap().authorities = Some(vec![authority]);
    net.carol.addresses = vec!["10.3.0.7".parse().unwrap()];
    let mut order = net.order(&net.carol);
    order.responder = Some(pki::identity("vpn.example.org"));
    order.credentials.attachments.push(pki::authority().clone().into());
    net.start_with(order);
    net.settle();

    let Event::Admit(admission) = &net.gateway.events[0] else { panic!("not asked to admit") };
    assert_eq!(admission.claim.certificates.len(), 2);
    assert_eq!(admission.requested_identity.as_ref().unwrap().to_string(), "vpn.example.org");
    assert_eq!(admission.authorities, Some(vec![authority]));
    assert_eq!(Message::plain(&net.sent[1]).body(tap::CERTREQ).len(), 21);
}

#[test]
fn a_wrong_key_share_costs_one_round_trip_and_no_state() {
    let mut net = Net::new();
    net.gateway.propose("aes256-sha256-ecp384", "default");
    net.start();
    net.pass(1);
    assert_eq!(net.gateway.endpoint.sa_count(), 0);
    net.settle();
    net.assert_tunnel();
    assert_eq!(Message::plain(&net.sent[1]).notifications(), [(17, vec![0, 20])]);
    assert_eq!(net.sent.len(), 6);
}

#[test]
fn a_cookie_is_sent_back_first_and_kept_through_a_change_of_group() {
    let mut net = Net::new();
    net.gateway.propose("aes256-sha256-ecp256", "default");
    net.start();
    let request = net.intercept().unwrap();
    net.reply_plain(&request, notify(COOKIE, b"biscuit"));
    net.reply_plain(&request, notify(COOKIE, b"biscuit"));
    net.settle();
    net.assert_tunnel();
    assert_eq!(net.sent.len(), 7);
    for again in [&net.sent[1], &net.sent[3]] {
        let mut again = Message::plain(again);
        assert_eq!(again.payloads[0].body, notify(COOKIE, b"biscuit").body);
        assert_eq!(again.body(tap::NONCE), Message::plain(&request).body(tap::NONCE));
    }
}

#[test]
fn endless_cookies_end_the_attempt() {
    let mut net = Net::new();
    net.start();
    let mut count = 0;
    while let Some(request) = net.intercept() {
        count += 1;
        net.reply_plain(&request, notify(COOKIE, &[count]));
    }
    net.cut_wire();
    net.wait(limits::INIT_ERROR_GRACE);
    assert_eq!(count, 1 + limits::MAX_INIT_RESTARTS);
    assert!(matches!(net.carol.failure(), Failure::TooManyRestarts));
}

#[test]
fn without_a_nat_esp_is_not_encapsulated() {
    let (net, ..) = Net::connected();
    assert!(!net.gateway.child().unwrap().udp_encapsulation);
    assert!(net.sent.iter().all(|datagram| datagram.to.port() == IKE_PORT));
}

#[test]
fn a_nat_moves_the_sa_to_port_4500() {
    let mut net = Net::new();
    net.carol_is_behind_nat = true;
    net.carol.addresses = vec!["0.0.0.0".parse().unwrap()];
    net.gateway.addresses = vec!["10.3.0.1".parse().unwrap()];
    net.connect();
    net.assert_tunnel();
    let child = net.gateway.child().unwrap();
    assert!(child.udp_encapsulation);
    assert_eq!(child.path.local.port(), NAT_PORT);
    assert_eq!(child.path.remote, (NAT_ADDRESS, NAT_PORT + NAT_PORT_SHIFT).into());
    assert!(net.sent[2..].iter().all(|datagram| datagram.bytes.starts_with(&[0; 4])));
}

#[test]
fn either_end_can_force_encapsulation() {
    for gateway_forces in [true, false] {
        let mut net = Net::new();
        let host = if gateway_forces { &mut net.gateway } else { &mut net.carol };
        host.policy.as_mut().unwrap().force_encapsulation = true;
        net.connect();
        net.assert_tunnel();
        let child = net.gateway.child().unwrap();
        assert!(child.udp_encapsulation && child.path.remote.port() == NAT_PORT);
    }
}

#[test]
fn custom_ports_and_ipv6_work() {
    let mut net = Net::new();
    net.gateway.address = "2001:db8::1".parse().unwrap();
    net.carol.address = "2001:db8::2".parse().unwrap();
    let mut order = net.order(&net.carol);
    order.path.local.set_port(40_000);
    order.path.remote.set_port(10_500);
    net.start_with(order);
    net.settle();
    net.assert_tunnel();
    assert!(net.sent.iter().all(|datagram| datagram.bytes.starts_with(&[0; 4])));
}

#[test]
fn any_one_lost_datagram_is_sent_again_unchanged() {
    for lost in 0..4 {
        let mut net = Net::new();
        net.start();
        net.pass(lost);
        let lost = net.intercept().unwrap();
        net.wait(limits::RETRANSMIT_TIMEOUT);
        net.assert_tunnel();
        assert_eq!(net.sent.iter().filter(|sent| **sent == lost).count(), 2);
        assert_eq!(net.gateway.endpoint.sa_count(), 1);
    }
}

#[test]
fn loss_duplication_and_delay_never_leave_the_ends_in_disagreement() {
    let mut tunnels = 0;
    for seed in 0..100 {
        let mut net = Net::new();
        net.gateway.propose(["default", "aes128-sha256-ecp256"][seed % 2], "default");
        let (mut random, mut delayed) = (seeded(&seed.to_string()), Vec::new());
        net.wire = Box::new(move |datagram| match random.next_u32() % 10 {
            0 => Vec::new(),
            1 => vec![datagram.clone(), datagram],
            2 => delayed.splice(.., [datagram]).collect(),
            _ => [datagram].into_iter().chain(delayed.pop()).collect(),
        });
        let sa = net.connect();
        net.wait(Duration::from_secs(200));
        if net.carol.established().is_some() {
            net.assert_tunnel();
            tunnels += 1;
        }
        net.carol.endpoint.delete(net.now, sa);
        net.wait_out_all_timers();
        assert_eq!(net.gateway.open_sas(), [], "seed {seed}");
    }
    assert!(tunnels >= 90, "only {tunnels} of 100");
}

#[test]
fn a_slow_answer_stalls_one_handshake_and_no_other() {
    let slow_parts: [fn(&Event) -> bool; 2] =
        [|event| matches!(event, Event::Admit(_)), |event| matches!(event, Event::Sign(_))];
    for stalls in slow_parts {
        let mut net = Net::new();
        net.gateway.stalls = stalls;
        net.connect();
        net.wait(Duration::from_secs(20));
        assert_eq!(net.gateway.held.len(), 1);
        assert!(net.sent[2..].iter().all(|sent| *sent == net.sent[2]) && net.sent.len() > 4);

        net.gateway.stalls = |_| false;
        net.connect_dave();
        assert!(net.dave.child().is_some() && net.carol.child().is_none());

        let question = net.gateway.held.remove(0);
        net.gateway.answer(net.now, question);
        net.settle();
        net.assert_tunnel();
    }
}
