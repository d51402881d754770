//! What a tunnel carries, and over which networks.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::thread;

use cygnet_tests::{Charon, Host, NFT, Need, PATIENCE, Test, tests};

use super::{INITIATE, INSIDE, LEASE, Lab, connect, list_sas};

pub(super) fn tests() -> Vec<Test> {
    let mut tests = tests!(&Charon::NEEDS =>
        two_clients_get_their_own_addresses,
        an_address_that_comes_later_becomes_the_source_of_routes,
        wide_selectors_are_narrowed,
        disjoint_selectors_are_unacceptable,
        ragged_selectors_are_refused,
        a_port_selector_carries_that_port_alone,
        a_site_reaches_hosts_behind_the_gateway,
        both_families_and_their_fragments_pass,
        bulk_tcp_arrives_whole_at_strongswan_and_back,
        bulk_tcp_arrives_whole_in_batches,
        the_outer_packets_may_be_ipv6,
        replies_leave_from_the_address_that_was_dialled,
    );
    let needs = [&Charon::NEEDS[..], &[Need::Installed(NFT)]].concat();
    tests.extend(tests!(&needs => a_client_behind_a_nat_gets_through));
    tests
}

fn two_clients_get_their_own_addresses() {
    let lab = Lab::new();
    let dave = lab.add_client("dave@example.org");

    let _daemons = lab.tunnel();
    let second = dave.charon();
    connect(&second).says("installing new virtual IP 10.3.0.2");
    dave.host.pings(INSIDE);
    lab.gateway.host.pings("10.3.0.2");
    lab.pings_both_ways();
}

fn an_address_that_comes_later_becomes_the_source_of_routes() {
    let lab = Lab::new();
    let (_gateway, client) = lab.tunnel();
    super::disconnect(&client);
    lab.gateway.host.ip("address flush dev lo to 10.1.0.0/16");
    lab.gateway.host.add_addresses("lo", &["10.1.7.7/32"]);
    connect(&client);
    assert!(lab.gateway.host.ip(&format!("route get {LEASE}")).contains("src 10.1.7.7"));
}

fn wide_selectors_are_narrowed() {
    let mut lab = Lab::new();
    lab.gateway.set_child("local_ts", "10.1.0.0/24");
    lab.client.set_child("local_ts", "0.0.0.0/0").set_child("remote_ts", "0.0.0.0/0");
    let (_gateway, client) = lab.tunnel();
    list_sas(&client).says("local  10.3.0.1/32\n").says("remote 10.1.0.0/24\n");
    lab.gateway.host.cannot_ping(&format!("-I 10.1.1.1 {LEASE}"));
}

fn disjoint_selectors_are_unacceptable() {
    let mut lab = Lab::new();
    lab.client.set_child("remote_ts", "10.9.0.0/16");
    let (gateway, client) = lab.start();
    client.swanctl(INITIATE).fails().says("received TS_UNACCEPTABLE notify, no CHILD_SA built");
    gateway.wait_for("10.9.0.0/16");
}

fn ragged_selectors_are_refused() {
    let mut lab = Lab::new();
    lab.client.set_child("remote_ts", "10.1.0.1-10.1.255.254[tcp/1-65534]");
    let (gateway, client) = lab.start();
    client.swanctl(INITIATE).run();
    gateway.wait_for("too ragged");
    assert!(!lab.gateway.host.ip("route show table all").contains(LEASE));
}

fn a_port_selector_carries_that_port_alone() {
    let mut lab = Lab::new();
    lab.gateway.set_child("local_ts", "10.1.0.0/16[tcp/80]");
    let (_gateway, client) = lab.start();
    connect(&client).says("=== 10.1.0.0/16[tcp/");
    transfer(&lab.client.host, &lab.gateway.host, "10.1.0.1:80");
    lab.gateway.host.cannot_ping(LEASE);
}

fn a_site_reaches_hosts_behind_the_gateway() {
    let (lab, server) = (Lab::sites(), Host::new());
    lab.gateway.host.connect(&server, "lan");
    lab.gateway.host.add_addresses("lan", &["10.1.2.1/24"]);
    lab.gateway.host.sysctl("ipv4/ip_forward", "1");
    server.add_addresses("lan", &["10.1.2.2/24"]);
    server.ip("route add default via 10.1.2.1");

    let (_gateway, client) = lab.start();
    connect(&client);
    transfer(&lab.client.host, &server, "10.1.2.2:80");
    server.pings("10.2.0.1");
}

fn both_families_and_their_fragments_pass() {
    let mut lab = Lab::new();
    lab.gateway.site.set("pools.v6.addrs", "fd03::/112");
    lab.gateway.set("pools", "v4, v6").set_child("local_ts", "10.1.0.0/16, fd01::/64");
    lab.client.set("vips", "0.0.0.0, ::").set_child("remote_ts", "0.0.0.0/0, ::/0");
    let _daemons = lab.tunnel();
    for (inside, lease) in [(INSIDE, LEASE), ("fd01::1", "fd03::1")] {
        lab.client.host.pings(&format!("-s 4000 {inside}"));
        lab.gateway.host.pings(&format!("-s 4000 {lease}"));
    }
}

fn the_outer_packets_may_be_ipv6() {
    let mut lab = Lab::new();
    lab.client.set("remote_addrs", "2001:db8::1");
    let (_gateway, client) = lab.tunnel();
    list_sas(&client).says("@ 2001:db8::1[4500]");
}

/// The client filters by sender, as a stateful firewall would.
fn replies_leave_from_the_address_that_was_dialled() {
    let mut lab = Lab::new();
    lab.gateway.host.add_addresses("wan", &["192.0.2.9/24"]);
    lab.client.host.ip("route add blackhole 192.0.2.1");
    lab.client.host.sysctl("ipv4/conf/wan/rp_filter", "1");
    lab.client.set("remote_addrs", "192.0.2.9");
    lab.tunnel();
}

fn a_client_behind_a_nat_gets_through() {
    let lab = Lab::new();
    let _router = lab.add_nat();
    let (gateway, client) = lab.tunnel();
    client.daemon.wait_for("local host is behind NAT");
    gateway.wait_for("from 192.0.2.7");
}

/// Sends enough over TCP for full packets and several turns of the replay window, and back.
pub(super) fn transfer(client: &Host, server: &Host, address: &str) {
    const LEN: u32 = 4 << 20;
    let address: SocketAddr = address.parse().unwrap();
    let listener = server.enter(|| TcpListener::bind(address)).unwrap();
    let near = client.enter(|| TcpStream::connect_timeout(&address, PATIENCE)).unwrap();
    let (far, _) = listener.accept().unwrap();
    let sent: Vec<u8> = (0..LEN / 4).flat_map(u32::to_be_bytes).collect();
    for (mut from, mut to) in [(&near, &far), (&far, &near)] {
        from.set_write_timeout(Some(PATIENCE)).unwrap();
        to.set_read_timeout(Some(PATIENCE)).unwrap();
        let mut received = vec![0; sent.len()];
        thread::scope(|scope| {
            scope.spawn(|| from.write_all(&sent).unwrap());
            to.read_exact(&mut received).unwrap();
        });
        assert!(received == sent, "the data changed on its way");
    }
}

fn bulk_tcp_arrives_whole_at_strongswan_and_back() {
    let lab = Lab::new();
    let _daemons = lab.tunnel();
    echoes_bulk(&lab, INSIDE);
}

fn bulk_tcp_arrives_whole_in_batches() {
    let mut lab = Lab::new();
    lab.gateway.site.set("pools.v6.addrs", "fd03::/120");
    lab.gateway.set("pools", "v4, v6").set_child("local_ts", "10.1.0.0/16, fd01::/64");
    lab.client
        .set("vips", "0.0.0.0, ::")
        .set_child("remote_ts", "10.1.0.0/16, fd01::/64")
        .set_child("start_action", "start");
    let (_gateway, client) = (lab.gateway.cygnetd(), lab.client.cygnetd());
    client.wait_for(super::CHILD_UP);
    echoes_bulk(&lab, INSIDE);
    echoes_bulk(&lab, "fd01::1");
    // ESP must now be fragmented, which the kernel does not do for a batch.
    lab.ends().iter().for_each(|end| _ = end.host.ip("link set wan mtu 1300"));
    echoes_bulk(&lab, INSIDE);
    // These segments are so small that 64 KiB of them would not fit a batch.
    lab.ends().iter().for_each(|end| _ = end.host.ip("link set cygnet0 mtu 300"));
    echoes_bulk(&lab, INSIDE);
}

#[track_caller]
fn echoes_bulk(lab: &Lab, address: &str) {
    let listener = lab.gateway.host.enter(|| TcpListener::bind((address, 0))).unwrap();
    let address = listener.local_addr().unwrap();
    let mut client =
        lab.client.host.enter(|| TcpStream::connect_timeout(&address, PATIENCE)).unwrap();
    let sent = Vec::from_iter((0..500_000u32).flat_map(u32::to_be_bytes));
    let (mut server, mut back) = (listener.accept().unwrap().0, vec![0; sent.len()]);
    for stream in [&client, &server] {
        stream
            .set_read_timeout(Some(PATIENCE))
            .and(stream.set_write_timeout(Some(PATIENCE)))
            .unwrap();
    }
    thread::scope(|scope| {
        scope.spawn(|| {
            let mut all = vec![0; sent.len()];
            server.read_exact(&mut all).and_then(|()| server.write_all(&all)).unwrap();
        });
        client.write_all(&sent).and_then(|()| client.read_exact(&mut back)).unwrap();
    });
    assert!(back == sent);
}
