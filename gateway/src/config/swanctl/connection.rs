//! One section under `connections`.

use std::cell::RefCell;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use cygnet_ike::{Childless, Lifetime, Proposal, ProposalError, Protocol, SaConfig};
use cygnet_pki::AddressRange;

use super::child::interval;
use super::values::{self, Settings};
use super::{addresses, check, keys};
use crate::config::auth::Auth;
use crate::config::credentials::Keyring;
use crate::config::hosts::Hosts;
use crate::config::{
    Charon, Connection, Ends, Host, Local, Pool, Ports, Rule, SendCert, Terms, Uniqueness,
};
use crate::diagnostic::{Diagnostic, Report};
use crate::roll::Roll;
use crate::settings::{Section, Setting};

const DEFAULT_REKEY_SECONDS: u64 = 4 * 3600;

pub(in crate::config) struct Context<'a> {
    pub(in crate::config) keyring: Keyring<'a>,
    pub(in crate::config) pools: &'a Roll<Arc<Pool>>,
    pub(in crate::config) charon: &'a Charon,
    pub(in crate::config) hosts: RefCell<Hosts>,
}

pub(in crate::config) fn read(
    section: &Arc<Section>,
    context: &Context<'_>,
    report: &mut Report,
) -> Connection {
    let plane = context.keyring.sources.plane;
    let obstacles = check::support(section, &keys::CONNECTION, plane, &mut report.warnings);
    let mut reader =
        Reader { section, context, obstacles, awaited: 0, warnings: &mut report.warnings };

    let (local_round, remote_round) = (reader.round("local"), reader.round("remote"));
    let local_hosts = reader.hosts("local_addrs");
    let remote_hosts = reader.hosts("remote_addrs");
    let local_id = reader.identity(local_round, "id");
    let remote = reader.peer_rules(remote_round);
    let mut terms = reader.terms(&remote_hosts.value);
    let ends = ends(&local_hosts.value, &remote_hosts.value)
        .map(|(local, remote)| Ends { local, remote: SocketAddr::new(remote, terms.remote_port) });
    let was_sound = reader.obstacles.is_empty();
    if !has_only_shunts(section) {
        terms.local = reader.local(local_round, local_id.as_ref());
    }
    // An identity that no certificate holds may be mistyped, and says nothing of whom peers ask for.
    let local_id = local_id.filter(|_| !was_sound || reader.obstacles.is_empty());
    reader.check_methods(&terms.local.auth, &remote.auth);
    for child in section.sections_in("children") {
        terms.children.push(reader.child(child, ends).into());
    }

    let name = section.name.clone();
    report.not_loaded.extend(reader.obstacles.iter().map(|why| {
        Diagnostic::new(&why.at, format!("connection \"{name}\" is not loaded: {}", why.message))
    }));
    let is_waiting = reader.awaited > 0 && reader.awaited == reader.obstacles.len();
    let (terms, guards) = match reader.obstacles.into_iter().next() {
        None => (Ok(Arc::new(terms)), Vec::new()),
        Some(why) => {
            let peer = ends.map(|ends| ends.remote.ip());
            (
                Err(why),
                terms
                    .children
                    .iter()
                    .filter_map(|it| it.guard(peer, plane))
                    .map(Arc::new)
                    .collect(),
            )
        }
    };
    let (at, takes_peers) = (section.at.clone(), takes_peers(section, remote_round));
    Connection {
        name,
        at,
        section: section.clone(),
        text: cygnet_pki::Hash::Sha256.digest(section.to_string().as_bytes()),
        ends,
        is_waiting,
        local_hosts,
        remote_hosts,
        local_id,
        remote,
        terms,
        guards,
        takes_peers,
    }
}

pub(super) struct Reader<'a> {
    pub(super) section: &'a Section,
    pub(super) context: &'a Context<'a>,
    /// Why the connection cannot be loaded. Reading goes on, to learn which peers are its own.
    pub(super) obstacles: Vec<Diagnostic>,
    /// How many of them are a missing key, pool or address.
    pub(super) awaited: usize,
    pub(super) warnings: &'a mut Vec<Diagnostic>,
}

impl Reader<'_> {
    /// `value`, as set by `setting` or else by the connection's default.
    pub(super) fn rule<T>(&self, value: T, setting: Option<&Setting>) -> Rule<T> {
        Rule { value, at: setting.map_or(&self.section.at, |setting| &setting.at).clone() }
    }

    fn terms(&mut self, remote_hosts: &[Host]) -> Terms {
        let section = self.section;
        let tries = section.word("keyingtries").and_then(|text| values::number(&text)).unwrap_or(1);
        let remote_port = section
            .word("remote_port")
            .and_then(|port| values::port(&port))
            .unwrap_or(Ports::STANDARD.ike);
        let sa = self.sa_config(remote_hosts);
        self.check_local_port();
        Terms {
            sa: self.rule(sa.into(), section.get("proposals")),
            local: Local { auth: Auth::default(), keys: Vec::new(), eap_id: None, aaa_id: None },
            unique: match section.word("unique").as_deref() {
                Some("never") => Uniqueness::Never,
                Some("keep") => Uniqueness::Keep,
                Some("replace") => Uniqueness::Replace,
                _ => Uniqueness::No,
            },
            announces_fragmentation: section.flag("fragmentation").unwrap_or(true),
            send_cert: match section.word("send_cert").as_deref() {
                Some("always") => SendCert::Always,
                Some("never") => SendCert::Never,
                _ => SendCert::IfAsked,
            },
            send_certreq: section.flag("send_certreq").unwrap_or(true),
            encapsulate: section.flag("encap").unwrap_or(false),
            pools: self.pools(),
            vips: addresses(section.get("vips")),
            children: Vec::new(),
            remote_port,
            dpd_delay: interval(section, "dpd_delay"),
            keying_tries: (tries > 0).then_some(tries),
        }
    }

    fn sa_config(&mut self, remote_hosts: &[Host]) -> SaConfig {
        let section = self.section;
        let seconds = |key| section.word(key).and_then(|text| values::seconds(&text));
        let reauth = seconds("reauth_time").unwrap_or(0);
        let rekey =
            seconds("rekey_time").unwrap_or(if reauth == 0 { DEFAULT_REKEY_SECONDS } else { 0 });
        let over = seconds("over_time").unwrap_or(rekey.max(reauth).div_ceil(10));
        let lifetime = |soft: u64| match soft {
            0 => Lifetime::default(),
            _ => {
                Lifetime::new(soft, seconds("rand_time").unwrap_or(over), soft.saturating_add(over))
            }
        };
        let mut config = SaConfig::default();
        config.proposals = self.proposals(Protocol::Ike, section.get("proposals"));
        (config.rekeying, config.reauthentication) = (lifetime(rekey), lifetime(reauth));
        config.mobike = section.flag("mobike").unwrap_or(true);
        config.fragments = section
            .flag("fragmentation")
            .unwrap_or(section.word("fragmentation").as_deref() != Some("accept"));
        config.childless = match section.word("childless").as_deref() {
            Some("never") => Childless::Never,
            Some("prefer") => Childless::Prefer,
            Some("force") => Childless::Force,
            _ => Childless::Allow,
        };
        let ranges = remote_hosts.iter().map(|host| match host {
            Host::Range(range) => Some(*range),
            Host::Any | Host::Name(_) => None,
        });
        config.peer_addresses = ranges.collect::<Option<_>>().unwrap_or_default();
        config
    }

    /// RFC 7296 §2.16: the end that does not use EAP must sign.
    fn check_methods(&mut self, local: &Auth, remote: &Rule<Auth>) {
        let why = match (local, &remote.value) {
            (Auth::Eap(..), Auth::Eap(..)) => {
                "EAP at both ends needs EAP-only authentication (RFC 5998), which Cygnet lacks"
            }
            (Auth::Eap(..), Auth::SharedKey) | (Auth::SharedKey, Auth::Eap(..)) => {
                "with EAP, the responder must use auth = pubkey"
            }
            _ => return,
        };
        self.obstacles.push(Diagnostic::new(&remote.at, why));
    }

    fn hosts(&mut self, key: &str) -> Rule<Vec<Host>> {
        let Some(setting) = self.section.get(key) else { return self.rule(vec![Host::Any], None) };
        let mut hosts = Vec::new();
        for host in setting.items().filter_map(|item| Host::parse(item).ok()) {
            let Host::Name(name) = &host else {
                hosts.push(host);
                continue;
            };
            match self.context.hosts.borrow_mut().resolve(name) {
                Ok(found) => hosts.extend(
                    found.into_iter().filter_map(|it| AddressRange::new(it, it)).map(Host::Range),
                ),
                Err(why) => {
                    self.obstacles.push(setting.problem(why));
                    self.awaited += 1;
                    hosts.push(host);
                }
            }
        }
        self.rule(hosts, Some(setting))
    }

    fn check_local_port(&mut self) {
        let Some(setting) = self.section.get("local_port") else { return };
        let usable =
            [self.context.charon.ports, Ports::STANDARD].map(|ports| [ports.ike, ports.nat_t]);
        if !values::port(&setting.value).is_some_and(|port| usable.as_flattened().contains(&port)) {
            let why = "no socket has this port; set it as charon.port or charon.port_nat_t";
            self.obstacles.push(setting.problem(why));
        }
    }

    /// A proposal that we cannot serve is left out whole, which only narrows the choice. Leaving
    /// out one of its algorithms could weaken it.
    pub(super) fn proposals(
        &mut self,
        protocol: Protocol,
        setting: Option<&Setting>,
    ) -> Vec<Proposal> {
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

    fn pools(&mut self) -> Vec<String> {
        let Some(setting) = self.section.get("pools") else { return Vec::new() };
        let known = &self.context.pools;
        for name in setting.items() {
            if let Some(pool) = known.get(name) {
                self.obstacles.extend(pool.lacking.iter().cloned());
                continue;
            }
            let fix = match check::nearest(name, known.iter().map(|pool| pool.name.as_str())) {
                Some((_, nearest)) => format!("the nearest is \"{nearest}\""),
                None => "add it to a pools section".to_owned(),
            };
            self.obstacles.push(setting.problem(format!("there is no pool \"{name}\"; {fix}")));
            self.awaited += 1;
        }
        setting.items().map(String::from).collect()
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

/// Whether strongSwan could have given this connection to an IKEv2 peer.
fn takes_peers(section: &Section, remote_round: Option<&Section>) -> bool {
    let is_xauth = remote_round
        .and_then(|round| round.word("auth"))
        .is_some_and(|auth| auth.starts_with("xauth"));
    !(is_xauth || has_only_shunts(section) || section.word("version").as_deref() == Some("1"))
}

fn has_only_shunts(section: &Section) -> bool {
    let is_shunt = |child: &Section| matches!(child.word("mode").as_deref(), Some("pass" | "drop"));
    let mut children = section.sections_in("children").peekable();
    children.peek().is_some() && children.all(is_shunt)
}
