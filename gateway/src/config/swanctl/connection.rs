//! One section under `connections`.

use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::sync::Arc;
use std::time::Duration;

use cygnet_ike::{ChildConfig, ConfiguredSelector, Proposal, ProposalError, Protocol};
use cygnet_pki::{AddressRange, Time};

use super::{addresses, check, keys, values};
use crate::config::credentials::Keyring;
use crate::config::{Connection, Host, Pool, Ports, Rule, SendCert, Start, Terms};
use crate::diagnostic::{Diagnostic, Report};
use crate::limits::MAX_DPD_DELAY;
use crate::settings::{Section, Setting};

pub(super) struct Context<'a> {
    pub(super) keyring: &'a Keyring,
    pub(super) pools: &'a [(Pool, Vec<Diagnostic>)],
    pub(super) ports: Ports,
    pub(super) now: Time,
}

/// Gives nothing for a connection that is not loaded and has no peers to refuse.
pub(super) fn read(
    section: &Section,
    context: &Context<'_>,
    report: &mut Report,
) -> Option<Connection> {
    let obstacles = check::support(section, &keys::CONNECTION, &mut report.warnings);
    let mut reader = Reader { section, context, obstacles, warnings: &mut report.warnings };

    let (local_round, remote_round) = (reader.round("local"), reader.round("remote"));
    let local_hosts = reader.hosts("local_addrs");
    let remote_hosts = reader.hosts("remote_addrs");
    let local_id = reader.identity(local_round, "id");
    let remote = reader.peer_rules(remote_round);
    let mut terms = reader.terms();
    let was_sound = reader.obstacles.is_empty();
    terms.own = reader.own_certificates(local_round, local_id.as_ref());
    reader.prefer_current(&mut terms.own);
    // An identity that no certificate holds may be mistyped, and says nothing of whom peers ask for.
    let local_id = local_id.filter(|_| !(was_sound && terms.own.is_empty()));
    reader.children(&mut terms, &local_hosts.value, &remote_hosts.value);

    let name = section.name.clone();
    report.not_loaded.extend(reader.obstacles.iter().map(|why| {
        Diagnostic::new(&why.at, format!("connection \"{name}\" is not loaded: {}", why.message))
    }));
    let terms = match reader.obstacles.into_iter().next() {
        None => Ok(Arc::new(terms)),
        Some(why) if takes_certificate_peers(section, remote_round) => Err(why),
        Some(_) => return None,
    };
    let at = section.at.clone();
    Some(Connection { name, at, local_hosts, remote_hosts, local_id, remote, terms })
}

pub(super) struct Reader<'a> {
    pub(super) section: &'a Section,
    pub(super) context: &'a Context<'a>,
    /// Why the connection cannot be loaded. Reading goes on, to learn which peers are its own.
    pub(super) obstacles: Vec<Diagnostic>,
    pub(super) warnings: &'a mut Vec<Diagnostic>,
}

impl Reader<'_> {
    /// `value`, as set by `setting` or else by the connection's default.
    pub(super) fn rule<T>(&self, value: T, setting: Option<&Setting>) -> Rule<T> {
        Rule { value, at: setting.map_or(&self.section.at, |setting| &setting.at).clone() }
    }

    fn terms(&mut self) -> Terms {
        let section = self.section;
        let text = |key| section.get(key).map(|setting| setting.value.to_ascii_lowercase());
        let flag = |key| text(key).and_then(|text| values::flag(&text));
        let dpd_delay = text("dpd_delay").and_then(|text| values::seconds(&text));
        let tries = text("keyingtries").and_then(|text| values::number(&text)).unwrap_or(1);
        let proposals = self.proposals(Protocol::Ike, section.get("proposals"));
        self.check_local_port();
        Terms {
            proposals: self.rule(proposals, section.get("proposals")),
            own: Vec::new(),
            send_cert: match text("send_cert").as_deref() {
                Some("always") => SendCert::Always,
                Some("never") => SendCert::Never,
                _ => SendCert::IfAsked,
            },
            send_certreq: flag("send_certreq").unwrap_or(true),
            encapsulate: flag("encap").unwrap_or(false),
            pools: self.pools(),
            vips: addresses(section.get("vips")),
            children: Vec::new(),
            starts: Vec::new(),
            dpd_delay: (dpd_delay.filter(|&seconds| seconds > 0))
                .map(|seconds| Duration::from_secs(seconds).min(MAX_DPD_DELAY)),
            keying_tries: (tries > 0).then_some(tries),
        }
    }

    fn hosts(&mut self, key: &str) -> Rule<Vec<Host>> {
        let Some(setting) = self.section.get(key) else { return self.rule(vec![Host::Any], None) };
        let mut hosts = Vec::new();
        for host in setting.items().filter_map(|item| Host::parse(item).ok()) {
            let Host::Name(name) = &host else {
                hosts.push(host);
                continue;
            };
            match (name.as_str(), 0).to_socket_addrs() {
                Ok(found) => hosts.extend(
                    found.filter_map(|a| AddressRange::new(a.ip(), a.ip())).map(Host::Range),
                ),
                Err(error) => {
                    self.obstacles.push(setting.problem(format!("cannot resolve {name}: {error}")));
                    hosts.push(host);
                }
            }
        }
        self.rule(hosts, Some(setting))
    }

    fn check_local_port(&mut self) {
        let Some(setting) = self.section.get("local_port") else { return };
        let usable = [self.context.ports, Ports::STANDARD].map(|ports| [ports.ike, ports.nat_t]);
        if !values::port(&setting.value).is_some_and(|port| usable.as_flattened().contains(&port)) {
            let why = "no socket has this port; set it as charon.port or charon.port_nat_t";
            self.obstacles.push(setting.problem(why));
        }
    }

    /// A proposal that we cannot serve is left out whole, which only narrows the choice. Leaving
    /// out one of its algorithms could weaken it.
    fn proposals(&mut self, protocol: Protocol, setting: Option<&Setting>) -> Vec<Proposal> {
        let Some(setting) = setting else { return Proposal::defaults(protocol) };
        let (mut proposals, mut left_out) = (Vec::new(), Vec::new());
        for item in setting.items() {
            match Proposal::parse_list(protocol, &item.to_ascii_lowercase()) {
                Ok(parsed) => proposals.extend(parsed),
                Err(error @ ProposalError::Unsupported(_)) => {
                    left_out.push(setting.problem(format!("{item} is left out: {error}")));
                }
                Err(error) => self.obstacles.push(setting.problem(error)),
            }
        }
        match proposals.is_empty() {
            true => self.obstacles.append(&mut left_out),
            false => self.warnings.append(&mut left_out),
        }
        proposals
    }

    fn pools(&mut self) -> Vec<usize> {
        let Some(setting) = self.section.get("pools") else { return Vec::new() };
        let known = self.context.pools;
        let mut positions = Vec::new();
        for name in setting.items() {
            if let Some(position) = known.iter().position(|(pool, _)| pool.name == name) {
                self.obstacles.extend(known[position].1.iter().cloned());
                positions.push(position);
                continue;
            }
            let fix = match check::nearest(name, known.iter().map(|(pool, _)| pool.name.as_str())) {
                Some((_, nearest)) => format!("the nearest is \"{nearest}\""),
                None => "add it to a pools section".to_owned(),
            };
            self.obstacles.push(setting.problem(format!("there is no pool \"{name}\"; {fix}")));
        }
        positions
    }

    fn children(&mut self, terms: &mut Terms, local_hosts: &[Host], remote_hosts: &[Host]) {
        let port = self.section.get("remote_port").and_then(|port| values::port(&port.value));
        for section in self.section.sections_in("children") {
            let mut child = ChildConfig::new(&section.name);
            child.proposals = self.proposals(Protocol::Esp, section.get("esp_proposals"));
            child.local_selectors = selectors(section.get("local_ts"));
            child.remote_selectors = selectors(section.get("remote_ts"));
            let child = Arc::new(child);
            terms.children.push(child.clone());

            let Some(action) = section.get("start_action") else { continue };
            if !is_one_of(action, &["start", "restart"]) {
                continue;
            }
            match ends(local_hosts, remote_hosts) {
                Some((local, remote)) => {
                    let remote = SocketAddr::new(remote, port.unwrap_or(Ports::STANDARD.ike));
                    terms.starts.push(Start { child, local, remote });
                }
                None => self.obstacles.push(action.problem(
                    "remote_addrs must name a single address, of a family that local_addrs allows",
                )),
            }
        }
    }
}

/// The first single remote address that a local one can reach, and that local one if it is single.
fn ends(local_hosts: &[Host], remote_hosts: &[Host]) -> Option<(Option<IpAddr>, IpAddr)> {
    let single = |host: &Host| match host {
        Host::Range(range) if range.first() == range.last() => Some(range.first()),
        _ => None,
    };
    remote_hosts.iter().filter_map(single).find_map(|remote| {
        let mut usable = local_hosts.iter().filter(|host| match host {
            Host::Range(range) => range.first().is_ipv4() == remote.is_ipv4(),
            Host::Any | Host::Name(_) => true,
        });
        let local = usable.clone().find_map(single);
        usable.next().map(|_| (local, remote))
    })
}

fn selectors(setting: Option<&Setting>) -> Vec<ConfiguredSelector> {
    match setting {
        Some(setting) => setting.items().filter_map(|item| values::selector(item).ok()).collect(),
        None => vec![ConfiguredSelector::DYNAMIC],
    }
}

/// Whether strongSwan could have given this connection to an IKEv2 peer that signs its AUTH.
fn takes_certificate_peers(section: &Section, remote_round: Option<&Section>) -> bool {
    let without_signature = remote_round.and_then(|round| round.get("auth")).is_some_and(|auth| {
        let method = auth.value.to_ascii_lowercase();
        ["eap", "psk", "secret", "xauth"].iter().any(|prefix| method.starts_with(prefix))
    });
    let is_shunt =
        |child: &Section| child.get("mode").is_some_and(|m| is_one_of(m, &["pass", "drop"]));
    let mut children = section.sections_in("children").peekable();
    let only_shunts = children.peek().is_some() && children.all(is_shunt);
    let is_ikev1 = section.get("version").is_some_and(|version| version.value == "1");
    !(without_signature || only_shunts || is_ikev1)
}

fn is_one_of(setting: &Setting, words: &[&str]) -> bool {
    words.iter().any(|word| setting.value.eq_ignore_ascii_case(word))
}
