//! EAP in IKE_AUTH: its key binds the method to the SA, and no step can be skipped.

use cygnet_ike::*;
use cygnet_pki::Secret;

use crate::children::{selectors, sites};
use crate::host::EAP_REQUEST;
use crate::net::Net;
use crate::pki;
use crate::refusals::assert_refused;
use crate::tap::{self, Message, Payload, notify};

/// How many datagrams come before each of these.
const FIRST_RESPONSE: usize = 4;
const CAROLS_AUTH: usize = 6;
const GATEWAYS_AUTH: usize = 7;

fn success(key: u8) -> EapSuccess {
    EapSuccess::new(Secret::new(vec![key; 64]), pki::identity("user@example.org"))
}

fn with_eap() -> Net {
    let mut net = sites();
    net.carol.holder.credentials = Credentials::bare(pki::identity("laptop"), Means::Eap);
    (net.carol.eap, net.gateway.eap) = (Some(success(1)), Some(success(1)));
    net
}

fn edited(before: usize, edit: impl FnOnce(&mut Message)) -> Net {
    let mut net = with_eap();
    net.start();
    net.pass(before);
    net.edit_protected(edit);
    net.settle();
    net
}

#[test]
fn the_method_decides_the_identity_and_the_address_blocks() {
    let mut net = with_eap();
    net.gateway.eap.as_mut().unwrap().chain = Some(pki::limited("user", "10.2.7.0/24").1);
    net.connect();
    assert_eq!(selectors(&net), "10.1.0.0/16 === 10.2.7.0/24");
    let established = net.gateway.established().unwrap();
    assert_eq!((&established.peer, established.method), (&success(1).identity, Method::Eap));
}

#[test]
fn each_last_auth_must_be_made_with_the_methods_key() {
    let mut net = with_eap();
    net.carol.eap = Some(success(2));
    net.connect();
    assert_refused(&net.gateway, &net.carol, "key from EAP");

    let edits: [fn(&mut Message); 3] = [
        |message| message.body(tap::AUTH)[9] ^= 1,
        |message| message.body(tap::AUTH)[0] = 1,
        |message| message.remove(tap::AUTH),
    ];
    for edit in edits {
        let net = edited(CAROLS_AUTH, edit);
        assert_refused(&net.gateway, &net.carol, "key from EAP");
        let net = edited(GATEWAYS_AUTH, edit);
        assert_refused(&net.carol, &net.gateway, "key from EAP");
    }
}

#[test]
fn auth_can_neither_take_the_place_of_the_method_nor_promise_another() {
    let net = edited(FIRST_RESPONSE, |request| {
        request.remove(tap::EAP);
        request.payloads.push(Payload { kind: tap::AUTH, critical: false, body: vec![2; 36] });
    });
    assert!(net.gateway.failure().to_string().contains("lacks the next EAP packet"));
    let net = edited(CAROLS_AUTH, |request| request.payloads.push(notify(16405, &[])));
    assert_refused(&net.gateway, &net.carol, "multiple authentication");
}

#[test]
fn success_out_of_turn_counts_for_nothing() {
    let mut net = with_eap();
    net.start();
    net.pass(FIRST_RESPONSE);
    let sa = net.gateway.events[0].sa().unwrap();
    net.gateway.endpoint.finish_eap(net.now, sa, success(2));
    net.settle();
    net.assert_tunnel();
}

#[test]
fn no_further_packet_is_taken_while_one_is_unanswered() {
    let mut net = with_eap();
    net.gateway.stalls = |event| matches!(event, Event::Eap { .. });
    net.connect();
    let mut next = net.open(&net.sent[FIRST_RESPONSE]);
    next.header[23] += 1;
    net.deliver(net.seal(&net.sent[FIRST_RESPONSE], &next));
    net.settle();
    assert_eq!(net.gateway.held.len(), 1);
}

#[test]
fn eap_begins_only_if_asked_for_and_under_a_signature() {
    let mut net = Net::new();
    net.gateway.eap = Some(success(1));
    net.connect();
    assert_refused(&net.gateway, &net.carol, "another way");

    let mut net = with_eap();
    net.gateway.holder.credentials.means = Means::SharedKey(Secret::new(b"guess me".into()));
    net.connect();
    assert_refused(&net.gateway, &net.carol, "another way");
    assert_eq!(net.last_protected().payloads.len(), 1);
}

#[test]
fn an_initiator_runs_no_method_with_a_responder_that_has_not_proved_itself() {
    let mut net = with_eap();
    net.gateway.holder.key = pki::stranger().key;
    net.connect();
    assert_refused(&net.carol, &net.gateway, "was not made with the key");
    assert_eq!(net.carol.count(|event| matches!(event, Event::Eap { .. })), 0);
}

#[test]
fn an_initiator_runs_no_method_with_a_responder_that_has_only_a_shared_key() {
    let (secret, mut net) = (b"all the staff know it", with_eap());
    net.carol.evidence = Some(Evidence::SharedKeys(vec![Secret::new(secret.into())]));
    net.start();
    net.pass(FIRST_RESPONSE - 1);
    let datagram = net.intercept().unwrap();
    let mac = tap::prf(&tap::prf(secret, &[b"Key Pad for IKEv2"]), &[&net.signed_octets(1)]);
    let mut response = net.open(&datagram);
    *response.body(tap::AUTH) = [&[2, 0, 0, 0], &mac[..]].concat();
    net.deliver(net.seal(&datagram, &response));
    net.settle();
    assert_refused(&net.carol, &net.gateway, "another way");
}

#[test]
fn a_method_cannot_go_on_for_ever() {
    let mut net = with_eap();
    net.gateway.stalls = |event| matches!(event, Event::Eap { .. });
    net.connect();
    for _ in 0..limits::MAX_EAP_ROUNDS {
        let sa = net.gateway.held.remove(0).sa().unwrap();
        net.gateway.endpoint.send_eap(net.now, sa, EAP_REQUEST.into());
        net.settle();
    }
    assert!(net.carol.failure().to_string().contains("does not come to an end"));

    let mut net = with_eap();
    net.carol.stalls = |event| matches!(event, Event::Eap { .. });
    net.connect();
    net.wait_out_all_timers();
    assert!(matches!(net.gateway.failure(), Failure::Timeout(Awaited::Eap)));
}
