//! Two endpoints on simulated time, and a notation for payloads that has no lengths.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use cygnet_ike::{
    ChildConfig, ChildId, Connect, Credentials, EapSuccess, Endpoint, EndpointConfig, Event,
    Evidence, Grant, InitPolicy, Means, Path, Proposal, Protocol, Random, SaId,
};
use cygnet_pki::{Identity, Secret, Signer, Validator};

use crate::pki::{self, CAROL, GATEWAY, Holder};
use crate::{join, show, split};

const PAYLOAD_SEPARATOR: &[u8] = b"\n++\n";
/// A hostile peer can keep an honest one talking for ever. After this many, the wire is cut.
const MAX_DATAGRAMS: usize = 100;
const MAX_ORDERS: usize = 12;
/// With a cut wire, each timer runs out after a few tries.
const MAX_TIMEOUTS: usize = 1000;

// The bits of a script's first byte.
const SHARED_KEY: u8 = 1;
const EAP: u8 = 2;
const CBC: u8 = 4;
const FRAGMENTS: u8 = 8;
const COOKIES: u8 = 16;
const OTHER_GROUP: u8 = 32;
const NAT: u8 = 64;

/// Scripts that have every exchange between them: a byte of options, and then orders.
pub const SCRIPTS: [&[u8]; 8] = [
    &[0],
    &[EAP],
    &[FRAGMENTS | CBC],
    &[SHARED_KEY | COOKIES | OTHER_GROUP],
    &[SHARED_KEY, 0, 1, 2, 3],
    &[SHARED_KEY | CBC, 4, 5, 6, 7],
    &[SHARED_KEY | NAT, 8, 10, 12, 14],
    &[SHARED_KEY, 0x80, 1, 0x84, 5, 0x82, 7],
];

struct Host {
    endpoint: Endpoint,
    options: u8,
    holder: &'static Holder,
    credentials: Credentials,
    /// The only one that it can have proof of.
    peer: Identity,
    policy: Arc<InitPolicy>,
    child: Arc<ChildConfig>,
    established: Option<SaId>,
    /// With the inbound SPI of each.
    tunnels: HashMap<ChildId, u32>,
}

struct Net<'a> {
    now: Instant,
    hosts: [Host; 2],
    carried: usize,
    wire: &'a mut dyn FnMut(&mut Vec<u8>),
}

/// Has Carol connect, and both follow `script`. `wire` may change each datagram.
///
/// Nobody may be taken for another, and when the SAs have ended nothing may be left of them.
pub fn converse(script: &[u8], wire: &mut dyn FnMut(&mut Vec<u8>)) {
    let (&options, orders) = script.split_first().unwrap_or((&0, &[]));
    let hosts = [true, false].map(|is_carol| Host::new(options, is_carol));
    let mut net = Net { now: Instant::now(), hosts, carried: 0, wire };
    let carol = &mut net.hosts[0];
    let mut order =
        Connect::new(path("192.0.2.2", 500), carol.policy.clone(), carol.credentials.clone());
    order.children = vec![carol.child.clone()];
    order.addresses = vec![[0; 4].into(), [0; 16].into()];
    let sa = carol.endpoint.connect(net.now, order);
    carol.endpoint.create_child(net.now, sa, carol.child.clone());
    net.settle();
    orders.iter().take(MAX_ORDERS).for_each(|&order| net.obey(order));
    net.settle();

    net.carried = MAX_DATAGRAMS;
    for host in &mut net.hosts {
        host.established.into_iter().for_each(|sa| host.endpoint.delete(net.now, sa));
    }
    assert!((0..MAX_TIMEOUTS).any(|_| !net.wait()), "a timer never ends");
    for Host { endpoint, established, tunnels, .. } in &net.hosts {
        let counts = [endpoint.sa_count(), endpoint.half_open_count(), endpoint.spi_count()];
        assert_eq!((counts, established, tunnels.len()), ([0; 3], &None, 0));
    }
}

/// For each script and each message that `record` finds in it, an input that spells that one out.
pub fn seeds(record: impl Fn(&[u8]) -> Vec<Vec<u8>>) -> Vec<Vec<u8>> {
    let mut seeds = Vec::new();
    for script in SCRIPTS {
        for (number, message) in record(script).iter().enumerate() {
            seeds.push(join(&[&[script][..], &vec![&[][..]; number], &[&message[..]]].concat()));
        }
    }
    seeds
}

/// A chain of payloads as the type, flags and body of each, with separators.
pub fn loosen(mut kind: u8, mut chain: &[u8]) -> Vec<u8> {
    let mut payloads = Vec::new();
    while let &[next, flags, high, low, ..] = chain {
        let (payload, rest) = chain.split_at(u16::from_be_bytes([high, low]).into());
        payloads.push([&[kind, flags], &payload[4..]].concat());
        (kind, chain) = (next, rest);
    }
    payloads.join(PAYLOAD_SEPARATOR)
}

/// The first type and the chain: the opposite of [`loosen`].
pub fn tighten(loose: &[u8]) -> (u8, Vec<u8>) {
    let (mut next, mut chain) = (0, Vec::new());
    for payload in split(loose, PAYLOAD_SEPARATOR).into_iter().rev() {
        let &[kind, flags, ref body @ ..] = payload else { continue };
        let [high, low] = (4 + body.len() as u16).to_be_bytes();
        (next, chain) = (kind, [&[next, flags, high, low], body, &chain].concat());
    }
    (next, chain)
}

impl Net<'_> {
    /// The lowest bit tells who. With the highest, it collides with the next order.
    fn obey(&mut self, order: u8) {
        let (now, host) = (self.now, &mut self.hosts[usize::from(order & 1)]);
        let Some(sa) = host.established else { return };
        let tunnel = host.tunnels.iter().min_by_key(|(_, spi)| **spi);
        match (order >> 1 & 7, tunnel) {
            (0, Some((_, &spi))) => host.endpoint.rekey_child(now, sa, spi),
            (1, _) => host.endpoint.create_child(now, sa, host.child.clone()),
            (2, _) => host.endpoint.rekey(now, sa),
            (3, Some((&child, _))) => host.endpoint.delete_child(now, sa, child),
            (4, _) => host.endpoint.migrate(now, sa, path("192.0.2.9", 4500)),
            (6, _) => _ = self.wait(),
            (7, _) => host.endpoint.delete(now, sa),
            _ => host.endpoint.check_liveness(now, sa),
        }
        if order & 0x80 == 0 {
            self.settle();
        }
    }

    fn settle(&mut self) {
        let mut is_quiet = false;
        while !std::mem::replace(&mut is_quiet, true) {
            for (from, to) in [(0, 1), (1, 0)] {
                while let Some(event) = self.hosts[from].endpoint.poll_event() {
                    self.hosts[from].answer(self.now, event);
                }
                while let Some(mut sent) = self.hosts[from].endpoint.poll_transmit() {
                    (self.carried, is_quiet) = (self.carried + 1, false);
                    if self.carried <= MAX_DATAGRAMS {
                        (self.wire)(&mut sent.datagram);
                        let path = Path { local: sent.path.remote, remote: sent.path.local };
                        let Host { endpoint, policy, .. } = &mut self.hosts[to];
                        endpoint.receive(self.now, path, &sent.datagram, |_| Some(policy.clone()));
                    }
                }
            }
        }
    }

    /// Waits for the next timer, if there is one.
    fn wait(&mut self) -> bool {
        self.settle();
        let deadlines = self.hosts.iter().filter_map(|host| host.endpoint.next_deadline());
        let Some(next) = deadlines.min() else { return false };
        self.now = self.now.max(next);
        self.hosts.iter_mut().for_each(|host| host.endpoint.handle_timeout(self.now));
        true
    }
}

impl Host {
    fn new(options: u8, is_carol: bool) -> Self {
        let has = |option| options & option != 0;
        let (holder, other) = if is_carol { (&*CAROL, &*GATEWAY) } else { (&*GATEWAY, &*CAROL) };
        let name = |it: &Holder| it.certificate.extensions().subject_alt_names[0].clone();
        let mut credentials = Credentials::new(name(holder), holder.certificate.clone());
        if has(SHARED_KEY) {
            credentials = Credentials::bare(name(holder), Means::SharedKey(secret()));
        } else if has(EAP) && is_carol {
            credentials = Credentials::bare(name(holder), Means::Eap);
        } else if has(FRAGMENTS) {
            credentials.attachments.extend(vec![pki::CA.certificate.clone().into(); 2]);
        }

        let mut config = EndpointConfig::default();
        if has(COOKIES) {
            config.cookie_threshold = 0;
        }
        if has(FRAGMENTS) {
            config.fragment_size = 0;
        }
        let cipher = if has(CBC) { "aes128-sha256" } else { "aes128gcm16" };
        let groups = match (has(OTHER_GROUP), is_carol) {
            (false, _) => "x25519-ecp256-modp2048",
            (true, true) => "x25519-ecp256",
            (true, false) => "ecp256",
        };
        let proposals = |protocol, text: String| Proposal::parse_list(protocol, &text).unwrap();
        let mut policy =
            InitPolicy::new(proposals(Protocol::Ike, format!("{cipher}-prfsha256-{groups}")));
        policy.force_encapsulation = has(NAT);
        let mut child = ChildConfig::new("net");
        child.proposals = proposals(Protocol::Esp, format!("{cipher}-{groups}, {cipher}"));
        let servers = ["10.1.0.0/16", "fd01::/64[tcp/80]"].map(|it| it.parse().unwrap()).into();
        *(if is_carol { &mut child.remote_selectors } else { &mut child.local_selectors }) =
            servers;
        Self {
            endpoint: Endpoint::new(config, Sequence(1 + u64::from(is_carol))),
            options,
            holder,
            credentials,
            peer: name(other),
            policy: policy.into(),
            child: child.into(),
            established: None,
            tunnels: HashMap::new(),
        }
    }

    fn answer(&mut self, now: Instant, event: Event) {
        let endpoint = &mut self.endpoint;
        let claim = match event {
            Event::Admit(it) if self.options & (EAP | SHARED_KEY) == EAP => {
                let request = vec![1, 1, 0, 5, 1];
                return endpoint.begin_eap(now, it.claim.sa, self.credentials.clone(), request);
            }
            Event::Admit(admission) => admission.claim,
            Event::VerifyResponder(claim) => *claim,
            other => return self.follow(now, other),
        };
        show(&claim.identity);
        if self.options & SHARED_KEY != 0 {
            return endpoint.verify(now, claim.sa, Evidence::SharedKeys(vec![secret()]));
        }
        let store = pki::store();
        let validator = Validator::new(&store, pki::now()).untrusted(&claim.certificates);
        match claim.certificates.first().map(|leaf| validator.verify(leaf)) {
            Some(Ok(chain)) => endpoint.verify(now, claim.sa, Evidence::Chain(chain)),
            _ => endpoint.refuse(now, claim.sa, "it is not trusted"),
        }
    }

    fn follow(&mut self, now: Instant, event: Event) {
        let endpoint = &mut self.endpoint;
        match event {
            Event::Authenticated(peer) => {
                let mut grant = Grant::new(self.credentials.clone());
                grant.children = vec![self.child.clone()];
                grant.addresses = ["10.3.0.1", "fd03::1"].map(|it| it.parse().unwrap()).into();
                grant.dns = vec![[10, 1, 0, 1].into()];
                endpoint.admit(now, peer.sa, grant);
            }
            Event::Sign(request) => {
                let signature = self.holder.key.sign(request.scheme, &request.message);
                endpoint.signed(now, request.sa, signature.map_err(Into::into));
            }
            Event::Eap { sa, packet, .. } if packet.first() == Some(&1) => {
                endpoint.send_eap(now, sa, vec![2, 1, 0, 5, 1]);
            }
            Event::Eap { sa, .. } => {
                endpoint.finish_eap(now, sa, EapSuccess::new(secret(), self.peer.clone()));
            }
            Event::Established(it) => {
                // This EAP method proves nothing.
                assert!(it.peer == self.peer || self.options & EAP != 0, "{}", it.peer);
                assert_eq!(self.established.replace(it.sa), None);
            }
            Event::ChildUp { sa, id, child, .. } => {
                assert_eq!(self.established, Some(sa));
                assert_eq!(self.tunnels.insert(id, child.inbound.spi), None);
            }
            Event::ChildSwitched { id, inbound_spi, .. } => {
                assert!(self.tunnels.insert(id, inbound_spi).is_some());
            }
            Event::ChildDown { id, .. } => assert!(self.tunnels.remove(&id).is_some()),
            Event::ChildFailed { failure, .. } => show(failure),
            Event::Rejected { failure, .. } | Event::RekeyFailed { failure, .. } => show(failure),
            Event::Closed(closed) => {
                let was_established = self.established.take_if(|sa| *sa == closed.sa).is_some();
                assert_eq!(closed.was_established, was_established);
                show(&closed.reason);
            }
            _ => {}
        }
    }
}

fn path(carol: &str, port: u16) -> Path {
    let address = |text: &str| format!("{text}:{port}").parse().unwrap();
    Path { local: address(carol), remote: address("192.0.2.1") }
}

fn secret() -> Secret {
    Secret::new(vec![7; 64])
}

/// The same in every run, so that a recorded message has the right SPIs, nonces and AUTH.
struct Sequence(u64);

impl Random for Sequence {
    fn fill(&mut self, bytes: &mut [u8]) {
        for byte in bytes {
            self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            *byte = (self.0 >> 56) as u8;
        }
    }
}
