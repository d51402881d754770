//! Network namespaces and the cables between them.

use std::fs::{self, File};
use std::os::fd::AsRawFd;
use std::time::Instant;
use std::{panic, process, thread};

use nix::sched::{CloneFlags, setns, unshare};

use crate::{Need, Outcome, PATIENCE, Program};

/// Debian's nftables, for a [`Host`] that translates addresses.
pub const NFT: &str = "/usr/sbin/nft";

/// A machine of the lab: a network namespace, cut off from the real network.
///
/// It has no name, so parallel tests cannot collide, and the kernel removes it with its last user.
pub struct Host {
    namespace: File,
}

impl Host {
    /// What a test with hosts needs.
    pub const NEEDS: [Need; 3] = [Need::Root, Need::Installed(IP), Need::Installed(PING)];

    /// A host with only its loopback device.
    pub fn new() -> Self {
        let namespace = on_own_thread(|| {
            unshare(CloneFlags::CLONE_NEWNET).expect("a new network namespace");
            File::open("/proc/thread-self/ns/net").expect("the new network namespace")
        });
        let host = Self { namespace };
        // A new namespace inherits these from the machine.
        for device in ["all", "default"] {
            host.sysctl(&format!("ipv4/conf/{device}/rp_filter"), "0");
        }
        host.ip("link set lo up");
        host
    }

    /// Joins two hosts with a veth pair, whose ends are both called `device`.
    pub fn connect(&self, other: &Self, device: &str) {
        self.ip(&format!(
            "link add name {device} type veth peer name {device} netns {}",
            other.path()
        ));
        for host in [self, other] {
            host.ip(&format!("link set {device} up"));
        }
    }

    /// Adds addresses, such as `192.0.2.1/24`, that are usable at once.
    pub fn add_addresses(&self, device: &str, addresses: &[&str]) {
        for address in addresses {
            let flags = if address.contains(':') { "nodad" } else { "" };
            self.ip(&format!("address add {address} dev {device} {flags}"));
        }
    }

    /// Runs `ip`, and gives what it printed.
    #[track_caller]
    pub fn ip(&self, line: &str) -> String {
        self.program(IP).line(line).succeeds().text()
    }

    /// Asserts that `text` leaves the output of `ip`, for changes that no log line follows.
    #[track_caller]
    pub fn ip_stops_showing(&self, line: &str, text: &str) {
        let deadline = Instant::now() + PATIENCE;
        while self.ip(line).contains(text) {
            assert!(Instant::now() < deadline, "`ip {line}` still shows {text}");
        }
    }

    /// Waits until something listens on a TCP port, without connecting to it.
    #[track_caller]
    pub fn wait_for_port(&self, port: u16) {
        let deadline = Instant::now() + PATIENCE;
        let tables = || {
            ["tcp", "tcp6"].map(|name| fs::read_to_string(format!("/proc/thread-self/net/{name}")))
        };
        let listens = |table: &String| {
            [8, 32].iter().any(|&digits| {
                table.contains(&format!(":{port:04X} {}:0000 0A", "0".repeat(digits)))
            })
        };
        while !self.enter(tables).iter().flatten().any(listens) {
            assert!(Instant::now() < deadline, "nothing listens on port {port}");
            thread::sleep(std::time::Duration::from_millis(10));
        }
    }

    /// Makes it a NAT for what leaves by `wan`, which gives `ports` to new mappings.
    pub fn masquerade(&self, ports: &str) {
        // User-mode Linux has no NAT in nftables.
        if crate::esp_kernel::is_inside() {
            let rule =
                format!("-t nat -I POSTROUTING -o wan -p udp -j MASQUERADE --to-ports {ports}");
            self.program("/usr/sbin/iptables-legacy").line(&rule).succeeds();
            return;
        }
        let rules = format!(
            "flush ruleset
            add table ip nat
            add chain ip nat out {{ type nat hook postrouting priority 100; }}
            add rule ip nat out oifname wan meta l4proto udp masquerade to :{ports}\n"
        );
        self.program(NFT).line("--file -").stdin(rules).succeeds();
    }

    /// Sets a value under `/proc/sys/net`.
    pub fn sysctl(&self, name: &str, value: &str) {
        self.enter(|| fs::write(format!("/proc/sys/net/{name}"), value)).expect("a known sysctl");
    }

    /// Asserts that a ping is answered. `line` is the destination and any options.
    #[track_caller]
    pub fn pings(&self, line: &str) -> Outcome {
        self.program(PING).line("-n -c 1 -i 0.2 -w 20").line(line).succeeds()
    }

    /// Asserts that each of 200 pings in about four seconds is answered.
    #[track_caller]
    pub fn loses_no_ping(&self, line: &str) {
        self.program(PING)
            .line("-nq -c 200 -i 0.02 -W 20")
            .line(line)
            .succeeds()
            .says(" 200 received");
    }

    /// Asserts that a ping is not answered within a second.
    #[track_caller]
    pub fn cannot_ping(&self, line: &str) {
        self.program(PING).line("-n -c 1 -w 1").line(line).fails();
    }

    /// A program that will run on this host, and die even if the test is killed.
    pub fn program(&self, path: impl AsRef<std::ffi::OsStr>) -> Program {
        let entered = Program::new("/usr/bin/nsenter").arg(format!("--net={}", self.path()));
        entered.line("/usr/bin/setpriv --pdeathsig KILL").arg(path)
    }

    /// Runs `work` on this host. Sockets that it opens stay here.
    pub fn enter<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        on_own_thread(|| {
            setns(&self.namespace, CloneFlags::CLONE_NEWNET).expect("to enter the namespace");
            work()
        })
    }

    fn path(&self) -> String {
        format!("/proc/{}/fd/{}", process::id(), self.namespace.as_raw_fd())
    }
}

impl Default for Host {
    fn default() -> Self {
        Self::new()
    }
}

const IP: &str = "/bin/ip";
const PING: &str = "/bin/ping";

/// A namespace belongs to a thread, and the test's own thread runs other tests later.
fn on_own_thread<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    thread::scope(|scope| scope.spawn(work).join())
        .unwrap_or_else(|panic| panic::resume_unwind(panic))
}
