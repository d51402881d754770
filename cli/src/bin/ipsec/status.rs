//! `status` and `statusall`, in strongSwan's layout.

use std::io::{self, Write};

use anyhow::Result;
use cygnet::show::time::Distance;
use cygnet_pki::Escaped;
use cygnet_vici::Message;
use serde_json::json;

use crate::arguments::Status;
use crate::gateway::{Fields, Gateway};
use crate::json;

pub(crate) fn show(
    gateway: &mut Gateway,
    status: &Status,
    is_full: bool,
    out: &mut dyn Write,
) -> Result<()> {
    let is_named = |name: &str| status.name.as_deref().is_none_or(|wanted| wanted == name);
    let mut sas = gateway.sas()?;
    sas.retain(|(name, sa)| {
        is_named(name)
            || sa.parts("child-sas").iter().any(|(_, child)| is_named(&child.show("name")))
    });
    let kinds = Message::new().with("trap", "yes").with("pass", "yes").with("drop", "yes");
    let mut policies = Vec::from_iter(
        gateway.list_named("list-policies", "list-policy", kinds)?.into_iter().map(|(_, it)| it),
    );
    policies.retain(|it| is_named(&it.show("ike")) || is_named(&it.show("child")));
    let mut all = json!({});
    if status.json {
        all = json!({"sas": json::named("connection", sas.iter().map(|(name, it)| (name.as_str(), it))), "policies": Vec::from_iter(policies.iter().map(json::object))});
    }
    if is_full {
        let (version, stats) =
            (gateway.ask("version", Message::new())?, gateway.ask("stats", Message::new())?);
        let (pools, mut connections) = (
            gateway.ask(
                "get-pools",
                Message::new().with_some("leases", status.json.then_some("yes")),
            )?,
            gateway.connections()?,
        );
        connections.retain(|(name, it)| {
            is_named(name) || it.parts("children").iter().any(|(child, _)| is_named(child))
        });
        if status.json {
            (all["daemon"], all["stats"], all["pools"]) = (
                json::object(&version),
                json::object(&stats),
                json::named("name", pools.sections()),
            );
            all["connections"] =
                json::named("name", connections.iter().map(|(name, it)| (name.as_str(), it)));
        } else {
            print_daemon(&version, &stats, &pools, out)?;
            writeln!(out, "Connections:")?;
            connections.iter().try_for_each(|(name, it)| print_connection(name, it, out))?;
        }
    }
    if status.json {
        return Ok(json::print(&all, out)?);
    }
    print_policies(&policies, out)?;
    let up = sas.iter().filter(|(_, sa)| sa.text("state") == Some("ESTABLISHED")).count();
    writeln!(out, "Security Associations ({up} up, {} connecting):", sas.len() - up)?;
    if sas.is_empty() {
        writeln!(out, "  {}", if status.name.is_some() { "no match" } else { "none" })?;
    }
    Ok(sas.iter().try_for_each(|(name, sa)| print_sa(name, sa, is_full, out))?)
}

fn print_daemon(
    version: &Message,
    stats: &Message,
    pools: &Message,
    out: &mut dyn Write,
) -> io::Result<()> {
    let [daemon, number, system, release, machine] =
        ["daemon", "version", "sysname", "release", "machine"].map(|it| version.show(it));
    writeln!(out, "Status of IKE daemon ({daemon} {number}, {system} {release}, {machine}):")?;
    if let Some(uptime) = stats.section("uptime") {
        writeln!(out, "  uptime: {}, since {}", uptime.show("running"), uptime.show("since"))?;
    }
    writeln!(
        out,
        "  configuration: {}\n  data plane: {}",
        stats.show("config"),
        stats.show_all("plugins").join(" ")
    )?;
    if pools.sections().next().is_some() {
        writeln!(out, "Virtual IP pools (size/online/offline):")?;
    }
    for (name, pool) in pools.sections() {
        writeln!(
            out,
            "  {}: {}/{}/{}",
            Escaped(name),
            pool.show("size"),
            pool.show("online"),
            pool.show("offline")
        )?;
    }
    writeln!(out, "Listening IP addresses:")?;
    stats.show_all("listening").iter().try_for_each(|address| writeln!(out, "  {address}"))
}

fn print_connection(name: &str, connection: &Message, out: &mut dyn Write) -> io::Result<()> {
    let [local, remote] =
        ["local_addrs", "remote_addrs"].map(|key| connection.show_all(key).join(","));
    let head = label(name);
    writeln!(
        out,
        "{head}:  {local}...{remote}  IKEv2{}",
        optional(connection, ", dpddelay=", "dpd_delay", "s")
    )?;
    if connection.get("not-loaded").is_some() {
        writeln!(out, "{head}:   not loaded: {}", connection.show("not-loaded"))?;
    }
    for (side, title) in [("local-1", "local: "), ("remote-1", "remote:")] {
        let Some(round) = connection.section(side) else { continue };
        let method = round.text("eap-type").or(round.text("class")).unwrap_or_default();
        writeln!(
            out,
            "{head}:   {title} {}uses {method} authentication",
            optional(round, "[", "id", "] ")
        )?;
        for (key, title) in [
            ("certs", "cert: "),
            ("cacerts", "ca:   "),
            ("groups", "group:"),
            ("cert_policy", "policy:"),
        ] {
            round
                .show_all(key)
                .iter()
                .try_for_each(|item| writeln!(out, "{head}:    {title} \"{item}\""))?;
        }
    }
    connection.parts("children").iter().try_for_each(|(name, child)| {
        writeln!(out, "{}:   child:  {} {}", label(name), selectors(child), child.show("mode"))
    })
}

fn print_policies(policies: &[Message], out: &mut dyn Write) -> io::Result<()> {
    let (shunts, traps): (Vec<_>, Vec<_>) =
        policies.iter().partition(|it| matches!(it.text("mode"), Some("PASS" | "DROP")));
    if !shunts.is_empty() {
        writeln!(out, "Shunted Connections:")?;
    }
    shunts.iter().try_for_each(|it| {
        writeln!(out, "{}:  {} {}", label(&it.show("child")), selectors(it), it.show("mode"))
    })?;
    if !traps.is_empty() {
        writeln!(out, "Routed Connections:")?;
    }
    traps.iter().try_for_each(|it| {
        writeln!(
            out,
            "{0}:  ROUTED, {1}\n{0}:   {2}",
            label(&it.show("child")),
            it.show("mode"),
            selectors(it)
        )
    })
}

fn print_sa(name: &str, sa: &Message, is_full: bool, out: &mut dyn Write) -> io::Result<()> {
    let head = format!("{}[{}]:", label(name), sa.show("uniqueid"));
    let [state, local, local_id, remote, remote_id] =
        ["state", "local-host", "local-id", "remote-host", "remote-id"].map(|it| sa.show(it));
    writeln!(
        out,
        "{head} {state}{}, {local}[{local_id}]...{remote}[{remote_id}]",
        span(sa, " ", "established", " ago")
    )?;
    if sa.get("remote-eap-id").is_some() {
        writeln!(out, "{head} Remote EAP identity: {}", sa.show("remote-eap-id"))?;
    }
    if sa.get("revocation").is_some() {
        writeln!(
            out,
            "{head} revocation: {}{}{}",
            sa.show("revocation"),
            optional(sa, ", by ", "revocation-source", ""),
            optional(sa, "; ", "revocation-gap", "")
        )?;
    }
    if is_full && sa.get("encr-alg").is_some() {
        let [first, second] = if sa.get("initiator").is_some() { ["*", ""] } else { ["", "*"] };
        let renewal = span(sa, ", rekeying in ", "rekey-time", "")
            + &span(sa, ", reauthentication in ", "reauth-time", "");
        writeln!(
            out,
            "{head} IKEv2 SPIs: {}_i{first} {}_r{second}{renewal}",
            sa.show("initiator-spi"),
            sa.show("responder-spi")
        )?;
        writeln!(out, "{head} IKE proposal: {}", proposal(sa))?;
    }
    for (_, child) in sa.parts("child-sas") {
        let head = format!("{}{{{}}}:", label(&child.show("name")), child.show("uniqueid"));
        let [state, mode, reqid, inbound, outbound] =
            ["state", "mode", "reqid", "spi-in", "spi-out"].map(|it| child.show(it));
        let wrapping = if child.get("encap").is_some() { " in UDP" } else { "" };
        writeln!(
            out,
            "{head}  {state}, {mode}, reqid {reqid}, ESP{wrapping} SPIs: {inbound}_i {outbound}_o"
        )?;
        if is_full {
            let [a, b, c, d] =
                ["bytes-in", "packets-in", "bytes-out", "packets-out"].map(|it| child.show(it));
            writeln!(
                out,
                "{head}  {}, {a} bytes_i ({b} pkts), {c} bytes_o ({d} pkts){}",
                proposal(child),
                span(child, ", rekeying in ", "rekey-time", "")
            )?;
        }
        writeln!(out, "{head}   {}", selectors(child))?;
    }
    Ok(())
}

fn label(name: &str) -> String {
    format!("{:>12}", Escaped(name).to_string())
}

fn selectors(child: &Message) -> String {
    format!(
        "{} === {}",
        child.show_all("local-ts").join(" "),
        child.show_all("remote-ts").join(" ")
    )
}

fn proposal(sa: &Message) -> String {
    let further = ["integ-alg", "prf-alg", "dh-group"].map(|key| optional(sa, "/", key, ""));
    sa.show("encr-alg")
        + &optional(sa, "_", "encr-keysize", "")
        + &further.concat()
        + if sa.get("esn").is_some() { "/ESN" } else { "" }
}

fn optional(message: &Message, before: &str, key: &str, after: &str) -> String {
    message.get(key).map(|_| format!("{before}{}{after}", message.show(key))).unwrap_or_default()
}

fn span(message: &Message, before: &str, key: &str, after: &str) -> String {
    message
        .number(key)
        .map(|seconds| format!("{before}{}{after}", Distance(seconds.unsigned_abs())))
        .unwrap_or_default()
}
