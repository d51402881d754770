//! What the TUN data plane does to the kernel's routing, without IKE.

use std::net::{IpAddr, UdpSocket};
use std::os::fd::AsFd;

use cygnet_dataplane::{DataPlane, Error, Options, SocketRole, TunPlane};
use cygnet_ike::{ChildSa, CipherKeys, Encryption, EspSa, EspSuite, Path};
use cygnet_pki::Secret;
use cygnet_tests::{Host, PATIENCE, Test, tests};

pub(crate) fn tests() -> Vec<Test> {
    tests!(&Host::NEEDS =>
        a_shared_route_stays_until_its_last_child_goes,
        a_virtual_address_is_counted_and_takes_no_route_with_it,
        a_selector_may_cover_the_peer_itself,
        a_child_that_cannot_be_carried_leaves_nothing,
        a_namespace_has_one_plane_whose_rules_go_with_it,
    )
}

fn a_shared_route_stays_until_its_last_child_goes() {
    with_plane(|host, _, plane| {
        host.add_addresses("lo", &["10.1.0.1/32", "10.2.0.1/32"]);
        install(plane, &child(1, "10.1.0.0/16", "10.3.0.0/24")).unwrap();
        install(plane, &child(2, "10.2.0.0/16", "10.3.0.0/24")).unwrap();
        assert_routed(host, "10.3.0.9", "src 10.2.0.1");
        plane.remove(2).unwrap();
        assert_routed(host, "10.3.0.9", "src 10.1.0.1");
        plane.remove(1).unwrap();
        assert!(!host.ip("route show table all").contains("10.3.0.0"));
        assert_eq!(plane.remove(1), None);
    });
}

fn a_virtual_address_is_counted_and_takes_no_route_with_it() {
    for (own, any, far) in [("10.3.0.1", "0.0.0.0/0", "10.1.0.1"), ("fd03::1", "::/0", "fd01::1")] {
        with_plane(|host, _, plane| {
            let address: IpAddr = own.parse().unwrap();
            plane.add_virtual_address(address).unwrap();
            plane.add_virtual_address(address).unwrap();
            install(plane, &child(1, any, far)).unwrap();
            plane.remove_virtual_address(address);
            assert_routed(host, far, &format!("src {own}"));
            plane.remove_virtual_address(address);
            assert!(!host.ip("address show").contains(own));
            assert_routed(host, far, "");
        });
    }
}

fn a_selector_may_cover_the_peer_itself() {
    with_plane(|host, peer, plane| {
        let peer = peer.enter(|| UdpSocket::bind("192.0.2.2:4500")).unwrap();
        peer.set_read_timeout(Some(PATIENCE)).unwrap();
        install(plane, &child(7, "192.0.2.1", "0.0.0.0/0")).unwrap();
        assert_routed(host, "192.0.2.2", "src 192.0.2.1");

        UdpSocket::bind("0.0.0.0:0").unwrap().send_to(b"secret", "192.0.2.2:4500").unwrap();
        let mut packet = [0; 200];
        let (_, sender) = peer.recv_from(&mut packet).unwrap();
        assert_eq!(sender.to_string(), "192.0.2.1:4500");
        assert_eq!(packet[..8], [0, 0, 0, 7, 0, 0, 0, 1], "the SPI and the first sequence number");

        // Strict reverse-path filtering must let the peer's datagrams reach an IKE socket.
        host.sysctl("ipv4/conf/all/rp_filter", "1");
        let ike = UdpSocket::bind("192.0.2.1:500").unwrap();
        ike.set_read_timeout(Some(PATIENCE)).unwrap();
        plane.register_socket(ike.as_fd(), SocketRole::Ike).unwrap();
        peer.send_to(b"ike", "192.0.2.1:500").unwrap();
        assert_eq!(ike.recv(&mut packet).unwrap(), 3);

        let sent = plane.remove(7).unwrap().outbound;
        assert_eq!((sent.packets, sent.bytes, sent.dropped), (1, 20 + 8 + 6, 0));
    });
}

fn a_child_that_cannot_be_carried_leaves_nothing() {
    with_plane(|host, _, plane| {
        let mut sa = child(1, "10.1.0.0/16", "10.3.0.0/24");
        sa.udp_encapsulation = false;
        assert!(matches!(install(plane, &sa), Err(Error::NotEncapsulated)));
        sa.udp_encapsulation = true;
        sa.path.local.set_port(500);
        assert!(matches!(install(plane, &sa), Err(Error::NoSocket(_))));
        sa.path.local.set_port(4500);

        host.sysctl("ipv6/conf/cygnet0/disable_ipv6", "1");
        sa.remote_selectors.push("fd03::/64".parse().unwrap());
        let error = install(plane, &sa).unwrap_err().to_string();
        assert!(error.contains("route to fd03::/64"), "{error}");
        assert!(!host.ip("route show table all").contains("10.3.0.0"));
        assert_eq!(plane.counters(1), None);
    });
}

fn a_namespace_has_one_plane_whose_rules_go_with_it() {
    let host = Host::new();
    let rules = || host.ip("-4 rule") + &host.ip("-6 rule");
    let before = rules();
    let plane = host.enter(open).unwrap();
    let during = rules();
    assert_ne!(during, before);
    assert!(matches!(host.enter(open), Err(Error::InUse)));
    assert_eq!(rules(), during);
    drop(plane);
    assert_eq!(rules(), before);
}

/// Runs `test` on a host with a plane, which has a cable to a second host.
fn with_plane(test: impl FnOnce(&Host, &Host, &TunPlane) + Send) {
    let (host, peer) = (Host::new(), Host::new());
    host.connect(&peer, "wan");
    host.add_addresses("wan", &["192.0.2.1/24", "2001:db8::1/64"]);
    peer.add_addresses("wan", &["192.0.2.2/24"]);
    host.enter(|| {
        let plane = open().unwrap();
        let socket = UdpSocket::bind("0.0.0.0:4500").unwrap();
        plane.register_socket(socket.as_fd(), SocketRole::NatTraversal).unwrap();
        test(&host, &peer, &plane);
    });
}

fn open() -> Result<TunPlane, Error> {
    TunPlane::open(drop)
}

fn install(plane: &TunPlane, sa: &ChildSa) -> Result<(), Error> {
    plane.install(sa, &Options::default()).and_then(|_| plane.activate(sa.inbound.spi))
}

fn child(spi: u32, local: &str, remote: &str) -> ChildSa {
    let suite = EspSuite::new(Encryption::Aes128Gcm16, None);
    let encryption = Secret::new(vec![1; suite.encryption.key_len()]);
    let esp = EspSa::new(spi, CipherKeys { encryption, integrity: Secret::new(Vec::new()) });
    let path = Path { local: ([192, 0, 2, 1], 4500).into(), remote: ([192, 0, 2, 2], 4500).into() };
    let mut child = ChildSa::new(suite, path, esp.clone(), esp);
    child.local_selectors.push(local.parse().unwrap());
    child.remote_selectors.push(remote.parse().unwrap());
    child.udp_encapsulation = true;
    child
}

#[track_caller]
fn assert_routed(host: &Host, destination: &str, detail: &str) {
    let route = host.ip(&format!("route get {destination}"));
    assert!(route.contains("dev cygnet0") && route.contains(detail), "{route}");
}
