//! Bad packets are dropped or answered as RFC 7296 says, and harm no other peer.

use cygnet_ike::*;
use proptest::prelude::Rng;
use proptest::test_runner::TestRng;

use crate::host::seeded;
use crate::net::{Datagram, Net};
use crate::tap::{self, Message, Notification, Payload, notify};

fn unknown_payload(critical: bool) -> Payload {
    Payload { kind: 200, critical, body: vec![1, 2, 3] }
}

fn mutate(bytes: &mut Vec<u8>, random: &mut TestRng) {
    let at = random.next_u32() as usize % bytes.len().max(1);
    match random.next_u32() % 4 {
        0 => bytes.truncate(at),
        1 => bytes.insert(at, 0),
        _ => bytes.iter_mut().skip(at).take(1).for_each(|it| *it ^= 1 << (random.next_u32() % 8)),
    }
}

/// The notifications with which the gateway answers a changed first message, and its reason.
fn init_outcome(edit: impl FnOnce(&mut Message)) -> (Option<Vec<Notification>>, String) {
    let mut net = Net::new();
    net.start();
    net.edit_plain(edit);
    let answer = net.intercept().map(|answer| Message::plain(&answer).notifications());
    assert_eq!(net.gateway.endpoint.sa_count(), 0);
    (answer, net.gateway.failure().to_string())
}

#[test]
fn other_major_versions_are_named() {
    let (answer, reason) = init_outcome(|request| request.header[17] = 0x30);
    assert_eq!((answer, reason.contains("IKEv3")), (Some(vec![(5, vec![])]), true));
    let (answer, reason) = init_outcome(|request| request.header[17] = 0x10);
    assert_eq!((answer, reason.contains("IKEv1")), (None, true));
}

#[test]
fn a_malformed_first_message_gets_no_answer() {
    type Case = (fn(&mut Message), &'static str);
    let cases: [Case; 5] = [
        (|request| request.remove(tap::KE), "lacks"),
        (|request| request.body(tap::NONCE).truncate(15), "nonce"),
        (|request| request.body(tap::SA).truncate(20), "SA payload"),
        (|request| request.body(tap::KE)[4..].fill(0), "x25519 public value"),
        (|request| request.payloads.push(notify(40_000, &[0; limits::MAX_INIT_LEN])), "too long"),
    ];
    for (edit, expected) in cases {
        let (answer, reason) = init_outcome(edit);
        assert!(answer.is_none() && reason.contains(expected), "{reason}");
    }
}

#[test]
fn an_unknown_critical_payload_is_named_in_each_exchange() {
    let add = |message: &mut Message| message.payloads.push(unknown_payload(true));
    let named = vec![(1, vec![200])];
    assert_eq!(init_outcome(add).0.unwrap(), named);

    let mut net = Net::new();
    net.start();
    net.pass(2);
    net.edit_protected(add);
    net.settle();
    assert_eq!(net.last_protected().notifications(), named);
    assert!(matches!(net.gateway.failure(), Failure::UnknownCriticalPayload(200)));

    let (mut net, sa, _) = Net::connected();
    net.carol.endpoint.delete(net.now, sa);
    net.edit_protected(add);
    net.settle();
    assert_eq!(net.last_protected().notifications(), named);
    assert!(net.gateway.closed().is_none());
}

#[test]
fn what_is_unknown_but_not_critical_is_ignored() {
    let mut net = Net::new();
    net.start();
    net.pass(2);
    for _ in 0..2 {
        net.edit_protected(|message| {
            message.payloads.extend([unknown_payload(false), notify(40_000, b"status")]);
            message.payloads.reverse();
        });
    }
    net.settle();
    net.assert_tunnel();
}

#[test]
fn bad_syntax_under_the_right_keys_ends_the_sa_at_both_ends() {
    let assert_ended = |net: &mut Net| {
        net.settle();
        assert!(matches!(net.gateway.failure(), Failure::Malformed(_)));
        assert!(matches!(net.carol.failure(), Failure::Peer(NotifyKind::INVALID_SYNTAX)));
    };
    let edits: [fn(&mut Message); 4] = [
        |request| request.remove(tap::ID_I),
        |request| request.remove(tap::SA),
        |request| request.remove(tap::TS_R),
        |request| request.body(tap::ID_I).extend([b'a'; limits::MAX_IDENTITY_LEN]),
    ];
    for edit in edits {
        let mut net = Net::new();
        net.start();
        net.pass(2);
        net.edit_protected(edit);
        assert_ended(&mut net);
    }
    let (mut net, sa, _) = Net::connected();
    net.carol.endpoint.check_liveness(net.now, sa);
    let stunted = Payload { kind: tap::DELETE, critical: false, body: vec![3, 4, 0, 9] };
    net.edit_protected(|request| request.payloads.push(stunted));
    assert_ended(&mut net);
}

#[test]
fn no_other_exchange_is_served_before_ike_auth() {
    for exchange in [36, 37] {
        let mut net = Net::new();
        net.start();
        net.pass(2);
        net.edit_protected(|request| request.header[18] = exchange);
        assert_eq!(net.intercept(), None);
        net.wait(limits::RETRANSMIT_TIMEOUT);
        net.assert_tunnel();
    }
}

#[test]
fn a_forged_error_does_not_stop_the_handshake() {
    let mut net = Net::new();
    net.start();
    let request = net.intercept().unwrap();
    net.reply_plain(&request, notify(14, &[]));
    net.deliver(request.clone());
    net.pass(1);
    net.reply_plain(&request, notify(14, &[]));
    net.wait_out_all_timers();
    net.assert_tunnel();
    assert!(net.carol.closed().is_none());
}

#[test]
fn replayed_reflected_and_unprotected_messages_change_nothing() {
    let (mut net, sa, _) = Net::connected();
    net.carol.endpoint.check_liveness(net.now, sa);
    net.settle();
    let (history, events) = (net.sent.clone(), net.gateway.events.len() + net.carol.events.len());
    for old in &history[..4] {
        net.deliver(old.clone());
    }
    for old in &history[1..] {
        net.deliver(Datagram { from: old.to, to: old.from, bytes: old.bytes.clone() });
    }
    let mut delete = net.open(&history[4]);
    delete.header[23] += 1;
    delete.payloads.push(Payload { kind: tap::DELETE, critical: false, body: vec![1, 0, 0, 0] });
    net.deliver(Datagram { bytes: delete.to_bytes(), ..history[4].clone() });
    net.wait_out_all_timers();
    assert_eq!(net.sent, history);
    assert_eq!(net.gateway.events.len() + net.carol.events.len(), events);
}

#[test]
fn no_changed_copy_of_a_protected_message_has_any_effect() {
    let mut net = Net::new();
    let sa = net.start();
    net.pass(2);
    for step in 0..4 {
        if step == 2 {
            net.settle();
            net.assert_tunnel();
            net.carol.endpoint.delete(net.now, sa);
        }
        let genuine = net.intercept().unwrap();
        let events = net.gateway.events.len() + net.carol.events.len();
        // Byte 17 is the version, which is judged before any SA is looked up.
        for index in (0..genuine.bytes.len()).filter(|&index| index != 17) {
            let mut changed = genuine.clone();
            changed.bytes[index] ^= 0x08;
            net.deliver(changed);
        }
        assert_eq!(net.intercept(), None);
        assert_eq!(net.gateway.events.len() + net.carol.events.len(), events);
        net.deliver(genuine);
    }
    assert!(matches!(net.gateway.closed().unwrap().reason, CloseReason::DeletedByPeer));
}

#[test]
fn a_storm_of_mutated_packets_harms_no_other_peer() {
    let (mut net, sa, gateways) = Net::connected();
    let (samples, mut random) = (net.sent.clone(), seeded("storm"));
    for round in 0..4000 {
        let mut datagram = samples[round % samples.len()].clone();
        datagram.from.set_ip("203.0.113.9".parse().unwrap());
        mutate(&mut datagram.bytes, &mut random);
        net.deliver(datagram);
    }
    net.connect_dave();
    assert!(net.dave.child().is_some());
    net.carol.endpoint.check_liveness(net.now, sa);
    net.wait_out_all_timers();
    assert!(net.carol.closed().is_none() && net.gateway.open_sas().contains(&gateways));
}

#[test]
fn mutations_under_the_right_keys_always_end_cleanly() {
    let mut random = seeded("inside");
    for round in 0..400 {
        let mut net = Net::new();
        net.carol.addresses = vec!["0.0.0.0".parse().unwrap(), "::".parse().unwrap()];
        net.gateway.addresses = vec!["10.3.0.1".parse().unwrap(), "fd00::1".parse().unwrap()];
        net.start();
        net.pass(2 + round % 2);
        let mut spoiled_id = false;
        net.edit_protected(|message| {
            let index = random.next_u32() as usize % message.payloads.len();
            mutate(&mut message.payloads[index].body, &mut random);
            spoiled_id = index == 0;
        });
        net.settle();
        let up = [&net.carol, &net.gateway].map(|host| host.closed().is_none());
        assert!(up[0] == up[1] && !(spoiled_id && up[0]), "round {round}");
    }
}
