//! What Cygnet takes from `strongswan.conf`.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::Duration;

use cygnet_eap::TlsVersion;
use cygnet_ike::EndpointConfig;
use cygnet_pki::token::Module;

use super::swanctl::values::{flag, number, port, seconds};
use super::{loggers, modules};
use crate::diagnostic::{Diagnostic, Report};
use crate::limits::{KEEPALIVE_INTERVAL, MAX_INTERVAL};
use crate::logging::LogSettings;
use crate::settings::{self, Section, Setting};

/// What holds for the whole daemon.
#[derive(Clone, Debug)]
pub(crate) struct Charon {
    pub(crate) ports: Ports,
    pub(crate) endpoint: EndpointConfig,
    pub(crate) keep_alive: Option<Duration>,
    pub(crate) hash_and_url: bool,
    /// If there are any, a certificate is fetched only from under one of them.
    pub(crate) allowed_urls: Vec<String>,
    /// Whether our RSA keys sign with PSS where `auth` leaves that open.
    pub(crate) rsa_pss: bool,
    pub(crate) tls_versions: RangeInclusive<TlsVersion>,
    pub(crate) modules: Vec<Module>,
    pub(crate) logging: LogSettings,
    pub(crate) socket: Option<PathBuf>,
    /// For peers whose pools name none, by key.
    pub(crate) dns: BTreeMap<String, Vec<IpAddr>>,
}

impl Default for Charon {
    fn default() -> Self {
        Self {
            ports: Ports::STANDARD,
            endpoint: EndpointConfig::default(),
            keep_alive: Some(KEEPALIVE_INTERVAL),
            hash_and_url: false,
            allowed_urls: Vec::new(),
            rsa_pss: false,
            tls_versions: TlsVersion::Tls12..=TlsVersion::Tls13,
            modules: Vec::new(),
            logging: LogSettings::default(),
            socket: None,
            dns: BTreeMap::new(),
        }
    }
}

impl Charon {
    /// Gives `None` for a key that is not ours, and otherwise what was expected if it is wrong.
    fn set(&mut self, name: &str, value: &str) -> Option<Result<(), &'static str>> {
        let port = || port(value).ok_or("a port from 0 to 65535");
        let flag = || flag(value).ok_or("yes or no");
        let count = || number(value).and_then(|it| usize::try_from(it).ok()).ok_or("a number");
        // Zero turns a limit off.
        let limit = || count().map(|count| if count == 0 { usize::MAX } else { count });
        let time = || {
            let fraction = value.parse().ok().and_then(|it| Duration::try_from_secs_f64(it).ok());
            seconds(value)
                .map(Duration::from_secs)
                .or(fraction)
                .map(|it| it.min(MAX_INTERVAL))
                .ok_or("a time such as 30s")
        };
        let wait =
            || time().and_then(|it| if it.is_zero() { Err("a time above 0") } else { Ok(it) });
        let version = |older| match value {
            "1.0" | "1.1" => older,
            "1.2" => Ok(TlsVersion::Tls12),
            "1.3" => Ok(TlsVersion::Tls13),
            _ => Err("1.2 or 1.3"),
        };
        let (endpoint, (min, max)) = (&mut self.endpoint, self.tls_versions.clone().into_inner());
        Some(match name {
            "port" => port().map(|it| self.ports.ike = it),
            "port_nat_t" => port().map(|it| self.ports.nat_t = it),
            "keep_alive" => time().map(|it| self.keep_alive = (!it.is_zero()).then_some(it)),
            "hash_and_url" => flag().map(|it| self.hash_and_url = it),
            "hash_and_url.allowed_urls" => {
                self.allowed_urls = value.split(',').map(|url| url.trim().into()).collect();
                self.allowed_urls
                    .iter()
                    .all(|url| url.ends_with('/'))
                    .then_some(())
                    .ok_or("URLs that end in /")
            }
            "dns1" | "dns2" | "plugins.attr.dns" => {
                let servers = value
                    .split(',')
                    .map(|it| it.trim().parse())
                    .collect::<Result<Vec<IpAddr>, _>>();
                servers.map(|it| _ = self.dns.insert(name.into(), it)).or(Err("IP addresses"))
            }
            "rsa_pss" => flag().map(|it| self.rsa_pss = it),
            "tls.version_min" => {
                version(Ok(TlsVersion::Tls12)).map(|it| self.tls_versions = it..=max)
            }
            "tls.version_max" => version(Err("1.2 or 1.3")).map(|it| self.tls_versions = min..=it),
            "fragment_size" => count().map(|it| {
                endpoint.fragment_size = if it == 0 { endpoint.fragment_size } else { it }
            }),
            "cookie_threshold" => limit().map(|it| endpoint.cookie_threshold = it),
            "cookie_threshold_ip" => limit().map(|it| endpoint.cookie_threshold_per_source = it),
            "block_threshold" => limit().map(|it| endpoint.max_half_open_per_source = it),
            "init_limit_half_open" => count().map(|it| {
                endpoint.max_half_open = if it == 0 { endpoint.max_half_open } else { it }
            }),
            "half_open_timeout" => wait().map(|it| endpoint.half_open_timeout = it),
            "retransmit_timeout" => wait().map(|it| endpoint.retransmit_timeout = it),
            "retransmit_tries" => {
                count().map(|it| endpoint.retransmit_tries = it.try_into().unwrap_or(u8::MAX))
            }
            "plugins.vici.socket" => value
                .strip_prefix("unix://")
                .map(|it| self.socket = Some(it.into()))
                .ok_or("unix:// and a path, since VICI has no authentication over TCP"),
            _ if name.split('.').next().is_some_and(|it| loggers::SECTIONS.contains(&it)) => Ok(()),
            _ if name.starts_with("plugins.pkcs11.modules.") && name.ends_with(".path") => Ok(()),
            _ => return None,
        })
    }
}

/// The UDP ports to listen on. Port 0 asks the system for a free one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Ports {
    pub(crate) ike: u16,
    pub(crate) nat_t: u16,
}

impl Ports {
    /// RFC 7296 §2.23.
    pub(crate) const STANDARD: Self =
        Self { ike: cygnet_ike::IKE_PORT, nat_t: cygnet_ike::NAT_PORT };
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
    ("tls.suites", &[], "EAP-TLS has only AEAD suites with forward secrecy"),
    ("tls.cipher", &[], "EAP-TLS has only AEAD suites with forward secrecy"),
    ("tls.key_exchange", &[], "EAP-TLS has only AEAD suites with forward secrecy"),
    ("tls.mac", &[], "EAP-TLS has only AEAD suites with forward secrecy"),
    ("tls.ke_group", &[], "EAP-TLS has only elliptic curves"),
    ("tls.signature", &[], "restrict keys with remote.auth = eap-tls:…"),
    ("plugins.addrblock.strict", &["no"], "a certificate without address blocks is not limited"),
    ("plugins.whitelist.enable", &["no"], "restrict remote.id"),
    ("plugins.ext-auth.script", &[], "restrict remote.id"),
    ("plugins.coupling.file", &[], "name the certificates in remote.certs"),
];

pub(super) fn read(path: &Path, report: &mut Report) -> Charon {
    let mut charon = Charon::default();
    let root = match settings::load(path) {
        Ok(root) => root,
        Err(error) => {
            report.errors.push(error);
            return charon;
        }
    };
    let mut ignored = Vec::new();
    let mut all = Vec::new();
    for section in SECTIONS.iter().filter_map(|name| root.section(name)) {
        flatten(section, &format!("{}.", section.name), &mut all);
        report.errors.extend(loggers::read(section, &mut charon.logging).err());
    }
    for (full_name, setting) in all {
        let name = full_name.split_once('.').map_or("", |(_, name)| name);
        if let Some(outcome) = charon.set(name, &setting.value) {
            report.errors.extend(
                outcome.err().map(|expected| setting.problem(format!("expected {expected}"))),
            );
            continue;
        }
        match ESSENTIAL.iter().find(|(essential, ..)| *essential == name) {
            Some((_, honoured, fix)) => report.errors.extend(refuse(setting, honoured, fix)),
            // Cygnet has no plug-ins to choose from.
            None if matches!(setting.key.as_str(), "load" | "load_modular") => {}
            None => ignored.push(full_name.clone()),
        }
    }
    charon.modules = modules::under(&root, &SECTIONS);
    if charon.tls_versions.is_empty() {
        report.errors.push(Diagnostic::in_file(path, "tls.version_min is above tls.version_max"));
    }
    let ports = charon.ports;
    if ports.ike == ports.nat_t && ports.ike != 0 {
        let message = "charon.port and charon.port_nat_t must differ";
        report.errors.push(Diagnostic::in_file(path, message));
    }
    if !ignored.is_empty() {
        report.warnings.push(Diagnostic::in_file(path, format!("ignored: {}", ignored.join(", "))));
    }
    charon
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
