//! Reloading and converting the configuration.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use cygnet::notes::note;
use cygnet::{input, site};
use cygnet_gateway::{Config, Sources};
use cygnet_vici::{Message, Value};

use crate::gateway::{Fields, Gateway};

pub(crate) fn reload(gateway: &mut Gateway) -> Result<()> {
    change(gateway, "reload").map(drop)
}

pub(crate) fn reread(gateway: &mut Gateway, asks: bool) -> Result<()> {
    let result = change(gateway, "reread")?;
    for file in result.list("locked").iter().filter(|_| asks) {
        let key = input::open(Some(Path::new(str::from_utf8(file)?)))?.private_key()?;
        gateway.ask(
            "load-key",
            Message::new()
                .with("type", "any")
                .with_value("data", Value::Bytes(key.to_pkcs8().expose().into())),
        )?;
    }
    Ok(())
}

fn change(gateway: &mut Gateway, command: &str) -> Result<Message> {
    match gateway.ask(command, Message::new()) {
        Ok(result) => {
            result.show_all("warnings").into_iter().for_each(note);
            Ok(result)
        }
        Err(error) => bail!("{error:#}\nthe configuration stays as it was"),
    }
}

pub(crate) fn convert(file: Option<PathBuf>, out: &mut dyn Write) -> Result<()> {
    let sources = Sources::new(file.unwrap_or_else(|| site::folder().join("ipsec.conf")));
    let (text, report) = Config::convert(&sources);
    report.warnings.iter().chain(&report.errors).for_each(note);
    ensure!(report.errors.is_empty(), "{} cannot be converted", sources.file.display());
    Ok(out.write_all(text.unwrap_or_default().as_bytes())?)
}
