//! A message counts only in its place: by its header, its sender and the state of its SA.

use cygnet_ike::*;

use crate::net::{Datagram, Net};
use crate::pki;
use crate::tap::Message;

#[test]
fn a_first_request_needs_the_header_of_one() {
    let edits: [fn(&mut Message); 4] = [
        |request| request.header[..8].fill(0),
        |request| request.header[15] = 1,
        |request| request.header[19] = 0,
        |request| request.header[23] = 1,
    ];
    for edit in edits {
        let mut net = Net::new();
        net.start();
        net.edit_plain(edit);
        assert_eq!((net.intercept(), net.gateway.endpoint.sa_count()), (None, 0));
    }
}

#[test]
fn a_first_response_must_answer_the_request_from_where_that_went() {
    let edits: [fn(&mut Datagram); 3] = [
        |response| response.from.set_ip([203, 0, 113, 9].into()),
        |response| response.bytes[23] = 1,
        |response| {
            response.bytes.copy_within(..8, 8);
            response.bytes[19] |= 0x08;
        },
    ];
    let mut net = Net::new();
    net.start();
    net.pass(1);
    let genuine = net.intercept().unwrap();
    for edit in edits {
        let mut response = genuine.clone();
        edit(&mut response);
        net.deliver(response);
        assert_eq!(net.intercept(), None);
    }
    net.deliver(genuine);
    net.settle();
    net.assert_tunnel();
}

#[test]
fn a_response_must_have_the_id_and_the_exchange_of_the_request() {
    let (mut net, sa, _) = Net::connected();
    net.carol.endpoint.check_liveness(net.now, sa);
    net.settle();
    let recorded = net.sent.last().unwrap().clone();
    net.carol.endpoint.check_liveness(net.now, sa);
    net.pass(1);
    net.edit_protected(|response| response.header[18] = 36);
    net.deliver(recorded);
    assert!(net.carol.endpoint.awaits_response());
}

#[test]
fn a_request_from_beyond_the_window_is_ignored() {
    let (mut net, sa, _) = Net::connected();
    net.carol.endpoint.check_liveness(net.now, sa);
    net.edit_protected(|request| request.header[23] += 1);
    assert_eq!(net.intercept(), None);
}

#[test]
fn a_responder_is_not_served_before_it_is_verified() {
    let mut net = Net::new();
    net.carol.stalls = |event| matches!(event, Event::VerifyResponder(_));
    net.connect();
    net.gateway.endpoint.check_liveness(net.now, net.gateway.established().unwrap().sa);
    net.pass(1);
    assert_eq!(net.intercept(), None);
}

#[test]
fn no_second_ike_auth_is_served_while_the_first_is_judged_or_after_its_refusal() {
    let stalls: [fn(&Event) -> bool; 2] = [|event| matches!(event, Event::Admit(_)), |_| false];
    for stalls in stalls {
        let mut net = Net::new();
        (net.carol.holder, net.gateway.stalls) = (pki::stranger(), stalls);
        net.connect();
        let mut again = net.open(&net.sent[2]);
        again.header[23] += 1;
        net.deliver(net.seal(&net.sent[2], &again));
        assert_eq!(net.intercept(), None);
    }
}

#[test]
fn ike_auth_has_no_place_in_an_established_sa() {
    let (mut net, sa, _) = Net::connected();
    net.carol.endpoint.check_liveness(net.now, sa);
    net.edit_protected(|request| request.header[18] = 35);
    net.settle();
    assert!(net.gateway.failure().to_string().contains("out of place"));
}

#[test]
fn of_a_repeated_request_only_the_first_fragment_draws_the_response() {
    let mut net = Net::new();
    net.carol.holder.credentials.attachments.extend(vec![pki::authority().clone().into(); 5]);
    net.connect();
    net.assert_tunnel();
    let [first, second] = [2, 3].map(|index| net.sent[index].clone());
    assert_eq!([first.bytes[16], second.bytes[16]], [53, 53]);
    net.deliver(second);
    assert_eq!(net.intercept(), None);
    net.deliver(first);
    assert!(net.intercept().is_some());
}
