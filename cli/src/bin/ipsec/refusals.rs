//! The latest refused logins.

use std::io::Write;

use anyhow::Result;
use cygnet::notes::note;
use cygnet::show::time;
use cygnet_pki::Time;
use cygnet_vici::Message;

use crate::gateway::{Fields, Gateway};
use crate::json;

pub(crate) fn show(gateway: &mut Gateway, as_json: bool, out: &mut dyn Write) -> Result<()> {
    let refusals = gateway.list("list-refusals", "list-refusal", Message::new())?;
    if as_json {
        return Ok(json::print(&refusals.iter().map(json::object).collect(), out)?);
    }
    if refusals.is_empty() {
        note("no login was refused since the daemon started");
    }
    for it in refusals {
        let time = time::local(Time::from_unix(it.number("time").unwrap_or(0)));
        writeln!(
            out,
            "{time}  {}  {}  {:?}\n    {}",
            it.show("address"),
            it.show("kind"),
            it.show("id"),
            it.show("reason")
        )?;
    }
    Ok(())
}
