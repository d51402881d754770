//! The two IKE daemons: ours, and Debian's stock strongSwan.

use std::path::PathBuf;

use crate::{Daemon, Host, Need, Program, Site, built, esp_kernel};

/// Starts our gateway and waits until it listens.
pub fn cygnetd(host: &Host, site: &Site) -> Daemon {
    let daemon = Daemon::start("cygnetd", cygnetd_command(host.program(built("cygnetd")), site));
    daemon.wait_for("listening");
    daemon
}

/// Adds to `program` the arguments with which [`cygnetd`] starts our gateway.
pub fn cygnetd_command(program: Program, site: &Site) -> Program {
    let is_chosen = esp_kernel::is_inside() || site.flags.contains("--dataplane");
    let program = program.line(if is_chosen { "" } else { "--dataplane tun" });
    let program = program.arg("--socket").arg(site.socket());
    site.equip(program.arg("--config").arg(site.write()).line(&site.flags), "")
}

/// strongSwan's IKE daemon, with ESP in userspace unless the test runs under an ESP kernel.
pub struct Charon {
    /// Its process and log.
    pub daemon: Daemon,
    folder: PathBuf,
}

impl Charon {
    /// What a test with strongSwan on a [`Host`] needs.
    pub const NEEDS: [Need; 8] = [
        Host::NEEDS[0],
        Host::NEEDS[1],
        Host::NEEDS[2],
        Need::Installed(CHARON),
        Need::Installed(SWANCTL),
        Need::Installed("/usr/lib/ipsec/plugins/libstrongswan-eap-mschapv2.so"),
        Need::Installed("/usr/lib/ipsec/plugins/libstrongswan-kernel-libipsec.so"),
        Need::Installed("/usr/lib/ipsec/plugins/libstrongswan-openssl.so"),
    ];

    /// Starts it and loads `site`.
    pub fn start(host: &Host, site: &Site) -> Self {
        let socket = site.socket();
        let settings = SETTINGS.replace("SOCKET", &socket.to_string_lossy());
        let settings = settings
            .replace("LIBIPSEC", if esp_kernel::is_inside() { "" } else { "kernel-libipsec" });
        // The path of its pid file is fixed, so each charon gets a /run of its own.
        let program = host.program("/usr/bin/unshare").line("--mount /bin/sh -c");
        let program = program.arg(format!("mount -n -t tmpfs tmpfs /run && exec {CHARON}"));
        let daemon = Daemon::start("charon", site.equip(program, &settings));
        daemon.wait_for("worker threads");
        let charon = Self { daemon, folder: site.files.path("") };
        charon.load(site);
        charon
    }

    /// Replaces its connections and credentials with what `site` holds now.
    pub fn load(&self, site: &Site) {
        self.swanctl("--load-all --clear --noprompt --file").arg(site.write()).succeeds();
    }

    /// `swanctl`, talking to this daemon.
    pub fn swanctl(&self, line: &str) -> Program {
        let program = Program::new(SWANCTL).line(line).env("SWANCTL_DIR", &self.folder);
        program.env("STRONGSWAN_CONF", self.folder.join("strongswan.conf"))
    }
}

const CHARON: &str = "/usr/lib/ipsec/charon";
pub(crate) const SWANCTL: &str = "/usr/sbin/swanctl";

/// `x509` must come before `openssl`, which drops certificate policies.
const SETTINGS: &str = "
charon {
    load = random nonce x509 openssl pem pkcs1 pkcs8 revocation constraints pubkey kdf hmac \
           mgf1 chapoly curl eap-identity eap-tls eap-mschapv2 \
        LIBIPSEC kernel-netlink socket-default vici
    plugins {
        vici {
            socket = unix://SOCKET
        }
    }
    filelog {
        stderr {
            default = 1
            flush_line = yes
        }
    }
}
swanctl {
    load = random x509 openssl pem pkcs1 pkcs8 pubkey
    socket = unix://SOCKET
}
";
