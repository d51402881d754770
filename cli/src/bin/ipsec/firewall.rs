//! `leftfirewall=yes`: lets a tunnel's traffic through iptables for as long as it is up.

use std::env;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use cygnet_dataplane::DEVICE;

pub(crate) fn update() -> Result<()> {
    let get = |name: &str| {
        env::var(format!("PLUTO_{name}"))
            .with_context(|| format!("PLUTO_{name} is not set; only the daemon runs this"))
    };
    let (verb, reqid, protocol) = (get("VERB")?, get("REQID")?, get("MY_PROTOCOL")?);
    let is_host = verb.contains("-host");
    let forwarded = [("FORWARD", true), ("FORWARD", false)].into_iter().filter(|_| !is_host);
    let own = [("INPUT", true), ("OUTPUT", false)]
        .into_iter()
        .filter(|_| is_host || get("HOST_ACCESS").is_ok());
    for (chain, is_inbound) in forwarded.chain(own) {
        let (from, to, direction) =
            if is_inbound { ("PEER", "MY", "in") } else { ("MY", "PEER", "out") };
        let mut rule = Command::new(if verb.ends_with("-v6") { "ip6tables" } else { "iptables" });
        rule.args([
            "--wait",
            if verb.starts_with("up") { "--insert" } else { "--delete" },
            chain,
            "--protocol",
            &protocol,
        ]);
        rule.args([
            "--source",
            &get(&format!("{from}_CLIENT"))?,
            "--destination",
            &get(&format!("{to}_CLIENT"))?,
        ]);
        // TCP, UDP and SCTP. For others the tunnel's own selectors are the limit.
        for (flag, side) in [("--sport", from), ("--dport", to)]
            .into_iter()
            .filter(|_| ["6", "17", "132"].contains(&protocol.as_str()))
        {
            let port = get(&format!("{side}_PORT"))?;
            rule.args([flag, &port].into_iter().filter(|_| port != "0"));
        }
        match reqid.as_str() {
            // The tunnels of the TUN data plane have no reqid.
            "0" => rule.args([&format!("--{direction}-interface"), DEVICE]),
            _ => rule.args([
                "--match", "policy", "--pol", "ipsec", "--dir", direction, "--proto", "esp",
                "--reqid", &reqid,
            ]),
        };
        ensure!(
            rule.args(["--jump", "ACCEPT"]).status().context("cannot run iptables")?.success(),
            "{rule:?} has failed"
        );
    }
    Ok(())
}
