//! A gateway, ours or strongSwan, and a second host that logs in to it.

use std::time::Duration;

use cygnet_tests::{Charon, Credential, Daemon, Host, Program, Scratch, Site, built, cygnetd};
use nix::time::ClockId;
use nix::unistd::Pid;

use crate::measure;

pub(crate) const ADDRESSES: [&str; 2] = ["192.0.2.1", "192.0.2.2"];

#[derive(Clone, Copy)]
pub(crate) enum Maker {
    Cygnet,
    StrongSwan,
}

impl Maker {
    pub(crate) const BOTH: [Self; 2] = [Self::Cygnet, Self::StrongSwan];

    pub(crate) fn start(self, host: &Host, site: &Site) -> Daemon {
        match self {
            Self::Cygnet => cygnetd(host, site),
            Self::StrongSwan => Charon::start(host, site).daemon,
        }
    }
}

/// The gateway's host, with 10.1.0.1 behind it, and the client's.
pub(crate) fn hosts() -> [Host; 2] {
    let hosts = [Host::new(), Host::new()];
    hosts[0].connect(&hosts[1], "wan");
    for (host, address) in hosts.iter().zip(ADDRESSES) {
        host.add_addresses("wan", &[&format!("{address}/24")]);
    }
    hosts[0].add_addresses("lo", &["10.1.0.1/32"]);
    hosts
}

/// A gateway for road warriors.
pub(crate) fn gateway_site(ca: &Credential) -> Site {
    let mut site = Site::default();
    site.add_ca(ca).identify("vpn", &ca.leaf("vpn.example.org", Credential::ANY_KEY));
    site.set("pools.v4.addrs", "10.4.0.0/14").set("connections.vpn.pools", "v4");
    site.set("connections.vpn.children.net.local_ts", "10.1.0.0/16");
    site
}

pub(crate) struct Lab {
    pub(crate) gateway: Daemon,
    pub(crate) ca: Credential,
    pub(crate) site: Site,
    pub(crate) desk: Scratch,
    hosts: [Host; 2],
}

impl Lab {
    pub(crate) fn new(maker: Maker) -> Self {
        let (ca, hosts, desk) =
            (Credential::root("Root", Credential::ANY_KEY), hosts(), Scratch::new());
        desk.write("ca.pem", &ca.certificate);
        desk.write("ca.key", &ca.key);
        let mut site = gateway_site(&ca);
        site.set("connections.vpn.proposals", "aes256gcm16-prfsha256-x25519");
        site.set("connections.vpn.children.net.esp_proposals", "aes256gcm16");
        // All clients share one address, which would otherwise get cookies.
        for limit in ["block_threshold", "cookie_threshold", "cookie_threshold_ip"] {
            site.tune(limit, "1000");
        }
        if let Maker::StrongSwan = maker {
            // Its default is one list of all SAs.
            site.tune("ikesa_table_size", "4096").tune("ikesa_table_segments", "16");
        }
        Self { gateway: maker.start(&hosts[0], &site), ca, site, desk, hosts }
    }

    /// Logs `count` clients in as fast as they get in. They stay until the result is dropped.
    pub(crate) fn crowd(&self, count: usize, flags: &str) -> Daemon {
        let crowd = Daemon::start("loadtest", self.loadtest(count).line(flags));
        crowd.wait_for(&format!("{count} of {count} clients got in"));
        crowd
    }

    /// That of all the gateway's threads, in the kernel too.
    pub(crate) fn cpu_time(&self) -> Duration {
        let clock = ClockId::pid_cpu_clock_id(Pid::from_raw(self.gateway.pid()));
        clock.and_then(ClockId::now).expect("the gateway's CPU time").into()
    }

    pub(crate) fn resident_kib(&self) -> f64 {
        measure::memory_kib(&self.gateway, "VmRSS") as f64
    }

    fn loadtest(&self, count: usize) -> Program {
        let line = format!(
            "loadtest {} --id vpn.example.org --cacert ca.pem --cakey ca.key --count {count} --rate 100000 --hold 1h",
            ADDRESSES[0]
        );
        self.hosts[1].program(built("ipsec")).line(&line).current_dir(self.desk.path(""))
    }
}
