//! Bringing SAs and policies up and down. A name is that of a child, or of a connection.

use std::io::Write;

use anyhow::{Context, Result, bail, ensure};
use cygnet_vici::Message;

use crate::gateway::{Fields, Gateway};

pub(crate) fn up(gateway: &mut Gateway, name: &str, out: &mut dyn Write) -> Result<()> {
    for child in children(gateway, name)? {
        gateway
            .watch("initiate", child, out)
            .with_context(|| format!("establishing connection '{name}' failed"))?;
    }
    Ok(writeln!(out, "connection '{name}' established successfully")?)
}

pub(crate) fn route(
    gateway: &mut Gateway,
    name: &str,
    installs: bool,
    out: &mut dyn Write,
) -> Result<()> {
    for child in children(gateway, name)? {
        gateway.ask(if installs { "install" } else { "uninstall" }, child)?;
    }
    Ok(writeln!(out, "'{name}' {}", if installs { "routed" } else { "unrouted" })?)
}

pub(crate) fn down(gateway: &mut Gateway, given: &str, out: &mut dyn Write) -> Result<()> {
    let instance =
        |open, close| given.strip_suffix(close).and_then(|rest: &str| rest.rsplit_once(open));
    let connections = gateway.connections()?;
    // Conns that differ only in their children are one connection, named as the first.
    let connection_of = |name| {
        let mut all = connections.iter();
        all.clone()
            .find(|(known, _)| known == name)
            .or_else(|| all.find(|(_, it)| it.has_child(name)))
            .map_or(name, |(known, _)| known.as_str())
    };
    let is_one_of_several =
        connections.iter().any(|(_, it)| it.has_child(given) && it.parts("children").len() > 1);
    let (key, name, number) = match (instance('{', '}'), instance('[', ']')) {
        (Some((name, number)), _) => ("child", name, number),
        (_, Some((name, number))) => ("ike", connection_of(name), number),
        _ if is_one_of_several => ("child", given, "*"),
        _ => ("ike", connection_of(given), "*"),
    };
    let number = Some(number).filter(|it| !["*", ""].contains(it));
    ensure!(
        number.is_none_or(|it| it.parse::<u64>().is_ok_and(|it| it > 0)),
        "expected a number or * in {given}"
    );
    let selection = Message::new()
        .with_some(key, Some(name).filter(|it| !it.is_empty()))
        .with_some(&format!("{key}-id"), number);
    gateway
        .watch("terminate", selection, out)
        .with_context(|| format!("cannot end {given}"))
        .map(drop)
}

pub(crate) fn purge(gateway: &mut Gateway, out: &mut dyn Write) -> Result<()> {
    for (_, sa) in gateway.sas()? {
        if sa.text("state") == Some("ESTABLISHED") && sa.parts("child-sas").is_empty() {
            gateway.watch("terminate", Message::new().with("ike-id", sa.show("uniqueid")), out)?;
        }
    }
    Ok(())
}

/// The arguments that name each child that `name` stands for.
fn children(gateway: &mut Gateway, name: &str) -> Result<Vec<Message>> {
    let connections = gateway.connections()?;
    let of =
        |connection: &str, child: &str| Message::new().with("ike", connection).with("child", child);
    let namesake = connections.iter().find(|(known, _)| known == name);
    let holder = namesake
        .filter(|(_, it)| it.has_child(name))
        .or_else(|| connections.iter().find(|(_, it)| it.has_child(name)));
    Ok(match (holder, namesake) {
        (Some((connection, _)), _) => vec![of(connection, name)],
        (_, Some((_, it))) if it.parts("children").is_empty() => {
            vec![Message::new().with("ike", name)]
        }
        (_, Some((_, it))) => {
            it.parts("children").iter().map(|(child, _)| of(name, child)).collect()
        }
        _ => bail!(
            "there is no connection or child named '{name}' that is loaded; see ipsec statusall"
        ),
    })
}
