//! Holds what a host has reported against a policy. What it has not reported counts against it.

use std::collections::{BTreeSet, HashSet};

use crate::limits::MAX_REMARKS;
use crate::wire::attribute::{self, Attribute, FIREWALL, Kind, OPERATING_SYSTEM, Port};
use crate::wire::batch::{ANYONE, Posture};
use crate::{Access, Assessment, Policy, Verdict};

const OWN_ID: u16 = 1;

#[derive(Default)]
pub(crate) struct Verifier {
    pub(crate) policy: Policy,
    /// Of the lists, each kind that has come; of the others, the worst.
    facts: Vec<Attribute>,
    packages: HashSet<String>,
    open_ports: BTreeSet<Port>,
    /// The protocols of which the blocked ports are listed, so that all others are open.
    mostly_open: BTreeSet<u8>,
    has_asked: bool,
    replies: Vec<Posture>,
    messages_sent: u32,
}

/// Why a rule is not met, and what would mend that. Without a remedy, the host has not said.
struct Finding(String, Option<String>);

impl Verifier {
    pub(crate) fn new(policy: Policy) -> Self {
        Self { policy, ..Self::default() }
    }

    pub(crate) fn forget(&mut self) {
        *self = Self {
            messages_sent: self.messages_sent,
            ..Self::new(std::mem::take(&mut self.policy))
        };
    }

    pub(crate) fn receive(&mut self, posture: &Posture) {
        if ![OPERATING_SYSTEM, FIREWALL].contains(&posture.topic)
            || (posture.is_exclusive && posture.verifier != OWN_ID)
        {
            return;
        }
        let attributes = match attribute::Message::decode(&posture.message) {
            Ok(message) => message.attributes,
            Err(_) if self.replies.len() >= MAX_REMARKS => return,
            Err(error) => return self.send(posture.topic, posture.collector, error),
        };
        // A firewall's product and version are not those of its host.
        for mut attribute in attributes
            .into_iter()
            .filter(|it| posture.topic == OPERATING_SYSTEM || it.kind() == attribute::PORTS)
        {
            match &mut attribute {
                // No host runs without packages.
                Attribute::Packages(all) if all.is_empty() => continue,
                Attribute::Packages(all) => {
                    let policy = &self.policy;
                    let names = all.drain(..).map(|(name, _)| name);
                    self.packages.extend(names.filter(|it| {
                        policy.required_packages.contains(it)
                            || policy.forbidden_packages.contains(it)
                    }));
                }
                Attribute::Ports(all) => {
                    let (blocked, open): (Vec<_>, Vec<_>) =
                        all.drain(..).partition(|port| port.is_blocked);
                    self.mostly_open.extend(blocked.iter().map(|port| port.protocol));
                    self.open_ports.extend(open);
                }
                Attribute::Other(..) => continue,
                _ => {}
            }
            if self.fact(attribute.kind()).is_some_and(|known| self.is_worse(known, &attribute)) {
                continue;
            }
            self.facts.retain(|known| known.kind() != attribute.kind());
            self.facts.push(attribute);
        }
    }

    /// Gives the messages of the next batch, and a verdict if that is to be the last.
    pub(crate) fn respond(&mut self, may_decide: bool) -> (Vec<Posture>, Option<Verdict>) {
        let missing = Vec::from_iter(self.wanted().filter(|kind| self.fact(*kind).is_none()));
        if may_decide && (self.has_asked || missing.is_empty()) {
            let verdict = self.verdict();
            self.send(OPERATING_SYSTEM, ANYONE, Attribute::Result(verdict.assessment as u32));
            return (std::mem::take(&mut self.replies), Some(verdict));
        }
        let (ports, others) = missing.into_iter().partition(|kind| *kind == attribute::PORTS);
        for (topic, kinds) in [(OPERATING_SYSTEM, others), (FIREWALL, ports)]
            .into_iter()
            .filter(|(_, kinds): &(_, Vec<_>)| !kinds.is_empty())
        {
            self.send(topic, ANYONE, Attribute::Request(kinds));
        }
        self.has_asked = true;
        (std::mem::take(&mut self.replies), None)
    }

    /// The host's system and device ID, as far as it has told.
    pub(crate) fn description(&self) -> String {
        let parts =
            [attribute::PRODUCT, attribute::STRING_VERSION, attribute::DEVICE_ID].map(|kind| {
                match self.fact(kind)? {
                    Attribute::Product { name: text, .. }
                    | Attribute::StringVersion([text, ..]) => Some(brief(text)),
                    Attribute::DeviceId(id) => {
                        Some(format!("device {}", brief(&String::from_utf8_lossy(id))))
                    }
                    _ => None,
                }
            });
        Vec::from_iter(parts.into_iter().flatten()).join(" ")
    }

    /// Collectors may disagree.
    fn is_worse(&self, known: &Attribute, new: &Attribute) -> bool {
        match (known, new) {
            (Attribute::Forwarding(1) | Attribute::DefaultPassword(1), _) => true,
            (Attribute::Forwarding(2), Attribute::Forwarding(0)) => true,
            (Attribute::NumericVersion(known), Attribute::NumericVersion(new)) => known < new,
            (Attribute::Product { name, .. }, _) => self.check_version(name).is_some(),
            _ => false,
        }
    }

    fn wanted(&self) -> impl Iterator<Item = Kind> + use<> {
        let policy = &self.policy;
        let all = [
            (attribute::PRODUCT, !policy.minimum_versions.is_empty()),
            (attribute::NUMERIC_VERSION, !policy.minimum_versions.is_empty()),
            (
                attribute::PACKAGES,
                !policy.required_packages.is_empty() || !policy.forbidden_packages.is_empty(),
            ),
            (attribute::FORWARDING, policy.forbids_forwarding),
            (attribute::DEFAULT_PASSWORD, policy.forbids_default_password),
            (attribute::PORTS, policy.open_ports.is_some()),
        ];
        all.into_iter().filter_map(|(kind, is_wanted)| is_wanted.then_some(kind))
    }

    fn fact(&self, kind: Kind) -> Option<&Attribute> {
        self.facts.iter().find(|fact| fact.kind() == kind)
    }

    fn send(&mut self, topic: (u32, u32), collector: u16, attribute: Attribute) {
        self.messages_sent += 1;
        let message =
            attribute::Message { id: self.messages_sent, attributes: vec![attribute] }.encode();
        self.replies.push(Posture {
            is_exclusive: collector != ANYONE,
            topic,
            collector,
            verifier: OWN_ID,
            message,
        });
    }

    fn verdict(&self) -> Verdict {
        let findings =
            Vec::from_iter(self.wanted().flat_map(|kind| self.check(kind)).take(MAX_REMARKS - 1));
        let access = if findings.is_empty() {
            Access::Allowed
        } else {
            self.policy.otherwise.unwrap_or(Access::Denied)
        };
        let assessment = match access {
            Access::Allowed => Assessment::Compliant,
            _ if findings.iter().all(|Finding(_, remedy)| remedy.is_none()) => Assessment::DontKnow,
            Access::Quarantined => Assessment::MinorNonCompliance,
            Access::Denied => Assessment::MajorNonCompliance,
        };
        let (reasons, remedies): (_, Vec<_>) =
            findings.into_iter().map(|Finding(reason, remedy)| (reason, remedy)).unzip();
        let remediation = remedies
            .into_iter()
            .flatten()
            .chain(self.policy.remediation.clone().filter(|_| access != Access::Allowed));
        Verdict { assessment, access, reasons, remediation: remediation.collect() }
    }

    fn check(&self, kind: Kind) -> Vec<Finding> {
        let (policy, finding) =
            (&self.policy, |reason: String, remedy: String| Finding(reason, Some(remedy)));
        match self.fact(kind) {
            None | Some(Attribute::Forwarding(2)) => {
                vec![Finding(format!("the host does not report {}", subject(kind)), None)]
            }
            Some(Attribute::Product { name, .. }) => Vec::from_iter(self.check_version(name)),
            Some(Attribute::Packages(_)) => {
                let missing =
                    policy.required_packages.iter().filter(|it| !self.packages.contains(*it));
                let present =
                    policy.forbidden_packages.iter().filter(|it| self.packages.contains(*it));
                let missing = missing.map(|it| {
                    finding(format!("the package {it} is missing"), format!("install {it}"))
                });
                missing
                    .chain(present.map(|it| {
                        finding(format!("the package {it} is forbidden"), format!("remove {it}"))
                    }))
                    .collect()
            }
            Some(Attribute::Forwarding(1)) => {
                vec![finding("the host forwards packets".into(), "turn IP forwarding off".into())]
            }
            Some(Attribute::DefaultPassword(1)) => vec![finding(
                "an account has a default or empty password".into(),
                "set a password for each account".into(),
            )],
            Some(Attribute::Ports(_)) => {
                let is_allowed = |port: &Port| {
                    policy.open_ports.iter().flatten().any(|(protocol, range)| {
                        *protocol == port.protocol && range.contains(&port.number)
                    })
                };
                let others =
                    self.open_ports.iter().filter(|port| !is_allowed(port)).take(MAX_REMARKS).map(
                        |port| {
                            let name = protocol_name(port.protocol);
                            finding(
                                format!("port {name}/{} is open", port.number),
                                format!("close {name}/{}", port.number),
                            )
                        },
                    );
                let unlisted = self.mostly_open.iter().map(|&protocol| {
                    Finding(
                        format!(
                            "the host reports only which {} ports are blocked",
                            protocol_name(protocol)
                        ),
                        None,
                    )
                });
                others.chain(unlisted).collect()
            }
            Some(_) => Vec::new(),
        }
    }

    fn check_version(&self, product: &str) -> Option<Finding> {
        let all = &self.policy.minimum_versions;
        let Some((name, [major, minor])) = all
            .iter()
            .filter(|(name, _)| name.eq_ignore_ascii_case(product))
            .max_by_key(|(_, it)| it)
        else {
            let names = Vec::from_iter(all.iter().map(|(name, _)| name.as_str())).join(" or ");
            return Some(Finding(
                format!("{} is not among the systems that are allowed", brief(product)),
                Some(format!("use {names}")),
            ));
        };
        let Attribute::NumericVersion([has_major, has_minor, ..]) =
            self.fact(attribute::NUMERIC_VERSION)?
        else {
            return None;
        };
        ((has_major, has_minor) < (major, minor)).then(|| {
            Finding(
                format!("{name} {has_major}.{has_minor} is too old"),
                Some(format!("upgrade to {name} {major}.{minor}")),
            )
        })
    }
}

fn subject(kind: Kind) -> &'static str {
    match kind {
        attribute::PRODUCT => "its system",
        attribute::NUMERIC_VERSION => "its version",
        attribute::PACKAGES => "its packages",
        attribute::FORWARDING => "whether it forwards packets",
        attribute::DEFAULT_PASSWORD => "whether it has a default password",
        _ => "its open ports",
    }
}

fn protocol_name(protocol: u8) -> String {
    let known = Port::PROTOCOLS.iter().find(|(_, it)| *it == protocol);
    known.map_or_else(|| protocol.to_string(), |(name, _)| (*name).into())
}

fn brief(text: &str) -> String {
    text.chars().take(80).collect()
}
