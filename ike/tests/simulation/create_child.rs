//! What a peer cannot get by CREATE_CHILD_SA, whether it asks or answers.

use cygnet_ike::*;

use crate::children::{child, sites};
use crate::net::Net;
use crate::tap::{self, Message};

const USE_TRANSPORT_MODE: u16 = 16391;

type Edit = fn(&mut Message);

/// Connects, has Carol rekey her child, and changes the request (0) or the response (1).
fn rekey_child(mut net: Net, edited: usize, edit: Edit) -> Net {
    let sa = net.connect();
    net.carol.endpoint.rekey_child(net.now, sa, net.carol.child().unwrap().inbound.spi);
    net.pass(edited);
    net.edit_protected(edit);
    net.settle();
    net
}

fn rekey_ike(edited: usize, edit: Edit) -> Net {
    let (mut net, sa, _) = Net::connected();
    net.carol.endpoint.rekey(net.now, sa);
    net.pass(edited);
    net.edit_protected(edit);
    net.settle();
    net
}

fn with_pfs() -> Net {
    let mut net = Net::new();
    for host in [&mut net.carol, &mut net.gateway] {
        host.propose("default", "aes128gcm16-x25519");
    }
    net
}

#[test]
fn a_further_child_is_held_to_the_same_rules_as_the_first() {
    let mut net = sites();
    let sa = net.connect();
    net.carol.endpoint.create_child(
        net.now,
        sa,
        child("more", "10.9.0.0/16", "10.1.0.0/16").into(),
    );
    net.settle();
    assert!(matches!(net.gateway.child_failure(), Some(ChildFailure::Selectors { .. })));
    assert_eq!(net.gateway.tunnels.len(), 1);
}

#[test]
fn a_rekeying_widens_no_selector() {
    for edited in [0, 1] {
        let net = rekey_child(sites(), edited, |message| tap::widen(message.body(tap::TS_I)));
        let host = [&net.gateway, &net.carol][edited];
        let (old, new) = (host.child().unwrap(), host.tunnels[&host.first_tunnel()].sending());
        assert_ne!(new.inbound.spi, old.inbound.spi);
        assert_eq!(new.local_selectors, old.local_selectors);
        assert_eq!(new.remote_selectors, old.remote_selectors);
    }
}

#[test]
fn a_rekeying_keeps_the_mode() {
    let [request, response] = [0, 1].map(|edited| {
        let mut net = Net::new();
        net.carol.children[0].prefers_transport = true;
        net.gateway.children[0].prefers_transport = true;
        rekey_child(net, edited, |message| message.remove_notify(USE_TRANSPORT_MODE))
    });
    assert!(matches!(request.gateway.child_failure(), Some(ChildFailure::Selectors { .. })));
    assert!(response.carol.child_failure().unwrap().to_string().contains("another mode"));
}

#[test]
fn a_childs_key_exchange_can_be_neither_spoiled_nor_left_out() {
    let invalid = ChildFailure::InvalidKeyShare(Group::X25519);
    let (spoil, omit): (Edit, Edit) =
        (|message| message.body(tap::KE)[4..].fill(0), |message| message.remove(tap::KE));
    assert_eq!(rekey_child(with_pfs(), 0, spoil).gateway.child_failure(), Some(&invalid));
    assert_eq!(rekey_child(with_pfs(), 1, spoil).carol.child_failure(), Some(&invalid));
    let net = rekey_child(with_pfs(), 0, omit);
    assert_eq!(net.open(&net.sent[5]).notifications(), [(17, vec![0, 31])]);
    let net = rekey_child(with_pfs(), 1, omit);
    assert!(net.carol.child_failure().unwrap().to_string().contains("lacks the key exchange"));
}

#[test]
fn a_new_ike_sa_needs_an_spi_a_valid_share_and_what_was_offered() {
    let cases: [(usize, Edit, &str); 6] = [
        (0, |request| request.body(tap::SA)[8..16].fill(0), "SPI is zero"),
        (0, |request| request.body(tap::KE)[4..].fill(0), "public value is invalid"),
        (1, |response| response.body(tap::SA)[8..16].fill(0), "SPI is zero"),
        (1, |response| response.body(tap::KE)[4..].fill(0), "public value is invalid"),
        (1, |response| tap::add_transform(response.body(tap::SA), tap::HMAC_SHA256), "not offer"),
        (1, |response| *response.body(tap::SA).last_mut().unwrap() = 19, "not offer"),
    ];
    for (edited, edit, reason) in cases {
        let net = rekey_ike(edited, edit);
        let host = [&net.gateway, &net.carol][edited];
        assert!(host.failure().to_string().contains(reason), "{reason}");
        assert_eq!(host.count(|event| matches!(event, Event::Rekeyed { .. })), 0);
    }
    let net = rekey_ike(0, |request| request.body(tap::KE)[1] = 2);
    assert_eq!(net.open(&net.sent[5]).notifications(), [(17, vec![0, 31])]);
}
