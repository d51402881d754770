//! TCP through a tunnel in userspace, with the same daemon at both ends.

use cygnet_tests::{Credential, Daemon, Host, Site};

use crate::lab::{self, Maker};
use crate::measure::median;

const IPERF: &str = "/usr/bin/iperf3";
const ROUNDS: usize = 7;

struct Tunnel {
    _daemons: [Daemon; 3],
    _sites: [Site; 2],
    hosts: [Host; 2],
}

pub(crate) fn run() {
    println!("| iperf3 | Cygnet | strongSwan | Ratio |\n| --- | --- | --- | --- |");
    let tunnels = Maker::BOTH.map(Tunnel::new);
    row("One TCP stream", &tunnels);
    // A veth otherwise hands a batch of datagrams over whole, as two network cards with offload do.
    for host in tunnels.iter().flat_map(|tunnel| &tunnel.hosts) {
        host.ip("link set wan gso_max_segs 1");
    }
    row("The same, over a link without UDP offload", &tunnels);
}

fn row(what: &str, tunnels: &[Tunnel; 2]) {
    let rounds = [(); ROUNDS].map(|()| tunnels.each_ref().map(Tunnel::gigabits));
    let [ours, theirs] = [0, 1].map(|maker| median(rounds.iter().map(|round| round[maker])));
    println!("| {what} | {ours:.2} Gbit/s | {theirs:.2} Gbit/s | {:.1} |", ours / theirs);
}

impl Tunnel {
    fn new(maker: Maker) -> Self {
        let (ca, hosts) = (Credential::root("Root", Credential::ANY_KEY), lab::hosts());
        let (mut gateway, mut client) = (lab::gateway_site(&ca), Site::default());
        client.add_ca(&ca).identify("vpn", &ca.leaf("carol@example.org", Credential::ANY_KEY));
        client
            .set("connections.vpn.remote_addrs", lab::ADDRESSES[0])
            .set("connections.vpn.vips", "0.0.0.0");
        client.set("connections.vpn.remote.id", "vpn.example.org");
        client.set("connections.vpn.children.net.remote_ts", "10.1.0.0/16");
        for site in [&mut gateway, &mut client] {
            site.set("connections.vpn.children.net.esp_proposals", "aes256gcm16");
        }
        let server = Daemon::start("iperf3", hosts[0].program(IPERF).line("--server"));
        let _daemons = [maker.start(&hosts[0], &gateway), maker.start(&hosts[1], &client), server];
        client.swanctl("--initiate --child net --timeout 30").succeeds();
        hosts[0].wait_for_port(5201);
        Self { _daemons, _sites: [gateway, client], hosts }
    }

    fn gigabits(&self) -> f64 {
        let report = self.hosts[1]
            .program(IPERF)
            .line("--client 10.1.0.1 --time 2 --json")
            .succeeds()
            .stdout;
        let report: serde_json::Value = serde_json::from_slice(&report).expect("JSON");
        report["end"]["sum_received"]["bits_per_second"].as_f64().expect("a rate") / 1e9
    }
}
