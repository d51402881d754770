//! What Cygnet takes from `strongswan.conf`.

use std::path::Path;

use super::swanctl::values::{flag, port};
use crate::diagnostic::{Diagnostic, Report};
use crate::settings::{self, Section, Setting};

/// The UDP ports to listen on. Port 0 asks the system for a free one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Ports {
    pub(crate) ike: u16,
    pub(crate) nat_t: u16,
}

impl Ports {
    /// RFC 7296 §2.23.
    pub(crate) const STANDARD: Self = Self { ike: 500, nat_t: 4500 };
}

/// The top-level sections that strongSwan's daemon reads, each overriding those before it. Others
/// belong to other programs.
const SECTIONS: [&str; 3] = ["libstrongswan", "charon", "charon-systemd"];

/// Keys under `charon` that guard access or change traffic: the values that ask for what Cygnet
/// does anyway, and what to do about any other.
const ESSENTIAL: &[(&str, &[&str], &str)] = &[
    ("interfaces_use", &[], "name the addresses to listen on with --listen"),
    ("interfaces_ignore", &[], "name the addresses to listen on with --listen"),
    ("plugins.socket-default.use_ipv4", &["yes"], "use --listen"),
    ("plugins.socket-default.use_ipv6", &["yes"], "use --listen"),
    ("user", &["root"], "start cygnetd as that user"),
    ("group", &["root"], "start cygnetd with that group"),
    ("initiator_only", &["no"], "restrict remote_addrs and remote.id"),
    ("install_routes", &["yes"], "routes are always installed"),
    ("install_virtual_ip", &["yes"], "virtual addresses are always installed"),
    ("rdn_matching", &["strict"], "write each RDN of remote.id, in order"),
    ("plugins.whitelist.enable", &["no"], "restrict remote.id"),
    ("plugins.ext-auth.script", &[], "restrict remote.id"),
    ("plugins.coupling.file", &[], "name the certificates in remote.certs"),
];

pub(super) fn read(path: &Path, report: &mut Report) -> Ports {
    let mut ports = Ports::STANDARD;
    let root = match settings::load(path) {
        Ok(root) => root,
        Err(error) => {
            report.errors.push(error);
            return ports;
        }
    };
    let mut ignored = Vec::new();
    let mut all = Vec::new();
    for section in SECTIONS.iter().filter_map(|name| root.section(name)) {
        flatten(section, &format!("{}.", section.name), &mut all);
    }
    for (full_name, setting) in all {
        let name = full_name.split_once('.').map_or("", |(_, name)| name);
        let slot = match name {
            "port" => &mut ports.ike,
            "port_nat_t" => &mut ports.nat_t,
            _ => {
                match ESSENTIAL.iter().find(|(essential, ..)| *essential == name) {
                    Some((_, honoured, fix)) => {
                        report.errors.extend(refuse(setting, honoured, fix))
                    }
                    // Cygnet has no plug-ins to choose from.
                    None if matches!(setting.key.as_str(), "load" | "load_modular") => {}
                    None => ignored.push(full_name.clone()),
                }
                continue;
            }
        };
        match port(&setting.value) {
            Some(port) => *slot = port,
            None => report.errors.push(setting.problem("expected a port from 0 to 65535")),
        }
    }
    if ports.ike == ports.nat_t && ports.ike != 0 {
        let message = "charon.port and charon.port_nat_t must differ";
        report.errors.push(Diagnostic::in_file(path, message));
    }
    if !ignored.is_empty() {
        report.warnings.push(Diagnostic::in_file(path, format!("ignored: {}", ignored.join(", "))));
    }
    ports
}

fn flatten<'a>(section: &'a Section, prefix: &str, all: &mut Vec<(String, &'a Setting)>) {
    let assigned = section.settings().filter(|setting| !setting.value.is_empty());
    all.extend(assigned.map(|setting| (format!("{prefix}{}", setting.key), setting)));
    section.sections().for_each(|inner| flatten(inner, &format!("{prefix}{}.", inner.name), all));
}

fn refuse(setting: &Setting, honoured: &[&str], fix: &str) -> Option<Diagnostic> {
    let value = match flag(&setting.value) {
        Some(true) => "yes",
        Some(false) => "no",
        None => &setting.value,
    };
    (!honoured.contains(&value))
        .then(|| setting.problem(format!("Cygnet cannot honour this, so remove it; {fix}")))
}
