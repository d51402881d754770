//! A gateway and two clients, the wire between them, and the clock.

use std::collections::VecDeque;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use cygnet_ike::*;

use crate::host::Host;
use crate::pki;

pub(crate) const NAT_ADDRESS: IpAddr = IpAddr::V4(Ipv4Addr::new(198, 51, 100, 1));
pub(crate) const NAT_PORT_SHIFT: u16 = 20_000;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Datagram {
    pub(crate) from: SocketAddr,
    pub(crate) to: SocketAddr,
    pub(crate) bytes: Vec<u8>,
}

/// Dropping it ends all SAs, and checks that each gave one final event and that nothing is left.
pub(crate) struct Net {
    pub(crate) now: Instant,
    pub(crate) gateway: Host,
    pub(crate) carol: Host,
    pub(crate) dave: Host,
    pub(crate) carol_is_behind_nat: bool,
    /// What arrives for each datagram that is sent.
    pub(crate) wire: Box<dyn FnMut(Datagram) -> Vec<Datagram>>,
    /// Called whenever the hosts have had their say.
    pub(crate) invariant: fn(&Self),
    pub(crate) sent: Vec<Datagram>,
    in_flight: VecDeque<Datagram>,
}

impl Net {
    pub(crate) fn new() -> Self {
        Self::with_gateway_config(EndpointConfig::default())
    }

    pub(crate) fn with_gateway_config(config: EndpointConfig) -> Self {
        let host = |address, name, config| Host::new(address, pki::holder(name, pki::P256), config);
        Self {
            now: Instant::now(),
            gateway: host("192.0.2.1", "vpn.example.org", config),
            carol: host("192.0.2.2", "carol@example.org", EndpointConfig::default()),
            dave: host("192.0.2.3", "dave@example.org", EndpointConfig::default()),
            carol_is_behind_nat: false,
            wire: Box::new(|datagram| vec![datagram]),
            invariant: |_| (),
            sent: Vec::new(),
            in_flight: VecDeque::new(),
        }
    }

    /// A network on which Carol has a tunnel, with her name for it and the gateway's.
    pub(crate) fn connected() -> (Self, SaId, SaId) {
        let mut net = Self::new();
        let carols = net.connect();
        net.assert_tunnel();
        let gateways = net.gateway.established().unwrap().sa;
        (net, carols, gateways)
    }

    pub(crate) fn order(&self, client: &Host) -> Connect {
        let (local, remote) = ((client.address, IKE_PORT), (self.gateway.address, IKE_PORT));
        let mut order = Connect::new(
            Path { local: local.into(), remote: remote.into() },
            Arc::new(client.policy.clone().unwrap()),
            client.holder.credentials.clone(),
        );
        order.config = client.config.clone().into();
        order.children = client.children.iter().cloned().map(Arc::new).collect();
        order.addresses = client.addresses.clone();
        order
    }

    /// Has Carol send her first message, and delivers nothing.
    pub(crate) fn start(&mut self) -> SaId {
        let order = self.order(&self.carol);
        self.start_with(order)
    }

    /// She asks for all her children.
    pub(crate) fn start_with(&mut self, order: Connect) -> SaId {
        self.carol.begin(self.now, order)
    }

    pub(crate) fn connect(&mut self) -> SaId {
        let sa = self.start();
        self.settle();
        sa
    }

    pub(crate) fn connect_dave(&mut self) -> SaId {
        let order = self.order(&self.dave);
        let sa = self.dave.begin(self.now, order);
        self.settle();
        sa
    }

    /// Takes the next datagram off the wire.
    pub(crate) fn intercept(&mut self) -> Option<Datagram> {
        for host in [&mut self.gateway, &mut self.carol, &mut self.dave] {
            host.handle_events(self.now);
            while let Some(Transmit { path, datagram, .. }) = host.endpoint.poll_transmit() {
                let datagram = Datagram { from: path.local, to: path.remote, bytes: datagram };
                self.sent.push(datagram.clone());
                self.in_flight.extend((self.wire)(datagram));
            }
        }
        (self.invariant)(self);
        self.in_flight.pop_front()
    }

    pub(crate) fn deliver(&mut self, Datagram { mut from, mut to, bytes }: Datagram) {
        if self.carol_is_behind_nat && from.ip() == self.carol.address {
            from = (NAT_ADDRESS, from.port() + NAT_PORT_SHIFT).into();
        } else if to.ip() == NAT_ADDRESS {
            to = (self.carol.address, to.port() - NAT_PORT_SHIFT).into();
        }
        let hosts = [&mut self.gateway, &mut self.carol, &mut self.dave];
        if let Some(host) = hosts.into_iter().find(|host| host.address == to.ip()) {
            let path = Path { local: to, remote: from };
            host.endpoint.receive(self.now, path, &bytes, |_| host.policy.clone().map(Arc::new));
        }
    }

    /// Delivers the next `count` datagrams.
    pub(crate) fn pass(&mut self, count: usize) {
        for _ in 0..count {
            let datagram = self.intercept().unwrap();
            self.deliver(datagram);
        }
    }

    /// Runs until the wire is quiet. No time passes.
    pub(crate) fn settle(&mut self) {
        while let Some(datagram) = self.intercept() {
            self.deliver(datagram);
        }
    }

    pub(crate) fn wait(&mut self, duration: Duration) {
        let end = self.now + duration;
        loop {
            self.settle();
            let hosts = [&mut self.gateway, &mut self.carol, &mut self.dave];
            let next = hosts.iter().filter_map(|host| host.endpoint.next_deadline()).min();
            let Some(next) = next.filter(|&next| next <= end) else { break };
            self.now = next;
            hosts.into_iter().for_each(|host| host.endpoint.handle_timeout(next));
        }
        self.now = end;
    }

    pub(crate) fn wait_out_all_timers(&mut self) {
        self.wait(Duration::from_secs(3600));
    }

    pub(crate) fn cut_wire(&mut self) {
        self.wire = Box::new(|_| Vec::new());
    }

    /// Checks that Carol and the gateway hold the two ends of one child SA.
    #[track_caller]
    pub(crate) fn assert_tunnel(&self) {
        let ends = [&self.carol, &self.gateway].map(|host| {
            host.child().unwrap_or_else(|| panic!("no child: {:?}", host.events.last()))
        });
        assert_mates(ends[0], ends[1]);
        assert_mates(ends[1], ends[0]);
    }
}

/// Checks that what `sender` seals, `receiver` opens.
#[track_caller]
pub(crate) fn assert_mates(sender: &ChildSa, receiver: &ChildSa) {
    assert_eq!(sender.outbound.spi, receiver.inbound.spi);
    assert_eq!(sender.local_selectors, receiver.remote_selectors);
    assert_eq!(sender.udp_encapsulation, receiver.udp_encapsulation);
    let cipher = |child: &ChildSa, direction: &EspSa| {
        Cipher::new(child.suite.encryption, child.suite.integrity, &direction.keys).unwrap()
    };
    let sealer = cipher(sender, &sender.outbound);
    let mut packet = vec![7; 8 + sealer.iv_len() + 16 + sealer.icv_len()];
    sealer.seal(1, &mut packet, 8).unwrap();
    assert!(cipher(sender, &sender.inbound).open(&mut packet.clone(), 8).is_err());
    assert_eq!(cipher(receiver, &receiver.inbound).open(&mut packet, 8).unwrap(), [7; 16]);
}

impl Drop for Net {
    fn drop(&mut self) {
        if std::thread::panicking() {
            return;
        }
        self.invariant = |_| ();
        self.wait_out_all_timers();
        for host in [&mut self.gateway, &mut self.carol, &mut self.dave] {
            host.open_sas().into_iter().for_each(|sa| host.endpoint.delete(self.now, sa));
        }
        self.wait_out_all_timers();
        for host in [&self.gateway, &self.carol, &self.dave] {
            assert_eq!(host.open_sas(), []);
            assert_eq!((host.endpoint.sa_count(), host.endpoint.half_open_count()), (0, 0));
            assert_eq!((host.endpoint.next_deadline(), host.endpoint.spi_count()), (None, 0));
            assert!(host.tunnels.is_empty());
        }
    }
}
