//! Thirty days on a bad network, with every rekeying that falls into them.

use std::collections::HashMap;
use std::time::Duration;

use cygnet_ike::*;
use proptest::prelude::Rng;

use crate::children::child;
use crate::host::{Host, seeded};
use crate::net::{Datagram, Net};
use crate::rekeying::{assert_agreement, no_packet_is_lost};

const HOUR: Duration = Duration::from_secs(3600);
const HOURS: u32 = 30 * 24;
const SEEDS: u64 = 4;

/// Even seeds have no jitter, so that both ends begin every rekeying at once.
fn sites(seed: u64) -> Net {
    let (mut net, jitter) = (Net::new(), seed % 2);
    for (host, is_gateway) in [(&mut net.gateway, true), (&mut net.carol, false)] {
        host.config.rekeying = Lifetime::new(4 * 3600, jitter * 30, 4 * 3600 + 1440);
        host.children.clear();
        for (number, proposals) in [(1, "aes128gcm16"), (2, "aes256gcm16-x25519")] {
            let (near, far) = (format!("10.1.{number}.0/24"), format!("10.2.{number}.0/24"));
            let (local, remote) = if is_gateway { (near, far) } else { (far, near) };
            let mut child = child(&format!("net-{number}"), &local, &remote);
            child.proposals = Proposal::parse_list(Protocol::Esp, proposals).unwrap();
            child.time = Lifetime::new(3600, jitter * 10, 3600 + 900);
            host.children.push(child);
        }
    }
    net
}

/// Loses, doubles and holds back datagrams, but lets one through by its third sending.
fn bad_wire(seed: &str) -> Box<dyn FnMut(Datagram) -> Vec<Datagram>> {
    let (mut random, mut held, mut sendings) = (seeded(seed), Vec::new(), HashMap::new());
    Box::new(move |datagram| {
        let count = sendings.entry(datagram.bytes.clone()).or_insert(0);
        *count += 1;
        match random.next_u32() % 10 {
            0 if *count < 3 => Vec::new(),
            1 if *count < 3 => held.splice(.., [datagram]).collect(),
            2 => vec![datagram.clone(), datagram],
            3 => [datagram].into_iter().chain(held.pop()).collect(),
            _ => vec![datagram],
        }
    })
}

/// Waits for a moment at which no rekeying is under way.
fn await_calm(net: &mut Net) {
    loop {
        let before = net.sent.len();
        net.wait(limits::HANDOVER_TIMEOUT + limits::LINGER);
        if net.sent.len() == before {
            return;
        }
    }
}

fn check_liveness(host: &mut Host, now: std::time::Instant) {
    host.open_sas().into_iter().for_each(|sa| host.endpoint.check_liveness(now, sa));
}

#[test]
fn a_tunnel_lasts_and_loses_no_packet_to_a_rekeying() {
    for seed in 0..SEEDS {
        let mut net = sites(seed);
        (net.wire, net.invariant) = (bad_wire(&seed.to_string()), no_packet_is_lost);
        let (sa, end) = (net.connect(), net.now + HOURS * HOUR);
        while net.now < end {
            net.wait(5 * HOUR);
            net.carol.endpoint.check_liveness(net.now, sa);
            await_calm(&mut net);
            assert_agreement(&net, 2);
        }
        for host in [&net.carol, &net.gateway] {
            assert!(host.closed().is_none() && !host.child_is_down(), "seed {seed}");
            assert!(host.count(|event| matches!(event, Event::Rekeyed { .. })) >= 170);
            assert!(host.count(|event| matches!(event, Event::ChildSwitched { .. })) >= 1400);
        }
    }
}

#[test]
fn after_outages_and_deletions_the_ends_agree_again() {
    for seed in 0..SEEDS {
        let (mut net, mut random) = (sites(seed), seeded(&format!("outage {seed}")));
        let (mut sa, end) = (net.connect(), net.now + HOURS * HOUR);
        while net.now < end {
            net.wire = bad_wire(&random.next_u32().to_string());
            // To the second of a rekeying, and then some datagrams into it.
            net.wait((random.next_u32() % 8) * HOUR);
            let due = net.carol.endpoint.next_deadline().unwrap();
            net.now = due;
            for host in [&mut net.carol, &mut net.gateway] {
                host.endpoint.handle_timeout(due);
            }
            for _ in 0..random.next_u32() % 8 {
                net.intercept().into_iter().for_each(|datagram| net.deliver(datagram));
            }
            let host = if random.next_u32() % 2 == 0 { &mut net.carol } else { &mut net.gateway };
            let victim = host.tunnels.iter().next().map(|(id, tunnel)| (tunnel.sa, *id));
            match (random.next_u32() % 4, victim) {
                (0, Some((sa, child))) => host.endpoint.delete_child(due, sa, child),
                (1, Some((sa, _))) => host.endpoint.delete(due, sa),
                _ => {
                    net.cut_wire();
                    net.wait(Duration::from_secs((random.next_u32() % 400).into()));
                    net.wire = bad_wire(&random.next_u32().to_string());
                }
            }
            await_calm(&mut net);
            for host in [&mut net.carol, &mut net.gateway] {
                check_liveness(host, net.now);
            }
            await_calm(&mut net);
            let children = net.carol.tunnels.len();
            assert_agreement(&net, children);
            if children < 2 {
                net.carol.endpoint.delete(net.now, sa);
                await_calm(&mut net);
                sa = net.connect();
            }
        }
        assert!(net.carol.count(|event| matches!(event, Event::Established(_))) > 30);
    }
}
