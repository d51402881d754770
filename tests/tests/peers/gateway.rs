//! `cygnetd` against stock strongSwan, both holding certificates from our `pki`.

/// Makes two tests of each function that takes a [`Role`].
macro_rules! in_both_roles {
    ($needs:expr => $($test:ident),+ $(,)?) => {
        vec![$(
            Test::new(module_path!(), concat!(stringify!($test), "_as_gateway"), $needs, || $test(Role::Gateway)),
            Test::new(module_path!(), concat!(stringify!($test), "_as_client"), $needs, || $test(Role::Client)),
        )+]
    };
}

mod actions;
mod admission;
mod algorithms;
mod classic;
mod command;
mod constraints;
mod eap;
mod eapol;
mod fetching;
mod folders;
mod initiator;
mod kernel;
mod libreswan;
mod lifecycle;
mod loadtest;
mod logs;
mod malformed;
mod methods;
mod mobility;
mod native;
mod refusal;
mod rekeying;
mod reload;
mod traffic;
mod vici;

use cygnet_tests::{Charon, Credential, Daemon, Host, Outcome, Site, Test, cygnetd};

pub(crate) fn tests() -> Vec<Test> {
    let topics = [
        actions::tests,
        admission::tests,
        algorithms::tests,
        constraints::tests,
        eap::tests,
        eapol::tests,
        fetching::tests,
        folders::tests,
        initiator::tests,
        kernel::tests,
        libreswan::tests,
        lifecycle::tests,
        malformed::tests,
        methods::tests,
        mobility::tests,
        native::tests,
        refusal::tests,
        rekeying::tests,
        traffic::tests,
        classic::tests,
        command::tests,
        loadtest::tests,
        logs::tests,
        reload::tests,
        vici::tests,
    ];
    topics.iter().flat_map(|tests| tests()).collect()
}

const GATEWAY: &str = "vpn.example.org";
const CAROL: &str = "carol@example.org";
/// An address of the gateway that the client can reach only through a tunnel.
const INSIDE: &str = "10.1.0.1";
/// The first address of the gateway's pool.
const LEASE: &str = "10.3.0.1";

/// What `cygnetd` logs when a child SA is installed, and when an IKE_SA has ended.
const CHILD_UP: &str = "is up for";
const CLOSED: &str = "closed the SA";
const REVOKED: &str = "was revoked on";

const ANY_KEY: &str = Credential::ANY_KEY;
const KEY_TYPES: [(&str, &str); 3] = [
    ("rsa", "--type rsa --size 2048"),
    ("ecdsa", "--type ecdsa --size 384"),
    ("ed25519", "--type ed25519"),
];

/// A gateway and Carol, its client, as a test may change them before it starts the daemons.
/// Both call the connection `vpn` and its child `net`.
struct Lab {
    root: Credential,
    gateway: End,
    client: End,
}

/// Which end `cygnetd` is. strongSwan is the other.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Gateway,
    Client,
}

struct End {
    host: Host,
    site: Site,
}

impl Lab {
    fn new() -> Self {
        Self::with_keys(ANY_KEY, ANY_KEY)
    }

    /// The CA's key is of the same type as the gateway's.
    fn with_keys(gateway_key: &str, client_key: &str) -> Self {
        let root = Credential::root("Root", gateway_key);
        let [mut gateway, mut client] =
            [(); 2].map(|()| End { host: Host::new(), site: Site::default() });
        gateway.host.connect(&client.host, "wan");
        gateway.host.add_addresses("wan", &["192.0.2.1/24", "2001:db8::1/64"]);
        gateway.host.add_addresses("lo", &["10.1.0.1/32", "10.1.1.1/32", "fd01::1/128"]);
        client.host.add_addresses("wan", &["192.0.2.2/24", "2001:db8::2/64"]);

        gateway.site.add_ca(&root).identify("vpn", &root.leaf(GATEWAY, gateway_key));
        gateway.site.set("pools.v4.addrs", "10.3.0.0/24");
        gateway
            .set("pools", "v4")
            .set("remote.auth", "pubkey")
            .set_child("local_ts", "10.1.0.0/16");

        client.site.add_ca(&root).identify("vpn", &root.leaf(CAROL, client_key));
        client.set("remote_addrs", "192.0.2.1").set("vips", "0.0.0.0");
        client.set("remote.auth", "pubkey").set("remote.id", GATEWAY);
        client.set_child("remote_ts", "10.1.0.0/16");
        Self { root, gateway, client }
    }

    /// Gives Carol another certificate, and the CA certificates that she needs to send its chain.
    fn client_holds(&mut self, leaf: &Credential, issuers: &[&Credential]) {
        self.client.site.identify("vpn", leaf);
        for issuer in issuers {
            self.client.site.add_ca(issuer);
        }
    }

    /// Starts `cygnetd` as the gateway and strongSwan as the client.
    fn start(&self) -> (Daemon, Charon) {
        (self.gateway.cygnetd(), self.client.charon())
    }

    /// Starts both, connects, and asserts that pings pass in both directions.
    #[track_caller]
    fn tunnel(&self) -> (Daemon, Charon) {
        let (gateway, client) = self.start();
        connect(&client);
        self.pings_both_ways();
        (gateway, client)
    }

    /// As [`Lab::tunnel`], in either role.
    #[track_caller]
    fn up(&mut self, role: Role) -> (Daemon, Charon) {
        if role == Role::Gateway {
            return self.tunnel();
        }
        self.client.set_child("start_action", "start");
        let (theirs, ours) = (self.gateway.charon(), self.client.cygnetd());
        ours.wait_for(CHILD_UP);
        self.pings_both_ways();
        (ours, theirs)
    }

    fn ours(&mut self, role: Role) -> &mut End {
        if role == Role::Gateway { &mut self.gateway } else { &mut self.client }
    }

    fn theirs(&mut self, role: Role) -> &mut End {
        if role == Role::Gateway { &mut self.client } else { &mut self.gateway }
    }

    fn ends(&mut self) -> [&mut End; 2] {
        [&mut self.gateway, &mut self.client]
    }

    fn sites() -> Self {
        let mut lab = Self::new();
        lab.make_sites();
        lab
    }

    /// Makes the client the site 10.2.0.0/16, with no virtual address, which either end can dial.
    fn make_sites(&mut self) {
        self.client.host.add_addresses("lo", &["10.2.0.1/32"]);
        self.client.set("vips", "").set_child("local_ts", "10.2.0.0/16");
        self.gateway.set("pools", "").set("remote_addrs", "192.0.2.2");
        self.gateway.set_child("remote_ts", "10.2.0.0/16");
    }

    /// A further client, at 198.51.100.2.
    fn add_client(&self, name: &str) -> End {
        let mut end = End { host: Host::new(), site: Site::default() };
        self.gateway.host.connect(&end.host, "wan2");
        self.gateway.host.add_addresses("wan2", &["198.51.100.1/24"]);
        end.host.add_addresses("wan2", &["198.51.100.2/24"]);
        end.site.add_ca(&self.root).identify("vpn", &self.root.leaf(name, ANY_KEY));
        end.set("remote_addrs", "198.51.100.1").set("vips", "0.0.0.0").set("remote.id", GATEWAY);
        end.set("unique", "never").set_child("remote_ts", "10.1.0.0/16");
        end
    }

    /// Puts the client behind a NAT at 192.0.2.7, and gives that.
    fn add_nat(&self) -> Host {
        let router = Host::new();
        self.client.host.ip("link delete wan");
        router.connect(&self.gateway.host, "wan");
        router.connect(&self.client.host, "lan");
        self.gateway.host.add_addresses("wan", &["192.0.2.1/24"]);
        router.add_addresses("wan", &["192.0.2.7/24"]);
        router.add_addresses("lan", &["192.168.0.1/24"]);
        self.client.host.add_addresses("lan", &["192.168.0.2/24"]);
        self.client.host.ip("route add default via 192.168.0.1");
        router.sysctl("ipv4/ip_forward", "1");
        router.masquerade("40000-40999");
        router
    }

    /// Gives Carol a certificate from the root, with these flags of `pki --issue`.
    fn carol(&mut self, flags: &str) -> Credential {
        let carol = self.root.issue(CAROL, ANY_KEY, &format!("--san {CAROL} {flags}"));
        self.client_holds(&carol, &[]);
        carol
    }

    /// Asserts that the gateway ends the tunnel by itself, at both ends, and logs `why`.
    #[track_caller]
    fn is_cut_off(&self, gateway: &Daemon, client: &Charon, why: &str) {
        let line = gateway.wait_for(CLOSED);
        assert!(line.contains(CAROL) && line.contains(why), "{line}");
        client.daemon.wait_for("received DELETE for IKE_SA");
        self.gateway.host.ip_stops_showing("route show table all", LEASE);
    }

    #[track_caller]
    fn pings_both_ways(&self) {
        self.client.host.pings(INSIDE);
        self.gateway.host.pings(LEASE);
    }
}

impl End {
    fn set(&mut self, key: &str, value: &str) -> &mut Self {
        self.site.set(&format!("connections.vpn.{key}"), value);
        self
    }

    fn set_child(&mut self, key: &str, value: &str) -> &mut Self {
        self.set(&format!("children.net.{key}"), value)
    }

    fn cygnetd(&self) -> Daemon {
        cygnetd(&self.host, &self.site)
    }

    fn charon(&self) -> Charon {
        Charon::start(&self.host, &self.site)
    }
}

const INITIATE: &str = "--initiate --child net --timeout 30";

/// Gives strongSwan's log of the exchange.
#[track_caller]
fn connect(client: &Charon) -> Outcome {
    client.swanctl(INITIATE).succeeds()
}

#[track_caller]
fn disconnect(client: &Charon) -> Outcome {
    client.swanctl("--terminate --ike vpn --timeout 30").succeeds()
}

#[track_caller]
fn list_sas(charon: &Charon) -> Outcome {
    charon.swanctl("--list-sas").succeeds()
}

/// Asserts that the next login is refused, and that the gateway's `nth` refusal tells `why`.
#[track_caller]
fn is_turned_away(gateway: &Daemon, client: &Charon, nth: usize, why: &str) {
    client.swanctl(INITIATE).fails().says("AUTHENTICATION_FAILED");
    let line = gateway.wait_for_nth(nth, " refused carol");
    assert!(line.contains(why), "{line}");
}
