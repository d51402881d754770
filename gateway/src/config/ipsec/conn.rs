//! One `conn`, as a connection with one child.

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::sync::{Mutex, PoisonError};

use super::{choose, is_yes, keys};
use crate::config::{Sources, hosts};
use crate::diagnostic::Diagnostic;
use crate::interfaces;
use crate::settings::{Section, Setting};

pub(super) struct Conn<'a> {
    pub(super) section: &'a Section,
    /// The whole file.
    pub(super) given: &'a Section,
    pub(super) sources: &'a Sources,
    /// "left" and "right", ours first.
    sides: [&'static str; 2],
}

pub(super) struct Translated {
    pub(super) connection: Section,
    pub(super) child: Section,
    pub(super) pools: Vec<Section>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum End {
    Ours,
    Theirs,
}

const ASKS_FOR_ADDRESS: [&str; 5] = ["%config", "%config4", "%modeconfig", "%modecfg", "%cfg"];

impl<'a> Conn<'a> {
    /// We are left, unless only right is an address of this host.
    pub(super) fn new(section: &'a Section, given: &'a Section, sources: &'a Sources) -> Self {
        let sides = if is_right_ours(section) { ["right", "left"] } else { ["left", "right"] };
        Self { section, given, sources, sides }
    }

    pub(super) fn of(&self, end: End, key: &str) -> Option<&'a Setting> {
        self.section.get(&format!("{}{key}", self.sides[end as usize]))
    }

    /// Gives nothing if it is ignored.
    pub(super) fn translate(&self, common: &Section) -> Result<Option<Translated>, Diagnostic> {
        let Section { name, at, .. } = self.section;
        let get = |key| self.section.get(key);
        let (mut connection, mut child) =
            (common.renamed(name, at), Section::new(name, at.clone()));
        for (target, rows) in [(&mut connection, keys::OF_CONNECTION), (&mut child, keys::OF_CHILD)]
        {
            rows.iter().for_each(|(from, to)| {
                target.copy(to, get(from), |value| value.replace("%mtu", "mtu"))
            });
        }
        connection.put_chosen(
            "version",
            get("keyexchange"),
            &[("ike", "0"), ("ikev1", "1"), ("ikev2", "2")],
        )?;
        connection.put("keyingtries", "3", at);
        connection.copy("keyingtries", get("keyingtries"), |value| value.replace("%forever", "0"));
        connection.copy("proposals", get("ike"), proposals);
        child.copy("esp_proposals", get("esp"), proposals);
        child.put_chosen(
            "mode",
            get("type"),
            &[
                ("tunnel", "tunnel"),
                ("transport", "transport"),
                ("transport_proxy", "transport_proxy"),
                ("passthrough", "pass"),
                ("pass", "pass"),
                ("drop", "drop"),
                ("reject", "drop"),
            ],
        )?;
        let on_loss = [("none", ""), ("clear", "clear"), ("hold", "trap"), ("restart", "start")];
        child.put_chosen("close_action", get("closeaction"), &on_loss)?;
        child.put_chosen("dpd_action", get("dpdaction"), &on_loss)?;
        if child.get("dpd_action").is_some() {
            connection.put("dpd_delay", "30s", at);
            connection.copy("dpd_delay", get("dpddelay"), str::to_owned);
        }
        self.lifetimes(&mut connection, &mut child)?;
        for (end, side) in [(End::Ours, "local"), (End::Theirs, "remote")] {
            self.addresses(end, side, &mut connection)?;
            self.selectors(end, side, &mut child);
        }
        self.authentication(&mut connection)?;
        if let Some(never) = get("authby").filter(|it| it.value.eq_ignore_ascii_case("never"))
            && !child.get("mode").is_some_and(|it| it.value == "pass" || it.value == "drop")
            && get("auto").is_some()
        {
            return Err(never.problem("never is only for type=passthrough and type=drop"));
        }
        self.scripts(&mut child)?;
        let pools = self.virtual_addresses(&mut connection)?;
        let starts = [("add", ""), ("route", "trap"), ("start", "start"), ("ignore", "ignore")];
        child.put_chosen("start_action", get("auto"), &starts)?;
        let is_ignored = choose(get("auto"), &starts)?.is_none_or(|it| it == "ignore");
        Ok((!is_ignored).then_some(Translated { connection, child, pools }))
    }

    /// The addresses or the name of an end, unless any will do.
    pub(super) fn host(&self, end: End) -> Option<&'a Setting> {
        let is_any = |item: &str| {
            item.starts_with("%any")
                || ["%defaultroute", "0.0.0.0", "::", "0.0.0.0/0", "::/0"].contains(&item)
        };
        self.of(end, "").filter(|it| !it.items().any(is_any))
    }

    fn addresses(&self, end: End, side: &str, connection: &mut Section) -> Result<(), Diagnostic> {
        let allows_any = is_yes(self.of(end, "allowany"))? == Some(true);
        connection.copy(&format!("{side}_addrs"), self.of(end, ""), |value| {
            match value.strip_prefix('%') {
                Some("any" | "defaultroute") => String::new(),
                Some("any4" | "any6") => value.into(),
                Some(name) => format!("{name}, %any"),
                None if allows_any => format!("{value}, %any"),
                None => value.into(),
            }
        });
        connection.copy(&format!("{side}_port"), self.of(end, "ikeport"), str::to_owned);
        Ok(())
    }

    fn selectors(&self, end: End, side: &str, child: &mut Section) {
        let (subnets, service) =
            (self.of(end, "subnet").or(self.of(end, "subnetwithin")), self.of(end, "protoport"));
        let narrow = |subnet: &str| match service {
            Some(service) if !subnet.contains('[') => format!("{subnet}[{}]", service.value),
            _ => subnet.into(),
        };
        let all = subnets
            .map_or(vec![narrow("dynamic")], |subnets| subnets.items().map(narrow).collect());
        child.copy(&format!("{side}_ts"), subnets.or(service), |_| {
            all.join(", ").replace("%dynamic", "dynamic")
        });
    }

    fn scripts(&self, child: &mut Section) -> Result<(), Diagnostic> {
        child.copy("hostaccess", self.of(End::Ours, "hostaccess"), str::to_owned);
        child.copy("updown", self.of(End::Ours, "updown"), str::to_owned);
        let firewall = self.of(End::Ours, "firewall");
        if let Some(setting) = firewall.filter(|_| child.get("updown").is_some())
            && is_yes(firewall)? == Some(true)
        {
            return Err(setting.problem(
                "it cannot stand beside an updown script; have the script set the rules",
            ));
        }
        if is_yes(firewall)? == Some(true) {
            let ipsec = std::env::current_exe().unwrap_or_default().with_file_name("ipsec");
            child.copy("updown", firewall, |_| {
                format!("'{}' _updown iptables", ipsec.to_string_lossy().replace('\'', "'\\''"))
            });
        }
        Ok(())
    }

    /// Each subnet or range is a pool of that name, which conns can share.
    fn virtual_addresses(&self, connection: &mut Section) -> Result<Vec<Section>, Diagnostic> {
        let list = |value: &str, each: &dyn Fn(&str) -> String| {
            Vec::from_iter(value.split(',').map(|it| each(it.trim()))).join(", ")
        };
        connection.copy("vips", self.of(End::Ours, "sourceip"), |value| {
            list(value, &|item| match item {
                "%config6" => "::".into(),
                _ if ASKS_FOR_ADDRESS.contains(&item) => "0.0.0.0".into(),
                _ => item.into(),
            })
        });
        let Some(setting) = self.of(End::Theirs, "sourceip") else { return Ok(Vec::new()) };
        let name = |item: &str| item.trim_start_matches('%').replace(['.', ':', '/'], "_");
        connection.copy("pools", Some(setting), |value| list(value, &name));
        let pool = |item: &str| {
            let mut pool = Section::new(&name(item), setting.at.clone());
            pool.put("addrs", item, &setting.at);
            pool.copy("dns", self.of(End::Theirs, "dns"), str::to_owned);
            pool
        };
        Ok(setting.items().filter(|item| !item.starts_with('%')).map(pool).collect())
    }
}

/// An address that is down during a reload must not turn its conns around.
fn is_right_ours(conn: &Section) -> bool {
    static ONCE_OURS: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    let is_ours = |side: &Setting, may_ask_dns: bool| {
        let items = side.items().filter(|item| {
            !item.starts_with('%') && (may_ask_dns || item.parse::<IpAddr>().is_ok())
        });
        items.flat_map(hosts::look_up).flatten().any(|it| interfaces::with_address(it).is_some())
    };
    let (left, Some(right)) = (conn.get("left"), conn.get("right")) else { return false };
    if left.is_some_and(|left| is_ours(left, true)) {
        return false;
    }
    let is_ours_now = is_ours(right, left.is_some_and(|it| it.value != "%defaultroute"));
    let mut once_ours = ONCE_OURS.lock().unwrap_or_else(PoisonError::into_inner);
    once_ours.extend(is_ours_now.then(|| right.value.clone()));
    once_ours.contains(&right.value)
}

/// Without a `!` at their end, the defaults follow.
fn proposals(value: &str) -> String {
    value.strip_suffix('!').map_or_else(|| format!("{value}, default"), str::to_owned)
}

impl Section {
    /// Sets `key` to what `convert` makes of a setting's value, if there is such a setting.
    pub(super) fn copy(
        &mut self,
        key: &str,
        from: Option<&Setting>,
        convert: impl FnOnce(&str) -> String,
    ) {
        if let Some(Setting { value, at, .. }) = from {
            self.put(key, &convert(value), at);
        }
    }

    pub(super) fn put_chosen(
        &mut self,
        key: &str,
        from: Option<&Setting>,
        words: &[(&str, &str)],
    ) -> Result<(), Diagnostic> {
        let chosen = choose(from, words)?;
        self.copy(key, from, |_| chosen.unwrap_or_default().into());
        Ok(())
    }
}
