//! The gateway under revocation, with strongSwan as the client.

use std::fs;
use std::time::{Duration, Instant};

use cygnet_tests::{Charon, Credential, Daemon, Host, Script, Site, Turn, cygnetd};

use crate::lab;
use crate::measure::median;

const ANY_KEY: &str = Credential::ANY_KEY;
const LOGINS: usize = 51;
const STUCK_PEERS: usize = 50;

struct Lab {
    ca: Credential,
    carol: Credential,
    gateway: Daemon,
    client: Charon,
    sites: [Site; 2],
    hosts: [Host; 2],
}

pub(crate) fn run() {
    println!("| What | Median | Worst |\n| --- | --- | --- |");
    for (name, count) in [("an empty CRL", 0), ("a CRL of a million", 1_000_000)] {
        let lab = Lab::new(count);
        row(&format!("A login, with {name}"), lab.logins());
        row(&format!("From a new file until the client is told, with {name}"), lab.cut_offs(count));
    }
    let lab = Lab::new(0);
    let hanging = Script::start(&lab.hosts[0], 80, |_| Turn::Hang);
    for number in 0..STUCK_PEERS {
        lab.client.swanctl(&format!("--initiate --child stuck{number} --timeout -1")).succeeds();
    }
    hanging.wait_for(1);
    row(&format!("A login, while {STUCK_PEERS} others wait for a CA that hangs"), lab.logins());
    lab.gateway.wait_for_nth(STUCK_PEERS, "admitted stuck");
}

fn row(what: &str, times: Vec<Duration>) {
    let worst = times.iter().max().copied().unwrap_or_default();
    println!("| {what} | {} ms | {} ms |", median(times).as_millis(), worst.as_millis());
}

impl Lab {
    fn new(crl_entries: usize) -> Self {
        let (ca, hosts) = (Credential::root("Root", ANY_KEY), lab::hosts());
        let carol = ca.leaf("carol@example.org", ANY_KEY);
        let stuck = ca.issue(
            "stuck.example.org",
            ANY_KEY,
            "--san stuck.example.org --crl http://127.0.0.1/",
        );

        let (gateway, mut client) = (lab::gateway_site(&ca), Site::default());
        gateway.files.write("x509crl/ca.crl", ca.large_crl(crl_entries, &[]));
        let others = (0..STUCK_PEERS).map(|number| (format!("stuck{number}"), &stuck));
        for (name, own) in others.chain([("vpn".into(), &carol)]) {
            client.add_ca(&ca).identify(&name, own);
            // strongSwan would put connections that are alike into one IKE_SA.
            client.set(&format!("connections.{name}.local.eap_id"), &name);
            for (key, value) in
                [("remote_addrs", "192.0.2.1"), ("vips", "0.0.0.0"), ("remote.auth", "pubkey")]
            {
                client.set(&format!("connections.{name}.{key}"), value);
            }
            client.set(&format!("connections.{name}.children.{name}.remote_ts"), "10.1.0.0/16");
        }
        let daemons = (cygnetd(&hosts[0], &gateway), Charon::start(&hosts[1], &client));
        Self { ca, carol, gateway: daemons.0, client: daemons.1, sites: [gateway, client], hosts }
    }

    fn log_in(&self) -> Duration {
        let start = Instant::now();
        self.client.swanctl("--initiate --child vpn --timeout 30").succeeds();
        start.elapsed()
    }

    fn logins(&self) -> Vec<Duration> {
        let once = |_| {
            let time = self.log_in();
            self.client.swanctl("--terminate --ike vpn --timeout 30").succeeds();
            time
        };
        (0..LOGINS).map(once).collect()
    }

    fn cut_offs(&self, crl_entries: usize) -> Vec<Duration> {
        let (files, crl) = (&self.sites[0].files, self.ca.large_crl(crl_entries, &[&self.carol]));
        let once = |round| {
            self.log_in();
            let (new, start) = (files.write("new.crl", &crl), Instant::now());
            fs::rename(new, files.path("x509crl/new.crl")).expect("to move the CRL");
            self.client.daemon.wait_for_nth(round, "received DELETE for IKE_SA");
            let time = start.elapsed();
            fs::remove_file(files.path("x509crl/new.crl")).expect("to remove the CRL");
            self.gateway.wait_for_nth(2 * round, "files have changed");
            time
        };
        (1..=9).map(once).collect()
    }
}
