//! Rekeying, hard lifetimes and reauthentication.

use std::time::Duration;

use cygnet_ike::*;

use crate::net::{Net, assert_mates};
use crate::tap::split_marker;

const SECOND: Duration = Duration::from_secs(1);

/// Whatever either end sends now, the other can open.
pub(crate) fn no_packet_is_lost(net: &Net) {
    for (sender, receiver) in [(&net.carol, &net.gateway), (&net.gateway, &net.carol)] {
        for ours in sender.tunnels.values() {
            let spi = ours.sending().outbound.spi;
            for theirs in receiver.tunnels.values().filter(|theirs| theirs.name == ours.name) {
                assert!(theirs.pairs.iter().any(|pair| pair.inbound.spi == spi));
            }
        }
    }
}

/// Both ends hold the same IKE_SA, or none, with this many children, and nothing besides.
#[track_caller]
pub(crate) fn assert_agreement(net: &Net, children: usize) {
    let sas = net.carol.endpoint.sa_count();
    for (host, other) in [(&net.carol, &net.gateway), (&net.gateway, &net.carol)] {
        let held = (host.endpoint.sa_count(), host.tunnels.len(), host.endpoint.spi_count());
        assert_eq!(held, (sas.min(1), children, sas + children));
        for ours in host.tunnels.values() {
            let theirs = other.tunnels.values().find(|theirs| theirs.name == ours.name).unwrap();
            assert_mates(ours.sending(), theirs.sending());
        }
    }
}

/// Runs `scenario` with its datagrams delivered in every order, up to `depth` choices.
fn in_every_order(depth: u32, scenario: impl Fn() -> Net, check: impl Fn(&Net)) {
    for choices in 0..1u32 << depth {
        let (mut net, mut waiting) = (scenario(), Vec::new());
        net.invariant = no_packet_is_lost;
        for step in 0..depth {
            waiting.extend(std::iter::from_fn(|| net.intercept()));
            let datagram = match choices >> step & 1 {
                0 if !waiting.is_empty() => Some(waiting.remove(0)),
                _ => waiting.pop(),
            };
            datagram.into_iter().for_each(|datagram| net.deliver(datagram));
        }
        waiting.into_iter().for_each(|datagram| net.deliver(datagram));
        net.wait(300 * SECOND);
        check(&net);
    }
}

/// Lets the clock reach this many seconds after the handshake at both ends, and delivers nothing.
fn connected_for(mut net: Net, seconds: u32) -> Net {
    net.connect();
    net.now += seconds * SECOND;
    for host in [&mut net.carol, &mut net.gateway] {
        host.endpoint.handle_timeout(net.now);
    }
    net
}

#[test]
fn colliding_rekeyings_leave_one_sa_and_one_child_in_any_order() {
    let lifetime = Lifetime::new(1000, 0, 1200);
    for rekeys_ike in [[false, false], [true, true], [true, false], [false, true]] {
        let scenario = || {
            let mut net = Net::new();
            for (host, rekeys_ike) in [&mut net.carol, &mut net.gateway].into_iter().zip(rekeys_ike)
            {
                *if rekeys_ike { &mut host.config.rekeying } else { &mut host.children[0].time } =
                    lifetime;
            }
            connected_for(net, 1000)
        };
        in_every_order(6, scenario, |net| {
            assert_agreement(net, 1);
            let rekeyed = net.carol.count(|event| matches!(event, Event::Rekeyed { .. })) > 0;
            let switched =
                net.carol.count(|event| matches!(event, Event::ChildSwitched { .. })) > 0;
            assert_eq!([rekeyed, switched], [true, false].map(|it| rekeys_ike.contains(&it)));
        });
    }
}

#[test]
fn the_sa_is_not_rekeyed_while_the_peer_lacks_a_childs_new_keys() {
    const EXCHANGE: usize = 18;
    const CREATE_CHILD_SA: u8 = 36;
    const RESPONSE: u8 = 0x20;
    let mut net = Net::new();
    net.carol.children[0].time = Lifetime::new(100, 0, 1000);
    net.gateway.config.rekeying = Lifetime::new(101, 0, 141);
    net.connect();
    let (gateway, before) = (net.gateway.address, net.sent.len());
    net.wire = Box::new(move |it| Vec::from_iter((it.from.ip() != gateway).then_some(it)));
    let has_asked = |net: &Net| {
        let mut ours = net.sent[before..].iter().filter(|it| it.from.ip() == gateway);
        ours.any(|it| {
            let (_, message) = split_marker(it);
            message[EXCHANGE] == CREATE_CHILD_SA && message[EXCHANGE + 1] & RESPONSE == 0
        })
    };
    net.wait(120 * SECOND);
    assert!(!has_asked(&net));
    // The SA must not run out for it.
    net.wait(SECOND);
    assert!(has_asked(&net));
}

#[test]
fn a_child_that_is_not_rekeyed_ends_at_its_hard_lifetime() {
    let mut net = Net::new();
    net.gateway.children[0].time = Lifetime::new(100, 0, 200);
    net.gateway.propose("default", "aes128gcm16-x25519");
    net.carol.propose("default", "aes128gcm16");
    net.connect();
    net.wait(199 * SECOND);
    assert_eq!(
        net.gateway.child_failure(),
        Some(&ChildFailure::Peer(NotifyKind::NO_PROPOSAL_CHOSEN))
    );
    assert_agreement(&net, 1);
    net.wait(SECOND);
    assert_agreement(&net, 0);
}

#[test]
fn an_sa_ends_at_its_hard_lifetimes() {
    for is_authentication in [true, false] {
        let mut net = Net::new();
        let SaConfig { reauthentication, rekeying, .. } = &mut net.gateway.config;
        *if is_authentication { reauthentication } else { rekeying } = Lifetime::new(100, 0, 200);
        net.carol.config.proposals =
            Proposal::parse_list(Protocol::Ike, "aes128-sha1-modp1024").unwrap();
        net.connect();
        net.wait(199 * SECOND);
        let asked = net.carol.count(|event| matches!(event, Event::Reauthenticate(_)));
        assert_eq!((asked, net.gateway.tunnels.len()), (is_authentication.into(), 1));
        net.wait(SECOND);
        assert!(net.gateway.failure().to_string().contains(if is_authentication {
            "reauth_time"
        } else {
            "rekey_time"
        }));
        assert!(net.carol.closed().is_some());
    }
}

#[test]
fn a_rekeying_does_not_prolong_the_authentication() {
    let mut net = Net::new();
    net.gateway.config.reauthentication = Lifetime::new(100, 0, 110);
    net.carol.config.rekeying = Lifetime::new(30, 0, 40);
    net.connect();
    net.wait(110 * SECOND);
    assert_eq!(net.gateway.count(|event| matches!(event, Event::Rekeyed { .. })), 3);
    assert!(matches!(net.gateway.failure(), Failure::NotReauthenticated));
}

#[test]
fn an_sa_that_is_deleted_during_a_rekeying_is_gone_at_both_ends() {
    for deleter_rekeys in [true, false] {
        let scenario = || {
            let mut net = Net::new();
            let rekeyer = if deleter_rekeys { &mut net.gateway } else { &mut net.carol };
            rekeyer.config.rekeying = Lifetime::new(1000, 0, 2000);
            let mut net = connected_for(net, 1000);
            net.gateway.endpoint.delete(net.now, net.gateway.established().unwrap().sa);
            net
        };
        in_every_order(4, scenario, |net| assert_agreement(net, 0));
    }
}
